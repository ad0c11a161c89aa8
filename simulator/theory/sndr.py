"""Each subcarrier's ratio of signal to noise and distortion (SNDR), by the Bussgang model.

A Gaussian waveform x leaves the LED as R·x plus uncorrelated distortion. Subcarrier k, with power P and channel
response Hₖ, then has

    SNDRₖ = R²·P / (Dₖ + noise/|Hₖ|²)

where Dₖ is the distortion that falls on it. See Dardari, Tralli and Vaccari, IEEE Trans. Commun. 48(10), 2000.
`SndrModel.at` computes it. The interference past the cyclic prefix is left out; `leakage` says how large it is.
"""

import math

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Array
from simulator.model.channel import zero_forced_noise
from simulator.model.link import Link
from simulator.model.protocols import Bussgang
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.moments import FIRST_ORDER, GAIN, LIGHT, VARIANCE, gaussian_moments

MAX_SNDR = 1e14  # stands in for infinity on a link with neither noise nor distortion


def distortion_spectra(waveform: Waveform, spectrum: Array) -> Array:
    """[Hermite order − 2, data subcarrier]: the distortion Dₖ that one mA² of each order causes.

    By Mehler's formula, the distortion of order n has the autocorrelation ρ(τ)ⁿ, where ρ is the waveform's own. The
    last row stands for all orders beyond the resolved ones. `spectrum` holds the subcarriers' relative powers.
    """
    lines = np.zeros(waveform.samples // 2 + 1)
    lines[waveform.bins] = spectrum
    correlation = np.fft.irfft(lines)
    correlation /= correlation[0]

    # Order n spreads over √n times the band, so more oversampling needs more orders before the rest looks white.
    resolved = 16 * max(waveform.oversampling, 4)
    rows = []
    raised = correlation
    for _ in range(resolved):
        raised = raised * correlation
        raised[abs(raised) < 1e-100] = 0  # subnormal numbers are slow
        rows.append(np.fft.rfft(raised).real[waveform.bins])
    rest = correlation ** (4 * resolved + 1)
    rows.append(np.fft.rfft(rest).real[waveform.bins])

    # Flip-OFDM subtracts its two parts, in which the odd distortion is opposite and so adds up coherently.
    return np.maximum(rows, 0) * waveform.scheme.parts / waveform.oversampling


class SndrModel:
    """The `SndrPredictor` of OFDM: the SNDR against a data subcarrier's mean power, in mA², and the bias, in mA.

    `spectrum` gives the subcarriers' relative powers where they differ. The distortion is white if the signal fills the
    band evenly, as in the paper. Otherwise each Hermite order of the LED's curve has its own spectrum.
    """

    caveat = ""  # why a variant of the model is known to be wrong

    def __init__(self, link: Link, spectrum: Array | None = None) -> None:
        waveform = link.waveform
        self.link = link
        self.white = waveform.fills_band and spectrum is None
        self._odd = waveform.scheme.antisymmetric
        self._response = np.ones(1) if link.taps.size == 1 else link.response
        self._steady_noise = zero_forced_noise(link.thermal_noise + link.adc_noise, self._response)
        # A least-squares estimate of the channel from T symbols adds 1/T of the noise and distortion.
        training = link.receiver.training_symbols
        self._estimation_penalty = 1 + 1 / training if training else 1.0
        if not self.white:
            self._spectra = distortion_spectra(waveform, np.ones(waveform.bins.size) if spectrum is None else spectrum)

    def sigma(self, power: Array) -> Array:
        """The waveform's rms value before clipping, in mA."""
        return np.sqrt(power * self.link.waveform.occupancy)

    def moments(self, power: Array, bias: Array) -> Array:
        """[operating point, column], as `gaussian_moments` gives them."""
        orders = 0 if self.white else len(self._spectra)
        return gaussian_moments(self.link.led.transfer, self.sigma(power), bias, self._odd, orders)

    def at(self, power: Array, bias: Array | None = None) -> Bussgang:
        """For float64 vectors of powers and biases; the default bias is the link's."""
        if bias is None:
            bias = np.full(power.size, float(self.link.led.bias_ma))
        moments = self.moments(power, bias)
        light = moments[:, LIGHT]
        gain = moments[:, GAIN]
        # Half of the dimensions carry data, and all the odd part's distortion falls on them.
        variance = 2 * moments[:, VARIANCE] if self._odd else moments[:, VARIANCE]
        distortion = variance[:, None] if self.white else moments[:, FIRST_ORDER:] @ self._spectra
        return Bussgang(gain, variance, light, distortion, self._sndr(gain * gain * power, distortion, light))

    def noise(self, light: Array) -> Array:
        """Thermal, shot and ADC noise of each subcarrier, referred to the LED, in mA². It broadcasts as Dₖ does."""
        if shot := self.link.shot_noise_per_ma:
            return self._steady_noise + np.maximum(light, 0)[:, None] * zero_forced_noise(shot, self._response)
        return self._steady_noise

    def _sndr(self, signal: Array, distortion: Array, light: Array) -> Array:
        useful = signal[:, None] / self._estimation_penalty + 1e-100
        return useful / (distortion + self.noise(light) + useful / MAX_SNDR)

    @property
    def has_ceiling(self) -> bool:
        """Whether `ceiling` applies to a nondecreasing curve. A DAC's steps have no largest slope."""
        return self.white or self.link.led.dac_bits is None

    def ceiling(self, low: Array, high: Array) -> Array:
        """A number that the SNDR stays below at every power from `low` to `high`, if the LED's curve never falls.

        Let the waveform's deviation σ lie in [σ₁, σ₂]. Let f be the LED's curve about its bias (its odd part for ACO),
        Z standard normal, and φσ the density of σZ. The SNDR is proportional to (Rσ)² over distortion plus noise.

        1. Signal. Rσ = E[Z·f(σZ)], and Z·f(σZ) is nondecreasing in σ for every Z. So Rσ is largest at σ₂.
        2. White distortion. D(σ) is the least ∫ (f(x) − c − Rx)²·φσ(x) dx over c and R. Since φσ ≥ (σ₁/σ)·φσ₁
           everywhere, D(σ) ≥ (σ₁/σ₂)·D(σ₁).
        3. Coloured distortion. Subcarrier k receives Dₖ = Σ wₙₖ·cₙ², where cₙ are the Hermite coefficients of f(σZ),
           and the weights wₙₖ ≥ 0 do not depend on σ. So √Dₖ is a seminorm of f(σZ), at most √(maxₙ wₙₖ) times its rms
           value. If f has a slope of at most L, and is constant beyond ±rσ₁, the rms of f(σZ) − f(σ₁Z) is at most
           L·(σ₂ − σ₁)·√E[Z²; |Z| < r]. By the triangle inequality, √Dₖ falls by no more than the product of the two.
        4. Noise. Only shot noise varies, with the mean light. That is the integral of a nonnegative function against
           φσ, so it is at least σ₁/σ₂ of its value at σ₁, as in 2.
        """
        shrink = np.sqrt(low / high)
        low = np.maximum(low, 1e-200)
        weakest, strongest = self.at(low), self.at(high)
        if self.white:
            least_distortion = weakest.distortion * shrink[:, None]
        else:
            least_distortion = np.maximum(np.sqrt(weakest.distortion) - self._distortion_drift(low, high), 0) ** 2
        return self._sndr(strongest.attenuation**2 * high, least_distortion, weakest.light * shrink)

    def _distortion_drift(self, low: Array, high: Array) -> Array:
        """[interval, subcarrier]: the most that √Dₖ can change between two powers, in mA."""
        led = self.link.led
        sigma = self.sigma(low)
        reach = np.minimum(max(led.i_max_ma - led.bias_ma, led.bias_ma - led.i_min_ma) / sigma, 40)
        unclipped = np.minimum(reach**3 * math.sqrt(2 / math.pi) / 3, 1)  # at least E[Z²; |Z| < reach]
        steepest = abs(led.transfer[:, 2]).max()
        change_of_light = steepest * (self.sigma(high) - sigma) * np.sqrt(unclipped)
        return np.outer(change_of_light, np.sqrt(self._spectra.max(axis=0)))


def clip_probability(link: Link, power: float) -> float:
    """The share of samples outside the LED's range: Q((bias − Imin)/σ) + Q((Imax − bias)/σ)."""
    led = link.led
    scale = math.sqrt(2 * power * link.waveform.occupancy)
    return (math.erfc((led.bias_ma - led.i_min_ma) / scale) + math.erfc((led.i_max_ma - led.bias_ma) / scale)) / 2


def signal_model(link: Link, signal: Signal) -> SndrModel:
    """The model of a link whose distortion has the spectrum that this signal gives it."""
    return SndrModel(link, None if signal.is_flat else signal.powers)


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


def _printed_phi(t: Array) -> Array:
    return np.exp(-t * t / 2) / (2 * np.pi)


class PrintedPhiModel(SndrModel):
    """The clipping variance with φ as the paper prints it. That is wrong, and is here only to show so.

    It is for the paper's link alone: DCO that fills the band, and an ideal LED with finite limits.
    """

    caveat = "the clipping variance uses φ as the paper prints it, with 1/(2π) in place of 1/√(2π)"

    def moments(self, power: Array, bias: Array) -> Array:
        """σ²clip = σ²·(E[c²] − E[c]² − R²), where c is a standard normal variable clipped to [α, β]."""
        moments = super().moments(power, bias)
        sigma = self.sigma(power)
        alpha = (self.link.led.i_min_ma - bias) / sigma
        beta = (self.link.led.i_max_ma - bias) / sigma
        below, above = ndtr(alpha), ndtr(-beta)
        gain = moments[:, GAIN]
        mean = _printed_phi(alpha) - _printed_phi(beta) + alpha * below + beta * above
        square = gain + alpha * _printed_phi(alpha) - beta * _printed_phi(beta) + alpha**2 * below + beta**2 * above
        moments[:, VARIANCE] = sigma**2 * np.maximum(square - mean**2 - gain**2, 0)
        return moments

    @property
    def has_ceiling(self) -> bool:
        return False
