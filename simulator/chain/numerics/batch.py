"""The layout that all stages share.

A batch is LANES OFDM symbols side by side, in float32 arrays of shape [row, LANES], so a row is one SIMD vector and one
cache line. To the FFT its two halves are the real and imaginary part of a complex row: it transforms two real symbols
at once. Complex values of a subcarrier take two rows, real then imaginary.
"""

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline
from simulator.native.simd import element, join, load, load_half, splat, split, store
from simulator.native.vector import HALF, WIDTH, Vector

LANES = WIDTH

Pair = tuple[Vector, Vector]


@inline
def get_row(array: Array, row: int) -> Vector:
    return load(array, row * LANES)


@inline
def put_row(array: Array, row: int, value: Vector) -> None:
    store(array, row * LANES, value)


@inline
def get(array: Array, row: int) -> Pair:
    """The two halves of a row."""
    return load_half(array, row * LANES), load_half(array, row * LANES + HALF)


@inline
def put(array: Array, row: int, value: Pair) -> None:
    store(array, row * LANES, value[0])
    store(array, row * LANES + HALF, value[1])


@inline
def get_complex(array: Array, subcarrier: int) -> Pair:
    return load(array, 2 * subcarrier * LANES), load(array, (2 * subcarrier + 1) * LANES)


@inline
def put_complex(array: Array, subcarrier: int, value: Pair) -> None:
    store(array, 2 * subcarrier * LANES, value[0])
    store(array, (2 * subcarrier + 1) * LANES, value[1])


@inline
def add(a: Pair, b: Pair) -> Pair:
    return a[0] + b[0], a[1] + b[1]


@inline
def subtract(a: Pair, b: Pair) -> Pair:
    return a[0] - b[0], a[1] - b[1]


@inline
def times(a: Pair, real: Vector, imag: Vector) -> Pair:
    """A complex product; the second factor may be two scalars."""
    return a[0] * real - a[1] * imag, a[0] * imag + a[1] * real


# Arithmetic on the FFT's complex rows, whose lower half holds real parts, and whose upper half the imaginary ones.
#
# A row stays one vector, so sums, differences and real factors are the plain operators. Where the processor splits the
# vector in two, exchanging the halves costs nothing.

Row = Vector


@inline
def times_j(value: Row) -> Row:
    """j·(a + jb) = −b + ja. A product with the signs is one instruction, where negating a half would take three."""
    real, imaginary = split(value)
    ones, _ = split(splat(np.float32(1)))
    return join(imaginary, real) * join(-ones, ones)


@inline
def turned(value: Row, factors: Array, index: int) -> Row:
    """The row times one of the complex factors, which are stored as [index, (real, imaginary)]."""
    return value * element(factors, 2 * index) + times_j(value) * element(factors, 2 * index + 1)


@inline
def mirrored_rows(value: Pair) -> tuple[Row, Row]:
    """The rows A + jB and A* + jB* of a bin and of its mirror image, for two real waveforms in one transform.

    A is the bin's complex value in the lower half of the lanes, and B in the upper half. Taken as complex rows, the
    real parts are Re A + j·Re B, and the imaginary parts are Im A + j·Im B.
    """
    real, imaginary = value
    return real + times_j(imaginary), real - times_j(imaginary)


@inline
def doubled_bin(plus: Row, minus: Row) -> Pair:
    """Twice the value that has these `mirrored_rows`."""
    return plus + minus, times_j(minus - plus)
