"""Layered belief propagation, vectorised across codewords. Its plain twin is `reference.decoder.layered_decoding`.

Sixteen codewords share the lanes of a vector. When one is finished, its lane takes the next, so a slow codeword holds
up no other. Lanes never mix: a codeword's result does not depend on its neighbours or its place in the batch.

Hocevar, "A reduced complexity decoder architecture via layered decoding of LDPC codes", IEEE SiPS, 2004.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.coding.arguments import Decoding
from simulator.coding.check_nodes import SCRATCH, min_sum, parity, sum_product
from simulator.coding.matrix import CheckMatrix
from simulator.native.jit import kernel, stage
from simulator.native.simd import aligned, any_lane, load, store
from simulator.native.vector import WIDTH

_BITS_PER_NAT = np.float32(1 / math.log(2))
_NATS_PER_BIT = np.float32(math.log(2))
_IDLE = -1
"""In place of a frame's number, for a lane that has none."""


class Decoded(NamedTuple):
    """`llr` is float32[frames, length], ln P(0)/P(1) after decoding; `iterations` is int64[frames]."""

    llr: Array
    iterations: Array

    @property
    def bits(self) -> Array:
        """The hard decisions, uint8[frames, length]."""
        return (self.llr < 0).view(np.uint8)


def decode(matrix: CheckMatrix, llr: Array, decoding: Decoding, *, stop_early: bool = True) -> Decoded:
    """Decode llr[frames, length], which is ln P(0)/P(1) and may be infinite. NaN counts as an erasure.

    An iteration updates the rows of H in order. With `stop_early`, a codeword ends after the first iteration whose hard
    decisions satisfy every check.
    """
    if llr.ndim != 2 or llr.shape[1] != matrix.length:
        raise ValueError(f"expected LLRs of shape (frames, {matrix.length}), not {llr.shape}")
    result = Decoded(np.empty(llr.shape, np.float32), np.zeros(len(llr), np.int64))
    _decode(
        matrix.row_starts,
        matrix.columns,
        np.ascontiguousarray(llr, np.float32),
        decoding.min_sum_scale,
        int(decoding.iterations),
        stop_early,
        aligned((matrix.length, WIDTH)),
        aligned((matrix.columns.size, WIDTH)),
        _scratch_for(matrix),
        *result,
    )
    return result


def _scratch_for(matrix: CheckMatrix) -> Array:
    """Room for the check-node rules to work on the longest row."""
    return aligned(int(np.diff(matrix.row_starts).max()) * SCRATCH)


@kernel
def _decode(
    row_starts: Array,
    columns: Array,
    llr: Array,
    min_sum_scale: float,
    most_iterations: int,
    stop_early: bool,
    posterior: Array,
    messages: Array,
    scratch: Array,
    decoded: Array,
    iterations: Array,
) -> None:
    frame_in = np.full(WIDTH, _IDLE, np.int32)
    unsolved = np.full(WIDTH, -1, np.int32)
    keep = np.empty(WIDTH, np.float32)
    started = finished = 0
    while finished < len(llr):
        for lane in range(WIDTH):
            keep[lane] = 1
            if frame_in[lane] == _IDLE and started < len(llr):
                for bit in range(llr.shape[1]):
                    # −0 would have the sign bit of a one, and NaN would outlive its codeword in the messages.
                    value = llr[started, bit]
                    posterior[bit, lane] = value * _BITS_PER_NAT if abs(value) > 0 else np.float32(0)
                frame_in[lane] = started
                keep[lane] = 0
                started += 1
        _update_checks(row_starts, columns, min_sum_scale, keep, posterior, messages, scratch)
        if stop_early:
            _find_unsolved(row_starts, columns, posterior, frame_in, unsolved)
        for lane in range(WIDTH):
            frame = frame_in[lane]
            if frame != _IDLE:
                iterations[frame] += 1
                if unsolved[lane] >= 0 or iterations[frame] == most_iterations:
                    for bit in range(llr.shape[1]):
                        decoded[frame, bit] = posterior[bit, lane] * _NATS_PER_BIT
                    frame_in[lane] = _IDLE
                    finished += 1


