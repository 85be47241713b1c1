"""One statement, with the value that it leads one to expect and the value found."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np


class Check(NamedTuple):
    source: str  # its number in the thesis
    statement: str
    expected: str
    found: str
    holds: bool


def near(source: str, statement: str, expected: Any, found: Any, tol: float = 1e-6) -> Check:
    close = np.shape(found) == np.shape(expected) and np.allclose(found, expected, rtol=0, atol=tol)
    return Check(source, statement, _shown(expected), _shown(found), bool(close))


def same(source: str, statement: str, expected: Any, found: Any) -> Check:
    return Check(source, statement, str(expected), str(found), bool(found == expected))


def at_most(source: str, statement: str, bound: float, found: float) -> Check:
    return Check(source, statement, f"at most {bound:.6g}", f"{found:.6g}", bool(found <= bound))


def always(source: str, statement: str, cases: Iterable[Any], unit: str) -> Check:
    outcomes = [bool(case) for case in cases]
    found = f"in {sum(outcomes)}"
    return Check(
        source, statement, f"in all {len(outcomes)} {unit}", found, any(outcomes) and all(outcomes)
    )


def _shown(value: Any) -> str:
    if np.ndim(value) == 0:
        return "none" if value is None else f"{round(float(value), 9):z.8g}"
    return "(" + ", ".join(map(_shown, value)) + ")"
