"""How far a correct simulation may lie from the predicted gain, distortion, clipping and light of the LED.

`allowances.py` says what an allowance is for. Each one here has up to three terms:

1. The first-order change: the LED's outcome for the samples' real density less that for a Gaussian one, with a margin.
2. The grain. At n = 0, N/4 and a few other samples, all subcarriers add along the same axes, so that the sample lies on
   a grid, which no smooth density describes. About ε of the samples do so, with a spacing of about √ε: hence ε^1.5.
3. What a simulation cannot resolve: the rounding of float32, and clipping too rare to be seen.

The coefficients are round numbers, fitted so that the simulations of tests/random_links.py lie inside.
"""

import math

from simulator.theory.operating import OperatingPoint

FIRST_ORDER_MARGIN = 1.5  # fitted: the higher orders add up to half of a first-order change

_GRAIN_OF_VARIANCE = 2.0  # a variance has twice the relative error of an amplitude
_GRAIN_OF_LIGHT = 1.5  # fitted
_DAC_RESONANCE = 0.25  # fitted, times ε: the grid of such a sample can fall in step with the levels of a DAC
UNSEEN_SHARE = 3e-5  # so few of the samples that a run of a million may miss them, or measure them badly
AMPLITUDE_ROUNDING = 1e-6  # relative, of float32 after an FFT
POWER_ROUNDING = 1e-5  # relative, of float32 after summing squares
_FAR = 40.0  # standard deviations at which the density is 0 in float64; an infinite limit counts as this


def density_at_limits(point: OperatingPoint) -> float:
    """exp(−α²/2) + exp(−β²/2), with the LED's limits α and β in units of σ: how crowded they are with samples."""
    led = point.link.led
    distances = (min(abs(limit - led.bias_ma) / point.sigma, _FAR) for limit in (led.i_min_ma, led.i_max_ma))
    return sum(math.exp(-(distance**2) / 2) for distance in distances)


def unseen_share(clip_variance: float, sigma: float) -> float:
    """How much of the distortion a run may miss: all of it if it is tiny beside the waveform's variance."""
    return min(UNSEEN_SHARE * sigma**2 / (clip_variance + 1e-300), 1.0)


def waveform_allowances(point: OperatingPoint) -> dict[str, float]:
    """By quantity, in its own unit."""
    gaussian, finite = point.gaussian_outcome, point.finite_outcome
    sigma = point.sigma
    variance = point.clip_variance
    grain = point.departure.epsilon**1.5
    resonance = _DAC_RESONANCE * point.departure.epsilon if point.link.led.dac_bits else 0.0
    rounding_ma = AMPLITUDE_ROUNDING * (abs(point.light) + sigma)

    attenuation = FIRST_ORDER_MARGIN * abs(finite.attenuation - gaussian.attenuation)
    attenuation += (grain + resonance) * math.sqrt(variance) / sigma
    attenuation += rounding_ma / sigma + UNSEEN_SHARE  # the gain is the share of samples that are not clipped

    clip_variance = FIRST_ORDER_MARGIN * abs(finite.clip_variance - gaussian.clip_variance)
    clip_variance += _GRAIN_OF_VARIANCE * grain * variance
    clip_variance += rounding_ma**2 + unseen_share(variance, sigma) * variance

    clip_probability = FIRST_ORDER_MARGIN * abs(finite.clip_probability - gaussian.clip_probability)
    clip_probability += grain * density_at_limits(point)

    light = FIRST_ORDER_MARGIN * abs(finite.light - gaussian.light)
    light += _GRAIN_OF_LIGHT * grain * gaussian.whole_distortion
    light += rounding_ma

    return {
        "attenuation": attenuation,
        "clip_variance": clip_variance,
        "clip_probability": clip_probability,
        "optical_power": point.link.led.efficiency * light,
        "power": POWER_ROUNDING * point.power,
    }
