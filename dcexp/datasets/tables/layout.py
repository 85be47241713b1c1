"""Where the table is in a grid: the titles above it, its header, and the totals and notes below."""

import re
from dataclasses import replace

import numpy as np

from dcexp.datasets.tables.grid import Grid
from dcexp.datasets.tables.numbers import is_missing, is_number, value
from dcexp.errors import DcexpError, notify

_SAMPLE = 300  # rows
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|sum|summe|gesamt|mean|average|avg):?", re.I)
_MISTYPED = re.compile(r"[-+]?[\d.,]+\D?[\d.,]*")


def framed(grid: Grid, header_line: int | None) -> Grid:
    """The rows of data alone, with the columns' names."""
    sample: list[list[str]] = grid.cells[:_SAMPLE].tolist()
    numeric = [j for j, cells in enumerate(zip(*sample, strict=True)) if _mostly_numbers(cells)]
    if header_line is None:
        header = _find_header(sample, numeric, grid)
    elif header_line and header_line not in grid.lines:
        raise DcexpError(f"row {header_line}, which is to be the header, is empty or past the end")
    else:
        header = int(np.argmax(grid.lines == header_line)) if header_line else None

    titles = _count_titles(sample) if header is None else header
    if titles:
        notify(f"skipped the text above row {grid.lines[titles]}: {_gist(sample[0])}")
    keep = np.arange(len(grid.lines)) >= titles + (header is not None)
    for i in np.flatnonzero(keep & np.strings.startswith(grid.cells[:, 0], "#")):
        cells = grid.cells[i].tolist()
        comment = cells[0] == "#" or not any(map(is_number, cells))
        keep[i] = not comment or bool(re.fullmatch(r"#[A-Z/0]+[!?]?", cells[0]))  # as in #N/A
    for i in np.flatnonzero(keep)[:0:-1]:
        if not (kind := _footer(grid, i, numeric)):
            break
        notify(f"left out row {grid.lines[i]}, {kind}: {_gist(grid.cells[i].tolist())}")
        keep[i] = False
    if not keep.any():
        raise DcexpError("there are no rows of data")

    body = replace(grid, cells=grid.cells[keep], lines=grid.lines[keep], lengths=grid.lengths[keep])
    names = [""] * grid.cells.shape[1] if header is None else _names(grid, header, body)
    _refuse_long_rows(body, names)
    return replace(body, names=names)


def _mostly_numbers(cells: tuple[str, ...]) -> bool:
    below = [cell for cell in cells[len(cells) // 2 :] if not is_missing(cell)]
    return 2 * sum(map(is_number, below)) >= len(below) > 0


def _is_name(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell) or _MISTYPED.fullmatch(cell))


def _find_header(sample: list[list[str]], numeric: list[int], grid: Grid) -> int | None:
    """The row that has names, and no numbers, where the columns of numbers are."""
    candidates: list[int] = []
    for i, row in enumerate(sample):
        numbers = [row[j] for j in numeric if is_number(row[j])]
        names = sum(_is_name(row[j]) for j in numeric)
        if not candidates and _numbers_are_names(numbers, sample[i + 1 :], numeric, grid.lines[i]):
            notify(f"row {grid.lines[i]} was taken for the header; if it is data, pass --header 0")
            return i
        if numbers and len(numbers) + sum(is_missing(row[j]) for j in numeric) == len(numeric):
            if candidates or len(numbers) == len(numeric):
                break
        elif not numbers and 2 * names >= len(numeric) > 0 and not _is_title(row, sample):
            candidates.append(i)
    if len(numeric) > 1:
        return max(candidates, default=None)
    # With one column of numbers, text straight under a name may be a mistyped cell.
    starts = [
        i for i in candidates if i - 1 not in candidates or grid.lines[i] - grid.lines[i - 1] > 1
    ]
    return max(starts, default=None)


def _numbers_are_names(
    cells: list[str], below: list[list[str]], numeric: list[int], line: int
) -> bool:
    """Whether these are years, or the column numbers that pandas writes, over data unlike them."""
    if (
        len(cells) < 2
        or not below
        or not all(re.fullmatch(r"\d{1,4}", cell, re.A) for cell in cells)
    ):
        return False
    numbers = list(map(int, cells))
    data = [value(row[j], ".") for row in below for j in numeric if is_number(row[j])]
    if numbers == list(range(len(numbers))):
        if any(x is None or x % 1 for x in data) or len(numbers) < len(numeric):
            return True
        if len(numbers) > 3:
            raise DcexpError(
                f"row {line} may be a header or data; pass --header {line} or --header 0"
            )
    years = numbers == sorted(set(numbers)) and numbers[0] >= 1900 and numbers[-1] <= 2100
    return years and 2 * sum(1800 <= (x or 0) <= 2200 for x in data) < len(data)


def _is_title(row: list[str], sample: list[list[str]]) -> bool:
    """One piece of text, where a row of the table has several cells."""
    filled = [cell for cell in row if cell]
    if filled[0].startswith("#") and len(filled) > sum(map(bool, sample[-1])):
        return True
    lone = len(filled) == 1 and _is_name(filled[0])
    first = next(j for j, cell in enumerate(sample[-1]) if cell)
    return lone and row.index(filled[0]) <= first and sum(map(bool, sample[-1])) > 1


def _count_titles(sample: list[list[str]]) -> int:
    return next((i for i, row in enumerate(sample) if not _is_title(row, sample)), 0)


def _footer(grid: Grid, i: int, numeric: list[int]) -> str | None:
    filled = [cell for cell in grid.cells[i].tolist() if cell]
    if _TOTAL.fullmatch(filled[0]) and (grid.cells == filled[0]).sum() == 1:
        return "which holds totals"
    notes = grid.cells[max(0, i - 5) : i + 1]
    apart = np.diff(grid.lines[max(0, i - 5) : i + 1]) > 1
    since = len(apart) - np.argmax(apart[::-1]) if apart.any() else len(notes)
    if since < len(notes) and not any(map(is_number, notes[since:].ravel().tolist())):
        return "a note" if len(filled) < max(2, len(numeric)) and _is_name(filled[0]) else None
    return None


def _names(grid: Grid, header: int, body: Grid) -> list[str]:
    names = [" ".join(name.split()) for name in grid.cells[header].tolist()]
    written = grid.lengths[header]
    beyond = (body.cells[:, written:] != "").any(axis=1)
    if 2 * beyond.sum() <= len(beyond):
        return names
    firsts = body.cells[:, 0].tolist()
    whole = not any(is_number(cell) and not cell.isdigit() for cell in firsts)
    if whole and (body.lengths == written + 1).all() and len(set(firsts)) == len(firsts):
        return ["", *names[:-1]]  # R writes no name over its row names
    line, length = body.lines[beyond][0], body.lengths[beyond][0]
    raise DcexpError(
        f"the header in row {grid.lines[header]} has {written} cells, but row {line} has {length}; "
        "is the separator also a decimal mark, or part of a name?"
    )


def _refuse_long_rows(body: Grid, names: list[str]) -> None:
    """A separator too many shifts the cells of a row into the wrong columns."""
    named = max((j + 1 for j, name in enumerate(names) if name), default=0)
    usual = max(named, int(np.bincount(body.lengths).argmax()))
    if (long := (body.cells[:, usual:] != "").any(axis=1)).any():
        line, length = body.lines[long][0], body.lengths[long][0]
        raise DcexpError(f"row {line} has {length} cells, where the others have {usual}")


def _gist(row: list[str]) -> str:
    return repr(" ".join(filter(None, row))[:50])
