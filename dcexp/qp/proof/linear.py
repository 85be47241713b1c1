"""The linear relaxation of a node, in the columns of a `Lifting`.

A product lies between McCormick's planes, each of which is the product of two sides. A square lies
below its secant, which is one too, and above a few tangents that follow the solution. For an
integer variable the tangents give way to the chords between neighbouring whole numbers.

The program has the same shape at every node, so a child starts from its parent's basis.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from dcexp.backends.highs_warm import Simplex
from dcexp.backends.program import Infeasible
from dcexp.base.clock import Clock
from dcexp.model.checks import Array, Indices
from dcexp.model.proof import Record
from dcexp.qp.proof import certificates
from dcexp.qp.proof.branching import fractions
from dcexp.qp.proof.certificates import Products
from dcexp.qp.proof.domain import NodeDomain
from dcexp.qp.proof.lifting import LARGEST_BLOCK, Lifting

_TANGENTS = 6  # to each square. Two at most are active, and the others keep the solution near
_MAX_ROUNDS = 40  # of new tangents, at one node
_WORTH_A_ROUND = 0.15  # of the gap that is left: what the tangents must miss for another round
_FAR = 4  # times the largest value of a column: no plane or tangent gets so far
_FLAT = 1e-9  # of a column's scale: a smaller error is the linear program's own


class Start(NamedTuple):
    """HiGHS's basis, and for each square the places of its tangents."""

    basis: Any
    knots: Array

    @property
    def nbytes(self) -> int:
        return 3 * self.knots.nbytes


class Solution(NamedTuple):
    """`record` holds the multipliers. `errors` says for each variable how wrong its products are,
    which a split of that variable would mend. Without a point, `record` shows that there is none.
    """

    record: Record
    x: Array | None = None
    errors: Array = np.empty(0)
    start: Any = None  # for the same relaxation at a child


