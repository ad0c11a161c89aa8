"""The spectrum of the LED's current, as the mean of periodograms (Welch, 1967).

The symbols follow each other with their prefixes, so the steps between them show, as on a spectrum analyser. Each
stretch of 16 symbols is taken under a Hann window, whose leakage falls by 18 dB an octave: a plug-in's filter is seen
to its full depth.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for, real_rows
from simulator.chain.numerics.random import stream
from simulator.chain.staged import StagedTransmitter
from simulator.chain.stages.led import clip, plan_led
from simulator.chain.stages.transmitter import plan_transmitter
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.tally import Moments, Tally

BANDS = 128
"""Bands of equal width from 0 to B, in each of which the power is summed."""

INSIDE, OUTSIDE = 1, 2  # the counters of the power below and above B


@dataclass(frozen=True, eq=False)
class SpectrumTally(Tally):
    """A stretch is the independent unit. Powers are in mA²."""

    symbols: int
    powers: Array  # [band]: summed over the stretches
    squares: Array  # [band]: their squares, summed
    sides: Moments  # of INSIDE and OUTSIDE
    records: dict[str, Moments]  # from the plug-ins


def band_powers(stretches: Array, bands: int) -> Array:
    """[stretch, band] The power in equal bands from 0 to half the sample rate, of real [stretch, sample]."""
    size = stretches.shape[1]  # even
    window = np.sin(np.pi * np.arange(size) / size) ** 2
    periodogram = abs(np.fft.rfft(stretches * window)) ** 2 * (2 / (size * (window @ window)))  # one-sided
    between_bins = (periodogram[:, :-1] + periodogram[:, 1:]) / 2
    # Summed from the top, so that the rounding of the strong low bands does not bury the weak high ones.
    above = np.pad(between_bins[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
    edges = np.linspace(0, size // 2, bands + 1)
    return -np.diff([np.interp(edges, np.arange(size // 2 + 1), row) for row in above])


class SpectrumSimulation:
    """One thread's transmitter and LED, without the channel and the receiver."""

    def __init__(self, link: Link, signal: Signal, key: bytes, plugins: Sequence[PluginUse]) -> None:
        self.waveform = link.waveform
        self.key = key
        self.led = plan_led(link.led)
        self.front = StagedTransmitter(link, signal, *plan_transmitter(link.waveform, signal), plugins)

    def _current(self, batches: int) -> Array:
        """[stretch, sample] In mA without the bias. No stretch spans two calls of a plug-in."""
        chunk, _ = self.front.transmit(batches)
        waveform = chunk.stacks["waveform"]
        current = self.front.buffers.get("current", *waveform.shape[:-1])
        clip(self.led, waveform.reshape(-1, LANES), current.reshape(-1, LANES))
        return real_rows(current, 0.0, 1.0).reshape(batches, -1)

    def block(self, index: int, symbols: int) -> SpectrumTally:
        """That many symbols, rounded up to whole stretches."""
        self.front.transmitter.generator[:] = stream(self.key, "block", index)
        self.front.plugins.seed(self.key, "block", index)
        batches, step = batches_for(symbols), self.front.chunk_batches
        current = np.concatenate([self._current(min(step, batches - first)) for first in range(0, batches, step)])
        powers = band_powers(current - current.mean(), BANDS * self.waveform.oversampling)
        sides = np.array([np.ones(batches), powers[:, :BANDS].sum(axis=1), powers[:, BANDS:].sum(axis=1)])
        return SpectrumTally(
            symbols, powers.sum(axis=0), (powers**2).sum(axis=0), Moments.of(sides), self.front.plugins.recorded()
        )
