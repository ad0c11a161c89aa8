"""A short cut for plug-ins that change only the waveform: the fused loop takes over where they end."""

from collections.abc import Sequence

from simulator.arrays import Array
from simulator.chain.fused import FusedChain
from simulator.chain.numerics.batch import LANES
from simulator.chain.plugins import Chunk, stages_of
from simulator.chain.staged import StagedChain
from simulator.chain.stages.modem import CompiledModem
from simulator.chain.stages.transmitter import Transmitter
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal


def can_resume(link: Link, plugins: Sequence[PluginUse]) -> bool:
    """The channel must forget within the prefix, since the fused loop keeps a history of its own."""
    return bool(plugins) and stages_of(plugins) <= {"waveform"} and link.taps.size - 1 <= link.waveform.prefix_samples


class ResumingChain(StagedChain):
    def __init__(
        self, link: Link, signal: Signal, transmitter: Transmitter, modem: CompiledModem, plugins: Sequence[PluginUse]
    ) -> None:
        super().__init__(link, signal, transmitter, modem, plugins)
        self._fused = FusedChain(link, signal, transmitter, modem)
        self.scorer = self._fused.scorer
        self.totals = self._fused.totals
        self.line = self._fused.line
        self._resumed = False
        self.front.chunk_batches *= 2  # fewer stages are held, and Python's share of the time is larger

    def _prefix_matters(self, frames: Array) -> bool:
        """The fused loop copies each prefix from its body. A channel with memory can tell if a plug-in's differs."""
        if self.link.taps.size == 1:
            return False
        waveform = self.link.waveform
        parts = frames.reshape(-1, waveform.prefix_samples + waveform.samples, LANES)
        return bool((parts[:, : waveform.prefix_samples] != parts[:, waveform.samples :]).any())

    def _finish(self, chunk: Chunk, drawn: Array, symbols: int, mode: int, llr: Array) -> None:
        frames = chunk.stacks["waveform"]
        self._resumed = not self._prefix_matters(frames)
        if self._resumed:
            self._fused.resume(symbols, mode, chunk.stacks["indices"], frames, llr)
        else:
            super()._finish(chunk, drawn, symbols, mode, llr)

    @property
    def equalised(self) -> Array:
        return self._fused.equalised if self._resumed else super().equalised
