"""The estimator in frequency when a decoder has an opinion on each bit. Its twin is `reference.ep.symbol_posterior`.

A point's weight is its probability, times its likelihood, times the decoder's prior on each bit of its label.
Priors and log-likelihood ratios (LLRs) are ln P(0)/P(1), as [bit, subcarrier, lane], the most significant bit first.
All subcarriers have labels of the same length.
"""

import math

from simulator.arrays import Array
from simulator.chain.numerics.batch import get_row, put_row
from simulator.native.functions import log2
from simulator.native.jit import inline, stage
from simulator.native.simd import keep_rolled, maximum, minimum
from simulator.native.vector import Vector
from simulator.receivers.ep import alphabets as a
from simulator.receivers.ep.gaussian import HALF_LOG2_E, rough_exp2
from simulator.receivers.ep.state import INFLATION, MISFIT, Scratch, State, constant
from simulator.receivers.ep.symbols import (
    LEAST_EXPONENT,
    PointList,
    distance,
    lists_of,
    mean_distance,
    store_posterior,
)

SUREST_PRIOR = 25.0  # well below the floor of the weights, so that it can be taken out of an LLR again
_LN2 = math.log(2)


@inline
def _prior(priors: Array, bit: int, k: int) -> Vector:
    return minimum(maximum(get_row(priors, bit * priors.shape[1] + k), -SUREST_PRIOR), SUREST_PRIOR)


@inline
def _weigh(points: PointList, sharpness: Vector, priors: Array, k: int, weights: Array) -> None:
    """Fill the weights of a list whose bits have these `priors`."""
    put_row(weights, 0, constant(0))
    for done in range(len(priors)):
        cost = _prior(priors, len(priors) - 1 - done, k) * (1 / _LN2)
        for label in range(1 << done):
            keep_rolled()
            put_row(weights, label + (1 << done), get_row(weights, label) - cost)
    best = constant(-1e38)
    for label in range(points.size):
        keep_rolled()
        exponent = get_row(weights, label) + points.entries[points.first + label, a.LOG_PROBABILITY]
        exponent -= distance(points, label)[2] * sharpness
        put_row(weights, label, exponent)
        best = maximum(exponent, best)
    for label in range(points.size):
        keep_rolled()
        put_row(weights, label, rough_exp2(maximum(get_row(weights, label) - best, LEAST_EXPONENT)))


@inline
def _extrinsic_llrs(weights: Array, priors: Array, k: int, llr: Array) -> None:
    """Each bit's LLR without its own prior. Adding the list's halves then leaves the weights of the lower bits."""
    for bit in range(len(priors)):
        half = 1 << (len(priors) - 1 - bit)
        zeros = ones = constant(0)
        for label in range(half):
            keep_rolled()
            zero, one = get_row(weights, label), get_row(weights, label + half)
            put_row(weights, label, zero + one)
            zeros += zero
            ones += one
        put_row(llr, bit * llr.shape[1] + k, log2(zeros / ones) * _LN2 - _prior(priors, bit, k))


@stage
def estimate_with_priors(alphabets: a.Alphabets, state: State, scratch: Scratch, priors: Array, llr: Array) -> None:
    """Fill `scratch.means`, `scratch.variances`, the lanes' MISFIT and, unless it is empty, `llr`."""
    count = alphabets.of_subcarrier.size
    per_precision = HALF_LOG2_E / get_row(state.lanes, INFLATION)
    total = constant(0)
    for k in range(count):
        both = lists_of(alphabets, state, k, 0)
        real_bits = alphabets.lists[alphabets.of_subcarrier[k], a.BITS]
        sharpness = get_row(state.precision, k) * per_precision
        x = y = square = constant(0)
        for axis in range(1 if both[0].planar else 2):
            keep_rolled()
            bits = slice(0, real_bits) if axis == 0 else slice(real_bits, len(priors))
            _weigh(both[axis], sharpness, priors[bits], k, scratch.weights)
            along, across, list_square = mean_distance(both[axis], scratch.weights, 0)
            x, y = (along, across) if axis == 0 else (x, along)
            square += list_square
            if llr.size:
                _extrinsic_llrs(scratch.weights, priors[bits], k, llr[bits])
        total += store_posterior(state, scratch, k, x, y, square)
    put_row(state.lanes, MISFIT, total * (1 / (2 * count)))
