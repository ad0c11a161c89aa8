"""The layout that all stages share.

A batch is LANES OFDM symbols side by side, in float32 arrays of shape [row, LANES], so a row is one SIMD vector and one
cache line. To the FFT its two halves are the real and imaginary part of a complex row: it transforms two real symbols
at once. Complex values of a subcarrier take two rows, real then imaginary.
"""

from simulator.arrays import Array
from simulator.native.jit import inline
from simulator.native.simd import load, load_half, store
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
