"""The Bussgang model: a Gaussian waveform x leaves the LED as R·x plus uncorrelated distortion."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.theory.moments import gaussian_moments

MAX_SNDR = 1e14  # stands in for infinity on a link with neither noise nor distortion


class Bussgang(NamedTuple):
    """One row for each operating point. The last two have a column a data subcarrier, or one if all are alike."""

    attenuation: Array  # R
    clip_variance: Array  # σ²clip in mA², in and out of band; for ACO, twice that of the odd part
    light: Array  # mean, in equivalent mA
    distortion: Array  # mA² on a subcarrier
    sndr: Array  # of a subcarrier that has the mean power


class SndrModel:
    """The SNDR of a link against the mean power of a data subcarrier, in mA², and the bias.

    `spectrum` gives the subcarriers' relative powers where they differ. Distortion is white if the signal fills the
    band evenly, as in the paper. Otherwise its autocorrelation is Σ cₙ²·ρ(τ)ⁿ, with cₙ the curve's Hermite coefficients
    and ρ the waveform's own autocorrelation.
    """

    caveat = ""  # why a variant of the model is known to be wrong

    def __init__(self, link: Link, spectrum: Array | None = None) -> None:
        self.link = link
        waveform, training = link.waveform, link.receiver.training_symbols
        self.white = waveform.fills_band and spectrum is None
        self._share = 2.0 if waveform.scheme.antisymmetric else 1.0
        self._strength = np.ones(1) if link.taps.size == 1 else np.maximum(abs(link.response) ** 2, 1e-30)
        self._noise = link.thermal_noise + link.adc_noise
        self._estimation = 1 + 1 / training if training else 1.0
        if not self.white:
            self._colour = self._spectra(np.ones(waveform.bins.size) if spectrum is None else spectrum)

    def _spectra(self, spectrum: Array) -> Array:
        """[order, subcarrier]: where one mA² of each Hermite order lands. The rest counts as one high order."""
        waveform = self.link.waveform
        lines = np.zeros(waveform.samples // 2 + 1)
        lines[waveform.bins] = spectrum
        correlation = np.fft.irfft(lines)
        correlation /= correlation[0]
        resolved = 16 * max(waveform.oversampling, 4)
        rows, power = [], correlation
        for order in range(resolved + 1):
            power = power * correlation if order < resolved else correlation ** (4 * resolved + 1)
            power[abs(power) < 1e-100] = 0
            rows.append(np.fft.rfft(power).real[waveform.bins])
        return np.maximum(rows, 0) / waveform.oversampling

    def sigma(self, power: Array) -> Array:
        return np.sqrt(power * self.link.waveform.occupancy)

    def moments(self, power: Array, bias: Array) -> Array:
        orders = 0 if self.white else len(self._colour)
        return gaussian_moments(self.link.led.transfer, self.sigma(power), bias, self._share > 1, orders)

    def at(self, power: Array, bias: Array | None = None) -> Bussgang:
        """For float64 vectors of powers and biases; the default bias is the link's."""
        moments = self.moments(power, np.full(power.size, self.link.led.bias_ma) if bias is None else bias)
        light, gain, variance = moments[:, 0], moments[:, 1], moments[:, 2] * self._share
        distortion = variance[:, None] if self.white else moments[:, 3:] @ self._colour
        return Bussgang(gain, variance, light, distortion, self._ratio(gain * gain * power, distortion, light))

    def noise(self, light: Array) -> Array:
        """Thermal, shot and ADC noise of each subcarrier, referred to the LED, in mA²."""
        shot = self.link.shot_noise_per_ma
        return ((self._noise + shot * np.maximum(light, 0))[:, None] if shot else self._noise) / self._strength

    def _ratio(self, signal: Array, distortion: Array, light: Array) -> Array:
        useful = signal[:, None] / self._estimation + 1e-100
        return useful / (distortion + self.noise(light) + useful / MAX_SNDR)

    @property
    def has_ceiling(self) -> bool:
        return self.white or self.link.led.dac_bits is None

    def ceiling(self, low: Array, high: Array) -> Array:
        """A number that the SNDR stays below at every power from `low` to `high`. docs/shaping.md proves it."""
        first, last = self.at(np.maximum(low, 1e-200)), self.at(high)
        shrink = np.sqrt(low / high)
        if self.white:
            distortion = first.distortion * shrink[:, None]
        else:
            led, sigma = self.link.led, self.sigma(np.maximum(low, 1e-200))
            reach = np.minimum(max(led.i_max_ma - led.bias_ma, led.bias_ma - led.i_min_ma) / sigma, 40)
            inside = np.minimum(reach**3 * math.sqrt(2 / math.pi) / 3, 1)  # at least E[Z²; |Z| < reach]
            drift = led.transfer[:, 2].max() * (self.sigma(high) - sigma) * np.sqrt(inside)
            distortion = (
                np.maximum(np.sqrt(first.distortion) - np.outer(drift, self._colour.max(axis=0) ** 0.5), 0) ** 2
            )
        return self._ratio(last.attenuation**2 * high, distortion, first.light * shrink)


def clip_probability(link: Link, power: float) -> float:
    """The share of samples outside the LED's range."""
    led, scale = link.led, math.sqrt(2 * power * link.waveform.occupancy)
    return (math.erfc((led.bias_ma - led.i_min_ma) / scale) + math.erfc((led.i_max_ma - led.bias_ma) / scale)) / 2
