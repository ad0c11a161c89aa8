"""Where a stream of coded symbols lies in the chain's stacks of labels and LLRs."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.chain.layout import batches_for
from simulator.model.constellation import Constellation


@dataclass(frozen=True, eq=False)
class Placement:
    shape: tuple[int, int, int]  # of labels[batch, subcarrier, lane]
    labels_at: Array  # [symbol of the stream]: flat offsets into that
    llr_at: Array  # [bit, symbol of the stream]: flat offsets into llr[batch, bit, subcarrier, lane]
    spare: Array  # the flat offsets of the labels that the stream does not fill

    @classmethod
    def of(cls, rows: Array, columns: Array, symbols: int, subcarriers: int, bits: int) -> "Placement":
        """From the OFDM symbol and the subcarrier of each symbol of the stream, among so many of both."""
        shape = (batches_for(symbols), subcarriers, LANES)
        batch, lane = np.divmod(rows, LANES)
        plane = subcarriers * LANES
        inside = columns * LANES + lane
        labels_at = batch * plane + inside
        llr_at = (batch * bits + np.arange(bits)[:, None]) * plane + inside
        is_spare = np.ones(shape[0] * plane, bool)
        is_spare[labels_at] = False
        return cls(shape, labels_at, llr_at, np.flatnonzero(is_spare))

    def stack_labels(self, stream: Array, filler: Constellation, rng: np.random.Generator) -> Array:
        """The stream's labels in their places, and random ones of the same distribution in the others."""
        labels = np.empty(self.shape, np.uint32)
        labels.ravel()[self.labels_at] = stream
        labels.ravel()[self.spare] = rng.choice(filler.labels, self.spare.size, p=filler.pmf)
        return labels

    def empty_llr(self) -> Array:
        batches, subcarriers, lanes = self.shape
        return np.empty((batches, len(self.llr_at), subcarriers, lanes), np.float32)

    def stream_llr(self, llr: Array) -> Array:
        """[bit, symbol of the stream] from the stack."""
        return llr.ravel().take(self.llr_at)
