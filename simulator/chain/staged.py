"""The link a stage at a time, over chunks of many batches, so that NumPy code can act between the compiled stages.

Unlike the fused loop, it adds the prefix before the LED and carries it through every stage, since a plug-in may give
the LED a memory.
"""

from collections.abc import Sequence

import numpy as np

from simulator.arrays import Array
from simulator.chain import counters as c
from simulator.chain.base import Chain
from simulator.chain.numerics.batch import LANES, get_complex, get_row, put_complex, times
from simulator.chain.numerics.layout import Stacks, batches_for
from simulator.chain.plugins import Chunk, Plugins
from simulator.chain.receiver import Receiver
from simulator.chain.stages.channel import ChannelStream, CyclicChannel, LaneChannel
from simulator.chain.stages.fading import Fades, weigh
from simulator.chain.stages.led import LedStage, clip, emit
from simulator.chain.stages.modem import CompiledModem, inverse
from simulator.chain.stages.photodiode import PhotodiodeStage, detect, follow_gain
from simulator.chain.stages.scoring import DEMAP, GAIN, NO_LABELS, NO_LLR, RESIDUALS, score_stack
from simulator.chain.stages.transmitter import Transmitter, draw, look_up_points
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.protocols import Modem
from simulator.model.signal import Signal
from simulator.native.jit import stage
from simulator.native.simd import load, maximum, store
from simulator.tally import Moments

CHUNK_SAMPLES = 2**17  # enough to hide the cost of Python, and few enough that a plug-in's arrays stay small
_HEAP_BYTES = 2**24


def _keep_freed_memory() -> None:
    """Spare a plug-in's temporary arrays their page faults, which can take several times as long as its arithmetic.

    The GNU allocator gives freed memory back to the system once it exceeds twice the largest block that was ever freed
    (mallopt(3), M_MMAP_THRESHOLD). So one large block is freed here. It is never touched, and costs nothing.
    """
    np.empty(_HEAP_BYTES, np.uint8)


@stage
def _draw_stack(transmitter: Transmitter, given: bool, labels: Array, symbols: Array) -> None:
    for batch in range(labels.shape[0]):
        if not given:
            draw(transmitter.source, transmitter.generator, labels[batch])
        look_up_points(transmitter.source, labels[batch], symbols[batch])


@stage
def _reframe(given: Array, result: Array, parts: int) -> None:
    """Add or remove the prefix of each part: the result's parts end as the given ones do, and wrap around."""
    old, new = given.size // parts, result.size // parts
    kept = min(old, new)
    for part in range(1, parts + 1):
        for back in range(LANES, kept + LANES, LANES):
            store(result, part * new - back, load(given, part * old - back))
        for back in range(LANES, new - kept + LANES, LANES):
            store(result, part * new - kept - back, load(given, part * old - back))


