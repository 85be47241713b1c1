"""The doubly nonnegative relaxation, on a polyhedron.

Let g(x) be the constant 1 and the sides, each scaled to [0, 1].
Within the equations g = G·(ν, u), where G has orthonormal columns. The moments W of g then satisfy

    W = GXGᵀ with X ⪰ 0,   W ≥ 0,   W₀₀ = 1,

and the triangle cuts among the variables that have both their sides.
"""

import numpy as np
import scipy.sparse as sp

from dcexp.backends.highs_warm import Polyhedron
from dcexp.backends.program import Infeasible
from dcexp.base.clock import Clock
from dcexp.base.outcome import Halt
from dcexp.checker.qp.region import dense
from dcexp.checker.qp.remainder import opposite
from dcexp.model.checks import Array, Indices
from dcexp.model.proof import Record
from dcexp.proof.admm import ADMM
from dcexp.proof.eigen import Eigensolver
from dcexp.qp.proof import certificates, triangles
from dcexp.qp.proof.certificates import RANK_TOLERANCE, Products
from dcexp.qp.proof.domain import NodeDomain
from dcexp.qp.proof.moment_cuts import MomentCuts, embedded, without_moment_cuts
from dcexp.qp.proof.relaxation import (
    OVER_RELAXATION,
    Estimate,
    Relaxation,
    WarmStart,
    trust_region_bound,
)

_PENALTY = 1.0  # the first, times ‖C‖ over the moments' least norm
_PENALTY_DRIFT = 30.0  # how far from that a child's may be, lest balancing run off down the tree
_BALANCE = 3.0  # the primal residual over the dual; ten times more or less is far slower
_MEMORY = 10  # of Anderson acceleration, which can diverge where there are `MomentCuts`
# Where there are `MomentCuts`, so many of them name the constant's line that it needs more weight.
_LINE_WEIGHT = 0.4  # of each other line
_LEAST_SIZE = 0.03  # of its range, that a continuous side is taken to have
# Of ‖C‖·√order. For a wider gap single precision will do, but not for Anderson's method.
_COARSE_GAP = 3e-6
_NEW_CUTS = 10  # in a round, for each variable


