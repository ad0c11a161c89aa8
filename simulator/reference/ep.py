"""Expectation propagation in plain float64 NumPy, one row an OFDM symbol. It runs all rounds, and never stops early.

The waveform z and the light u are in mA, both less their values at the bias. A variance has the shape [symbol, 1].
Under ACO, z stands for the first half of a symbol, and the light is split into its odd and its even part.

Where the channel is not flat, a message about z and u is a density exp(hᵀx − xᵀΛx/2) in x = (z, u), with a potential h
for each sample or bin, and one matrix Λ for each OFDM symbol. Dividing two messages subtracts these. The compiled
receiver does the same with scalar formulas that keep their digits in float32.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp

from simulator.arrays import Array
from simulator.model import ep_limits
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.pieces import Pieces

_UNKNOWN = 1e20  # the variance of a message that says nothing


class Gaussian(NamedTuple):
    mean: Array
    variance: Array


def _log_mass(low: Array, high: Array) -> Array:
    """ln(Φ(high) − Φ(low)), taken in the lower tail, where it keeps its digits."""
    upper_tail = low + high > 0
    low, high = np.where(upper_tail, -high, low), np.where(upper_tail, -low, high)
    return log_ndtr(high) + np.log(-np.expm1(log_ndtr(low) - log_ndtr(high)))


def sample_posterior(prior: Gaussian, seen: list[tuple[Pieces, Gaussian]], prior_gain: Array | float = 0.0) -> Gaussian:
    """The posterior of (z, f₁(z), f₂(z), …), given that each curve fᵢ is seen in noise; the first one less c·z.

    c is `prior_gain`. The mean is [variable, symbol, sample]. The covariance is averaged over the samples:
    [symbol, variable, variable].
    """
    edges = seen[0][0].edges
    offsets = np.array([0 * edges[1:], *(curve.offsets for curve, _ in seen)])[..., None, None]
    slopes = np.array([1 + 0 * edges[1:], *(curve.slopes for curve, _ in seen)])[..., None, None]
    # On each piece, every factor has the form exp(−(target − gain·z)²/(2·variance)).
    factors = [(slopes[0], prior.mean, prior.variance)]
    for index, (_, (mean, variance)) in enumerate(seen, start=1):
        factors.append((slopes[index] - (prior_gain if index == 1 else 0), mean - offsets[index], variance))
    precision = sum(gain**2 / variance for gain, _, variance in factors)
    centre = sum(gain * target / variance for gain, target, variance in factors) / precision
    energy = sum((target - gain * centre) ** 2 / variance for gain, target, variance in factors)

    rms = precision**-0.5
    low, high = (edges[:-1, None, None] - centre) / rms, (edges[1:, None, None] - centre) / rms
    log_mass = _log_mass(low, high)
    at_low, at_high = (np.exp(-(edge**2) / 2 - log_mass) / math.sqrt(2 * math.pi) for edge in (low, high))
    piece_means = offsets + slopes * (centre + rms * (at_low - at_high))
    piece_variance = rms**2 * (1 + low * at_low - high * at_high - (at_low - at_high) ** 2)

    log_weights = log_mass + np.log(rms) - energy / 2
    weights = np.exp(log_weights - logsumexp(log_weights, axis=0))
    means = (weights * piece_means).sum(axis=1)
    apart = piece_means - means[:, None]
    products = apart[:, None] * apart + slopes[:, None] * slopes * piece_variance
    return Gaussian(means, np.moveaxis((weights * products).sum(axis=2).mean(axis=-1), -1, 0))


def symbol_posterior(alphabet: Constellation, observed: Gaussian, bit_priors: Array | None = None) -> Array:
    """[symbol, subcarrier, point]: the probability of each point, given a symbol in circular Gaussian noise.

    `bit_priors` is a decoder's ln P(0)/P(1), as [symbol, subcarrier, bit] with the most significant bit first.
    """
    metric = -(abs(observed.mean[..., None] - alphabet.points) ** 2) / observed.variance[..., None]
    if bit_priors is not None:
        metric -= bit_priors @ (alphabet.labels >> np.arange(alphabet.bits)[::-1, None] & 1)
    weights = alphabet.pmf * np.exp(metric - metric[..., alphabet.pmf > 0].max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def extrinsic(posterior: Gaussian, incoming: Gaussian) -> Gaussian:
    """What an estimator adds to what came in."""
    variance = 1 / (1 / posterior.variance - 1 / incoming.variance)
    return Gaussian(variance * (posterior.mean / posterior.variance - incoming.mean / incoming.variance), variance)


class Receiver:
    """For one constellation in mA on all data subcarriers. Spectra are [symbol, bin], with E|X|² as in time."""

    def __init__(self, link: Link, alphabet: Constellation, curve: Pieces) -> None:
        self.link = link
        self.alphabet = alphabet
        waveform = link.waveform
        self.paired = waveform.scheme.antisymmetric
        self.curves = curve.odd_and_even() if self.paired else (curve,)
        self.count = waveform.samples // len(self.curves)
        self.power = alphabet.power * waveform.occupancy
        self.carriers = waveform.rotation * math.sqrt(self.count / waveform.subcarriers)
        bins = np.arange(waveform.samples // 2 + 1)
        shares = np.where(2 * bins % waveform.samples == 0, 1, 2) / self.count
        self.shares = shares * (bins % 2) if self.paired else shares  # of z's dimensions
        self.even_shares = shares - self.shares

    def spectrum(self, samples: Array, sign: int = -1) -> Array:
        """Under ACO the second half of a symbol is `sign` times the first."""
        whole = np.hstack([samples, sign * samples]) if self.paired else samples
        return np.fft.rfft(whole) * math.sqrt(self.count) / whole.shape[1]

    def samples(self, spectrum: Array) -> Array:
        return np.fft.irfft(spectrum, norm="forward")[:, : self.count] / math.sqrt(self.count)

    def symbols(self, bins: Gaussian) -> Gaussian:
        data = self.link.waveform.bins
        variance = np.broadcast_to(bins.variance, bins.mean.shape)
        return Gaussian(bins.mean[:, data] / self.carriers, variance[:, data] / abs(self.carriers) ** 2)

    def bin_posterior(self, bins: Gaussian) -> tuple[Gaussian, Array]:
        """Of every bin of z, with the factor by which the noise's variance had to be raised."""
        observed = self.symbols(bins)
        points = self.alphabet.points
        data = self.link.waveform.bins
        nearest = (abs(observed.mean[..., None] - points[self.alphabet.pmf > 0]) ** 2).min(axis=-1)
        inflation = np.maximum(ep_limits.NEAREST_MARGIN * (nearest / observed.variance).mean(axis=1, keepdims=True), 1)
        probabilities = symbol_posterior(self.alphabet, Gaussian(observed.mean, observed.variance * inflation))
        means, variances = np.zeros_like(bins.mean), np.zeros(bins.mean.shape)
        means[:, data] = probabilities @ points * self.carriers
        variances[:, data] = probabilities @ abs(points) ** 2 * abs(self.carriers) ** 2 - abs(means[:, data]) ** 2
        return Gaussian(means, variances), inflation

    def floor(self, noise: Array) -> Array:
        return ep_limits.LEAST_VARIANCE_SHARE * np.minimum(noise, self.power)

    def damped(self, new: Array, old: Array, is_first: bool) -> Array:
        return new if is_first else old + self.link.receiver.damping * (new - old)

    def flat(self, light: Array, noise: float) -> Gaussian:
        """The symbols in noise, from light[symbol, sample] with that noise variance, on a flat channel."""
        ones = np.ones((len(light), 1))
        first, second = light[:, : self.count], light[:, -self.count :]
        parts = [(first - second) / 2, (first + second) / 2] if self.paired else [light]
        seen = [
            (curve, Gaussian(part, ones * noise / len(parts))) for curve, part in zip(self.curves, parts, strict=True)
        ]
        prior = Gaussian(0 * first, self.power * ones)
        for number in range(self.link.receiver.rounds):
            means, covariance = sample_posterior(prior, seen)
            to_frequency = extrinsic(Gaussian(means[0], covariance[:, 0, :1]), prior)

            observed = Gaussian(self.spectrum(to_frequency.mean), to_frequency.variance)
            posterior, inflation = self.bin_posterior(observed)
            incoming = Gaussian(to_frequency.mean, to_frequency.variance * inflation)
            variance = np.maximum(posterior.variance @ self.shares[:, None], self.floor(observed.variance) * inflation)
            to_time = extrinsic(Gaussian(self.samples(posterior.mean), variance), incoming)
            prior = Gaussian(*(self.damped(new, old, number == 0) for new, old in zip(to_time, prior, strict=True)))
        return self.symbols(observed)


