"""The estimator in frequency when a decoder has an opinion on each bit. Its twin is `reference.ep.symbol_posterior`.

A point's weight is its probability, times its likelihood, times the decoder's prior on each bit of its label.
Priors and log-likelihood ratios (LLRs) are ln P(0)/P(1), as [bit, subcarrier, lane], the most significant bit first.
"""

import math

from simulator.arrays import Array
from simulator.chain.batch import Pair, get_complex
from simulator.native.functions import exp2, log2
from simulator.native.jit import inline, stage
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import maximum, minimum
from simulator.native.vector import Vector
from simulator.receivers.propagation import alphabets as a
from simulator.receivers.propagation.gaussian import HALF_LOG2_E
from simulator.receivers.propagation.state import INFLATION, MISFIT, Scratch, State, constant, row, set_row
from simulator.receivers.propagation.symbols import LEAST_EXPONENT, store_posterior

SUREST_PRIOR = 25.0  # well below the floor of the weights, so that it can be taken out of an LLR again
_LN2 = math.log(2)


@inline
def _prior(priors: Array, bit: int, k: int) -> Vector:
    return minimum(maximum(row(priors, bit * priors.shape[1] + k), -SUREST_PRIOR), SUREST_PRIOR)


@inline
def _weigh(
    points: Array, symbol: Pair, sharpness: Vector, priors: Array, k: int, weights: Array
) -> tuple[Vector, Vector, Vector]:
    """Fill the weights of a list, whose bits have these `priors`. Returns the mean distance and its mean square."""
    set_row(weights, 0, constant(0))
    for done in range(len(priors)):
        cost = _prior(priors, len(priors) - 1 - done, k) * (1 / _LN2)
        for label in range(1 << done):
            keep_rolled()
            set_row(weights, label + (1 << done), row(weights, label) - cost)
    best = constant(-1e38)
    for label in range(len(points)):
        keep_rolled()
        x, y = symbol[0] - points[label, a.X], symbol[1] - points[label, a.Y]
        exponent = row(weights, label) + points[label, a.LOG_PROBABILITY] - (x * x + y * y) * sharpness
        set_row(weights, label, exponent)
        best = maximum(exponent, best)
    mass = sum_x = sum_y = sum_square = constant(0)
    for label in range(len(points)):
        keep_rolled()
        x, y = symbol[0] - points[label, a.X], symbol[1] - points[label, a.Y]
        weight = exp2(maximum(row(weights, label) - best, LEAST_EXPONENT))
        set_row(weights, label, weight)
        mass += weight
        sum_x += weight * x
        sum_y += weight * y
        sum_square += weight * (x * x + y * y)
    per_mass = 1.0 / mass
    return sum_x * per_mass, sum_y * per_mass, sum_square * per_mass


@inline
def _extrinsic_llrs(weights: Array, priors: Array, k: int, llr: Array) -> None:
    """Each bit's LLR without its own prior. Adding the list's halves then leaves the weights of the lower bits."""
    for bit in range(len(priors)):
        half = 1 << (len(priors) - 1 - bit)
        zeros = ones = constant(0)
        for label in range(half):
            keep_rolled()
            zero, one = row(weights, label), row(weights, label + half)
            set_row(weights, label, zero + one)
            zeros += zero
            ones += one
        set_row(llr, bit * llr.shape[1] + k, log2(zeros / ones) * _LN2 - _prior(priors, bit, k))


@stage
def estimate_with_priors(alphabets: a.Alphabets, state: State, scratch: Scratch, priors: Array, llr: Array) -> None:
    """Fill `scratch.means`, `scratch.variances`, the lanes' MISFIT and, unless it is empty, `llr`."""
    count = alphabets.of_subcarrier.size
    per_precision = HALF_LOG2_E / row(state.lanes, INFLATION)
    zero = total = constant(0)
    for k in range(count):
        lists = alphabets.lists[alphabets.of_subcarrier[k]]
        by_axis = lists[a.IMAGINARY_BITS] > 0
        real, imag = get_complex(state.symbols, k)
        sharpness = row(state.precision, k) * per_precision
        x = y = square = zero
        for axis in range(2 if by_axis else 1):
            keep_rolled()
            if axis == 0:
                first, first_bit, bits = lists[a.FIRST], 0, lists[a.BITS]
                symbol = real, zero if by_axis else imag
            else:
                first, first_bit, bits = lists[a.FIRST_IMAGINARY], lists[a.BITS], lists[a.IMAGINARY_BITS]
                symbol = imag, zero
            points, own = alphabets.entries[first : first + (1 << bits)], priors[first_bit : first_bit + bits]
            along, across, list_square = _weigh(points, symbol, sharpness, own, k, scratch.weights)
            x, y = (along, across) if axis == 0 else (x, along)
            square += list_square
            if llr.size:
                _extrinsic_llrs(scratch.weights, own, k, llr[first_bit:])
        total += store_posterior(state, scratch, k, x, y, square)
    set_row(state.lanes, MISFIT, total * (1 / (2 * count)))
