"""How far a correct simulation may lie from the predicted gain, distortion, clipping and light of the LED.

`rates.py` says what an allowance is for. For a nearly Gaussian waveform, each one here has up to three terms:

1. The first-order change: the value for the samples' real density less that for a Gaussian one, with a margin.
2. The granularity. At n = 0, N/4 and a few other samples, all subcarriers add along the same axes, so that the sample
   lies on a grid, which no smooth density describes. About ε of the samples do so, about √ε apart: hence ε^1.5.
3. What a simulation cannot resolve: the rounding of float32, and clipping too rare to be seen.

Layered ACO and the single carriers start from their samples' own distribution instead, in `led_output`.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Values
from simulator.model.link import Link
from simulator.theory.amplitudes import Amplitudes, Decomposition, bussgang_decomposition
from simulator.theory.operating_point import OperatingPoint
from simulator.validation import coefficients as fitted
from simulator.validation.agreement import RATE_RESOLUTION
from simulator.validation.assumptions import COARSE_ADC, TOO_UNCERTAIN, adc_is_coarse

_AMPLITUDE_ROUNDING = 1e-6  # relative, of float32 after an FFT
_POWER_ROUNDING = 1e-5  # relative, of float32 after summing squares
_FAR = 40.0  # standard deviations at which the density is 0 in float64; an infinite limit counts as this


def density_at_limits(point: OperatingPoint) -> float:
    """exp(−α²/2) + exp(−β²/2), with the LED's limits α and β in units of σ: how crowded they are with samples."""
    led = point.link.led
    distances = (min(abs(limit - led.bias_ma) / point.sigma, _FAR) for limit in (led.i_min_ma, led.i_max_ma))
    return sum(math.exp(-(distance**2) / 2) for distance in distances)


def rare_share(clip_variance: float, sigma: float) -> float:
    """How much of the distortion a run may miss: all of it if it is tiny beside the waveform's variance."""
    return min(fitted.Led.rare_share * sigma**2 / (clip_variance + 1e-300), 1.0)


def led_allowances(point: OperatingPoint) -> dict[str, float]:
    """By quantity, in its own unit."""
    gaussian, finite = point.if_gaussian, point.at_finite_n
    sigma = point.sigma
    variance = point.clip_variance
    granularity = point.non_gaussianity.epsilon**1.5
    resonance = fitted.Led.dac_resonance * point.non_gaussianity.epsilon if point.link.led.dac_bits else 0.0
    rounding_ma = _AMPLITUDE_ROUNDING * (abs(point.light) + sigma)

    attenuation = fitted.Led.edgeworth_margin * abs(finite.attenuation - gaussian.attenuation)
    attenuation += (granularity + resonance) * math.sqrt(variance) / sigma
    attenuation += rounding_ma / sigma + fitted.Led.rare_share  # the gain is the share of samples that are not clipped

    clip_variance = fitted.Led.edgeworth_margin * abs(finite.clip_variance - gaussian.clip_variance)
    clip_variance += fitted.Led.granularity_of_variance * granularity * variance
    clip_variance += rounding_ma**2 + rare_share(variance, sigma) * variance

    clip_probability = fitted.Led.edgeworth_margin * abs(finite.clip_probability - gaussian.clip_probability)
    clip_probability += granularity * density_at_limits(point)

    light = fitted.Led.edgeworth_margin * abs(finite.light - gaussian.light)
    light += fitted.Led.granularity_of_light * granularity * gaussian.whole_distortion
    light += rounding_ma

    return {
        "attenuation": attenuation,
        "clip_variance": clip_variance,
        "clip_probability": clip_probability,
        "optical_power": point.link.led.efficiency * light,
        "power": _POWER_ROUNDING * point.power,
    }


class LedOutput(NamedTuple):
    """What leaves the LED."""

    bussgang: Decomposition
    sigma: float  # the waveform's standard deviation before the LED, in mA
    values: Values  # the predictions of the LED's own quantities, with their allowances

    @property
    def squared_gain(self) -> float:
        """R², kept above 0 so that it can be divided by."""
        return max(self.bussgang.attenuation**2, 1e-60)

    @property
    def light_variance(self) -> float:
        """In mA²."""
        return self.squared_gain * self.sigma**2 + self.bussgang.clip_variance

    @property
    def rare(self) -> float:
        """The share of the distortion that a run may miss."""
        return rare_share(self.bussgang.clip_variance, self.sigma)


