"""Arithmetic on the FFT's complex rows, whose lower half holds real parts, and whose upper half the imaginary ones.

A row stays one vector, so sums, differences and real factors are the plain operators. Where the processor splits the
vector in two, exchanging the halves costs nothing.
"""

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import Pair
from simulator.native.jit import inline
from simulator.native.scheduling import join, split
from simulator.native.simd import element, splat
from simulator.native.vector import Vector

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
