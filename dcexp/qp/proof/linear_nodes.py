"""Cheap nodes: propagate, solve a linear or convex relaxation, fix by reduced costs, and branch.

Their bounds are weaker than the semidefinite one, but cost little more as linear variables and
rows are added. So they suit sparse problems, and those that only their integers make hard.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from dcexp.base.clock import Clock
from dcexp.base.outcome import Halt
from dcexp.checker.qp.leaf import Separable, on_objective, separable
from dcexp.checker.rounding import Overflow
from dcexp.model.checks import Array
from dcexp.model.proof import Record
from dcexp.proof.tree import Monitor, NodeResult
from dcexp.qp.proof import convex
from dcexp.qp.proof.branching import Branch, PseudoCosts, branching_point, fractions, split_record
from dcexp.qp.proof.certificates import by_broken_rows
from dcexp.qp.proof.domain import NodeDomain
from dcexp.qp.proof.incumbent import Incumbent
from dcexp.qp.proof.lifting import Lifting
from dcexp.qp.proof.linear import LinearRelaxation, Solution, Start
from dcexp.qp.proof.perspective import Perspectives
from dcexp.qp.proof.presolve import Presolve, propagated
from dcexp.qp.proof.shaving import shave

# Rounding leaves a basic variable a slope of either sign, which rules out any bound if it has no
# limit that way. Tilting the cost by this share leaves a slope of the harmless sign.
_TILT = 1e-8
_NODE_PASSES = 3  # of propagation. Each costs a tenth of a node
_TIGHTENING_ROUNDS = 8
_DESCENTS = 8  # of the search when tightening has stalled
_WORTH_A_ROUND = 0.9  # another follows one that leaves less than this share of the mean width
_ATTAINED = 0.02  # of its width: a side this near to a relaxation's point is not worth a program
_MAX_DIVE = 30  # roundings
_DIVE_SHARE = 0.2  # roundings in all dives, for each node, once there is a feasible point
_MAX_FAILURES = 3  # in a row down the tree, after which a node is given up


_SPARSE = 4  # products for each variable, up to which a problem is sparse,
_FEW_PRODUCTS = 50  # besides these

# Counts of operations
_NODE_WORK = 1e6  # of propagating and checking, besides
_TERM_WORK = 1000  # for each term of f and of the rows
_ROOT_WORK = 80  # of the first linear program, times the square of the number of products


def terms_of(domain: NodeDomain) -> int:
    """Those of f and of all rows, which is the size of the linear relaxation."""
    curved = domain.Q.nnz if sp.issparse(domain.Q) else np.count_nonzero(domain.Q)
    return int(curved // 2 + domain.lengths.sum() + len(domain.quadratic.owners))


AnyStart = Start | Perspectives | None  # of the linear relaxation, or of the convex one


class Subproblem(NamedTuple):
    domain: NodeDomain
    branch: Branch | None = None
    failures: int = 0


class LinearNodes:
    """`root_work` is what the root is expected to cost. `tighten_root` pays if `is_sparse`."""

    def __init__(self, presolve: Presolve, incumbent: Incumbent, clock: Clock) -> None:
        self.clock = clock
        self._presolve = presolve
        self._incumbent = incumbent
        self._dive_credit = float(_MAX_DIVE)  # the roundings that dives may still make
        self._costs = PseudoCosts(presolve.domain.n)
        self._node_work = _NODE_WORK + _TERM_WORK * terms_of(presolve.domain)
        self._set_up()
        self.is_sparse = self._lifting.products <= _FEW_PRODUCTS + _SPARSE * presolve.domain.n
        self.root_work = self._node_work + _ROOT_WORK * self._lifting.products**2

    @property
    def root(self) -> Subproblem:
        return Subproblem(self._presolve.domain)

    @property
    def has_perspectives(self) -> bool:
        """They give most of the semidefinite bound's strength, for a small part of its cost."""
        return bool(self._convex and self._convex.perspectives)

    def _set_up(self) -> None:
        """The relaxations take their scales from the root, and leave out what it has fixed."""
        root = self._presolve.domain
        self._lifting = Lifting(root, self._incumbent.x)
        self._linear = LinearRelaxation(root, self._lifting, self.clock)
        self._convex = convex.relaxation(root, self._lifting)

    def tighten_root(self, clock: Clock) -> None:
        """Optimisation-based bound tightening, of the variables whose limits shape the planes."""
        presolve = self._presolve
        incumbent = self._incumbent
        lifting = self._lifting
        n = presolve.domain.n
        pairs = lifting.pairs.shape[1]
        has_planes = lifting.needs_ceiling[:pairs] | (np.arange(pairs) < lifting.products)
        wanted = np.isinf(presolve.domain.widths[:n])
        wanted[lifting.pairs[:, has_planes]] = True
        for _ in range(_TIGHTENING_ROUNDS):
            before = presolve.domain
            wanted &= ~(before.is_fixed | before.two_valued)[:n]
            if not wanted.any() or clock.expired:
                return
            with suppress(Halt):
                self._tighten_sides(np.tile(wanted, (2, 1)), clock)
            if presolve.domain.is_empty:
                return
            self._set_up()
            shares = presolve.domain.widths[:n] / before.widths[:n]
            if np.nan_to_num(shares[wanted], nan=1).mean() > _WORTH_A_ROUND:
                value = incumbent.value
                incumbent.search(incumbent.x, _DESCENTS)
                if incumbent.value >= value - incumbent.gap:  # a better point narrows more
                    return

    def _tighten_sides(self, wanted: np.ndarray, clock: Clock) -> None:
        presolve = self._presolve
        incumbent = self._incumbent
        n = presolve.domain.n
        solution = self._linear.solve(presolve.domain, None, incumbent.cutoff)
        if solution.x is not None:
            incumbent.search(solution.x, 1)
        while True:
            if function := _function(presolve.domain, solution.record):
                presolve.take(*shave(presolve.domain, solution.record, function, incumbent.cutoff))
            domain = presolve.domain
            if solution.x is None or solution.start is None or domain.is_empty:
                return
            margins = _ATTAINED * np.where(domain.widths < np.inf, domain.widths, 0)[:n]
            wanted &= abs(domain.limits[:, :n] - solution.x) > margins
            if not wanted.any() or clock.expired or presolve.is_full:
                return
            j, is_ceiling = np.argwhere(wanted.T)[0]
            wanted[is_ceiling, j] = False
            with suppress(Halt):
                side = 2 * j + 1 + is_ceiling
                solution = self._linear.extreme(domain, side, solution.start, incumbent.cutoff)
                continue
            solution = solution._replace(record={})

    @np.errstate(all="ignore")
    def solve(self, node: Subproblem, start: AnyStart, monitor: Monitor) -> NodeResult:
        before = self._linear.simplex.work
        result = self._solve(node, start)
        work = self._node_work + self._linear.simplex.work - before
        self._incumbent.work += work
        self._dive_credit += _DIVE_SHARE
        return result._replace(work=work)

    def _solve(self, node: Subproblem, start: AnyStart) -> NodeResult:
        incumbent = self._incumbent
        domain, passes = propagated(node.domain, _NODE_PASSES)
        if domain.is_empty:
            return NodeResult(domain.cutoff, passes)
        for solution in self._solutions(domain, start):
            function = _function(domain, solution.record)
            bound = float(on_objective(solution.record, function.bound)) if function else -math.inf
            if bound > -math.inf:
                break
        leaf = NodeResult(min(bound, domain.cutoff), {**passes, **solution.record})
        if node.branch:
            self._costs.learn(node.branch, min(bound, incumbent.cutoff))
        if bound >= incumbent.cutoff or self.clock.expired:
            return leaf
        if solution.x is None or function is None or bound == -math.inf:
            return self._split_blindly(node, domain, leaf, passes)

        x = solution.x
        if not (fractions(domain, x).any() or solution.errors.any()):
            incumbent.search(x, 1)
        elif incumbent.is_search_due:
            incumbent.search(self._dive(domain, x, solution.start), 1)
        if incumbent.problem.extras:
            incumbent.renew_if_due()
        if bound >= incumbent.cutoff:
            return leaf
        domain, slabs = shave(domain, solution.record, function, incumbent.cutoff)
        distances = fractions(domain, x)
        errors = solution.errors * ~domain.is_fixed[: domain.n]
        if not (distances.any() or errors.any()):  # under a big M, even 10⁻⁹ is far from 0
            x = domain.clip(x)
            distances = fractions(domain, x, whole=0)
        if distances.any():  # if shaving has fixed the variable, one child is empty
            j = self._costs.best(distances)
            at: float | None = np.floor(x[j]) + 0.5
        else:
            j = int(errors.argmax())
            at = branching_point(domain, j, x) if errors[j] else None
        if at is None:
            whole = np.where(domain.integers[: domain.n], x.round(), x)
            if (broken := by_broken_rows(node.domain, node.domain.clip(whole))).value == math.inf:
                return NodeResult(node.domain.cutoff, broken.record)
            blind = self._split_blindly(node, node.domain, leaf, {})
            return blind._replace(warm_start=solution.start)
        children = [
            Subproblem(half, Branch(j, way, distance, bound) if distance else None)
            for way, (half, distance) in enumerate(
                zip(domain.split(j, at), distances[:, j], strict=True)
            )
        ]
        split = {**passes, **slabs, **split_record(j, at)}
        return NodeResult(leaf.bound, leaf.certificate, split, children, solution.start)

    def _solutions(self, domain: NodeDomain, start: AnyStart) -> Iterator[Solution]:
        """To be tried until one gives a bound. The linear program also shows why a convex one has
        no solution."""
        cutoff = self._incumbent.cutoff
        perspectives, basis = (None, start) if isinstance(start, Start) else (start, None)
        attempts = [partial(self._convex.solve, domain, perspectives)] if self._convex else []
        attempts.append(partial(self._linear.solve, domain, basis, cutoff))
        attempts.append(partial(self._linear.solve, domain, None, cutoff, _TILT))
        for attempt in attempts:
            with suppress(Halt):
                yield attempt()
        yield Solution({})

    def _dive(self, domain: NodeDomain, x: Array, start: AnyStart) -> Array:
        """A start for a search. The most nearly whole variable is rounded and the relaxation solved
        again, until all are whole or neither way is feasible."""
        may_dive = self._dive_credit > 0 or self._incumbent.value == math.inf
        for _ in range(_MAX_DIVE if may_dive else 0):
            distances = fractions(domain, x)
            if not distances.any():
                break
            self._dive_credit -= 1
            way, j = np.unravel_index(
                np.where(distances > 0, distances, 1).argmin(), distances.shape
            )
            halves = domain.split(int(j), np.floor(x[j]) + 0.5)
            for half in (halves[way], halves[1 - way]):
                domain = propagated(half, _NODE_PASSES)[0]
                solution = Solution({}) if domain.is_empty else next(self._solutions(domain, start))
                if solution.x is not None:
                    x, start = solution.x, solution.start
                    break
            else:
                break
        return x

    def _split_blindly(
        self, node: Subproblem, domain: NodeDomain, leaf: NodeResult, passes: Record
    ) -> NodeResult:
        """Rounding has spoilt the node's bound, and its halves may fare better."""
        n = domain.n
        x = domain.clip(self._lifting.origin)
        is_candidate = domain.integers[:n].copy()
        is_candidate[self._lifting.pairs] = True
        shares = domain.widths[:n] / self._presolve.domain.units(x)
        shares += domain.two_valued[:n]  # these first, since their splits come to an end
        j = int(np.where(is_candidate & ~domain.is_fixed[:n], shares, -1).argmax())
        at = branching_point(domain, j, x)
        if node.failures >= _MAX_FAILURES or not is_candidate[j] or at is None:
            return leaf
        is_progress = domain.integers[j] and leaf.bound > -math.inf and domain.widths[j] < math.inf
        children = [
            Subproblem(half, None, node.failures + (not is_progress))
            for half in domain.split(j, at)
        ]
        return NodeResult(leaf.bound, leaf.certificate, {**passes, **split_record(j, at)}, children)


def _function(domain: NodeDomain, record: Record) -> Separable | None:
    """What the checker makes of a certificate, if there is one."""
    with suppress(Overflow):
        return separable(domain, record) if record else None
    return None
