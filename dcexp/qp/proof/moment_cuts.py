"""The cuts that integers and quadratic rows bring to a semidefinite relaxation.

Each is a quadratic function of x that is nowhere negative, and so a linear cut on the moments:

- a lattice cut z(z − 1), for a whole z. It may be on one variable, or a triangle or a pentagon;
- the product of two sides that are not both lines of the relaxation's matrix;
- one side of a quadratic row.

A cut is described without reference to the node, so that the children inherit all that are active.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from dcexp.base import draws
from dcexp.base.clock import Clock
from dcexp.checker.qp.remainder import LATTICE_WIDTH
from dcexp.model import matrices
from dcexp.model.checks import Array, Indices
from dcexp.model.proof import Record
from dcexp.proof.admm import ADMM, Multipliers
from dcexp.qp.proof import certificates, pentagons, triangles
from dcexp.qp.proof.certificates import Products
from dcexp.qp.proof.domain import NodeDomain

# A description is a line of integers: the kind, and then the offset and the members of a lattice
# cut, the two sides of a product, or the row and its sign.
_LATTICE, _PRODUCT, _QUADRATIC = range(3)
_WIDTH = 2 + LATTICE_WIDTH
_HASH = np.random.default_rng(0).integers(2**61, size=_WIDTH) | 1

_LEAST_VIOLATION = 1e-5  # of a cut whose factors have length 1
_NEW_TRIANGLES = 10  # in a round, for each variable
_NEW_PENTAGONS = 3
_NEW_PRODUCTS = 20
_NEW_ENTRIES = 5  # in a round's products, for each entry of the matrix
_MAX_PAIRS = 10**7  # of sides, that are tested in a round
_NEGLIGIBLE = 1e-12  # of a cut's largest coefficient


class ActiveCuts(NamedTuple):
    descriptions: Indices
    weights: Array


NO_CUTS = ActiveCuts(np.empty((0, _WIDTH), np.int64), np.empty(0))


class MomentCuts:
    """(x, 1) is `embedding` times the vector whose moments `admm` holds, and its line 0 is 1.

    `unit_lines` marks the lines whose square is always 1, which cuts then need not name. `lines`
    are the sides whose products the relaxation has itself, and `others` the rest that are needed.
    The cuts have negative keys in the pool.
    """

    def __init__(
        self,
        domain: NodeDomain,
        admm: ADMM,
        embedding: sp.csr_array,
        unit_lines: np.ndarray,
        lines: Indices,
        others: Indices,
        has_triangles: bool,
    ) -> None:
        n = domain.n
        self._domain = domain
        self._admm = admm
        self._embedding = embedding
        self._unit_lines = unit_lines
        self._others = others
        self._partners = np.concatenate(
            [[0], lines, others[others <= 2 * n], others[others > 2 * n]]
        )
        self._has_triangles = has_triangles
        is_free = np.diff(embedding[:n, 1:].indptr) > 0
        is_binary = domain.two_valued[:n] & domain.integers[:n] & is_free
        self._binaries = np.flatnonzero(is_binary & domain.is_curved)
        self._integers = np.flatnonzero(domain.integers[:n] & is_free)
        self._stream = draws.stream(len(self._binaries))
        self._keys = np.empty(0, np.int64)
        self._descriptions = NO_CUTS.descriptions

    def add(self, descriptions: Indices, weights: Array | float = 0.0) -> None:
        if not len(descriptions):
            return
        keys, first = np.unique(descriptions @ _HASH | np.iinfo(np.int64).min, return_index=True)
        cuts = self._on_moments(descriptions[first])
        rows, columns = np.divmod(cuts.indices, self._admm.order)
        owners = np.arange(len(keys)).repeat(np.diff(cuts.indptr))
        is_constant = (rows == columns) & self._unit_lines[rows]
        rhs = -np.bincount(owners, cuts.data * is_constant, len(keys)).astype(float)
        sizes = np.bincount(owners, abs(cuts.data), len(keys))
        kept = ~is_constant & (abs(cuts.data) > _NEGLIGIBLE * sizes[owners])
        duals = np.broadcast_to(weights, len(descriptions))[first] / self._admm.penalty
        entries = rows[kept], columns[kept], cuts.data[kept]
        lengths = np.bincount(owners[kept], minlength=len(keys))
        self._admm.cuts.add_ragged(keys, lengths, *entries, rhs, duals)

        # Dropped cuts keep their descriptions, since the best multipliers may be old ones.
        self._keys, distinct = np.unique(np.append(self._keys, keys), return_index=True)
        self._descriptions = np.vstack([self._descriptions, descriptions[first]])[distinct]

    def active(self, multipliers: Multipliers) -> ActiveCuts:
        is_mine = (multipliers.keys < 0) & (multipliers.cuts > 0)
        places = self._keys.searchsorted(multipliers.keys[is_mine])
        return ActiveCuts(self._descriptions[places], multipliers.cuts[is_mine])

    def certificate(self, multipliers: Multipliers) -> tuple[Products, Record, Array]:
        """The cuts for a record, and what they hold of each unit line's square."""
        cuts = self.active(multipliers)
        lattice, products = (cuts.descriptions[:, 0] == kind for kind in (_LATTICE, _PRODUCT))
        offsets, members = cuts.descriptions[lattice, 1], cuts.descriptions[lattice, 2:]
        record = {
            **certificates.lattice_cuts(members, offsets.astype(float), cuts.weights[lattice]),
            **certificates.quadratic_rows(self._domain, self.of_quadratic_rows(cuts)),
        }
        first, second = cuts.descriptions[products, 1:3].T
        diagonal = self._on_moments(cuts.descriptions)[:, :: self._admm.order + 1]
        squares = cuts.weights @ diagonal * self._unit_lines
        return Products(first, second, cuts.weights[products]), record, squares

    def of_quadratic_rows(self, cuts: ActiveCuts) -> Array:
        """Their multipliers."""
        kinds, rows, signs = cuts.descriptions[:, :3].T
        mine = kinds == _QUADRATIC
        weights = (signs * cuts.weights)[mine]
        return np.bincount(rows[mine], weights, len(self._domain.quadratic)).astype(float)

    # From descriptions to coefficients

    def _on_moments(self, descriptions: Indices) -> sp.csr_array:
        """A row for each cut, whose column order·i + j is for the moment (i, j) with i ≤ j."""
        n = self._domain.n
        rows = self._domain.quadratic
        E = self._embedding
        lattice, products, quadratic = (
            np.flatnonzero(descriptions[:, 0] == kind) for kind in (_LATTICE, _PRODUCT, _QUADRATIC)
        )
        factors = []  # the cuts, and two matrices of affine functions whose products they add up
        if len(lattice):
            offsets, members = descriptions[lattice, 1:2], descriptions[lattice, 2:]
            columns = np.hstack([(abs(members) - 1).clip(0), 0 * offsets + n])
            z, less_1 = (
                _matrix(np.hstack([np.sign(members), -offsets - shift]), columns, n + 1) @ E
                for shift in (0, 1)
            )
            factors.append((lattice, z, less_1))
        if len(products):
            first, second = (self._sides[sides] for sides in descriptions[products, 1:3].T)
            factors.append((products, first, second))
        if len(quadratic):
            chosen, signs = descriptions[quadratic, 1:3].T
            starts, stops = rows.owners.searchsorted([chosen, chosen + 1])
            owners, places = _ranges(starts, stops - starts)
            i, j, a = rows.terms.chosen(places)
            limits = np.where(signs > 0, rows.lower[chosen], rows.upper[chosen])
            owners = np.append(owners, np.arange(len(chosen)))
            i, j = (np.append(part, 0 * chosen + n) for part in (i, j))
            a = signs[owners] * np.append(a, -limits)
            factors.append((quadratic[owners], sp.diags_array(a) @ E[i], E[j]))

        order = self._admm.order
        cuts = sp.csr_array((len(descriptions), order * order))
        for owners, left, right in factors:
            pairs, i, j, values = _products_of_rows(sp.csr_array(left), sp.csr_array(right))
            moments = np.minimum(i, j) * np.int64(order) + np.maximum(i, j)
            cuts += sp.csr_array((values, (owners[pairs], moments)), cuts.shape)
        return cuts

    @cached_property
    def _sides(self) -> sp.csr_array:
        """Each as a function of the lines. Those that are infinite are never used.

        One whose variables are all fixed counts as 0. It may be rounding error, and a cut that is
        inherited with it would get a multiplier as large as that is small.
        """
        domain = self._domain
        T = sp.csr_array(domain.T)
        moves = abs(T) @ ~domain.is_fixed[: domain.n] > 0
        signs = np.append(0, np.outer(moves, [1.0, -1.0]))
        limits = np.append(0, np.where(np.isinf(domain.limits), 0, domain.limits).T)
        normals = sp.diags_array(signs) @ T[(np.arange(len(signs)) - 1) // 2]
        constants = sp.csr_array(np.append(1, -(signs * limits)[1:])[:, None])
        return sp.hstack([normals, constants], "csr") @ self._embedding

    # Separation

    def separate(self, moments: Array, clock: Clock) -> None:
        """Add cuts that these moments break."""
        E = self._embedding
        of_x = E @ (E @ moments).T
        found = [
            self._violated_rows(of_x),
            self._violated_chords(of_x),
            self._violated_products(moments),
            *self._violated_cliques(of_x, clock),
        ]
        self.add(np.vstack(found))

    def _violated_rows(self, of_x: Array) -> Indices:
        rows = self._domain.quadratic
        i, j, a = rows.terms
        values = rows.sums(a * of_x[i, j])
        is_above, violated = np.nonzero([values < rows.lower, values > rows.upper])
        return _described(_QUADRATIC, violated, 1 - 2 * is_above)

    def _violated_chords(self, of_x: Array) -> Indices:
        """Lattice cuts on one variable, around its mean."""
        j = self._integers
        means = of_x[j, -1]
        floors, ceilings = self._domain.limits[:, j]
        k = np.floor(means).clip(floors, ceilings - 1)
        is_violated = of_x[j, j] - (2 * k + 1) * means + k * (k + 1) < -_LEAST_VIOLATION
        return _described(_LATTICE, k[is_violated], 1 + j[is_violated])

    def _violated_products(self, moments: Array) -> Indices:
        """Of a side that has no line with any other, as far as they are not too many."""
        if not len(self._others):
            return NO_CUTS.descriptions
        partners = self._partners[: 1 + _MAX_PAIRS // len(self._others)]
        left, right = self._normalised
        right = right[: len(partners)]
        values = left @ (right @ moments).T
        wanted = min(_NEW_PRODUCTS * len(moments), values.size - 1)
        places = np.argpartition(values, wanted, axis=None)[:wanted]
        places = places[np.argsort(values.flat[places], kind="stable")]
        a, b = np.divmod(places[values.flat[places] < -_LEAST_VIOLATION], len(partners))
        entries = np.cumsum(np.diff(left.indptr)[a] * np.diff(right.indptr)[b])
        fits = entries <= _NEW_ENTRIES * moments.size
        return _described(_PRODUCT, *np.sort([self._others[a[fits]], partners[b[fits]]], axis=0))

    @cached_property
    def _normalised(self) -> tuple[sp.csr_array, sp.csr_array]:
        """The sides without a line, and their partners, each of length 1."""
        left, right = (
            matrices.scaled(forms, matrices.reciprocal(np.sqrt((forms**2).sum(axis=1))))
            for forms in (self._sides[self._others], self._sides[self._partners])
        )
        return left, right

    def _violated_cliques(self, of_x: Array, clock: Clock) -> Iterator[Indices]:
        """Triangles and pentagons among the binary variables as signs z, with z₀ = 1."""
        j = self._binaries
        if len(j) < 2 or clock.expired:
            return
        lines = np.append(len(of_x) - 1, j)
        shifts = np.append(1, 2 * self._domain.floors[j] + 1)
        half = 2 * of_x[lines][:, lines] - np.outer(shifts, of_x[-1, lines])
        Z = 2 * half - np.outer(half[:, 0], shifts)
        found = [pentagons.most_violated(Z, _NEW_PENTAGONS * len(j), self._stream)]
        if not self._has_triangles:
            found.append(triangles.most_violated(Z, _NEW_TRIANGLES * len(j), clock))
        for corners in found:
            # The sum of the signed z is 2·(the sum of the signed x − offset) − 1.
            signs = 1 - 2 * (corners % 2)
            offsets = ((signs * np.append(-1, shifts[1:])[corners // 2]).sum(axis=1) - 1) / 2
            yield _described(_LATTICE, offsets, *(signs * np.append(0, 1 + j)[corners // 2]).T)


def embedded(
    constants: Array, variables: Indices, lines: Indices, factors: Array, order: int
) -> sp.csr_array:
    """The embedding in which x is `constants`, and these variables add a multiple of a line."""
    n = len(constants)
    places = np.append(np.arange(n + 1), variables), np.append(np.zeros(n + 1, int), lines)
    embedding = sp.csr_array((np.concatenate([constants, [1], factors]), places), (n + 1, order))
    embedding.eliminate_zeros()
    return embedding


def without_moment_cuts(multipliers: Multipliers) -> Multipliers:
    entries, keys, cuts = multipliers
    return Multipliers(entries, keys[keys >= 0], cuts[keys >= 0])


def _described(kind: int, *numbers: np.ndarray) -> Indices:
    descriptions = np.zeros((len(numbers[0]), _WIDTH), np.int64)
    descriptions[:, 0] = kind
    descriptions[:, 1 : 1 + len(numbers)] = np.transpose(numbers)
    return descriptions


def _matrix(values: np.ndarray, columns: Indices, width: int) -> sp.csr_array:
    """With a line of entries for each row."""
    starts = values.shape[1] * np.arange(len(values) + 1)
    return sp.csr_array(
        (values.ravel().astype(float), columns.ravel(), starts), (len(values), width)
    )


def _ranges(starts: Indices, lengths: Indices) -> tuple[Indices, Indices]:
    """All the numbers of these ranges, each after the index of its range."""
    owners = np.arange(len(lengths)).repeat(lengths)
    return owners, np.arange(len(owners)) + (starts + lengths - np.cumsum(lengths))[owners]


def _products_of_rows(
    left: sp.csr_array, right: sp.csr_array
) -> tuple[Indices, Indices, Indices, Array]:
    """The entries of the outer product of each pair of rows: its index, i, j and the value."""
    rows = np.arange(left.shape[0]).repeat(np.diff(left.indptr))
    first, second = _ranges(right.indptr[rows], np.diff(right.indptr)[rows])
    values = left.data[first] * right.data[second]
    return rows[first], left.indices[first], right.indices[second], values
