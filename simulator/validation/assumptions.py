"""When the Gaussian model does not apply to a link and a signal. docs/validation.md lists the reasons and remedies."""

import math

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.theory.non_gaussianity import NonGaussianity, Samples, sample_statistics
from simulator.theory.operating_point import OperatingPoint
from simulator.theory.sndr import leakage
from simulator.validation import coefficients as fitted

_FAR = 40.0  # standard deviations at which the density is 0 in float64


OUTLASTS_PREFIX = "the channel outlasts the cyclic prefix, and the prediction leaves out the interference"
COARSE_ADC = "the ADC is too coarse for its error to be white noise"
TOO_UNCERTAIN = "the distortion or interference depends on the data and is far from Gaussian"
TRAINED = "the prediction of this scheme's rates needs a known channel (receiver.training_symbols = 0)"
"""An estimate's error spreads over the symbols that share its bin, and stays the same from block to block."""


def interference(point: OperatingPoint) -> float:
    """What leaks between symbols and subcarriers past the prefix, over the noise and distortion, on average."""
    link = point.link
    if link.taps.size <= link.waveform.prefix_samples + 1:
        return 0.0
    sent_over_useful = 1 + point.clip_variance / (point.attenuation**2 * point.power + 1e-300)
    over_noise = leakage(link)[link.waveform.bins] * sent_over_useful * point.sndr_at_mean_power
    return float(over_noise[point.signal.amplitude > 0].mean())


def deep_fades(link: Link, sndr: Array) -> float:
    """The most, in bit, that the equaliser loses by dividing by an estimate that noise has brought near zero."""
    training = link.receiver.training_symbols
    if not training:
        return 0.0
    return float(np.where(sndr > 0, fitted.Rate.deep_fades / (training * (1 + sndr) ** 2), 0).mean())


def adc_is_coarse(link: Link, received_variance: float) -> bool:
    """Whether the ADC's step is more than the signal and the noise can dither. The variance is in mA² at the LED."""
    if link.receiver.adc_bits is None:
        return False
    step = link.adc[1] / link.gain
    noise_variance = link.thermal_noise * link.waveform.oversampling
    return (
        step > math.sqrt(received_variance + 4 * noise_variance)
        or link.receiver.adc_bits < fitted.Limits.fewest_adc_bits
    )


def not_gaussian(non_gaussianity: NonGaussianity, scrambled: bool) -> str:
    """Why the waveform's samples are far from Gaussian, or an empty string."""
    mean_share = non_gaussianity.mean_share
    cure = "try waveform.phase_scrambling"
    if scrambled:
        if mean_share > fitted.Limits.scrambled_mean_share:
            return f"the signal's mean holds {mean_share:.1%} of its power, too much for scrambling to make it Gaussian"
    elif mean_share > fitted.Limits.mean_share:
        return f"the signal is not proper: its mean holds {mean_share:.1%} of the power ({cure})"
    elif non_gaussianity.net_pseudo_share > fitted.Limits.pseudo_share:
        return f"the signal is not proper: |E[X²]|/E|X|² = {non_gaussianity.net_pseudo_share:.2f} ({cure})"
    if abs(kurtosis := non_gaussianity.kurtosis) > fitted.Limits.kurtosis:
        return f"too few subcarriers carry power for the waveform to be Gaussian: its excess kurtosis is {kurtosis:.1f}"
    return ""


def _received_variance(point: OperatingPoint) -> float:
    """Of the useful waveform after the channel, in mA² at the LED."""
    link = point.link
    return float(point.attenuation**2 * (point.powers * abs(link.response) ** 2).mean() * link.waveform.occupancy)


def _clipped_off(samples: Samples, low: float, high: float) -> float:
    """The mean power beyond two limits, in rms values, with each sample Gaussian by its own mean and deviation s.

    A limit that lies z deviations away cuts off s²·[(1 + z²)·Q(z) − z·φ(z)].
    """
    z = np.minimum(np.array([samples.mean - low, high - samples.mean]) / samples.deviation, _FAR)
    beyond = (1 + z**2) * ndtr(-z) - z * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return float((samples.deviation**2 * beyond.sum(axis=0)).mean())


def _clipping_is_harmless(point: OperatingPoint) -> bool:
    """Whether an ideal LED clips so little that it is as good as linear, even for an improper signal.

    Such a signal has samples of up to twice the variance, and its mean piles up in spikes, so each sample counts by
    itself. Tails far from a Gaussian's would make that count wrong.
    """
    led = point.link.led
    if not led.is_ideal or abs(point.non_gaussianity.kurtosis) > fitted.Limits.kurtosis:
        return False
    beside_noise = fitted.Limits.harmless_of_noise / (point.sndr_at_mean_power.max() + 1e-300)
    most = min(fitted.Limits.harmless_of_signal, beside_noise)
    if point.at_finite_n.clip_variance >= most * point.sigma**2:
        return False
    samples = sample_statistics(point.link.waveform, point.signal)
    if abs(samples.mean).max() > fitted.Limits.spike:
        most = min(most, fitted.Limits.harmless_with_spikes)
    low, high = ((limit - led.bias_ma) / point.sigma for limit in (led.i_min_ma, led.i_max_ma))
    return bool(_clipped_off(samples, low, high) < most)


def failed_assumption(point: OperatingPoint) -> str:
    """Why the prediction does not apply, or an empty string. An LED without limits is linear for any signal."""
    link = point.link
    led_is_linear = len(link.led.transfer) == 1
    reason = "" if led_is_linear else not_gaussian(point.non_gaussianity, link.waveform.phase_scrambling)
    if reason and not _clipping_is_harmless(point):
        return reason
    if interference(point) > fitted.Limits.interference:
        return OUTLASTS_PREFIX
    if link.receiver.adc_bits is not None and adc_is_coarse(link, _received_variance(point)):
        return COARSE_ADC
    if deep_fades(link, point.sndr) > fitted.Limits.deep_fades:
        return "the channel estimate is too noisy for the prediction (raise receiver.training_symbols)"
    return ""