class RowsRelaxation(Relaxation):
    EAGERNESS = 2.0

    def __init__(
        self,
        domain: NodeDomain,
        x: Array,
        free: Indices,
        needed: np.ndarray,
        polyhedron: Polyhedron,
        gap: float,
        warm: WarmStart | None,
        other_sides: Indices | None = None,
    ) -> None:
        """`needed` marks the floors and ceilings that get a line, and x is a point near the best.
        With `other_sides`, the relaxation also has `MomentCuts`.

        On an unbounded node there is no ball. Then f is lowered by a margin that costs a
        quarter of the `gap` that is sought, so that the remainder comes out strictly convex.
        """
        super().__init__(domain, x, free)
        self._scales = domain.scales(x)
        null_space = self._solve_equations(domain.is_fixed & needed.any(axis=0))
        self._choose_sides(
            needed & ~domain.is_fixed, null_space, None if other_sides is None else x
        )
        self._constant, C = self.objective(self._basis)
        stretch = np.append(self._nu, np.ones(len(C) - 1))
        self._stretch = np.outer(stretch, stretch)
        C /= self._stretch

        self._margin = 0.0
        if np.isinf(self._ranges).any():
            self._squared_radius = np.inf
            self._margin = gap / 4 / np.sum((self._forms @ np.append(1, x)) ** 2)
            C[np.diag_indices(len(C))] -= self._margin
        else:
            self._find_ball(polyhedron)
        cost = self._G @ C @ self._G.T
        is_coarse = gap > _COARSE_GAP * np.linalg.norm(cost) * len(cost) ** 0.5
        dtype = np.float32 if is_coarse and other_sides is not None else np.float64
        self._rounded_G = self._G.astype(dtype)
        self._eigen = Eigensolver(self._G.shape[1], dtype)
        self._start(cost, warm, other_sides)

    def _solve_equations(self, is_equation: np.ndarray) -> Array:
        """Move the origin onto them, and return a basis of the moves that keep them."""
        free = self.free
        scales = self._scales[free]
        self._equations = self.domain.n + np.flatnonzero(is_equation[self.domain.n :])
        E = dense(self.domain.T[self._equations])
        lengths = np.linalg.norm(E[:, free] * scales, axis=1)
        if not lengths.any():
            return np.diag(scales)
        E = E[lengths > 0]
        self._equations = self._equations[lengths > 0]
        lengths = lengths[lengths > 0]
        errors = (self.domain.floors[self._equations] - E @ self.origin) / lengths
        U, values, V = np.linalg.svd(E[:, free] * scales / lengths[:, None], len(E) < len(free))
        rank = np.count_nonzero(values > RANK_TOLERANCE * values[0])
        self.origin[free] += scales * ((errors @ U[:, :rank] / values[:rank]) @ V[:rank])
        return scales[:, None] * V[rank:].T

    def _choose_sides(self, needed: np.ndarray, null_space: Array, x: Array | None) -> None:
        """Set `_sides`, their affine `_forms`, and the coordinates u. Side 0 is the constant.

        Each side is divided by its range, and with a point x it is also weighted.
        """
        domain = self.domain
        free = self.free
        # Each variable gets a side, if only an infinite floor, so that G has full rank.
        lacking = free[~needed[:, free].any(axis=0)]
        has_floor, has_ceiling = np.isfinite(domain.limits[:, lacking])
        needed[:, lacking] = has_floor | ~has_ceiling, has_ceiling
        sides = 1 + np.flatnonzero(needed.T)
        activities = (sides - 1) // 2
        signs = np.where(sides % 2, 1.0, -1.0)
        limits = domain.limits.T[needed.T]
        normals = signs[:, None] * dense(domain.T[activities])
        offsets = np.where(np.isinf(limits), normals @ self.origin, signs * limits)
        B = normals[:, free] @ null_space
        lengths = np.linalg.norm(B, axis=1)
        full_lengths = np.linalg.norm(normals[:, free] * self._scales[free], axis=1)
        moves = lengths > RANK_TOLERANCE * full_lengths  # the equations fix the other sides
        ranges = domain.widths[activities]
        heights = normals @ self.origin - offsets
        factors = 1 / np.where(np.isinf(ranges), np.maximum(lengths, abs(heights)), ranges)[moves]
        if x is not None:
            sizes = factors * (normals @ x - offsets)[moves]
            factors *= _line_weights(sizes, domain.integers[activities[moves]])
        self._sides = np.append(0, sides[moves])
        self._ranges = np.append(1, ranges[moves])
        self._is_infinite = np.append(False, np.isinf(limits[moves]))
        self._factors = np.append(1.0, factors)
        self._forms = np.zeros((len(self._sides), len(self.origin) + 1))
        self._forms[0, 0] = 1.0
        self._forms[1:] = factors[:, None] * np.column_stack([-offsets, normals])[moves]

        c = factors * heights[moves]
        U, values, V = np.linalg.svd(factors[:, None] * B[moves], full_matrices=False)
        self._basis = null_space @ V.T / values
        self.origin[free] -= self._basis @ (c @ U)
        c = np.append(1.0, c - U @ (c @ U))
        self._nu = np.linalg.norm(c)
        self._G = np.zeros((len(c), len(values) + 1))
        self._G[:, 0], self._G[1:, 1:] = c / self._nu, U

    def _find_ball(self, polyhedron: Polyhedron) -> None:
        """‖g‖² ≤ Σ (the range of gₖ)·gₖ, whose largest value a linear program bounds."""
        domain = self.domain
        form = (self._factors * self._ranges)[1:] @ self._forms[1:]
        try:
            y = polyhedron.minimise(-form[1:], *domain.limits)[1]
        except Infeasible:
            raise
        except Halt:
            y = np.zeros(len(domain.floors) - domain.n)
        y = certificates.usable_multipliers(domain, y)
        weights = np.append(-form[1:] - y @ domain.T[domain.n :], y)
        limits = np.where(weights > 0, domain.floors, domain.ceilings)
        largest = form[0] - weights @ np.where(np.isfinite(limits), limits, 0)
        self._squared_radius = 1 + largest - self._nu**2
        self._ball_weights = np.where(np.isfinite(limits), weights, 0)

    def _start(self, cost: Array, warm: WarmStart | None, other_sides: Indices | None) -> None:
        order = len(cost)
        sides = self._sides
        floor, ceiling = np.zeros((order, order)), np.full((order, order), np.inf)
        floor[self._is_infinite] = floor[:, self._is_infinite] = -np.inf
        floor[0, 0] = ceiling[0, 0] = 1
        # The places of the floors of the variables whose ceiling comes next.
        pairs = (sides[:-1] % 2 == 1) & (np.diff(sides) == 1) & (sides[1:] <= 2 * len(self.origin))
        self._boxed = np.flatnonzero(pairs)
        ends = self._boxed[self.domain.two_valued[sides[self._boxed] // 2]]
        ceiling[ends, ends + 1] = ceiling[ends + 1, ends] = 0
        self._least_multipliers = np.where(ceiling == floor, -np.inf, 0)

        self._psd_factor = np.eye(self._G.shape[1])
        start = self._G[:, :1].T * self._nu
        penalty = _PENALTY * (np.linalg.norm(cost) or 1.0) / self._nu**2
        if warm:
            penalty = min(max(warm.penalty, penalty / _PENALTY_DRIFT), penalty * _PENALTY_DRIFT)
        memory, factor = (_MEMORY, 1.0) if other_sides is None else (0, OVER_RELAXATION)
        self.admm = ADMM(
            cost, self._project, floor, ceiling, penalty, memory=memory, over_relaxation=factor
        )
        if other_sides is not None:
            lines = sides[1:][~self._is_infinite[1:]]
            self.moment_cuts = MomentCuts(
                self.domain, self.admm, self._embedding(), sides == 0, lines, other_sides, False
            )
            if warm:
                self.moment_cuts.add(*warm.cuts)
        entries = np.zeros((order, order))
        if warm:
            start = warm.factor @ self._forms.T
            _, mine, theirs = np.intersect1d(sides, warm.labels, return_indices=True)
            entries[np.ix_(mine, mine)] = warm.multipliers.entries[np.ix_(theirs, theirs)]
            entries /= np.outer(self._factors, self._factors)
            _, keys, cuts = without_moment_cuts(warm.multipliers)
            corners = triangles.corners_of(keys)
            alive = np.isin(corners, sides[np.append(self._boxed, self._boxed + 1)]).all(axis=1)
            self._add_cuts(corners[alive], cuts[alive] / penalty)
        self.admm.start(start.T @ start, entries)

    def _embedding(self) -> sp.csr_array:
        """Each variable from the first of its lines. One that has none is held by the equations."""
        own = self._sides[(self._sides > 0) & (self._sides <= 2 * self.domain.n)]
        variables, first = np.unique((own - 1) // 2, return_index=True)
        lines = 1 + first
        factors = 1 / self._forms[lines, 1 + variables]
        constants = self.origin.copy()
        constants[variables] = -self._forms[lines, 0] * factors
        return embedded(constants, variables, lines, factors, len(self._sides))

    def _project(self, matrix: Array) -> Array:
        G = self._rounded_G
        self._psd_factor = self._eigen.psd_factor(G.T @ matrix.astype(G.dtype, copy=False) @ G)
        lifted = self._psd_factor @ self._G.T
        return lifted.T @ lifted

    def _add_cuts(self, corners: Indices, duals: Array | float = 0.0) -> None:
        """Add the triangles on these sides. With unit widths, abc + āb̄c̄ = āb̄ + ca − cb̄."""
        if len(corners):
            a, b, c = corners.T
            rows = self._sides.searchsorted(np.column_stack([opposite(a), c, c]))
            columns = self._sides.searchsorted(np.column_stack([opposite(b), a, opposite(b)]))
            spans = self._factors * self._ranges
            signs = np.array([1.0, 1.0, -1.0]) / (spans[rows] * spans[columns])
            self.admm.cuts.add(triangles.keys_of(corners), rows, columns, signs, 0.0, duals)

    def separate(self, clock: Clock) -> None:
        if len(self._boxed) >= 3:
            lifted = self._psd_factor @ self._G.T / (self._factors * self._ranges)
            z = lifted[:, self._boxed] - lifted[:, self._boxed + 1]
            corners = triangles.most_violated(z.T @ z, _NEW_CUTS * len(self._boxed), clock)
            if len(corners):
                self.admm.drop_inactive_cuts()
                self._add_cuts(self._sides[self._boxed][corners // 2] + corners % 2)
        if self.moment_cuts:
            self.admm.drop_inactive_cuts()
            self.moment_cuts.separate(self.admm.X, clock)
        self.admm.balance_residuals(_BALANCE)

    def estimate(self) -> Estimate:
        multipliers = self.admm.multipliers()
        S = self._G.T @ self.admm.dual_slack() @ self._G
        S.flat[:: len(S) + 1] += self._margin
        value, u, mu = trust_region_bound(S * self._stretch, self._squared_radius)
        value += self._constant + multipliers.entries[0, 0] + multipliers.cuts @ self.admm.cuts.rhs
        return Estimate(value, u, mu, multipliers)

    def certificate(self, estimate: Estimate) -> Record:
        sides = self._sides
        entries, keys, cuts = without_moment_cuts(estimate.multipliers)
        weights = np.triu(np.maximum(entries, self._least_multipliers)) * np.outer(
            self._factors, self._factors
        )
        weights += np.triu(weights, 1)
        weights[0, 0] = 0
        i, j = np.nonzero(weights)
        products = [Products(sides[i], sides[j], weights[i, j])]
        of_cuts: Record = {}
        if self.moment_cuts:
            of_sides, of_cuts, _ = self.moment_cuts.certificate(estimate.multipliers)
            products.append(of_sides)
        if mu := estimate.mu:
            products.append(Products(sides[1:], opposite(sides[1:]), mu * self._factors[1:] ** 2))
            used = np.flatnonzero(ball := mu * self._ball_weights)
            products.append(Products(2 * used + 1 + (ball[used] < 0), 0 * used, abs(ball[used])))
        point = self.origin.copy()
        point[self.free] += self._basis @ estimate.u
        corners = triangles.corners_of(keys[cuts > 0])
        volumes = self.domain.widths[(corners - 1) // 2].prod(axis=1)
        record = certificates.leaf(point, self._scales, products, self.free) | {
            **of_cuts,
            "triangles": corners.ravel().astype(np.int32),
            "triangle_weights": cuts[cuts > 0] / volumes,
        }
        return certificates.with_equations(self.domain, record, self._equations)

    def moment_factor(self) -> Array:
        R = np.outer(self._psd_factor[:, 0] / self._nu, np.append(1, self.origin))
        R[:, 1 + self.free] += self._psd_factor[:, 1:] @ self._basis.T
        return R

    def warm_start(self) -> WarmStart:
        multipliers = self.admm.multipliers()
        multipliers.entries[:] *= np.outer(self._factors, self._factors)
        cuts = self.active_cuts(multipliers)
        return WarmStart(self.moment_factor(), self._sides, multipliers, self.admm.penalty, cuts)


def _line_weights(sizes: Array, is_integer: np.ndarray) -> Array:
    """ADMM is slow if some moments are far smaller than others. So the continuous sides are brought
    up to the size of a binary variable, given their `sizes` at a good point."""
    positive = sizes[~is_integer & (sizes > _LEAST_SIZE / 100)]
    typical = max(np.sqrt(np.mean(positive**2)), _LEAST_SIZE) if len(positive) else 1.0
    return _LINE_WEIGHT * np.where(is_integer, 1, 1 / typical)
