"""CSV that a spreadsheet can open without running anything."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

_NUMBER = re.compile(r"[-+]?(inf|(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)")


def csv_text(header: Iterable[Any], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(inert, header))
    writer.writerows(map(inert, row) for row in rows)
    return text.getvalue()


def inert(cell: Any) -> Any:
    """Text that would start a formula gets an apostrophe in front. Numbers stay numbers."""
    if not isinstance(cell, str):
        return None if cell != cell else cell  # NaN is an empty cell
    cell = cell.replace("\r", "\n")
    formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\n"))
    return "'" + cell if formula and not _NUMBER.fullmatch(cell) else cell
