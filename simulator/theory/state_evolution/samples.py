"""How well the estimator in time does: its posterior moments, averaged over all the messages that it may get.

The waveform z is standard normal, and the message's errors are Gaussian with the variances that it claims. The average
is an integral in up to four dimensions, which a fixed quasi-random set of points takes, so it is smooth in the link.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simulator.arrays import Array
from simulator.model.pieces import EVEN_OFFSET, EVEN_SLOPE, LOWER_EDGE, OFFSET, SLOPE, UPPER_EDGE
from simulator.native.jit import inline, stage

_WEIGHT, _Z, _PRIOR_NOISE, _LIGHT_NOISE, _EVEN_NOISE = range(5)
_SAMPLING_RMS = 1.4  # z is drawn this much too wide, and weighted, so that rare clipping is met
_IRRATIONALS = ((math.sqrt(5) - 1) / 2, math.sqrt(2) - 1, math.sqrt(3) - 1)
_NEGLIGIBLE_ENERGY = 30.0  # a piece whose peak is exp(−30/2) below the best one's is left out
_REACH = 8.0  # standard deviations: an edge beyond them cuts nothing off
_ROOT_HALF = math.sqrt(0.5)
_CENTRE, _RMS, _ENERGY = range(3)


class Message(NamedTuple):
    """The variances to which z, u − c·z and ACO's even part are known, with u the light and c the `prior_gain`."""

    prior_variance: float
    prior_gain: float
    light_variance: float
    even_variance: float


class Moments(NamedTuple):
    """The mean posterior variances of z, of ε = u − c·z and of the even part, and the covariance of z and ε."""

    z: float
    residual: float
    even: float
    covariance: float


@functools.cache
def normal_points(count: int) -> Array:
    """[point, (weight, z, three noises)]. z is stratified, and the noises follow a Kronecker sequence."""
    index = np.arange(count) + 0.5
    z = _SAMPLING_RMS * ndtri(index / count)
    weights = np.exp(-0.5 * z**2 * (1 - _SAMPLING_RMS**-2))
    noises = ndtri((index[:, None] - count / 2) * _IRRATIONALS % 1)
    return np.column_stack([weights / weights.sum(), z, noises])


