"""The decoder's side of a turbo receiver: LLRs of the label bits go in, and extrinsic LLRs come back."""

from typing import TYPE_CHECKING

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.coding.decoding import Decoding
from simulator.coding.resumable import ResumableDecoder
from simulator.native.jit import kernel

if TYPE_CHECKING:
    from simulator.coding.framing import Framing, Transmission

CERTAIN = np.float32(40)
"""The largest extrinsic LLR, in nats. Its exponential, and that of twice as much, are normal float32 numbers."""

_LARGEST_INPUT = np.float32(1000)
"""In nats. It is added to a posterior and taken away again, which leaves a rounding error of about 1e-4."""


class Session:
    """The decoding of one batch over several rounds, between which the decoder keeps its messages.

    LLRs are float32[bits_per_symbol, symbols], ln P(0)/P(1), with the most significant bit in row 0. Those that go in
    include the constellation's own probabilities, but not what the decoder last said about the same bit. Those that
    come back are the decoder's posterior less what went in, so a symbol x has the prior P(x) · Π P_extrinsic(bit of x).
    """

    def __init__(self, framing: "Framing", transmission: "Transmission", decoding: Decoding) -> None:
        self._framing = framing
        self._transmission = transmission
        self._decoder = ResumableDecoder(framing.code, len(transmission.data), decoding)
        self._first_received: Array | None = None

    @property
    def converged(self) -> Array:
        """bool[frames]: whose decisions satisfy every check. Later rounds leave these frames as they are."""
        return self._decoder.converged.copy()

    def iterate(self, llr: Array, iterations: int) -> Array:
        """One round of at most `iterations`. The extrinsic LLRs are 0 on padding and ±CERTAIN in converged frames."""
        if iterations < 1:
            raise ValueError(f"a round needs at least one iteration, not {iterations}")
        code = self._framing.code
        received = self._framing.llr_by_frame(self._transmission, llr)
        _make_finite(received.ravel())
        if self._first_received is None:
            self._first_received = received
        self._decoder.resume(code.llr_by_column(received), iterations)
        extrinsic = np.empty_like(received)
        _fill_extrinsic(self._decoder.decoded.llr, code.sent, received, self._decoder.converged, extrinsic)
        return self._framing.llr_by_symbol(self._transmission, extrinsic)

    def counts(self) -> Arrays:
        """As `Framing.receive` gives them. Raw errors are those of the first round, before the decoder has helped."""
        if self._first_received is None:
            raise ValueError("nothing has been decoded yet")
        return self._framing.count_errors(self._transmission, self._first_received, self._decoder.decoded)


@kernel
def _make_finite(llr: Array) -> None:
    """Limit LLRs in place. NaN becomes an erasure."""
    for index in range(llr.size):
        value = llr[index] if abs(llr[index]) > 0 else np.float32(0)
        llr[index] = min(max(value, -_LARGEST_INPUT), _LARGEST_INPUT)


@kernel
def _fill_extrinsic(posterior: Array, sent: Array, received: Array, converged: Array, extrinsic: Array) -> None:
    """posterior[:, sent] − received. For a repeated bit, that includes what its other copies say."""
    for frame in range(len(received)):
        if converged[frame]:
            for bit in range(sent.size):
                extrinsic[frame, bit] = -CERTAIN if posterior[frame, np.uint64(sent[bit])] < 0 else CERTAIN
        else:
            for bit in range(sent.size):
                value = posterior[frame, np.uint64(sent[bit])] - received[frame, bit]
                extrinsic[frame, bit] = min(max(value, -CERTAIN), CERTAIN)
