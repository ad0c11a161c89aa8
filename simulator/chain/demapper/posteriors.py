"""From a demapped tile to counts of errors, equivocations and log-likelihood ratios (LLRs).

An equivocation is −Σ log2 of the posteriors of what was sent, over the subcarriers of an OFDM symbol. That of the
points gives the mutual information, and that of the labels' bits the generalised mutual information.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.chain.counters import BIT_EQUIVOCATION, BIT_ERRORS, EQUIVOCATION, SYMBOL_ERRORS
from simulator.chain.demapper.tile import (
    Tile,
    get_decision,
    get_label,
    get_of_bit,
    get_posterior,
    get_sum,
    has_bit,
    put_sum,
)
from simulator.chain.numerics.batch import LANES
from simulator.native.functions import log2
from simulator.native.jit import inline
from simulator.native.simd import PART, convert, keep_rolled, maximum, minimum, popcount, splat_part, store, view, where
from simulator.native.vector import Vector

LEAST_POSTERIOR = 2.0**-60
"""Four such posteriors, times a product's scale, are still a normal float32."""

_LN2 = math.log(2)
# The layout of a float32.
_MANTISSA_BITS = 23
_MANTISSA = (1 << _MANTISSA_BITS) - 1
_EXPONENT_BIAS = 127
_WORD_BITS = 32

Product = tuple[Vector, Vector]
"""A product of posteriors, scaled·2**(exponent − _SCALE). It never underflows, and needs one logarithm."""
_SCALE = 120  # `scaled` starts at 2**120 or so, which leaves it room to fall
_ONE = 2.0**_SCALE

# The running sums of a batch, in the tile's memory. A product takes two places.
_POINT_PRODUCT = 0
_BIT_PRODUCT = 2
_SYMBOL_ERRORS = 4
_BIT_ERRORS = 5


@inline
def posterior(mass: Vector, total: Vector) -> Vector:
    return maximum(mass / total, LEAST_POSTERIOR)


@inline
def clear_sums(rows: Array) -> None:
    zero = splat_part(np.int32(0))
    one = splat_part(np.float32(_ONE)), zero
    for lane in range(0, LANES, PART):
        _put_product(rows, _POINT_PRODUCT, lane, one)
        _put_product(rows, _BIT_PRODUCT, lane, one)
        put_sum(rows, _SYMBOL_ERRORS, lane, zero)
        put_sum(rows, _BIT_ERRORS, lane, zero)


@inline
def add_tile(tile: Tile, bits: int, low_bits: int) -> None:
    """Add the subcarriers of a demapped tile to the running sums. The label's `low_bits` are a second axis's."""
    rows = tile.rows
    for lane in range(0, LANES, PART):
        keep_rolled()
        point_product = _get_product(rows, _POINT_PRODUCT, lane)
        bit_product = _get_product(rows, _BIT_PRODUCT, lane)
        symbol_errors = get_sum(rows, _SYMBOL_ERRORS, lane)
        bit_errors = get_sum(rows, _BIT_ERRORS, lane)
        packed = splat_part(np.int32(0))  # the wrong bits of several subcarriers, since counting them is slow
        packed_bits = 0
        for at in range(lane, tile.size, LANES):
            keep_rolled()
            label = get_label(tile, at)
            wrong_bits = get_decision(rows, at) ^ label
            symbol_errors += minimum(wrong_bits, 1)
            if packed_bits + bits > _WORD_BITS:
                bit_errors += popcount(packed)
                packed, packed_bits = splat_part(np.int32(0)), 0
            packed = packed << bits | wrong_bits
            packed_bits += bits
            point_product = _rescaled((point_product[0] * get_posterior(rows, at), point_product[1]))
            bit_product = _times_bit_posteriors(bit_product, rows, at, label, bits, low_bits)
        bit_errors += popcount(packed)
        _put_product(rows, _POINT_PRODUCT, lane, point_product)
        _put_product(rows, _BIT_PRODUCT, lane, bit_product)
        put_sum(rows, _SYMBOL_ERRORS, lane, symbol_errors)
        put_sum(rows, _BIT_ERRORS, lane, bit_errors)


@inline
def write_counters(rows: Array, counters: Array) -> None:
    for lane in range(0, LANES, PART):
        keep_rolled()
        store(counters, EQUIVOCATION * LANES + lane, _minus_log2(_get_product(rows, _POINT_PRODUCT, lane)))
        store(counters, BIT_EQUIVOCATION * LANES + lane, _minus_log2(_get_product(rows, _BIT_PRODUCT, lane)))
        store(counters, SYMBOL_ERRORS * LANES + lane, convert(get_sum(rows, _SYMBOL_ERRORS, lane), np.float32))
        store(counters, BIT_ERRORS * LANES + lane, convert(get_sum(rows, _BIT_ERRORS, lane), np.float32))


@inline
def write_llrs(tile: Tile, bits: int, llr: Array) -> None:
    """llr[place, subcarrier, lane] = ln P(0)/P(1), where place 0 is the label's most significant bit."""
    for bit in range(bits):
        start = (bits - 1 - bit) * tile.labels.size + tile.start
        for at in range(0, tile.size, PART):
            keep_rolled()
            zeros, ones = get_of_bit(tile.rows, at, bit)
            odds = minimum(maximum(zeros / ones, LEAST_POSTERIOR), 1 / LEAST_POSTERIOR)
            store(llr, start + at, log2(odds) * _LN2)


@inline
def _times_bit_posteriors(product: Product, rows: Array, at: int, label: Vector, bits: int, low_bits: int) -> Product:
    scaled, exponent = product
    total = scaled  # any vector: it is set at bit 0
    for bit in range(bits):
        zeros, ones = get_of_bit(rows, at, bit)
        if bit == 0 or bit == low_bits:  # the bits of one axis share their total
            total = zeros + ones
        scaled *= posterior(where(has_bit(label, bit), ones, zeros), total)
        if bit % 4 == 3 or bit == bits - 1:
            scaled, exponent = _rescaled((scaled, exponent))
    return scaled, exponent


@inline
def _rescaled(product: Product) -> Product:
    """The same product, with `scaled` back in [2**_SCALE, 2**(_SCALE + 1))."""
    scaled, exponent = product
    word = view(scaled, np.int32)
    scaled = view((word & _MANTISSA) | ((_SCALE + _EXPONENT_BIAS) << _MANTISSA_BITS), np.float32)
    return scaled, exponent + ((word >> _MANTISSA_BITS) - (_SCALE + _EXPONENT_BIAS))


@inline
def _minus_log2(product: Product) -> Vector:
    """Rounding may leave a product of certainties a trace above 1."""
    scaled, exponent = product
    return maximum(convert(-exponent, np.float32) - log2(scaled * (1 / _ONE)), 0)


@inline
def _get_product(rows: Array, index: int, lane: int) -> Product:
    return view(get_sum(rows, index, lane), np.float32), get_sum(rows, index + 1, lane)


@inline
def _put_product(rows: Array, index: int, lane: int, product: Product) -> None:
    scaled, exponent = product
    put_sum(rows, index, lane, view(scaled, np.int32))
    put_sum(rows, index + 1, lane, exponent)
