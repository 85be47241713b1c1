"""Workbooks, ARFF, TSPLIB and NumPy files."""

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np

from dcexp.datasets.tables import delimited
from dcexp.datasets.tables.grid import Grid, Options, require_size
from dcexp.datasets.tables.numbers import is_number
from dcexp.errors import DcexpError, notify, suggestion
from dcexp.files import decode


def read_workbook(content: bytes, options: Options) -> Grid:
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [s.name for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        if options.sheet is not None and options.sheet not in names:
            raise DcexpError(
                f"no sheet is called {options.sheet!r}; {suggestion(options.sheet, names)}"
            )
        sheets = {
            name: book.get_sheet_by_name(name) for name in names if options.sheet in (None, name)
        }
    except calamine.CalamineError as error:
        raise DcexpError(f"this is no workbook, or a damaged or locked one ({error})") from None
    tables = [
        name
        for name, sheet in sheets.items()
        if sum(any(is_number(_text(cell)) for cell in row) for row in sheet.to_python(nrows=100))
        > 1
    ]
    if len(tables) > 1:
        others = ", ".join(map(repr, tables[1:]))
        notify(f"reading the sheet {tables[0]!r}, and not {others}; choose with --sheet")
    sheet = sheets[(tables or list(sheets))[0]]
    require_size(sheet.height, sheet.width)
    top, left = sheet.start or (0, 0)
    rows = ([""] * left + list(map(_text, row)) for row in sheet.to_python())
    return Grid.of(enumerate(rows, top + 1))


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    text = repr(cell).removesuffix(".0")
    like_thousands = re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text)
    return text + "0" if like_thousands else text


def read_arff(content: bytes, options: Options) -> Grid:
    head, body = _sections(decode(content, options.encoding), "@data")
    declared = re.findall(
        r"""^\s*@attribute\s+(?:'(.*?)'|"(.*?)"|([^\s{]+))\s*(\S+)""", head, re.I | re.M
    )
    if re.search(r"^\s*\{", body, re.M):
        raise DcexpError("sparse ARFF rows are not read; save the data in the dense form")
    lines = ("\n" if line.lstrip().startswith("%") else line for line in delimited.lines(body))
    quote = '"' if '"' in body and "'" not in body else "'"
    separator = "," if "," in body else " "
    grid = Grid.of(delimited.rows(lines, separator, quote, first=head.count("\n") + 1))
    labels = {
        j
        for j, found in enumerate(declared)
        if found[3].lower() not in ("numeric", "real", "integer")
    }
    return replace(_declared(grid, ["".join(found[:3]) for found in declared]), labels=labels)


def read_tsplib(content: bytes, options: Options) -> Grid:
    head, body = _sections(decode(content, options.encoding), "(NODE_COORD|DISPLAY_DATA)_SECTION")
    body = re.split(r"^\s*(?:EOF|\w+_SECTION)", body, maxsplit=1, flags=re.I | re.M)[0]
    grid = Grid.of(delimited.rows(delimited.lines(body), " ", first=head.count("\n") + 1))
    stated = re.search(r"^\s*DIMENSION\s*:?\s*(\d+)", head, re.I | re.M)
    if stated and int(stated[1]) != len(grid.lines):
        raise DcexpError(f"DIMENSION is {stated[1]}, but there are {len(grid.lines)} nodes")
    names = ["node", "x", "y", "z"][: max(3, grid.lengths[0])]
    return replace(_declared(grid, names), labels={0})


def read_npy(content: bytes, _: Options) -> Grid:
    try:
        array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # NumPy's parser of headers raises whatever Python's does
        raise DcexpError(f"this is no .npy file of numbers, or it is truncated ({error})") from None
    if array.dtype.kind not in "fiub" or array.ndim not in (1, 2) or array.size == 0:
        raise DcexpError(
            f"the array has type {array.dtype} and shape {array.shape}: no table of real numbers"
        )
    cells = array.reshape(len(array), -1).astype(float, copy=False)
    lines = np.arange(1, len(cells) + 1)
    return Grid(cells, lines, np.full_like(lines, cells.shape[1]), names=[""] * cells.shape[1])


def _sections(text: str, keyword: str) -> tuple[str, str]:
    if not (found := re.search(rf"^[ \t]*{keyword}.*", text, re.I | re.M)):
        wanted = "@data" if keyword == "@data" else "NODE_COORD_SECTION"
        raise DcexpError(f"there is no {wanted} line")
    return text[: found.end()], text[found.end() :]


def _declared(grid: Grid, names: list[str]) -> Grid:
    if (wrong := grid.lengths != len(names)).any():
        line, length = grid.lines[wrong][0], grid.lengths[wrong][0]
        raise DcexpError(f"row {line} has {length} cells, but {len(names)} columns are declared")
    return replace(grid, names=names)
