"""The whole link in one compiled loop. A batch stays in the processor's fastest cache from its labels to its errors."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from simulator.arrays import Array
from simulator.chain.base import Chain
from simulator.chain.counters import COUNTERS, add_totals, clip_and_count, count_distortion
from simulator.chain.numerics.batch import LANES
from simulator.chain.stages.channel import ChannelStage, copy_rows, plan_channel, propagate
from simulator.chain.stages.fading import Fades, fade, weigh
from simulator.chain.stages.led import LedStage, clip, emit
from simulator.chain.stages.modem import CompiledModem, Kernels
from simulator.chain.stages.photodiode import PhotodiodeStage, detect
from simulator.chain.stages.scoring import Scorer, score
from simulator.chain.stages.transmitter import Transmitter, draw, look_up_points
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.native.simd import aligned


class Stages(NamedTuple):
    transmitter: Transmitter
    led: LedStage
    channel: ChannelStage
    photodiode: PhotodiodeStage
    scorer: Scorer
    analogue: Array  # [sample, lane]: in turn the current, the light, the photocurrent and what is received
    equalised: Array  # [subcarrier, 2, lane]
    weights: Array  # [subcarrier, lane]: the demapper's, under fading
    line: Array
    antisymmetric: bool
    counters: Array
    totals: Array


@functools.cache
def _link_loop(kernels: Kernels) -> Callable[..., None]:
    """The loop, with one scheme's kernels compiled into it."""
    modulate, demodulate = kernels

    def run_link(stages: Stages, modem: Any, fades: Fades, symbols: int, mode: int, given: Array, llr: Array) -> None:
        transmitter, led, scorer = stages.transmitter, stages.led, stages.scorer
        analogue, equalised, counters = stages.analogue, stages.equalised, stages.counters
        weights = stages.weights if fades.gains.size else scorer.weights
        for batch in range((symbols + LANES - 1) // LANES):
            # Transmit
            labels = given[batch] if given.size else transmitter.labels
            if not given.size:
                draw(transmitter.source, transmitter.generator, labels)
            look_up_points(transmitter.source, labels, transmitter.symbols)
            modulate(modem, transmitter.symbols, transmitter.samples)

            # LED
            if led.dac_step or led.curve.size:
                clip(led, transmitter.samples, analogue)
                emit(led, analogue, analogue)
                count_distortion(led, transmitter.samples, analogue, stages.line, stages.antisymmetric, counters)
            else:
                clip_and_count(led, transmitter.samples, analogue, stages.line, stages.antisymmetric, counters)

            # Channel
            if stages.channel.taps.size > 1:
                propagate(stages.channel, analogue)
            if fades.gains.size:
                state = batch % len(fades.gains)
                fade(fades, state, stages.photodiode, analogue)
                weigh(fades, state, scorer.weights, stages.weights)
            detect(stages.photodiode, transmitter.generator, analogue, analogue)

            # Receive
            demodulate(modem, analogue, equalised)
            own_llr = llr[batch if llr.size else 0]
            score(scorer, mode, labels, transmitter.symbols, equalised, weights, counters, own_llr)
            add_totals(counters, stages.totals, symbols - batch * LANES)
            if fades.gains.size:
                copy_rows(counters, 0, fades.counters[batch % len(fades.gains)], 0, COUNTERS)

    return kernels.compile(run_link)


class FusedChain(Chain):
    """For a built-in scheme with no plug-in."""

    modem: CompiledModem

    def __init__(self, link: Link, signal: Signal, transmitter: Transmitter, modem: CompiledModem) -> None:
        super().__init__(link, signal, transmitter, modem)
        # A batch should fit the fastest cache, so two buffers are used again once their contents are spent: the
        # waveform's for the receiver's FFT, and the received samples' for the equalised symbols.
        modem.work_in(transmitter.samples)
        samples, symbols = transmitter.samples, transmitter.symbols
        memory = aligned(max(samples.size, symbols.size))
        self.stages = Stages(
            transmitter=transmitter,
            led=self.led,
            channel=plan_channel(link),
            photodiode=self.photodiode,
            scorer=self.scorer,
            analogue=memory[: samples.size].reshape(samples.shape),
            equalised=memory[: symbols.size].reshape(symbols.shape),
            weights=aligned(self.scorer.weights.shape),
            line=self.line,
            antisymmetric=link.waveform.scheme.antisymmetric,
            counters=aligned((COUNTERS, LANES)),
            totals=self.totals,
        )

    def _send(self, symbols: int, mode: int, labels: Array, llr: Array) -> None:
        _link_loop(self.modem.kernels)(self.stages, self.modem.state, self.fades, symbols, mode, labels, llr)

    @property
    def equalised(self) -> Array:
        return self.stages.equalised
