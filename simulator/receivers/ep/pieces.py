"""The estimator in time for any curve of straight pieces. Its twin is `reference.ep.sample_posterior`.

On a piece, the residual ε = u − c·z − w is linear in z, so the message's density is a Gaussian in z. The posterior
is the mixture of these Gaussians, each cut to its piece. Under ACO the light's even part is a second such residual.

A *term* of the mixture is a piece that matters to a sample in some lane. The terms of a tile of samples go through
short loops, which the processor overlaps much better than one long loop.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import get_row, put_row
from simulator.model.pieces import EVEN_OFFSET, EVEN_SLOPE, LOWER_EDGE, OFFSET, SLOPE, UPPER_EDGE
from simulator.native.jit import inline, stage
from simulator.native.simd import absolute, any_lane, element, keep_rolled, maximum, minimum, sqrt, where
from simulator.native.vector import Vector
from simulator.receivers.ep import state as s
from simulator.receivers.ep.gaussian import ROOT_TWO_PI, exp_minus_half, mills_ratio
from simulator.receivers.ep.state import constant

# The rows of a piece in `scratch.pieces`: the slope of ε, its Gaussian's width, and where a sample puts that Gaussian.
_SLOPE, _RMS, _PER_RMS, _VARIANCE, _CENTRE, _ENERGY = range(s.PIECE_SCRATCH_ROWS)

# The rows of a term. With z = ORIGIN + SCALE·t, t is a standard normal variable between NEAR and FAR, and |NEAR| ≤ FAR.
_ORIGIN, _SCALE, _NEAR, _FAR, _WEIGHT, _AT_NEAR, _AT_FAR, _MASS = range(s.TERM_ROWS)
_MEAN, _SPREAD = _ORIGIN, _SCALE  # in the end: the mean of z, and its variance times the weight

_REACH = 12.0  # standard deviations: an edge beyond them cuts nothing off
_NEGLIGIBLE_EDGE = 40.0  # nor does the farther edge, where the density is exp(−40/2) of the highest
_NEGLIGIBLE_ENERGY = 60.0  # a piece whose peak is exp(−60/2) below the best one's is skipped
_TINY = 1e-30


class Message(NamedTuple):
    """The message to one sample: three means and three precisions. The even part counts only if it is `paired`."""

    prior: Vector
    light: Vector
    even: Vector
    prior_precision: Vector
    light_precision: Vector
    even_precision: Vector
    paired: bool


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
def _get(rows: Array, index: int, row: int) -> Vector:
    """rows[index, row], of the pieces or of the terms."""
    return get_row(rows, index * rows.shape[1] + row)


@inline
def _put(rows: Array, index: int, row: int, value: Vector) -> None:
    put_row(rows, index * rows.shape[1] + row, value)


@inline
def _of_piece(pieces: Array, j: int, column: int) -> float:
    return element(pieces, j * pieces.shape[1] + column)


@inline
def _residual(pieces: Array, j: int, slope: Vector, message: Message, z: Vector) -> Vector:
    return slope * z + (_of_piece(pieces, j, OFFSET) - message.light)


@inline
def _even_residual(pieces: Array, j: int, message: Message, z: Vector) -> Vector:
    return _of_piece(pieces, j, EVEN_SLOPE) * z + (_of_piece(pieces, j, EVEN_OFFSET) - message.even)


@inline
def _locate_peaks(pieces: Array, message: Message, table: Array) -> Vector:
    """Store each Gaussian's centre, and its energy (−2 ln density) at the piece's best point. Returns the least."""
    least = constant(1e38)
    for j in range(len(pieces)):
        keep_rolled()
        slope = _get(table, j, _SLOPE)
        gradient = slope * _residual(pieces, j, slope, message, message.prior) * message.light_precision
        if message.paired:
            even = _even_residual(pieces, j, message, message.prior)
            gradient += _of_piece(pieces, j, EVEN_SLOPE) * even * message.even_precision
        centre = message.prior - gradient * _get(table, j, _VARIANCE)
        best = minimum(maximum(centre, _of_piece(pieces, j, LOWER_EDGE)), _of_piece(pieces, j, UPPER_EDGE))
        residual = _residual(pieces, j, slope, message, best)
        energy = (best - message.prior) * (best - message.prior) * message.prior_precision
        energy += residual * residual * message.light_precision
        if message.paired:
            even = _even_residual(pieces, j, message, best)
            energy += even * even * message.even_precision
        _put(table, j, _CENTRE, centre)
        _put(table, j, _ENERGY, energy)
        least = minimum(energy, least)
    return least


@inline
def _list_terms(pieces: Array, message: Message, scratch: s.Scratch, count: int) -> int:
    """Add a sample's terms to the `count` that there are, with their energies as WEIGHT. Returns the new count."""
    table, terms = scratch.pieces, scratch.terms
    least = _locate_peaks(pieces, message, table)
    for j in range(len(pieces)):
        keep_rolled()
        energy = _get(table, j, _ENERGY) - least
        _put(terms, count, _WEIGHT, energy)
        _put(terms, count, _ORIGIN, _get(table, j, _CENTRE))
        scratch.term_pieces[np.uint64(count)] = j
        count += any_lane(energy < _NEGLIGIBLE_ENERGY)  # or else the next piece takes its place
    return count


