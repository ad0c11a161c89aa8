"""Filling a list with likelihoods exp(−|z − x|²/σ²), relative to the best of the list.

Powers of 2 are cheaper than powers of e, so the variance comes as a weight w = √(log2(e)/σ²), and the likelihood is
2**(−w²·|z − x|²).

In general each level needs an exponential. A Gray axis needs one for each bit, because a Gray code is built by
reflection. The highest bit says on which side of the centre a level lies, and mirror images share their other bits.
Fold the axis there, and what is left is a Gray axis of half the size, which the next bit folds again:

    level, in steps    −3.5   −2.5   −1.5   −0.5    0.5    1.5    2.5    3.5
    label               000    001    011    010    110    111    101    100
    fold of bit 2                                 │
    fold of bit 1                   │                           │
    fold of bit 0            │             │             │             │

Let z lie t steps from a fold, and a level m + ½ steps from it on the same side. The likelihood of that level's mirror
image is the level's own times

    2**(−s·(t + m + ½)²) / 2**(−s·(t − m − ½)²) = u**(2m + 1),  where u = 2**(−2·s·t) and s = (w·step)².

So z is folded down to the one nearest level, whose likelihood is 1, and each unfolding then doubles the list by
multiplications alone. No factor exceeds 1, so nothing overflows at any signal-to-noise ratio.

Uniform and Maxwell–Boltzmann probabilities, p(x) ∝ 2**(−λ·x²), come for nothing. Completing the square gives

    p(x)·2**(−w²·(z − x)²) ∝ 2**(−(w² + λ)·(z·w²/(w² + λ) − x)²),

so on such a *Gaussian* axis the list holds the masses themselves, and the nearest level is the decision.
"""

import numpy as np

from simulator.arrays import Array
from simulator.chain.demapper.tile import (
    Axis,
    Tile,
    get,
    get_of_bit,
    get_received,
    get_weight,
    put,
    put_of_bit,
    received_offset,
    weight_offset,
)
from simulator.chain.numerics.batch import LANES, Pair
from simulator.native.functions import exp2
from simulator.native.jit import inline
from simulator.native.simd import absolute, element, join, keep_rolled, load, maximum, splat_part, view, where
from simulator.native.vector import Vector

_LEAST_EXPONENT = -125.0  # that `exp2` takes
_SIGN_BIT = 31  # of a float32
_TINY = 1e-30  # for a subcarrier on which nothing arrives, whose weight is 0


@inline
def fill_masses(masses: Array, axis: Axis, table: Array, z: Pair, weight: Vector) -> None:
    """masses[label] = p(x)·2**(−w²·|z − x|²) over the largest of them, for any points x."""
    weighted_real = z[0] * weight
    weighted_imaginary = z[1] * weight
    best = splat_part(np.float32(-np.inf))
    for label in range(1 << axis.bits):
        level = axis.levels + 3 * label
        across = weighted_real - weight * element(table, level + 1)
        up = weighted_imaginary - weight * element(table, level + 2)
        log2_mass = element(table, level) - across * across - up * up
        put(masses, label, log2_mass)
        best = maximum(log2_mass, best)
    for label in range(0, 1 << axis.bits, 2):  # two entries as one wide vector, which hides the exponential's latency
        both = join(get(masses, label) - best, get(masses, label + 1) - best)
        put(masses, label, exp2(maximum(both, _LEAST_EXPONENT)))


@inline
def fold(real: Axis, imaginary: Axis, table: Array, tile: Tile) -> None:
    """For each bit of each Gray axis, note the position of z and the factor u, in the whole tile.

    The position is ±t: it is positive on that side of the fold where the bit is 1.
    """
    real_spacing = element(table, real.step), element(table, real.step + 1)
    imaginary_spacing = element(table, imaginary.step), element(table, imaginary.step + 1)
    for at in range(0, tile.size, LANES):
        keep_rolled()
        weight = load(tile.weights, weight_offset(tile, at))
        if real.is_gray:
            _fold_axis(real, real_spacing, weight, tile, at)
        if imaginary.is_gray:
            _fold_axis(imaginary, imaginary_spacing, weight, tile, at)


@inline
def _fold_axis(axis: Axis, spacing: tuple[float, float], weight: Vector, tile: Tile, at: int) -> None:
    step, shaping = spacing  # the second is λ
    sharpness = weight * weight
    z = load(tile.received, received_offset(tile, at, axis.part))
    if axis.is_gaussian:
        position = z * (sharpness / ((sharpness + shaping) * step + _TINY))
        sharpness += shaping
    else:
        position = z * (1 / step)
    slope = sharpness * (-2 * step * step)  # −2·s
    for bit in range(axis.bits - 1, -1, -1):
        distance = absolute(position)
        u = exp2(maximum(slope * distance, _LEAST_EXPONENT))
        put_of_bit(tile.rows, at, axis.shift + bit, position, u)
        position = (1 << bit) / 2 - distance


@inline
def nearest_level(axis: Axis, tile: Tile, at: int) -> Vector:
    """The label of the level that `fold` ended at. It has a 0 wherever the position's sign bit is set."""
    zeros = splat_part(np.int32(0))
    for bit in range(axis.bits):
        position, _ = get_of_bit(tile.rows, at, axis.shift + bit)
        zeros |= (view(position, np.int32) >> (_SIGN_BIT - bit)) & (1 << bit)
    return zeros ^ ((1 << axis.bits) - 1)


@inline
def _is_negative(position: Vector) -> Vector:
    """By the sign bit, which costs no comparison."""
    return view(position, np.int32) < 0


@inline
def fill_likelihoods(likelihoods: Array, axis: Axis, table: Array, tile: Tile, at: int) -> Vector:
    """Fill in the likelihood of each level of a grid's axis, after `fold`. Returns the *inverted* bits.

    On a mirrored axis the half that is nearer to z comes first in the list, whichever half that is. So a level's place
    in the list is its label ^ inverted, where `inverted` is the sign bit in lanes with z > 0. Otherwise it is 0.
    """
    inverted = splat_part(np.int32(0))
    if not axis.is_gray:
        z = get_received(tile, at, axis.part), splat_part(np.float32(0))
        fill_masses(likelihoods, axis, table, z, get_weight(tile, at))
        return inverted
    put(likelihoods, 0, splat_part(np.float32(1)))
    for bit in range(axis.bits):
        count = 1 << bit
        position, u = get_of_bit(tile.rows, at, axis.shift + bit)
        zeros_are_near = _is_negative(position)
        if axis.is_mirrored and bit == axis.bits - 1:
            inverted = where(zeros_are_near, inverted, count)
            zeros_are_near = splat_part(np.int32(-1)) < 0  # in every lane
        factor = u
        for m in range(count):
            index = count - 1 - m  # of the level, counted from the end of the folded axis
            label = index ^ (index >> 1)  # its Gray code
            near = get(likelihoods, label)
            far = near * factor
            put(likelihoods, label, where(zeros_are_near, near, far))
            put(likelihoods, count + label, where(zeros_are_near, far, near))
            factor *= u * u
    return inverted
