"""The chain in plain float64 NumPy, one row an OFDM symbol. Currents are in mA, and light is in equivalent mA."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.model.led import Led
from simulator.model.link import Link
from simulator.model.waveform import Waveform


def modulate(waveform: Waveform, symbols: Array) -> Array:
    """Hermitian mapping, a unitary IFFT that oversampling interpolates, and the prefix."""
    spectrum = np.zeros((len(symbols), waveform.samples // 2 + 1), complex)
    spectrum[:, waveform.bins] = symbols * waveform.rotation
    body = np.fft.irfft(spectrum, norm="forward") / math.sqrt(waveform.subcarriers)
    return np.hstack([body[:, waveform.samples - waveform.prefix_samples :], body])


def demodulate(waveform: Waveform, samples: Array) -> Array:
    spectrum = np.fft.rfft(samples[:, waveform.prefix_samples :], norm="forward") * math.sqrt(waveform.subcarriers)
    return spectrum[:, waveform.bins] / waveform.rotation


def nearest(values: Array, levels: Array) -> Array:
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]


def current(led: Led, waveform_ma: Array) -> Array:
    """Bias, clipping and the DAC."""
    limited = np.clip(waveform_ma + led.bias_ma, led.i_min_ma, led.i_max_ma)
    if led.dac_bits is None:
        return limited
    return nearest(limited, np.linspace(led.i_min_ma, led.i_max_ma, 2**led.dac_bits))


def light(led: Led, current_ma: Array) -> Array:
    if led.curve is None:
        return current_ma
    return np.interp(current_ma, np.linspace(led.i_min_ma, led.i_max_ma, led.curve.size), led.curve)


def photocurrent(link: Link, light_ma: Array) -> Array:
    """The rows follow each other in time, after darkness. A cyclic channel takes each symbol by itself."""
    if link.is_cyclic:
        bodies = link.waveform.without_prefix(light_ma)
        spectra = np.fft.fft(bodies.reshape(-1, link.waveform.samples)) * np.fft.fft(link.taps)
        return link.gain * link.waveform.with_prefix(np.fft.ifft(spectra).real.reshape(bodies.shape))
    return link.gain * np.convolve(light_ma.ravel(), link.taps)[: light_ma.size].reshape(light_ma.shape)


def digitise(link: Link, samples: Array) -> Array:
    low, step = link.adc
    return nearest(samples, low + step * np.arange(2 ** (link.receiver.adc_bits or 0)))
