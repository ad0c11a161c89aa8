"""From a demapped tile to counts of errors, equivocations and log-likelihood ratios (LLRs).

An equivocation is −Σ log2 of the posteriors of what was sent, over the subcarriers of an OFDM symbol. That of the
points gives the mutual information, and that of the labels' bits the generalised mutual information.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.chain.counters import BIT_EQUIVOCATION, BIT_ERRORS, EQUIVOCATION, SYMBOL_ERRORS
from simulator.chain.demapper.lists import has_bit
from simulator.chain.demapper.tile import Tile, get_decision, get_label, get_of_bit, get_posterior, get_sum, put_sum
from simulator.native.functions import log2
from simulator.native.jit import inline
from simulator.native.processor import PART
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import convert, maximum, minimum, popcount, splat_part, store, view, where
from simulator.native.vector import Vector

LEAST_POSTERIOR = 2.0**-60
"""A product of two such posteriors is still a normal float32."""

_LN2 = math.log(2)
# The layout of a float32.
_MANTISSA_BITS = 23
_MANTISSA = (1 << _MANTISSA_BITS) - 1
_EXPONENT_BIAS = 127

Product = tuple[Vector, Vector]
"""A product of posteriors as mantissa and exponent. It cannot underflow, so a whole OFDM symbol needs one logarithm."""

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
    one = splat_part(np.float32(1)), zero
    for lane in range(0, LANES, PART):
        _put_product(rows, _POINT_PRODUCT, lane, one)
        _put_product(rows, _BIT_PRODUCT, lane, one)
        put_sum(rows, _SYMBOL_ERRORS, lane, zero)
        put_sum(rows, _BIT_ERRORS, lane, zero)


@inline
def add_tile(tile: Tile, bits: int) -> None:
    """Add the subcarriers of a demapped tile to the running sums."""
    rows = tile.rows
    for lane in range(0, LANES, PART):
        keep_rolled()
        point_product = _get_product(rows, _POINT_PRODUCT, lane)
        bit_product = _get_product(rows, _BIT_PRODUCT, lane)
        symbol_errors = get_sum(rows, _SYMBOL_ERRORS, lane)
        bit_errors = get_sum(rows, _BIT_ERRORS, lane)
        for at in range(lane, tile.size, LANES):
            keep_rolled()
            label = get_label(tile, at)
            wrong_bits = get_decision(rows, at) ^ label
            symbol_errors += minimum(wrong_bits, 1)
            bit_errors += popcount(wrong_bits)
            point_product = _multiply(point_product, get_posterior(rows, at))
            for bit in range(0, bits, 2):  # two at a time, which halves the work on the exponent
                factor = _bit_posterior(rows, at, bit, label)
                if bit + 1 < bits:
                    factor *= _bit_posterior(rows, at, bit + 1, label)
                bit_product = _multiply(bit_product, factor)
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
def _bit_posterior(rows: Array, at: int, bit: int, label: Vector) -> Vector:
    zeros, ones = get_of_bit(rows, at, bit)
    return posterior(where(has_bit(label, bit), ones, zeros), zeros + ones)


@inline
def _multiply(product: Product, factor: Vector) -> Product:
    """Multiply by a positive, normal float32, and move the result's exponent out of the mantissa."""
    mantissa, exponent = product
    word = view(mantissa * factor, np.int32)
    mantissa = view((word & _MANTISSA) | (_EXPONENT_BIAS << _MANTISSA_BITS), np.float32)
    return mantissa, exponent + ((word >> _MANTISSA_BITS) - _EXPONENT_BIAS)


@inline
def _minus_log2(product: Product) -> Vector:
    mantissa, exponent = product
    return convert(-exponent, np.float32) - log2(mantissa)


@inline
def _get_product(rows: Array, index: int, lane: int) -> Product:
    return view(get_sum(rows, index, lane), np.float32), get_sum(rows, index + 1, lane)


@inline
def _put_product(rows: Array, index: int, lane: int, product: Product) -> None:
    mantissa, exponent = product
    put_sum(rows, index, lane, view(mantissa, np.int32))
    put_sum(rows, index + 1, lane, exponent)
