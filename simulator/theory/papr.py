"""The predicted CCDF of the PAPR, 1 − Πₙ [Φ((t − mₙ)/sₙ) − Φ((−t − mₙ)/sₙ)], and the band that holds the true one.

Sample n is taken as Gaussian, with the mean mₙ that E[X] gives it and the variance sₙ², which depends on n if the
centred E[X²] is not zero. docs/validation.md explains the band.
"""

import math

import numpy as np
from scipy.special import ndtr, owens_t

from simulator.arrays import Array
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import inline, kernel
from simulator.theory.samples import Samples, sample_statistics

_REACH, _STEPS = 16, 256
_TAIL = ndtr(_REACH - np.arange(2 * _REACH * _STEPS + 2) / _STEPS)  # interpolates to 2e-4 of itself out to 10σ
_BOUNDED = 0.7  # a sum of two-valued terms ends where |skewness|·z, or |kurtosis|·z²/2, is 1
_FEWEST_SUBCARRIERS = 4.5
_CHUNK = 2**17  # samples of an ensemble that are held at once
_SIDES = {"ccdf_analytic": 0, "ccdf_model_low": -1, "ccdf_model_high": 1}


@inline
def _place(z: float, skewness: float, kurtosis: float, slack: float, side: int) -> float:
    """Where in the table to find Pr(a standardised sample > z): the Gaussian value, or a bound on side −1 or +1."""
    if side:
        skew, flat = side * skewness * (z * z - 1) * (1 / 3), side * kurtosis * (z * z - 3) * z * (1 / 12)
        size = 1 + abs(z)
        shift = max(skew, 0) + max(flat, 0) + slack * size + abs(skewness) / 2
        bounded = side < 0 and max(-skewness, 0) * z + max(-kurtosis, 0) * z * abs(z) / 2 > _BOUNDED
        z = _REACH if bounded else z - side * (shift * size / (size + shift) if side * z > 0 else shift)
    return (min(max(z, -_REACH), _REACH) + _REACH) * _STEPS


@inline
def _look_up(table: Array, place: float) -> float:
    at = np.uint32(place)
    return table[at] + (place - at) * (table[at + np.uint32(1)] - table[at])


@kernel
def _exceeding(samples: Samples, thresholds: Array, starts: Array, slack: Array, side: int, table: Array) -> Array:
    """[member, threshold]: the chance that a run of exceedances starts, and at least that of the likeliest sample."""
    (members, count), size = samples.mean.shape, thresholds.size
    result, above, below = np.empty((members, size)), np.empty(size), np.empty(size)
    for m in range(members):
        union, likeliest, loose = np.zeros(size), np.zeros(size), slack[m]
        for n in range(count):
            mean, scale = samples.mean[m, n], 1 / samples.deviation[m, n]
            skewness, kurtosis = samples.skewness[m, n], samples.kurtosis[m, n]
            for i in range(size):
                above[i] = _place((thresholds[i] - mean) * scale, skewness, kurtosis, loose, side)
                below[i] = _place((thresholds[i] + mean) * scale, -skewness, kurtosis, loose, side)
            for i in range(size):
                above[i] = _look_up(table, above[i]) + _look_up(table, below[i])
            for i in range(size):
                chance = min(above[i], 1.0)
                union[i] += (1 - union[i]) * chance * starts[m, i]
                likeliest[i] = max(likeliest[i], chance)
        for i in range(size):
            result[m, i] = max(union[i], likeliest[i])
    return result


def _shared_energy(ccdf: Array, thresholds: Array, kurtosis: Array, side: int) -> Array:
    """Samples rise and fall together with their symbol's energy, which moves a CCDF that is near 1."""
    expected = -np.log1p(-np.minimum(ccdf, 1 - 1e-16))
    change = 1 + expected * thresholds**4 * kurtosis[:, None] / 6 + (side > 0) * (expected / 3) ** 2
    return -np.expm1(-expected * change**side)


def _distinct_samples(waveform: Waveform, signal: Signal) -> int:
    """The others repeat these: ACO's second half, and the mirror image that a real or an imaginary spectrum gives."""
    count = waveform.samples // (2 if waveform.scheme.antisymmetric else 1)
    squares = signal.each(lambda alphabet: (alphabet.points**2).mean(), 2) @ waveform.rotation**2
    mirrored = abs(squares.real) > 0.999 * signal.each(lambda alphabet: alphabet.uniform_power, 2).sum()
    return count // 2 + 1 if mirrored else count


def _run_starts(waveform: Waveform, signal: Signal, levels: Array) -> Array:
    """Correlated samples exceed in runs. This is the chance that an exceedance of each level starts one."""
    if waveform.fills_band and signal.is_flat:
        return np.ones(levels.shape)
    correlation = np.fft.irfft(np.bincount(waveform.bins, signal.powers, waveform.samples // 2 + 1))
    nearest = min(abs(correlation[1 : waveform.samples // 4 + 1]).max() / correlation[0], 1 - 1e-12)
    grid = np.linspace(0, _REACH, 257)
    starts = 2 * owens_t(grid, math.sqrt((1 - nearest) / (1 + nearest))) / (ndtr(grid) * ndtr(-grid))
    return np.interp(levels, grid, starts)


def predict_papr(waveform: Waveform, signal: Signal, pmfs: Array, thresholds_db: Array) -> dict[str, Array | str]:
    """`ccdf_analytic`, the band from `ccdf_model_low` to `ccdf_model_high`, and `failed_assumption`.

    `pmfs` is [member, point]. One row means the signal as it is. Several are distributions on its first alphabet, whose
    CCDFs are averaged, each relative to its own mean power.
    """
    thresholds, members = 10 ** (np.asarray(thresholds_db, float) / 20), len(pmfs)
    distinct, carriers = _distinct_samples(waveform, signal), signal.effective_subcarriers
    curves = {name: np.zeros(thresholds.size) for name in _SIDES}
    for chunk in np.array_split(pmfs, min(-(-members * waveform.samples // _CHUNK), members)):
        statistics = sample_statistics(waveform, signal, chunk if members > 1 else None)
        samples = Samples(*(np.ascontiguousarray(each[:, :distinct]) for each in statistics))
        kurtosis = np.median(samples.kurtosis, axis=1)
        slack = 0.003 + 0.5 / carriers + 0.3 * abs(kurtosis)
        for name, side in _SIDES.items():
            starts = _run_starts(waveform, signal, thresholds - (side < 0) * abs(samples.mean).max(axis=1)[:, None])
            ccdf = _exceeding(samples, thresholds, starts, slack, side, _TAIL)
            ccdf = _shared_energy(ccdf, thresholds, np.maximum(-side * kurtosis, 0) + 0.5 / carriers, side)
            curves[name] += ccdf.sum(axis=0) / members
    few = f"only {carriers:.0f} subcarriers carry power, too few for the waveform's peaks to be Gaussian"
    return {**curves, "failed_assumption": few if carriers < _FEWEST_SUBCARRIERS else ""}