class Joint(NamedTuple):
    potential: Array  # [symbol, z or u, sample or bin]
    precision: Array  # [symbol, 2, 2]


class Factors(NamedTuple):
    """The same message as z ~ N(prior, prior_variance) times u − prior_gain·z ~ N(light, light_variance)."""

    prior: Array
    prior_variance: Array
    prior_gain: Array
    light: Array
    light_variance: Array


def _joint(factors: Factors) -> Joint:
    prior, prior_variance, prior_gain, light, light_variance = factors
    along = np.stack([-prior_gain, 1 + 0 * prior_gain], axis=1)
    only_z = np.array([[1.0], [0.0]])
    potential = only_z * (prior / prior_variance)[:, None] + along * (light / light_variance)[:, None]
    precision = only_z @ only_z.T / prior_variance[..., None] + along @ along.mT / light_variance[..., None]
    return Joint(potential, precision)


def _factors(joint: Joint) -> Factors:
    light_variance = 1 / joint.precision[:, 1, 1:]
    prior_gain = -joint.precision[:, 0, 1:] * light_variance
    prior_variance = 1 / (joint.precision[:, 0, :1] - prior_gain**2 / light_variance)
    prior = prior_variance * (joint.potential[:, 0] + prior_gain * joint.potential[:, 1])
    return Factors(prior, prior_variance, prior_gain, joint.potential[:, 1] * light_variance, light_variance)


