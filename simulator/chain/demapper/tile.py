"""A tile: a few neighbouring subcarriers of one alphabet, and the working memory for demapping them.

A tile's received values are numbered by `at` = subcarrier·LANES + lane, from its first subcarrier on. Each step of the
demapper is a short loop over them, a vector at a time, that leaves its results in rows for the next step. The turns of
a short loop overlap in the processor, whereas one long loop would wait on its own chain of results.

    row                        column `at` holds
    0                          (not by column) the batch's running sums, [sum, lane]: see `posteriors.py`
    1                          the decided label
    2                          the posterior of the sent point
    3 + 2·bit, 4 + 2·bit       first this bit's fold of a Gray axis (see `likelihoods.fold`), and in its place later
                               the mass of the points whose label has a 0 in this bit, and of those with a 1

Bits are numbered in the point's label, and bit 0 is the least significant. No other module knows these offsets.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, Pair
from simulator.native.jit import inline
from simulator.native.simd import PART, load_part, maximum, splat_part, store, view, where
from simulator.native.vector import Vector

TILE_SUBCARRIERS = 21
"""Long enough to hide the start of a loop. It is odd, since rows a power of two apart would evict each other."""

_ROW = TILE_SUBCARRIERS * LANES
_DECISION = _ROW
_POSTERIOR = 2 * _ROW
_BITS = 3 * _ROW
_PER_BIT = 2 * _ROW


class Tile(NamedTuple):
    """The batch's arrays, all flat, and the tile's place in them."""

    received: Array  # [subcarrier, (real, imaginary), lane]
    weights: Array  # [subcarrier, lane]
    labels: Array  # [subcarrier, lane]
    start: int  # the first subcarrier times LANES
    size: int  # the number of subcarriers times LANES
    rows: Array


def size_of_rows(bits: int) -> int:
    return _BITS + bits * _PER_BIT


@inline
def received_offset(tile: Tile, at: int, part: int) -> int:
    """Of the REAL or the IMAGINARY part of z. Each subcarrier takes two rows of LANES."""
    lane = at & (LANES - 1)
    return 2 * (tile.start + at - lane) + part * LANES + lane


@inline
def weight_offset(tile: Tile, at: int) -> int:
    return tile.start + at


@inline
def get_received(tile: Tile, at: int, part: int) -> Vector:
    return load_part(tile.received, received_offset(tile, at, part))


@inline
def get_weight(tile: Tile, at: int) -> Vector:
    return load_part(tile.weights, weight_offset(tile, at))


@inline
def get_label(tile: Tile, at: int) -> Vector:
    """The label that was sent."""
    return view(load_part(tile.labels, tile.start + at), np.int32)


@inline
def get_sum(rows: Array, index: int, lane: int) -> Vector:
    """One of the running sums, as the 32 bits that it is stored in."""
    return view(load_part(rows, index * LANES + lane), np.int32)


@inline
def put_sum(rows: Array, index: int, lane: int, value: Vector) -> None:
    store(rows, index * LANES + lane, view(value, np.float32))


@inline
def get_decision(rows: Array, at: int) -> Vector:
    return view(load_part(rows, _DECISION + at), np.int32)


@inline
def put_decision(rows: Array, at: int, label: Vector) -> None:
    store(rows, _DECISION + at, view(label, np.float32))


@inline
def get_posterior(rows: Array, at: int) -> Vector:
    return load_part(rows, _POSTERIOR + at)


@inline
def put_posterior(rows: Array, at: int, posterior: Vector) -> None:
    store(rows, _POSTERIOR + at, posterior)


@inline
def get_of_bit(rows: Array, at: int, bit: int) -> Pair:
    """A bit's two rows."""
    start = _BITS + bit * _PER_BIT + at
    return load_part(rows, start), load_part(rows, start + _ROW)


@inline
def put_of_bit(rows: Array, at: int, bit: int, first: Vector, second: Vector) -> None:
    start = _BITS + bit * _PER_BIT + at
    store(rows, start, first)
    store(rows, start + _ROW, second)


REAL, IMAGINARY = range(2)