@stage
def _update_checks(
    row_starts: Array,
    columns: Array,
    min_sum_scale: float,
    keep: Array,
    posterior: Array,
    messages: Array,
    scratch: Array,
) -> None:
    """One iteration on all lanes. `check_nodes` describes the arrays."""
    kept = load(keep, 0)
    for row in range(row_starts.size - 1):
        start, stop = row_starts[row], row_starts[row + 1]
        if min_sum_scale:
            min_sum(start, stop, columns, posterior, messages, kept, scratch, min_sum_scale)
        else:
            sum_product(start, stop, columns, posterior, messages, kept, scratch)


@stage
def _find_unsolved(row_starts: Array, columns: Array, posterior: Array, frame_in: Array, unsolved: Array) -> None:
    """Make `unsolved` negative in the lanes that are idle or violate a check."""
    failed = load(frame_in, 0)
    for row in range(row_starts.size - 1):
        failed |= parity(row_starts[row], row_starts[row + 1], columns, posterior)
        if not any_lane(failed >= 0):
            break
    store(unsolved, 0, failed)


class ResumableDecoder:
    """The decoder of a batch of frames, for a receiver that improves its LLRs while decoding goes on.

    A bit's posterior is its channel LLR plus the messages of its checks. So when the channel LLR changes, the posterior
    moves by the same amount, and the messages stay. The messages of every frame are kept, at 4 bytes for each one of H.
    Frames therefore keep their lanes, in groups of 16, and a group rests once all its frames have converged.

    `decoded` holds the posteriors and the iterations so far. A frame has `converged` once its decisions satisfy every
    check, and nothing changes it after that. Its result does not depend on the other frames.
    """

    def __init__(self, matrix: CheckMatrix, frames: int, decoding: Decoding) -> None:
        groups = -(-frames // WIDTH)
        self.converged = np.zeros(frames, bool)
        self.decoded = Decoded(np.zeros((frames, matrix.length), np.float32), np.zeros(frames, np.int64))
        self._matrix = matrix
        self._decoding = decoding
        self._channel = np.zeros((frames, matrix.length), np.float32)
        self._posterior = aligned((groups, matrix.length, WIDTH))
        self._messages = aligned((groups, matrix.columns.size, WIDTH))
        self._scratch = _scratch_for(matrix)

    def resume(self, llr: Array, iterations: int) -> None:
        """Replace the channel's LLRs by llr[frames, length], finite ln P(0)/P(1), and run up to `iterations` more."""
        if llr.shape != self._channel.shape:
            raise ValueError(f"expected LLRs of shape {self._channel.shape}, not {llr.shape}")
        _resume(
            self._matrix.row_starts,
            self._matrix.columns,
            np.ascontiguousarray(llr, np.float32),
            self._decoding.min_sum_scale,
            int(iterations),
            self._channel,
            self._posterior,
            self._messages,
            self._scratch,
            self.converged,
            *self.decoded,
        )


@kernel
def _resume(
    row_starts: Array,
    columns: Array,
    llr: Array,
    min_sum_scale: float,
    most_iterations: int,
    channel: Array,
    posteriors: Array,
    messages: Array,
    scratch: Array,
    converged: Array,
    decoded: Array,
    iterations: Array,
) -> None:
    frame_in = np.empty(WIDTH, np.int32)
    unsolved = np.empty(WIDTH, np.int32)
    keep = np.ones(WIDTH, np.float32)
    for group in range(len(posteriors)):
        posterior = posteriors[group]
        busy = 0
        for lane in range(WIDTH):
            frame = group * WIDTH + lane
            frame_in[lane] = _IDLE
            if frame < len(llr) and not converged[frame]:
                frame_in[lane] = frame
                busy += 1
                for bit in range(llr.shape[1]):
                    posterior[bit, lane] += (llr[frame, bit] - channel[frame, bit]) * _BITS_PER_NAT
                    channel[frame, bit] = llr[frame, bit]

        for iteration in range(1, most_iterations + 1):
            if not busy:
                break
            _update_checks(row_starts, columns, min_sum_scale, keep, posterior, messages[group], scratch)
            _find_unsolved(row_starts, columns, posterior, frame_in, unsolved)
            for lane in range(WIDTH):
                frame = frame_in[lane]
                if frame != _IDLE:
                    iterations[frame] += 1
                    converged[frame] = unsolved[lane] >= 0
                    if converged[frame] or iteration == most_iterations:
                        for bit in range(llr.shape[1]):
                            decoded[frame, bit] = posterior[bit, lane] * _NATS_PER_BIT
                        frame_in[lane] = _IDLE
                        busy -= 1
