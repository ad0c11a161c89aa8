"""The recursion of state evolution, in the notation of `receivers/ep/__init__.py`.

As N grows, the errors of each message become Gaussian with the variance that it claims, so the variances alone say how
the receiver fares (Rangan, Schniter and Fletcher, IEEE Trans. Inf. Theory 65, 2019). That is proved for a random
orthogonal transform; the FFT of a flat link that fills its band behaves alike. Variances are over the waveform's.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model import ep_limits
from simulator.model.channel import zero_forced_noise
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.pieces import led_pieces, piece_table
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.quadrature import Quadrature
from simulator.theory.sndr import leakage
from simulator.theory.state_evolution.samples import Message, mean_moments, normal_points

POINTS = 8192  # of the integral over the samples; the rate is then within about 0.002 bit
_UNKNOWN = 1e20  # the variance of a message that says nothing
_SETTLED = 2e-4  # a relative change of every SNDR below which further rounds are left out
_NODES_A_DECADE = 16
_LOWEST_SNR, _HIGHEST_SNR = 1e-3, 1e8  # the error is constant beyond them


class _ErrorCurve:
    """The nodes are computed when they are first needed, since the recursion visits few of them."""

    def __init__(self, alphabet: Constellation) -> None:
        self._alphabet = alphabet
        self._quadrature = Quadrature(alphabet.points, alphabet.labels)
        count = round(_NODES_A_DECADE * math.log10(_HIGHEST_SNR / _LOWEST_SNR)) + 1
        self._snrs = np.geomspace(_LOWEST_SNR, _HIGHEST_SNR, count)
        self._logarithms = np.full(count, np.nan)  # of the error over that of a Gaussian input, 1/(1 + SNR)

    def __call__(self, snr: Array) -> Array:
        """The MMSE over E|X|². Its logarithm is nearly linear in the SNR, and is interpolated as such."""
        above = self._snrs.searchsorted(snr).clip(1, self._snrs.size - 1)
        needed = np.arange(above.min() - 1, above.max() + 1)
        missing = needed[np.isnan(self._logarithms[needed])]
        if missing.size:
            snrs = self._snrs[missing]
            alphabet = self._alphabet
            slopes = self._quadrature(alphabet.pmf, snrs / alphabet.power, np.ones(snrs.size)).by_log_snr
            self._logarithms[missing] = np.log((slopes * math.log(2) * (1 + 1 / snrs)).clip(1e-12, 1))
        return np.exp(np.interp(snr, self._snrs[needed], self._logarithms[needed])) / (1 + snr)


class SymbolErrors:
    """The least mean squared error (MMSE) of each data subcarrier's symbol in Gaussian noise, over its own power.

    It is the slope of the mutual information I: MMSE/E|X|² = dI/dSNR, with I in nats (Guo, Shamai and Verdú, IEEE
    Trans. Inf. Theory 51, 2005).
    """

    def __init__(self, signal: Signal) -> None:
        members = [np.flatnonzero((signal.choice == index) & signal.active) for index in range(len(signal.alphabets))]
        self._groups = [
            (carrying, _ErrorCurve(alphabet))
            for carrying, alphabet in zip(members, signal.alphabets, strict=True)
            if carrying.size
        ]

    def __call__(self, snr: Array) -> Array:
        errors = np.zeros(snr.size)
        for carrying, curve in self._groups:
            errors[carrying] = curve(snr[carrying])
        return errors


class _ToFrequency(NamedTuple):
    precision: float  # γ
    gain: float  # α
    distortion: float  # δ
    even_distortion: float


def _extrinsic_ratio(posterior_variance: float, incoming_variance: float) -> float:
    """g: the extrinsic variance over the posterior one."""
    return 1 / max(1 - posterior_variance / incoming_variance, ep_limits.LEAST_GAIN)


def _dimensions(waveform: Waveform, in_the_limit: bool) -> tuple[Array, Array]:
    """The real dimensions of z in each bin up to half the sample rate, and those of ACO's even part."""
    bins = np.arange(waveform.samples // 2 + 1)
    dimensions = np.where(2 * bins % waveform.samples == 0, 1.0, 2.0)
    if waveform.scheme.antisymmetric:
        return dimensions * (bins % 2), dimensions * (1 - bins % 2)
    if in_the_limit:
        dimensions[[0, waveform.subcarriers // 2]] = 0  # two empty bins among infinitely many
    return dimensions, 0 * dimensions


class Evolution:
    """`in_the_limit` takes N to infinity at the same power a subcarrier, so DCO's two empty bins no longer count."""

    def __init__(self, link: Link, signal: Signal, points: int = POINTS, in_the_limit: bool = True) -> None:
        waveform = link.waveform
        self.link = link
        self._points = normal_points(points)
        self._errors = SymbolErrors(signal)
        self._paired = waveform.scheme.antisymmetric
        self._is_flat = link.taps.size == 1 and not link.receiver.training_symbols
        halves = 2 if self._paired else 1

        dimensions, even_dimensions = _dimensions(waveform, in_the_limit)
        self._shares = dimensions / dimensions.sum()
        self._even_shares = even_dimensions / dimensions.sum()
        powers = signal.powers * waveform.oversampling / halves  # of the data bins of z, in mA²
        variance = float(self._shares[waveform.bins] @ powers)
        self._powers = powers / variance
        rms = math.sqrt(variance)
        curve = led_pieces(link.led, rms, link.thermal_noise * waveform.oversampling)
        self._pieces = piece_table(curve.in_units(rms, rms), self._paired)

        weights = self._points[:, 0]
        light = curve(rms * self._points[:, 1])
        noise = link.noise_at(link.led.resting_light + weights @ light) * waveform.oversampling
        noise = max(noise, ep_limits.LEAST_NOISE * (weights @ light**2), 1e-30 * variance)
        noises = zero_forced_noise(noise, link.spectrum[: dimensions.size]) + curve.misfit
        noises += np.maximum(leakage(link), 0) * (weights @ (light - weights @ light) ** 2)
        self._noises = noises / (variance * halves)  # σₖ²
        if link.receiver.training_symbols:
            self._noises = self._with_training(link.receiver.training_symbols)

    def _with_training(self, symbols: int) -> Array:
        """An estimate from T symbols has the relative error 1/(T·SNDR), which multiplies all of the bin's light.

        A bin without data has no estimate, so the receiver cannot use it.
        """
        _, gain, distortion, _ = self._in_time(Message(1.0, 0.0, _UNKNOWN, _UNKNOWN))
        carrying = self.link.waveform.bins[self._powers > 0]
        useful = gain**2 * self._powers[self._powers > 0] + 1e-100
        known = self._noises[carrying]
        noises = np.full(self._noises.size, _UNKNOWN)
        noises[carrying] = known + (known + distortion) / (symbols * useful) * (useful + distortion)
        return noises

    def _in_time(self, message: Message) -> _ToFrequency:
        found = mean_moments(self._pieces, message, self._points)
        b = found.covariance / found.z  # the slope of ε on z
        e = max(found.residual - b * found.covariance, 0.0)  # the variance that it leaves
        g = _extrinsic_ratio(e, message.light_variance)
        gain_step = b * g  # α − c
        gamma = 1 / found.z - 1 / message.prior_variance - b * gain_step / message.light_variance
        even = found.even * _extrinsic_ratio(found.even, message.even_variance)
        return _ToFrequency(max(gamma, 0.0), message.prior_gain + gain_step, e * g, even)

    def _in_frequency(self, message: _ToFrequency, inflation: float, known: float) -> tuple[Array, Message]:
        """The SNDR of each data subcarrier, and the next message. The symbols see `inflation` times their noise."""
        gamma, gain, distortion, even_distortion = message
        data = self.link.waveform.bins
        shares = self._shares
        precision = 1 / (distortion + self._noises)  # Pₖ
        bin_precision = gamma + gain**2 * precision[data]
        sndr = bin_precision * self._powers
        floor = ep_limits.LEAST_VARIANCE_SHARE / np.maximum(bin_precision, 1) * (self._powers > 0)
        errors = (1 - known) * self._errors(sndr / inflation) / inflation
        variances = np.maximum(self._powers * errors, floor) * shares[data]

        mean_v = variances.sum()
        mean_p = shares @ precision
        weighted_p = variances @ precision[data] / mean_v  # A
        p_spread = gain**2 * variances @ (precision[data] - weighted_p) ** 2  # α²·⟨v·(P − A)²⟩
        p_spread = min(p_spread, (1 - ep_limits.LEAST_REGRESSION_SHARE) * mean_p)
        q = mean_p - p_spread
        gain_step = gain * weighted_p / q
        incoming = gamma + gain * weighted_p * gain_step
        added = max(1 / mean_v - incoming, ep_limits.LEAST_GAIN * incoming)
        light_variance = (shares @ (precision * self._noises) + distortion * p_spread) / q

        even_variance = _UNKNOWN
        if self._paired:
            even_precision = self._even_shares / (even_distortion + self._noises)
            even_variance = even_precision @ self._noises / even_precision.sum()
        prior_variance = min(inflation / added, 1.0)
        return sndr, Message(*map(float, (prior_variance, gain - gain_step, light_variance, even_variance)))

    def sndr(self, damping: float = 1.0, inflation: float = 1.0, known: float = 0.0) -> Array:
        """Of each data subcarrier, after the receiver's rounds. The first arguments serve the estimate for a finite N.

        `known` is the share of the symbols' errors that a decoder in the loop removes.
        """
        noise = float(self._noises[0]) if self._is_flat else _UNKNOWN
        message = Message(1.0, 0.0, noise, noise)
        rounds = self.link.receiver.rounds + (0 if self._is_flat else 1)  # a round 0 is the linear receiver
        sndr = np.zeros(self._powers.size)
        for number in range(rounds):
            last = sndr
            sndr, new = self._in_frequency(self._in_time(message), inflation, known)
            if (abs(sndr - last) <= _SETTLED * damping * sndr).all():
                break
            weight = damping if number else 1.0
            message = Message(*(weight * part + (1 - weight) * old for part, old in zip(new, message, strict=True)))
        return sndr