class StagedTransmitter:
    """From labels to the waveform with its prefix, through the plug-ins. The link and the PAPR share it."""

    def __init__(
        self, link: Link, signal: Signal, transmitter: Transmitter, modem: Modem, plugins: Sequence[PluginUse]
    ) -> None:
        self.link = link
        self.signal = signal
        self.transmitter = transmitter
        self.modem = modem
        self.plugins = Plugins(plugins)
        self.buffers = Stacks()
        _keep_freed_memory()
        self.chunk_batches = max(CHUNK_SAMPLES // (link.waveform.period * LANES), 1)

    def reframed(self, name: str, stack: Array, samples: int) -> Array:
        """A stack with its prefixes added or removed, so that it has that many samples a symbol."""
        if samples == stack.shape[1]:
            return stack
        result = self.buffers.get(name, len(stack), samples)
        _reframe(stack, result, len(stack) * self.link.waveform.scheme.parts)
        return result

    def transmit(self, batches: int, labels: Array = NO_LABELS) -> tuple[Chunk, Array]:
        """A chunk up to its stage `waveform`, and the symbols as they were drawn."""
        waveform = self.link.waveform
        active = len(self.transmitter.labels)
        chunk = Chunk(self.link, self.signal)
        self.plugins.begin(chunk)

        given = labels.size > 0
        if not given:
            labels = self.buffers.get("labels", batches, active, dtype=np.uint32)
        drawn = self.buffers.get("drawn", batches, active, 2)
        _draw_stack(self.transmitter, given, labels, drawn)
        chunk.stacks.update(indices=labels, symbols=drawn)

        bodies = self.buffers.get("bodies", batches, waveform.body_samples)
        self.modem.modulate(self.plugins.apply("symbols", chunk), bodies)
        chunk.stacks["waveform"] = self.reframed("waveform", bodies, waveform.period)
        self.plugins.apply("waveform", chunk, in_place=True)
        return chunk, drawn


@stage
def _count_stack(
    led: LedStage, samples: Array, light: Array, prefix: int, line: Array, odd: bool, counters: Array
) -> None:
    for batch in range(samples.shape[0]):
        c.count_distortion(led, samples[batch][prefix:], light[batch][prefix:], line, odd, counters[batch])


@stage
def _total_stack(counters: Array, totals: Array, symbols: int) -> None:
    for batch in range(counters.shape[0]):
        c.add_totals(counters[batch], totals, symbols - batch * LANES)


@stage
def _detect_stack(
    fades: Fades, states: Array, photodiode: PhotodiodeStage, generator: Array, photocurrent: Array, received: Array
) -> None:
    for batch in range(states.size):
        follow_gain(photodiode, maximum(get_row(fades.gains, states[batch]), fades.least_gain))
        detect(photodiode, generator, photocurrent[batch], received[batch])


@stage
def _weigh_stack(fades: Fades, states: Array, unit_weights: Array, weights: Array) -> None:
    for batch in range(states.size):
        weigh(fades, states[batch], unit_weights, weights[batch])


class StagedChain(Chain):
    """For plug-ins, a user's scheme, a receiver that is not linear, and for looking at the stages."""

    sends_prefix = True
    """False where all blocks end in one known word, which serves as the prefix: the channel then gets no other."""

    def __init__(
        self,
        link: Link,
        signal: Signal,
        transmitter: Transmitter,
        modem: Modem,
        plugins: Sequence[PluginUse] = (),
        receiver: Receiver | None = None,
    ) -> None:
        super().__init__(link, signal, transmitter, modem)
        self.front = StagedTransmitter(link, signal, transmitter, modem, plugins)
        self.plugins = self.front.plugins
        self.buffers = self.front.buffers
        self.changes_symbols = bool(self.plugins.stages & {"symbols", "equalised"})
        self.has_user_code = bool(plugins) or not isinstance(modem, CompiledModem)
        self.receiver = receiver or Receiver(link, signal)
        kind = LaneChannel if link.changes_response else CyclicChannel if link.is_cyclic else ChannelStream
        self.channel: LaneChannel | CyclicChannel | ChannelStream = kind(link)
        self._states: list[int] = []  # for each batch of the last chunk, its place in the `fades`; none if fixed
        self.chunk = Chunk(link, signal)  # the last one that was sent

    def seed(self, key: bytes, purpose: str, index: int) -> None:
        super().seed(key, purpose, index)
        self.plugins.seed(key, purpose, index)
        self.channel.reset()

    def hold(self, fades: Fades) -> None:
        super().hold(fades)
        if isinstance(self.channel, LaneChannel):
            self.channel.taps = fades.taps

    def clear(self) -> None:
        super().clear()
        self.plugins.clear()

    def recorded(self) -> dict[str, Moments]:
        return self.plugins.recorded()

    @property
    def equalised(self) -> Array:
        return self.chunk.stacks["equalised"][-1]

    def _send(self, symbols: int, mode: int, labels: Array, llr: Array) -> None:
        batches = batches_for(symbols)
        for first in range(0, batches, self.front.chunk_batches):
            part = slice(first, min(first + self.front.chunk_batches, batches))
            self.chunk, drawn = self.front.transmit(part.stop - first, labels[part])
            count = min(symbols - first * LANES, len(drawn) * LANES)
            if held := len(self.fades.gains):
                self._states = [batch % held for batch in range(part.start, part.stop)]
            self.travel(self.chunk)
            counters = self.receive(self.chunk, drawn, count, mode, llr[part] if llr.size else NO_LLR)
            if held:
                self.fades.counters[self._states] = counters

    def drive_led(self, chunk: Chunk) -> None:
        """From the stage `waveform` to the stage `optical_power`, before the plug-ins act on that."""
        stacks = chunk.stacks
        shape = stacks["waveform"].shape[:-1]

        light = current = self.buffers.get("current", *shape)
        clip(self.led, stacks["waveform"].reshape(-1, LANES), current.reshape(-1, LANES))
        if self.led.curve.size:
            light = self.buffers.get("light", *shape)
            emit(self.led, current.reshape(-1, LANES), light.reshape(-1, LANES))
        stacks.update(clipped=current, current=current, optical_power=light)

    def _propagate(self, light: Array) -> Array:
        if self.sends_prefix or self.link.is_cyclic:
            return self.channel.propagate(light)
        waveform = self.link.waveform
        bodies = self.channel.propagate(self.front.reframed("light bodies", light, waveform.body_samples))
        return self.front.reframed("photocurrent", bodies, waveform.period)

    def travel(self, chunk: Chunk) -> None:
        """From the stage `waveform` to the stage `received`: LED, channel and photodiode."""
        self.drive_led(chunk)
        stacks = chunk.stacks
        stacks["photocurrent"] = self._propagate(self.plugins.apply("optical_power", chunk))
        if self._states:
            stacks["photocurrent"] = self._faded(chunk)
        photocurrent = self.plugins.apply("photocurrent", chunk)

        received = stacks["received"] = self.buffers.get("received", *photocurrent.shape[:-1])
        generator = self.transmitter.generator
        if self._states:
            _detect_stack(self.fades, np.array(self._states), self.photodiode, generator, photocurrent, received)
        else:
            detect(self.photodiode, generator, photocurrent.reshape(-1, LANES), received.reshape(-1, LANES))
        self.plugins.apply("received", chunk)

    def _faded(self, chunk: Chunk) -> Array:
        """The photocurrent, with no light where a state is dark. The chunk learns by which gains it is divided."""
        gains, least = self.fades.gains[self._states], self.fades.least_gain
        chunk.gains = np.maximum(gains, least)
        photocurrent = chunk.stacks["photocurrent"]
        if (gains >= least).all():
            return photocurrent
        return np.where(gains[:, None] < least, np.float32(-self.photodiode.resting), photocurrent)

    def _detected(self, received: Array, equalised: Array, sent: Array) -> Array:
        """Let the receiver improve the estimates. Returns the weights, which under fading differ by OFDM symbol."""
        if not self._states:
            return self.receiver.detect(received, equalised, self.scorer.weights[None], sent)
        weights = self.buffers.get("weights", len(equalised), self.bits.size)
        _weigh_stack(self.fades, np.array(self._states), self.scorer.weights, weights)
        found = self.receiver.detect(received, equalised, weights, sent)
        return found if found is weights else np.where(weights > 0, found, 0)

    def _bodies(self, chunk: Chunk, stage: str, buffer: str) -> Array:
        return self.front.reframed(buffer, chunk.stacks[stage], self.link.waveform.body_samples)

    def _count_distortion(self, chunk: Chunk, mode: int) -> Array:
        """The chunk's counters, with the sums over its samples filled in.

        An equaliser that adapts is set from the light's regression line on the modulator's output. So in the mode GAIN,
        a change to the waveform that no plug-in undoes, such as predistortion, counts as a part of the LED.
        """
        waveform = self.link.waveform
        samples, light = chunk.stacks["waveform"], chunk.stacks["optical_power"]
        if mode == GAIN and self.modem.adapts and self.plugins.stages & {"waveform", "received"} == {"waveform"}:
            samples = self.buffers.get("modulated", len(samples), waveform.body_samples)
            self.modem.modulate(chunk.stacks["symbols"], samples)
            light = self._bodies(chunk, "optical_power", "light bodies")
        elif waveform.scheme.parts > 1:  # a single prefix is skipped without a copy
            samples, light = (
                self._bodies(chunk, "waveform", "bodies"),
                self._bodies(chunk, "optical_power", "light bodies"),
            )
        prefix = samples.shape[1] - waveform.body_samples
        counters = self.buffers.get("counters", len(samples), c.COUNTERS)
        _count_stack(self.led, samples, light, prefix, self.line, waveform.scheme.antisymmetric, counters)
        return counters

    def receive(self, chunk: Chunk, drawn: Array, symbols: int, mode: int, llr: Array) -> Array:
        """From the stage `received` to counters[batch, counter, lane]. The totals get the first `symbols` of them."""
        counters = self._count_distortion(chunk, mode)
        self._equalise_and_score(chunk, drawn, mode, counters, llr)
        _total_stack(counters, self.totals, symbols)
        return counters

    def _equalise_and_score(self, chunk: Chunk, drawn: Array, mode: int, counters: Array, llr: Array) -> None:
        labels = chunk.stacks["indices"]
        weights = self.scorer.weights[None]
        received = self._bodies(chunk, "received", "bodies")
        equalised = chunk.stacks["equalised"] = self.buffers.get("equalised", *drawn.shape[:-1])
        self.modem.demodulate(received, equalised)
        if mode == GAIN:
            score_stack(self.scorer, mode, labels, chunk.stacks["symbols"], equalised, weights, counters, NO_LLR)
            return
        if mode >= RESIDUALS:
            weights = self._detected(received, equalised, chunk.stacks["symbols"])
        equalised = self.plugins.apply("equalised", chunk)
        if (self.final_gain != 1).any():
            factor = inverse(self.final_gain).reshape(len(self.final_gain), -1)
            factors = np.empty(equalised.shape[1:], np.float32)
            factors[:, 0], factors[:, 1] = factor.real, factor.imag
            _scale_stack(equalised, factors)

        own_demapper = mode == DEMAP and "llr" in self.plugins.stages
        if own_demapper and not llr.size:
            llr = self.buffers.get("llr", len(labels), self.bits.max(), self.bits.size)
        score_stack(self.scorer, mode, labels, drawn, equalised, weights, counters, llr)
        chunk.weights = weights
        if mode == DEMAP:
            self.receiver.count_errors(chunk, counters)
        if mode == DEMAP and llr.size:
            chunk.stacks["llr"] = llr
        if own_demapper:
            llr[:] = self.plugins.apply("llr", chunk)
            _count_bits(llr, labels, self.bits, counters)


@stage
def _scale_stack(equalised: Array, factors: Array) -> None:
    """Multiply a stack of symbols by complex factors[subcarrier, 2, lane], in place."""
    for batch in range(equalised.shape[0]):
        for k in range(factors.shape[0]):
            row = batch * factors.shape[0] + k
            real, imag = get_complex(factors, k)
            put_complex(equalised, row, times(get_complex(equalised, row), real, imag))


def _count_bits(llr: Array, labels: Array, bits: Array, counters: Array) -> None:
    """Take the errors and the bits' equivocation from a plug-in's llr[batch, bit, subcarrier, lane]."""
    shifts = (bits - 1 - np.arange(llr.shape[1])[:, None])[..., None]  # negative where a label has no such bit
    present = shifts >= 0
    is_one = (labels[:, None] >> np.maximum(shifts, 0).astype(np.uint32) & 1).astype(bool)
    wrong = ((llr < 0) != is_one) & present
    against = np.where(is_one, llr, -llr)  # ln P(the other bit)/P(the bit that was sent)
    equivocation = np.maximum(against, 0) + np.log1p(np.exp(-np.minimum(abs(against), 50)))
    counters[:, c.BIT_EQUIVOCATION] = (equivocation * present).sum(axis=(1, 2)) / np.log(2)
    counters[:, c.BIT_ERRORS] = wrong.sum(axis=(1, 2))
    counters[:, c.SYMBOL_ERRORS] = wrong.any(axis=1).sum(axis=1)
