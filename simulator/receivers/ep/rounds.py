"""The loops of `ep` and `turbo` over a stack of batches. Only the kernels of the link's own path are compiled."""

import functools
from collections.abc import Callable
from typing import Literal, NamedTuple

from simulator.arrays import Array
from simulator.chain.numerics.batch import get_complex, get_row, put_complex, put_row
from simulator.native.jit import inline, stage
from simulator.native.simd import any_lane, keep_rolled, maximum, sqrt, where
from simulator.receivers.ep import dispersive, flat
from simulator.receivers.ep import state as s
from simulator.receivers.ep.clipper import estimate_clipped
from simulator.receivers.ep.gaussian import HALF_LOG2_E
from simulator.receivers.ep.pieces import estimate_on_pieces
from simulator.receivers.ep.priors import estimate_with_priors
from simulator.receivers.ep.state import constant
from simulator.receivers.ep.symbols import estimate_symbols, measure_inflation, proven_inflation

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
def _write_output(state: s.State, out: Detected, batch: int) -> None:
    symbols, weights = out.symbols[batch], out.weights[batch]
    per_precision = HALF_LOG2_E / proven_inflation(state.lanes, len(weights))
    for k in range(len(weights)):
        keep_rolled()
        put_complex(symbols, k, get_complex(state.symbols, k))
        put_row(weights, k, sqrt(get_row(state.precision, k) * per_precision))
    put_row(out.rounds, batch, get_row(state.lanes, s.ROUNDS))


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
        plan: s.Plan, equaliser: s.Equaliser, bodies: Array, states: s.State, scratch: s.Scratch, out: Detected
    ) -> None:
        """All rounds of `ep` on bodies[batch, sample, lane]. Batches share one state, unless there is one for each.

        A converged OFDM symbol keeps its message while the others go on, so no lane depends on its neighbours.
        """
        enough = plan.tolerance * plan.damping**2 * 2 * plan.alphabets.of_subcarrier.size
        for batch in range(len(bodies)):
            state = s.state_of(states, batch % len(states.lanes))
            start(plan, equaliser, bodies[batch], state, scratch)
            damping, rounds = constant(1), constant(0)
            for number in range(first_round, plan.rounds + 1):
                observe(plan, equaliser, state, scratch)
                measure_inflation(plan.alphabets, state, scratch)
                estimate_symbols(plan.alphabets, state, scratch)
                rounds = where(damping > 0.0, constant(number), rounds)
                if number > first_round:
                    moving = (get_row(state.lanes, s.CHANGE) >= enough) & (damping > 0.0)
                    damping = where(moving, constant(plan.damping), 0.0)
                if number == plan.rounds or not any_lane(damping > 0.0):
                    break
                put_row(state.lanes, s.DAMPING, damping)
                feed_back(plan, equaliser, state, scratch)
            put_row(state.lanes, s.ROUNDS, rounds)
            _write_output(state, out, batch)

    @stage
    def refine(
        plan: s.Plan,
        equaliser: s.Equaliser,
        states: s.State,
        scratch: s.Scratch,
        priors: Array,
        llr: Array,
        caution: float,
    ) -> None:
        """One round of `turbo`, after `detect`: from the decoder's priors[batch, bit, subcarrier, lane] to new LLRs.

        The priors help to measure the noise. The LLRs take it to be at least `caution` times what the messages claim.
        """
        alphabets, no_llr = plan.alphabets, llr[0, :0]
        for batch in range(len(priors)):
            state = s.state_of(states, batch)
            estimate_with_priors(alphabets, state, scratch, priors[batch], no_llr)
            put_row(state.lanes, s.DAMPING, constant(plan.damping))
            feed_back(plan, equaliser, state, scratch)
            observe(plan, equaliser, state, scratch)
            measure_inflation(alphabets, state, scratch)
            estimate_with_priors(alphabets, state, scratch, priors[batch], no_llr)
            inflation = proven_inflation(state.lanes, alphabets.of_subcarrier.size)
            put_row(state.lanes, s.INFLATION, maximum(inflation, caution))
            estimate_with_priors(alphabets, state, scratch, priors[batch], llr[batch])

    return Kernels(detect, refine)
