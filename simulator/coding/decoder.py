"""Layered belief propagation, vectorised across codewords. Its plain twin is `reference.decoder.layered_decoding`.

Codewords share the lanes of a vector, 32 with AVX-512 and else 16. When one is finished, its lane takes the next, so a
slow codeword holds up no other. Lanes never mix: a codeword's result does not depend on its neighbours or its place in
the batch. LLRs are ln P(0)/P(1) as int16, in units of STEP.

Hocevar, "A reduced complexity decoder architecture via layered decoding of LDPC codes", IEEE SiPS, 2004.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.coding.arguments import Decoding
from simulator.coding.check_nodes import MOST_POSTERIOR, SCRATCH, STEP, Lanes, min_sum, parity, sum_product
from simulator.coding.matrix import CheckMatrix
from simulator.native.jit import inline, kernel, stage
from simulator.native.shorts import SHORTS, load_shorts
from simulator.native.simd import aligned, any_lane, element, store

_IDLE = -1
"""In place of a frame's number, for a lane that has none."""

_TILE = 256
"""Columns that move between frames and lanes together, so that their posteriors stay in the fastest cache."""


class Decoded(NamedTuple):
    """`posterior` is int16[frames, length], the LLRs after decoding; `iterations` is int64[frames]."""

    posterior: Array
    iterations: Array

    @property
    def bits(self) -> Array:
        """The hard decisions, uint8[frames, length]."""
        return (self.posterior < 0).view(np.uint8)


def quantised(llr: Array) -> Array:
    """LLRs in nats as the decoder takes them. They may be infinite, and NaN counts as an erasure."""
    steps = np.empty(llr.shape, np.int16)
    _quantise(np.ascontiguousarray(llr, np.float32).ravel(), steps.ravel())
    return steps


@stage
def _quantise(llr: Array, steps: Array) -> None:
    for index in range(llr.size):
        steps[index] = in_steps(llr[index])


@inline
def in_steps(llr: float) -> np.int16:
    """`quantised` for one float32, in a kernel."""
    most = np.float32(MOST_POSTERIOR)
    steps = llr * np.float32(1 / STEP) if abs(llr) > 0 else np.float32(0)
    return np.int16(np.rint(min(max(steps, -most), most)))


@inline
def limited(steps: int) -> int:
    return min(max(steps, -MOST_POSTERIOR), MOST_POSTERIOR)


def decode(matrix: CheckMatrix, channel: Array, decoding: Decoding, *, stop_early: bool = True) -> Decoded:
    """Decode the `quantised` LLRs channel[frames, length].

    An iteration updates the rows of H in order. With `stop_early`, a codeword ends after the first iteration whose hard
    decisions satisfy every check.
    """
    _check_channel(channel, (len(channel), matrix.length))
    decoded = Decoded(np.empty(channel.shape, np.int16), np.zeros(len(channel), np.int64))
    _decode(*_rule(matrix, decoding), _empty_lanes(matrix), int(decoding.iterations), stop_early, channel, *decoded)
    return decoded


def _check_channel(channel: Array, shape: tuple[int, ...]) -> None:
    if channel.shape != shape or channel.dtype != np.int16:
        raise ValueError(f"expected int16 LLRs of shape {shape}, not {channel.dtype} of {channel.shape}")


def _rule(matrix: CheckMatrix, decoding: Decoding) -> tuple[Array, Array, float]:
    """The first arguments of the kernels."""
    return matrix.row_starts, matrix.columns, decoding.min_sum_scale


def _empty_lanes(matrix: CheckMatrix) -> Lanes:
    return Lanes(
        posterior=aligned((matrix.length, SHORTS), np.int16),
        messages=aligned((matrix.columns.size, SHORTS), np.int16),
        keep=np.full(SHORTS, -1, np.int16),
        scratch=aligned(int(np.diff(matrix.row_starts).max()) * SCRATCH, np.int16),
    )


@kernel
def _decode(
    row_starts: Array,
    columns: Array,
    min_sum_scale: float,
    lanes: Lanes,
    most_iterations: int,
    stop_early: bool,
    channel: Array,
    posterior: Array,
    iterations: Array,
) -> None:
    frame_in = np.full(SHORTS, _IDLE)
    leaving = np.full(SHORTS, _IDLE)
    entering = np.full(SHORTS, _IDLE)
    unsolved = np.full(SHORTS, -1, np.int16)
    started = finished = 0
    while True:
        for lane in range(SHORTS):
            frame = frame_in[lane]
            leaving[lane] = entering[lane] = _IDLE
            if frame != _IDLE and (unsolved[lane] >= 0 or iterations[frame] == most_iterations):
                leaving[lane] = frame
                frame_in[lane] = _IDLE
                finished += 1
            if frame_in[lane] == _IDLE and started < len(channel):
                entering[lane] = frame_in[lane] = started
                started += 1
            lanes.keep[lane] = -1 if entering[lane] == _IDLE else 0
        _exchange(lanes.posterior, leaving, posterior, entering, channel)
        if finished == len(channel):
            return
        _iterate(row_starts, columns, min_sum_scale, lanes, stop_early, frame_in, iterations, unsolved)


