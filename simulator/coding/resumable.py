"""The layered decoder for a receiver that improves its LLRs while decoding goes on.

A bit's posterior is its channel LLR plus the messages of its checks. So when the channel LLR changes, the posterior
moves by the same amount, and the messages stay. The plain twin is `reference.decoder.layered_decoding`, given one set
of LLRs for each iteration.

The messages of every frame are kept, at 4 bytes for each one of H. Frames therefore keep their lanes, in groups of 16,
and a group rests once all its frames have converged.
"""

import numpy as np

from simulator.arrays import Array
from simulator.coding.decoder import (
    BITS_PER_NAT,
    IDLE,
    NATS_PER_BIT,
    Decoded,
    find_unsolved,
    scratch_for,
    update_checks,
)
from simulator.coding.decoding import Decoding
from simulator.coding.matrix import CheckMatrix
from simulator.native.jit import kernel
from simulator.native.simd import aligned
from simulator.native.vector import WIDTH


class ResumableDecoder:
    """The state of decoding for a batch of frames.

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
        self._scratch = scratch_for(matrix)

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
            frame_in[lane] = IDLE
            if frame < len(llr) and not converged[frame]:
                frame_in[lane] = frame
                busy += 1
                for bit in range(llr.shape[1]):
                    posterior[bit, lane] += (llr[frame, bit] - channel[frame, bit]) * BITS_PER_NAT
                    channel[frame, bit] = llr[frame, bit]

        for iteration in range(1, most_iterations + 1):
            if not busy:
                break
            update_checks(row_starts, columns, min_sum_scale, keep, posterior, messages[group], scratch)
            find_unsolved(row_starts, columns, posterior, frame_in, unsolved)
            for lane in range(WIDTH):
                frame = frame_in[lane]
                if frame != IDLE:
                    iterations[frame] += 1
                    converged[frame] = unsolved[lane] >= 0
                    if converged[frame] or iteration == most_iterations:
                        for bit in range(llr.shape[1]):
                            decoded[frame, bit] = posterior[bit, lane] * NATS_PER_BIT
                        frame_in[lane] = IDLE
                        busy -= 1
