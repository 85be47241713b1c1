"""Perspectives: a tighter convex f where a binary variable z switches a variable x off.

If a diagonal D can be taken out of Q and leave it convex, each ½Dx² may be replaced by ½Dx²/z. That
is no quadratic, so a node takes the quadratic that touches it from below where x/z is a ratio r:

    ½D·((x − rz)² + 2rx − r²z) = ½Dx² + D·(r·x(1 − z) − ½r²·z(1 − z)).

This is the lift and convexification of Wu, Sun, Li and Zheng (2017). What it adds to f is a sum of
products of sides, so the checker needs no rule for it.
"""

from typing import NamedTuple

import numpy as np

from dcexp.checker.qp.region import dense
from dcexp.model.checks import Array, Indices
from dcexp.qp.proof import certificates
from dcexp.qp.proof.certificates import Products
from dcexp.qp.proof.domain import NodeDomain

_DEFINITE = 1e-6  # the least eigenvalue of Q, at a unit diagonal, from which a D is worth seeking
_LEAST_SWITCHED = 0.5  # of the variables in Q. With fewer, perspectives do little for the bound
_LEAST_RATIO = 1e-10  # of a switch's own: the curvature of a smaller one is lost in rounding
_FAVOUR = 100  # the greatest weight of a variable's share of D, beside the least
_NEWTON_STEPS = 3


class Switches(NamedTuple):
    """Sides of rows that say a·x + b·z ≤ 0."""

    sides: Indices
    x: Indices
    z: Indices
    a: Array
    b: Array

    @classmethod
    def of(cls, domain: NodeDomain) -> "Switches":
        """One for each way that a variable with a square is kept from moving off 0."""
        n = domain.n
        is_binary = (domain.integers & (domain.floors == 0) & (domain.ceilings == 1))[:n]
        has_square = (domain.Q.diagonal() > 0) & ~is_binary
        is_ceiling, rows = np.nonzero((domain.limits == 0) & (domain.lengths == 2))
        normals = dense(domain.T[rows]) * (2 * is_ceiling - 1)[:, None]
        x, z = (abs(normals * kind).argmax(axis=1) for kind in (has_square, is_binary))
        a, b = (normals[np.arange(len(rows)), j] for j in (x, z))
        found = np.flatnonzero(has_square[x] & is_binary[z] & (a != 0) & (b != 0))
        found = found[np.unique((2 * x + (a > 0))[found], return_index=True)[1]]
        sides = 2 * rows + 1 + is_ceiling
        return cls(sides[found], x[found], z[found], a[found], b[found])


class Perspectives(NamedTuple):
    """`diagonal` is D and `ratios` is r, for every variable. Each node improves its parent's."""

    switches: Switches
    diagonal: Array
    ratios: Array

    @classmethod
    def first(cls, root: NodeDomain) -> "Perspectives | None":
        """None if few variables have a switch, or if Q has no diagonal to spare."""
        switches = Switches.of(root)
        curved, Q = _scaled_block(root)
        is_switched = np.isin(curved, switches.x)
        if not is_switched.any() or is_switched.mean() < _LEAST_SWITCHED:
            return None
        if (lowest := np.linalg.eigvalsh(Q)[0]) < _DEFINITE:
            return None
        diagonal = np.zeros(root.n)
        diagonal[curved] = lowest / 2 * is_switched * root.Q.diagonal()[curved]
        return cls(switches, diagonal, np.zeros(root.n))

    @property
    def nbytes(self) -> int:
        return self.diagonal.nbytes + self.ratios.nbytes

    def added(self, domain: NodeDomain) -> tuple[Array, Array, list[Products]]:
        """What they add to Q and to q, and the products that the checker subtracts for that."""
        n = domain.n
        sides, x, z, a, b = self.switches
        r = self.ratios[x] * ((self.ratios[x] * a > _LEAST_RATIO * abs(b)) & (domain.widths[z] > 0))
        slopes = self.diagonal[x] * r
        Q = np.zeros((n, n))
        np.add.at(Q, (x, z), -slopes)
        Q += Q.T + np.diag(np.bincount(z, slopes * r, n))
        q = np.bincount(x, slopes, n) - np.bincount(z, slopes * r / 2, n)
        weights = slopes / a
        products = Products(sides, 2 * z + 2, weights)
        return Q, q.astype(float), [products, certificates.secants(z, weights * b + slopes * r / 2)]

    def improved(self, domain: NodeDomain, x: Array, y: Array) -> "Perspectives":
        """Given a relaxation's point, and the multipliers of its rows.

        A ratio becomes the value that its variable would take if it were on. D moves towards the
        variables with large ratios, and away from those whose switch is fixed.
        """
        n = domain.n
        switches = self.switches
        y = y.copy()
        y[(switches.sides - 1) // 2 - n] = 0
        slopes = domain.Q @ x + domain.q - y @ domain.T[n:]
        is_open = np.zeros(n, bool)
        is_open[switches.x[domain.widths[switches.z] > 0]] = True
        diagonal = self.diagonal * is_open
        moves = np.divide(slopes, diagonal, out=np.zeros(n), where=diagonal > 0)
        ratios = domain.clip(x - moves) * is_open

        curved, Q = _scaled_block(domain)
        units = domain.Q.diagonal()[curved]
        gains = units * ratios[curved] ** 2
        if gains.any():
            weights = 1 + _FAVOUR * gains / gains.max()
            diagonal[curved] = units * _enlarged(Q, diagonal[curved] / units, weights)
        return self._replace(diagonal=diagonal, ratios=ratios)


def _scaled_block(domain: NodeDomain) -> tuple[Indices, Array]:
    """The free variables that have a square, and their part of Q at a unit diagonal."""
    diagonal = domain.Q.diagonal()
    curved = np.flatnonzero((diagonal > 0) & (domain.widths[: domain.n] > 0))
    roots = np.sqrt(diagonal[curved])
    return curved, dense(domain.Q[curved][:, curved]) / np.outer(roots, roots)


def _enlarged(Q: Array, d: Array, weights: Array) -> Array:
    """Damped Newton steps on Σ weight·log d + log det(Q − diag d). They keep Q − diag d definite,
    and leave the zeros of d."""
    d = d.copy()
    used = np.flatnonzero(d)
    for _ in range(_NEWTON_STEPS):
        inverse = np.linalg.inv(Q - np.diag(d))[used][:, used]
        slope = weights[used] / d[used] - inverse.diagonal()
        step = np.linalg.solve(np.diag(weights[used] / d[used] ** 2) + inverse**2, slope)
        length = np.sqrt(max(step**2 @ d[used] ** -2, step @ inverse**2 @ step))
        d[used] += step / (1 + length)  # within Dikin's ellipsoid
    return d
