"""A node with a semidefinite bound: relax, bound, look for a better point, and branch."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from dcexp.backends.highs_warm import Polyhedron
from dcexp.backends.program import Infeasible
from dcexp.base.clock import Clock
from dcexp.base.speeds import LEAF_SECONDS_PER_CUBED_ORDER
from dcexp.checker.qp.region import dense
from dcexp.model.checks import Indices
from dcexp.proof.tree import Monitor, NodeResult
from dcexp.qp.proof.box import BoxRelaxation
from dcexp.qp.proof.branching import branching_point, split_record
from dcexp.qp.proof.certificates import NO_BOUND, Bound, farkas, infeasibility
from dcexp.qp.proof.domain import NodeDomain
from dcexp.qp.proof.incumbent import Incumbent
from dcexp.qp.proof.mccormick import McCormick
from dcexp.qp.proof.presolve import Presolve, propagated
from dcexp.qp.proof.relaxation import ZERO_EIGENVALUE, Estimate, Relaxation, WarmStart
from dcexp.qp.proof.rows import RowsRelaxation

MAX_ORDER = 2500  # of a relaxation's matrix: some twenty such take a gigabyte
_MAX_VARIABLES = 4000  # fixed ones included, since rows are made dense
_MIN_LEAVES = 3  # with no time to write and check so many leaves, a relaxation is not begun

_STEPS_PER_ROUND = 25  # of ADMM, between two estimates of the bound
_COLD_ROUNDS = 15  # that a root needs before its cuts are in place
# Counts of operations: for a round, and in each step for each entry of the matrix and for its cube.
_ROUND_OVERHEAD, _ENTRY_WORK, _CUBE_WORK = 8e6, 30, 0.15
_WINDOW = 3  # rounds over which its rise is measured, or a third of all so far
_MANY_VARIABLES = 130  # beyond which one split does less and less, and is put off
_IDLE_EAGERNESS = 10  # a factor while a thread has no node, since a second child then costs no time
_FINAL_EAGERNESS = 0.02  # like a relaxation's, for giving up where there is nothing to branch on
_ROUNDS_WITHOUT_BRANCHING = 100  # at least, if there is no bound yet or nothing to branch on
_EXACT_SHARE = 0.3  # products that are wrong by less than this share of the gap do not explain it,
_ROUNDS_IF_EXACT = 16  # so the multipliers get this long to catch up before a split
_SPREAD_WEIGHT = 0.01  # beside the errors, so that an integer variable outside Q can be chosen


class Subproblem(NamedTuple):
    """`sides` marks the sides of the domain that the relaxation uses."""

    domain: NodeDomain
    sides: np.ndarray


class SemidefiniteNodes:
    """`root` is the first subproblem, and `order` that of its relaxation's matrix.

    `obstacle` says why no node can be solved, or is empty. `clock` leaves time for the last leaf.
    """

    def __init__(self, presolve: Presolve, incumbent: Incumbent, clock: Clock) -> None:
        self._presolve = presolve
        self._incumbent = incumbent
        domain = presolve.domain
        n = domain.n
        self._has_cuts = bool(presolve.problem.extras)  # whether there are `MomentCuts`
        if n <= _MAX_VARIABLES and not self._has_cuts:
            domain = domain.without_far_bounds(incumbent.x)
        open_sides = domain.open_sides
        sides = presolve.needed_sides()
        sides[:, :n] = (sides[:, :n] | self._has_cuts) & ~open_sides
        # No product can hold a variable that is linear and unbounded, so its rows are left out.
        self._ignored = open_sides.any(axis=0) & ~domain.is_curved
        if self._ignored.any():
            sides[:, :n] = ~open_sides
            sides &= abs(domain.T) @ self._ignored == 0
        is_equation = (sides & domain.is_fixed)[:, n:] if self._has_cuts else sides[:, n:]
        self._is_box = not (is_equation.any() or open_sides[:, ~self._ignored].any())
        self.root = Subproblem(domain, sides)
        inequalities = (sides & ~domain.is_fixed)[:, n:].sum()
        self._has_too_many_rows = inequalities > presolve.max_rows and not self._has_cuts
        if self._has_too_many_rows:
            sides[:, :n] = ~open_sides  # the rows that imply a bound may be left out
            sides = domain.nearest_rows(sides, incumbent.x, presolve.max_rows)

        lines = (self._with_lines(domain, sides) & ~domain.is_fixed).sum(axis=0)
        free = self._free(domain)
        lines[free] = 1 if self._is_box else lines[free].clip(min=1)
        self.order = 1 + int(lines.sum())
        self.root_work = _COLD_ROUNDS * self._round_work(self.order)
        leaf_seconds = LEAF_SECONDS_PER_CUBED_ORDER * self.order**3
        self.clock = Clock(clock.remaining - leaf_seconds)
        self.obstacle = ""
        if self.order > MAX_ORDER or n > _MAX_VARIABLES:
            self.obstacle = "the problem is too large for the semidefinite bound"
        elif clock.remaining < _MIN_LEAVES * leaf_seconds:
            self.obstacle = "the time limit is too short for the semidefinite bound"
        elif self._ignored[domain.quadratic.terms.first].any():
            self.obstacle = "an unbounded variable rules out the semidefinite bound"

    @np.errstate(all="ignore")
    def solve(self, node: Subproblem, warm: WarmStart | None, monitor: Monitor) -> NodeResult:
        domain, passes = propagated(node.domain) if self._has_cuts else (node.domain, {})
        if domain.is_empty:
            return NodeResult(np.inf, passes)
        result = self._solve(node._replace(domain=domain), warm, monitor)
        certificate, split = ({**passes, **record} for record in (result.certificate, result.split))
        return result._replace(certificate=certificate, split=split)

    def _solve(self, node: Subproblem, warm: WarmStart | None, monitor: Monitor) -> NodeResult:
        try:
            relaxation = self._relax(node, warm)
            estimate, work = self._iterate(relaxation, monitor, is_cold=warm is None)
            if estimate.value == -np.inf:
                return NodeResult(*NO_BOUND, work=work)
            bound = Bound.of(node.domain, relaxation.certificate(estimate))
        except Infeasible as infeasible:
            shown = farkas if self._has_cuts else infeasibility  # sums come before the passes
            return NodeResult(*shown(node.domain, infeasible.ray))
        except np.linalg.LinAlgError:
            return NodeResult(*NO_BOUND)
        is_pruned = estimate.value >= self._incumbent.cutoff
        if self._has_cuts and not is_pruned:  # on a tiny node, ADMM may not reach even this bound
            planes = McCormick(node.domain, self._incumbent.x, np.empty(0)).certificate()
            bound = max(bound, Bound.of(node.domain, planes), key=lambda bound: bound.value)
        if is_pruned or self.clock.expired or not self._nonconvex[relaxation.free].any():
            return NodeResult(*bound, work=work)
        return self._branch(node, relaxation, bound)._replace(work=work)

    @staticmethod
    def _round_work(order: int) -> float:
        return _ROUND_OVERHEAD + _STEPS_PER_ROUND * order**2 * (_ENTRY_WORK + _CUBE_WORK * order)

    def _with_lines(self, domain: NodeDomain, sides: np.ndarray) -> np.ndarray:
        """Those that are lines of the matrix, or equations. Where there are cuts, each variable
        has one line, and the other sides come in only through the products that are violated."""
        if not self._has_cuts:
            return sides
        lines = sides & domain.is_fixed & (not self._is_box)
        lines[:, : domain.n] = sides[:, : domain.n]
        lines[1, : domain.n] &= ~lines[0, : domain.n]
        return lines

    def _free(self, domain: NodeDomain) -> Indices:
        return np.flatnonzero(~domain.is_fixed[: domain.n] & ~self._ignored)

    @cached_property
    def _polyhedron(self) -> Polyhedron:
        return self.root.domain.polyhedron(self._incumbent.x, self.clock)

    @cached_property
    def _nonconvex(self) -> np.ndarray:
        """The candidates for branching: the variables in those blocks of Q that are not convex."""
        domain = self.root.domain
        free = self._free(domain)
        scales = domain.scales(self._incumbent.x)[free]
        Q = dense(domain.Q[free][:, free]) * np.outer(scales, scales)
        marked = np.zeros(domain.n, bool)
        marked[free] = Q.diagonal() < 0
        others = domain.integers[: domain.n] | domain.is_curved_in_rows
        if not (marked | others)[free].all():
            count, blocks = connected_components(Q != 0, directed=False)
            for members in (blocks == k for k in range(count)):
                block = Q[np.ix_(members, members)]
                marked[free[members]] = (
                    marked[free[members]].any()
                    or np.linalg.eigvalsh(block)[0] < -ZERO_EIGENVALUE * block.max()
                )
        return marked | others

    def _relax(self, node: Subproblem, warm: WarmStart | None) -> Relaxation:
        domain, sides = node
        n = domain.n
        x = domain.clip(self._incumbent.x)
        floors, ceilings = domain.limits[:, :n]
        cheapest = np.where(domain.q > 0, floors, np.where(domain.q < 0, ceilings, x))
        x = np.where(self._ignored & np.isfinite(cheapest), cheapest, x)
        free = self._free(domain)
        gap = self._incumbent.gap
        lines = self._with_lines(domain, sides)
        others = None
        if self._has_cuts:
            is_other = sides & ~lines & (abs(domain.T) @ ~domain.is_fixed[:n] > 0)
            is_other[:, :n] &= not self._is_box  # its triangles have the variables' products
            others = 1 + np.flatnonzero(is_other.T)
        if self._is_box:
            return BoxRelaxation(domain, x, free, gap, warm, others)
        if self._has_too_many_rows:
            sides = sides.copy()
            # A row whose limit has moved since the root is implied by the bounds.
            sides[:, n:] &= (domain.limits == self.root.domain.limits)[:, n:]
            near = domain.clip(warm.mean) if warm else x
            lines = domain.nearest_rows(sides, near, self._presolve.max_rows)
        return RowsRelaxation(domain, x, free, lines, self._polyhedron, gap, warm, others)

    def _iterate(
        self, relaxation: Relaxation, monitor: Monitor, is_cold: bool
    ) -> tuple[Estimate, float]:
        """The best of rounds of ADMM and cuts, up to the cutoff or a stall, and their work."""
        round_work = self._round_work(relaxation.admm.order)
        least_rounds = _COLD_ROUNDS if is_cold and self._has_cuts else 0
        incumbent = self._incumbent
        best = None
        history = []
        while True:
            relaxation.admm.run(_STEPS_PER_ROUND, self.clock)
            estimate = relaxation.estimate()
            if best is None or estimate.value > best.value:
                best = estimate
            history.append(best.value)
            monitor.report(best.value)
            rounds = len(history)
            incumbent.work += round_work
            if best.value < incumbent.cutoff and rounds > 1:
                self._search(relaxation, rounds)
            is_done = best.value >= incumbent.cutoff or self.clock.expired
            may_stall = rounds >= least_rounds
            if is_done or (may_stall and self._has_stalled(history, relaxation, monitor)):
                return best, rounds * round_work
            relaxation.separate(self.clock)

    def _search(self, relaxation: Relaxation, rounds: int) -> None:
        incumbent = self._incumbent
        if self._has_cuts:
            incumbent.renew_if_due()
            if incumbent.is_search_due:
                incumbent.search(relaxation.moments()[0], 1)
        elif rounds.bit_count() == 1:
            incumbent.search(relaxation.moments()[0], rounds)

    def _has_stalled(self, history: list[float], relaxation: Relaxation, monitor: Monitor) -> bool:
        if history[-1] == -np.inf:
            return len(history) > _ROUNDS_WITHOUT_BRANCHING
        if len(history) <= (window := max(_WINDOW, len(history) // 3)):
            return False
        gain = (history[-1] - history[-1 - window]) / window
        gap = self._incumbent.cutoff - history[-1]
        n = len(relaxation.free)
        pace = gap / (n + 10) / max(1, n / _MANY_VARIABLES) ** 2
        eagerness = relaxation.EAGERNESS * (_IDLE_EAGERNESS if monitor.has_idle_thread() else 1)
        if gain > eagerness * pace:
            return False
        if self._nonconvex[relaxation.free].any():
            is_exact = relaxation.errors(relaxation.moments()[1]).sum() < _EXACT_SHARE * gap
            return not is_exact or len(history) > _ROUNDS_IF_EXACT
        return len(history) > _ROUNDS_WITHOUT_BRANCHING and not gain > _FINAL_EAGERNESS * pace

    def _branch(self, node: Subproblem, relaxation: Relaxation, bound: Bound) -> NodeResult:
        """Split the variable whose products the relaxation has most wrong."""
        free = relaxation.free
        x, covariances = relaxation.moments()
        scores = relaxation.errors(covariances).sum(axis=1)
        spreads = covariances.diagonal().clip(max=1) * node.domain.integers[free]
        scores += _SPREAD_WEIGHT * (scores.max() or 1) * spreads
        j = free[np.where(self._nonconvex[free], scores, -1).argmax()]
        # Rows keep their first ranges unless they are narrowed too, and would be scaled ever worse.
        # But the checker would narrow otherwise than here if it saw far bounds that were dropped.
        checked = self._presolve.domain
        may_narrow = self.root.domain is checked and not (self._is_box or self._has_cuts)
        propagation = self._presolve.propagation if may_narrow else {}
        domain = node.domain.tightened(propagation)
        if domain.is_empty:
            return NodeResult(np.inf, propagation)
        if branching_point(domain, j, x) is None:
            propagation = {}
            domain = node.domain
        at = branching_point(domain, j, x)
        if at is None or not checked.floors[j] < at < checked.ceilings[j]:
            return NodeResult(*bound)
        left, right = (Subproblem(half, node.sides.copy()) for half in domain.split(j, at))
        left.sides[1, j] = right.sides[0, j] = True
        split = {**propagation, **split_record(j, at)}
        return NodeResult(*bound, split, (left, right), relaxation.warm_start())
