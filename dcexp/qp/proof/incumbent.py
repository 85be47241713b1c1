"""The best point so far, which `search` finds and then improves from the relaxations' points."""

import threading
from dataclasses import replace

import numpy as np

from dcexp.base.clock import Clock
from dcexp.base.outcome import Halt, Status
from dcexp.checker.qp.integers import granularity
from dcexp.checker.qp.point import feasibility
from dcexp.model.checks import Array
from dcexp.model.quadratic import Problem
from dcexp.proof.tree import GAP_SHARE, SMALLEST_GAP
from dcexp.qp import analysis
from dcexp.qp.dispatch import search
from dcexp.qp.point import evaluate
from dcexp.qp.proof.domain import NodeDomain
from dcexp.qp.result import QPResult, Settings

_CANCELLATION = 1e-12  # of the objective's terms; no smaller gap is pursued where they cancel
_STEP_SHARE = 0.999  # the rest is left to rounding
_SHARE = 0.25  # of the time that remains, for one search
_LONG_SHARE = 0.1  # likewise, for the long search on a large problem
_LONG_DESCENTS = 1  # for each variable, so that a generous time limit is not spent on searching
_SEARCH_SPACING = 4e6  # operations of the nodes, times the square of the searches so far
_RENEWAL_WORK = 3e8  # of the nodes, before a whole search is made again,
_RENEWAL_GROWTH = 3  # and the factor to the next one
_RENEWAL_SHARE = 0.12  # of the time so far, for such a search
_FOREVER = 1e9  # seconds. Under a time limit, `search` makes a single walk from its start


class Unsolvable(Halt):
    """`search` has found the problem infeasible or unbounded."""

    def __init__(self, result: QPResult) -> None:
        super().__init__(result.status, result.message)
        self.result = result


class Incumbent:
    """`value` is f at the best feasible point. A bound of `cutoff` or more closes the gap."""

    def __init__(self, problem: Problem, x0: Array, settings: Settings, clock: Clock) -> None:
        self.problem = self._searched = problem
        self.x = x0
        self.value = self.cutoff = np.inf
        self.resolution = 0.0  # of the objective at the best point
        self.multipliers: Array = np.zeros(problem.m)
        self.quadratic_multipliers: Array = np.zeros(len(problem.quadratic))
        self.step = granularity(problem)
        self.history = [x0]
        self.is_convex = False
        self.work = 0.0  # that the nodes have taken
        self._found: QPResult | None = None
        self._settings = settings
        self._clock = clock
        self._searches = 0
        self._renewal_work = _RENEWAL_WORK
        self._lock = threading.Lock()

    @property
    def gap(self) -> float:
        """The absolute gap that is sought."""
        return self.value - self.cutoff if self.value < np.inf else self._settings.gap

    @property
    def is_search_due(self) -> bool:
        """Searches from the nodes' points get ever rarer, as they succeed ever less often."""
        return self.work >= _SEARCH_SPACING * self._searches**2

    def renew_if_due(self) -> None:
        """A whole search, now and then. Single descents from the nodes' points often miss the
        optimum under integers or quadratic rows, and the tree cannot close without it."""
        if self.work >= self._renewal_work and self._clock.remaining > 0:
            self._renewal_work = _RENEWAL_GROWTH * self.work
            share = _RENEWAL_SHARE * self._clock.elapsed / self._clock.remaining
            self.search(self.x, None, min(share, _SHARE) if self._clock.limited else 1)

    def confine(self, domain: NodeDomain) -> None:
        """Tell `search` that the rows keep x in a box, so that it need not look for rays."""
        problem = self.problem
        widths = domain.widths[: problem.n]
        if not analysis.is_boxed(problem) and np.isfinite(widths).all() and not domain.is_empty:
            room = widths + 1e-3 * domain.magnitudes + 1e-3 * widths.max()
            lb = np.where(np.isinf(problem.lb), domain.floors[: problem.n] - room, problem.lb)
            ub = np.where(np.isinf(problem.ub), domain.ceilings[: problem.n] + room, problem.ub)
            self._searched = problem.subproblem(lb=lb, ub=ub)

    def search_long(self, is_last: bool) -> None:
        """The search that a large problem deserves, whose bound will cost far more.

        Without a time limit, that is the fixed amount of work that `search` does by default.
        """
        is_capped = self._clock.limited and not is_last
        self.search(self.x, _LONG_DESCENTS * self.problem.n if is_capped else None, _LONG_SHARE)

    def search(self, start: Array, descents: int | None, share: float = _SHARE) -> None:
        """Search from `start`, which need not be feasible. None is as long as `search` likes."""
        is_first = self.value == np.inf
        is_pointless = not is_first and (self._clock.expired or self.is_convex)
        if is_pointless or not np.isfinite(start).all():
            return
        seconds = max(self._clock.remaining * (1 if self.is_convex else share), 1e-3)
        self._searches += 1
        # The search for integers would share its work by the clock, and so not repeat itself.
        is_unlimited = seconds == np.inf and (not descents or self.problem.has_integers)
        settings = replace(
            self._settings,
            max_steps=descents,
            seed=self._settings.seed + self._searches,
            time_limit=None if is_unlimited else min(seconds, _FOREVER),
            target=None,
            threads=1,
            trace=False,
            progress=None,
        )
        found = search(self._searched, start, settings)
        if found.status == Status.UNBOUNDED or (found.status == Status.INFEASIBLE and is_first):
            raise Unsolvable(found)
        with self._lock:
            self._offer(found)

    def result(self) -> QPResult:
        """What `search` said of the best point, in the problem's own sense and with no claim."""
        found = self._found
        if found is None:
            return QPResult.at(self.problem, self.x, 0, Status.ERROR, clock=self._clock)
        return replace(
            found,
            objective=self.problem.objective(self.x),
            status=found.status.or_interrupted(),
            multipliers=self.multipliers,
            certificate=None,
        )

    def _offer(self, found: QPResult) -> None:
        problem = self.problem
        x = found.x
        if not (np.isfinite(x).all() and problem.value(x) < self.value):
            return
        is_feasible = found.status == Status.CONVERGED or (
            feasibility(problem, x)[1] if problem.extras else evaluate(problem, x).is_feasible
        )
        if not is_feasible and self.value < np.inf:
            return
        self.x = x
        self._found = found
        if found.multipliers is not None:
            self.multipliers = found.multipliers
        if found.quadratic_multipliers is not None:
            self.quadratic_multipliers = found.quadratic_multipliers
        if self._settings.trace:
            self.history.append(x)
        if is_feasible:
            terms = abs(x) @ (analysis.operators(problem).abs_Q @ abs(x) + abs(problem.q))
            self.resolution = _CANCELLATION * terms
            gap = max(GAP_SHARE * self._settings.gap, SMALLEST_GAP)
            self.value = problem.value(x)
            # A bound that is rounded up to a multiple of the step need only pass the one below.
            within_step = _STEP_SHARE * float(self.step) - self.resolution
            allowed = gap * max(1, abs(problem.objective(x))), self.resolution, within_step
            self.cutoff = self.value - max(allowed)
