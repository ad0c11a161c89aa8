"""The LED's gain, distortion and light for a waveform with a known distribution, and the noise that follows."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Values
from simulator.model.link import Link
from simulator.theory.assumptions import COARSE_ADC, adc_is_coarse
from simulator.theory.finite import Amplitudes, Outcome, led_outcome
from simulator.theory.waveform_allowances import (
    AMPLITUDE_ROUNDING,
    POWER_ROUNDING,
    UNSEEN_SHARE,
    unseen_share,
)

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