@inline
def _weigh_terms(pieces: Array, scratch: s.Scratch, count: int) -> None:
    """Find the WEIGHT, MEAN and SPREAD of the terms.

    The densities AT_NEAR and AT_FAR and the MASS of exp(−t²/2) are relative to its highest value between the limits.
    The formulas are in Johnson, Kotz and Balakrishnan, Continuous Univariate Distributions 1, section 13.10.
    """
    table, terms = scratch.pieces, scratch.terms
    for term in range(count):
        keep_rolled()
        j = element(scratch.term_pieces, term)
        centre, rms, per_rms = _get(terms, term, _ORIGIN), _get(table, j, _RMS), _get(table, j, _PER_RMS)
        above_low, below_high = centre - _of_piece(pieces, j, LOWER_EDGE), _of_piece(pieces, j, UPPER_EDGE) - centre
        _put(terms, term, _NEAR, maximum(-minimum(above_low, below_high) * per_rms, -_REACH))
        _put(terms, term, _FAR, maximum(above_low, below_high) * per_rms)
        _put(terms, term, _SCALE, where(above_low < below_high, rms, -rms))
        energy = _get(terms, term, _WEIGHT)
        _put(terms, term, _WEIGHT, where(energy < _NEGLIGIBLE_ENERGY, rms * exp_minus_half(energy), 0.0))
    for term in range(count):
        keep_rolled()
        near = _get(terms, term, _NEAR)
        inside = minimum(near, 0.0)
        at_near = exp_minus_half(inside * inside)
        tail = at_near * mills_ratio(absolute(near))
        _put(terms, term, _AT_NEAR, at_near)
        _put(terms, term, _MASS, where(near < 0.0, ROOT_TWO_PI - tail, tail))
    for term in range(count):
        keep_rolled()
        peak, far = maximum(_get(terms, term, _NEAR), 0.0), _get(terms, term, _FAR)
        energy = (far - peak) * (far + peak)
        at_far = constant(0)
        if any_lane(energy < _NEGLIGIBLE_EDGE):
            at_far = where(energy < _NEGLIGIBLE_EDGE, exp_minus_half(energy), 0.0)
            _put(terms, term, _MASS, maximum(_get(terms, term, _MASS) - at_far * mills_ratio(far), _TINY))
        _put(terms, term, _AT_FAR, at_far)
    for term in range(count):
        keep_rolled()
        near, far, mass = _get(terms, term, _NEAR), _get(terms, term, _FAR), _get(terms, term, _MASS)
        at_near, at_far = _get(terms, term, _AT_NEAR), _get(terms, term, _AT_FAR)
        per_mass = 1.0 / mass
        mean = minimum(maximum((at_near - at_far) * per_mass, near), far)
        variance = 1.0 + ((near - mean) * at_near - (far - mean) * at_far) * per_mass
        scale, weight = _get(terms, term, _SCALE), mass * _get(terms, term, _WEIGHT)
        j = element(scratch.term_pieces, term)
        low, high = _of_piece(pieces, j, LOWER_EDGE), _of_piece(pieces, j, UPPER_EDGE)
        variance = minimum(minimum(maximum(variance, 0.0), 1.0) * scale * scale, (high - low) * (high - low) / 4)
        _put(terms, term, _MEAN, minimum(maximum(_get(terms, term, _ORIGIN) + mean * scale, low), high))
        _put(terms, term, _SPREAD, weight * variance)
        _put(terms, term, _WEIGHT, weight)


