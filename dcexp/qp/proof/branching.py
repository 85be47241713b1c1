"""Where to split a node, and pseudo-costs: what the splits of each variable have gained so far."""

from typing import NamedTuple

import numpy as np

from dcexp.model.checks import Array
from dcexp.model.proof import Record
from dcexp.qp.proof.domain import NodeDomain

_MIN_CHILD_SHARE = 0.25  # of a continuous variable's interval
_WHOLE = 1e-6  # a value this close to a whole number is one
_LEAST_GAIN = 1e-3  # of the mean gain: a child that gains nothing does not hide the other's gain


def branching_point(domain: NodeDomain, j: int, x: Array) -> float | None:
    """As near to x[j] as leaves both children some points, or a fair share, if there is room."""
    floor, ceiling = domain.limits[:, j]
    if domain.integers[j]:
        at = float(np.clip(np.floor(x[j]), floor, ceiling - 1) + 0.5)
    else:
        margin = _MIN_CHILD_SHARE * domain.scales(x)[j]
        at = float(np.clip(x[j], floor + margin, ceiling - margin))
    return at if floor < at < ceiling else None


def split_record(j: int, at: float) -> Record:
    return {"split": np.array([j]), "at": np.array([at])}


def fractions(domain: NodeDomain, x: Array, whole: float = _WHOLE) -> Array:
    """For each integer variable that is not whole, its distance down in line 0 and up in line 1."""
    distances = np.array([x - np.floor(x), np.ceil(x) - x])
    return distances * (domain.integers[: domain.n] & (distances.min(axis=0) > whole))


class Branch(NamedTuple):
    """How a node came from its parent: a split that moved an integer variable by `distance`."""

    variable: int
    way: int  # 0 for the lower child
    distance: float
    parent_bound: float


class PseudoCosts:
    """The mean gain of the bound for each unit of distance, by way and variable."""

    def __init__(self, n: int) -> None:
        self._gains = np.zeros((2, n))
        self._distances = np.zeros((2, n))

    def learn(self, branch: Branch, bound: float) -> None:
        if np.isfinite(gain := bound - branch.parent_bound):
            self._gains[branch.way, branch.variable] += max(gain, 0)
            self._distances[branch.way, branch.variable] += branch.distance

    def best(self, distances: Array) -> int:
        """The variable whose two children promise most. An untried one counts as the average."""
        known = self._distances > 0
        mean = self._gains.sum() / self._distances.sum() if self._gains.any() else 1.0
        rates = np.divide(
            self._gains, self._distances, out=np.full(distances.shape, mean), where=known
        )
        return int((distances * np.maximum(rates, _LEAST_GAIN * mean)).prod(axis=0).argmax())
