"""The transmitter: labels drawn from any distribution by the alias method, their points, and the scheme's modem."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, put_complex
from simulator.chain.numerics.random import fill_words
from simulator.chain.stages.modem import NumpyModem
from simulator.model.constellation import Constellation
from simulator.model.protocols import Modem
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.jit import inline, kernel, merged_stage
from simulator.native.shuffles import lookup
from simulator.native.simd import aligned, load, store, where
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
    """Walker's alias table for each row of `pmfs`, whose length is a power of two, 2**b.

    Each label has a column, and all columns are equally likely. A label that is less likely than that keeps only a
    share of its column, and the rest goes to one likelier label, its alias. An entry holds the alias in its low b bits,
    and the share above them. The shares are whole numbers that sum to 2**32, so each probability is met to 2**−32, and
    a zero is never drawn. (Vose, IEEE Transactions on Software Engineering 17, 1991.)
    """
    count = pmfs.shape[1]
    full_column = (1 << 32) // count
    share = np.empty(count, np.int64)
    pending = np.empty(count, np.int64)  # two stacks: the poor labels from its start, and the rich ones from its end
    for row in range(pmfs.shape[0]):
        missing = 1 << 32
        likeliest = 0
        for label in range(count):
            share[label] = int(pmfs[row, label] * 2.0**32 + 0.5)
            missing -= share[label]
            if share[label] > share[likeliest]:
                likeliest = label
            table[row, label] = label
        share[likeliest] += missing

        poor_end = 0
        rich_start = count
        for label in range(count):
            if share[label] < full_column:
                pending[poor_end] = label
                poor_end += 1
            else:
                rich_start -= 1
                pending[rich_start] = label

        while poor_end:
            poor = pending[poor_end - 1]
            rich = pending[rich_start]
            table[row, poor] = share[poor] * count + rich
            share[rich] -= full_column - share[poor]
            if share[rich] < full_column:
                pending[poor_end - 1] = rich
                rich_start += 1
            else:
                poor_end -= 1


def alias_tables(constellation: Constellation, pmfs: Array) -> Array:
    """One table for each row of probabilities, padded to whole vectors."""
    table = aligned((len(pmfs), max(1 << constellation.bits, HALF)), np.uint32)
    fill_alias(by_label(constellation, pmfs), table)
    return table


def plan_source(alphabets: tuple[Constellation, ...], alphabet_of: Array) -> Source:
    shape = len(alphabets), max(HALF, *(1 << alphabet.bits for alphabet in alphabets))
    alias = aligned(shape, np.uint32)
    real, imag = aligned(shape), aligned(shape)
    bits = np.array([alphabet.bits for alphabet in alphabets])
    low_bits = np.array([grid_bits(alphabet) for alphabet in alphabets])
    for row, alphabet in enumerate(alphabets):
        points = unit_points(alphabet)
        columns = 1 << low_bits[row]
        real[row, : points.size // columns] = points.real[::columns]
        imag[row, : points.size] = points.imag
        fill_alias(by_label(alphabet, alphabet.pmf[None]), alias[row : row + 1])
    return Source(alphabet_of.astype(np.int64), bits, low_bits, alias, real, imag)


@inline
def resolve(word: Vector, entry: Vector, bits: int) -> Vector:
    """The label that a random word draws, given the table's entry for the column in the word's low bits."""
    mask = (1 << bits) - 1
    return where((word | mask) < entry, word, entry) & mask


@merged_stage
def draw(source: Source, generator: Array, labels: Array) -> None:
    """Fill labels[subcarrier, lane]. The inner loop takes a run of subcarriers that share an alphabet."""
    count = labels.shape[0]
    fill_words(generator, labels, count)
    k = 0
    while k < count:
        alphabet = source.alphabet_of[np.uint64(k)]
        bits = source.bits[np.uint64(alphabet)]
        table = alphabet * source.alias.shape[1]
        while k < count and source.alphabet_of[np.uint64(k)] == alphabet:
            word = load(labels, k * LANES)
            entry = lookup(source.alias, table, 1 << bits, word & ((1 << bits) - 1))
            store(labels, k * LANES, resolve(word, entry, bits))
            k += 1


@merged_stage
def look_up_points(source: Source, labels: Array, symbols: Array) -> None:
    """Fill symbols[subcarrier, 2, lane] with the point of each label."""
    count = labels.shape[0]
    k = 0
    while k < count:
        alphabet = source.alphabet_of[np.uint64(k)]
        bits = source.bits[np.uint64(alphabet)]
        low_bits = source.low_bits[np.uint64(alphabet)]
        table = alphabet * source.real.shape[1]
        real_entries = 1 << (bits - low_bits)
        imag_entries = 1 << (low_bits if low_bits else bits)
        while k < count and source.alphabet_of[np.uint64(k)] == alphabet:
            label = load(labels, k * LANES)
            real = lookup(source.real, table, real_entries, label >> low_bits)
            imag = lookup(source.imag, table, imag_entries, label & (imag_entries - 1))
            put_complex(symbols, k, (real, imag))
            k += 1


class Transmitter(NamedTuple):
    """The tables of the source, and the buffers of one batch."""

    source: Source
    generator: Array  # the state of the random streams, which the noise draws on too
    labels: Array  # uint32[active subcarrier, lane]
    symbols: Array  # [active subcarrier, 2, lane]
    samples: Array  # [sample, lane]


def plan_transmitter(waveform: Waveform, signal: Signal) -> tuple[Transmitter, Modem]:
    """A scheme with no compiled modem runs through its NumPy methods."""
    active = int(signal.active.sum())
    transmitter = Transmitter(
        source=plan_source(signal.alphabets, signal.choice[signal.active]),
        generator=aligned(4 * LANES, np.uint32),
        labels=aligned((active, LANES), np.uint32),
        symbols=aligned((active, 2, LANES)),
        samples=aligned((waveform.body_samples, LANES)),
    )
    return transmitter, waveform.scheme.modem(waveform, signal) or NumpyModem(waveform, signal)
