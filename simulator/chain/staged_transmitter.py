"""The transmitter over chunks of many batches, with the plug-ins that act in it. The link and the PAPR share it."""

from collections.abc import Sequence

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.chain.chunk import Chunk
from simulator.chain.layout import Stacks
from simulator.chain.modem import Modem
from simulator.chain.plugins import Plugins
from simulator.chain.scoring import NO_LABELS
from simulator.chain.source import draw, look_up_points
from simulator.chain.transmitter import Transmitter
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.native.jit import stage
from simulator.native.simd import load, store

CHUNK_SAMPLES = 2**17  # enough to hide the cost of Python, and few enough that a plug-in's arrays stay small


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
    """From labels to the waveform with its prefix, through the plug-ins' `symbols` and `waveform`."""

    def __init__(
        self, link: Link, signal: Signal, transmitter: Transmitter, modem: Modem, plugins: Sequence[PluginUse]
    ) -> None:
        self.link = link
        self.signal = signal
        self.transmitter = transmitter
        self.modem = modem
        self.plugins = Plugins(plugins)
        self.buffers = Stacks()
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
