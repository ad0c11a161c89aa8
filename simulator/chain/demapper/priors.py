"""From the likelihoods of a grid's axes to masses, by the probabilities p(a, b) of its points.

a is a level of the real axis, and b one of the imaginary axis. On a mirrored grid the probabilities do not depend on
the signs, so the table holds the first half of each axis alone. That is the half of a list which is nearer to z, so the
decision lies in it too.
"""

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import Pair
from simulator.chain.demapper.axis import REAL, Axis
from simulator.chain.demapper.lists import Lists, get, index_of_largest, put
from simulator.native.jit import inline
from simulator.native.simd import element, maximum, splat_part, view
from simulator.native.tables import lookup
from simulator.native.vector import Vector


@inline
def tabulated(axis: Axis) -> int:
    """How many levels of an axis the table holds probabilities for."""
    return 1 << (axis.bits - 1) if axis.is_mirrored else 1 << axis.bits


@inline
def fill_own_priors(priors: Array, axis: Axis, table: Array) -> None:
    """priors[a] = p(a), on a separable grid."""
    for a in range(tabulated(axis)):
        put(priors, a, splat_part(element(table, axis.prior + a)))


@inline
def _offset(axis: Axis, level: int, other: Axis, other_level: int) -> int:
    """Of a point's probability in the real axis's matrix, p[a, b]. Lookups by lane read the other one, p[b, a]."""
    if axis.part == REAL:
        return axis.prior + level * tabulated(other) + other_level
    return other.prior + other_level * tabulated(axis) + level


@inline
def fill_coupled_priors(priors: Array, axis: Axis, other: Axis, other_likelihoods: Array, table: Array) -> None:
    """priors[a] = Σ_b p(a, b)·likelihood(b), over the levels b of the other axis.

    Times the likelihood of level a, that is the mass of all the points that have this level.
    """
    count = tabulated(other)
    for a in range(tabulated(axis)):
        total = splat_part(np.float32(-0.0))
        for b in range(count):
            likelihood = get(other_likelihoods, b)
            if other.is_mirrored:
                likelihood += get(other_likelihoods, count + b)
            total += likelihood * element(table, _offset(axis, a, other, b))
        put(priors, a, total)


@inline
def apply_priors(likelihoods: Array, axis: Axis, priors: Array) -> None:
    """Turn an axis's likelihoods into masses, in place."""
    count = tabulated(axis)
    for a in range(count):
        put(likelihoods, a, get(likelihoods, a) * get(priors, a))
        if axis.is_mirrored:
            put(likelihoods, count + a, get(likelihoods, count + a) * get(priors, a))


@inline
def probability_at(real: Axis, imaginary: Axis, table: Array, a: Vector, b: Vector) -> Vector:
    """p(a, b) of each lane's own point, on a coupled grid. Bits of a and b beyond the table's are ignored."""
    rows = tabulated(real)
    columns = tabulated(imaginary)
    return lookup(table, imaginary.prior, rows * columns, (b & (columns - 1)) * rows + (a & (rows - 1)))


@inline
def likeliest_point(real: Axis, imaginary: Axis, table: Array, lists: Lists) -> Pair:
    """The a and b of the largest p(a, b)·first[a]·second[b]: first the row that holds it, then its place in the row."""
    rows = tabulated(real)
    columns = tabulated(imaginary)
    for a in range(rows):
        row = real.prior + a * columns
        largest = view(get(lists.second, 0) * element(table, row), np.int32)  # see `index_of_largest`
        for b in range(1, columns):
            largest = maximum(largest, view(get(lists.second, b) * element(table, row + b), np.int32))
        put(lists.spare, a, view(largest, np.float32) * get(lists.first, a))
    best_a = index_of_largest(lists.spare, rows)
    for b in range(columns):
        put(lists.spare, b, get(lists.second, b) * lookup(table, imaginary.prior + b * rows, rows, best_a))
    return best_a, index_of_largest(lists.spare, columns)
