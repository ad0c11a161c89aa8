"""The estimator in frequency: each symbol's posterior mean and variance. Its twin is `reference.ep.symbol_posterior`.

In a short OFDM symbol a few wrong decisions can confirm each other, and the claimed noise variance then falls far below
the real one. The noise cannot be less than the distance to the nearest points, so the variance is raised to that.

Under `turbo`, a point's weight is its probability, times its likelihood, times the decoder's prior on each bit of its
label. Priors and log-likelihood ratios (LLRs) are ln P(0)/P(1), as [bit, subcarrier, lane], the most significant bit
first.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import get_complex, get_row, put_complex, put_row
from simulator.model.ep_limits import NEAREST_MARGIN, SIGNIFICANCE
from simulator.native.functions import log2
from simulator.native.jit import inline, stage
from simulator.native.simd import flat, keep_rolled, local_array, maximum, minimum, where
from simulator.native.vector import WIDTH, Vector
from simulator.receivers.ep import state as s
from simulator.receivers.ep.gaussian import HALF_LOG2_E, rough_exp2
from simulator.receivers.ep.state import constant

_LEAST_EXPONENT = -100.0
_LARGEST_PRIOR = 25.0  # well below the floor of the weights, so that it can be taken out of an LLR again
_LN2 = math.log(2)
_EIGHT_ROWS = 8 * WIDTH


Bits = tuple[int, int]


class PointList(NamedTuple):
    """Some rows of `Alphabets.entries`, and the received value that they are compared with."""

    entries: Array
    first: int
    size: int
    planar: bool  # if not, the points and the value lie on a line
    x: Vector
    y: Vector


@inline
def _lists_of(alphabets: s.Alphabets, state: s.State, k: int, side: int) -> tuple[PointList, PointList]:
    """A subcarrier's lists for its real and its imaginary part. The second is empty if the first lies in the plane.

    A `side` other than 0 is the size of both. The compiler then knows it, and the loops over a list fall away.
    """
    lists = alphabets.lists[alphabets.of_subcarrier[k]]
    real, imag = get_complex(state.symbols, k)
    planar = side == 0 and lists[s.IMAGINARY_BITS] == 0
    size = side if side else 1 << lists[s.BITS]
    imaginary_size = side if side or planar else 1 << lists[s.IMAGINARY_BITS]
    return (
        PointList(alphabets.entries, lists[s.FIRST], size, planar, real, imag),
        PointList(alphabets.entries, lists[s.FIRST_IMAGINARY], imaginary_size, False, imag, imag),
    )


@inline
def distance(points: PointList, j: int) -> tuple[Vector, Vector, Vector]:
    """From a point to the received value: both parts, and the square."""
    at = np.uint64(points.first + j)
    x = points.x - points.entries[at, s.X]
    if not points.planar:
        return x, constant(0), x * x
    y = points.y - points.entries[at, s.Y]
    return x, y, x * x + y * y


@inline
def _nearest(points: PointList) -> Vector:
    least = constant(1e38 if points.size else 0)
    for j in range(points.size):
        keep_rolled()
        least = minimum(distance(points, j)[2], least)
    return least


@inline
def _measure_inflation(alphabets: s.Alphabets, state: s.State, scratch: s.Scratch, side: int) -> None:
    count = alphabets.of_subcarrier.size
    total = constant(0)
    for k in range(count):
        points, levels = _lists_of(alphabets, state, k, side)
        across, up = _nearest(points), _nearest(levels)
        put_complex(scratch.nearest, k, (across, up))
        total += (across + up) * get_row(state.precision, k)
    put_row(state.lanes, s.INFLATION, maximum(total * (NEAREST_MARGIN / (2 * count)), 1.0))


@stage
def measure_inflation(alphabets: s.Alphabets, state: s.State, scratch: s.Scratch) -> None:
    """Fill `scratch.nearest` and the lanes' INFLATION."""
    if alphabets.side == 4:
        _measure_inflation(alphabets, state, scratch, 4)
    elif alphabets.side == 8:
        _measure_inflation(alphabets, state, scratch, 8)
    else:
        _measure_inflation(alphabets, state, scratch, 0)


