"""When the Gaussian model does not apply to a link and a signal. docs/validation.md lists the reasons and remedies."""

import math

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.theory.non_gaussianity import Departure, Samples, sample_statistics
from simulator.theory.operating_point import OperatingPoint

# The limits up to which the allowances hold on the random links of tests/random_links.py.
_MOST_MEAN_SHARE = 1e-3  # of the power; without scrambling the mean piles up in a few samples
_MOST_SCRAMBLED_MEAN_SHARE = 0.5
_MOST_PSEUDO_SHARE = 0.1
_MOST_KURTOSIS = 1.0
_MOST_FADE_LOSS = 0.1  # bit
_FEWEST_ADC_BITS = 4
MOST_INTERFERENCE = 0.005  # of the noise and distortion

# The power of what is clipped off, up to which it does not matter that a signal is improper.
_HARMLESS_OF_NOISE = 0.005
_HARMLESS_OF_SIGNAL = 1e-4
_HARMLESS_WITH_SPIKES = 1e-12  # of the signal: no allowance covers a clipped spike, so none may be clipped
_LEAST_SPIKE = 1.0  # the mean of a sample, in rms values
_FAR = 40.0  # standard deviations at which the density is 0 in float64

_FADE_LOSS = 1.5  # bit; fitted to simulations of trained receivers near and below 0 dB

OUTLASTS_PREFIX = "the channel outlasts the cyclic prefix, and the prediction leaves out the interference"
COARSE_ADC = "the ADC is too coarse for its error to be white noise"


def leakage(link: Link) -> Array:
    """For each FFT bin up to half the sample rate: the power that leaks in past the prefix, over the bin's own.

    Tap i fills the share spillᵢ of the FFT window with the symbol before. For a white signal that brings the power
    Σᵢ Σⱼ hᵢ·hⱼ·min(spillᵢ, spillⱼ)·cos ω(i − j), and the hole that it leaves in this symbol brings as much again.
    """
    samples = link.waveform.samples
    taps = link.taps
    by_lag = np.correlate(taps, taps * link.spill, "full")[taps.size - 1 :]
    wrapped = np.bincount(np.arange(taps.size) % samples, by_lag, samples)
    from_symbol_before = 2 * np.fft.rfft(wrapped).real - by_lag[0]  # both signs of the lag, and lag 0 once
    return 2 * from_symbol_before / np.maximum(abs(link.spectrum[: samples // 2 + 1]) ** 2, 1e-30)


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
    return float(np.where(sndr > 0, _FADE_LOSS / (training * (1 + sndr) ** 2), 0).mean())


def adc_is_coarse(link: Link, received_variance: float) -> bool:
    """Whether the ADC's step is more than the signal and the noise can dither. The variance is in mA² at the LED."""
    if link.receiver.adc_bits is None:
        return False
    step = link.adc[1] / link.gain
    noise_variance = link.thermal_noise * link.waveform.oversampling
    return step > math.sqrt(received_variance + 4 * noise_variance) or link.receiver.adc_bits < _FEWEST_ADC_BITS


def not_gaussian(departure: Departure, scrambled: bool) -> str:
    """Why the waveform's samples are far from Gaussian, or an empty string."""
    mean_share = departure.mean_share
    cure = "try waveform.phase_scrambling"
    if scrambled:
        if mean_share > _MOST_SCRAMBLED_MEAN_SHARE:
            return f"the signal's mean holds {mean_share:.1%} of its power, too much for scrambling to make it Gaussian"
    elif mean_share > _MOST_MEAN_SHARE:
        return f"the signal is not proper: its mean holds {mean_share:.1%} of the power ({cure})"
    elif departure.net_pseudo_share > _MOST_PSEUDO_SHARE:
        return f"the signal is not proper: |E[X²]|/E|X|² = {departure.net_pseudo_share:.2f} ({cure})"
    if abs(kurtosis := departure.kurtosis) > _MOST_KURTOSIS:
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
    if not led.is_ideal or abs(point.departure.kurtosis) > _MOST_KURTOSIS:
        return False
    most = min(_HARMLESS_OF_SIGNAL, _HARMLESS_OF_NOISE / (point.sndr_at_mean_power.max() + 1e-300))
    if point.finite_outcome.clip_variance >= most * point.sigma**2:
        return False
    samples = sample_statistics(point.link.waveform, point.signal)
    if abs(samples.mean).max() > _LEAST_SPIKE:
        most = min(most, _HARMLESS_WITH_SPIKES)
    low, high = ((limit - led.bias_ma) / point.sigma for limit in (led.i_min_ma, led.i_max_ma))
    return bool(_clipped_off(samples, low, high) < most)


def failed_assumption(point: OperatingPoint) -> str:
    """Why the prediction does not apply, or an empty string. An LED without limits is linear for any signal."""
    link = point.link
    led_is_linear = len(link.led.transfer) == 1
    reason = "" if led_is_linear else not_gaussian(point.departure, link.waveform.phase_scrambling)
    if reason and not _clipping_is_harmless(point):
        return reason
    if interference(point) > MOST_INTERFERENCE:
        return OUTLASTS_PREFIX
    if link.receiver.adc_bits is not None and adc_is_coarse(link, _received_variance(point)):
        return COARSE_ADC
    if deep_fades(link, point.sndr) > _MOST_FADE_LOSS:
        return "the channel estimate is too noisy for the prediction (raise receiver.training_symbols)"
    return ""
