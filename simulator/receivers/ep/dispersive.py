"""The messages where each bin of the light has a noise of its own. Twin: `reference.ep.dispersive`.

The waveform z and the light u are estimated together, so a message is a Gaussian in two variables:

    to time:       z ~ N(m, v)               u − c·z ~ N(w, s)
    to frequency:  exp(h·z − γ·z²/2)         u − α·z ~ N(d, δ)

In frequency, bin k receives Y = U + noise of variance σₖ², so its symbol has the precision γ + α²·Pₖ, with
Pₖ = 1/(δ + σₖ²). The very first α and δ are Bussgang's gain and distortion, so the loop starts at the linear receiver.
docs/receivers.md derives the updates.
"""

from simulator.arrays import Array
from simulator.chain.numerics.batch import Pair, add, get_complex, get_row, put_complex, put_row, subtract, times
from simulator.chain.numerics.fft import transform
from simulator.model.ep_limits import LEAST_GAIN, LEAST_REGRESSION_SHARE
from simulator.native.jit import inline, stage
from simulator.native.simd import keep_rolled, maximum, minimum
from simulator.native.vector import Vector
from simulator.receivers.ep import messages
from simulator.receivers.ep import state as s
from simulator.receivers.ep.pieces import estimate_on_pieces
from simulator.receivers.ep.state import constant, read_bin, scaled, to_samples

_UNKNOWN = 1e20  # the variance of a message that says nothing
_ROUNDING = 1e-5  # of a variance: what float32 leaves of a difference that should be 0
_TINY = 1e-20


@stage
def start(plan: s.Plan, equaliser: s.Equaliser, body: Array, state: s.State, scratch: s.Scratch) -> None:
    """Equalise the light. The first message is the waveform's own mean and variance, and nothing of the light."""
    bins = plan.bins
    for n in range(len(body)):
        keep_rolled()
        put_row(scratch.shift, bins.fft.row_of[n], get_row(body, n))
    transform(bins.fft, scratch.shift, scratch.fft)
    for place in range(bins.fft_bin.size):
        keep_rolled()
        tap = get_complex(equaliser.taps, place)
        put_complex(state.light, place, times(read_bin(bins, scratch.shift, place), tap[0], tap[1]))
    messages.clear(state.prior)
    messages.clear(state.light_prior)
    put_row(state.lanes, s.PRIOR_VARIANCE, constant(1))
    put_row(state.lanes, s.TILT, constant(0))
    put_row(state.lanes, s.LIGHT_VARIANCE, constant(_UNKNOWN))
    put_row(state.lanes, s.EVEN_VARIANCE, constant(_UNKNOWN))


@inline
def _unexplained(state: s.State, place: int) -> Pair:
    """Y − d."""
    return subtract(get_complex(state.light, place), get_complex(state.offset, place))


@inline
def _widening(posterior_variance: Vector, incoming_variance: Vector) -> Vector:
    """The extrinsic variance over the posterior one."""
    return 1.0 / maximum(1.0 - posterior_variance / incoming_variance, LEAST_GAIN)


@stage
def observe(plan: s.Plan, equaliser: s.Equaliser, state: s.State, scratch: s.Scratch) -> None:
    """The first half of a round: the estimator in time, its message, and from that the symbols in noise."""
    bins, lanes = plan.bins, state.lanes
    to_samples(bins, state.prior, scratch.prior, scratch.fft)
    to_samples(bins, state.light_prior, scratch.light_prior, scratch.fft)
    estimate_on_pieces(plan, scratch.light_prior, lanes, scratch)
    transform(bins.fft, scratch.shift, scratch.fft)
    transform(bins.fft, scratch.residual, scratch.fft)

    prior_precision, light_variance = 1.0 / get_row(lanes, s.PRIOR_VARIANCE), get_row(lanes, s.LIGHT_VARIANCE)
    z_precision = 1.0 / maximum(get_row(lanes, s.Z_VARIANCE), _TINY)
    covariance, residual_variance = get_row(lanes, s.COVARIANCE), get_row(lanes, s.RESIDUAL_VARIANCE)
    regression = covariance * z_precision
    scatter = maximum(residual_variance - regression * covariance, residual_variance * _ROUNDING)
    widening = _widening(scatter, light_variance)
    turn = regression * widening  # α − c
    gain = get_row(lanes, s.TILT) + turn
    distortion = scatter * widening
    precision = maximum(z_precision - prior_precision - regression * turn / light_variance, 0.0)
    residual_push = turn / light_variance
    residual_reach = 1.0 + distortion / light_variance

    change = constant(0)
    for place in range(bins.main):
        keep_rolled()
        shift, residual = read_bin(bins, scratch.shift, place), read_bin(bins, scratch.residual, place)
        mean = add(get_complex(state.prior, place), shift)
        potential = add(scaled(mean, precision), add(scaled(shift, prior_precision), scaled(residual, residual_push)))
        offset = subtract(get_complex(state.light_prior, place), scaled(mean, turn))
        put_complex(state.potential, place, potential)
        put_complex(state.offset, place, add(offset, scaled(residual, residual_reach)))

        weight = gain / (distortion + get_row(equaliser.noises, place))
        bin_precision = maximum(precision + gain * weight, _TINY)
        value = scaled(add(potential, scaled(_unexplained(state, place), weight)), 1.0 / bin_precision)
        change += messages.store_observation(bins, state, place, value, bin_precision)

    even_scatter, even_variance = get_row(lanes, s.EVEN_RESIDUAL_VARIANCE), get_row(lanes, s.EVEN_VARIANCE)
    even_distortion = even_scatter * _widening(even_scatter, even_variance)
    for place in range(bins.main, bins.fft_bin.size):
        keep_rolled()
        step = scaled(read_bin(bins, scratch.residual, place), 1.0 + even_distortion / even_variance)
        put_complex(state.offset, place, add(get_complex(state.light_prior, place), step))
    put_row(lanes, s.PRECISION, precision)
    put_row(lanes, s.GAIN, gain)
    put_row(lanes, s.DISTORTION, distortion)
    put_row(lanes, s.EVEN_DISTORTION, even_distortion)
    put_row(lanes, s.CHANGE, change)


