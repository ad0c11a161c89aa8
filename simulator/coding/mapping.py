"""Moving bits between codewords and symbol labels, and counting the wrong ones.

The labels of a batch form one stream of bits, most significant first, in which the frames follow each other. Row r of
the labels is bit r of every symbol. `layout` is int32[places]: the sent bit at each place of a frame, or −1 for
padding. Indices are cast to unsigned, which spares the test for a negative one.
"""

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline, kernel


def fixed_permutation(size: int) -> Array:
    """A pseudo-random order of range(size). NumPy keeps the stream of RandomState the same in every version."""
    return np.random.RandomState(size).permutation(size)


@kernel
def place_bits(bits: Array, layout: Array, bits_per_symbol: int, labels: Array) -> None:
    """Add the sent bits uint8[frames, sent_length] to labels uint32[symbols], modulo 2."""
    for frame in range(len(bits)):
        for row in range(bits_per_symbol):
            shift = bits_per_symbol - 1 - row
            first_symbol, sources = _on_row(layout, bits_per_symbol, frame, row)
            for step in range(sources.size):
                if sources[step] >= 0:
                    labels[np.uint64(first_symbol + step)] ^= bits[frame, np.uint64(sources[step])] << shift


@kernel
def gather_llrs(llr: Array, scrambling: Array, layout: Array, received: Array) -> None:
    """Descramble llr float32[bits_per_symbol, symbols], and sort it into received float32[frames, sent_length]."""
    for frame in range(len(received)):
        for row in range(len(llr)):
            first_symbol, targets = _on_row(layout, len(llr), frame, row)
            for step in range(targets.size):
                if targets[step] >= 0:
                    symbol = np.uint64(first_symbol + step)
                    sign = _sign(scrambling[symbol], len(llr) - 1 - row)
                    received[frame, np.uint64(targets[step])] = sign * llr[row, symbol]


@kernel
def scatter_llrs(by_frame: Array, scrambling: Array, layout: Array, llr: Array) -> None:
    """The inverse of `gather_llrs`. It leaves the padding in `llr` as it is."""
    for frame in range(len(by_frame)):
        for row in range(len(llr)):
            first_symbol, sources = _on_row(layout, len(llr), frame, row)
            for step in range(sources.size):
                if sources[step] >= 0:
                    symbol = np.uint64(first_symbol + step)
                    sign = _sign(scrambling[symbol], len(llr) - 1 - row)
                    llr[row, symbol] = sign * by_frame[frame, np.uint64(sources[step])]


@inline
def _on_row(layout: Array, bits_per_symbol: int, frame: int, row: int) -> tuple[int, Array]:
    """The part of a frame that lies on one row of the labels: its first symbol, and its entries of `layout`."""
    frame_start = frame * layout.size
    first_place = (row - frame_start) % bits_per_symbol
    return (frame_start + first_place) // bits_per_symbol, layout[first_place::bits_per_symbol]


@inline
def _sign(scrambling: int, shift: int) -> np.float32:
    """−1 if the label bit of weight 2**shift was inverted, else 1."""
    return np.float32(1 - 2 * (np.int64(scrambling) >> shift & 1))


@kernel
def add_columns(values: Array, columns: Array, sums: Array) -> None:
    """Add each values[frame, i] to sums[frame, columns[i]]."""
    for frame in range(len(values)):
        for index in range(columns.size):
            sums[frame, np.uint64(columns[index])] += values[frame, index]


def take_columns(bits: Array, columns: Array) -> Array:
    """bits[:, columns] in C order. Quick for the usual case, a run of adjacent columns."""
    if columns.size and np.all(np.diff(columns) == 1):
        return np.ascontiguousarray(bits[:, columns[0] : columns[-1] + 1])
    return np.take(bits, columns, axis=1)


def count_differences(left: Array, right: Array, counted: Array | None = None) -> Array:
    """int64[frames]: where two arrays of bits uint8[frames, n] differ, among the columns with counted[n] = 1."""
    counts = np.empty(len(left), np.int64)
    _count_differences(left, right, np.ones(left.shape[1], np.uint8) if counted is None else counted, counts)
    return counts


@kernel
def _count_differences(left: Array, right: Array, counted: Array, counts: Array) -> None:
    for frame in range(counts.size):
        count = 0
        for column in range(counted.size):
            count += (left[frame, column] ^ right[frame, column]) & counted[column] != 0
        counts[frame] = count
