"""Demapping a tile, in each of the forms that `demap.py` describes.

Each leaves in the tile the decisions, the posteriors of the sent points, and the masses of the bits. It returns whether
they are sound. A grid's likelihoods are relative to the nearest point, and not to the likeliest. So if z lies far from
every probable point, and close to one that is never sent, all masses may underflow. The form POINTS is always sound.
"""

import numpy as np

from simulator.arrays import Array
from simulator.chain.demapper.likelihoods import fill_likelihoods, fill_masses, fold, nearest_level
from simulator.chain.demapper.posteriors import posterior
from simulator.chain.demapper.tile import (
    IMAGINARY,
    REAL,
    Axis,
    Lists,
    Tile,
    entry_at,
    get,
    get_decision,
    get_label,
    get_posterior,
    get_received,
    get_weight,
    index_of_largest,
    put,
    put_decision,
    put_posterior,
    sum_by_bit,
)
from simulator.chain.numerics.batch import Pair
from simulator.native.jit import inline, merged_stage
from simulator.native.shuffles import lookup
from simulator.native.simd import (
    PART,
    any_lane,
    convert,
    element,
    keep_rolled,
    maximum,
    minimum,
    splat_part,
    view,
    where,
)
from simulator.native.vector import Vector

_LEAST_SOUND_MASS = 2.0**-40
"""Masses are right down to 2**−125. From this total on, even the least posterior that counts is far above that."""


@merged_stage
def demap_points(axes: tuple[Axis, ...], table: Array, tile: Tile, lists: Lists) -> bool:
    points = axes[0]
    masses = lists.first
    for at in range(0, tile.size, PART):
        keep_rolled()
        z = get_received(tile, at, REAL), get_received(tile, at, IMAGINARY)
        fill_masses(masses, points, table, z, get_weight(tile, at))
        put_decision(tile.rows, at, index_of_largest(masses, 1 << points.bits))
        sent = entry_at(masses, points.bits, get_label(tile, at), lists.spare)
        total = sum_by_bit(masses, points, splat_part(np.int32(0)), tile.rows, at)
        put_posterior(tile.rows, at, posterior(sent, total))
    return True


@merged_stage
def demap_separable(axes: tuple[Axis, ...], table: Array, tile: Tile, lists: Lists) -> bool:
    fold(axes[REAL], axes[IMAGINARY], table, tile)
    if not _demap_axis(axes[REAL], table, tile, lists):
        return False
    return axes[IMAGINARY].bits == 0 or _demap_axis(axes[IMAGINARY], table, tile, lists)


@inline
def _demap_axis(axis: Axis, table: Array, tile: Tile, lists: Lists) -> bool:
    masses = lists.first
    least_total = splat_part(np.float32(1))
    for at in range(0, tile.size, PART):
        keep_rolled()
        inverted = fill_likelihoods(masses, axis, table, tile, at)
        if axis.is_gaussian:
            level = nearest_level(axis, tile, at)
        else:
            fill_own_priors(lists.first_priors, axis, table)
            apply_priors(masses, axis, lists.first_priors)
            level = index_of_largest(masses, tabulated(axis)) ^ inverted
        # The real axis comes first. The imaginary one adds its bits to the decision, and its factor to the posterior.
        is_first = axis.part == REAL
        put_decision(tile.rows, at, level << axis.shift if is_first else level | get_decision(tile.rows, at))

        sent = entry_at(masses, axis.bits, (get_label(tile, at) >> axis.shift) ^ inverted, lists.spare)
        total = sum_by_bit(masses, axis, inverted, tile.rows, at)
        share = posterior(sent, total)
        put_posterior(tile.rows, at, share if is_first else share * get_posterior(tile.rows, at))
        if not axis.is_gaussian:  # on which the nearest level alone has the mass 1
            least_total = minimum(total, least_total)
    return not any_lane(least_total < _LEAST_SOUND_MASS)


@merged_stage
def demap_coupled(axes: tuple[Axis, ...], table: Array, tile: Tile, lists: Lists) -> bool:
    real, imaginary = axes[REAL], axes[IMAGINARY]
    least_total = splat_part(np.float32(1))
    fold(real, imaginary, table, tile)
    for at in range(0, tile.size, PART):
        keep_rolled()
        real_inverted = fill_likelihoods(lists.first, real, table, tile, at)
        imaginary_inverted = fill_likelihoods(lists.second, imaginary, table, tile, at)

        sent_a = (get_label(tile, at) >> real.shift) ^ real_inverted
        sent_b = get_label(tile, at) ^ imaginary_inverted
        sent = probability_at(real, imaginary, table, sent_a, sent_b)
        sent *= entry_at(lists.second, imaginary.bits, sent_b, lists.spare)
        sent *= entry_at(lists.first, real.bits, sent_a, lists.spare)

        a, b = likeliest_point(real, imaginary, table, lists)
        put_decision(tile.rows, at, (a ^ real_inverted) << real.shift | (b ^ imaginary_inverted))

        fill_coupled_priors(lists.first_priors, real, imaginary, lists.second, table)
        fill_coupled_priors(lists.second_priors, imaginary, real, lists.first, table)
        apply_priors(lists.first, real, lists.first_priors)
        total = sum_by_bit(lists.first, real, real_inverted, tile.rows, at)
        apply_priors(lists.second, imaginary, lists.second_priors)
        sum_by_bit(lists.second, imaginary, imaginary_inverted, tile.rows, at)

        least_total = minimum(total, least_total)
        put_posterior(tile.rows, at, posterior(sent, total))
    return not any_lane(least_total < _LEAST_SOUND_MASS)


