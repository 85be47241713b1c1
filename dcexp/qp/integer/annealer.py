"""Coolings by `chains` or by `swaps`: their set-up, temperatures and lengths."""

import math
from functools import partial

import numpy as np
import scipy.sparse as sp

from dcexp.base.clock import Clock
from dcexp.base.draws import Stream, below, uniform
from dcexp.model import matrices
from dcexp.model.checks import Array
from dcexp.model.quadratic import Problem
from dcexp.qp import analysis
from dcexp.qp.algebra.rows import as_rows
from dcexp.qp.integer import chains, swaps
from dcexp.qp.integer.rows import all_rows, entries, implied_box, is_mixed
from dcexp.qp.search.annealing import paced

# Where a bound is missing. Further out, a row's rounding error would hide much of a step of 1.
_FARTHEST = 2.0**36

_FIRST_HEAT = 0.3, 0.03  # the first and the last temperature, as shares of a typical rise,
_HEAT_RANGE = 1e-3, 3.0  # which adapt within these,
_CLIMBING = 0.06, 0.004  # until so many uphill chains are kept in a cooling's first and last part
_PARTS = 4
_ADAPTATION = 0.25  # the power of the ratio to those aims by which a temperature changes
_SPREAD = 1.5  # of the logarithm of the first temperature, from one cooling to the next
_QUENCH = 0.1  # of a cooling's work, spent at temperature 0 afterwards
_AFTER_FAILURE = 3  # what all weights grow by, if a cooling meets no feasible point
_WORK_PER_CALL = 2_000_000  # between two looks at the clock,
_WORK_PER_ENTRY = 20  # unless working out the state afresh would take much of the time
_TIME_SHARE = 0.8  # of what remains, since the continuous part has yet to be solved
_LARGEST_SIZE = 10.0  # that a variable is taken to have, since a wide bound is seldom reached
# Q is stored in full, so that an entry is found at once, up to so many variables or if so full.
_DENSE_UP_TO, _FULL_SHARE = 500, 0.2
# What a row may be off by, as a share of its size. A point is checked afresh before it counts.
_WHOLE_TOLERANCE, _MIXED_TOLERANCE = 1e-13, 1e-9


@analysis.remembered
def reach(problem: Problem) -> tuple[Array, Array]:
    """The whole box, with a bound for each that is missing, far beyond where the rows begin."""
    lb, ub = problem.whole_bounds()
    least, most = implied_box(problem)
    lb = np.where(lb > -np.inf, lb, np.minimum(most, 0) - _FARTHEST)
    return lb, np.where(ub < np.inf, ub, np.maximum(least, 0) + _FARTHEST)


@analysis.remembered
def _model(problem: Problem) -> chains.Model:
    n = problem.n
    rows = all_rows(problem)
    table = entries(problem)
    lb, ub = reach(problem)
    by_row = np.argsort(table.rows, kind="stable")

    # A unit of violation first costs what f changes by when the row's variables make it up.
    sizes = np.where(ub - lb < _FARTHEST, np.maximum(-lb, ub).clip(max=_LARGEST_SIZE), 1.0)
    slopes = np.abs(table.linear) + sizes @ abs(table.couplings)
    costs = _costs(problem, sizes)
    counts = np.bincount(table.rows, minlength=len(rows))
    row_slopes = np.bincount(table.rows, slopes, len(rows)).astype(float)
    row_costs = np.bincount(table.rows, costs[table.variables], len(rows))
    limits = np.abs([rows.lower, rows.upper])
    row_sizes = row_slopes / counts.clip(1) + limits.max(0, where=limits < np.inf, initial=0)
    is_dense = n <= _DENSE_UP_TO or problem.Q.size >= _FULL_SHARE * n * n
    return chains.Model(
        Q=as_rows(matrices.dense(problem.Q) if is_dense else problem.Q),
        diagonal=problem.Q.diagonal().copy(),
        lb=lb,
        ub=ub,
        is_integer=problem.integrality,
        movable=np.flatnonzero(lb < ub),
        column_starts=np.searchsorted(table.variables, np.arange(n + 1)),
        rows=table.rows,
        squares=table.squares,
        couplings=as_rows(sp.csr_array(table.couplings)),
        row_starts=np.append(0, np.cumsum(counts)),
        row_entries=by_row,
        row_variables=table.variables[by_row],
        lower=rows.lower,
        upper=rows.upper,
        tolerances=np.where(is_mixed(problem), _MIXED_TOLERANCE, _WHOLE_TOLERANCE) * row_sizes,
        first_weights=np.where(counts > 0, row_costs * matrices.reciprocal(row_slopes), 1.0),
    )


def _costs(problem: Problem, sizes: Array) -> Array:
    """About what a unit step of each variable changes f by. None is 0."""
    costs = np.abs(problem.q) + np.sqrt((problem.Q * problem.Q) @ sizes**2)
    return costs + (costs.mean() or 1.0)