class Axis(NamedTuple):
    """The real or the imaginary axis of a grid, or all the points of an alphabet, taken as one complex axis.

    The axis has 2**bits *levels*, and they are always in the order of their labels. These fields are compiled into the
    kernels as constants. The levels and their probabilities are not: they stand in the alphabet's table.
    A cross also has one for each part of its labels, whose `levels` and `prior` list a quadrant: see `forms.py`.
    """

    part: int  # REAL or IMAGINARY
    bits: int  # how many bits of a point's label choose the level
    shift: int  # how many bits of the label lie below those
    is_gray: bool  # the levels are centred, equally spaced, and Gray-labelled from the lowest up
    is_mirrored: bool  # every axis is Gray, and the probabilities do not depend on the signs
    is_gaussian: bool  # it is mirrored and separable, and log2 p = −λ·level² + a constant, with λ ≥ 0
    # Offsets in the alphabet's table, which `demap.py` fills:
    levels: int  # [level, (log2 p, real part, imaginary part)]; on a grid p is 1 here, and the level is the real part
    step: int  # on a Gray axis, the spacing of the levels, and then λ (0 unless it is Gaussian)
    prior: int  # p[level] if the grid is separable; p[level, level of the other axis] if it is coupled


# Lists with an entry for each level of an axis, and what is read from them.
#
# A list is a float32 array [label, lane], so an entry is one SIMD vector, and each step is taken for PART received
# values at once. The loops here have constant lengths once a form is compiled, and the compiler keeps short lists in
# registers.


class Lists(NamedTuple):
    """Room for the lists of PART received values. Only coupled grids and crosses use all of them."""

    first: Array
    second: Array
    first_priors: Array
    second_priors: Array
    spare: Array


@inline
def get(entries: Array, label: int) -> Vector:
    return load_part(entries, label * PART)


@inline
def put(entries: Array, label: int, value: Vector) -> None:
    store(entries, label * PART, value)


@inline
def has_bit(labels: Vector, bit: int) -> Vector:
    """Whether each lane's label has a 1 in that place. Place 0 is the least significant."""
    return labels << (31 - bit) < 0


@inline
def index_of_largest(entries: Array, count: int) -> Vector:
    """In each lane, the index of the largest of the first `count` entries.

    Floats that are not negative order as their bits do, and the processor compares integers more quickly.
    """
    index = best_index = splat_part(np.int32(0))
    largest = view(get(entries, 0), np.int32)
    for label in range(1, count):
        index += 1
        entry = view(get(entries, label), np.int32)
        best_index = where(entry > largest, index, best_index)
        largest = maximum(entry, largest)
    return best_index


@inline
def entry_at(entries: Array, bits: int, labels: Vector, spare: Array) -> Vector:
    """In each lane, the entry of that lane's own label. Each bit, from the highest, keeps one half of what is left."""
    half = 1 << (bits - 1)
    for label in range(half):
        put(spare, label, where(has_bit(labels, bits - 1), get(entries, half + label), get(entries, label)))
    for bit in range(bits - 2, -1, -1):
        half = 1 << bit
        for label in range(half):
            put(spare, label, where(has_bit(labels, bit), get(spare, half + label), get(spare, label)))
    return get(spare, 0)


@inline
def sum_by_bit(masses: Array, axis: Axis, inverted: Vector, rows: Array, at: int) -> Vector:
    """Write the masses of the 0 and the 1 of each of the axis's bits to the tile. Returns the whole mass.

    The two halves of the list belong to the highest bit's 0 and 1 (the other way round in lanes where `inverted` has
    that bit). Their sum, entry by entry, is the list of the remaining bits, and replaces it.
    """
    highest = axis.bits - 1
    first_half = second_half = splat_part(np.float32(0))
    for bit in range(highest, -1, -1):
        half = 1 << bit
        lower = upper = splat_part(np.float32(-0.0))  # adding to −0 is free; adding to +0 is not
        for label in range(half):
            lower += get(masses, label)
            upper += get(masses, half + label)
            put(masses, label, get(masses, label) + get(masses, half + label))
        if bit == highest:
            first_half, second_half = lower, upper
        else:
            put_of_bit(rows, at, axis.shift + bit, lower, upper)
    total = get(masses, 0)
    if axis.is_mirrored and axis.bits > 2:  # the nearer half is the larger, so this is as exact as its longer sum
        first_half = total - second_half
    swap = has_bit(inverted, highest)
    zeros = where(swap, second_half, first_half)
    ones = where(swap, first_half, second_half)
    put_of_bit(rows, at, axis.shift + highest, zeros, ones)
    return total