@stage
def _exchange(by_lane: Array, leaving: Array, posterior: Array, entering: Array, channel: Array) -> None:
    """Copy each lane to the row of `posterior` that `leaving` names, and fill it from `channel[entering]`."""
    for first in range(0, len(by_lane), _TILE):
        tile = by_lane[first : first + _TILE]
        for lane in range(SHORTS):
            if leaving[lane] != _IDLE:
                target = posterior[leaving[lane], first:]
                for bit in range(len(tile)):
                    target[bit] = element(tile, bit * SHORTS + lane)
            if entering[lane] != _IDLE:
                source = channel[entering[lane], first:]
                for bit in range(len(tile)):
                    tile[bit, lane] = source[bit]


@stage
def _iterate(
    row_starts: Array,
    columns: Array,
    min_sum_scale: float,
    lanes: Lanes,
    tests_checks: bool,
    frame_in: Array,
    iterations: Array,
    unsolved: Array,
) -> None:
    """One iteration on all lanes. `unsolved` becomes negative where a lane is idle, or no codeword is found."""
    keep = load_shorts(lanes.keep, 0)
    for row in range(row_starts.size - 1):
        start, stop = element(row_starts, row), element(row_starts, row + 1)
        if min_sum_scale:
            min_sum(start, stop, columns, lanes, keep, min_sum_scale)
        else:
            sum_product(start, stop, columns, lanes, keep)

    for lane in range(SHORTS):
        unsolved[lane] = 0 if tests_checks and frame_in[lane] != _IDLE else -1
        if frame_in[lane] != _IDLE:
            iterations[frame_in[lane]] += 1
    failed = load_shorts(unsolved, 0)
    for row in range(row_starts.size - 2, -1, -1):  # the longest rows, which fail most often, tend to come last
        if not any_lane(failed >= 0):
            break
        failed |= parity(element(row_starts, row), element(row_starts, row + 1), columns, lanes.posterior)
    store(unsolved, 0, failed)


class ResumableDecoder:
    """The decoder of a batch of frames, for a receiver that improves its LLRs while decoding goes on.

    A bit's posterior is its channel LLR plus the messages of its checks. So when the channel LLR changes, the posterior
    moves by the same amount, and the messages stay. The messages of every frame are kept, at 2 bytes for each one of H.
    Frames therefore keep their lanes, and a group of lanes rests once all its frames have converged.

    `decoded` holds the posteriors and the iterations so far. A frame has `converged` once its decisions satisfy every
    check, and nothing changes it after that. Its result does not depend on the other frames.
    """

    def __init__(self, matrix: CheckMatrix, frames: int, decoding: Decoding) -> None:
        self.converged = np.zeros(frames, bool)
        self.decoded = Decoded(np.zeros((frames, matrix.length), np.int16), np.zeros(frames, np.int64))
        self._rule = _rule(matrix, decoding)
        self._channel = np.zeros((frames, matrix.length), np.int16)
        self._groups = {first: _empty_lanes(matrix) for first in range(0, frames, SHORTS)}

    def resume(self, channel: Array, iterations: int) -> None:
        """Replace the LLRs by the `quantised` channel[frames, length], and run up to `iterations` more."""
        _check_channel(channel, self._channel.shape)
        _replace_channel(channel, self.converged, self._channel, self.decoded.posterior)
        for first, lanes in self._groups.items():
            _resume(*self._rule, lanes, int(iterations), first, self.converged, *self.decoded)


@stage
def _replace_channel(new: Array, converged: Array, channel: Array, posterior: Array) -> None:
    """As with a message, `channel` takes only that part of the change which fits into the posterior."""
    for frame in range(len(new)):
        if not converged[frame]:
            for bit in range(new.shape[1]):
                moved = limited(posterior[frame, bit] + new[frame, bit] - channel[frame, bit])
                channel[frame, bit] += moved - posterior[frame, bit]
                posterior[frame, bit] = moved


@kernel
def _resume(
    row_starts: Array,
    columns: Array,
    min_sum_scale: float,
    lanes: Lanes,
    most_iterations: int,
    first_frame: int,
    converged: Array,
    posterior: Array,
    iterations: Array,
) -> None:
    frame_in = np.full(SHORTS, _IDLE)
    leaving = np.full(SHORTS, _IDLE)
    nobody = np.full(SHORTS, _IDLE)
    unsolved = np.full(SHORTS, -1, np.int16)
    busy = 0
    for frame in range(first_frame, min(first_frame + SHORTS, len(converged))):
        if not converged[frame]:
            frame_in[frame - first_frame] = frame
            busy += 1
    _exchange(lanes.posterior, nobody, posterior, frame_in, posterior)

    for iteration in range(1, most_iterations + 1):
        if not busy:
            break
        _iterate(row_starts, columns, min_sum_scale, lanes, True, frame_in, iterations, unsolved)
        for lane in range(SHORTS):
            frame = frame_in[lane]
            leaving[lane] = _IDLE
            if frame != _IDLE and (unsolved[lane] >= 0 or iteration == most_iterations):
                converged[frame] = unsolved[lane] >= 0
                leaving[lane] = frame
                frame_in[lane] = _IDLE
                busy -= 1
        _exchange(lanes.posterior, leaving, posterior, nobody, posterior)
