"""Variables that a binary switches off, against enumeration of the supports."""

from itertools import combinations, product

import numpy as np
import pytest
import scipy.sparse as sp

from dcexp import QuadraticProgram, solve_qp
from dcexp.qp.proof import prove
from dcexp.qp.proof.domain import NodeDomain
from dcexp.qp.proof.perspective import Perspectives
from tests.qp.proof.cases import proved, seeds


def best_subset(seed, n=9, k=3, spread=0):
    """Least squares on k columns, whose units range over 10^±spread. Also its optimum."""
    random = np.random.default_rng(seed)
    units = 10.0 ** random.uniform(-spread, spread, n)
    X, y = random.normal(size=(4 * n, n)) / units, 3 * random.normal(size=4 * n)
    unit, limits = np.eye(n), np.diag(20 * units)
    problem = QuadraticProgram(
        sp.block_diag([2 * X.T @ X, 0 * unit]),
        np.append(-2 * y @ X, np.zeros(n)),
        np.block([[unit, -limits], [unit, limits], [np.zeros(n), np.ones(n)]]),
        lower=np.repeat([-np.inf, 0, 0], [n, n, 1]),
        upper=np.repeat([0, np.inf, k], [n, n, 1]),
        lb=np.repeat([-np.inf, 0], n),
        ub=np.repeat([np.inf, 1], n),
        integrality=np.repeat([False, True], n),
        constant=y @ y,
    )
    fits = (np.linalg.lstsq((X * units)[:, s], y)[1][0] for s in combinations(range(n), k))
    return problem, min(fits)


@seeds(2, 12)
@pytest.mark.parametrize("spread", [0, 3])
def test_the_best_subset_of_a_regression_is_proved(seeds, spread):
    for seed in seeds:
        proved(*best_subset(seed, spread=spread))


@pytest.mark.parametrize("big", [1e6, 1e7, 1e10])
def test_a_binary_that_a_big_m_leaves_nearly_whole_is_branched_on(big):
    gains, unit = np.arange(2.0, 7), np.eye(5)
    problem = QuadraticProgram(
        np.diag(np.repeat([1, 0], 5)),
        np.append(-gains, [0.5] * 5),
        np.block([[unit, -big * unit], [-unit, -big * unit]]),
        upper=0,
        lb=np.repeat([-np.inf, 0], 5),
        ub=np.repeat([np.inf, 1], 5),
        integrality=np.repeat([False, True], 5),
    )
    proved(problem, (0.5 - gains**2 / 2).sum())


@seeds(2, 8)
def test_a_variable_may_have_two_switches(seeds):
    """An asset needs both of its own, so seven switches allow three assets."""
    n = 10
    on, off, unit = np.ones(n), np.zeros(n), np.eye(n)
    rows = [[unit, -0.6 * unit, 0 * unit], [unit, 0 * unit, -0.5 * unit], [on, off, off]]
    A = np.block([*rows, [off, on, on]])
    limits = [*-np.inf * on, *-np.inf * on, 1, 0], [*off, *off, 1, 7], 0, 1
    for seed in seeds:
        random = np.random.default_rng(seed)
        factors = random.normal(size=(n, 3))
        risk = 10 * (factors @ factors.T + np.diag(random.uniform(0.2, 2, n)))
        q = -random.uniform(0, 3, n)
        parts = (
            QuadraticProgram(risk[np.ix_(s, s)], q[list(s)], [[1, 1, 1]], 1, 1, 0, 0.5)
            for s in combinations(range(n), 3)
        )
        Q = sp.block_diag([risk, 0 * unit, 0 * unit])
        problem = QuadraticProgram(Q, [*q, *off, *off], A, *limits, integrality=[*off, *on, *on])
        proved(problem, min(solve_qp(part).objective for part in parts), max_steps=500)


def test_separable_fixed_costs_are_proved_at_the_root(monkeypatch):
    """k of n equal plants share a load of 1 at the cost 1/k + 0.04k, which is least for k = 5."""
    monkeypatch.setattr(prove, "SemidefiniteNodes", None)
    n = 12
    on, off, unit = np.ones(n), np.zeros(n), np.eye(n)
    rows = np.block([[on, off], [unit, -unit]]), [1, *-on], [1, *off]
    problem = QuadraticProgram(
        np.diag([*2 * on, *off]), [*off, *0.04 * on], *rows, 0, 1, integrality=[*off, *on]
    )
    result = solve_qp(problem, "global", max_steps=1)
    assert 0.39 < result.bound <= 0.4  # without perspectives it is 1/12 + 0.04


@np.errstate(all="ignore")  # as in `prove`
def test_they_are_convex_and_change_f_at_no_feasible_point():
    problem, _ = best_subset(0, n=4, k=4)
    root = NodeDomain.root(problem)
    random = np.random.default_rng(1)
    perspectives = Perspectives.first(root)
    for _ in range(20):
        perspectives = perspectives.improved(root, random.normal(size=8), np.zeros(problem.m + 1))
        Q, q, _ = perspectives.added(root)
        assert Q.any()
        assert np.linalg.eigvalsh(problem.Q + Q)[0] > -1e-12 * abs(Q).max()
    for z in product([0, 1], repeat=4):
        x = np.append(z * random.normal(size=4), z)
        assert x @ Q @ x / 2 + q @ x == pytest.approx(0, abs=1e-12 * abs(Q).max())


@np.errstate(all="ignore")
def test_a_singular_objective_has_none_and_nor_has_one_with_few_switches():
    problem, _ = best_subset(0, n=4)
    singular = problem.replace(Q=sp.block_diag([np.ones((4, 4)), np.zeros((4, 4))]))
    assert Perspectives.first(NodeDomain.root(singular)) is None
    first = problem.replace(A=problem.A[:1], lower=-np.inf, upper=0)
    assert Perspectives.first(NodeDomain.root(first)) is None
