"""Simulated annealing by swaps, where the rows describe an assignment.

Each row then says that exactly one of its binary variables is 1, and each variable is a pair of
rows. A swap makes two chosen pairs exchange their partners. A chain finds the same move, but has to
scan three rows for it.
"""

import math

import numpy as np

from dcexp.base.draws import Stream, below, uniform
from dcexp.base.numba.jit import inline_kernel, kernel
from dcexp.base.vectors import assign, dot
from dcexp.model.checks import Array, Indices
from dcexp.model.quadratic import Problem
from dcexp.qp.algebra.rows import add_row, entry_of
from dcexp.qp.integer.chains import Model, State
from dcexp.qp.integer.rows import entries

# Of the pairs of a full assignment. Where fewer are allowed, most swaps would need one that is not.
_LEAST_SHARE = 0.5
_SWAP_WORK = 12  # operations, as `chains.py` counts them


def variables_of_pairs(problem: Problem) -> Indices | None:
    """For two rows, the variable that is free to join them, or −1. None if it is no assignment."""
    table = entries(problem)
    lb, ub = problem.whole_bounds()
    free = np.flatnonzero(lb < ub)
    is_assignment = (
        not problem.quadratic
        and (problem.integrality & (lb >= 0) & (ub <= 1)).all()
        and (np.bincount(table.variables, minlength=problem.n) == 2).all()
        and (table.linear == problem.lower[table.rows]).all()
        and (problem.lower == problem.upper).all()
    )
    if not is_assignment or len(free) < _LEAST_SHARE * (problem.m / 2) ** 2:
        return None
    pairs = np.full((problem.m, problem.m), -1)
    first, second = table.rows.reshape(-1, 2)[free].T
    pairs[first, second] = pairs[second, first] = free
    return pairs


@inline_kernel
def _partner(model: Model, j: int, row: int) -> int:
    """The other row of variable j."""
    return model.rows[2 * j] + model.rows[2 * j + 1] - row


@inline_kernel
def _rise(model: Model, gradient: Array, i: int, j: int, a: int, b: int) -> float:
    """The change in f if i and j become 1, and a and b become 0."""
    Q, diagonal = model.Q, model.diagonal
    rise = gradient[i] + gradient[j] - gradient[a] - gradient[b]
    rise += 0.5 * (diagonal[i] + diagonal[j] + diagonal[a] + diagonal[b])
    rise += entry_of(Q, i, j) + entry_of(Q, a, b)
    return rise - entry_of(Q, a, i) - entry_of(Q, a, j) - entry_of(Q, b, i) - entry_of(Q, b, j)


@kernel
def anneal(
    pairs: Indices,
    model: Model,
    state: State,
    q: Array,
    stream: Stream,
    temperatures: tuple[float, float],
    work: int,
    least: float,
) -> tuple[float, int, int, float]:
    """As `chains.anneal`, from a feasible point."""
    x, gradient = state.x, state.gradient
    chosen = np.empty(len(pairs), np.int64)  # in each row
    for j in range(len(x)):
        if x[j] == 1:
            chosen[model.rows[2 * j]] = chosen[model.rows[2 * j + 1]] = j
    value = 0.5 * (dot(gradient, x) + dot(q, x))
    logarithms = 0.0
    rises = climbs = spent = 0
    hot, cold = temperatures
    while True:
        if value < least:
            assign(state.best, x)
            least = value
        if spent >= work:
            return least, rises, climbs, logarithms
        spent += _SWAP_WORK
        i = model.movable[below(stream, len(model.movable))]
        row, column = model.rows[2 * i], model.rows[2 * i + 1]
        a, b = chosen[row], chosen[column]
        other_column, other_row = _partner(model, a, row), _partner(model, b, column)
        j = pairs[other_row, other_column]
        if a == b or j < 0 or model.lb[a] + model.lb[b] > 0:
            continue
        rise = _rise(model, gradient, i, j, a, b)
        if rise > 0:
            logarithms += math.log(rise)
            rises += 1
            if rise > -(hot + (cold - hot) * spent / work) * math.log(1 - uniform(stream)):
                continue
            climbs += 1
        chosen[row] = chosen[column] = i
        chosen[other_row] = chosen[other_column] = j
        for k, step in ((i, 1.0), (j, 1.0), (a, -1.0), (b, -1.0)):
            x[k] += step
            add_row(gradient, step, model.Q, k)
            spent += (model.Q[0][k + 1] - model.Q[0][k]) // 8
        value += rise
