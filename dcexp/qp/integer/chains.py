"""Simulated annealing by ejection chains, under any rows.

A chain starts with a random step of one variable. Each row that a step breaks joins a queue, and is
repaired in its turn by the cheapest step of another of its variables, which may break further rows.
That one rule gives a swap under a cardinality or a knapsack, an exchange in an assignment, and the
eviction of the neighbours under conflicts.

The cost of a chain is the change in f plus that in a weighted sum of the rows' violations. Its
cheapest beginning is kept or undone by Metropolis's rule. The weight of a row rises while it is
broken, and all weights fall while none is, so that the walk stays near the feasible points.
"""

import math
from typing import NamedTuple

import numpy as np

from dcexp.base.draws import Stream, below, logistic, uniform
from dcexp.base.numba.jit import inline_kernel, lean_kernel
from dcexp.base.vectors import assign, dot
from dcexp.model.checks import Array, Indices
from dcexp.qp.algebra.rows import Rows, add_row, entry_of

LONGEST_CHAIN = 24
_CANDIDATES = 48  # steps that are compared for one repair
_RISE, _FALL = 1.2, 0.95  # of a weight, after a sweep
_LIGHTEST, _HEAVIEST = 1e-2, 1e9  # times a weight's first value
_WIDEST = 1e3  # ratio of two such multiples, so that a row that breaks soon catches up
_STEP_WORK = 20  # operations of a step, besides those on its entries
_COPIED_PER_MOVE = 100  # variables: a better point is saved no more often than that allows
_NEWTON_EVERY = 4  # of so many first steps, one goes to the variable's best value
_STRIDE = 3  # the longest random step, as a multiple of the variable's size
_SHORTEST_STEP = 1e-3  # of a continuous variable, as a share of the longest


class Model(NamedTuple):
    """A problem as the kernels see it. `rows.py` says what entries are."""

    Q: Rows
    diagonal: Array
    lb: Array
    ub: Array
    is_integer: np.ndarray
    movable: Indices
    column_starts: Indices  # variable j has the entries from column_starts[j] on
    rows: Indices  # of each entry
    squares: Array
    couplings: Rows
    row_starts: Indices  # row r has the places from row_starts[r] on, in the next two
    row_entries: Indices
    row_variables: Indices
    lower: Array
    upper: Array
    tolerances: Array
    first_weights: Array


class State(NamedTuple):
    x: Array
    gradient: Array  # at the x from before the chain in progress
    slopes: Array
    activities: Array
    weights: Array
    best: Array
    # The chain in progress:
    variables: Indices
    steps: Array
    origins: Array  # the values before those steps
    headings: Array  # each variable's last step, which it may not take back
    queue: Indices


@inline_kernel
def _violation(model: Model, r: int, activity: float) -> float:
    excess = max(model.lower[r] - activity, activity - model.upper[r])
    return excess if excess > model.tolerances[r] else 0.0


@inline_kernel
def _change_in_f(model: Model, state: State, length: int, j: int, step: float) -> float:
    """From a step that follows a chain of this length. Most are undone, so the gradient waits."""
    slope = state.gradient[j] + 0.5 * step * model.diagonal[j]
    for k in range(length):
        slope += state.steps[k] * entry_of(model.Q, state.variables[k], j)
    return step * slope


@inline_kernel
def _change_in_penalty(model: Model, state: State, j: int, step: float) -> float:
    change = 0.0
    for entry in range(model.column_starts[j], model.column_starts[j + 1]):
        r = model.rows[entry]
        before = state.activities[r]
        after = before + step * (state.slopes[entry] + step * model.squares[entry])
        change += state.weights[r] * (_violation(model, r, after) - _violation(model, r, before))
    return change


@inline_kernel
def _shift(model: Model, state: State, j: int, step: float, queued: int) -> tuple[float, int, int]:
    """Move the rows by a step of xⱼ, and queue those that it worsens, while there is room.

    Returns the changes in the penalty and in the number of broken rows, and the queue's new length.
    """
    penalty = 0.0
    broken = 0
    for entry in range(model.column_starts[j], model.column_starts[j + 1]):
        r = model.rows[entry]
        before = _violation(model, r, state.activities[r])
        state.activities[r] += step * (state.slopes[entry] + step * model.squares[entry])
        after = _violation(model, r, state.activities[r])
        if after != before:
            penalty += state.weights[r] * (after - before)
            broken += int(after > 0) - int(before > 0)
            if after > before and queued < len(state.queue):
                state.queue[queued] = r
                queued += 1
    starts, changed, coefficients = model.couplings
    for k in range(starts[j], starts[j + 1]):
        state.slopes[changed[k]] += step * coefficients[k]
    return penalty, broken, queued