@inline
def _posterior(pieces: Array, message: Message, scratch: s.Scratch, first: int, end: int) -> Moments:
    """A sample's terms are merged one at a time by Welford's method, in which no large squares cancel."""
    terms = scratch.terms
    total = constant(_TINY)
    z = residual = even = z_spread = residual_spread = even_spread = joint_spread = constant(0)
    for term in range(first, end):
        keep_rolled()
        j = element(scratch.term_pieces, term)
        weight, mean, spread = _get(terms, term, _WEIGHT), _get(terms, term, _MEAN), _get(terms, term, _SPREAD)
        share = weight / (total + weight)
        between = share * total
        total += weight
        slope = _get(scratch.pieces, j, _SLOPE)
        z_step, residual_step = mean - z, _residual(pieces, j, slope, message, mean) - residual
        z += share * z_step
        residual += share * residual_step
        z_spread += spread + between * z_step * z_step
        joint_spread += spread * slope + between * z_step * residual_step
        residual_spread += spread * slope * slope + between * residual_step * residual_step
        if message.paired:
            even_slope, even_step = _of_piece(pieces, j, EVEN_SLOPE), _even_residual(pieces, j, message, mean) - even
            even += share * even_step
            even_spread += spread * even_slope * even_slope + between * even_step * even_step
    scale = 1.0 / total
    return Moments(
        z, residual, even, z_spread * scale, residual_spread * scale, even_spread * scale, joint_spread * scale
    )


@inline
def _message_to(
    n: int, priors: Array, light: Array, precisions: tuple[Vector, Vector, Vector], paired: bool
) -> Message:
    own = get_row(light, n)
    even = (own + get_row(light, n + len(priors) // 2)) * 0.5 if paired else constant(0)
    return Message(get_row(priors, n), own - even, even, precisions[0], precisions[1], precisions[2], paired)


@stage
def estimate_on_pieces(plan: s.Plan, light: Array, lanes: Array, scratch: s.Scratch) -> None:
    """Fill `scratch.shift`, `scratch.residual` and the lanes' posterior moments. `light` holds the samples of w."""
    pieces, row_of, starts = plan.pieces, plan.bins.fft.row_of, scratch.term_starts
    prior_precision = 1.0 / get_row(lanes, s.PRIOR_VARIANCE)
    light_precision = 1.0 / get_row(lanes, s.LIGHT_VARIANCE)
    even_precision = 1.0 / get_row(lanes, s.EVEN_VARIANCE)
    precisions = prior_precision, light_precision, even_precision
    for j in range(len(pieces)):
        keep_rolled()
        slope, even_slope = pieces[j, SLOPE] - get_row(lanes, s.PRIOR_GAIN), pieces[j, EVEN_SLOPE]
        precision = prior_precision + slope * slope * light_precision + even_slope * even_slope * even_precision
        _put(scratch.pieces, j, _SLOPE, slope)
        _put(scratch.pieces, j, _VARIANCE, 1.0 / precision)
        _put(scratch.pieces, j, _PER_RMS, sqrt(precision))
        _put(scratch.pieces, j, _RMS, 1.0 / sqrt(precision))

    count = row_of.size // 2 if plan.paired else row_of.size
    z_variance = covariance = residual_variance = even_variance = constant(0)
    for first in range(0, count, s.TILE_MIXTURES):
        size = s.TILE_MIXTURES if first + s.TILE_MIXTURES < count else count - first
        terms = 0
        for index in range(size):
            keep_rolled()
            message = _message_to(first + index, scratch.prior, light, precisions, plan.paired)
            terms = _list_terms(pieces, message, scratch, terms)
            starts[index + 1] = terms
        _weigh_terms(pieces, scratch, terms)
        for index in range(size):
            keep_rolled()
            n = first + index
            message = _message_to(n, scratch.prior, light, precisions, plan.paired)
            found = _posterior(pieces, message, scratch, element(starts, index), element(starts, index + 1))
            put_row(scratch.shift, element(row_of, n), found.z - message.prior)
            put_row(scratch.residual, element(row_of, n), found.even + found.residual)
            if plan.paired:
                put_row(scratch.shift, element(row_of, n + count), message.prior - found.z)
                put_row(scratch.residual, element(row_of, n + count), found.even - found.residual)
            z_variance += found.z_variance
            covariance += found.covariance
            residual_variance += found.residual_variance
            even_variance += found.even_variance
    put_row(lanes, s.Z_VARIANCE, z_variance * (1 / count))
    put_row(lanes, s.COVARIANCE, covariance * (1 / count))
    put_row(lanes, s.RESIDUAL_VARIANCE, residual_variance * (1 / count))
    put_row(lanes, s.EVEN_RESIDUAL_VARIANCE, even_variance * (1 / count))