def _divided(means: Array, covariance: Array, incoming: Joint) -> Joint:
    precision = np.linalg.inv(covariance)
    return Joint(precision @ means - incoming.potential, precision - incoming.precision)


def _in_frequency(receiver: Receiver, message: Joint, light: Gaussian) -> tuple[Gaussian, Factors]:
    """The bins of z in noise, and the next message to time."""
    (zz, zu), (_, uu) = np.moveaxis(message.precision, 0, -1)[..., None]
    light_precision = uu + 1 / light.variance
    light_potential = message.potential[:, 1] + light.mean / light.variance
    noise = 1 / (zz - zu**2 / light_precision)
    observed = Gaussian(noise * (message.potential[:, 0] - zu * light_potential / light_precision), noise)

    posterior, inflation = receiver.bin_posterior(observed)
    variance = np.where(posterior.mean != 0, np.maximum(posterior.variance / inflation, receiver.floor(noise)), 0)
    u_on_z = -zu / light_precision  # the slope of a bin of u on that of z
    means = np.stack([posterior.mean, light_potential / light_precision + u_on_z * posterior.mean], axis=1)
    covariances = [[variance, u_on_z * variance], [u_on_z * variance, u_on_z**2 * variance + 1 / light_precision]]
    spectra = _factors(_divided(means, np.moveaxis(np.array(covariances) @ receiver.shares, -1, 0), message))
    return observed, spectra._replace(
        prior=receiver.samples(spectra.prior * (receiver.shares > 0)),
        prior_variance=spectra.prior_variance * inflation,
        light=receiver.samples(spectra.light * (receiver.shares > 0)),
    )


def _even_in_frequency(receiver: Receiver, message: Gaussian, light: Gaussian) -> Gaussian:
    """The even bins of ACO hold no symbols, so this is a Wiener filter."""
    variance = 1 / (1 / message.variance + 1 / light.variance)
    mean = variance * (receiver.spectrum(message.mean, 1) / message.variance + light.mean / light.variance)
    samples = receiver.samples(mean * (receiver.even_shares > 0))
    return extrinsic(Gaussian(samples, variance @ receiver.even_shares[:, None]), message)


def dispersive(receiver: Receiver, received: Array, noise: float) -> Gaussian:
    """The symbols in noise, from received[symbol, sample] in equivalent mA with that noise variance."""
    samples = received.shape[1]
    ones = np.ones((len(received), 1))
    response = receiver.link.spectrum[: samples // 2 + 1]
    light_spectrum = np.fft.rfft(received) * receiver.count**0.5 / samples / response
    light = Gaussian(light_spectrum, noise * receiver.count / samples / abs(response) ** 2)

    zeros = np.zeros((len(received), receiver.count))
    to_time = Factors(zeros, receiver.power * ones, 0 * ones, zeros, _UNKNOWN * ones)
    even = Gaussian(zeros, _UNKNOWN * ones)
    for number in range(receiver.link.receiver.rounds + 1):
        seen = list(zip(receiver.curves, (Gaussian(to_time.light, to_time.light_variance), even), strict=False))
        means, covariance = sample_posterior(Gaussian(to_time.prior, to_time.prior_variance), seen, to_time.prior_gain)
        potential, precision = _divided(means[:2].swapaxes(0, 1), covariance[:, :2, :2], _joint(to_time))
        spectra = np.stack([receiver.spectrum(potential[:, 0]), receiver.spectrum(potential[:, 1])], axis=1)
        observed, new = _in_frequency(receiver, Joint(spectra, precision), light)
        to_time = Factors(*(receiver.damped(*pair, number == 0) for pair in zip(new, to_time, strict=True)))
        if receiver.paired:
            new_even = _even_in_frequency(receiver, extrinsic(Gaussian(means[2], covariance[:, 2, 2:]), even), light)
            even = Gaussian(*(receiver.damped(*pair, number == 0) for pair in zip(new_even, even, strict=True)))
    return receiver.symbols(observed)
