"""The loops of `ep` and `turbo` over a stack of batches, and their setting up for a link and a signal.

Only the kernels of the link's own path are compiled.
"""

import functools
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, get_row, put_row
from simulator.chain.numerics.layout import batches_for
from simulator.model import ep_limits
from simulator.model.link import Link
from simulator.model.pieces import Pieces, led_pieces, piece_table
from simulator.model.signal import Signal
from simulator.native.jit import inline, stage
from simulator.native.simd import aligned, any_lane, keep_rolled, maximum, sqrt, where
from simulator.native.vector import Vector
from simulator.receivers.ep import dispersive, flat
from simulator.receivers.ep import state as s
from simulator.receivers.ep.clipper import LEAST_RANGE, estimate_clipped
from simulator.receivers.ep.gaussian import HALF_LOG2_E
from simulator.receivers.ep.pieces import estimate_on_pieces
from simulator.receivers.ep.state import (
    Equaliser,
    Plan,
    State,
    constant,
    make_scratch,
    make_states,
    plan_alphabets,
    plan_bins,
)
from simulator.receivers.ep.symbols import (
    estimate_symbols,
    estimate_with_priors,
    measure_inflation,
    significant_inflation,
)

_UNOBSERVED = 1e12  # the noise variance of a bin that tells nothing, in units of the light's variance
_NO_TAPS, _NO_NOISES = np.empty((0, 0, 0), np.float32), np.empty((0, 0), np.float32)

Path = Literal["clipper", "curve", "dispersive"]
"""A hard clipper on a flat channel; any LED on a flat channel; any LED where the bins differ."""


class Detected(NamedTuple):
    """The constellation's points in Gaussian noise, which is all that a demapper needs."""

    symbols: Array  # float32[batch, subcarrier, 2, lane], for a constellation of uniform power 1
    weights: Array  # float32[batch, subcarrier, lane]: the demapper's √(log2(e)/σ²), for the complex noise's σ²
    rounds: Array  # float32[batch, lane]: how many each OFDM symbol took


class Kernels(NamedTuple):
    detect: Callable[..., None]
    refine: Callable[..., None]


