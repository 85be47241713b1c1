"""Arithmetic whose results are certain in spite of rounding.

It assumes IEEE double precision, and that a matrix product is made of sums of products, in any
order. Three rules make the edges of the range harmless:

- Overflow in a sum of products leaves an infinity or NaN, whose sign means nothing. A `Ball` cannot
  hold one: it raises `Overflow`, and the step that needed it proves nothing.
- Outside a ball, `down` and `up` take the result of one operation on true bounds, where an overflow
  has the right sign. Any longer computation ends in `at_least`, which turns it into no bound.
- Underflow loses less than 2⁻¹⁰⁷⁴ in an operation, and every allowance has `TINY` to cover that.
"""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

EPS = 2.0**-52  # twice the unit roundoff; the spare half pays for rounding the allowances
TINY = 2.0**-400  # a product of two such numbers is far from underflow
_DENSE = np.ndarray, np.generic, float  # anything else is sparse; SciPy's own test is slower


class Overflow(ArithmeticError):
    """A number has left the range of doubles."""


def down(value: Any) -> Any:
    """A number below the exact result of the one operation that gave `value`."""
    return np.nextafter(value, -np.inf)


def up(value: Any) -> Any:
    return np.nextafter(value, np.inf)


def at_least(value: Any) -> Any:
    """A computed lower bound, or −∞ where it overflowed."""
    return np.where(value < np.inf, value, -np.inf)


def sum_down(terms: np.ndarray, axis: int = -1) -> Any:
    """A lower bound on a sum, of terms that may each have been rounded once."""
    allowance = (terms.shape[axis] + 2) * EPS * abs(terms).sum(axis) + TINY
    return at_least(terms.sum(axis) - allowance)


def sum_of_others(groups: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """For each term, an upper bound on the sum of the others in its group. None is −∞."""
    infinite = ~(terms < np.inf)
    finite = np.where(infinite, 0, terms)
    allowance = (np.bincount(groups) + 4) * EPS * np.bincount(groups, abs(finite)) + TINY
    others = np.bincount(groups, finite)[groups] - finite + allowance[groups]
    return np.where(np.bincount(groups, infinite)[groups] > infinite, np.inf, -at_least(-others))


class Ball:
    """An array, dense or sparse, whose exact entries are within `radius` of `middle`.

    Both are finite. An entry to which only zeros contributed stays exactly zero, so it may meet an
    infinite bound. A sparse array holds each place at most once.
    """

    def __init__(self, middle: Any, radius: Any = None) -> None:
        self.middle = middle
        self.radius = _entrywise(lambda m: 0.0 * abs(m), middle) if radius is None else radius
        if not (_is_finite(middle) and (radius is None or _is_finite(radius))):
            raise Overflow

    @property
    def T(self) -> "Ball":
        return Ball(self.middle.T, self.radius.T)

    @property
    def size(self) -> Any:
        """An upper bound on each magnitude."""
        return _lifted(_entrywise(abs, self.middle) + self.radius, 1 + 2 * EPS)

    @property
    def low(self) -> Any:
        return at_least(np.where(self.radius == 0, self.middle, down(self.middle - self.radius)))

    @property
    def high(self) -> Any:
        return -(-self).low

    def __getitem__(self, key: Any) -> "Ball":
        return Ball(self.middle[key], self.radius[key])

    def __neg__(self) -> "Ball":
        return Ball(_entrywise(np.negative, self.middle), self.radius)

    def __add__(self, other: "Ball") -> "Ball":
        middle = self.middle + other.middle  # a sum that underflows is exact
        error = _entrywise(lambda m: EPS * abs(m), middle)
        return Ball(middle, _lifted(self.radius + other.radius + error, 1 + 4 * EPS))

    def __sub__(self, other: "Ball") -> "Ball":
        return self + -other

    def __mul__(self, other: "Ball") -> "Ball":
        return self._product(other, lambda a, b: a * b, 1)

    def __matmul__(self, other: "Ball") -> "Ball":
        return self._product(other, lambda a, b: a @ b, self.middle.shape[-1])

    def _product(self, other: "Ball", times: Any, terms: int) -> "Ball":
        error = (terms + 4) * EPS
        size = other.size
        blur = other.radius + _entrywise(lambda s: error * s, size)
        radius = times(_lifted(_entrywise(abs, self.middle)), _lifted(blur))
        if np.count_nonzero(_entries(self.radius)):
            radius = radius + times(_lifted(self.radius), size)
        return Ball(times(self.middle, other.middle), _entrywise(lambda r: r * (1 + error), radius))


def largest_product(factor: Ball, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Upper bounds on factor·t for low ≤ t ≤ high, entry by entry. The limits may be infinite."""
    factors = np.array([factor.low, factor.high])[:, None]
    limits = np.array([low, high])
    return up(np.where((factors == 0) | (limits == 0), 0, factors * limits).max(axis=(0, 1)))


def _is_finite(array: Any) -> bool:
    """Whether the sum is, which no infinity or NaN among the entries allows."""
    return math.isfinite(np.add.reduce(_entries(array), None))


def _lifted(magnitudes: Any, factor: float = 1.0) -> Any:
    """Magnitudes kept away from underflow, unless they are zero, and then multiplied."""
    return _entrywise(lambda m: (m + TINY * (m != 0)) * factor, magnitudes)


def _entries(array: Any) -> Any:
    return array if isinstance(array, _DENSE) else array.data


def _entrywise(function: Callable[[Any], Any], array: Any) -> Any:
    """For a function that keeps zeros. SciPy's own operators would validate each result, which for
    a small matrix takes ten times as long as the arithmetic."""
    if isinstance(array, _DENSE):
        return function(array)
    result = copy.copy(array if array.format == "csc" else array.tocsr())
    result.data = function(result.data)
    result.indices, result.indptr = result.indices.copy(), result.indptr.copy()  # SciPy sorts them
    return result


def eigenvalues_down(matrix: Ball) -> np.ndarray:
    """Lower bounds on the rising eigenvalues of every symmetric matrix in a dense ball.

    LAPACK's H ≈ VWVᵀ is not trusted. If ‖VᵀV − I‖ ≤ η < 1, the eigenvalues of VWVᵀ are within
    η|wᵢ| of the wᵢ (Ostrowski), and those of H within ‖H − VWVᵀ‖ of these (Weyl).
    """
    H = matrix.middle
    n = len(matrix.middle)
    try:
        w, V = np.linalg.eigh(H)
    except np.linalg.LinAlgError:
        return np.full(n, -np.inf)
    # Rounding moves VDVᵀ by at most `error`·|V||D||V|ᵀ, whose norm is at most Σ|dᵢ|·‖vᵢ‖².
    error = (n + 4) * EPS
    squares = (V * V).sum(axis=0)
    eta = _norm_up(V.T @ V - np.eye(n)) + error * squares.sum()
    distance = _norm_up(H - (V * w) @ V.T) + error * (abs(w) @ squares) + _norm_up(matrix.radius)
    if not eta < 0.5:
        return np.full(n, -np.inf)
    return np.sort(at_least(down(w - (eta * abs(w) + distance) * (1 + 4 * EPS))))


def _norm_up(matrix: np.ndarray) -> float:
    """An upper bound on the spectral norm: the largest sum of a row or a column."""
    sizes = abs(matrix)
    largest = np.maximum(sizes.sum(axis=0), sizes.sum(axis=1)).max(initial=0)
    return float(largest * (1 + (len(matrix) + 4) * EPS) + TINY)
