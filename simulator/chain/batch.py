"""The layout that all stages share.

A batch is LANES OFDM symbols side by side, in float32 arrays of shape [row, LANES], so a row is two SIMD vectors.
To the FFT those two are the real and imaginary part of one complex row: it transforms two real symbols at once.
Complex values of a subcarrier take two rows, real then imaginary.
"""

from simulator.arrays import Array
from simulator.native.jit import inline
from simulator.native.simd import load, store
from simulator.native.vector import WIDTH, Vector

LANES = 2 * WIDTH

Pair = tuple[Vector, Vector]


@inline
def get(array: Array, row: int) -> Pair:
    return load(array, row * LANES), load(array, row * LANES + WIDTH)


@inline
def put(array: Array, row: int, value: Pair) -> None:
    store(array, row * LANES, value[0])
    store(array, row * LANES + WIDTH, value[1])


@inline
def get_complex(array: Array, subcarrier: int, lane: int) -> Pair:
    return load(array, 2 * subcarrier * LANES + lane), load(array, (2 * subcarrier + 1) * LANES + lane)


@inline
def put_complex(array: Array, subcarrier: int, lane: int, value: Pair) -> None:
    store(array, 2 * subcarrier * LANES + lane, value[0])
    store(array, (2 * subcarrier + 1) * LANES + lane, value[1])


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
