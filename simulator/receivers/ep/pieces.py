"""The estimator in time for any curve of straight pieces. Its twin is `reference.ep.sample_posterior`.

On a piece, the residual ε = u − c·z − w is linear in z, so the message's density is a Gaussian in z. The posterior
is the mixture of these Gaussians, each cut to its piece. Under ACO the light's even part is a second such residual.
"""

from typing import NamedTuple

from simulator.arrays import Array
from simulator.chain.numerics.batch import get_row, put_row
from simulator.model.pieces import EVEN_OFFSET, EVEN_SLOPE, LOWER_EDGE, OFFSET, SLOPE, UPPER_EDGE
from simulator.native.jit import inline, stage
from simulator.native.simd import absolute, any_lane, keep_rolled, maximum, minimum, sqrt, where
from simulator.native.vector import Vector
from simulator.receivers.ep import state as s
from simulator.receivers.ep.gaussian import ROOT_TWO_PI, exp_minus_half, mills_ratio
from simulator.receivers.ep.state import constant

_RMS, _PER_RMS, _CENTRE, _ENERGY = range(s.PIECE_SCRATCH_ROWS)
_REACH = 12.0  # standard deviations: an edge beyond them cuts nothing off
_NEGLIGIBLE_ENERGY = 60.0  # a piece whose peak is exp(−60/2) below the best one's is skipped
_TINY = 1e-30


class Message(NamedTuple):
    """The message to one sample: three means, the gain c, and three precisions."""

    prior: Vector
    light: Vector
    even: Vector
    prior_gain: Vector
    prior_precision: Vector
    light_precision: Vector
    even_precision: Vector


class Moments(NamedTuple):
    """The posterior's means of z, of ε and of the even residual, their variances, and the covariance of z and ε."""

    z: Vector
    residual: Vector
    even: Vector
    z_variance: Vector
    residual_variance: Vector
    even_variance: Vector
    covariance: Vector


@inline
def _residuals(pieces: Array, j: int, message: Message, z: Vector) -> tuple[Vector, Vector]:
    residual = (pieces[j, SLOPE] - message.prior_gain) * z + (pieces[j, OFFSET] - message.light)
    return residual, pieces[j, EVEN_SLOPE] * z + (pieces[j, EVEN_OFFSET] - message.even)


@inline
def _locate_peaks(pieces: Array, message: Message, table: Array) -> Vector:
    """Store each Gaussian's centre, and its energy (−2 ln density) at the piece's best point. Returns the least."""
    least = constant(1e38)
    for j in range(len(pieces)):
        keep_rolled()
        first = j * s.PIECE_SCRATCH_ROWS
        residual, even = _residuals(pieces, j, message, message.prior)
        gradient = (pieces[j, SLOPE] - message.prior_gain) * residual * message.light_precision
        gradient += pieces[j, EVEN_SLOPE] * even * message.even_precision
        rms = get_row(table, first + _RMS)
        centre = message.prior - gradient * rms * rms
        best = minimum(maximum(centre, pieces[j, LOWER_EDGE]), pieces[j, UPPER_EDGE])
        residual, even = _residuals(pieces, j, message, best)
        energy = (best - message.prior) * (best - message.prior) * message.prior_precision
        energy += residual * residual * message.light_precision + even * even * message.even_precision
        put_row(table, first + _CENTRE, centre)
        put_row(table, first + _ENERGY, energy)
        least = minimum(energy, least)
    return least


@inline
def _truncated_normal(low: Vector, high: Vector) -> tuple[Vector, Vector, Vector]:
    """Mass, mean and variance of exp(−t²/2) between two limits. The mass is relative to its highest value there.

    The formulas are in Johnson, Kotz and Balakrishnan, Continuous Univariate Distributions 1, section 13.10.
    """
    peak = minimum(maximum(low, 0.0), high)
    low, high = maximum(low, peak - _REACH), minimum(high, peak + _REACH)
    at_low, at_high = exp_minus_half((low - peak) * (low + peak)), exp_minus_half((high - peak) * (high + peak))
    low_tail, high_tail = at_low * mills_ratio(absolute(low)), at_high * mills_ratio(absolute(high))
    above_low = where(low < 0.0, ROOT_TWO_PI - low_tail, low_tail)
    mass = maximum(where(high < 0.0, high_tail - low_tail, above_low - high_tail), _TINY)
    per_mass = 1.0 / mass
    mean = minimum(maximum((at_low - at_high) * per_mass, low), high)
    variance = 1.0 + ((low - mean) * at_low - (high - mean) * at_high) * per_mass
    return mass, mean, minimum(maximum(variance, 0.0), 1.0)


