"""The LED's bandwidth and the optical channel, as one FIR filter. Its float64 twin is `reference.chain.photocurrent`.

The taps are relative to ρ, so the output is the photocurrent over ρ, in equivalent mA less its value at the bias.
Each lane is a stream in time. The filter's delay line holds, row by row,

    [ the end of earlier symbols | prefix | body ]
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.model.link import Link
from simulator.native.jit import inline, stage
from simulator.native.simd import aligned, keep_rolled, load, store


class ChannelStage(NamedTuple):
    taps: Array  # float32; a single one on a flat channel, which leaves nothing to do
    prefix: int  # samples
    body: int
    line: Array  # [taps + prefix + body, lane]


def plan_channel(link: Link) -> ChannelStage:
    prefix, body = link.waveform.prefix_samples, link.waveform.samples
    line = aligned((link.taps.size + prefix + body, LANES))
    return ChannelStage(link.taps.astype(np.float32), prefix, body, line)


@inline
def copy_rows(source: Array, first: int, target: Array, place: int, rows: int) -> None:
    for row in range(rows):
        keep_rolled()
        store(target, (place + row) * LANES, load(source, (first + row) * LANES))


@stage
def convolve(taps: Array, line: Array, output: Array) -> None:
    """Filter the last rows of the line into the output, whose number of rows is even.

    Two rows are computed at once, since each loaded row then serves both.
    """
    start = line.size - output.size
    for at in range(0, output.size, 2 * LANES):
        keep_rolled()
        later = load(line, start + at)
        first = later * taps[0]
        second = load(line, start + at + LANES) * taps[0]
        for delay in range(1, taps.size):
            keep_rolled()
            earlier = load(line, start + at - delay * LANES)
            tap = taps[np.uint64(delay)]
            first += earlier * tap
            second += later * tap
            later = earlier
        store(output, at, first)
        store(output, at + LANES, second)


@stage
def propagate(channel: ChannelStage, light: Array) -> None:
    """Send each part of a symbol, light[parts·body, lane], with its prefix, and replace it by what arrives.

    The LED's curve has no memory, so the prefix may be copied from the light.
    """
    prefix, body, line = channel.prefix, channel.body, channel.line
    history = channel.taps.size
    for first in range(0, light.shape[0], body):
        copy_rows(light, first + body - prefix, line, history, prefix)
        copy_rows(light, first, line, history + prefix, body)
        convolve(channel.taps, line, light[first : first + body])
        copy_rows(line, prefix + body, line, 0, history)


class ChannelStream:
    """The same filter for stacks that already have their prefixes, and whose lanes follow each other in time."""

    def __init__(self, link: Link) -> None:
        self._taps = link.taps.astype(np.float32)
        self._earlier = np.zeros(self._taps.size, np.float32)  # the end of the last stack

    def reset(self) -> None:
        self._earlier.fill(0)

    def propagate(self, light: Array) -> Array:
        """From one stack [batch, sample, lane] to another."""
        history = self._taps.size
        if history == 1:
            return light
        rows = light.reshape(-1, LANES)
        length = len(rows)
        # The times just before each lane begins, and before the next stack does, counted from this stack's start.
        times = np.arange(-history, 0)[:, None] + length * np.arange(LANES + 1)
        within = rows[times % length, np.maximum(times // length, 0)]
        before = np.where(times >= 0, within, self._earlier[np.minimum(times, -1)])
        self._earlier = before[:, LANES].copy()

        even = length + length % 2
        line = aligned((history + even, LANES))
        line[:history] = before[:, :LANES]
        line[history : history + length] = rows
        output = aligned((even, LANES))
        convolve(self._taps, line, output)
        return output[:length].reshape(light.shape)


class CyclicChannel:
    """In place of `ChannelStream`, a filter that acts on each symbol by itself, as if the prefix were long enough.

    Every FFT bin is multiplied by the link's `spectrum`.
    """

    def __init__(self, link: Link) -> None:
        self._prefix, self._body = link.waveform.prefix_samples, link.waveform.samples
        self._gains = link.spectrum[: self._body // 2 + 1, None].astype(np.complex64)

    def reset(self) -> None:
        """It has no memory."""

    def propagate(self, light: Array) -> Array:
        """From one stack [batch, sample, lane] of whole symbols with their prefixes to another."""
        from scipy import fft  # several times faster than NumPy's across lanes, but slow to import

        prefix, body = self._prefix, self._body
        parts = light.reshape(-1, prefix + body, LANES)
        spectra = fft.rfft(parts[:, prefix:], axis=1)
        spectra *= self._gains
        output = aligned(parts.shape)
        output[:, prefix:] = fft.irfft(spectra, axis=1, overwrite_x=True)
        output[:, :prefix] = output[:, body:]
        return output.reshape(light.shape)
