"""The messages where each bin of the light has a noise of its own. Twin: `reference.ep.dispersive`.

The waveform z and the light u are estimated together, so a message is a Gaussian in two variables:

    to time:       z ~ N(m, v)               u − c·z ~ N(w, s)
    to frequency:  exp(h·z − γ·z²/2)         u − α·z ~ N(d, δ)

In frequency, bin k receives Y = U + noise of variance σₖ², so its symbol has the precision γ + α²·Pₖ, with
Pₖ = 1/(δ + σₖ²). The very first α and δ are Bussgang's gain and distortion, so the loop starts at the linear receiver.
The package's docstring derives the updates.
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
    """Equalise the light. A new symbol's first message is the waveform's own mean and variance alone."""
    bins = plan.bins
    for n in range(len(body)):
        keep_rolled()
        put_row(scratch.shift, bins.fft.row_of[n], get_row(body, n))
    transform(bins.fft, scratch.shift, scratch.fft)
    for place in range(bins.fft_bin.size):
        keep_rolled()
        tap = get_complex(equaliser.taps, place)
        put_complex(state.light, place, times(read_bin(bins, scratch.shift, place), tap[0], tap[1]))
    messages.clear_new(state.prior, state.lanes)
    messages.clear_new(state.light_prior, state.lanes)
    messages.set_new(state.lanes, s.PRIOR_VARIANCE, 1)
    messages.set_new(state.lanes, s.PRIOR_GAIN, 0)
    messages.set_new(state.lanes, s.LIGHT_VARIANCE, _UNKNOWN)
    messages.set_new(state.lanes, s.EVEN_VARIANCE, _UNKNOWN)


@inline
def _y_minus_d(state: s.State, place: int) -> Pair:
    return subtract(get_complex(state.light, place), get_complex(state.offset, place))


@inline
def _extrinsic_ratio(posterior_variance: Vector, incoming_variance: Vector) -> Vector:
    """g: the extrinsic variance over the posterior one."""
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

    prior_precision = 1.0 / get_row(lanes, s.PRIOR_VARIANCE)  # 1/v
    light_variance = get_row(lanes, s.LIGHT_VARIANCE)  # s
    z_precision = 1.0 / maximum(get_row(lanes, s.Z_VARIANCE), _TINY)  # 1/V
    covariance, residual_variance = get_row(lanes, s.COVARIANCE), get_row(lanes, s.RESIDUAL_VARIANCE)
    b = covariance * z_precision  # the slope of ε on z
    e = maximum(residual_variance - b * covariance, residual_variance * _ROUNDING)  # the variance that it leaves
    g = _extrinsic_ratio(e, light_variance)
    gain_step = b * g  # α − c
    gain = get_row(lanes, s.PRIOR_GAIN) + gain_step  # α
    distortion = e * g  # δ
    gamma = maximum(z_precision - prior_precision - b * gain_step / light_variance, 0.0)
    residual_in_h = gain_step / light_variance  # the coefficient of ε in h
    residual_in_d = 1.0 + distortion / light_variance  # and in d

    change = constant(0)
    for place in range(bins.main):
        keep_rolled()
        shift, residual = read_bin(bins, scratch.shift, place), read_bin(bins, scratch.residual, place)
        mean = add(get_complex(state.prior, place), shift)
        potential = add(scaled(mean, gamma), add(scaled(shift, prior_precision), scaled(residual, residual_in_h)))
        offset = subtract(get_complex(state.light_prior, place), scaled(mean, gain_step))
        put_complex(state.potential, place, potential)
        put_complex(state.offset, place, add(offset, scaled(residual, residual_in_d)))

        weight = gain / (distortion + get_row(equaliser.noises, place))
        bin_precision = maximum(gamma + gain * weight, _TINY)
        value = scaled(add(potential, scaled(_y_minus_d(state, place), weight)), 1.0 / bin_precision)
        change += messages.store_observation(bins, state, place, value, bin_precision)

    even_e, even_variance = get_row(lanes, s.EVEN_RESIDUAL_VARIANCE), get_row(lanes, s.EVEN_VARIANCE)
    even_distortion = even_e * _extrinsic_ratio(even_e, even_variance)
    for place in range(bins.main, bins.fft_bin.size):
        keep_rolled()
        step = scaled(read_bin(bins, scratch.residual, place), 1.0 + even_distortion / even_variance)
        put_complex(state.offset, place, add(get_complex(state.light_prior, place), step))
    put_row(lanes, s.PRECISION, gamma)
    put_row(lanes, s.GAIN, gain)
    put_row(lanes, s.DISTORTION, distortion)
    put_row(lanes, s.EVEN_DISTORTION, even_distortion)
    put_row(lanes, s.CHANGE, change)


@inline
def _feed_back_even(plan: s.Plan, equaliser: s.Equaliser, state: s.State) -> None:
    """The even bins of ACO hold no symbols, so their estimator is a plain Wiener filter."""
    bins, distortion, damping = plan.bins, get_row(state.lanes, s.EVEN_DISTORTION), get_row(state.lanes, s.DAMPING)
    mean_p = mean_p_noise = constant(0)
    for place in range(bins.main, bins.fft_bin.size):
        keep_rolled()
        noise = get_row(equaliser.noises, place)
        precision = bins.share[place] / (distortion + noise)
        mean_p += precision
        mean_p_noise += precision * noise
    for place in range(bins.main, bins.fft_bin.size):
        keep_rolled()
        step = scaled(_y_minus_d(state, place), 1.0 / ((distortion + get_row(equaliser.noises, place)) * mean_p))
        messages.damp_bin(state.light_prior, place, add(get_complex(state.offset, place), step), damping)
    messages.damp_row(state.lanes, s.EVEN_VARIANCE, mean_p_noise / mean_p, damping)


@stage
def feed_back(plan: s.Plan, equaliser: s.Equaliser, state: s.State, scratch: s.Scratch) -> None:
    """The second half of a round: from the symbols' posteriors, with variances vₖ, to the next message to time."""
    bins, lanes = plan.bins, state.lanes
    gamma, gain, distortion = get_row(lanes, s.PRECISION), get_row(lanes, s.GAIN), get_row(lanes, s.DISTORTION)
    inflation, damping = get_row(lanes, s.INFLATION), get_row(lanes, s.DAMPING)

    mean_p = mean_p_noise = mean_v = mean_p_v = mean_p2_v = constant(0)
    for place in range(bins.main):
        keep_rolled()
        noise, share = get_row(equaliser.noises, place), bins.share[place]
        precision = 1.0 / (distortion + noise)  # P
        floor = messages.least_variance(gamma + gain * gain * precision) if bins.carrier[place] else constant(0)
        variance = maximum(messages.bin_variance(bins, scratch, place) / inflation, floor) * share
        mean_p += precision * share  # ⟨P⟩
        mean_p_noise += precision * noise * share  # ⟨P·σ²⟩
        mean_v += variance  # ⟨v⟩
        mean_p_v += variance * precision  # ⟨P·v⟩
        mean_p2_v += variance * precision * precision  # ⟨P²·v⟩
    weighted_p = mean_p_v / mean_v  # A
    p_spread = maximum(gain * gain * (mean_p2_v - mean_p_v * weighted_p), 0.0)  # α²·⟨v·(P − A)²⟩
    p_spread = minimum(p_spread, mean_p * (1 - LEAST_REGRESSION_SHARE))
    per_q = 1.0 / (mean_p - p_spread)  # 1/Q
    gain_step = gain * weighted_p * per_q  # α − c
    prior_variance = messages.extrinsic_variance(mean_v, gamma + gain * weighted_p * gain_step)

    for place in range(bins.main):
        keep_rolled()
        mean = messages.bin_mean(bins, scratch, place)  # x̂
        precision = 1.0 / (distortion + get_row(equaliser.noises, place))
        residual = subtract(_y_minus_d(state, place), scaled(mean, gain))
        weighted_residual = scaled(residual, precision)  # ρ = P·(Y − d − α·x̂)
        potential = add(get_complex(state.potential, place), scaled(weighted_residual, gain_step))  # h + (α − c)·ρ
        prior = add(mean, scaled(subtract(scaled(mean, gamma), potential), prior_variance))  # m
        light_step = add(scaled(mean, gain_step), scaled(weighted_residual, per_q))  # w − d
        messages.damp_bin(state.prior, place, prior, damping)
        messages.damp_bin(state.light_prior, place, add(get_complex(state.offset, place), light_step), damping)
    messages.damp_row(lanes, s.PRIOR_VARIANCE, prior_variance * inflation, damping)
    messages.damp_row(lanes, s.PRIOR_GAIN, gain - gain_step, damping)
    messages.damp_row(lanes, s.LIGHT_VARIANCE, (mean_p_noise + distortion * p_spread) * per_q, damping)
    if plan.paired:
        _feed_back_even(plan, equaliser, state)
