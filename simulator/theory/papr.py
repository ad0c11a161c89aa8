"""The predicted CCDF of the PAPR: 1 − Πₙ [Φ((t − mₙ)/sₙ) − Φ((−t − mₙ)/sₙ)].

Sample n is taken as Gaussian, with the mean mₙ that E[X] gives it and the variance sₙ², which depends on n if the
centred E[X²] is not zero.
"""

import math

import numpy as np
from scipy.special import ndtr, owens_t

from simulator.arrays import Array
from simulator.model.waveform import Waveform
from simulator.native.jit import kernel


@kernel
def _log_below(means: Array, deviations: Array, thresholds: Array) -> Array:
    """Σₙ ln Pr(|xₙ| < t) for ascending t, dropping the terms that no longer count."""
    result = np.zeros(thresholds.size)
    for n in range(means.size):
        mean, scale = abs(means[n]), 1 / (math.sqrt(2) * max(deviations[n], 1e-9))
        for i in range(thresholds.size):
            near, far = (thresholds[i] - mean) * scale, (thresholds[i] + mean) * scale
            if near > 26:
                break
            outside = (math.erfc(near) + (math.erfc(far) if far * far - near * near < 20 else 0.0)) / 2
            result[i] += -outside * (1 + outside / 2) if outside < 1e-4 else math.log(max(1 - outside, 1e-300))
    return result


def papr_ccdf(waveform: Waveform, mean: Array, power: Array, pseudo_power: Array, thresholds_db: Array) -> Array:
    """From E[X], E|X|² and E[X²] of each data subcarrier.

    Samples that repeat others count once: ACO's second half, and the mirror image that a real spectrum gives. Correlated
    neighbours (oversampling, unused bins) exceed in runs, so each exceedance counts by its chance of starting one.
    """
    size, bins, rotation, total = waveform.samples, waveform.bins, waveform.rotation, power.sum()
    variance, pseudo = power - abs(mean) ** 2, (pseudo_power - mean**2) * rotation**2
    lines = np.zeros((2, size), complex)
    lines[0, bins], lines[1, 2 * bins] = mean * rotation, pseudo
    means, ripple = np.fft.ifft(lines).real * size
    means, deviations = means * math.sqrt(2 / total), np.sqrt(np.maximum(variance.sum() + ripple, 0) / total)
    thresholds = 10 ** (thresholds_db / 20)
    weight = np.full(thresholds.size, 0.5 if waveform.antisymmetric else 1.0)
    if abs(pseudo.sum().real) > 0.999 * variance.sum() > 0:
        weight /= 2
    if not waveform.fills_band:
        neighbour = min(abs(power @ np.cos(2 * np.pi * bins / size)) / total, 1 - 1e-12)
        level = np.minimum(thresholds, 30)
        weight *= 2 * owens_t(level, math.sqrt((1 - neighbour) / (1 + neighbour))) / (ndtr(level) * ndtr(-level))
    return -np.expm1(weight * _log_below(means, deviations, thresholds))
