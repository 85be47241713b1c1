"""A dense or sparse matrix as kernels see it: row by row."""

import numpy as np
import scipy.sparse as sp

from dcexp.base.numba.jit import inline_kernel, kernel
from dcexp.base.vectors import add_multiple
from dcexp.model.checks import Array, Indices
from dcexp.model.matrices import Matrix

Rows = tuple[Indices, Indices, Array]  # CSR's three arrays; a full row needs no column indices


def as_rows(matrix: Matrix) -> Rows:
    if sp.issparse(matrix):
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
    height, width = matrix.shape
    return np.arange(0, height * width + 1, width), np.empty(0, np.int64), matrix.ravel()


@inline_kernel
def entry_of(Q: Rows, i: int, j: int) -> float:
    """Of a square matrix whose columns are sorted in each row."""
    starts, columns, values = Q
    low, high = starts[i], starts[i + 1]
    if high - low == len(starts) - 1:
        return values[low + j]
    while low < high:
        middle = (low + high) // 2
        if columns[middle] < j:
            low = middle + 1
        else:
            high = middle
    return values[low] if low < starts[i + 1] and columns[low] == j else 0.0


@kernel
def add_row(target: Array, factor: float, matrix: Rows, row: int) -> None:
    starts, columns, values = matrix
    start, stop = starts[row], starts[row + 1]
    if stop - start == len(target):
        add_multiple(target, factor, values[start:stop])
    else:
        for entry in range(start, stop):
            target[columns[entry]] += factor * values[entry]


@kernel
def set_gradient(gradient: Array, Q: Rows, q: Array, x: Array) -> None:
    """gradient ← Qx + q, for a symmetric Q."""
    n = len(x)
    values = Q[2]
    for i in range(n):
        gradient[i] = q[i]
    # Four full rows at a time: a short row takes less time than starting a loop over it.
    done = n - n % 4 if len(values) == n * n else 0
    full = values[: done * n].reshape(done, n)
    for block in range(done // 4):
        i = 4 * block
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        for j in range(n):
            gradient[j] += (
                a * full[i, j] + b * full[i + 1, j] + c * full[i + 2, j] + d * full[i + 3, j]
            )
    for i in range(done, n):
        if x[i] != 0:
            add_row(gradient, x[i], Q, i)
