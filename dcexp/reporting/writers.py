"""Tables as text, Markdown, LaTeX and CSV. Users' text stays text in each."""

import re
import textwrap
from collections.abc import Callable, Sequence

import pandas as pd
from rich.cells import cell_len

from dcexp.reporting import latex
from dcexp.reporting.table import Table, printable
from dcexp.spreadsheet import csv_text

WIDTH = 80
_BETWEEN = " | "


def as_text(tables: Sequence[Table]) -> str:
    return "\n".join(map(_text, tables))


def _text(table: Table) -> str:
    blocks = [_block(table, caption, cells, gap=2) for caption, cells in table.cells().items()]
    if _width(blocks) > WIDTH:
        blocks = [_block(table, caption, cells, gap=1) for caption, cells in table.cells().items()]
    bands, lines = [blocks[:2]], _wrapped(table.title)
    for block in blocks[2:]:  # a part that does not fit goes below, with the first repeated
        fits = _width([*bands[-1], block]) <= WIDTH
        bands += [[*bands.pop(), block]] if fits else [[blocks[0], block]]
    for band in bands:
        rows = [_BETWEEN.join(row).rstrip() for row in zip(*band, strict=True)]
        rule = "-" * _width(band)
        lines += [rule, *rows[len(blocks) == 1 : 2], rule, *rows[2:], rule]
    return "\n".join([*lines, *(line for note in table.notes for line in _wrapped(note, "  ")), ""])


def _block(table: Table, caption: str, cells: pd.DataFrame, gap: int) -> list[str]:
    """The caption, the header and the rows of one part, all of one width."""
    columns = []
    for name in cells:
        texts = [name, *cells[name]]
        width = max(map(cell_len, texts))
        columns.append([_padded(text, width, right=table.is_numeric(name)) for text in texts])
    lines = [(" " * gap).join(row) for row in zip(*columns, strict=True)]
    width = max(cell_len(lines[0]), cell_len(caption := printable(caption)))
    return [
        _padded(caption, width, right=False),
        *(_padded(line, width, right=True) for line in lines),
    ]


def _padded(text: str, width: int, right: bool) -> str:
    spaces = " " * (width - cell_len(text))
    return spaces + text if right else text + spaces


def _width(blocks: list[list[str]]) -> int:
    return cell_len(_BETWEEN.join(block[0] for block in blocks))


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        printable(text),
        WIDTH,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def as_markdown(tables: Sequence[Table]) -> str:
    return "\n".join(map(_markdown, tables))


def _markdown(table: Table) -> str:
    parts = table.cells()
    columns = [(caption, j, name) for caption, part in parts.items() for j, name in enumerate(part)]
    text = (
        pd.concat(parts.values(), axis=1)
        .map(_escaped)
        .to_markdown(
            index=False,
            headers=[
                _escaped(f"{caption}: {name}" if caption and j == 0 else name)
                for caption, j, name in columns
            ],
            colalign=["right" if table.is_numeric(name) else "left" for _, _, name in columns],
            disable_numparse=True,
        )
    )
    return "\n\n".join([f"### {_escaped(table.title)}", text, *map(_escaped, table.notes)]) + "\n"


def _escaped(text: str) -> str:
    text = re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_csv(tables: Sequence[Table]) -> str:
    """One table of unrounded numbers. Each row names the table and the part that it is from."""
    frames = []
    for table in tables:
        shared, others = table.parts.get(""), {c: p for c, p in table.parts.items() if c}
        for caption, part in others.items() or [("", None)]:
            frame = pd.concat([shared, part], axis=1).astype(object)
            frames.append(frame.assign(table=table.title, part=caption))
    joined = pd.concat(frames) if frames else pd.DataFrame(columns=["table", "part"])
    first = ["table", "part"] if (joined.part != "").any() else ["table"]
    return frame_as_csv(joined[first + [name for name in joined if name not in ("table", "part")]])


def frame_as_csv(frame: pd.DataFrame) -> str:
    plain = frame.astype(object).where(frame.notna(), None)
    return csv_text(frame.columns, plain.itertuples(index=False, name=None))


WRITERS: dict[str, tuple[str, Callable[[Sequence[Table]], str]]] = {
    "text": (".txt", as_text),
    "markdown": (".md", as_markdown),
    "latex": (".tex", latex.document),
    "csv": (".csv", as_csv),
}
