"""The soft demapper: MAP decisions, symbol and bit posteriors, and LLRs, under the metric p(x)·exp(−|z − x|²/σ²).

Likelihoods have a floor far below the best. That is still a decoding metric, so the rates stay lower bounds.
"""

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.chain.counters import BIT_EQUIVOCATION, BIT_ERRORS, EQUIVOCATION, SYMBOL_ERRORS
from simulator.chain.demapper import metrics as m
from simulator.chain.demapper.likelihoods import couple, likeliest_point, weigh
from simulator.chain.demapper.posteriors import Product, bitwise, minus_log2, multiply
from simulator.chain.demapper.tile import LISTS, ROW, SENT, likeliest
from simulator.native.jit import inline, stage
from simulator.native.processor import PART
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import (
    any_lane,
    convert,
    load_part,
    maximum,
    minimum,
    popcount,
    splat_part,
    store,
    view,
    where,
)
from simulator.native.tables import lookup
from simulator.native.vector import Vector

_LEAST_MASS = m.TOP_COUPLING / 2**16  # below it, z lies among improbable points of a grid, and the floors would show
_LEAST_POSTERIOR = 2.0**-120

Sums = tuple[Product, Product, Vector, Vector]
"""The products of the symbols' and of the bits' posteriors, the symbol errors and the bit errors."""
Buffers = tuple[Array, Array, Array, Array, Array]


@inline
def _demap_tile(
    demapper: m.Demapper, layout: Array, high: int, low: int, coupled: bool, buffers: Buffers, lane: int, sums: Sums
) -> tuple[bool, Sums]:
    """A label's `low` bits choose a grid's column, or are 0 for a list of points. Gives up if the floors would show."""
    (received, weights, labels, tile, llr), (by_symbol, by_bit, symbol_errors, bit_errors) = buffers, sums
    count, origin, coupling = layout[m.COUNT], layout[m.SUBCARRIER] * LANES + lane, demapper.coupling
    rows, columns = max(1 << high, 4), max(1 << low, 4)
    for axis in range(2 if low else 1):
        start, first = LISTS + axis * rows * ROW, layout[m.FIRST_LEVEL if low else m.FIRST_POINT] + 3 * axis * rows
        quads, shift, mask = (columns >> 2, 0, (1 << low) - 1) if axis else (rows >> 2, low, -1)
        for k in range(count):
            keep_rolled()
            at, here = k * PART, origin + k * LANES
            weight, label = load_part(weights, here), view(load_part(labels, here), np.int32) >> shift & mask
            real = 2 * here - lane
            z = load_part(received, real + axis * LANES) * weight, load_part(received, real + LANES) * weight
            sent = weigh(tile, start + at, quads, demapper.table, first, z, not low, weight, label)
            store(tile, SENT + axis * ROW + at, sent)
    if coupled:
        least = splat_part(np.float32(_LEAST_MASS))
        for k in range(count):
            keep_rolled()
            least = minimum(least, couple(tile, LISTS + k * PART, rows, columns, coupling, layout[m.FIRST_COUPLING]))
        if any_lane(least < _LEAST_MASS):
            return False, sums
    first = layout[m.FIRST_COUPLING] + rows * columns
    for k in range(count):
        keep_rolled()
        at, label = k * PART, view(load_part(labels, origin + k * LANES), np.int32)
        if coupled:
            row, column = likeliest_point(tile, LISTS + at, rows, columns, coupling, first)
            chance = lookup(coupling, first, rows * columns, (label & (columns - 1)) << high | label >> low)
            store(tile, SENT + at, load_part(tile, SENT + at) * chance)
        else:
            row = likeliest(tile, LISTS + at, rows >> 2)
            column = likeliest(tile, LISTS + rows * ROW + at, columns >> 2) if low else label & 0
        wrong = (row << low | column) ^ label
        symbol_errors = where(wrong == 0, symbol_errors, symbol_errors + 1)
        bit_errors += popcount(wrong)
    for k in range(count):
        keep_rolled()
        at, here = k * PART, origin + k * LANES
        label, start = view(load_part(labels, here), np.int32), LISTS + (rows + columns) * ROW * coupled + at
        place = here + (high - 1) * labels.size
        by_bit, inverse = bitwise(tile, start, high, label >> low, by_bit, llr, place)
        sent = load_part(tile, SENT + at)
        if low:
            by_bit, other = bitwise(tile, start + rows * ROW, low, label, by_bit, llr, place + low * labels.size)
            sent *= load_part(tile, SENT + ROW + at)
            inverse = inverse if coupled else inverse * other
        by_symbol = multiply(by_symbol, maximum(sent * inverse, _LEAST_POSTERIOR))
    return True, (by_symbol, by_bit, symbol_errors, bit_errors)


@stage
def demap(
    demapper: m.Demapper, received: Array, weights: Array, labels: Array, tile: Array, counters: Array, llr: Array
) -> None:
    """Count errors and equivocations of a batch. `weights` is √(log2(e)/σ²) for each subcarrier and lane.

    Unless it is empty, llr[bit, subcarrier, lane] gets ln P(0)/P(1), the most significant bit first.
    """
    buffers, zero = (received, weights, labels, tile, llr), splat_part(np.int32(0))
    one = splat_part(np.float32(1)), zero
    for lane in range(0, LANES, PART):
        sums = one, one, zero, zero
        for layout in demapper.tiles:
            bits, low, coupled, done = layout[m.BITS], layout[m.LOW_BITS], layout[m.FORM] == m.COUPLED, False
            while not done:
                if bits == 4 and low == 2:  # with constant sizes, the loops over a list of four fall away
                    done, sums = _demap_tile(demapper, layout, 2, 2, coupled, buffers, lane, sums)
                else:
                    done, sums = _demap_tile(demapper, layout, bits - low, low, coupled, buffers, lane, sums)
                low, coupled = 0, False
        store(counters, EQUIVOCATION * LANES + lane, minus_log2(sums[0]))
        store(counters, BIT_EQUIVOCATION * LANES + lane, minus_log2(sums[1]))
        store(counters, SYMBOL_ERRORS * LANES + lane, convert(sums[2], np.float32))
        store(counters, BIT_ERRORS * LANES + lane, convert(sums[3], np.float32))