@inline
def _fill_exponents(points: PointList, nearest: Vector, log2_precision: Vector, weights: Array, first: int) -> int:
    """log2 of each point's probability times its likelihood over the nearest point's. Returns the next free row."""
    for j in range(points.size):
        keep_rolled()
        exponent = minimum(nearest - distance(points, j)[2], 0.0) * log2_precision
        exponent += points.entries[np.uint64(points.first + j), s.LOG_PROBABILITY]
        put_row(weights, first + j, maximum(exponent, _LEAST_EXPONENT))
    return first + points.size


@inline
def _mean_distance(points: PointList, weights: Array, first: int) -> tuple[Vector, Vector, Vector]:
    """The means of both parts of the distance, and of its square, under the weights from row `first` on."""
    mass = sum_x = sum_y = sum_square = constant(-0.0)  # the compiler may drop an addition of −0, but not one of +0
    for j in range(points.size):
        keep_rolled()
        x, y, square = distance(points, j)
        weight = get_row(weights, first + j)
        mass += weight
        sum_x += weight * x
        sum_y += weight * y
        sum_square += weight * square
    per_mass = 1.0 / mass
    return sum_x * per_mass, sum_y * per_mass, sum_square * per_mass


@inline
def _store_posterior(state: s.State, scratch: s.Scratch, k: int, x: Vector, y: Vector, square: Vector) -> Vector:
    """From the mean distance (x, y) and the mean squared distance. Returns the symbol's term of the misfit."""
    real, imag = get_complex(state.symbols, k)
    put_complex(scratch.means, k, (real - x, imag - y))
    put_row(scratch.variances, k, maximum(square - x * x - y * y, 0.0))
    return square * get_row(state.precision, k)


@inline
def _estimate_symbols(alphabets: s.Alphabets, state: s.State, scratch: s.Scratch, side: int) -> None:
    """A tile of subcarriers passes through three short loops: exponents, exponentials and sums."""
    count, weights = alphabets.of_subcarrier.size, scratch.weights
    per_precision = HALF_LOG2_E / get_row(state.lanes, s.INFLATION)
    total = constant(0)
    for first in range(0, count, s.TILE_SUBCARRIERS):
        end = first + s.TILE_SUBCARRIERS if first + s.TILE_SUBCARRIERS < count else count
        used = 0
        for k in range(first, end):
            points, levels = _lists_of(alphabets, state, k, side)
            across, up = get_complex(scratch.nearest, k)
            log2_precision = get_row(state.precision, k) * per_precision
            used = _fill_exponents(points, across, log2_precision, weights, used)
            used = _fill_exponents(levels, up, log2_precision, weights, used)
        for j in range(used):
            keep_rolled()
            put_row(weights, j, rough_exp2(get_row(weights, j)))
        used = 0
        for k in range(first, end):
            points, levels = _lists_of(alphabets, state, k, side)
            x, y, square = _mean_distance(points, weights, used)
            if not points.planar:
                y, _, imaginary_square = _mean_distance(levels, weights, used + points.size)
                square += imaginary_square
            total += _store_posterior(state, scratch, k, x, y, square)
            used += points.size + levels.size
    put_row(state.lanes, s.MISFIT, total * (1 / (2 * count)))


@stage
def estimate_symbols(alphabets: s.Alphabets, state: s.State, scratch: s.Scratch) -> None:
    """After `measure_inflation`, fill `scratch.means`, `scratch.variances` and the lanes' MISFIT."""
    if alphabets.side == 4:
        _estimate_symbols(alphabets, state, scratch, 4)
    elif alphabets.side == 8:
        _estimate_symbols(alphabets, state, scratch, 8)
    else:
        _estimate_symbols(alphabets, state, scratch, 0)


@inline
def significant_inflation(lanes: Array, subcarriers: int) -> Vector:
    """The MISFIT where it is too large for chance, and else 1. By chance, its variance is 1/subcarriers."""
    misfit = get_row(lanes, s.MISFIT)
    return where(misfit > 1 + SIGNIFICANCE / math.sqrt(subcarriers), misfit, 1.0)