@inline_kernel
def _first_step(model: Model, state: State, j: int, stream: Stream) -> float:
    """To the best value of xⱼ, or of a length that is as likely to have one order as another."""
    x, lb, ub = state.x[j], model.lb[j], model.ub[j]
    is_integer = model.is_integer[j]
    if is_integer and ub - lb == 1:
        return 1.0 if x == lb else -1.0
    if model.diagonal[j] > 0 and below(stream, _NEWTON_EVERY) == 0:
        aim = x - state.gradient[j] / model.diagonal[j]
        aim = min(max(np.floor(aim + 0.5) if is_integer else aim, lb), ub)
        if aim != x:
            return aim - x
    longest = min(ub - lb, _STRIDE * (abs(x) + 1))
    if is_integer:  # most steps are of 1
        length = np.floor(math.exp(math.log(longest + 1) * uniform(stream) ** 3))
    else:
        length = longest * math.exp(math.log(_SHORTEST_STEP) * uniform(stream))
    if x == lb or (x < ub and below(stream, 2) == 0):
        return min(length, ub - x)
    return max(-length, lb - x)


@inline_kernel
def _repair(
    model: Model, state: State, r: int, length: int, temperature: float, stream: Stream
) -> tuple[int, float, int]:
    """The variable, or −1, and the step that best bring row r towards its limit. Then the work."""
    activity = state.activities[r]
    needed = min(max(activity, model.lower[r]), model.upper[r]) - activity
    start, stop = model.row_starts[r], model.row_starts[r + 1]
    place = start + below(stream, stop - start)
    chosen, chosen_step, least = -1, 0.0, np.inf
    candidates = work = 0
    for _ in range(stop - start):
        place = place + 1 if place + 1 < stop else start
        work += 1
        j = model.row_variables[place]
        entry = model.row_entries[place]
        slope = state.slopes[entry]
        room = (model.ub[j] if slope * needed > 0 else model.lb[j]) - state.x[j]
        if room == 0 or slope == 0 or room * state.headings[j] < 0:
            continue
        size = abs(room)
        if size > 1 or not model.is_integer[j]:
            size = min(size, _distance(model, j, entry, slope, needed, model.tolerances[r]))
        step = size if room > 0 else -size
        cost = _change_in_penalty(model, state, j, step)
        cost += _change_in_f(model, state, length, j, step) + temperature * logistic(stream)
        if cost < least:
            chosen, chosen_step, least = j, step, cost
        work += model.column_starts[j + 1] - model.column_starts[j] + length + 2
        candidates += 1
        if candidates == _CANDIDATES:
            break
    return chosen, chosen_step, work


@inline_kernel
def _distance(model: Model, j: int, entry: int, slope: float, needed: float, slack: float) -> float:
    """How far xⱼ must go to change the row by what is needed, or else to come nearest to that."""
    square = model.squares[entry]
    discriminant = slope * slope + 4 * square * needed
    if discriminant < 0:
        distance = abs(slope / (2 * square))
    else:
        distance = 2 * abs(needed) / (abs(slope) + math.sqrt(discriminant))
    return max(np.ceil(distance - slack / abs(slope)), 1.0) if model.is_integer[j] else distance


