"""The chance that some sample of an OFDM symbol passes a threshold, given each sample's cumulants.

A thousand distributions of 128 samples at 150 thresholds are 10⁸ Gaussian tails, so this is compiled, and takes them
from a table. tests/theory/test_papr.py has the formula in plain NumPy.
"""

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Array
from simulator.native.jit import inline, kernel
from simulator.theory.non_gaussianity import Samples

LOW, GAUSSIAN, HIGH = -1, 0, 1
"""The side: the lower edge of the band, the prediction, or the upper edge."""

REACH = 16  # standard deviations that the table spans on each side
_STEPS = 256  # entries to a standard deviation; they interpolate to 2e-4 of the tail out to 10σ
TAIL_TABLE = ndtr(REACH - np.arange(2 * REACH * _STEPS + 2) / _STEPS)

# A sum of two-valued terms has a largest value, at which |skewness|·z or |kurtosis|·z²/2 is 1. From this share of the
# way there, fitted to simulations, the lower edge takes the threshold to be out of reach.
_NEAR_THE_END = 0.7


@inline
def _moved_threshold(z: float, skewness: float, kurtosis: float, slack: float, side: int) -> float:
    """A threshold in standard deviations, moved so that its Gaussian tail bounds the sample's real one on a side.

    The Cornish–Fisher expansion moves it by skewness·(z² − 1)/6 + kurtosis·(z³ − 3z)/24 (Abramowitz and Stegun,
    26.2.49). Each term counts twice if it widens the band on this side, and not at all otherwise.
    """
    by_skewness = max(side * skewness * (z * z - 1) * (2 / 6), 0)
    by_kurtosis = max(side * kurtosis * (z * z - 3) * z * (2 / 24), 0)
    size = 1 + abs(z)
    by_grain = abs(skewness) / 2  # a skewed sum of few terms is also coarse
    shift = by_skewness + by_kurtosis + by_grain + slack * size
    if side * z > 0:  # towards the centre, which a series that diverges must not overshoot by far
        shift = shift * size / (size + shift)
    way_to_the_end = max(-skewness, 0) * z + max(-kurtosis, 0) * z * abs(z) / 2
    return REACH if side == LOW and way_to_the_end > _NEAR_THE_END else z - side * shift


@inline
def _place_in_table(z: float, skewness: float, kurtosis: float, slack: float, side: int) -> float:
    if side != GAUSSIAN:
        z = _moved_threshold(z, skewness, kurtosis, slack, side)
    return (min(max(z, -REACH), REACH) + REACH) * _STEPS


@inline
def _look_up(table: Array, place: float) -> float:
    at = np.uint32(place)
    return table[at] + (place - at) * (table[at + np.uint32(1)] - table[at])


@kernel
def exceeding(
    samples: Samples, thresholds: Array, starts: Array, slack: Array, side: int, cyclic: bool, table: Array
) -> Array:
    """[member, threshold]: 1 − Πₙ (1 − the chance that a run of exceedances starts at sample n).

    That chance is the sample's own chance pₙ of exceeding, times `starts` [member, threshold]. Where the samples differ
    it is at least pₙ − pₙ₋₁, so that a peak of the mean or the variance counts once, however finely it is sampled. If
    the samples are `cyclic`, the last comes before the first. The result is never below the largest pₙ.

    `thresholds` are amplitudes in rms values, `slack` is by member, and `table` is TAIL_TABLE.
    """
    members, count = samples.mean.shape
    size = thresholds.size
    result = np.empty((members, size))
    above = np.empty(size)
    below = np.empty(size)
    chance = np.empty(size)
    for member in range(members):
        any_run = np.zeros(size)
        likeliest = np.zeros(size)
        previous = np.zeros(size)
        looseness = slack[member]
        for n in range(-1 if cyclic else 0, count):
            mean = samples.mean[member, n]
            scale = 1 / samples.deviation[member, n]
            skewness = samples.skewness[member, n]
            kurtosis = samples.kurtosis[member, n]
            # Separate loops, because the first and the last can be vectorised.
            for i in range(size):
                above[i] = _place_in_table((thresholds[i] - mean) * scale, skewness, kurtosis, looseness, side)
                below[i] = _place_in_table((thresholds[i] + mean) * scale, -skewness, kurtosis, looseness, side)
            for i in range(size):
                chance[i] = min(_look_up(table, above[i]) + _look_up(table, below[i]), 1.0)
            for i in range(size):
                if n >= 0:
                    run_starts = max(chance[i] * starts[member, i], chance[i] - previous[i])
                    any_run[i] += (1 - any_run[i]) * run_starts
                likeliest[i] = max(likeliest[i], chance[i])
                previous[i] = chance[i]
        for i in range(size):
            result[member, i] = max(any_run[i], likeliest[i])
    return result
