"""What the LED does to a waveform of finite N, to first order in its departure from a Gaussian one.

Each sample's density is an Edgeworth series in its own cumulants. The LED has no memory, so its mean output, gain and
distortion depend only on the average of these densities.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.native.jit import kernel
from simulator.theory.samples import Samples

_COARSE = np.linspace(-8, 8, 129)  # in rms values: where the density is found
_FINE = (np.arange(8192) - 4095.5) / 512  # where the LED's curve is taken
_GAUSSIAN = np.exp(-(_FINE**2) / 2)


class Outcome(NamedTuple):
    """Each holds two values: for a Gaussian waveform, and for the real one. They serve allowances only."""

    attenuation: Array
    clip_variance: Array  # mA²
    clip_probability: Array
    light: Array  # mA
    bend: Array  # the rms distortion in mA, with the even part that ACO's data do not see
    kurtosis: Array  # the distortion's, in excess of a Gaussian's: large where clipping is rare


@kernel
def _density_ratio(samples: Samples, grid: Array) -> Array:
    """The mean density of the samples over the standard normal one."""
    ratio, count = np.zeros(grid.size), samples.mean.shape[1]
    for n in range(count):
        deviation = max(samples.deviation[0, n], grid[1] - grid[0])
        for i, x in enumerate(grid):
            z = (x - samples.mean[0, n]) / deviation
            term = samples.skewness[0, n] * (z * z - 3) * z / 6 + samples.kurtosis[0, n] * ((z * z - 3) ** 2 - 6) / 24
            factor = max(1 + term + max(term - 1, 0) ** 2 / 2, 0)
            ratio[i] += factor * math.exp((x * x - z * z) / 2) / (deviation * count)
    return ratio


def finite_outcome(link: Link, samples: Samples, sigma: float) -> Outcome:
    """For a waveform whose rms value is `sigma`, in mA."""
    weights = np.array([_GAUSSIAN, _GAUSSIAN * np.interp(_FINE, _COARSE, _density_ratio(samples, _COARSE))])
    weights /= weights.sum(axis=1, keepdims=True) + 1e-300
    led, x, share = link.led, sigma * _FINE, 2 if link.waveform.scheme.antisymmetric else 1
    current = led.bias_ma + x
    _, offset, slope = led.transfer[np.searchsorted(led.transfer[:, 0], current) - 1].T
    light = offset + slope * current
    useful = (light - light[::-1]) / 2 if link.waveform.scheme.antisymmetric else light
    x, useful = x - (weights @ x)[:, None], useful - (weights @ useful)[:, None]
    gain = (weights * x * useful).sum(axis=1) / ((weights * x * x).sum(axis=1) + 1e-300)
    squares = (useful - gain[:, None] * x) ** 2
    second, fourth = (weights * squares).sum(axis=1), (weights * squares**2).sum(axis=1)
    kurtosis = np.maximum(fourth / (second**2 + 1e-100) - 3, 0)
    mean = weights @ light
    bend = np.sqrt((weights * (light - mean[:, None] - gain[:, None] * x) ** 2).sum(axis=1))
    clipped = (current < led.i_min_ma) | (current > led.i_max_ma)
    return Outcome(gain, share * second, weights @ clipped, mean, bend, kurtosis)