@merged_stage
def demap_cross(axes: tuple[Axis, ...], table: Array, tile: Tile, lists: Lists) -> bool:
    high, low, real, imaginary = axes  # the two parts of a label, and the axes of the grid around the cross
    least_total = splat_part(np.float32(1))
    fold(real, imaginary, table, tile)
    for at in range(0, tile.size, PART):
        keep_rolled()
        high_inverted = fill_likelihoods(lists.first, real, table, tile, at)
        low_inverted = fill_likelihoods(lists.second, imaginary, table, tile, at) >> (imaginary.bits - low.bits)
        inverted = high_inverted << high.shift | low_inverted

        sent = cross_mass_at(axes, table, lists, get_label(tile, at) ^ inverted)
        put_decision(tile.rows, at, fill_cross_masses(axes, table, lists) ^ inverted)
        total = sum_by_bit(lists.first_priors, high, high_inverted, tile.rows, at)
        sum_by_bit(lists.second_priors, low, low_inverted, tile.rows, at)

        least_total = minimum(total, least_total)
        put_posterior(tile.rows, at, posterior(sent, total))
    return not any_lane(least_total < _LEAST_SOUND_MASS)


# From the likelihoods of a grid's axes to masses, by the probabilities p(a, b) of its points.
#
# a is a level of the real axis, and b one of the imaginary axis. On a mirrored grid the probabilities do not depend on
# the signs, so the table holds the first half of each axis alone. That is the half of a list which is nearer to z, so
# the decision lies in it too.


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


# The same for a cross, whose labels are not those of its levels.
#
# A label has a high part h and a low part l, and the first bit of each is a sign. The table lists the points of one
# quadrant by [h, l]: their levels a and b on the grid, and their probabilities. Each stands for its four mirror images.
# `lists.first` and `lists.second` hold the likelihoods of the grid's levels, those on the side of z first.


@inline
def fill_cross_masses(axes: tuple[Axis, ...], table: Array, lists: Lists) -> Vector:
    """Put the mass of each h in `lists.first_priors`, and of each l in `second_priors`. Returns the likeliest label."""
    high, low, real, imaginary = axes
    by_high, by_low = lists.first_priors, lists.second_priors
    rows, columns = tabulated(high), tabulated(low)
    zero = splat_part(np.float32(0))
    largest = likeliest = splat_part(np.int32(0))
    for column in range(2 * columns):
        put(by_low, column, zero)
    for row in range(rows):
        keep_rolled()
        near_row = far_row = zero
        for column in range(columns):
            point = row * columns + column
            p = element(table, high.prior + point)
            a, b = int(element(table, high.levels + point)), int(element(table, low.levels + point))
            near_a, far_a = get(lists.first, a) * p, get(lists.first, tabulated(real) + a) * p
            near_b, far_b = get(lists.second, b), get(lists.second, tabulated(imaginary) + b)

            near_row += near_a * (near_b + far_b)
            far_row += far_a * (near_b + far_b)
            put(by_low, column, get(by_low, column) + (near_a + far_a) * near_b)
            put(by_low, columns + column, get(by_low, columns + column) + (near_a + far_a) * far_b)

            mass = view(near_a * near_b, np.int32)  # see `index_of_largest`
            likeliest = where(mass > largest, row << high.shift | column, likeliest)
            largest = maximum(mass, largest)
        put(by_high, row, near_row)
        put(by_high, rows + row, far_row)
    return likeliest


@inline
def cross_mass_at(axes: tuple[Axis, ...], table: Array, lists: Lists, label: Vector) -> Vector:
    """The mass of each lane's own point. A sign bit of its `label` is 0 on the side of z."""
    high, low, real, imaginary = axes
    rows, columns = tabulated(high), tabulated(low)
    point = ((label >> high.shift) & (rows - 1)) * columns + (label & (columns - 1))
    a = convert(lookup(table, high.levels, rows * columns, point), np.int32) | ((label >> high.shift) & rows)
    b = convert(lookup(table, low.levels, rows * columns, point), np.int32)
    b |= (label & columns) << (imaginary.bits - low.bits)
    mass = lookup(table, high.prior, rows * columns, point)
    mass *= entry_at(lists.first, real.bits, a, lists.spare)
    return mass * entry_at(lists.second, imaginary.bits, b, lists.spare)
