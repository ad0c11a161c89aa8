"""Moving bits between codewords and symbol labels, and counting the wrong ones.

`layout` is int32[places]: the code bit at each place of a frame in the stream of label bits, or −1 for padding.
"""

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import kernel


def fixed_permutation(size: int) -> Array:
    """A pseudo-random order of range(size). NumPy keeps the stream of RandomState the same in every version."""
    return np.random.RandomState(size).permutation(size)


@kernel
def place_bits(codewords: Array, layout: Array, bits_per_symbol: int, labels: Array) -> None:
    """Add codewords uint8[frames, length] to labels uint32[symbols], modulo 2."""
    for frame in range(len(codewords)):
        for first in range(bits_per_symbol):
            symbol, row = divmod(frame * layout.size + first, bits_per_symbol)
            for step in range((layout.size - first + bits_per_symbol - 1) // bits_per_symbol):
                bit = layout[np.uint64(first + step * bits_per_symbol)]
                if bit >= 0:
                    labels[np.uint64(symbol + step)] ^= codewords[frame, bit] << (bits_per_symbol - 1 - row)


@kernel
def gather_llrs(llr: Array, scrambling: Array, layout: Array, received: Array) -> None:
    """Descramble llr float32[bits_per_symbol, symbols], and sort it into received float32[frames, length]."""
    bits_per_symbol = len(llr)
    for frame in range(len(received)):
        for first in range(bits_per_symbol):
            symbol, row = divmod(frame * layout.size + first, bits_per_symbol)
            for step in range((layout.size - first + bits_per_symbol - 1) // bits_per_symbol):
                bit = layout[np.uint64(first + step * bits_per_symbol)]
                if bit >= 0:
                    at = np.uint64(symbol + step)
                    inverted = np.int64(scrambling[at]) >> (bits_per_symbol - 1 - row) & 1
                    received[frame, bit] = llr[np.uint64(row), at] * np.float32(1 - 2 * inverted)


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
