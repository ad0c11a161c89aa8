"""How far a correct simulation may lie from the predicted gain, distortion, clipping and light of the LED.

`allowances.py` says what an allowance is for. Each one here has up to three terms:

1. The first-order change: the LED's outcome for the samples' real density less that for a Gaussian one, with a margin.
2. The grain. At n = 0, N/4 and a few other samples, all subcarriers add along the same axes, so that the sample lies on
   a grid, which no smooth density describes. About ε of the samples do so, with a spacing of about √ε: hence ε^1.5.
3. What a simulation cannot resolve: the rounding of float32, and clipping too rare to be seen.

The coefficients are round numbers, fitted so that the simulations of tests/random_links.py lie inside.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Values
from simulator.model.link import Link
from simulator.theory.amplitudes import Amplitudes, Outcome, led_outcome
from simulator.theory.operating_point import OperatingPoint
from simulator.validation.assumptions import COARSE_ADC, adc_is_coarse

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


# The LED's gain, distortion and light for a waveform with a known distribution, and the noise that follows.

BURST_LOSS_BY_SHARE = 0.8
"""Fitted: the most, in bit, that bursts cost a rate, over their share of all the noise."""

TRAINED = "the prediction of this scheme's rates needs a known channel (receiver.training_symbols = 0)"
"""An estimate's error spreads over the symbols that share its bin, and stays the same from block to block."""

_MOST_DISTORTION_SHARE = 0.5  # of noise plus distortion, up to which the allowances hold on random links


class Emission(NamedTuple):
    """What leaves the LED."""

    outcome: Outcome
    sigma: float  # the waveform's standard deviation before the LED, in mA
    values: Values  # the predictions of the LED's own quantities, with their allowances

    @property
    def squared_gain(self) -> float:
        """R², kept above 0 so that it can be divided by."""
        return max(self.outcome.attenuation**2, 1e-60)

    @property
    def light_variance(self) -> float:
        """In mA²."""
        return self.squared_gain * self.sigma**2 + self.outcome.clip_variance

    @property
    def unseen(self) -> float:
        return unseen_share(self.outcome.clip_variance, self.sigma)


def emission(
    link: Link, power: float, amplitudes: Amplitudes, drive_error: float, rival: Amplitudes | None = None
) -> Emission:
    """For symbols of that mean power in mA², and the waveform's amplitudes in mA.

    The allowances are the changes when the drive is wrong by the relative `drive_error`, which stands for the errors of
    the distribution. A `rival` is a coarser estimate of it, and the gap to that is allowed too.
    """
    led = link.led
    outcome = led_outcome(led, amplitudes)
    centred = amplitudes.values - amplitudes.weights @ amplitudes.values
    sigma = math.sqrt(amplitudes.weights @ centred**2)

    drives = [led_outcome(led, amplitudes, 1 + sign * (drive_error + AMPLITUDE_ROUNDING)) for sign in (-1, 1)]
    gaps = abs(np.array(drives) - outcome).max(axis=0)
    if rival is not None:
        gaps += abs(np.subtract(led_outcome(led, rival), outcome))
    gap = Outcome(*gaps.tolist())
    rounding_ma = AMPLITUDE_ROUNDING * (abs(outcome.light) + abs(led.bias_ma) + sigma)
    grain_ma = drive_error * outcome.whole_distortion  # a DAC gives the same gain at any drive, but not on any grid
    unseen_variance = unseen_share(outcome.clip_variance, sigma) * outcome.clip_variance
    values = {
        "attenuation_analytic": outcome.attenuation,
        "attenuation_model_error": gap.attenuation + (grain_ma + rounding_ma) / (sigma + 1e-300) + UNSEEN_SHARE,
        "clip_variance_analytic": outcome.clip_variance,
        "clip_variance_model_error": gap.clip_variance + rounding_ma**2 + unseen_variance,
        "clip_probability_analytic": outcome.clip_probability,
        "clip_probability_model_error": gap.clip_probability + AMPLITUDE_ROUNDING,
        "optical_power_analytic": led.efficiency * outcome.light,
        "optical_power_model_error": led.efficiency * (gap.light + grain_ma + rounding_ma),
        "power_analytic": power,
        "power_model_error": POWER_ROUNDING * power,
    }
    return Emission(outcome, sigma, values)


def in_band_share(link: Link) -> float:
    """The share of the distortion that falls in the band. It lies between 1/L and 1, and the middle is taken."""
    return (1 + 1 / link.waveform.oversampling) / 2


def undithered_adc_share(link: Link, noise: float) -> float:
    """The share of the noise that is an ADC's error, and that the thermal noise does not make Gaussian and white."""
    if not link.adc_noise:
        return 0.0
    return link.adc_noise / noise * math.exp(-(math.pi**2) * link.thermal_noise / (6 * link.adc_noise))


def beyond_the_model(link: Link, emitted: Emission, distortion_share: float) -> str:
    """Why a prediction that takes the distortion and the ADC's error as noise does not apply, or an empty string."""
    if distortion_share > _MOST_DISTORTION_SHARE:
        return (
            f"the LED's distortion is {distortion_share:.0%} of all the noise, and in {link.waveform.scheme} it "
            "depends on the data too much to be taken as Gaussian"
        )
    received_variance = emitted.light_variance * float((abs(link.response) ** 2).mean())
    return COARSE_ADC if adc_is_coarse(link, received_variance) else ""