def led_output(
    link: Link, power: float, amplitudes: Amplitudes, drive_error: float, coarser: Amplitudes | None = None
) -> LedOutput:
    """For symbols of that mean power in mA², and the waveform's amplitudes in mA.

    The allowances are the changes when the drive is wrong by the relative `drive_error`, which stands for the errors of
    the distribution. The gap to a `coarser` estimate of it is allowed too.
    """
    led = link.led
    bussgang = bussgang_decomposition(led, amplitudes)
    centred = amplitudes.values - amplitudes.weights @ amplitudes.values
    sigma = math.sqrt(amplitudes.weights @ centred**2)

    error = drive_error + _AMPLITUDE_ROUNDING
    drives = [bussgang_decomposition(led, amplitudes, 1 + sign * error) for sign in (-1, 1)]
    gaps = abs(np.array(drives) - bussgang).max(axis=0)
    if coarser is not None:
        gaps += abs(np.subtract(bussgang_decomposition(led, coarser), bussgang))
    gap = Decomposition(*gaps.tolist())
    rounding_ma = _AMPLITUDE_ROUNDING * (abs(bussgang.light) + abs(led.bias_ma) + sigma)
    # A DAC gives the same gain at any drive, but not on any grid.
    granularity_ma = drive_error * bussgang.whole_distortion
    unresolved_gain = (granularity_ma + rounding_ma) / (sigma + 1e-300)
    rare_variance = rare_share(bussgang.clip_variance, sigma) * bussgang.clip_variance
    values = {
        "attenuation_analytic": bussgang.attenuation,
        "attenuation_model_error": gap.attenuation + unresolved_gain + fitted.Led.rare_share,
        "clip_variance_analytic": bussgang.clip_variance,
        "clip_variance_model_error": gap.clip_variance + rounding_ma**2 + rare_variance,
        "clip_probability_analytic": bussgang.clip_probability,
        "clip_probability_model_error": gap.clip_probability + _AMPLITUDE_ROUNDING,
        "optical_power_analytic": led.efficiency * bussgang.light,
        "optical_power_model_error": led.efficiency * (gap.light + granularity_ma + rounding_ma),
        "power_analytic": power,
        "power_model_error": _POWER_ROUNDING * power,
    }
    return LedOutput(bussgang, sigma, values)


def in_band_share(link: Link) -> float:
    """The share of the distortion that falls in the band. It lies between 1/L and 1, and the middle is taken."""
    return (1 + 1 / link.waveform.oversampling) / 2


def undithered(link: Link) -> float:
    """How much of its dependence on the signal an ADC's error keeps, from 0 to 1.

    Noise of variance s² leaves exp(−2π²s²/step²) of it (Widrow and Kollár, Quantization Noise, ch. 4).
    """
    return math.exp(-(math.pi**2) * link.thermal_noise / (6 * link.adc_noise))  # both are per subcarrier


def undithered_adc_share(link: Link, noise: float) -> float:
    """The share of the noise that is an ADC's error, and that the thermal noise does not make Gaussian and white."""
    if not link.adc_noise:
        return 0.0
    return link.adc_noise / noise * undithered(link)


def beyond_the_model(link: Link, output: LedOutput, distortion_share: float, rates: Values) -> str:
    """Why a prediction that takes the distortion and the ADC's error as noise does not apply, or an empty string.

    Nor is one claimed whose `rates` need an allowance so wide that no simulation could confirm them.
    """
    if distortion_share > fitted.Limits.distortion_share:
        return (
            f"the LED's distortion is {distortion_share:.0%} of all the noise, and in {link.waveform.scheme} it "
            "depends on the data too much to be taken as Gaussian"
        )
    received_variance = output.light_variance * float((abs(link.response) ** 2).mean())
    if adc_is_coarse(link, received_variance):
        return COARSE_ADC
    if (allowance := max(rates["mi_model_error"], rates["gmi_model_error"])) > RATE_RESOLUTION:
        return f"{TOO_UNCERTAIN}, so the predicted rate may be {allowance:.2f} bit off"
    return ""
