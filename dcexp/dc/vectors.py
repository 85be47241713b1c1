"""Vector operations for kernels: quicker to compile than array expressions, and in place."""

from typing import Any

from numpy.typing import NDArray

from dcexp.dc.checks import Array
from dcexp.dc.jit import kernel, reducing_kernel


@reducing_kernel
def dot(u: Array, v: Array) -> float:
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total


@reducing_kernel
def squared_distance(u: Array, v: Array) -> float:
    total = 0.0
    for i in range(len(u)):
        total += (u[i] - v[i]) ** 2
    return total


@kernel
def add_multiple(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def assign(target: NDArray[Any], source: NDArray[Any]) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@kernel
def largest_magnitude(u: Array) -> float:
    largest = 0.0
    for value in u:
        largest = max(largest, abs(value))
    return largest
