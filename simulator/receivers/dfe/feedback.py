"""The DFE's filter and its compiled loops, in the noise-predictive form (Belfiore and Park, Proc. IEEE 67(8), 1979).

The linear equaliser gives y = x + noise. Scaled by s for the least mean squared error, it leaves ε = s·y − x, which is
strongest at the frequencies where the channel is weakest. So ε can be predicted from its past, which is known wherever
the earlier levels x are. With the prediction-error filter b, whose first tap is 1,

    z[j] = x[j] + Σᵢ b[i]·ε[j − i]/α + (1/α − 1)·x[j],

where α removes the bias. Here x, y and z are counted from the levels' mean. A wrong decision x̂ = x + d changes z[j] by
−Σᵢ b[i]·d[j − i]/α. Indices wrap around the block, so its last levels start the feedback, and must be known.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.counters import BIT_ERRORS, SYMBOL_ERRORS
from simulator.chain.numerics.batch import get_row, put_row
from simulator.chain.stages.channel import convolve, convolve_lanes, copy_rows
from simulator.chain.stages.transmitter import by_label, unit_points
from simulator.model.constellation import Constellation
from simulator.native.jit import inline, stage
from simulator.native.simd import any_lane, convert, element, keep_rolled, popcount, splat, where
from simulator.native.vector import Vector

_LEAST_ERROR = 1e-7  # of the linear equaliser's: float32 sums resolve no better prediction


def prediction_error_filter(correlation: Array, observations: float) -> Array:
    """b, by the recursion of Levinson and Durbin, from an autocorrelation[lag] that was measured on so many values.

    Taps that only fit the measurement's own errors are left out, by the minimum description length (Rissanen,
    Automatica 14(5), 1978). So white errors get no feedback.

    >>> prediction_error_filter(0.5 ** np.arange(5), 1e6).tolist()
    [1.0, -0.5]
    """
    taps = best = np.ones(1)
    error, least_length = 1.0, 0.0  # the error is relative to that of no prediction
    for order in range(1, correlation.size if correlation[0] > 0 else 0):
        reflection = -(taps @ correlation[order:0:-1]) / (error * correlation[0])
        error *= 1 - reflection**2
        if error < _LEAST_ERROR:
            break
        taps = np.append(taps, 0.0)
        taps = taps + reflection * taps[::-1]
        length = observations * math.log(error) + order * math.log(observations)
        if length < least_length:
            best, least_length = taps, length
    return best


class Feedback(NamedTuple):
    """All float32, in the chain's units. The last three are [lane]."""

    taps: Array  # b/α, as [delay], or under fading as [delay, lane]
    scale: Array  # s
    level_gain: Array  # 1/α
    offset: Array  # what the means of y and x add to z, which is taken off


def feedback_in_states(gains: Array, taps: int, mean_level: float) -> Feedback:
    """From the gain of the linear MMSE estimate s·y on each FFT bin, gains[bin from 0 to N/2, lane].

    The spectrum of ε is then 1 − gain, in units of the levels' variance. b solves the Yule–Walker equations, and α is 1
    less the variance that it leaves.
    """
    correlation = np.fft.irfft(np.maximum(1 - gains, _LEAST_ERROR).T)[:, : taps + 1]  # [lane, lag]
    lags = abs(np.arange(taps) - np.arange(taps)[:, None])
    tail = np.linalg.solve(correlation[:, lags], -correlation[:, 1:, None])[..., 0]
    b = np.vstack([np.ones(len(tail)), tail.T])
    bias = np.maximum(1 - (b * correlation.T).sum(axis=0), _LEAST_ERROR)
    scale = np.fft.irfft(gains, axis=0)[0]
    offset = (b.sum(axis=0) * (scale - 1) + 1 - bias) / bias * mean_level  # y has the levels' mean
    fields = b / bias, scale, 1 / bias, offset
    return Feedback(*(np.ascontiguousarray(each, np.float32) for each in fields))


@inline
def tap_of(taps: Array, delay: int, batch: int) -> Vector:
    """From taps[delay], which all blocks share, or from taps[delay, block]."""
    if taps.ndim == 1:
        return splat(element(taps, delay))
    return get_row(taps[delay], batch)


@inline
def _filter(taps: Array, line: Array, filtered: Array) -> None:
    if taps.ndim == 1:
        convolve(taps, line, filtered)
    else:
        convolve_lanes(taps, line, filtered)


