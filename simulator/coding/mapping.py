"""Moving bits between codewords and symbol labels, and counting the wrong ones.

The labels of a batch form one stream of bits, most significant first, in which the frames follow each other. A *place*
is a position in a frame's part of that stream. `columns` is int32[places]: the column of H whose bit is at each place,
or −1 for padding. `at` is uint32[frames, places]: the flat offset of each place's LLR in the demapper's array.

Each loop does one thing, so that the compiler vectorises those that do not jump about. Indices are cast to unsigned,
which spares the test for a negative one.
"""

import functools

import numpy as np

from simulator.arrays import Array
from simulator.coding.check_nodes import STEP
from simulator.coding.decoder import in_steps, limited
from simulator.native.jit import kernel, stage
from simulator.native.simd import convert, load, store, total
from simulator.native.vector import WIDTH

CERTAIN = np.float32(40)
"""The largest extrinsic LLR, in nats. Its exponential, and that of twice as much, are normal float32 numbers."""


def fixed_permutation(size: int) -> Array:
    """A pseudo-random order of range(size). NumPy keeps the stream of RandomState the same in every version."""
    return np.random.RandomState(size).permutation(size)


@functools.cache
def _bits_of_labels(bits_per_symbol: int) -> Array:
    """uint8[label, WIDTH]: its bits, most significant first, and then zeros."""
    shifted = np.arange(2**bits_per_symbol)[:, None] << np.arange(1, WIDTH + 1)
    return (shifted >> bits_per_symbol & 1).astype(np.uint8)


def to_bits(labels: Array, bits_per_symbol: int) -> Array:
    """The stream of the bits of uint32 labels, as uint8.

    >>> to_bits(np.array([4, 3], np.uint32), 3).tolist()
    [1, 0, 0, 0, 1, 1]
    """
    bits = np.empty(labels.size * bits_per_symbol + WIDTH, np.uint8)
    _to_bits(labels, _bits_of_labels(bits_per_symbol), bits_per_symbol, bits)
    return bits[:-WIDTH]


@stage
def _to_bits(labels: Array, bits_of: Array, bits_per_symbol: int, bits: Array) -> None:
    for symbol in range(labels.size):  # each overwrites the zeros of the one before
        store(bits, symbol * bits_per_symbol, load(bits_of, labels[symbol] * WIDTH))


def to_labels(bits: Array, bits_per_symbol: int) -> Array:
    """The inverse of `to_bits`. Zeros fill up the last label."""
    labels = np.empty(-(-bits.size // bits_per_symbol), np.uint32)
    weights = (2**bits_per_symbol >> np.arange(1, WIDTH + 1)).astype(np.uint16)
    _to_labels(np.concatenate((bits.ravel(), np.zeros(WIDTH, np.uint8))), weights, bits_per_symbol, labels)
    return labels


@stage
def _to_labels(bits: Array, weights: Array, bits_per_symbol: int, labels: Array) -> None:
    for symbol in range(labels.size):
        labels[symbol] = total(convert(load(bits, symbol * bits_per_symbol), np.uint16) * load(weights, 0))


@kernel
def gather_llrs(
    llr: Array, at: Array, inverted: Array, sent: Array, columns: Array, frames: Array, channel: Array, errors: Array
) -> None:
    """From the demapper's flat `llr` to the decoder's channel[frame, column], for the listed `frames`.

    `inverted` and `sent` are uint8[frames, places]: the scrambling, and the bits before it. errors[frame] counts the
    LLRs with the wrong sign. A punctured bit gets 0, and a repeated one the sum of its LLRs.
    """
    received = np.empty(columns.size, np.float32)
    steps = np.empty(columns.size, np.int16)
    for frame in frames:
        offsets, flips, bits, sums = at[frame], inverted[frame], sent[frame], channel[frame]
        for place in range(columns.size):
            received[place] = llr[offsets[place]]
        wrong = np.int32(0)
        for place in range(columns.size):
            value = -received[place] if flips[place] else received[place]
            steps[place] = in_steps(value)
            wrong = np.int32(wrong + (((value < 0) != (bits[place] != 0)) & (columns[place] >= 0)))
        errors[frame] = wrong
        for column in range(sums.size):
            sums[column] = 0
        for place in range(columns.size):
            if columns[place] >= 0:
                column = np.uint32(columns[place])
                sums[column] = limited(sums[column] + steps[place])


@kernel
def scatter_extrinsic(
    posterior: Array,
    llr: Array,
    at: Array,
    inverted: Array,
    columns: Array,
    frames: Array,
    converged: Array,
    extrinsic: Array,
) -> None:
    """The way back: the decoder's posterior less each place's own `llr`, into a flat array like it. Padding gets 0.

    For a repeated bit, that includes what its other copies say.
    """
    received = np.empty(columns.size, np.float32)
    decoded = np.empty(columns.size, np.int16)
    for frame in frames:
        offsets, flips, by_column, is_final = at[frame], inverted[frame], posterior[frame], converged[frame]
        for place in range(columns.size):
            received[place] = llr[offsets[place]]
            decoded[place] = by_column[np.uint32(max(columns[place], 0))]
        for place in range(columns.size):
            sign = np.float32(-1) if flips[place] else np.float32(1)
            value = (sign * np.float32(decoded[place]) - np.float32(in_steps(received[place]))) * np.float32(STEP)
            if is_final:
                value = sign * (-CERTAIN if decoded[place] < 0 else CERTAIN)
            received[place] = min(max(value, -CERTAIN), CERTAIN) if columns[place] >= 0 else np.float32(0)
        for place in range(columns.size):
            extrinsic[offsets[place]] = received[place]


@stage
def add_columns(values: Array, columns: Array, sums: Array) -> None:
    """Add each values[frame, i] to sums[frame, columns[i]]."""
    for frame in range(len(values)):
        for index in range(columns.size):
            sums[frame, np.uint64(columns[index])] += values[frame, index]


def take_columns(values: Array, columns: Array) -> Array:
    """values[:, columns] in C order. Quick for the usual case, a run of adjacent columns."""
    if columns.size and np.all(np.diff(columns) == 1):
        return np.ascontiguousarray(values[:, columns[0] : columns[-1] + 1])
    taken = np.empty((len(values), columns.size), values.dtype)
    _take_columns(np.ascontiguousarray(values), columns.astype(np.uint32), taken)
    return taken


@stage
def _take_columns(values: Array, columns: Array, taken: Array) -> None:
    for frame in range(len(values)):
        source, target = values[frame], taken[frame]
        for index in range(columns.size):
            target[index] = source[columns[index]]


def count_differences(left: Array, right: Array) -> Array:
    """int64[frames]: in how many columns two arrays of bits uint8[frames, n] differ."""
    differences = left ^ right
    counts = np.zeros(len(left), np.int64)
    wrong = differences.any(axis=1)
    counts[wrong] = differences[wrong].sum(axis=1)
    return counts
