"""Annealing by swaps, against enumeration of the assignments."""

from itertools import permutations

import numpy as np
import pytest

from dcexp import QuadraticProgram
from dcexp.base import draws
from dcexp.base.clock import Clock
from dcexp.qp.integer.annealer import Annealer
from dcexp.qp.integer.swaps import variables_of_pairs

N = 6
ROWS = np.vstack([np.kron(np.eye(N), np.ones(N)), np.kron(np.ones(N), np.eye(N))])
UNIT = np.eye(N).ravel()


def assignment(seed=0, **changes):
    """Any two variables have a product, even those of one row."""
    random = np.random.default_rng(seed)
    Q = random.normal(size=(N * N, N * N))
    scales = random.choice([-3, 0.5, 1], 2 * N)
    parts = {"A": ROWS * scales[:, None], "lower": scales, "upper": scales, "lb": 0, "ub": 1}
    return QuadraticProgram(Q + Q.T, random.normal(size=N * N), integrality=True, **parts | changes)


@pytest.mark.parametrize("seed", range(3))
def test_swaps_alone_reach_the_best_assignment_that_the_bounds_allow(seed):
    ub = np.maximum(UNIT, np.random.default_rng(seed).random(N * N) > 0.15 * seed)
    problem = assignment(seed, lb=np.arange(N * N) < (seed == 1), ub=ub)
    points = (np.eye(N)[list(order)].ravel() for order in permutations(range(N)))
    best = min(problem.objective(x) for x in points if not problem.violation(x))
    assert variables_of_pairs(problem) is not None
    annealer = Annealer(problem, UNIT, draws.stream(seed), Clock())
    found = [annealer.cool(10**5) for _ in range(12)]
    assert not any(map(problem.violation, found))
    assert min(map(problem.objective, found)) == pytest.approx(best)
    state = annealer._state
    assert state.gradient == pytest.approx(problem.gradient(state.x))


@pytest.mark.parametrize(
    "changes",
    [
        {"A": ROWS, "lower": 0, "upper": 1},
        {"A": ROWS, "lower": 2, "upper": 2},
        {"A": ROWS[:N], "lower": 1, "upper": 1},
        {"lb": -1},
        {"ub": UNIT + np.eye(N, k=1).ravel()},
    ],
)
def test_other_rows_and_few_pairs_are_left_to_the_chains(changes):
    assert variables_of_pairs(assignment(**changes)) is None
