"""The convex relaxation of a node: the problem itself, with its integers taken as continuous."""

import numpy as np

from dcexp.backends.daqp import Daqp
from dcexp.backends.program import Program
from dcexp.checker.qp.region import dense
from dcexp.model import matrices
from dcexp.model.checks import Array
from dcexp.qp.proof import certificates
from dcexp.qp.proof.domain import SCALE_RANGE, NodeDomain
from dcexp.qp.proof.lifting import Lifting
from dcexp.qp.proof.linear import Solution
from dcexp.qp.proof.perspective import Perspectives

_MAX_ENTRIES = 10**5  # n(n + m), up to which a dense active-set method is quick
_FEW_SQUARES = 8  # in convex blocks: tangents to so few find the minimum in a round or two
_FIRST_SOLVES = 15  # at the root, for the perspectives to settle


def relaxation(root: NodeDomain, lifting: Lifting) -> "ConvexRelaxation | None":
    """If f is convex, the rows are few and linear, and tangents would do worse."""
    is_convex = not (len(root.quadratic) or lifting.products or lifting.needs_ceiling.any())
    if not is_convex or root.n * len(root.floors) > _MAX_ENTRIES:
        return None
    perspectives = Perspectives.first(root)
    singles = lifting.pairs.shape[1] - lifting.products
    if perspectives or lifting.forms.shape[0] - singles > _FEW_SQUARES or root.open_sides.any():
        return ConvexRelaxation(root, lifting, perspectives)
    return None


class ConvexRelaxation:
    """The program is in u, where x = origin + units·u, and its rows and f have entries near 1.

    A solution's `start` holds the perspectives for its children.
    """

    def __init__(
        self, root: NodeDomain, lifting: Lifting, perspectives: Perspectives | None
    ) -> None:
        n = root.n
        self.perspectives = perspectives
        self._origin = lifting.origin
        self._units = root.units(self._origin)
        self._Q = dense(root.Q)
        self._size = abs(self._Q * np.outer(self._units, self._units)).max() or 1.0
        self._T = dense(root.T)
        A = self._T[n:] * self._units
        self._factors = np.append(1 / self._units, matrices.reciprocal(matrices.largest_in_rows(A)))
        self._A = A * self._factors[n:, None]

    def solve(self, domain: NodeDomain, start: Perspectives | None) -> Solution:
        """Halts if the node is infeasible, or is not solved."""
        perspectives = start or self.perspectives
        products: list[certificates.Products] = []
        for _ in range(_FIRST_SOLVES if perspectives and not start else 1):
            Q, q = self._Q, domain.q
            if perspectives:
                more_Q, more_q, products = perspectives.added(domain)
                Q, q = Q + more_Q, q + more_q
            x, y = self._minimise(domain, Q, q)
            perspectives = perspectives and perspectives.improved(domain, x, y)
        diagonal = Q.diagonal()
        is_coupled = np.count_nonzero(Q, axis=1) > (diagonal != 0)
        block = np.flatnonzero(is_coupled & (domain.widths[: domain.n] > 0))
        scales = np.where(diagonal > 0, diagonal**-0.5, self._units).clip(*SCALE_RANGE)
        products.append(certificates.row_products(domain, y))
        record = certificates.leaf(x, scales, products, block)
        return Solution(record, x, np.zeros(len(x)), perspectives)

    def _minimise(self, domain: NodeDomain, Q: Array, q: Array) -> tuple[Array, Array]:
        """The point and the rows' multipliers. DAQP sees only what can still move."""
        n = domain.n
        is_free = domain.widths[:n] > 0
        x = np.where(is_free, self._origin, domain.floors[:n])
        y = np.zeros(len(self._A))
        if not is_free.any():
            return x, y
        floors, ceilings = (domain.limits - self._T @ x) * self._factors
        A = self._A[:, is_free]
        rows = np.flatnonzero(A.any(axis=1))
        units = self._units[is_free]
        Q, q = Q[is_free][:, is_free] * np.outer(units, units), (Q @ x + q)[is_free] * units
        limits = floors[n + rows], ceilings[n + rows], floors[:n][is_free], ceilings[:n][is_free]
        program = Program(Q / self._size, q / self._size, A[rows], *limits)
        u, y[rows] = Daqp(program)(program.q)
        x[is_free] += units * u
        return domain.clip(x), self._size * self._factors[n:] * y
