"""`global`: the best point, a bound that no point beats, and a proof of that bound.

`search` supplies the point (`incumbent`), and `presolve` narrows the domain. The bounds are tried
in order of cost: the tangent of a convex problem, products of constraints on a small one (`rlt`),
McCormick's planes (`mccormick`), and branch and bound (`race`) on semidefinite relaxations
(`nodes`), linear ones (`linear_nodes`) or both.

Every bound that is reported has been worked out by the checker's code from the record that goes
into the proof, so a fault here can make a bound weak but not false.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dcexp.base.clock import Clock
from dcexp.base.outcome import Halt
from dcexp.model import epigraph
from dcexp.model.checks import Array
from dcexp.model.quadratic import Problem
from dcexp.qp import analysis, substituted
from dcexp.qp.convex.solver import ConvexSolver
from dcexp.qp.proof.certificates import NO_BOUND, Bound, lagrangian_tangent, tangents
from dcexp.qp.proof.incumbent import Unsolvable
from dcexp.qp.proof.linear_nodes import LinearNodes, terms_of
from dcexp.qp.proof.mccormick import McCormick
from dcexp.qp.proof.nodes import MAX_ORDER, SemidefiniteNodes
from dcexp.qp.proof.race import TIME_IS_UP, Nodes, Race
from dcexp.qp.proof.rlt import rlt_bound
from dcexp.qp.proof.state import ProofState
from dcexp.qp.result import QPResult, Settings

_FIRST_DESCENTS = 32  # or two for each variable of a small problem
_FEW_DESCENTS = 2
_FEW_TERMS = 2000  # of f and the rows, up to which nodes take milliseconds
_WIDE = 100  # an objective cut is used where it narrows the linear variables' cost so many times
_RLT_VARIABLES = 13  # up to which RLT is tried, if there are rows
_RLT_ROWS = 1000  # likewise, since it looks at every pair of them
# Variables from which the semidefinite bound is slow enough to put off, for a long search and the
# planes' bound. With integers or quadratic rows, the search costs more and the planes give less.
_MCCORMICK_FIRST_FROM = {False: 150, True: 500}
_STAGE_SHARE = 0.15  # of the time that remains, for each stage before the tree
_CONVEXITY_SHARE = 0.8  # likewise for the test of convexity
_MAX_LINEAR_TERMS = 10**6  # of f and the rows, for linear nodes
# A continuous problem with linear rows gets them from this order of the semidefinite relaxation,
# if so few variables are in Q.
_LINEAR_MIN_ORDER = 300
_LINEAR_MAX_CURVED = 50


@np.errstate(all="ignore")
def prove(problem: Problem, x0: Array, settings: Settings) -> QPResult:
    """An objective in a row is put back if that rounds nothing, as a checker must do it too."""
    found = epigraph.substitution(problem)
    if found is None or not found.is_exact:
        return _prove(problem, x0, settings)
    result = substituted.solve(_prove, problem, x0, settings)
    if (proof := result.proof) is None:
        return result
    facts = {**proof.facts, "objective_variable": found.variable}
    answer = None if proof.answer is None else found.lift(proof.answer)
    return replace(result, proof=replace(proof, facts=facts, answer=answer))


def _prove(problem: Problem, x0: Array, settings: Settings) -> QPResult:
    prover = _Prover(problem, x0, settings)
    try:
        prover.run()
    except Unsolvable as halt:
        return prover.without_point(halt.result)
    return prover.result()


class _Prover(ProofState):
    def run(self) -> None:
        stages = [self._add_objective_cut, self._tighten, self._close_gap]
        if self.problem.extras:
            self._begin_with_extras()
            stages.insert(0, self._try_convex_relaxation)
        else:
            self._begin()
        for stage in stages:
            if self.may_go_on:
                stage()
        if not (self.is_closed or self.may_go_on or self.obstacle):
            self.obstacle = TIME_IS_UP

    def _begin(self) -> None:
        incumbent = self.incumbent
        with suppress(Halt):
            incumbent.is_convex = analysis.is_convex(self.problem, self._stage(_CONVEXITY_SHARE))
        # The products that RLT takes imply whatever more propagation would find.
        is_small = 0 < self.problem.m <= _RLT_ROWS and self.problem.n <= _RLT_VARIABLES
        if incumbent.is_convex:
            incumbent.search(incumbent.x, None)
            self._try_cheap_bound()
        if not incumbent.is_convex or self.may_go_on:
            self.presolve.propagate(self._stage(_STAGE_SHARE), until_bounded=is_small)
            self.presolve.bound_open_sides(incumbent.x, self._stage(2 * _STAGE_SHARE))
            if not incumbent.is_convex:
                incumbent.confine(self.presolve.domain)
                incumbent.search(incumbent.x, 2 * self.problem.n if is_small else _FIRST_DESCENTS)
            if is_small:
                self._try_rlt()
            if not self.is_closed:
                self._try_cheap_bound()

    def _begin_with_extras(self) -> None:
        """With integers or quadratic rows a descent costs more, and cheap nodes give better starts.
        So a small problem gets only the descents that it takes to find a point."""
        incumbent = self.incumbent
        self.presolve.propagate(self._stage(_STAGE_SHARE))
        if self.problem.quadratic:
            self.presolve.propagate_terms()
        self.presolve.bound_open_sides(incumbent.x, self._stage(2 * _STAGE_SHARE))
        incumbent.confine(self.presolve.domain)
        if terms_of(self.presolve.domain) <= _FEW_TERMS:
            incumbent.search(incumbent.x, _FEW_DESCENTS)
        if incumbent.value == math.inf:
            incumbent.search(incumbent.x, _FIRST_DESCENTS)
        self._try_cheap_bound()

    def _try_convex_relaxation(self) -> None:
        """Its tangent bounds a convex objective, even one that is too large for the nodes."""
        if self.problem.quadratic:
            return
        relaxed = self.problem.subproblem(integrality=None)
        clock = self._stage(2 * _STAGE_SHARE)
        with suppress(Halt):
            if analysis.is_convex(relaxed, clock) and (found := ConvexSolver(relaxed, clock).run()):
                domain = self.presolve.domain
                for record in tangents(domain, found.point.x, found.multipliers):
                    self._offer(Bound.within(self.clock, domain, record, None))

    def _try_rlt(self) -> None:
        domain = self.presolve.domain
        if self.incumbent.value < math.inf and not domain.open_sides.any():
            sides = self.presolve.stated_sides
            self._offer(rlt_bound(domain, sides, self.incumbent.x, self.incumbent.gap))

    def _try_cheap_bound(self) -> None:
        watch = Clock()
        bound = self._cheap_bound()
        self.check_seconds = watch.elapsed
        self._offer(bound)

    def _cheap_bound(self, q: Array | None = None) -> Bound:
        """On the objective, or on the function that has another linear part."""
        domain = self.presolve.domain
        x = self.incumbent.x
        y = self.incumbent.multipliers * (q is None)
        bounds = [NO_BOUND]
        for record in tangents(domain, x, y, q) if self.incumbent.is_convex else ():
            bounds.append(Bound.within(self.clock, domain, record, q))
            if bounds[-1].value >= (self.incumbent.cutoff if q is None else -np.finfo(float).max):
                return bounds[-1]
        if q is None and (of_quadratic := self.incumbent.quadratic_multipliers).any():
            record = lagrangian_tangent(domain, x, y, of_quadratic)
            bounds.append(Bound.within(self.clock, domain, record, q))
        bounds.append(Bound.of(domain, McCormick(domain, x, y, q).certificate(), q))
        return max(bounds, key=lambda bound: bound.value)

    def _add_objective_cut(self) -> None:
        """Leave out the points that are far worse than the best, which may bound the others."""
        domain = self.presolve.domain
        value = self.incumbent.value
        costly = np.flatnonzero(domain.linear_cost)
        cost_range = abs(domain.linear_cost[costly]) @ domain.widths[costly]
        if not cost_range > _WIDE * abs(value):
            return
        rest = self._cheap_bound(domain.q - domain.linear_cost)
        if cost_range > _WIDE * abs(value - rest.value):
            level = value + self.incumbent.gap + abs(value - rest.value)
            self.presolve.apply({**rest.record, "cutoff": np.array([level])})
            self.presolve.bound_open_sides(self.incumbent.x, self._stage(2 * _STAGE_SHARE))
            self._try_cheap_bound()

    def _tighten(self) -> None:
        is_wanted = not self.problem.extras or self.presolve.domain.open_sides.any()
        if is_wanted and self.problem.m and self.problem.n < MAX_ORDER:
            self.presolve.tighten(self.incumbent.x, self._stage(_STAGE_SHARE))
            self._try_cheap_bound()

    def _close_gap(self) -> None:
        linear = None
        if self.problem.extras and self._suits_linear_nodes():
            linear = LinearNodes(self.presolve, self.incumbent, self._stage(1))
        if linear and linear.is_sparse:
            linear.tighten_root(self._stage(2 * _STAGE_SHARE))
        elif self.problem.extras and terms_of(self.presolve.domain) <= _FEW_TERMS:
            self.incumbent.search(self.incumbent.x, _FIRST_DESCENTS)
        if self.presolve.domain.is_empty:
            self._offer(Bound(math.inf, {}))
            return
        if linear and linear.has_perspectives:
            self._race(linear)
            return
        nodes = SemidefiniteNodes(self.presolve, self.incumbent, self.clock)
        if linear:
            self._race(*([linear] if nodes.obstacle else [linear, nodes]))
        elif nodes.order >= _LINEAR_MIN_ORDER and self._suits_linear_nodes():
            self._race(LinearNodes(self.presolve, self.incumbent, self._stage(1)))
        elif nodes.obstacle:
            self.obstacle = f"{nodes.obstacle}, so a weaker one was used"
            self._improve_mccormick(is_last=True)
        else:
            if self.problem.n >= _MCCORMICK_FIRST_FROM[bool(self.problem.extras)]:
                self._improve_mccormick(is_last=False)
            self._race(nodes)

    def _suits_linear_nodes(self) -> bool:
        """They need rows, or general integers: on a box, the planes are too weak to be of use."""
        problem = self.problem
        domain = self.presolve.domain
        if domain.is_empty or terms_of(domain) > _MAX_LINEAR_TERMS:
            return False
        if problem.extras:
            return bool(problem.m or problem.quadratic or not domain.two_valued[: problem.n].all())
        is_curved = domain.is_curved & ~domain.is_fixed[: problem.n]
        is_bounded = not domain.open_sides[:, is_curved].any()
        return 0 < is_curved.sum() <= _LINEAR_MAX_CURVED and is_bounded

    def _race(self, *kinds: Nodes) -> None:
        race = Race(kinds, self.incumbent, self.settings, self._show)
        while self.may_go_on and not race.is_over:
            found = race.turn(self.best.bound)
            self.nodes = race.nodes
            self._keep(found)
        self.obstacle = race.obstacle

    def _improve_mccormick(self, is_last: bool) -> None:
        incumbent = self.incumbent
        incumbent.search_long(is_last)
        if self.may_go_on:
            clock = self._stage(1 if is_last else _STAGE_SHARE)
            relaxation = McCormick(self.presolve.domain, incumbent.x, incumbent.multipliers)
            relaxation.improve(incumbent.cutoff, clock, self._show, is_last)
            self._offer(Bound.of(self.presolve.domain, relaxation.certificate()))
