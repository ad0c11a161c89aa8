"""The simulator's own transmitter and receiver, with the bench in place of the LED, the channel and the photodiode."""

from collections.abc import Sequence

import numpy as np

from simulator.arrays import Array
from simulator.chain.counters import COUNTERS, SYMBOLS
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for, fill_real, real_rows, to_rows
from simulator.chain.plugins import Chunk, Plugins
from simulator.chain.staged import StagedChain
from simulator.chain.stages.led import clip, emit
from simulator.chain.stages.modem import inverse
from simulator.chain.stages.scoring import NO_LLR
from simulator.chain.stages.transmitter import plan_transmitter
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.native.simd import aligned

_NO_RESPONSE = 1e-12


class _PluginsWithGain(Plugins):
    """They divide out the gain that they leave in the symbols. Unlike a simulation's, it may differ by lane."""

    gain: Array | None = None  # complex[active subcarrier or 1, lane or 1]

    def apply(self, stage: str, chunk: Chunk, in_place: bool = False) -> Array:
        stack = super().apply(stage, chunk, in_place)
        if stage == "equalised" and self.gain is not None:
            symbols = (stack[:, :, 0] + 1j * stack[:, :, 1]) * inverse(self.gain)
            stack[:, :, 0], stack[:, :, 1] = symbols.real, symbols.imag
        return stack


class FrameChain(StagedChain):
    """Sends the same data symbols again and again, as one chunk. `labels` are as for `Chain.send`.

    Each time the plug-ins start anew from the same seed. So at the receiver they find in `batch.kept` just what they
    put there when the frame was written.
    """

    plugins: _PluginsWithGain

    def __init__(
        self, link: Link, signal: Signal, plugins: Sequence[PluginUse], key: bytes, symbols: int, labels: Array
    ) -> None:
        super().__init__(link, signal, *plan_transmitter(link.waveform, signal), plugins)
        self.plugins = self.front.plugins = _PluginsWithGain(plugins)
        self.symbols = symbols
        self._key, self._labels = key, labels

    def through_led(self, samples: Array) -> tuple[Array, Array]:
        """The current and the light for a waveform of any shape, in mA and less their values at the bias."""
        shape = (batches_for(samples.size), LANES)
        given, current, light = aligned(shape), aligned(shape), aligned(shape)
        given.ravel()[: samples.size] = samples.ravel()
        clip(self.led, given, current)
        if self.led.curve.size:
            emit(self.led, current, light)
        else:
            light = current
        return current.ravel()[: samples.size].reshape(samples.shape), light.ravel()[: samples.size].reshape(
            samples.shape
        )

    def play(self) -> tuple[Chunk, Array]:
        """The chunk up to its stage `optical_power`, and the symbols as they were drawn."""
        self.seed(self._key, "frame", 0)
        self.chunk, drawn = self.front.transmit(self.symbols // LANES, self._labels)
        current, light = self.through_led(self.chunk.stacks["waveform"])
        self.chunk.stacks.update(clipped=current, current=current, optical_power=light)
        return self.chunk, drawn

    def _place_received(self, spectra: Array) -> None:
        """Make spectra[part of a symbol, bin] the stage `received`."""
        waveform = self.link.waveform
        bodies = np.fft.irfft(spectra * np.sqrt(1 / waveform.subcarriers), waveform.samples, norm="forward")
        stack = self.buffers.get("received", self.symbols // LANES, waveform.period)
        fill_real(stack, waveform.with_prefix(bodies.reshape(self.symbols, -1)))
        self.chunk.stacks["received"] = stack

    def _through_received(self, light: Array) -> Array:
        """The plug-ins' `received` expects the scenario's channel, so that is put in before it, and taken out after."""
        waveform = self.link.waveform
        response = self.link.spectrum[: light.shape[1]]
        response = np.where(abs(response) > _NO_RESPONSE, response, _NO_RESPONSE)
        self._place_received(light * response)
        bodies = waveform.without_prefix(real_rows(self.plugins.apply("received", self.chunk)))
        parts = bodies.reshape(-1, waveform.samples)
        return np.fft.rfft(parts, norm="forward") * np.sqrt(waveform.subcarriers) / response

    def replay(self, light: Array, response: Array, mode: int, llr: Array = NO_LLR) -> Array:
        """Receive the frame once, in a `mode` of `chain.scoring`. Returns float64[counter, data symbol].

        light[part of a symbol, bin] is the equaliser's estimate of the LED's light, and response[bin] is the channel
        that the modem has been tuned to.
        """
        chunk, drawn = self.play()
        if "received" in self.plugins.stages:
            light = self._through_received(light)
        self._place_received(light * response)
        stack = aligned((len(drawn), COUNTERS, LANES))
        self.receive(chunk, drawn, mode, stack, llr)
        stack[:, SYMBOLS] = 1
        return to_rows(stack).T.astype(float)
