"""Where the bits of codewords lie among the OFDM symbols and the subcarriers of a block.

The subcarriers in use belong to *streams*. BICM has one, and PAS has one for each distribution. A stream is the labels
of its subcarriers in the order of the interleaver, each with its most significant bit first. Every frame takes the
same number of bits from it, without a gap, so a frame may end inside a label.

The chain holds labels[batch, subcarrier, lane] and llr[batch, bit, subcarrier, lane], for the subcarriers in use. OFDM
symbol i is in batch i // WIDTH and lane i % WIDTH, unless the channel holds a state for several: those share a lane.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.coding.mapping import to_labels
from simulator.native.vector import WIDTH

_GOLDEN_SECTION = 0.6180339887498949  # (√5 − 1)/2, whose multiples modulo 1 are the most evenly spread


class Streams(NamedTuple):
    """What the subcarriers in use offer, and what a frame takes of it."""

    bits: tuple[int, ...]  # [subcarrier]: the length of its labels
    stream_of: tuple[int, ...]  # [subcarrier]
    places: tuple[int, ...]  # [stream]: the bits that a frame takes from it

    @property
    def parts(self) -> list[slice]:
        """[stream]: its places in a frame."""
        return list(itertools.starmap(slice, itertools.pairwise(itertools.accumulate(self.places, initial=0))))

    @property
    def symbols_per_frame(self) -> Fraction:
        """OFDM symbols. The stream that runs out first decides, and the others are left with a few bits to spare."""
        offered = np.bincount(self.stream_of, self.bits)
        return max(Fraction(taken, int(bits)) for taken, bits in zip(self.places, offered, strict=True))


def interleave(ofdm_symbols: int, subcarriers: int, depth: int) -> tuple[Array, Array]:
    """The OFDM symbol and the subcarrier of each label, in the order in which they are filled.

    They fill groups of `depth` OFDM symbols, the last group perhaps fewer. Within a group, neighbours go to successive
    OFDM symbols, so that one clipped peak touches each codeword lightly. They also move across the band by the golden
    ratio, so that every codeword sees good and bad subcarriers.

    >>> [places.tolist() for places in interleave(2, 3, 2)]
    [[0, 1, 0, 1, 0, 1], [0, 1, 1, 2, 2, 0]]
    """
    group, place = np.divmod(np.arange(ofdm_symbols * subcarriers), depth * subcarriers)
    group_depth = np.minimum(depth, ofdm_symbols - group * depth)
    sweep, row = np.divmod(place, group_depth)
    band_offset = (row * _GOLDEN_SECTION * subcarriers).astype(np.int64)
    return group * depth + row, (sweep + band_offset) % subcarriers


class _Stream(NamedTuple):
    """The labels of one stream that the frames of a block reach."""

    labels_at: Array  # [label]: flat offsets into labels[batch, subcarrier, lane]
    bits: Array  # uint8[label]


@dataclass(frozen=True, eq=False)
class Placement:
    """As many frames as a block holds."""

    llr_shape: tuple[int, int, int, int]
    llr_at: Array  # uint32[frame, place]: flat offsets into llr[batch, bit, subcarrier, lane]
    streams: list[_Stream]
    spare: Array  # the flat offsets of the labels that no frame reaches

    @property
    def frames(self) -> int:
        return len(self.llr_at)

    def ofdm_symbols(self) -> Array:
        """[frame, place]: the OFDM symbol that carries each bit."""
        batch, _, _, lane = np.unravel_index(self.llr_at, self.llr_shape)
        return np.asarray(batch * WIDTH + lane)

    def stack_labels(self, bits: Sequence[Array], filler: Callable[[Array], Array]) -> Array:
        """From the bits of each stream. `filler` draws a label for each subcarrier that it is given."""
        batches, _, subcarriers, _ = self.llr_shape
        labels = np.empty(batches * subcarriers * WIDTH, np.uint32)
        labels[self.spare] = filler(self.spare // WIDTH % subcarriers)
        for stream, own in zip(self.streams, bits, strict=True):
            labels[stream.labels_at] = to_labels(own, stream.bits)
        return labels.reshape(batches, subcarriers, WIDTH)

    def empty_llr(self) -> Array:
        return np.empty(self.llr_shape, np.float32)


@functools.lru_cache(maxsize=8)
def place(streams: Streams, symbols: int, depth: int, hold: int = 1) -> Placement:
    """In so many OFDM symbols, with an interleaver of that depth, on a channel whose states `hold` for so many."""
    frames = int(symbols / streams.symbols_per_frame)
    bits_of, stream_of = np.array(streams.bits), np.array(streams.stream_of)
    batches, most_bits, plane = hold * -(-symbols // (hold * WIDTH)), max(streams.bits), bits_of.size * WIDTH
    rows, columns = interleave(symbols, bits_of.size, depth)
    state, within = np.divmod(rows, hold)
    batch, inside = state // WIDTH * hold + within, columns * WIDTH + state % WIDTH
    labels_at, first_llr_at = batch * plane + inside, batch * most_bits * plane + inside

    llr_at = np.empty((frames, sum(streams.places)), np.uint32)
    is_spare = np.ones(batches * plane, bool)
    reached = []
    for index, part in enumerate(streams.parts):
        taken = llr_at[:, part].size
        labels = np.flatnonzero(stream_of[columns] == index)
        bits = bits_of[columns[labels]]
        starts = np.cumsum(bits) - bits  # of each label, among the stream's bits
        labels, bits, starts = (each[: starts.searchsorted(taken)] for each in (labels, bits, starts))
        # From one bit of a label to the next, the offset of the LLR grows by a plane.
        offsets = (first_llr_at[labels] - starts * plane).repeat(bits)[:taken] + np.arange(taken) * plane
        llr_at[:, part] = offsets.reshape(llr_at[:, part].shape)
        is_spare[labels_at[labels]] = False
        reached.append(_Stream(labels_at[labels], bits.astype(np.uint8)))
    return Placement((batches, most_bits, bits_of.size, WIDTH), llr_at, reached, np.flatnonzero(is_spare))
