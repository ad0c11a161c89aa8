"""The estimator in time for a hard clipper on a flat channel. Its twin is `reference.ep.sample_posterior`.

The two clipping levels lie many standard deviations of the noise apart, so only the one nearer to the received sample
y matters. Let t be the distance of z beyond that level. The posterior is then a mixture of two truncated Gaussians:

    t > 0, clipped: the prior N(t₀, v₀), as y says nothing more
    t < 0, passed:  N(t₁, v₁), the product of the prior and the likelihood of y

They meet with equal density at t = 0, so their masses are as √v₀·M(a) to √v₁·M(b). Here a = −t₀/√v₀, b = t₁/√v₁, and M
is Mills' ratio. For x < 0 it is √2π·exp(x²/2) − M(−x), and both masses are divided by the larger of these exponentials.

A tile of samples goes through five short loops, which the processor overlaps much better than one long loop.
"""

from typing import NamedTuple

from simulator.arrays import Array
from simulator.chain.numerics.batch import Pair, get_complex, get_row, put_complex, put_row
from simulator.native.jit import inline, stage
from simulator.native.simd import absolute, keep_rolled, maximum, minimum, sqrt, where
from simulator.native.vector import Vector
from simulator.receivers.ep import state as s
from simulator.receivers.ep.gaussian import ROOT_TWO_PI, exp_minus_half, mills_ratio
from simulator.receivers.ep.state import constant

LEAST_RANGE = 10.0  # standard deviations of the noise between the levels, for the farther one not to matter

# The tile is [one of these, sample, 2, lane]. Each holds two numbers for a sample:
_MEANS = 0  # t₀ and t₁ − t₀
_ARGUMENTS = 1  # a and b
_SCALES = 2  # 1 and the smaller exponential, both over the larger
_TAILS = 3  # M(|a|) and M(|b|)
_SHARES = 4  # the probability that the sample passed, and the posterior density at t = 0


class _Widths(NamedTuple):
    clipped: Vector  # v₀
    passed: Vector  # v₁
    wiener_gain: Vector  # the weight of y in t₁


@inline
def _outwards(plan: s.Plan, received: Vector) -> Pair:
    """The nearer level, and the direction in which t grows."""
    upper = received > (plan.low + plan.high) / 2
    return where(upper, constant(plan.high), plan.low), where(upper, constant(1), -1.0)


@inline
def _locate(plan: s.Plan, light: Array, priors: Array, widths: _Widths, tile: Array) -> None:
    per_clipped_rms, per_passed_rms = 1.0 / sqrt(widths.clipped), 1.0 / sqrt(widths.passed)
    for n in range(len(priors)):
        keep_rolled()
        received, prior = get_row(light, n), get_row(priors, n)
        level, outwards = _outwards(plan, received)
        clipped_mean = (prior - level) * outwards
        step = (received - prior) * widths.wiener_gain * outwards
        a, b = clipped_mean * -per_clipped_rms, (clipped_mean + step) * per_passed_rms
        a_below, b_below = minimum(a, 0.0), minimum(b, 0.0)
        a_square, b_square = a_below * a_below, b_below * b_below
        put_complex(tile[_MEANS], n, (clipped_mean, step))
        put_complex(tile[_ARGUMENTS], n, (a, b))
        put_complex(tile[_SCALES], n, (maximum(a_square, b_square), absolute(a_square - b_square)))


@inline
def _weigh(count: int, widths: _Widths, tile: Array) -> None:
    for index in range(2 * count):
        keep_rolled()
        put_row(tile[_SCALES], index, exp_minus_half(get_row(tile[_SCALES], index)))
    for index in range(2 * count):
        keep_rolled()
        put_row(tile[_TAILS], index, mills_ratio(absolute(get_row(tile[_ARGUMENTS], index))))
    clipped_rms, passed_rms = sqrt(widths.clipped), sqrt(widths.passed)
    for n in range(count):
        keep_rolled()
        a, b = get_complex(tile[_ARGUMENTS], n)
        one, smaller = get_complex(tile[_SCALES], n)
        a_tail, b_tail = get_complex(tile[_TAILS], n)
        a_tail, b_tail = a_tail * one, b_tail * one
        clipped = where(a < 0.0, where(a < b, 1.0, smaller) * ROOT_TWO_PI - a_tail, a_tail) * clipped_rms
        passed = where(b < 0.0, where(a < b, smaller, 1.0) * ROOT_TWO_PI - b_tail, b_tail) * passed_rms
        normaliser = 1.0 / (clipped + passed)
        put_complex(tile[_SHARES], n, (passed * normaliser, one * normaliser))


@inline
def _moments(tile: Array, n: int, widths: _Widths) -> Pair:
    """The posterior mean of t less t₀, and its variance: those of the two whole Gaussians, and what cutting adds."""
    clipped_mean, step = get_complex(tile[_MEANS], n)
    passed, density = get_complex(tile[_SHARES], n)
    uncut_shift = passed * step
    cut = density * (widths.clipped * widths.wiener_gain)  # times v₀ − v₁
    variance = (1.0 - passed) * (widths.clipped + uncut_shift * step) + passed * widths.passed
    variance -= density * step * widths.passed + cut * (clipped_mean + 2.0 * uncut_shift + cut)
    return uncut_shift + cut, maximum(variance, 0.0)


@stage
def estimate_clipped(plan: s.Plan, light: Array, lanes: Array, scratch: s.Scratch) -> None:
    """Fill `scratch.shift` and the lanes' Z_VARIANCE. `light` is [sample, lane]."""
    row_of, tile = plan.bins.fft.row_of, scratch.tile
    prior_variance, noise = get_row(lanes, s.PRIOR_VARIANCE), get_row(lanes, s.LIGHT_VARIANCE)
    wiener_gain = prior_variance / (prior_variance + noise)
    widths = _Widths(prior_variance, noise * wiener_gain, wiener_gain)
    total_variance = constant(0)
    for first in range(0, row_of.size, s.TILE_SAMPLES):
        priors = scratch.prior[first : first + s.TILE_SAMPLES]
        _locate(plan, light[first:], priors, widths, tile)
        _weigh(len(priors), widths, tile)
        for n in range(len(priors)):
            keep_rolled()
            shift, variance = _moments(tile, n, widths)
            put_row(scratch.shift, row_of[first + n], shift * _outwards(plan, get_row(light, first + n))[1])
            total_variance += variance
    put_row(lanes, s.Z_VARIANCE, total_variance * (1 / row_of.size))
