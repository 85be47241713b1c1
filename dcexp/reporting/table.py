"""A table, apart from how it is written."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

Format = str | Callable[[pd.Series], str]  # a format specification, or what picks one for a column


@dataclass(frozen=True, eq=False)
class Table:
    """`parts` stand side by side, each under its caption. The first may have none."""

    title: str
    parts: Mapping[str, pd.DataFrame]
    formats: Mapping[str, Format] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, title: str, frame: pd.DataFrame, formats: Mapping[str, Format], notes: list[str]
    ) -> "Table":
        return cls(title, {"": frame}, formats, notes)

    def cells(self) -> dict[str, pd.DataFrame]:
        """The parts, with every cell as text."""
        return {
            caption: pd.DataFrame({name: self._written(name, part[name]) for name in part})
            for caption, part in self.parts.items()
        }

    def is_numeric(self, name: str) -> bool:
        return name in self.formats

    def _written(self, name: str, column: pd.Series) -> list[str]:
        spec = self.formats.get(name, "")
        if callable(spec):
            spec = spec(pd.concat([part[name] for part in self.parts.values() if name in part]))
        return [_cell(value, spec) for value in column.tolist()]


def seconds(times: pd.Series) -> str:
    """Enough decimals for three digits of the shortest time, up to microseconds."""
    shortest = times[times > 0].min()
    return (
        ".3f" if pd.isna(shortest) else f".{int(np.clip(2 - np.floor(np.log10(shortest)), 2, 6))}f"
    )


def decimals(values: pd.Series) -> str:
    """Three decimals, unless they would hide a small value or make a large one very long."""
    sizes = values.dropna().abs()
    return ".3f" if sizes.between(0.01, 1e6).all() else ".4g"


def six_digits(values: pd.Series) -> str:
    """The same decimals for all, with at least six digits in the smallest value."""
    sizes = values[values != 0].dropna().abs()
    if sizes.empty or not sizes.between(1e-3, 1e12).all():
        return ".6g"
    return f".{max(0, 5 - int(np.floor(np.log10(sizes.min()))))}f"


def _cell(value: Any, spec: str) -> str:
    if isinstance(value, str):
        return printable(value)
    return "" if pd.isna(value) else format(value, spec)


def printable(text: str) -> str:
    """On one line, and with no character that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else repr(c)[1:-1] for c in text)
