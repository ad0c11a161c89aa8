"""From a list of likelihoods to the posteriors of its label's bits, and their products over an OFDM symbol."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.chain.demapper.tile import fold
from simulator.native.functions import log2
from simulator.native.jit import inline
from simulator.native.simd import convert, store, view, where
from simulator.native.vector import Vector

_LN2 = math.log(2)

Product = tuple[Vector, Vector]
"""A running product as mantissa and exponent, so that a whole OFDM symbol needs one logarithm."""


@inline
def multiply(product: Product, factor: Vector) -> Product:
    bits = view(product[0] * factor, np.int32)
    return view((bits & 0x7FFFFF) | 0x3F800000, np.float32), product[1] + ((bits >> 23) - 127)


@inline
def minus_log2(product: Product) -> Vector:
    return 0.0 - (log2(product[0]) + convert(product[1], np.float32))


@inline
def bitwise(
    tile: Array, start: int, bits: int, label: Vector, product: Product, llr: Array, place: int
) -> tuple[Product, Vector]:
    """Multiply in the posterior of each of the label's lowest `bits`. Returns the inverse of the list's sum too.

    Unless `llr` is empty, the lowest bit's LLRs go to its flat offset `place`, and each next bit's a plane earlier.
    """
    inverse, plane = product[0], llr.shape[1] * LANES
    for pair in range((bits + 1) >> 1):
        left = bits - 2 * pair
        a, b, c, d = fold(tile, start, ((1 << left) + 3) >> 2)
        even, odd, lower, upper = a + c, b + d, a + b, c + d
        inverse = 1.0 / (even + odd)
        product = multiply(product, where(label << 31 < 0, odd, even) * inverse)
        if left > 1:
            product = multiply(product, where(label << 30 < 0, upper, lower) * inverse)
        if llr.size:
            for bit in range(min(left, 2)):
                store(llr, place - (2 * pair + bit) * plane, log2(lower / upper if bit else even / odd) * _LN2)
        label >>= 2
    return product, inverse
