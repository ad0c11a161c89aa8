"""When the Gaussian model does not apply to a link and a signal."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.bussgang import Bussgang
from simulator.theory.samples import Samples

_MEAN_SHARE, _SCRAMBLED_MEAN_SHARE, _PSEUDO_SHARE = 1e-3, 0.5, 0.1
_KURTOSIS = 1.0
_FADES = 0.1  # bit
_INTERFERENCE = 0.005  # of the noise and distortion


def interference(link: Link, signal: Signal, at: Bussgang) -> float:
    """What leaks between symbols and subcarriers past the prefix, over the noise and distortion, on average."""
    if not link.spill.any():
        return 0.0
    waveform, taps = link.waveform, link.taps
    # Σᵢ Σⱼ hᵢ·hⱼ·min(spillᵢ, spillⱼ)·cos ω(i − j), once for the earlier symbol and once for the hole in this one.
    pairs = np.correlate(taps, taps * link.spill, "full")[taps.size - 1 :]
    wrapped = np.bincount(np.arange(taps.size) % waveform.samples, pairs, waveform.samples)
    leak = 2 * (2 * np.fft.rfft(wrapped).real[waveform.bins] - pairs[0])
    over_signal = leak / np.maximum(abs(link.response) ** 2, 1e-30)
    sent = 1 + at.clip_variance[0] / (at.attenuation[0] ** 2 * signal.powers.mean() + 1e-300)
    return float((over_signal * at.sndr[0] * sent)[signal.amplitude > 0].mean())


def deep_fades(link: Link, sndr: Array) -> float:
    """The most, in bit, that the equaliser loses by dividing by an estimate that noise has brought near zero."""
    training = link.receiver.training_symbols
    return float((1.5 * (sndr > 0) / (training * (1 + sndr) ** 2)).mean()) if training else 0.0


def _not_gaussian(link: Link, signal: Signal, samples: Samples) -> str:
    mean, pseudo, cure = signal.mean_share, signal.net_pseudo_share, "try waveform.phase_scrambling"
    if link.waveform.phase_scrambling:
        if mean > _SCRAMBLED_MEAN_SHARE:
            return f"the signal's mean holds {mean:.1%} of its power, too much for scrambling to make it Gaussian"
    elif mean > _MEAN_SHARE:
        return f"the signal is not proper: its mean holds {mean:.1%} of the power ({cure})"
    elif pseudo > _PSEUDO_SHARE:
        return f"the signal is not proper: |E[X²]|/E|X|² = {pseudo:.2f} ({cure})"
    if abs(kurtosis := float(np.median(samples.kurtosis))) > _KURTOSIS:
        return f"too few subcarriers carry power for the waveform to be Gaussian: its excess kurtosis is {kurtosis:.1f}"
    return ""


def _coarse_adc(link: Link, at: Bussgang, powers: Array) -> bool:
    if link.receiver.adc_bits is None:
        return False
    swing = at.attenuation[0] ** 2 * (powers * abs(link.response) ** 2).mean() * link.waveform.occupancy
    dither = 4 * link.thermal_noise * link.waveform.oversampling
    return link.adc[1] > link.gain * math.sqrt(swing + dither) or link.receiver.adc_bits < 4


def failed_assumption(link: Link, signal: Signal, at: Bussgang, samples: Samples) -> str:
    """Why the prediction does not apply, or an empty string. An LED without limits is linear for any signal."""
    if link.led.transfer.shape[0] > 1 and (reason := _not_gaussian(link, signal, samples)):
        return reason
    if interference(link, signal, at) > _INTERFERENCE:
        return "the channel outlasts the cyclic prefix, and the prediction leaves out the interference"
    if _coarse_adc(link, at, signal.powers):
        return "the ADC is too coarse for its error to be white noise"
    if deep_fades(link, at.sndr[0] * signal.powers / signal.powers.mean()) > _FADES:
        return "the channel estimate is too noisy for the prediction (raise receiver.training_symbols)"
    return ""
