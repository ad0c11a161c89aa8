"""The receiver `ep` for a hard clipper and square QAM in batched float32 NumPy: the baseline of `benchmarks.receivers`.

It takes the compiled receiver's short cuts: only the nearer clipping level counts, Mills' ratio is the same rational
function (scipy.special.erfcx is several times slower), and each axis of the constellation is treated by itself.
"""

import math

import numpy as np
from scipy import fft

from simulator.arrays import Array
from simulator.model import ep_limits
from simulator.receivers.ep.gaussian import ROOT_TWO_PI, rational_mills_ratio


def _falloff(square: Array) -> Array:
    return np.exp(np.minimum(square, 80) * -0.5)


def _in_time(
    beyond: Array, outwards: Array, level: Array, prior: Array, variance: Array, noise: float
) -> tuple[Array, Array]:
    """The shift of each sample's mean, and the mean posterior variance. `beyond` is y's distance past its `level`."""
    wiener_gain = variance / (variance + noise)
    passed_variance = noise * wiener_gain
    clipped_mean = (prior - level) * outwards
    step = (beyond - clipped_mean) * wiener_gain
    a, b = clipped_mean * -(variance**-0.5), (clipped_mean + step) * passed_variance**-0.5
    a_square, b_square = np.square(np.minimum(a, 0)), np.square(np.minimum(b, 0))
    top = np.maximum(a_square, b_square)
    one = _falloff(top)
    clipped = np.copysign(rational_mills_ratio(abs(a)) * one, a) + (a < 0) * _falloff(top - a_square) * ROOT_TWO_PI
    passed = np.copysign(rational_mills_ratio(abs(b)) * one, b) + (b < 0) * _falloff(top - b_square) * ROOT_TWO_PI
    passed *= np.sqrt(passed_variance)
    normaliser = 1 / (clipped * np.sqrt(variance) + passed)
    passed *= normaliser
    density = one * normaliser
    uncut, cut = passed * step, density * (variance * wiener_gain)
    spread = (1 - passed) * (variance + uncut * step) + (passed - density * step) * passed_variance
    spread -= cut * (clipped_mean + 2 * uncut + cut)
    return (uncut + cut) * outwards, np.maximum(spread, 0).mean(axis=1, keepdims=True)


def _in_frequency(observed: Array, precision: Array, levels: Array) -> tuple[Array, Array, Array]:
    """For equally likely levels: each axis's posterior mean, the sum of the variances, and the noise's inflation."""
    distances = observed - levels[:, None, None]
    squares = np.square(distances)
    nearest = squares.min(axis=0)
    inflation = np.maximum(ep_limits.NEAREST_MARGIN * precision * nearest.mean(axis=1, keepdims=True), 1)
    weights = _falloff((squares - nearest) * (precision / inflation))
    per_mass = 1 / weights.sum(axis=0)
    error = np.einsum("lsk,lsk->sk", weights, distances) * per_mass
    variances = np.einsum("lsk,lsk->sk", weights, squares) * per_mass - np.square(error)
    return observed - error, variances.sum(axis=1, keepdims=True), inflation


def detect(
    light: Array, limits: tuple[float, float], noise: float, levels: Array, rounds: int, damping: float
) -> Array:
    """From float32 light[symbol, sample] to the complex data bins in noise, all in units of the waveform's rms."""
    low, high = np.float32(limits)
    upper = light > (low + high) / 2
    level, outwards = np.where(upper, high, low), np.where(upper, np.float32(1), np.float32(-1))
    beyond = (light - level) * outwards
    prior, variance = np.zeros_like(light), np.ones((len(light), 1), np.float32)
    for number in range(rounds):
        shift, posterior_variance = _in_time(beyond, outwards, level, prior, variance, noise)
        precision = np.maximum(1 / posterior_variance - 1 / variance, 1e-6 / variance)
        samples = prior + shift * (1 + 1 / (variance * precision))
        spectrum = fft.rfft(samples, norm="ortho")
        observed = spectrum[:, 1:-1] * math.sqrt(2)
        means, total_variance, inflation = _in_frequency(observed.view(np.float32), precision, levels)
        if number == rounds - 1:
            break
        floor = ep_limits.LEAST_VARIANCE_SHARE / np.maximum(precision, 1)
        added = 1 / np.maximum(total_variance / (light.shape[1] * inflation), floor) - precision
        new_variance = np.minimum(
            1 / np.maximum(added, ep_limits.LEAST_GAIN * precision), ep_limits.MOST_PRIOR_VARIANCE
        )
        spectrum[:, 1:-1] = means.view(np.complex64) / math.sqrt(2)
        spectrum[:, 0] = spectrum[:, -1] = 0
        mean = fft.irfft(spectrum, norm="ortho")
        weight = damping if number else 1.0
        prior += weight * (mean + (mean - samples) * (new_variance * precision) - prior)
        variance += weight * (new_variance * inflation - variance)
    return observed / math.sqrt(2)
