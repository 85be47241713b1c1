"""The linear and the quadratic rows in one list, and what a step of one variable does to them.

An *entry* is a variable's place in a row. A step s of the variable changes the row by
s·(slope + s·square). A linear row's slopes are constant, and a quadratic one's follow x.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from dcexp.model.checks import Array, Indices
from dcexp.model.constraints import QuadraticRows, Terms
from dcexp.model.matrices import Matrix
from dcexp.model.quadratic import Problem
from dcexp.qp import analysis
from dcexp.qp.tolerances import SUM_ROUNDING

_PASSES = 3
EXACT_UP_TO = 2.0**53  # a sum of whole numbers


class Entries(NamedTuple):
    """In the order of their variables."""

    variables: Indices
    rows: Indices
    linear: Array  # the slopes at x = 0
    squares: Array
    couplings: Matrix  # row j is what xⱼ adds to the slopes

    def slopes(self, x: Array) -> Array:
        return self.linear + x @ self.couplings if self.couplings.nnz else self.linear


@analysis.remembered
def all_rows(problem: Problem) -> QuadraticRows:
    """The m linear rows, and then the quadratic ones."""
    A = sp.coo_array(problem.A)
    quadratic = problem.quadratic_rows
    i, j, a = quadratic.terms
    return QuadraticRows(
        problem.n,
        np.append(A.row, problem.m + quadratic.owners).astype(np.int64),
        Terms(np.append(A.col, i), np.append(np.full(A.nnz, problem.n), j), np.append(A.data, a)),
        np.append(problem.lower, quadratic.lower),
        np.append(problem.upper, quadratic.upper),
    )


@analysis.remembered
def entries(problem: Problem) -> Entries:
    rows = all_rows(problem)
    i, j, a = rows.terms
    is_product = j < problem.n
    height = max(len(rows), 1)
    keys = np.append(i * height + rows.owners, (j * height + rows.owners)[is_product])
    keys, places = np.unique(keys, return_inverse=True)
    of_first, of_second = places[: len(i)], places[len(i) :]
    partners = np.append(j[is_product], i[is_product])
    changed = np.append(of_first[is_product], of_second)
    return Entries(
        variables=keys // height,
        rows=keys % height,
        linear=np.bincount(of_first, a * ~is_product, len(keys)).astype(float),
        squares=np.bincount(of_first, a * (i == j), len(keys)).astype(float),
        couplings=sp.csr_array(
            (np.tile(a[is_product], 2), (partners, changed)), (problem.n, len(keys))
        ),
    )


@analysis.remembered
def is_mixed(problem: Problem) -> np.ndarray:
    """For each row, whether it has a continuous variable."""
    table = entries(problem)
    mixed = np.zeros(len(all_rows(problem)), bool)
    mixed[table.rows[~problem.integrality[table.variables]]] = True
    return mixed


def excess(rows: QuadraticRows, x: Array) -> Array:
    """By how much x breaks each row beyond rounding error. It is not positive if the row holds."""
    terms = rows.term_values(x)
    values = rows.sums(terms)
    return np.maximum(rows.lower - values, values - rows.upper) - rounding(rows, terms)


def rounding(rows: QuadraticRows, terms: Array) -> Array:
    """The error in each row's sum of these terms. Whole ones have none, but 0.1 + 0.2 is 0.3."""
    sizes = rows.sums(np.abs(terms))
    coefficients = rows.terms.coefficients
    is_fraction = (terms != terms.round()) | (coefficients != coefficients.round())
    return SUM_ROUNDING * sizes * ((rows.sums(is_fraction) > 0) | (sizes > EXACT_UP_TO))


@analysis.remembered
def implied_box(problem: Problem) -> tuple[Array, Array]:
    """The whole box, moved in as far as a few passes through the linear rows imply."""
    lb, ub = problem.whole_bounds()
    for _ in range(_PASSES):
        lb, ub = analysis.implied_bounds(problem.A, problem.lower, problem.upper, lb, ub)
        lb = np.where(problem.integrality, np.ceil(lb), lb)
        ub = np.where(problem.integrality, np.floor(ub), ub)
    return lb, ub


def rounded(problem: Problem, x: Array) -> Array:
    """The nearest point that is whole and within the bounds. Adding 0 turns −0 into 0."""
    lb, ub = problem.whole_bounds()
    return np.minimum(np.maximum(np.where(problem.integrality, x.round(), x), lb), ub) + 0.0


def improving_step(problem: Problem, x: Array) -> Array | None:
    """The best change of one integer by ±1 that lowers f and worsens no constraint, if any."""
    lb, ub = problem.whole_bounds()
    operators = analysis.operators(problem)
    gradient = operators.Q @ x + problem.q
    diagonal = problem.Q.diagonal()
    noise = SUM_ROUNDING * (operators.abs_Q @ np.abs(x) + np.abs(problem.q) + np.abs(diagonal))
    steps = np.array([[-1.0], [1.0]])
    gains = -(steps * gradient + 0.5 * diagonal)
    gains *= problem.integrality & (gains > noise) & (lb <= x + steps) & (x + steps <= ub)
    if (rows := all_rows(problem)) and gains.any():
        table = entries(problem)
        terms = rows.term_values(x)
        values = rows.sums(terms)
        changes = steps * table.slopes(x) + table.squares
        # Only half of what `excess` allows, so that the new point passes that test too.
        slack = 0.5 * np.maximum(
            rounding(rows, terms)[table.rows] - SUM_ROUNDING * np.abs(changes), 0
        )
        least = np.minimum((rows.lower - values)[table.rows] - slack, 0)
        most = np.maximum((rows.upper - values)[table.rows] + slack, 0)
        sides, blocking = np.nonzero((changes < least) | (changes > most))
        gains[sides, table.variables[blocking]] = 0
    if not gains.any():
        return None
    side, j = np.unravel_index(gains.argmax(), gains.shape)
    step = np.zeros(problem.n)
    step[j] = steps[side, 0]
    return step
