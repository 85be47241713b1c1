"""Figures in one style that is fit for print, drawn without a display."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from dcexp.errors import DcexpError
from dcexp.files import replacing
from dcexp.reporting.table import printable

FORMATS = ("png", "pdf", "svg")
# Okabe and Ito's colours. With the markers and dashes, lines stay apart in black and white too.
COLORS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999"]

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "dcexp",
    "savefig.dpi": 200,
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(title: str, panels: int = 1, height: float = 3.2) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(6.8 if panels > 1 else 5.6, height), layout="constrained")
    figure.suptitle(literal(title), wrap=True)
    return figure, list(figure.subplots(1, panels, squeeze=False)[0])


def line_styles() -> Iterator[dict[str, Any]]:
    styles = zip(cycle(COLORS), cycle("os^vDPX*h"), cycle(["-", "--", "-.", ":", "-"]))
    return (
        {"color": c, "marker": m, "linestyle": s, "markerfacecolor": "none"} for c, m, s in styles
    )


def add_legend(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    columns = max(1, min(len(labels), 70 // (max(map(len, labels), default=0) + 6)))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def literal(text: str) -> str:
    """Matplotlib reads $…$ as a formula, and hides labels that start with _."""
    return ("\u200a" if text.startswith("_") else "") + printable(text).replace("$", r"\$")


def rendered(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    undated = {
        "svg": {"Date": None, "Creator": None},
        "pdf": {"CreationDate": None},
        "png": {"Software": None},
    }
    with styled():
        figure.savefig(content, format=kind, metadata=undated[kind])
    return content.getvalue()


def format_of(path: Path) -> str:
    if (kind := path.suffix[1:].lower()) not in FORMATS:
        raise DcexpError(f"{path}: the name of a plot must end in .png, .pdf or .svg")
    return kind


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(rendered(figure, format_of(path)))