@inline
def _prior(priors: Array, bit: int, k: int) -> Vector:
    return minimum(maximum(get_row(priors, bit * priors.shape[1] + k), -_LARGEST_PRIOR), _LARGEST_PRIOR)


@inline
def _weigh(points: PointList, log2_precision: Vector, priors: Array, k: int, bits: Bits, weights: Array) -> None:
    """Fill the weights of a list, which the label's bits from bits[0] to bits[1] − 1 choose from."""
    put_row(weights, 0, constant(0))
    for done in range(bits[1] - bits[0]):
        cost = _prior(priors, bits[1] - 1 - done, k) * (1 / _LN2)
        for label in range(1 << done):
            keep_rolled()
            put_row(weights, label + (1 << done), get_row(weights, label) - cost)
    best = constant(-1e38)
    for label in range(points.size):
        keep_rolled()
        exponent = get_row(weights, label) + points.entries[np.uint64(points.first + label), s.LOG_PROBABILITY]
        exponent -= distance(points, label)[2] * log2_precision
        put_row(weights, label, exponent)
        best = maximum(exponent, best)
    for label in range(points.size):
        keep_rolled()
        put_row(weights, label, rough_exp2(maximum(get_row(weights, label) - best, _LEAST_EXPONENT)))


@inline
def _extrinsic_llrs(weights: Array, priors: Array, k: int, bits: Bits, llr: Array) -> None:
    """Each bit's LLR without its own prior. Adding the list's halves then leaves the weights of the lower bits."""
    for done in range(bits[1] - bits[0]):
        bit, half = bits[0] + done, 1 << (bits[1] - bits[0] - 1 - done)
        zeros = ones = constant(0)
        for label in range(half):
            keep_rolled()
            zero, one = get_row(weights, label), get_row(weights, label + half)
            put_row(weights, label, zero + one)
            zeros += zero
            ones += one
        put_row(llr, bit * llr.shape[1] + k, log2(zeros / ones) * _LN2 - _prior(priors, bit, k))


@inline
def _estimate_list(
    points: PointList, log2_precision: Vector, priors: Array, k: int, bits: Bits, weights: Array, llr: Array
) -> tuple[Vector, Vector, Vector]:
    """As `_mean_distance`, under the priors. It also fills the LLRs of the list's bits, unless `llr` is empty."""
    _weigh(points, log2_precision, priors, k, bits, weights)
    means = _mean_distance(points, weights, 0)
    if llr.size:
        _extrinsic_llrs(weights, priors, k, bits, llr)
    return means


@inline
def _estimate_with_priors(
    alphabets: s.Alphabets, state: s.State, scratch: s.Scratch, priors: Array, llr: Array, side: int, weights: Array
) -> None:
    count = alphabets.of_subcarrier.size
    per_precision = HALF_LOG2_E / get_row(state.lanes, s.INFLATION)
    total = constant(0)
    for k in range(count):
        points, levels = _lists_of(alphabets, state, k, side)
        real_bits = 3 if side == 8 else alphabets.lists[alphabets.of_subcarrier[k], s.BITS]
        all_bits = 6 if side == 8 else real_bits + alphabets.lists[alphabets.of_subcarrier[k], s.IMAGINARY_BITS]
        log2_precision = get_row(state.precision, k) * per_precision
        x, y, square = _estimate_list(points, log2_precision, priors, k, (0, real_bits), weights, llr)
        if not points.planar:
            y, _, up = _estimate_list(levels, log2_precision, priors, k, (real_bits, all_bits), weights, llr)
            square += up
        total += _store_posterior(state, scratch, k, x, y, square)
    put_row(state.lanes, s.MISFIT, total * (1 / (2 * count)))


@stage
def estimate_with_priors(alphabets: s.Alphabets, state: s.State, scratch: s.Scratch, priors: Array, llr: Array) -> None:
    """Fill `scratch.means`, `scratch.variances`, the lanes' MISFIT and, unless it is empty, `llr`."""
    if alphabets.side == 8:  # the weights then stay in registers
        _estimate_with_priors(alphabets, state, scratch, priors, llr, 8, local_array(_EIGHT_ROWS))
    else:
        _estimate_with_priors(alphabets, state, scratch, priors, llr, 0, flat(scratch.weights))
