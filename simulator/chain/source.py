"""Drawing symbols from any distribution, by the alias method, and looking up their points."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES, put_complex
from simulator.chain.random import fill_words
from simulator.model.constellation import Constellation
from simulator.native.jit import inline, kernel, merged_stage
from simulator.native.simd import aligned, load, store, where
from simulator.native.tables import lookup
from simulator.native.vector import HALF, Vector


class Source(NamedTuple):
    """Tables of shape [alphabet, label]. Points are divided by the root of their alphabet's uniform power.

    On a grid, `real` is indexed by the label's high bits alone, and `imag` by its `low_bits`.
    """

    alphabet_of: Array  # for each active subcarrier
    bits: Array
    low_bits: Array
    alias: Array
    real: Array
    imag: Array


def by_label(constellation: Constellation, values: Array) -> Array:
    """Values of the points (the last axis) in label order, with 0 for labels that no point has."""
    table = np.zeros((*values.shape[:-1], 1 << constellation.bits), values.dtype)
    table[..., constellation.labels] = values
    return table


def unit_points(constellation: Constellation) -> Array:
    return by_label(constellation, constellation.points / np.sqrt(constellation.uniform_power))


def grid_bits(constellation: Constellation) -> int:
    """How many low bits of a label set the imaginary part, if the others set the real part; else 0."""
    low = constellation.bits // 2
    grid = unit_points(constellation).reshape(-1, 1 << low)
    return low if abs(grid - grid[:, :1].real - 1j * grid[0].imag).max() < 1e-9 else 0


@kernel
def fill_alias(pmfs: Array, table: Array) -> None:
    """Walker's table for each row of `pmfs`, whose length is a power of two, 2**b.

    An entry holds its alias in the low b bits and, above them, the share of its column that it keeps. The shares are
    whole numbers that sum to 2**32, so each probability is met to 2**−32, and a zero is never drawn.
    """
    count = pmfs.shape[1]
    full = (1 << 32) // count
    share, pending = np.empty(count, np.int64), np.empty(count, np.int64)
    for row in range(pmfs.shape[0]):
        missing, largest = 1 << 32, 0
        for j in range(count):
            share[j] = int(pmfs[row, j] * 2.0**32 + 0.5)
            missing -= share[j]
            largest = j if share[j] > share[largest] else largest
            table[row, j] = j
        share[largest] += missing
        poor, rich = 0, count  # the two ends of `pending` are stacks
        for j in range(count):
            if share[j] < full:
                pending[poor] = j
                poor += 1
            else:
                rich -= 1
                pending[rich] = j
        while poor:
            taker, giver = pending[poor - 1], pending[rich]
            table[row, taker] = share[taker] * count + giver
            share[giver] -= full - share[taker]
            if share[giver] < full:
                pending[poor - 1] = giver
                rich += 1
            else:
                poor -= 1


def alias_tables(constellation: Constellation, pmfs: Array) -> Array:
    """One table for each row of probabilities, padded to whole vectors."""
    table = aligned((len(pmfs), max(1 << constellation.bits, HALF)), np.uint32)
    fill_alias(by_label(constellation, pmfs), table)
    return table


def plan_source(alphabets: tuple[Constellation, ...], alphabet_of: Array) -> Source:
    shape = len(alphabets), max(HALF, *(1 << alphabet.bits for alphabet in alphabets))
    alias, real, imag = aligned(shape, np.uint32), aligned(shape), aligned(shape)
    bits, low_bits = np.array([each.bits for each in alphabets]), np.array([grid_bits(each) for each in alphabets])
    for row, alphabet in enumerate(alphabets):
        points, step = unit_points(alphabet), 1 << low_bits[row]
        real[row, : points.size // step], imag[row, : points.size] = points.real[::step], points.imag
        fill_alias(by_label(alphabet, alphabet.pmf[None]), alias[row : row + 1])
    return Source(alphabet_of.astype(np.int64), bits, low_bits, alias, real, imag)


@inline
def resolve(word: Vector, entry: Vector, bits: int) -> Vector:
    """The label that a random word draws, given the table's entry for the column in the word's low bits."""
    mask = (1 << bits) - 1
    return where((word | mask) < entry, word, entry) & mask


@merged_stage
def draw(source: Source, generator: Array, labels: Array) -> None:
    """Fill labels[subcarrier, lane]."""
    alias, count, k = source.alias, labels.shape[0], 0
    fill_words(generator, labels, count)
    while k < count:
        alphabet = source.alphabet_of[np.uint64(k)]
        bits, offset = source.bits[np.uint64(alphabet)], alphabet * alias.shape[1]
        while k < count and source.alphabet_of[np.uint64(k)] == alphabet:
            word = load(labels, k * LANES)
            entry = lookup(alias, offset, 1 << bits, word & ((1 << bits) - 1))
            store(labels, k * LANES, resolve(word, entry, bits))
            k += 1


@merged_stage
def modulate(source: Source, labels: Array, symbols: Array) -> None:
    """Look up the point of each label."""
    count, k = labels.shape[0], 0
    while k < count:
        alphabet = source.alphabet_of[np.uint64(k)]
        bits, low = source.bits[np.uint64(alphabet)], source.low_bits[np.uint64(alphabet)]
        offset, rows, columns = alphabet * source.real.shape[1], 1 << (bits - low), 1 << (low if low else bits)
        while k < count and source.alphabet_of[np.uint64(k)] == alphabet:
            label = load(labels, k * LANES)
            real = lookup(source.real, offset, rows, label >> low)
            put_complex(symbols, k, (real, lookup(source.imag, offset, columns, label & (columns - 1))))
            k += 1
