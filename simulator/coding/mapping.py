"""Moving bits between codewords and symbol labels, and counting the wrong ones.

A *place* is the position of a bit in a frame. `at` is uint32[frames, places]: the flat offset of each place's LLR in
the demapper's array, as `placement.py` works it out.

Each loop does one thing, so that the compiler vectorises those that do not jump about. Indices are cast to unsigned,
which spares the test for a negative one.
"""

import functools
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.coding.check_nodes import STEP
from simulator.coding.decoder import in_steps, limited
from simulator.native.jit import kernel, stage
from simulator.native.simd import convert, load, store, total
from simulator.native.vector import WIDTH

CERTAIN = np.float32(40)
"""The largest extrinsic LLR, in nats. Its exponential, and that of twice as much, are normal float32 numbers."""


class Places(NamedTuple):
    """Which bit of a codeword is at which place of a frame. Indices are uint32."""

    is_code: Array  # uint8[places]: 0 for padding, else 1
    column_at: Array  # [places]: the column of H, and 0 for padding
    place_of: Array  # [length]: the first place of each column, or one past the last place for a punctured one
    repeats: Array  # the places that repeat a column

    @classmethod
    def of(cls, columns: Array, length: int) -> "Places":
        """From the column of H at each place, or −1 for padding, and the number of columns."""
        used = np.flatnonzero(columns >= 0)
        place_of = np.full(length, columns.size, np.uint32)
        np.minimum.at(place_of, columns[used], used.astype(np.uint32))
        repeats = used[place_of[columns[used]] != used].astype(np.uint32)
        return cls((columns >= 0).view(np.uint8), np.maximum(columns, 0).astype(np.uint32), place_of, repeats)


class Received(NamedTuple):
    """Descrambled LLRs as int16, in the decoder's steps."""

    by_place: Array  # [frames, places + 1], with a last place of 0
    by_column: Array  # [frames, length]: 0 for a punctured bit, and the sum for a repeated one
    raw_errors: Array  # int64[frames]: how many have the wrong sign


def fixed_permutation(size: int) -> Array:
    """A pseudo-random order of range(size). NumPy keeps the stream of RandomState the same in every version."""
    return np.random.RandomState(size).permutation(size)


@functools.cache
def _bits_of_labels(length: int) -> Array:
    """uint8[label, WIDTH]: its bits, most significant first, and then zeros."""
    shifted = np.arange(2**length)[:, None] << np.arange(1, WIDTH + 1)
    return (shifted >> length & 1).astype(np.uint8)


def to_bits(labels: Array, length: int) -> Array:
    """The stream of the bits of uint32 labels of one length, as uint8.

    >>> to_bits(np.array([4, 3], np.uint32), 3).tolist()
    [1, 0, 0, 0, 1, 1]
    """
    bits = np.empty(labels.size * length + WIDTH, np.uint8)
    _to_bits(labels, _bits_of_labels(length), length, bits)
    return bits[:-WIDTH]


@stage
def _to_bits(labels: Array, bits_of: Array, length: int, bits: Array) -> None:
    for symbol in range(labels.size):  # each overwrites the zeros of the one before
        store(bits, symbol * length, load(bits_of, labels[symbol] * WIDTH))


def to_labels(bits: Array, lengths: Array) -> Array:
    """Cut a stream of bits into uint32 labels of these uint8 lengths, the highest bit first. Zeros fill up the last.

    >>> to_labels(np.array([1, 0, 0, 1, 1, 1], np.uint8), np.array([3, 2, 2], np.uint8)).tolist()
    [4, 3, 2]
    """
    padded = np.concatenate((bits, np.zeros(WIDTH, np.uint8)))
    labels = np.empty(lengths.size, np.uint32)
    _to_labels(padded, (2**WIDTH >> np.arange(1, WIDTH + 1)).astype(np.uint16), lengths, labels)
    return labels


@stage
def _to_labels(bits: Array, weights: Array, lengths: Array, labels: Array) -> None:
    start = 0
    for symbol in range(labels.size):
        next_bits = np.uint16(total(convert(load(bits, start), np.uint16) * load(weights, 0)))
        labels[symbol] = next_bits >> WIDTH - lengths[symbol]
        start += lengths[symbol]


@kernel
def gather_llrs(
    llr: Array, at: Array, inverted: Array, sent: Array, places: Places, frames: Array, received: Received
) -> None:
    """From the demapper's flat `llr`, fill the rows of `received` that `frames` lists.

    `inverted` and `sent` are uint8[frames, places]: the scrambling, and the bits before it.
    """
    is_code, column_at, place_of, repeats = places
    values = np.empty(is_code.size, np.float32)
    for frame in frames:
        offsets, flips, bits = at[frame], inverted[frame], sent[frame]
        by_place, by_column = received.by_place[frame], received.by_column[frame]
        for place in range(values.size):
            values[place] = llr[offsets[place]]
        wrong = np.int32(0)
        for place in range(values.size):
            value = -values[place] if flips[place] else values[place]
            by_place[place] = in_steps(value)
            wrong = np.int32(wrong + (((value < 0) ^ bits[place]) & is_code[place]))
        received.raw_errors[frame] = wrong
        by_place[values.size] = 0
        for column in range(place_of.size):
            by_column[column] = by_place[place_of[column]]
        for place in repeats:
            by_column[column_at[place]] = limited(by_column[column_at[place]] + by_place[place])


@kernel
def scatter_extrinsic(
    posterior: Array,
    by_place: Array,
    converged: Array,
    at: Array,
    inverted: Array,
    places: Places,
    frames: Array,
    extrinsic: Array,
) -> None:
    """The way back: the decoder's posterior less each place's own LLR, in nats, into a flat array like the demapper's.

    For a repeated bit, that includes what its other copies say. Padding gets 0.
    """
    is_code, column_at = places.is_code, places.column_at
    decoded = np.empty(is_code.size, np.int16)
    values = np.empty(is_code.size, np.float32)
    for frame in frames:
        offsets, flips, by_column, own = at[frame], inverted[frame], posterior[frame], by_place[frame]
        is_final = converged[frame]
        for place in range(values.size):
            decoded[place] = by_column[column_at[place]]
        for place in range(values.size):
            value = (np.float32(decoded[place]) - np.float32(own[place])) * np.float32(STEP)
            if is_final:
                value = -CERTAIN if decoded[place] < 0 else CERTAIN
            value = min(max(value, -CERTAIN), CERTAIN) * np.float32(is_code[place])
            values[place] = -value if flips[place] else value
        for place in range(values.size):
            extrinsic[offsets[place]] = values[place]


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
