"""Tables for pdflatex, with booktabs and longtable as the only packages."""

import unicodedata
from collections.abc import Sequence

import pandas as pd

from dcexp.reporting.table import Table, printable

_SYMBOLS = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{c: "{" + c + "}" for c in "[]*"},  # after \\ these would be taken for its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
    "`": r"\`{}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "‖": r"$\|$",
    "…": r"\dots{}",
    "’": "'",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_ACCENTS = {
    **{"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u"},
    **{"\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d"},
    "\u0327": "c",
}
_GREEK = {
    **{"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "λ": "lambda"},
    **{"μ": "mu", "π": "pi", "ρ": "rho", "σ": "sigma", "τ": "tau"},
}
_PREAMBLE = r"""\documentclass{article}
\usepackage{booktabs,longtable}
\setlength{\textwidth}{7.3in}\setlength{\oddsidemargin}{-0.5in}\setlength{\parindent}{0pt}
\begin{document}
"""
_PARTS_ACROSS = 3
_ROWS_KEPT_TOGETHER = 35  # on one page


def document(tables: Sequence[Table]) -> str:
    return f"{_PREAMBLE}\n{fragment(tables)}\n\\end{{document}}\n"


def fragment(tables: Sequence[Table]) -> str:
    """For \\input in a paper that loads booktabs and longtable."""
    pieces = []
    for table in tables:
        first, *others = table.cells().items()
        for start in range(0, max(1, len(others)), _PARTS_ACROSS):
            pieces.append(_longtable(table, dict([first, *others[start : start + _PARTS_ACROSS]])))
        pieces += [rf"{{\small {escaped(note)}\par}}" for note in table.notes] + [""]
    return "\n".join(pieces)


def _longtable(table: Table, parts: dict[str, pd.DataFrame]) -> str:
    cells = pd.concat(parts.values(), axis=1)
    alignment = "".join("r" if table.is_numeric(name) else "l" for name in cells)
    lines = [
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption*{{{escaped(table.title)}}} \\",
        r"\toprule",
    ]
    if len(parts) > 1:
        spans, rules, end = [], "", 0
        for caption, part in parts.items():
            spans.append(rf"\multicolumn{{{part.shape[1]}}}{{c}}{{{escaped(caption)}}}")
            rules += rf"\cmidrule(lr){{{end + 1}-{end + part.shape[1]}}}" if caption else ""
            end += part.shape[1]
        lines += [" & ".join(spans) + r" \\", rules]
    ending = r" \\*" if len(cells) <= _ROWS_KEPT_TOGETHER else r" \\"
    header, *rows = (
        " & ".join(map(escaped, row)) + ending for row in [cells.columns, *cells.to_numpy()]
    )
    return "\n".join(
        [*lines, header, r"\midrule", r"\endhead", *rows, r"\bottomrule", r"\end{longtable}"]
    )


def escaped(text: str) -> str:
    return "".join(map(_character, printable(text).replace("--", "-\0-")))


def _character(c: str) -> str:
    if c in _SYMBOLS or c.isascii():
        return _SYMBOLS.get(c, "{}" if c == "\0" else c)
    if c in _GREEK:
        return f"$\\{_GREEK[c]}$"
    base, *marks = list(unicodedata.normalize("NFKD", c))
    if base.isascii() and base.isalnum() and all(mark in _ACCENTS for mark in marks):
        if not marks:
            return {"<super>": f"$^{base}$", "<sub>": f"$_{base}$"}.get(
                unicodedata.decomposition(c).split()[0], base
            )
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return base
    return f"{{[}}U+{ord(c):04X}{{]}}"  # pdflatex would stop at it
