"""Expectation propagation through a channel that is not flat, in plain float64 NumPy.

A message about the waveform z and the light u is a density exp(hᵀx − xᵀΛx/2) in x = (z, u), with a potential h for each
sample or bin, and one matrix Λ for each OFDM symbol. Dividing two messages subtracts these. The compiled receiver does
the same with scalar formulas that keep their digits in float32.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.reference.ep import Gaussian, Receiver, extrinsic, sample_posterior

_UNKNOWN = 1e20  # the variance of a message that says nothing


class Joint(NamedTuple):
    potential: Array  # [symbol, z or u, sample or bin]
    precision: Array  # [symbol, 2, 2]


class Factors(NamedTuple):
    """The same message as the product of z ~ N(prior, prior_variance) and u − tilt·z ~ N(light, light_variance)."""

    prior: Array
    prior_variance: Array
    tilt: Array
    light: Array
    light_variance: Array


def _joint(factors: Factors) -> Joint:
    prior, prior_variance, tilt, light, light_variance = factors
    along = np.stack([-tilt, 1 + 0 * tilt], axis=1)
    only_z = np.array([[1.0], [0.0]])
    potential = only_z * (prior / prior_variance)[:, None] + along * (light / light_variance)[:, None]
    precision = only_z @ only_z.T / prior_variance[..., None] + along @ along.mT / light_variance[..., None]
    return Joint(potential, precision)


def _factors(joint: Joint) -> Factors:
    light_variance = 1 / joint.precision[:, 1, 1:]
    tilt = -joint.precision[:, 0, 1:] * light_variance
    prior_variance = 1 / (joint.precision[:, 0, :1] - tilt**2 / light_variance)
    prior = prior_variance * (joint.potential[:, 0] + tilt * joint.potential[:, 1])
    return Factors(prior, prior_variance, tilt, joint.potential[:, 1] * light_variance, light_variance)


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
    follows = -zu / light_precision  # how a bin of u follows that of z
    means = np.stack([posterior.mean, light_potential / light_precision + follows * posterior.mean], axis=1)
    covariances = [[variance, follows * variance], [follows * variance, follows**2 * variance + 1 / light_precision]]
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
        means, covariance = sample_posterior(Gaussian(to_time.prior, to_time.prior_variance), seen, to_time.tilt)
        potential, precision = _divided(means[:2].swapaxes(0, 1), covariance[:, :2, :2], _joint(to_time))
        spectra = np.stack([receiver.spectrum(potential[:, 0]), receiver.spectrum(potential[:, 1])], axis=1)
        observed, new = _in_frequency(receiver, Joint(spectra, precision), light)
        to_time = Factors(*(receiver.damped(*pair, number == 0) for pair in zip(new, to_time, strict=True)))
        if receiver.paired:
            new_even = _even_in_frequency(receiver, extrinsic(Gaussian(means[2], covariance[:, 2, 2:]), even), light)
            even = Gaussian(*(receiver.damped(*pair, number == 0) for pair in zip(new_even, even, strict=True)))
    return receiver.symbols(observed)