@inline
def _posterior(pieces: Array, message: Message, table: Array) -> Moments:
    """The pieces are merged one at a time by Welford's method, in which no large squares cancel."""
    least = _locate_peaks(pieces, message, table)
    total = constant(_TINY)
    z = residual = even = z_spread = residual_spread = even_spread = joint_spread = constant(0)
    for j in range(len(pieces)):
        keep_rolled()
        first = j * s.PIECE_SCRATCH_ROWS
        energy = get_row(table, first + _ENERGY) - least
        matters = energy < _NEGLIGIBLE_ENERGY
        if not any_lane(matters):
            continue
        centre = get_row(table, first + _CENTRE)
        rms = get_row(table, first + _RMS)
        per_rms = get_row(table, first + _PER_RMS)
        low, high = pieces[j, LOWER_EDGE], pieces[j, UPPER_EDGE]
        mass, mean, variance = _truncated_normal((low - centre) * per_rms, (high - centre) * per_rms)
        weight = where(matters, mass * rms * exp_minus_half(energy), 0.0)
        mean = minimum(maximum(centre + mean * rms, low), high)
        spread = weight * minimum(variance * rms * rms, (high - low) * (high - low) / 4)

        share = weight / (total + weight)
        between = share * total
        total += weight
        own_residual, own_even = _residuals(pieces, j, message, mean)
        z_step, residual_step, even_step = mean - z, own_residual - residual, own_even - even
        z += share * z_step
        residual += share * residual_step
        even += share * even_step
        slope, even_slope = pieces[j, SLOPE] - message.prior_gain, pieces[j, EVEN_SLOPE]
        z_spread += spread + between * z_step * z_step
        joint_spread += spread * slope + between * z_step * residual_step
        residual_spread += spread * slope * slope + between * residual_step * residual_step
        even_spread += spread * even_slope * even_slope + between * even_step * even_step
    scale = 1.0 / total
    return Moments(
        z, residual, even, z_spread * scale, residual_spread * scale, even_spread * scale, joint_spread * scale
    )


@stage
def estimate_on_pieces(plan: s.Plan, light: Array, lanes: Array, scratch: s.Scratch) -> None:
    """Fill `scratch.shift`, `scratch.residual` and the lanes' posterior moments. `light` holds the samples of w."""
    pieces, row_of, prior_gain = plan.pieces, plan.bins.fft.row_of, get_row(lanes, s.PRIOR_GAIN)
    prior_precision = 1.0 / get_row(lanes, s.PRIOR_VARIANCE)
    light_precision = 1.0 / get_row(lanes, s.LIGHT_VARIANCE)
    even_precision = 1.0 / get_row(lanes, s.EVEN_VARIANCE)
    for j in range(len(pieces)):
        keep_rolled()
        slope, even_slope = pieces[j, SLOPE] - prior_gain, pieces[j, EVEN_SLOPE]
        per_rms = sqrt(prior_precision + slope * slope * light_precision + even_slope * even_slope * even_precision)
        put_row(scratch.pieces, j * s.PIECE_SCRATCH_ROWS + _PER_RMS, per_rms)
        put_row(scratch.pieces, j * s.PIECE_SCRATCH_ROWS + _RMS, 1.0 / per_rms)

    count = row_of.size // 2 if plan.paired else row_of.size
    z_variance = covariance = residual_variance = even_variance = constant(0)
    for n in range(count):
        keep_rolled()
        prior, first = get_row(scratch.prior, n), get_row(light, n)
        even = (first + get_row(light, n + count)) * 0.5 if plan.paired else constant(0)
        message = Message(prior, first - even, even, prior_gain, prior_precision, light_precision, even_precision)
        found = _posterior(pieces, message, scratch.pieces)
        put_row(scratch.shift, row_of[n], found.z - prior)
        put_row(scratch.residual, row_of[n], found.even + found.residual)
        if plan.paired:
            put_row(scratch.shift, row_of[n + count], prior - found.z)
            put_row(scratch.residual, row_of[n + count], found.even - found.residual)
        z_variance += found.z_variance
        covariance += found.covariance
        residual_variance += found.residual_variance
        even_variance += found.even_variance
    put_row(lanes, s.Z_VARIANCE, z_variance * (1 / count))
    put_row(lanes, s.COVARIANCE, covariance * (1 / count))
    put_row(lanes, s.RESIDUAL_VARIANCE, residual_variance * (1 / count))
    put_row(lanes, s.EVEN_RESIDUAL_VARIANCE, even_variance * (1 / count))