class LinearRelaxation:
    def __init__(self, root: NodeDomain, lifting: Lifting, clock: Clock) -> None:
        n = root.n
        self._lifting = lifting
        self._clock = clock
        self._units = lifting.column_scales(root.units(lifting.origin))
        self.simplex = Simplex(self._units, clock)
        # HiGHS often fails to show infeasibility where columns are free, so they get idle bounds.
        reach = abs(root.limits[:, :n] - lifting.origin).max(axis=0)
        products = reach[lifting.pairs[:, : lifting.products]].prod(axis=0)
        self._far = _FAR * np.append(products, (abs(lifting.forms) @ reach) ** 2)
        self._cost = lifting.rows[[-1]].toarray()[0]

        # A plane is a column of `pairs`, and whether each of its two sides is a ceiling.
        pairs = lifting.pairs.shape[1]
        below = np.flatnonzero(lifting.needs_floor[: lifting.products])
        above = np.flatnonzero(lifting.needs_ceiling[:pairs])
        kinds = [
            (below, 0, 0),
            (below, 1, 1),
            (above, 0, 1),
            (above[above < lifting.products], 1, 0),
        ]
        planes = np.hstack([[columns, 0 * columns + a, 0 * columns + b] for columns, a, b in kinds])
        self._planes, self._is_ceiling = planes[0], planes[1:]
        self._factors = lifting.pairs[:, self._planes]

        squares = np.flatnonzero(lifting.needs_floor[lifting.products :])
        self._squares = n + lifting.products + squares  # their columns
        self._forms = lifting.forms[squares]
        self._is_single = squares < pairs - lifting.products
        self._variables = self._forms.indices[self._forms.indptr[:-1]]  # of those that are single
        self._is_whole = self._is_single & root.integers[self._variables]
        block = np.unique(self._forms[~self._is_single].indices)
        # Of more variables, the eigenvalues would take seconds at each node. Gershgorin must do.
        self._block = block if len(block) <= LARGEST_BLOCK else block[:0]
        self._tangent_forms = sp.coo_array(self._forms[np.arange(len(squares)).repeat(_TANGENTS)])
        self._static = sp.coo_array(lifting.rows)
        self._curved = sp.coo_array(lifting.curved)
        self._row_scales = (abs(lifting.curved) @ self._units[n:])[:-1].clip(1e-300)

    def solve(
        self, domain: NodeDomain, start: Start | None, cutoff: float, tilt: float = 0.0
    ) -> Solution:
        """Minimise f, with new tangents for as long as they are worth it. Halts on a failure.

        With a `tilt`, the cost falls by that share towards each limit that a variable lacks.
        """
        basis, knots = start or (None, self._first_knots(domain))
        cost = _tilted(self._cost, tilt, domain, self._units)
        for rounds_left in reversed(range(_MAX_ROUNDS)):
            try:
                point, y, basis = self._minimise(domain, cost, np.inf, basis, knots)
            except Infeasible as infeasible:
                return Solution(self._certificate(domain, None, infeasible.ray, knots, 0.0))
            value = self._cost @ point + self._lifting.offsets[-1]
            gap = (cutoff if cutoff < np.inf else value + max(abs(value), 1)) - value
            x = self._lifting.origin + point[: domain.n]
            shortfalls = self._shortfalls(point)
            moved = self._new_knots(point, shortfalls, y, knots)
            errors, of_tangents = self._errors(domain, point, shortfalls, y, gap)
            can_branch = errors.any() or fractions(domain, x).any()
            is_enough = of_tangents <= (_WORTH_A_ROUND if can_branch else 0)
            if gap <= 0 or is_enough or not rounds_left or self._clock.expired:
                break
            knots = moved
        record = self._certificate(domain, point, y, knots, 1.0)
        return Solution(record, x, errors, Start(basis, moved))

    def extreme(self, domain: NodeDomain, side: int, start: Start, cutoff: float) -> Solution:
        """Push a variable towards one of its sides, among the points with f ≤ cutoff."""
        cost = np.zeros(len(self._cost))
        cost[(side - 1) // 2] = 1 if side % 2 else -1
        try:
            point, y, basis = self._minimise(domain, cost, cutoff, *start)
        except Infeasible as infeasible:
            weight = -infeasible.ray[len(self._lifting.offsets) - 1]
            return Solution(self._certificate(domain, None, infeasible.ray, start.knots, weight))
        weight = -y[len(self._lifting.offsets) - 1]
        record = self._certificate(domain, point, y, start.knots, weight)
        x = self._lifting.origin + point[: domain.n]
        return Solution(
            record,
            x,
            start=Start(basis, self._new_knots(point, self._shortfalls(point), y, start.knots)),
        )

    def _first_knots(self, domain: NodeDomain) -> Array:
        origin = self._lifting.origin
        units = self._units[: domain.n]
        low, high = domain.limits[:, : domain.n] - origin
        low, high = np.where(low > -np.inf, low, -units), np.where(high < np.inf, high, units)
        middles = self._forms @ (low + high) / 2
        radii = np.sqrt(self._forms**2 @ (high - low) ** 2) / 2
        return middles[:, None] + radii[:, None] * np.linspace(-1, 1, _TANGENTS)

    def _roots(self, knots: Array) -> tuple[Array, Array]:
        """A tangent or chord says that (u − first root)(u − second root) ≥ 0."""
        whole = self._is_whole[:, None]
        first = np.where(whole, np.floor(knots), knots)
        return first, first + whole

    def _minimise(
        self, domain: NodeDomain, cost: Array, cutoff: float, basis: Any, knots: Array
    ) -> tuple[Array, Array, Any]:
        """The rows are those of the lifting, then the planes, and then the tangents."""
        n = domain.n
        lifting = self._lifting
        box = domain.limits[:, :n] - lifting.origin
        corners = box[self._is_ceiling, self._factors]
        exists = np.isfinite(corners).all(axis=0)
        corners[:, ~exists] = 0
        signs = np.where(self._is_ceiling[0] == self._is_ceiling[1], 1.0, -1.0)
        first, second = (roots.ravel() for roots in self._roots(knots))

        planes = len(lifting.offsets) + np.arange(len(signs))
        tangents = len(lifting.offsets) + len(signs) + np.arange(knots.size)
        static, forms = self._static, self._tangent_forms
        entries = [
            (static.data, static.row, static.col),
            (signs, planes, n + self._planes),
            (-signs * corners[1], planes, self._factors[0]),
            (-signs * corners[0], planes, self._factors[1]),
            (np.ones(knots.size), tangents, self._squares.repeat(_TANGENTS)),
            (-(first + second)[forms.row] * forms.data, tangents[forms.row], forms.col),
        ]
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        lower = np.concatenate([domain.floors[n:], domain.quadratic.lower, [-np.inf]])
        upper = np.concatenate([domain.ceilings[n:], domain.quadratic.upper, [cutoff]])
        heights = np.where(exists, -signs * corners.prod(axis=0), -np.inf)
        floors = np.concatenate(
            [box[0], -self._far, lower - lifting.offsets, heights, -first * second]
        )
        ceilings = np.full(len(floors), np.inf)
        ceilings[: len(cost)] = np.append(box[1], self._far)
        ceilings[len(cost) :][: len(upper)] = upper - lifting.offsets

        A = sp.csr_array((values, (rows, columns)), (len(floors) - len(cost), len(cost)))
        return self.simplex.minimise(cost, A, floors, ceilings, basis)

    def _shortfalls(self, point: Array) -> Array:
        """By how much each product and square is below its true value, if by more than rounding.

        For an integer variable's square, that is the value on its chord.
        """
        lifting = self._lifting
        d = point[: len(lifting.origin)]
        true = np.append(
            d[lifting.pairs[:, : lifting.products]].prod(axis=0), (lifting.forms @ d) ** 2
        )
        shortfalls = true - point[len(d) :]
        share = d[self._variables[self._is_whole]] % 1
        shortfalls[self._squares[self._is_whole] - len(d)] += share * (1 - share)
        return shortfalls * (abs(shortfalls) > _FLAT * self._units[len(d) :])

    def _new_knots(self, point: Array, shortfalls: Array, y: Array, knots: Array) -> Array:
        """Where a square is too low, a tangent there replaces the farthest that is idle."""
        n = self._forms.shape[1]
        short = np.flatnonzero(shortfalls[self._squares - n] > 0)
        u = (self._forms @ point[:n])[short]
        duals = y[len(y) - knots.size :].reshape(knots.shape)
        distances = np.where(duals[short] > 0, -1, abs(knots[short] - u[:, None]))
        moved = knots.copy()
        moved[short, distances.argmax(axis=1)] = u
        return moved

    def _errors(
        self, domain: NodeDomain, point: Array, shortfalls: Array, y: Array, gap: float
    ) -> tuple[Array, float]:
        """The errors that splitting each variable would mend, and those that tangents would.

        A column's error counts where it lowers f, as a share of the gap, and where it hides that a
        row is broken, by that row's multiplier and as a share of the row's scale.
        """
        n = domain.n
        lifting = self._lifting
        rows = domain.quadratic
        values = rows.values(lifting.origin + point[:n])
        excess = np.append(values - values.clip(rows.lower, rows.upper), 1)
        prices = np.append(abs(y[len(domain.floors) - n :][: len(rows)]), 1) / max(gap, 1e-300)
        prices[:-1] += 1 / self._row_scales
        owners, columns = self._curved.coords
        harms = (np.sign(excess)[owners] * self._curved.data * shortfalls[columns]).clip(0)
        totals = np.bincount(owners, harms, len(excess))
        excess[-1] = totals[-1]
        weights = prices * abs(excess) / np.where(totals > 0, totals, np.inf)
        errors = np.bincount(columns, harms * weights[owners], len(shortfalls)).astype(float)

        is_tangents = shortfalls > 0
        is_tangents[: lifting.products] = False
        of_planes = (errors * ~is_tangents)[: lifting.pairs.shape[1]]
        shares = np.minimum(domain.widths[:n] / self._units[:n], 1) * ~domain.is_fixed[:n]
        parts = of_planes * shares[lifting.pairs] / shares[lifting.pairs].sum(axis=0).clip(1e-300)
        of_variables = np.bincount(lifting.pairs.ravel(), parts.ravel(), n).astype(float)
        return of_variables, float(errors[is_tangents].sum())

    def _certificate(
        self, domain: NodeDomain, point: Array | None, y: Array, knots: Array, weight: float
    ) -> Record:
        """From multipliers that go with `weight` times f.

        Tangents need no entry: their squares stay in the remainder. That is expanded about the
        point where each square has the slope of its tangents' mixture.
        """
        n = domain.n
        origin = self._lifting.origin
        cuts = len(domain.floors) - n, len(self._lifting.offsets), len(y) - knots.size
        of_rows, of_quadratic, of_planes, of_tangents = np.split(
            y / (weight if weight > 0 else 1), cuts
        )
        of_tangents = of_tangents.clip(0).reshape(knots.shape)
        x = domain.clip(origin if point is None else origin + point[:n])
        x += self._move_to_knots(x - origin, of_tangents * ~self._is_whole[:, None], knots)

        exists = np.isfinite(domain.limits[self._is_ceiling, self._factors]).all(axis=0)
        sides = 2 * self._factors + 1 + self._is_ceiling
        planes = Products(sides[0], sides[1], of_planes.clip(0) * exists)
        products = [certificates.row_products(domain, of_rows), planes]
        # By the node's own widths, a product that is left over costs no more than its range.
        scales = domain.scales(x)
        scales[self._block] = self._units[self._block]
        record = certificates.leaf(x, scales, products, self._block)
        record |= certificates.quadratic_rows(domain, of_quadratic[:-1])
        squares, slots = np.nonzero(of_tangents * self._is_whole[:, None])
        variables: Indices = self._variables[squares]
        offsets = origin[variables] + np.floor(knots[squares, slots])
        record |= certificates.lattice_cuts(
            1 + variables[:, None], offsets, of_tangents[squares, slots]
        )
        return record if weight > 0 else record | certificates.WITHOUT_OBJECTIVE

    def _move_to_knots(self, d: Array, weights: Array, knots: Array) -> Array:
        """The move that minimises Σ weight·(u − knot)² over all tangents."""
        totals = weights.sum(axis=1)
        pulls = self._forms.T @ ((weights * knots).sum(axis=1) - totals * (self._forms @ d))
        stiffness = np.bincount(self._variables, totals * self._is_single, len(d))
        move = np.divide(pulls, stiffness, out=np.zeros(len(d)), where=stiffness > 0)
        if len(self._block):
            units = self._units[self._block]
            V = self._forms[:, self._block].toarray() * units
            H = V.T @ (totals[:, None] * V)
            move[self._block] = units * np.linalg.lstsq(H, units * pulls[self._block])[0]
        return move


def _tilted(cost: Array, tilt: float, domain: NodeDomain, units: Array) -> Array:
    outward = np.zeros(len(cost))
    outward[: domain.n] = domain.open_sides[1].astype(float) - domain.open_sides[0]
    return cost - tilt * abs(cost * units).max() * outward / units
