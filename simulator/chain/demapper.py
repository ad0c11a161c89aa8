"""The soft demapper: MAP decisions, symbol and bit posteriors, and LLRs, under the metric p(x)·exp(−|z − x|²/σ²).

No point's metric falls below 2**−60 of the best. That is still a decoding metric, so the rates stay lower bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES, get_complex
from simulator.chain.counters import BIT_EQUIVOCATION, BIT_ERRORS, EQUIVOCATION, SYMBOL_ERRORS
from simulator.chain.source import by_label, unit_points
from simulator.model.constellation import Constellation
from simulator.native.functions import exp2, log2
from simulator.native.jit import inline, stage
from simulator.native.simd import convert, load, maximum, popcount, splat, store, view, where
from simulator.native.vector import WIDTH, Vector

_FLOOR = -60.0
_NEVER = -1e30
_LN2 = math.log(2)

Product = tuple[Vector, Vector]


class Demapper(NamedTuple):
    """An alphabet is one list of points or, where it is a product of two PAMs, a list for I and one for Q."""

    alphabet_of: Array
    parts: Array  # [alphabet, 3]: first row of `table`, label bits of the first list, and of the second (or 0)
    table: Array  # float32 [row, 4]: real, imag, log2 of the probability


def _lists(alphabet: Constellation) -> list[tuple[Array, Array]]:
    points, pmf = unit_points(alphabet), by_label(alphabet, alphabet.pmf)
    grid, joint = (values.reshape(-1, 1 << alphabet.bits // 2) for values in (points, pmf))
    across, up, first, second = grid[:, 0].real, grid[0].imag, joint.sum(axis=1), joint.sum(axis=0)
    on_grid = abs(grid - across[:, None] - 1j * up).max() < 1e-9
    if up.size > 1 and on_grid and (abs(np.outer(first, second) - joint) <= 1e-9 * joint).all():
        return [(across + 0j, first), (up + 0j, second)]
    return [(points, pmf)]


def plan_demapper(alphabets: tuple[Constellation, ...], alphabet_of: Array) -> Demapper:
    parts, rows = np.zeros((len(alphabets), 3), np.int64), list[Array]()
    for index, alphabet in enumerate(alphabets):
        parts[index, 0] = sum(map(len, rows))
        for side, (points, pmf) in enumerate(_lists(alphabet)):
            parts[index, 1 + side] = points.size.bit_length() - 1
            prior = np.log2(pmf, out=np.full(pmf.size, _NEVER), where=pmf > 0)
            rows.append(np.stack([points.real, points.imag, prior, prior], axis=1))
    return Demapper(alphabet_of.astype(np.int64), parts, np.concatenate(rows).astype(np.float32))


@inline
def _multiply(product: Product, factor: Vector) -> Product:
    """A running product as mantissa and exponent, so that a whole OFDM symbol needs one logarithm."""
    bits = view(product[0] * factor, np.int32)
    return view((bits & 0x7FFFFF) | 0x3F800000, np.float32), product[1] + ((bits >> 23) - 127)


@inline
def _minus_log2(product: Product) -> Vector:
    return 0.0 - (log2(product[0]) + convert(product[1], np.float32))


@inline
def _metrics(table: Array, first: int, count: int, x: Vector, y: Vector, weight: Vector, out: Array) -> Vector:
    """Write each point's log2 metric, and return the best."""
    best = splat(np.float32(_NEVER))
    for j in range(count):
        row = np.uint64(first + j)
        u, v = x - table[row, 0], y - table[row, 1]
        metric = table[row, 2] - weight * (u * u + v * v)
        store(out, j * WIDTH, metric)
        best = maximum(metric, best)
    return best


@inline
def _exponentiate(metrics: Array, count: int, best: Vector, label: Vector) -> tuple[Vector, Vector, Vector]:
    """Turn the metrics into likelihoods over the best. Returns the decision, the sent point's value and the sum."""
    decision = index = splat(np.uint32(0))
    sent = mass = splat(np.float32(0))
    for j in range(count):
        gap = load(metrics, j * WIDTH) - best
        value = exp2(maximum(gap, _FLOOR))
        store(metrics, j * WIDTH, value)
        decision = where(gap == 0.0, index, decision)
        sent = where(label == index, value, sent)
        mass += value
        index += 1
    return decision, sent, mass


@inline
def _fold(values: Array, pairs: int) -> tuple[Vector, Vector]:
    """Sum the likelihoods whose lowest label bit is 0, and 1; then merge neighbours, which drops that bit."""
    zeros = ones = splat(np.float32(0))
    for j in range(pairs):
        even, odd = load(values, 2 * j * WIDTH), load(values, (2 * j + 1) * WIDTH)
        zeros += even
        ones += odd
        store(values, j * WIDTH, even + odd)
    return zeros, ones


@stage
def demap(
    demapper: Demapper, received: Array, weights: Array, labels: Array, scratch: Array, counters: Array, llr: Array
) -> None:
    """Count errors and equivocations of a batch. `weights` is log2(e)/σ² for each subcarrier and lane.

    Unless it is empty, llr[bit, subcarrier, lane] gets ln P(0)/P(1), the most significant bit first.
    """
    table, parts = demapper.table, demapper.parts
    zero = splat(np.float32(0))
    for lane in range(0, LANES, WIDTH):
        by_symbol = by_bit = splat(np.float32(1)), splat(np.int32(0))
        symbol_errors = bit_errors = splat(np.uint32(0))
        for k in range(labels.shape[0]):
            alphabet, at = np.uint64(demapper.alphabet_of[k]), k * LANES + lane
            first, bits, shift = parts[alphabet, 0], parts[alphabet, 1], parts[alphabet, 2]
            (x, imag), weight, label = get_complex(received, k, lane), load(weights, at), load(labels, at)
            y, wrong, top = zero if shift else imag, label, 0
            while bits:
                own = (label >> shift) & ((1 << bits) - 1)
                best = _metrics(table, first, 1 << bits, x, y, weight, scratch)
                decision, sent, mass = _exponentiate(scratch, 1 << bits, best, own)
                wrong ^= decision << shift
                inverse = 1.0 / mass
                by_symbol = _multiply(by_symbol, sent * inverse)
                for bit in range(bits):
                    zeros, ones = _fold(scratch, 1 << (bits - 1 - bit))
                    by_bit = _multiply(by_bit, where((own & (1 << bit)) == 0, zeros, ones) * inverse)
                    if llr.size:
                        store(llr, (top + bits - 1 - bit) * labels.size + at, log2(zeros / ones) * _LN2)
                x, first, top, bits, shift = imag, first + (1 << bits), bits, shift, 0
            symbol_errors = where(wrong != 0, symbol_errors + 1, symbol_errors)
            bit_errors += popcount(wrong)
        store(counters, EQUIVOCATION * LANES + lane, _minus_log2(by_symbol))
        store(counters, BIT_EQUIVOCATION * LANES + lane, _minus_log2(by_bit))
        store(counters, SYMBOL_ERRORS * LANES + lane, convert(symbol_errors, np.float32))
        store(counters, BIT_ERRORS * LANES + lane, convert(bit_errors, np.float32))