class Annealer:
    """Each cooling goes on from where the last one ended, with the weights that it has learnt."""

    def __init__(self, problem: Problem, x: Array, stream: Stream, clock: Clock) -> None:
        self._problem = problem
        self._stream = stream
        self._clock = clock
        self._model = model = _model(problem)
        self._pairs = swaps.variables_of_pairs(problem)
        self._state = chains.State(
            x=x.clip(model.lb, model.ub),
            gradient=np.empty(problem.n),
            slopes=np.empty(len(model.rows)),
            activities=np.empty(len(model.lower)),
            weights=model.first_weights.copy(),
            best=np.empty(problem.n),
            variables=np.empty(chains.LONGEST_CHAIN, np.int64),
            steps=np.empty(chains.LONGEST_CHAIN),
            origins=np.empty(chains.LONGEST_CHAIN),
            headings=np.zeros(problem.n),
            queue=np.empty(4 * chains.LONGEST_CHAIN, np.int64),
        )
        size = problem.Q.size + len(all_rows(problem).owners) + problem.n
        self._work_per_call = max(_WORK_PER_CALL, _WORK_PER_ENTRY * size)
        self._typical_rise = 0.0  # of an uphill chain, as it was last measured
        self._heat = np.array(_FIRST_HEAT)

    def cool(self, work: int) -> Array:
        """The best feasible point of a cooling of so many operations, or failing one its last.

        The first cooling has no temperature, so it repairs the start and stays near it.
        """
        hottest, coldest = self._heat * self._typical_rise
        hottest *= math.exp(_SPREAD * (uniform(self._stream) - 0.5))
        x, is_feasible, counts = self._cool(self._model, work, hottest, min(coldest, hottest / 2))
        if not len(self._model.movable):  # no sweep would hold the weights in check
            return x
        if not is_feasible:
            self._state.weights[:] *= _AFTER_FAILURE
        elif hottest > 0:
            rises, climbs = counts[[0, -1]].T
            ratios = (np.multiply(_CLIMBING, rises) + 1) / (climbs + 1)
            self._heat = np.clip(self._heat * ratios.clip(0.1, 10) ** _ADAPTATION, *_HEAT_RANGE)
        return x

    def kick(self, x: Array, work: int) -> Array:
        """Likewise for a mild cooling from x, with one integer held a step away from its value."""
        model = self._model
        self._state.x[:] = x.clip(model.lb, model.ub)
        integers = model.movable[model.is_integer[model.movable]]
        # Few binaries are 1 in many models, and moving one of those matters most.
        is_raised = x[integers] > model.lb[integers]
        goes_down = below(self._stream, 2) == 0
        choices = integers[is_raised if goes_down else x[integers] < model.ub[integers]]
        if len(choices):
            j = choices[below(self._stream, len(choices))]
            lb, ub = model.lb.copy(), model.ub.copy()
            lb[j] = ub[j] = self._state.x[j] = x[j] + (-1 if goes_down else 1)
            model = model._replace(lb=lb, ub=ub, movable=model.movable[model.movable != j])
        hottest, coldest = self._heat * self._typical_rise
        hottest = coldest + (hottest - coldest) * uniform(self._stream) ** 2
        return self._cool(model, work, hottest, coldest / 2)[0]

    def _cool(
        self, model: chains.Model, work: int, hottest: float, coldest: float
    ) -> tuple[Array, bool, Array]:
        """A point, whether it is feasible, and each part's uphill chains, in all and kept."""
        counts = np.zeros((_PARTS, 2))
        if not len(model.movable):
            return self._state.x.copy(), False, counts
        least = math.inf
        cooled = coldest / hottest if hottest else 0.0
        piece = min(self._work_per_call, 1 + work // _PARTS)
        for done, count in paced(work, piece, self._clock, _TIME_SHARE):
            hot, cold = (hottest * cooled ** (at / work) for at in (done, done + count))
            least, *uphill = self._anneal(model, (hot, cold), count, least)
            counts[_PARTS * done // work] += uphill
        quench = min(int(_QUENCH * work), self._work_per_call)
        is_feasible = self._anneal(model, (0.0, 0.0), quench, least)[0] < math.inf
        return (self._state.best if is_feasible else self._state.x).copy(), is_feasible, counts

    def _anneal(
        self, model: chains.Model, temperatures: tuple[float, float], work: int, least: float
    ) -> tuple[float, int, int]:
        """Rounding errors add up in the state, so each call starts from a fresh one."""
        problem, state = self._problem, self._state
        state.gradient[:] = problem.gradient(state.x)
        state.slopes[:] = entries(problem).slopes(state.x)
        state.activities[:] = all_rows(problem).values(state.x)
        anneal = chains.anneal
        is_kick = model is not self._model  # it holds a variable
        if self._pairs is not None and not is_kick and (state.activities == model.lower).all():
            anneal = partial(swaps.anneal, self._pairs)
        least, rises, climbs, logarithms = anneal(
            model, state, problem.q, self._stream, temperatures, work, least
        )
        if rises:
            self._typical_rise = math.exp(logarithms / rises)
        return least, rises, climbs