@inline
def _feed_back_even(plan: s.Plan, equaliser: s.Equaliser, state: s.State) -> None:
    """The even bins of ACO hold no symbols, so their estimator is a plain Wiener filter."""
    bins, distortion, damping = plan.bins, get_row(state.lanes, s.EVEN_DISTORTION), get_row(state.lanes, s.DAMPING)
    mean_trust = noise_share = constant(0)
    for place in range(bins.main, bins.fft_bin.size):
        keep_rolled()
        noise = get_row(equaliser.noises, place)
        trust = bins.share[place] / (distortion + noise)
        mean_trust += trust
        noise_share += trust * noise
    for place in range(bins.main, bins.fft_bin.size):
        keep_rolled()
        step = scaled(_unexplained(state, place), 1.0 / ((distortion + get_row(equaliser.noises, place)) * mean_trust))
        messages.damp_bin(state.light_prior, place, add(get_complex(state.offset, place), step), damping)
    messages.damp_row(state.lanes, s.EVEN_VARIANCE, noise_share / mean_trust, damping)


@stage
def feed_back(plan: s.Plan, equaliser: s.Equaliser, state: s.State, scratch: s.Scratch) -> None:
    """The second half of a round: from the symbols' posteriors, with variances vₖ, to the next message to time."""
    bins, lanes = plan.bins, state.lanes
    precision, gain, distortion = get_row(lanes, s.PRECISION), get_row(lanes, s.GAIN), get_row(lanes, s.DISTORTION)
    inflation, damping = get_row(lanes, s.INFLATION), get_row(lanes, s.DAMPING)

    # The means over the bins of P, σ²·P, v, P·v and P²·v.
    mean_trust = noise_share = mean_variance = trusted_once = trusted_twice = constant(0)
    for place in range(bins.main):
        keep_rolled()
        noise, share = get_row(equaliser.noises, place), bins.share[place]
        trust = 1.0 / (distortion + noise)
        floor = messages.least_variance(precision + gain * gain * trust) if bins.carrier[place] else constant(0)
        variance = maximum(messages.bin_variance(bins, scratch, place) / inflation, floor) * share
        mean_trust += trust * share
        noise_share += trust * noise * share
        mean_variance += variance
        trusted_once += variance * trust
        trusted_twice += variance * trust * trust
    weighted_trust = trusted_once / mean_variance  # A
    unevenness = maximum(gain * gain * (trusted_twice - trusted_once * weighted_trust), 0.0)
    unevenness = minimum(unevenness, mean_trust * (1 - LEAST_REGRESSION_SHARE))
    per_net_trust = 1.0 / (mean_trust - unevenness)  # 1/Q
    turn = gain * weighted_trust * per_net_trust  # α − c
    prior_variance = messages.extrinsic_variance(mean_variance, precision + gain * weighted_trust * turn)

    for place in range(bins.main):
        keep_rolled()
        mean = messages.bin_mean(bins, scratch, place)
        trust = 1.0 / (distortion + get_row(equaliser.noises, place))
        surprise = scaled(subtract(_unexplained(state, place), scaled(mean, gain)), trust)
        push = subtract(scaled(mean, precision), add(get_complex(state.potential, place), scaled(surprise, turn)))
        light = add(get_complex(state.offset, place), add(scaled(mean, turn), scaled(surprise, per_net_trust)))
        messages.damp_bin(state.prior, place, add(mean, scaled(push, prior_variance)), damping)
        messages.damp_bin(state.light_prior, place, light, damping)
    messages.damp_row(lanes, s.PRIOR_VARIANCE, prior_variance * inflation, damping)
    messages.damp_row(lanes, s.TILT, gain - turn, damping)
    messages.damp_row(lanes, s.LIGHT_VARIANCE, (noise_share + distortion * unevenness) * per_net_trust, damping)
    if plan.paired:
        _feed_back_even(plan, equaliser, state)
