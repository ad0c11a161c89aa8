"""Lists with an entry for each level of an axis, and what is read from them.

A list is a float32 array [label, lane], so an entry is one SIMD vector, and each step is taken for PART received values
at once. The loops here have constant lengths once a form is compiled, and the compiler keeps short lists in registers.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.demapper.axis import Axis
from simulator.chain.demapper.tile import put_of_bit
from simulator.native.jit import inline
from simulator.native.processor import PART
from simulator.native.simd import load_part, maximum, splat_part, store, view, where
from simulator.native.vector import Vector


class Lists(NamedTuple):
    """Room for the lists of PART received values. Only a coupled grid needs more than `first` and `spare`."""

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