@inline
def _copy_lanes(source: Array, target: Array, chosen: Vector) -> None:
    for row in range(source.size // LANES):
        keep_rolled()
        put_row(target, row, where(chosen, get_row(source, row), get_row(target, row)))


@inline
def _write_output(state: s.State, rounds: Vector, out: Detected, batch: int, chosen: Vector) -> None:
    """Of the chosen lanes."""
    _copy_lanes(state.symbols[:-1], out.symbols[batch], chosen)
    weights = out.weights[batch]
    per_precision = HALF_LOG2_E / significant_inflation(state.lanes, len(weights))
    for k in range(len(weights)):
        keep_rolled()
        put_row(weights, k, where(chosen, sqrt(get_row(state.precision, k) * per_precision), get_row(weights, k)))
    put_row(out.rounds, batch, where(chosen, rounds, get_row(out.rounds, batch)))


@inline
def _pass_on(
    state: s.State,
    rounds: Vector,
    batch_of: Vector,
    leaving: Vector,
    first: int,
    bodies: Array,
    body: Array,
    out: Detected,
    kept: s.State,
) -> None:
    """The `leaving` lanes write their results, and take their next OFDM symbols. None is in a batch before `first`."""
    batch = first
    while any_lane(leaving & (batch_of >= batch)):
        chosen = leaving & (batch_of == batch)
        if any_lane(chosen):
            _write_output(state, rounds, out, batch, chosen)
            if len(kept.lanes):
                _keep(state, s.state_of(kept, batch), chosen)
            if batch + 1 < len(bodies):
                _copy_lanes(bodies[batch + 1], body, chosen)
        batch += 1


@inline
def _keep(state: s.State, kept: s.State, chosen: Vector) -> None:
    _copy_lanes(state.light, kept.light, chosen)
    _copy_lanes(state.prior, kept.prior, chosen)
    _copy_lanes(state.light_prior, kept.light_prior, chosen)
    _copy_lanes(state.potential, kept.potential, chosen)
    _copy_lanes(state.offset, kept.offset, chosen)
    _copy_lanes(state.symbols, kept.symbols, chosen)
    _copy_lanes(state.precision, kept.precision, chosen)
    _copy_lanes(state.lanes, kept.lanes, chosen)


@functools.cache
def kernels(path: Path) -> Kernels:
    if path == "dispersive":
        start, observe, feed_back = dispersive.start, dispersive.observe, dispersive.feed_back
    else:
        estimate_samples = estimate_clipped if path == "clipper" else estimate_on_pieces
        start, observe, feed_back = flat.start, flat.observer(estimate_samples), flat.feed_back
    first_round = 0 if path == "dispersive" else 1  # round 0 is the linear receiver

    @stage
    def detect(
        plan: s.Plan,
        equaliser: s.Equaliser,
        bodies: Array,
        state: s.State,
        scratch: s.Scratch,
        out: Detected,
        kept: s.State,
    ) -> None:
        """All rounds of `ep` on bodies[batch, sample, lane]. Unless it is empty, `kept` gets each batch's last state.

        Some OFDM symbols need many more rounds than others. So a lane whose symbol has converged goes on to its next
        one at once. After its last one, it keeps its message until the other lanes have ended too.
        """
        enough = plan.tolerance * plan.damping**2 * 2 * plan.alphabets.of_subcarrier.size
        batch_of, number = constant(0), constant(first_round)  # of each lane's symbol and of its round
        is_new = is_working = batch_of == 0.0
        oldest = 0  # the first batch that a lane is in
        _copy_lanes(bodies[0], scratch.body, is_new)
        while any_lane(is_working):
            if any_lane(is_new):
                put_row(state.lanes, s.IS_NEW, where(is_new, constant(1), 0.0))
                start(plan, equaliser, scratch.body, state, scratch)
            observe(plan, equaliser, state, scratch)
            measure_inflation(plan.alphabets, state, scratch)
            estimate_symbols(plan.alphabets, state, scratch)

            goes_on = is_working & (number < plan.rounds) & (is_new | (get_row(state.lanes, s.CHANGE) >= enough))
            put_row(state.lanes, s.DAMPING, where(goes_on, where(is_new, 1.0, constant(plan.damping)), 0.0))
            is_new = (get_row(state.lanes, s.DAMPING) == 0.0) & (batch_of < len(bodies) - 1)
            is_working = goes_on | is_new
            leaving = is_new if any_lane(is_working) else batch_of >= 0.0
            _pass_on(state, number, batch_of, leaving, oldest, bodies, scratch.body, out, kept)

            if any_lane(goes_on):
                feed_back(plan, equaliser, state, scratch)
            number = where(is_new, constant(first_round), where(goes_on, number + 1.0, number))
            batch_of = where(is_new, batch_of + 1.0, batch_of)
            oldest += not any_lane(batch_of == oldest)

    @stage
    def refine(
        plan: s.Plan,
        equaliser: s.Equaliser,
        states: s.State,
        scratch: s.Scratch,
        priors: Array,
        llr: Array,
        least_inflation: float,
        batches: Array,
    ) -> None:
        """One round of `turbo`, after `detect`: from the decoder's priors[batch, bit, subcarrier, lane] to new LLRs.

        The priors help to measure the noise. The LLRs take it to be at least `least_inflation` times the messages'.
        """
        alphabets, no_llr = plan.alphabets, llr[0, :0]
        for batch in batches:
            state = s.state_of(states, batch)
            estimate_with_priors(alphabets, state, scratch, priors[batch], no_llr)
            put_row(state.lanes, s.DAMPING, constant(plan.damping))
            feed_back(plan, equaliser, state, scratch)
            observe(plan, equaliser, state, scratch)
            measure_inflation(alphabets, state, scratch)
            estimate_with_priors(alphabets, state, scratch, priors[batch], llr[batch])
            inflation = maximum(significant_inflation(state.lanes, alphabets.of_subcarrier.size), least_inflation)
            if any_lane(inflation != get_row(state.lanes, s.INFLATION)):
                put_row(state.lanes, s.INFLATION, inflation)
                estimate_with_priors(alphabets, state, scratch, priors[batch], llr[batch])

    return Kernels(detect, refine)


def _light_rms(curve: Pieces, rms_ma: float) -> float:
    """Roughly, for a Gaussian waveform. It serves as a unit."""
    z = np.linspace(-4, 4, 161)
    return math.sqrt(np.average(curve(z * rms_ma) ** 2, weights=np.exp(-z * z / 2)))


def empty_output(symbols: int, signal: Signal) -> Detected:
    """Room for what `Propagator.detect` finds in so many OFDM symbols."""
    batches = batches_for(symbols)
    subcarriers = int(signal.active.sum())
    return Detected(
        symbols=aligned((batches, subcarriers, 2, LANES)),
        weights=aligned((batches, subcarriers, LANES)),
        rounds=aligned((batches, LANES)),
    )


class Propagator:
    """One thread's receiver. Light is in equivalent mA, less its value at the bias."""

    def __init__(self, link: Link, signal: Signal, tolerance: float = ep_limits.TOLERANCE) -> None:
        waveform = link.waveform
        receiver = link.receiver
        rms_ma = math.sqrt(signal.powers.mean() * waveform.occupancy)
        noise = link.thermal_noise * waveform.oversampling
        self.curve = led_pieces(link.led, rms_ma, noise, receiver.level_error)
        self._paired = waveform.scheme.antisymmetric
        light_rms = _light_rms(self.curve, rms_ma)
        self._least_noise = ep_limits.LEAST_NOISE * light_rms**2

        rising = np.flatnonzero(self.curve.slopes)[0] if self.curve.is_clipper else 0
        low, high = self.curve.edges[rising : rising + 2]
        self.path: Path = "curve"
        if link.taps.size > 1 or receiver.training_symbols or link.fading is not None:
            self.path = "dispersive"
        elif self.curve.is_clipper and not self._paired and high - low >= LEAST_RANGE * math.sqrt(noise):
            self.path = "clipper"
        self._light_unit = rms_ma if self.path == "clipper" else max(light_rms, math.sqrt(noise)) or rms_ma

        self.plan = Plan(
            bins=plan_bins(waveform, signal, rms_ma),
            alphabets=plan_alphabets(signal),
            pieces=piece_table(self.curve.in_units(rms_ma, self._light_unit), self._paired).astype(np.float32),
            paired=self._paired,
            low=float(low / rms_ma),
            high=float(high / rms_ma),
            rounds=receiver.rounds,
            damping=float(receiver.damping),
            tolerance=tolerance,
        )
        self._kernels = kernels(self.path)
        self._scratch = make_scratch(self.plan)
        self._state = State(*(array[0] for array in make_states(self.plan, 1)))
        self._no_states = make_states(self.plan, 0)

    def equaliser(self, response: Array, noise: Array) -> Equaliser:
        """From the channel's response[bin, lane], which is 0 where it is unknown, and the received noise[bin, lane].

        Both cover the bins from 0 to half the sample rate. The noise is the variance that a sample would have if all
        bins were like this one. Where all lanes are alike, one column serves them, or for the noise a vector.
        """
        # Half the sum or the difference of two samples has half their noise.
        noise = np.maximum(noise, self._least_noise) / self._light_unit**2 / (2 if self._paired else 1)
        if self.path != "dispersive":
            return Equaliser(1 / self._light_unit, float(noise.mean()), _NO_TAPS, _NO_NOISES)
        order = self.plan.bins.fft_bin
        response, noise = np.broadcast_arrays(response[order], noise[order].reshape(order.size, -1))
        strength = abs(response) ** 2
        observed = strength * _UNOBSERVED > noise
        inverse = np.divide(1 / self._light_unit, response, out=np.zeros(response.shape, complex), where=observed)
        taps, noises = aligned((order.size, 2, LANES)), aligned((order.size, LANES))
        taps[:, 0], taps[:, 1] = inverse.real, inverse.imag
        noises[:] = np.divide(noise, strength, out=np.full(strength.shape, _UNOBSERVED), where=observed)
        return Equaliser(0.0, 0.0, taps, noises)

    def detect(self, equaliser: Equaliser, received: Array, out: Detected, states: State | None = None) -> None:
        """Run `ep` on received[batch, sample, lane]. With `states` for all batches, `refine` can go on from there."""
        kept = self._no_states if states is None else states
        if len(received):
            self._kernels.detect(self.plan, equaliser, received, self._state, self._scratch, out, kept)

    def refine(
        self,
        equaliser: Equaliser,
        states: State,
        priors: Array,
        llr: Array,
        least_inflation: float = 1.0,
        batches: Array | None = None,
    ) -> None:
        """One round of `turbo`, on all or the listed batches. The arrays are [batch, bit, subcarrier, lane]."""
        batches = np.arange(len(priors)) if batches is None else batches
        self._kernels.refine(self.plan, equaliser, states, self._scratch, priors, llr, float(least_inflation), batches)