@inline
def _limited(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@inline
def _truncated_normal(low: float, high: float) -> tuple[float, float, float]:
    """Mass, mean and variance of the standard normal density between two limits."""
    if low < -_REACH and high > _REACH:
        return 1.0, 0.0, 1.0
    side = 1.0 if low + high > 0 else -1.0  # mirrored into the tail in which erfc keeps its digits
    near, far = (low, high) if side > 0 else (-high, -low)
    mass, at_near, at_far = math.erfc(near * _ROOT_HALF) / 2, math.exp(-near * near / 2), 0.0
    if far < max(near, 0.0) + _REACH:
        mass, at_far = mass - math.erfc(far * _ROOT_HALF) / 2, math.exp(-far * far / 2)
    if mass < 1e-200:
        return 0.0, 0.0, 0.0
    per_mass = 1 / (math.sqrt(2 * math.pi) * mass)
    at_near, at_far = at_near * per_mass, at_far * per_mass
    mean = _limited(at_near - at_far, near, far)
    variance = 1 + (near - mean) * at_near - (far - mean) * at_far
    return mass, side * mean, _limited(variance, 0.0, (high - low) * (high - low) / 4)


@inline
def _curves(piece: Array, prior_gain: float, z: float) -> tuple[float, float]:
    return piece[OFFSET] + (piece[SLOPE] - prior_gain) * z, piece[EVEN_OFFSET] + piece[EVEN_SLOPE] * z


@inline
def _energy(piece: Array, message: Message, means: tuple[float, float, float], z: float) -> float:
    """−2 ln of the message's density at z, were the curve this piece's line."""
    light, even = _curves(piece, message.prior_gain, z)
    apart = z - means[0], light - means[1], even - means[2]
    energy = apart[0] * apart[0] * (1 / message.prior_variance) + apart[1] * apart[1] * (1 / message.light_variance)
    return energy + apart[2] * apart[2] * (1 / message.even_variance)


@inline
def _posterior(pieces: Array, message: Message, means: tuple[float, float, float], table: Array) -> Moments:
    """A mixture of one truncated Gaussian for each piece, merged by Welford's method."""
    least = math.inf
    for j in range(len(pieces)):
        light, even = _curves(pieces[j], message.prior_gain, means[0])
        gradient = (pieces[j, SLOPE] - message.prior_gain) * (means[1] - light) * (1 / message.light_variance)
        gradient += pieces[j, EVEN_SLOPE] * (means[2] - even) * (1 / message.even_variance)
        table[j, _CENTRE] = means[0] + gradient * table[j, _RMS] * table[j, _RMS]
        best = _limited(table[j, _CENTRE], pieces[j, LOWER_EDGE], pieces[j, UPPER_EDGE])
        table[j, _ENERGY] = _energy(pieces[j], message, means, best)
        least = table[j, _ENERGY] if table[j, _ENERGY] < least else least
    total = 1e-300
    z = light = even = zz = ll = ee = zl = 0.0
    for j in range(len(pieces)):
        if table[j, _ENERGY] > least + _NEGLIGIBLE_ENERGY:
            continue
        piece, centre, rms = pieces[j], table[j, _CENTRE], table[j, _RMS]
        mass, mean, variance = _truncated_normal((piece[LOWER_EDGE] - centre) / rms, (piece[UPPER_EDGE] - centre) / rms)
        if mass == 0:
            continue
        weight = mass * rms * math.exp((least - _energy(piece, message, means, centre)) / 2)
        own_light, own_even = _curves(piece, message.prior_gain, centre + rms * mean)
        steps = centre + rms * mean - z, own_light - light, own_even - even
        share = weight / (total + weight)
        between, within = share * total, weight * variance * rms * rms
        total += weight
        z += share * steps[0]
        light += share * steps[1]
        even += share * steps[2]
        slope = piece[SLOPE] - message.prior_gain
        zz += within + between * steps[0] * steps[0]
        ll += within * slope * slope + between * steps[1] * steps[1]
        ee += within * piece[EVEN_SLOPE] * piece[EVEN_SLOPE] + between * steps[2] * steps[2]
        zl += within * slope + between * steps[0] * steps[1]
    return Moments(zz / total, ll / total, ee / total, zl / total)


@stage
def _average(pieces: Array, message: Message, points: Array, table: Array) -> tuple[float, float, float, float]:
    known = 1 - message.prior_variance  # the variance of the prior's mean
    zz = ll = ee = zl = 0.0
    own = 0
    for point in points:
        z = point[_Z]
        while z > pieces[own, UPPER_EDGE]:
            own += 1
        light, even = _curves(pieces[own], message.prior_gain, z)
        prior = known * z + math.sqrt(known * message.prior_variance) * point[_PRIOR_NOISE]
        light += math.sqrt(message.light_variance) * point[_LIGHT_NOISE]
        even += math.sqrt(message.even_variance) * point[_EVEN_NOISE]
        found = _posterior(pieces, message, (prior, light, even), table)
        zz += point[_WEIGHT] * found.z
        ll += point[_WEIGHT] * found.residual
        ee += point[_WEIGHT] * found.even
        zl += point[_WEIGHT] * found.covariance
    return zz, ll, ee, zl


def mean_moments(pieces: Array, message: Message, points: Array) -> Moments:
    """`pieces` is a `piece_table` for a waveform of unit variance, which the prior's variance must not exceed."""
    precision = 1 / message.prior_variance + (pieces[:, SLOPE] - message.prior_gain) ** 2 / message.light_variance
    table = np.zeros((len(pieces), 3))
    table[:, _RMS] = (precision + pieces[:, EVEN_SLOPE] ** 2 / message.even_variance) ** -0.5
    return Moments(*_average(pieces, message, points, table))
