"""The CCDF of the PAPR: the chance that some sample of an OFDM symbol passes a threshold t.

    1 − Πₙ [Φ((t − mₙ)/sₙ) − Φ((−t − mₙ)/sₙ)]

Sample n is taken as Gaussian, with the mean mₙ that E[X] gives it and the variance sₙ², which depends on n if the
centred E[X²] is not zero. Where neighbours are correlated, only an exceedance that starts a run counts. Samples that
are far from Gaussian take their chance p from their own distribution, and one of S passes with 1 − (1 − p)^S.

A thousand distributions of 128 samples at 150 thresholds are 10⁸ Gaussian tails, so `exceeding` is compiled, and takes
them from a table. tests/theory/test_papr.py has the formula in plain NumPy.
"""

import math

import numpy as np
from scipy.special import ndtr, owens_t

from simulator.arrays import Array
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import inline, kernel
from simulator.theory.amplitudes import SampleAmplitudes
from simulator.theory.non_gaussianity import Samples

LOW, GAUSSIAN, HIGH = -1, 0, 1
"""The side: the lower edge of the band, the prediction, or the upper edge."""

REACH = 16  # standard deviations that the table spans on each side
_STEPS = 256  # entries to a standard deviation; they interpolate to 2e-4 of the tail out to 10σ
TAIL_TABLE = ndtr(REACH - np.arange(2 * REACH * _STEPS + 2) / _STEPS)


@inline
def _moved_threshold(z: float, skewness: float, kurtosis: float, slack: float, cutoff: float, side: int) -> float:
    """A threshold in standard deviations, moved so that its Gaussian tail bounds the sample's real one on a side.

    The Cornish–Fisher expansion moves it by skewness·(z² − 1)/6 + kurtosis·(z³ − 3z)/24 (Abramowitz and Stegun,
    26.2.49). Each term counts twice if it widens the band on this side, and not at all otherwise. The relative `slack`
    stands for the higher orders.

    A sum of two-valued terms has a largest value, at which |skewness|·z or |kurtosis|·z²/2 is 1. From the share
    `cutoff` of the way there, the lower edge takes the threshold to be out of reach.
    """
    by_skewness = max(side * skewness * (z * z - 1) * (2 / 6), 0)
    by_kurtosis = max(side * kurtosis * (z * z - 3) * z * (2 / 24), 0)
    size = 1 + abs(z)
    by_granularity = abs(skewness) / 2  # a skewed sum of few terms is also coarse
    shift = by_skewness + by_kurtosis + by_granularity + slack * size
    if side * z > 0:  # towards the centre, which a series that diverges must not overshoot by far
        shift = shift * size / (size + shift)
    way_to_the_end = max(-skewness, 0) * z + max(-kurtosis, 0) * z * abs(z) / 2
    return REACH if side == LOW and way_to_the_end > cutoff else z - side * shift


@inline
def _place_in_table(z: float, skewness: float, kurtosis: float, slack: float, cutoff: float, side: int) -> float:
    if side != GAUSSIAN:
        z = _moved_threshold(z, skewness, kurtosis, slack, cutoff, side)
    return (min(max(z, -REACH), REACH) + REACH) * _STEPS


@inline
def _look_up(table: Array, place: float) -> float:
    at = np.uint32(place)
    return table[at] + (place - at) * (table[at + np.uint32(1)] - table[at])


@kernel
def exceeding(
    samples: Samples,
    thresholds: Array,
    starts: Array,
    slack: Array,
    cutoff: float,
    side: int,
    cyclic: bool,
    table: Array,
) -> Array:
    """[member, threshold]: 1 − Πₙ (1 − the chance that a run of exceedances starts at sample n).

    That chance is the sample's own chance pₙ of exceeding, times `starts` [member, threshold]. Where the samples differ
    it is at least pₙ − pₙ₋₁, so that a peak of the mean or the variance counts once, however finely it is sampled. If
    the samples are `cyclic`, the last comes before the first. The result is never below the largest pₙ.

    `thresholds` are amplitudes in rms values, and `table` is TAIL_TABLE. `slack`, by member, and `cutoff` shape the
    edges of the band, as in `_moved_threshold`; the prediction does not depend on them.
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
                above[i] = _place_in_table((thresholds[i] - mean) * scale, skewness, kurtosis, looseness, cutoff, side)
                below[i] = _place_in_table((thresholds[i] + mean) * scale, -skewness, kurtosis, looseness, cutoff, side)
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


def is_mirrored(waveform: Waveform, signal: Signal) -> bool:
    """Whether the spectrum is real or imaginary, which makes |x| symmetric in time."""
    squares = signal.each(lambda alphabet: (alphabet.points**2).mean(), 2) @ waveform.rotation**2
    return bool(abs(squares.real) > 0.999 * signal.each(lambda alphabet: alphabet.uniform_power, 2).sum())


def distinct_samples(waveform: Waveform, mirrored: bool) -> int:
    """The others repeat these: the second half of a symbol that has only odd bins, and a mirror image."""
    halves_repeat = waveform.scheme.antisymmetric and waveform.scheme.parts == 1
    count = waveform.samples // 2 if halves_repeat else waveform.samples
    return count // 2 + 1 if mirrored else count


def share_that_starts_a_run(levels: Array, correlation: float) -> Array:
    """Pr(a Gaussian sample lies below a level, given that the next lies above it), for levels in deviations.

    Both together have the chance 2·T(level, √((1 − ρ)/(1 + ρ))), with Owen's T function. Dividing by Φ(level) as well
    makes the share 1 for independent samples.
    """
    correlation = min(correlation, 1 - 1e-12)
    grid = np.linspace(0, REACH, 257)
    share = 2 * owens_t(grid, math.sqrt((1 - correlation) / (1 + correlation))) / (ndtr(grid) * ndtr(-grid))
    return np.interp(levels, grid, share)


def run_starts(waveform: Waveform, signal: Signal, levels: Array) -> Array:
    """Correlated samples exceed in runs. The strongest correlation counts, at whichever lag it lies."""
    if waveform.fills_band and signal.is_flat:
        return np.ones(levels.shape)
    autocorrelation = np.fft.irfft(np.bincount(waveform.bins, signal.powers, waveform.samples // 2 + 1))
    strongest = abs(autocorrelation[1 : waveform.samples // 4 + 1]).max() / autocorrelation[0]
    return share_that_starts_a_run(levels, strongest)


def neighbour_correlation(waveform: Waveform, frequencies: Array) -> float:
    """Of a waveform whose power lies evenly on these FFT bins; 0 if that fills the band."""
    return 0.0 if waveform.fills_band else abs(float(np.cos(2 * np.pi * frequencies / waveform.samples).mean()))


def chance_of_reaching(amplitudes: SampleAmplitudes, power: Array | float, thresholds_db: Array) -> Array:
    """[row of weights, threshold]: Pr(x² ≥ threshold × power)."""
    squares = amplitudes.values**2
    order = np.argsort(squares)
    tails = np.cumsum(amplitudes.weights[:, order[::-1]], axis=1)[:, ::-1]
    tails = np.pad(tails, ((0, 0), (0, 1)))
    first_reaching = np.searchsorted(squares[order], np.multiply.outer(power, 10 ** (thresholds_db / 10)))
    return np.take_along_axis(tails, np.broadcast_to(first_reaching, (len(tails), thresholds_db.size)), axis=1)


def any_of(count: float, chance: Array) -> Array:
    return -np.expm1(count * np.log1p(-np.minimum(chance, 1 - 1e-16)))
