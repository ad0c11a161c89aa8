"""The messages on a flat channel, where each sample of the light is received by itself. Twin: `reference.ep`.

With (m₀, v₀) the message that came in and (m, v) the posterior, an estimator sends

    1/v' = 1/v − 1/v₀        m' = m + (v'/v₀)·(m − m₀)

(Rangan, Schniter and Fletcher, Vector approximate message passing, IEEE Trans. Inf. Theory 65, 2019).
"""

from collections.abc import Callable

from simulator.arrays import Array
from simulator.chain.numerics.batch import add, get_complex, get_row, put_complex, put_row, subtract
from simulator.chain.numerics.fft import transform
from simulator.native.jit import stage
from simulator.native.simd import keep_rolled, maximum
from simulator.receivers.ep import messages
from simulator.receivers.ep import state as s
from simulator.receivers.ep.state import constant, read_bin, scaled, to_samples

_LEAST_INFORMATION = 1e-6  # of the prior's precision: float32 resolves no less
_TINY = 1e-30


@stage
def start(plan: s.Plan, equaliser: s.Equaliser, body: Array, state: s.State, scratch: s.Scratch) -> None:
    """A new symbol's first message is the waveform's own mean and variance."""
    for n in range(len(body)):
        keep_rolled()
        put_row(state.light, n, get_row(body, n) * equaliser.scale)
    messages.clear_new(state.prior, state.lanes)
    messages.set_new(state.lanes, s.PRIOR_VARIANCE, 1)
    messages.set_new(state.lanes, s.PRIOR_GAIN, 0)
    messages.set_new(state.lanes, s.LIGHT_VARIANCE, equaliser.noise)
    messages.set_new(state.lanes, s.EVEN_VARIANCE, equaliser.noise)


def observer(estimate_samples: Callable[..., None]) -> Callable[..., None]:
    """The first half of a round, around one of the two estimators in time."""

    @stage
    def observe(plan: s.Plan, equaliser: s.Equaliser, state: s.State, scratch: s.Scratch) -> None:
        bins, lanes = plan.bins, state.lanes
        to_samples(bins, state.prior, scratch.prior, scratch.fft)
        estimate_samples(plan, state.light, lanes, scratch)
        transform(bins.fft, scratch.shift, scratch.fft)

        prior_precision = 1.0 / get_row(lanes, s.PRIOR_VARIANCE)
        posterior_precision = 1.0 / maximum(get_row(lanes, s.Z_VARIANCE), _TINY)
        precision = maximum(posterior_precision - prior_precision, prior_precision * _LEAST_INFORMATION)
        shift_factor = 1.0 + prior_precision / precision  # 1 + v'/v₀
        change = constant(0)
        for place in range(bins.main):
            keep_rolled()
            mean = add(get_complex(state.prior, place), scaled(read_bin(bins, scratch.shift, place), shift_factor))
            put_complex(state.potential, place, scaled(mean, precision))
            change += messages.store_observation(bins, state, place, mean, precision)
        put_row(lanes, s.PRECISION, precision)
        put_row(lanes, s.CHANGE, change)

    return observe


@stage
def feed_back(plan: s.Plan, equaliser: s.Equaliser, state: s.State, scratch: s.Scratch) -> None:
    """The second half of a round: from the symbols' posteriors to the next message to time."""
    bins, lanes = plan.bins, state.lanes
    precision, inflation, damping = get_row(lanes, s.PRECISION), get_row(lanes, s.INFLATION), get_row(lanes, s.DAMPING)
    posterior_variance = constant(0)
    for place in range(bins.main):
        keep_rolled()
        posterior_variance += messages.bin_variance(bins, scratch, place) * bins.share[place]
    posterior_variance = maximum(posterior_variance / inflation, messages.least_variance(precision))
    variance = messages.extrinsic_variance(posterior_variance, precision)
    for place in range(bins.main):
        keep_rolled()
        mean = messages.bin_mean(bins, scratch, place)
        correction = subtract(scaled(mean, precision), get_complex(state.potential, place))
        messages.damp_bin(state.prior, place, add(mean, scaled(correction, variance)), damping)
    messages.damp_row(lanes, s.PRIOR_VARIANCE, variance * inflation, damping)