@stage
def feed_back_sent(feedback: Feedback, sent: Array, equalised: Array, line: Array, filtered: Array) -> None:
    """Replace y by z, with right feedback, in stacks [batch, level, 2, lane].

    line[taps + level, lane] and filtered[level, lane] are scratch space.
    """
    size, history = filtered.shape[0], len(feedback.taps)
    scale, level_gain, offset = get_row(feedback.scale, 0), get_row(feedback.level_gain, 0), get_row(feedback.offset, 0)
    for batch in range(sent.shape[0]):
        levels, estimates = sent[batch], equalised[batch]
        for j in range(size):
            keep_rolled()
            put_row(line, history + j, get_row(estimates, 2 * j) * scale - get_row(levels, 2 * j))
        copy_rows(line, size, line, 0, history)
        _filter(feedback.taps, line, filtered)
        for j in range(size):
            keep_rolled()
            z = get_row(levels, 2 * j) * level_gain + get_row(filtered, j) - offset
            put_row(estimates, 2 * j, z)


class Levels(NamedTuple):
    """float32[label], in the chain's units."""

    values: Array
    costs: Array  # −log₂ of the probability, and infinite for a label that is never sent

    @classmethod
    def of(cls, alphabet: Constellation) -> "Levels":
        pmf = by_label(alphabet, alphabet.pmf)
        costs = -np.log2(pmf, out=np.full(pmf.size, -1e30), where=pmf > 0)
        return cls(unit_points(alphabet).real.astype(np.float32), costs.astype(np.float32))


@inline
def likeliest(levels: Levels, z: Vector, weight: Vector) -> tuple[Vector, Vector]:
    """The level with the largest posterior in each lane, and its label. The weight is the demapper's."""
    least_cost = splat(np.float32(np.inf))
    level, label = splat(np.float32(0)), splat(np.uint32(0))
    for candidate in range(levels.values.size):
        keep_rolled()
        value = element(levels.values, candidate)
        distance = (z - value) * weight
        cost = distance * distance + element(levels.costs, candidate)
        better = cost < least_cost
        least_cost = where(better, cost, least_cost)
        level = where(better, value, level)
        label = where(better, splat(np.uint32(candidate)), label)
    return level, label


@inline
def _echo(taps: Array, mistakes: Array, row: int) -> Vector:
    """Σᵢ taps[i]·mistakes[row − i] for i ≥ 1. The latest comes last, so that the rest need not wait for it."""
    odd = even = splat(np.float32(0))
    for delay in range(len(taps) - 1, 2, -2):
        keep_rolled()
        odd += get_row(mistakes, row - delay) * tap_of(taps, delay, 0)
        even += get_row(mistakes, row - delay + 1) * tap_of(taps, delay - 1, 0)
    if len(taps) % 2:
        odd += get_row(mistakes, row - 2) * tap_of(taps, 2, 0)
    return odd + even + get_row(mistakes, row - 1) * tap_of(taps, 1, 0)


@stage
def count_own_errors(
    taps: Array,
    levels: Levels,
    labels: Array,
    sent: Array,
    equalised: Array,
    weights: Array,
    line: Array,
    counters: Array,
) -> None:
    """Decide level by level, feed the decisions back, and put their errors into counters[batch, counter, lane].

    `equalised` holds z with right feedback, and is left as it is. There are at least two taps.
    """
    history = len(taps)
    for row in range(history):
        put_row(line, row, splat(np.float32(0)))
    for batch in range(sent.shape[0]):
        right, estimates, true_labels = sent[batch], equalised[batch], labels[batch]
        own_weights = weights[min(batch, weights.shape[0] - 1)]
        symbol_errors = bit_errors = splat(np.float32(0))
        last_mistake = -history
        for j in range(right.shape[0]):
            z = get_row(estimates, 2 * j)
            if j - last_mistake < history:
                z -= _echo(taps, line, history + j)
            level, label = likeliest(levels, z, get_row(own_weights, j))
            wrong_bits = convert(popcount(label ^ get_row(true_labels, j)), np.float32)
            is_wrong = wrong_bits > 0
            put_row(line, history + j, where(is_wrong, level - get_row(right, 2 * j), 0))
            if any_lane(is_wrong):
                last_mistake = j
            symbol_errors += convert(is_wrong, np.float32)
            bit_errors += wrong_bits
        put_row(counters[batch], SYMBOL_ERRORS, symbol_errors)
        put_row(counters[batch], BIT_ERRORS, bit_errors)
