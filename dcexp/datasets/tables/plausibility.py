"""Numbers that were read correctly, but may not be measurements: ids, codes, dates and totals."""

import re

import numpy as np

from dcexp.datasets.tables.columns import Column
from dcexp.datasets.tables.grid import RawTable, is_text, starts_with
from dcexp.datasets.tables.plain import Cells, Mask
from dcexp.errors import notify

_WORD = re.compile(r"[A-Z]{2,}(?![a-z])|[^\W\d_][^\W\d_A-Z]*|#")
_ENTITIES = (
    "account|article|case|client|cust|customer|emp|employee|geo|household|invoice|item|member|movie"
    "|object|order|patient|person|product|record|row|sample|serial|session|shop|site|station|store"
    "|student|subject|transaction|user"
)
_ID = re.compile(
    r"(^| )(id|ids|no|nr|nro|index|idx|key|code|number|identifier|#)$|^(id|row$|seqn$)( |$)"
    r"|\b(uid|uuid|guid|pk|sku|ean|upc|isbn|ssn|fips|phone|telephone|tel)\b|nummer$"
    rf"|^({_ENTITIES}) ?(id|no|nr|num|number|code)$|(kunden|artikel|personal|konto)nr$"
)
_POSTAL = re.compile(r"\b(zip|zipcode|zcta|plz|cep|npa|pincode|pin code)\b|\bpost ?(al|code|leit)")
_DATE = re.compile(r"(?i)dat(e|um)|day|_(at|on)$")
_COUNTING = 6  # rows that count up by one, to pass for an id

_TOTAL_WORD = (
    r"(?:grand |sub[- ]?|sous-)?tota(?:ls?|le|li|ux|al|lt)|sum|summa|somme|suma|overall|ensemble"
    r"|(?:ins)?gesamt(?:summe|ergebnis)?|(?:zwischen)?summe|zusammen|ergebnis|razem|ogółem|celkem"
    r"|yhteensä|összesen|toplam|i alt|итого|всего|tổng(?: cộng| số)?|average|mean|durchschnitt"
)
_TOTAL_LABEL = re.compile(
    rf"\W*(?:{_TOTAL_WORD})\b.*|.*\b(?:{_TOTAL_WORD})\W*|all|.*(?:[合小総总總][計计]|[합소총]계)"
)
_LONGEST_LABEL = 50  # characters; a longer cell is a sentence
_MOST_NAMED = 10  # rows in one notice


def likely_meaning(column: Column) -> str | None:
    """What these numbers seem to be, if they do not look like measurements."""
    values = column.values
    words = " ".join(_WORD.findall(column.header)).lower()
    head = values[:_COUNTING]
    if _POSTAL.search(words) and _is_whole(values):
        return "a postal code"
    counting = len(head) == _COUNTING and _counts_up(head) and _counts_up(values)
    if counting or (_ID.search(words) and _is_whole(values)):
        return "an id"
    if _is_padded(column.cells):
        return "an id or a postal code"
    if _DATE.search(column.header) and ((values > 30_000) & (values < 60_000)).all():
        return "a date"  # as spreadsheets count the days
    return None


def _is_whole(values: Cells) -> bool:
    return bool((values[np.isfinite(values)] % 1 == 0).all())


@np.errstate(over="ignore")
def _counts_up(values: Cells) -> bool:
    return bool(np.isfinite(values).all() and values[0] % 1 == 0 and (np.diff(values) == 1).all())


def _is_padded(cells: Cells) -> bool:
    """Whether these are digits of one length, some with zeros in front."""
    head = cells[:_COUNTING].tolist() if is_text(cells) else []
    if not head or not all(cell.isdigit() and len(cell) == len(head[0]) > 3 for cell in head):
        return False
    return bool(starts_with(cells, "0").any())


def warn_of_totals(
    raw: RawTable, columns: list[Column], features: list[Column], used: Mask
) -> None:
    """Name the rows whose label or whose numbers mark them as totals of others."""
    labelled = [column.cells for column in columns if column.kind == "text"]
    found: dict[int, str] = {}
    for cells in filter(is_text, labelled):
        listed = cells[used].tolist()
        totals = set(filter(_is_total, set(listed)))
        if totals and not totals.issuperset(listed):
            rows = zip(np.flatnonzero(used).tolist(), listed, strict=True)
            found |= {i: cell for i, cell in rows if cell in totals}
    if is_text(features[0].cells):
        for i in _sums_of_all(features, used):
            found.setdefault(i, next((str(cells[i]) for cells in labelled), ""))
    if not found:
        return
    first = sorted(found)[:_MOST_NAMED]
    named = ", ".join(f"row {raw.lines[i]} {found[i]!r}".removesuffix(" ''") for i in first)
    lines = ",".join(str(raw.lines[i]) for i in first)
    more = len(found) > len(first)
    count = "1 row looks" if len(found) == 1 else f"{len(found)} rows look"
    notify(
        f"{count} like totals, and will be clustered too: {named}{', …' * more}; "
        f"to leave {'it' if len(found) == 1 else 'them'} out, pass --skip-rows {lines}{',…' * more}"
    )


def _is_total(cell: str) -> bool:
    return len(cell) <= _LONGEST_LABEL and bool(_TOTAL_LABEL.fullmatch(cell.lower()))


@np.errstate(all="ignore")  # a sum that overflows is no total
def _sums_of_all(features: list[Column], used: Mask) -> list[int]:
    """The first or the last row, if it is the sum of at least three others."""
    rows = np.flatnonzero(used)
    if len(rows) < 4:
        return []
    return [
        int(i)
        for i in rows[[0, -1]]
        if np.any(features[0].values[i])
        and all(
            np.allclose(column.values[used].sum(axis=0) / 2, column.values[i], 1e-9, 0)
            for column in features
        )
    ]
