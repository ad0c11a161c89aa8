"""The LED's bandwidth and the optical channel, as one FIR filter. Its float64 twin is `reference.chain.photocurrent`.

The taps are relative to ρ, so the output is the photocurrent over ρ, in equivalent mA less its value at the bias.
Each lane is a stream in time. The filter's delay line holds, row by row,

    [ the end of earlier symbols | prefix | body ]
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import Stacks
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
    """Filter the last rows of the line into the output, which has at least four.

    Four rows are computed at once, since each loaded row then serves them all. The last four may overlap those before.
    """
    start = line.size - output.size
    for first in range(0, output.size, 4 * LANES):
        keep_rolled()
        at = min(first, output.size - 4 * LANES)
        x0, x1 = load(line, start + at), load(line, start + at + LANES)
        x2, x3 = load(line, start + at + 2 * LANES), load(line, start + at + 3 * LANES)
        y0, y1, y2, y3 = x0 * taps[0], x1 * taps[0], x2 * taps[0], x3 * taps[0]
        for delay in range(1, taps.size):
            keep_rolled()
            x0, x1, x2, x3 = load(line, start + at - delay * LANES), x0, x1, x2
            tap = taps[np.uint64(delay)]
            y0, y1, y2, y3 = y0 + x0 * tap, y1 + x1 * tap, y2 + x2 * tap, y3 + x3 * tap
        store(output, at, y0)
        store(output, at + LANES, y1)
        store(output, at + 2 * LANES, y2)
        store(output, at + 3 * LANES, y3)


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


@stage
def _continue_lanes(light: Array, earlier: Array, line: Array) -> None:
    """Fill line[history + time, lane]: each lane of light[time, lane] after what went before it.

    That is the end of the lane before, and for lane 0 `earlier`, which is then replaced by the end of the last lane.
    """
    length, history = light.shape[0], earlier.size
    for lane in range(LANES):
        for row in range(history):
            line[row, lane] = earlier[row]
            time = length - history + row
            earlier[row] = light[time, lane] if time >= 0 else earlier[row + length]
    copy_rows(light, 0, line, history, length)


class ChannelStream:
    """The same filter for stacks that already have their prefixes, and whose lanes follow each other in time."""

    def __init__(self, link: Link) -> None:
        self._taps = link.taps.astype(np.float32)
        self._earlier = np.zeros(self._taps.size, np.float32)  # the end of the last stack
        self._buffers = Stacks()

    def reset(self) -> None:
        self._earlier.fill(0)

    def propagate(self, light: Array) -> Array:
        """From one stack [batch, sample, lane] to another."""
        history = self._taps.size
        if history == 1:
            return light
        rows = light.reshape(-1, LANES)
        length = max(len(rows), 4)
        line, output = self._buffers.get("line", history + length), self._buffers.get("output", length)
        _continue_lanes(rows, self._earlier, line)
        convolve(self._taps, line, output)
        return output[: len(rows)].reshape(light.shape)


@stage
def convolve_lanes(taps: Array, line: Array, output: Array) -> None:
    """As `convolve`, with taps[delay, lane]."""
    start = line.size - output.size
    for at in range(0, output.size, LANES):
        keep_rolled()
        total = load(line, start + at) * load(taps, 0)
        for back in range(LANES, taps.size, LANES):
            keep_rolled()
            total += load(line, start + at - back) * load(taps, back)
        store(output, at, total)


class LaneChannel:
    """In place of `ChannelStream`, where each lane is a stream of its own, through the `taps` of its own state."""

    def __init__(self, link: Link) -> None:
        self.taps = link.taps.astype(np.float32)[:, None].repeat(LANES, axis=1)  # [delay, lane]
        self.reset()

    def reset(self) -> None:
        self._earlier = np.empty((0, LANES), np.float32)  # the last stack

    def propagate(self, light: Array) -> Array:
        """From one stack [batch, sample, lane] to another."""
        history = len(self.taps)
        earlier = self._earlier[-history:]
        line = np.concatenate([np.zeros((history - len(earlier), LANES), np.float32), earlier, *light])
        output = aligned(light.shape)
        convolve_lanes(self.taps, line, output)
        self._earlier = line
        return output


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