@inline_kernel
def _try_chain(
    model: Model, state: State, j: int, step: float, temperature: float, stream: Stream
) -> tuple[float, int, int, float]:
    """Follow the chain that starts with this step, and keep or undo it.

    Returns the changes in f and in the number of broken rows, the work, and what the whole chain
    would have added to f, or 0 unless it left as many rows broken as it found.
    """
    least = -temperature * math.log(1 - uniform(stream))
    rise = penalty = kept_rise = 0.0
    length = kept = broken = kept_broken = work = head = queued = 0
    while j >= 0:
        rise += _change_in_f(model, state, length, j, step)
        state.variables[length] = j
        state.steps[length] = step
        state.origins[length] = state.x[j]
        state.headings[j] = step
        state.x[j] = min(max(state.x[j] + step, model.lb[j]), model.ub[j])
        length += 1
        more_penalty, more_broken, queued = _shift(model, state, j, step, queued)
        penalty += more_penalty
        broken += more_broken
        work += _STEP_WORK + 2 * (model.column_starts[j + 1] - model.column_starts[j])
        work += model.couplings[0][j + 1] - model.couplings[0][j]
        if rise + penalty <= least:
            least = rise + penalty
            kept, kept_rise, kept_broken = length, rise, broken
        j = -1
        while j < 0 and head < queued and length < LONGEST_CHAIN:
            r = state.queue[head]
            if _violation(model, r, state.activities[r]) > 0:
                j, step, more_work = _repair(model, state, r, length, temperature, stream)
                work += more_work
            if j < 0:
                head += 1
    for k in range(length - 1, -1, -1):
        j = state.variables[k]
        state.headings[j] = 0
        if k < kept:
            add_row(state.gradient, state.steps[k], model.Q, j)
            work += (model.Q[0][j + 1] - model.Q[0][j]) // 8
        else:
            _shift(model, state, j, -state.steps[k], len(state.queue))
            state.x[j] = state.origins[k]
    return kept_rise, kept_broken, work, rise if broken == 0 else 0.0


@lean_kernel
def anneal(
    model: Model,
    state: State,
    q: Array,
    stream: Stream,
    temperatures: tuple[float, float],
    work: int,
    least: float,
) -> tuple[float, int, int, float]:
    """Cool from the first temperature to the second, in so many operations.

    A feasible point whose f is below `least` goes to `state.best`. Returns the least f, and then
    three figures on the chains from integer variables that led uphill and broke no more rows: their
    number, the number kept, and the sum of the logarithms of their rises.
    """
    value = 0.5 * (dot(state.gradient, state.x) + dot(q, state.x))
    broken = 0
    for r in range(len(state.activities)):
        broken += int(_violation(model, r, state.activities[r]) > 0)
    logarithms = 0.0
    rises = climbs = spent = moves = 0
    unsaved = len(state.x)
    hot, cold = temperatures
    while True:
        unsaved += _COPIED_PER_MOVE
        is_best = value <= least if spent >= work else value < least and unsaved >= len(state.x)
        if broken == 0 and is_best:
            assign(state.best, state.x)
            least = value
            unsaved = 0
        if spent >= work:
            return least, rises, climbs, logarithms
        temperature = hot + (cold - hot) * spent / work
        j = model.movable[below(stream, len(model.movable))]
        step = _first_step(model, state, j, stream)
        if not model.is_integer[j] and broken > 0:
            j, step = _exact_step(model, state, j, step, stream)
        rise, more_broken, more_work, offered = _try_chain(
            model, state, j, step, temperature, stream
        )
        value += rise
        broken += more_broken
        spent += more_work
        if offered > 0 and model.is_integer[j]:
            logarithms += math.log(offered)
            rises += 1
            climbs += int(rise == offered)
        moves += 1
        if moves % len(model.movable) == 0:
            _reweigh(model, state, broken)
            spent += len(state.weights)


@lean_kernel
def _exact_step(
    model: Model, state: State, j: int, step: float, stream: Stream
) -> tuple[int, float]:
    """A random step never lands on an equality. So a broken row of xⱼ is repaired instead."""
    start, stop = model.column_starts[j], model.column_starts[j + 1]
    if start < stop:
        r = model.rows[start + below(stream, stop - start)]
        if _violation(model, r, state.activities[r]) > 0:
            other, other_step, _ = _repair(model, state, r, 0, 0.0, stream)
            if other >= 0:
                return other, other_step
    return j, step


@lean_kernel
def _reweigh(model: Model, state: State, broken: int) -> None:
    heaviest = 0.0
    for r in range(len(state.weights)):
        if broken == 0:
            state.weights[r] *= _FALL
        elif _violation(model, r, state.activities[r]) > 0:
            state.weights[r] *= _RISE
        heaviest = max(heaviest, state.weights[r] / model.first_weights[r])
    shrink = min(1.0, _HEAVIEST / max(heaviest, 1.0))
    lightest = max(_LIGHTEST, shrink * heaviest / _WIDEST)
    for r in range(len(state.weights)):
        state.weights[r] = max(shrink * state.weights[r], lightest * model.first_weights[r])
