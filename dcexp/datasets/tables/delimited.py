"""Delimited text, with the separator that makes the most sense of its numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

from dcexp.datasets.tables.grid import Grid, Options
from dcexp.datasets.tables.numbers import is_number
from dcexp.errors import DcexpError
from dcexp.files import decode

_NONE = "\x1f"  # splits nothing: the table has one column
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "none": _NONE}
_END = "\x1e"


def read(content: bytes, options: Options) -> Grid:
    text, separator = decode(content, options.encoding), options.separator
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], separator or declared[1]
    separator = _NAMED.get(separator or "", separator) or _detect(text, options.decimal)
    if len(separator) != 1 or separator in '"\n\r':
        raise DcexpError(f"the separator must be one character, tab, space or none: {separator!r}")
    grid = Grid.of(rows(lines(text), separator))
    return replace(grid, decimal="," if separator == ";" else None)


def lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def rows(
    source: Iterable[str], separator: str, quote: str = '"', first: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of the line on which it starts."""
    if separator == " ":
        source = (line.replace("\t", " ").strip() + "\n" for line in source)
    escape = "\\" if quote == "'" else None
    reader = csv.reader(
        chain(source, ["\n", _END]),
        delimiter=separator,
        quotechar=quote,
        escapechar=escape,
        skipinitialspace=True,
    )
    line = first
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                break
            yield line, row
            line = first + reader.line_num
    except csv.Error:  # a cell has run past the csv module's limit
        pass
    raise DcexpError(f"row {line} opens a quotation mark that is not closed")


def _detect(text: str, decimal: str | None) -> str:
    sample = list(islice(filter(str.strip, lines(text)), 200))
    fits = {separator: _fit(sample, separator) for separator in "\t;|, "}
    best = max(fits, key=lambda separator: fits[separator])
    if _fit(sample, _NONE)[0] < fits[best][0] or best != ",":
        return best if fits[best] > (0, 0) else _NONE
    # Lines like 1,5 are two whole numbers, or one with a decimal comma.
    first = next((i for i, line in enumerate(sample) if is_number(line)), 0)
    if decimal == "," or (first and "," not in sample[first - 1]):
        return _NONE
    if not first and (odd := next((x for x in sample if re.search(r",0\d", x)), None)):
        raise DcexpError(
            f"{odd.strip()!r} may be two numbers or one; pass --separator , or --decimal ,"
        )
    return ","


def _fit(sample: list[str], separator: str) -> tuple[int, int]:
    """The digits that end up in numbers, and then the rows that have the usual length."""
    try:
        split = list(
            csv.reader(
                [" ".join(line.split()) for line in sample] if separator == " " else sample,
                delimiter=separator,
                skipinitialspace=True,
            )
        )
    except csv.Error:
        return 0, 0
    width, regular = Counter(map(len, split)).most_common(1)[0] if split else (0, 0)
    if width < 2 and separator != _NONE:
        return 0, 0
    numbers = (cell for row in split for cell in row[:100] if is_number(cell))
    return sum(sum(map(str.isdigit, cell)) for cell in numbers), regular
