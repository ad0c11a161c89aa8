"""μ-law companding (Wang, Tjhung and Ng, IEEE Transactions on Broadcasting 45, 1999)."""

from typing import Any

import numpy as np

import simulator


def _filtered(samples: np.ndarray, waveform: Any, response: np.ndarray) -> np.ndarray:
    """[OFDM symbol, sample] without prefixes, with each FFT bin multiplied by its response."""
    spectrum = np.fft.rfft(samples.reshape(-1, waveform.samples))
    return np.fft.irfft(spectrum * response[: spectrum.shape[1]]).reshape(samples.shape)


class Compander(simulator.Plugin):
    """Compress the peaks before the LED, and expand them again at the receiver, which expands the noise too.

    With u the waveform over `peak` times its rms value, the compressor is sign(u)·ln(1 + μ|u|). It is scaled so that a
    Gaussian waveform keeps its power.
    """

    def __init__(self, mu: float = 2.0, peak: float = 4.0) -> None:
        if not (mu > 0 and peak > 0):
            raise simulator.InputError(f"mu = {mu} and peak = {peak} must both be above 0")
        self.steepness = mu / peak
        self.limit = np.log1p(2 * mu)  # the expander stops at twice the peak, or noise could make it overflow
        x = np.linspace(0, 8, 801)  # in rms values
        self.scale = (
            np.average(np.log1p(self.steepness * x) ** 2, weights=np.exp(-(x**2) / 2) * np.where(x, 1, 0.5)) ** -0.5
        )

    def waveform(self, x: np.ndarray, batch: Any) -> np.ndarray:
        compressed = np.sign(x) * np.log1p(self.steepness * abs(x) / batch.rms_ma)
        return np.asarray(compressed * self.scale * batch.rms_ma)

    def received(self, y: np.ndarray, batch: Any) -> np.ndarray:
        """The expander needs the compressor's own output, so the channel is undone before it, and put back after."""
        link = batch.link
        waveform = batch.link.waveform
        at_led = waveform.without_prefix(y) / link.gain - link.led.resting_light
        zero_forcing = link.spectrum.conj() / (abs(link.spectrum) ** 2 + 1e-12)
        compressed = _filtered(at_led, waveform, zero_forcing) / (self.scale * batch.rms_ma)
        expanded = np.sign(compressed) * np.expm1(np.minimum(abs(compressed), self.limit))
        at_led = _filtered(expanded * batch.rms_ma / self.steepness, waveform, link.spectrum)
        return np.asarray(waveform.with_prefix((at_led + link.led.resting_light) * link.gain))
