"""The estimator in time for a hard clipper on a flat channel. Its twin is `reference.ep.sample_posterior`.

The two clipping levels lie many standard deviations of the noise apart, so only the one nearer to the received sample
y matters. Let t be the distance of z beyond that level. The posterior is then a mixture of two truncated Gaussians:

    t > 0, clipped: the prior N(t₀, v), as y says nothing more
    t < 0, passed:  N(t₁, v₁), the product of the prior and the likelihood of y

They meet with equal density at t = 0. With M Mills' ratio, their masses are as √v·M(−t₀/√v) to √v₁·M(t₁/√v₁).
"""

from simulator.arrays import Array
from simulator.native.jit import inline, stage
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import absolute, maximum, minimum, sqrt, where
from simulator.native.vector import Vector
from simulator.receivers.propagation.gaussian import ROOT_TWO_PI, falloff, mills_ratio
from simulator.receivers.propagation.state import (
    LIGHT_VARIANCE,
    PRIOR_VARIANCE,
    Z_VARIANCE,
    Plan,
    Scratch,
    constant,
    row,
    set_row,
)

LEAST_RANGE = 10.0  # standard deviations of the noise between the levels, for the farther one not to matter


@inline
def _masses(a: Vector, b: Vector) -> tuple[Vector, Vector, Vector]:
    """M(a), M(b) and 1, all divided by one factor that keeps them finite. For x < 0, M(x) = √2π·exp(x²/2) − M(−x)."""
    a_below, b_below = minimum(a, 0.0), minimum(b, 0.0)
    a_square, b_square = a_below * a_below, b_below * b_below
    one = falloff(maximum(a_square, b_square))
    lesser = falloff(absolute(a_square - b_square)) * ROOT_TWO_PI
    a_tail, b_tail = mills_ratio(absolute(a)) * one, mills_ratio(absolute(b)) * one
    a_mass = where(a < 0.0, where(a < b, ROOT_TWO_PI, lesser) - a_tail, a_tail)
    b_mass = where(b < 0.0, where(a < b, lesser, ROOT_TWO_PI) - b_tail, b_tail)
    return a_mass, b_mass, one


@stage
def estimate_clipped(plan: Plan, light: Array, lanes: Array, scratch: Scratch) -> None:
    """Fill `scratch.shift` and the lanes' Z_VARIANCE."""
    prior_variance, noise = row(lanes, PRIOR_VARIANCE), row(lanes, LIGHT_VARIANCE)
    trust = prior_variance / (prior_variance + noise)
    passed_variance = noise * trust
    prior_rms, passed_rms = sqrt(prior_variance), sqrt(passed_variance)
    per_prior_rms, per_passed_rms = -1.0 / prior_rms, 1.0 / passed_rms
    low, high = constant(plan.low), constant(plan.high)
    middle = (low + high) * 0.5
    row_of = plan.bins.fft.row_of
    total_variance = constant(0)
    for n in range(row_of.size):
        keep_rolled()
        received, prior = row(light, n), row(scratch.prior, n)
        upper = received > middle
        outwards = where(upper, constant(1), -1.0)
        clipped_mean = (prior - where(upper, high, low)) * outwards
        step = (received - prior) * trust * outwards
        passed_mean = clipped_mean + step

        clipped, passed, edge = _masses(clipped_mean * per_prior_rms, passed_mean * per_passed_rms)
        clipped *= prior_rms
        passed *= passed_rms
        normaliser = 1.0 / (clipped + passed)
        clipped *= normaliser
        passed *= normaliser
        edge *= normaliser  # the posterior density at t = 0

        # The moments of the two whole Gaussians, and the terms that cutting them at t = 0 adds.
        cut = edge * (prior_variance * trust)
        uncut_shift = passed * step
        variance = clipped * (prior_variance + uncut_shift * step) + passed * passed_variance
        variance += edge * (clipped_mean * prior_variance - passed_mean * passed_variance)
        variance -= cut * (2.0 * (clipped_mean + uncut_shift) + cut)
        set_row(scratch.shift, row_of[n], (uncut_shift + cut) * outwards)
        total_variance += maximum(variance, 0.0)
    set_row(lanes, Z_VARIANCE, total_variance * (1 / row_of.size))
