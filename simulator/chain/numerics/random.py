"""Random numbers on SIMD vectors: one xoshiro128++ generator a lane, and normal variates by Box and Muller's method.

The generator is from Blackman and Vigna, ACM Transactions on Mathematical Software 47, 2021.
"""

import hashlib
import math

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.native.functions import log2
from simulator.native.jit import inline, stage
from simulator.native.simd import absolute, convert, join, keep_rolled, load, sqrt, store, view
from simulator.native.vector import Vector

# The bits of the second word of a pair: two signs, 22 bits of the angle, and the lowest 8 of the radius's 40.
_SIGN = -(2**31)
_ANGLE = 0x3FFFFF00
_FINE_RADIUS = 0xFF
_MEAN_ANGLE = _ANGLE / 2

_LN2 = math.log(2)


def stream(key: bytes, purpose: str, index: int = 0) -> Array:
    """The generators' state, uint32[4·LANES], as a hash of a point's key, what it is for, and a block's index."""
    digest = hashlib.shake_128(b"%b/%b/%d" % (key, purpose.encode(), index)).digest(16 * LANES)
    return np.frombuffer(digest, "<u4").astype(np.uint32)


@inline
def _rotate_left(word: Vector, places: int) -> Vector:
    return (word << places) | (word >> (32 - places))


@inline
def fill_words(generator: Array, words: Array, rows: int) -> None:
    """32 random bits in each element of the first rows. In a loop of its own, the state stays in registers."""
    s0, s1 = load(generator, 0), load(generator, LANES)
    s2, s3 = load(generator, 2 * LANES), load(generator, 3 * LANES)
    for at in range(0, rows * LANES, LANES):
        keep_rolled()
        store(words, at, view(_rotate_left(s0 + s3, 7) + s0, words.dtype))
        shifted = s1 << 9
        s2 ^= s0
        s3 ^= s1
        s1 ^= s2
        s0 ^= s3
        s2 ^= shifted
        s3 = _rotate_left(s3, 11)
    store(generator, 0, s0)
    store(generator, LANES, s1)
    store(generator, 2 * LANES, s2)
    store(generator, 3 * LANES, s3)


@inline
def _two_rows(array: Array, at: int) -> Vector:
    return join(load(array, at), load(array, at + LANES))


@inline
def _with_sign_flipped(value: Vector, word: Vector) -> Vector:
    """The value, negated where the word's highest bit is set."""
    return view(view(value, np.int32) ^ (word & _SIGN), np.float32)


@stage
def box_muller(values: Array, rows: int) -> None:
    """Turn random bits into standard normal variates in place, four rows at a time.

    A first word in rows 0 and 1 and a second word in rows 2 and 3 make two variates, ±r·cos θ and ±r·sin θ, where
    r = √(−2·ln U). U is uniform on 40 bits, so the tails reach 7.5σ. θ = π/4 + x is uniform in the first quadrant, so

        r·cos θ = (r/√2)·(cos x − sin x)    and    r·sin θ = (r/√2)·(cos x + sin x),

    and for |x| ≤ π/4 short Taylor series are as exact as float32. Two short loops keep the processor busier than one
    long chain of dependencies would.
    """
    for at in range(0, rows * LANES, 4 * LANES):
        keep_rolled()
        coarse = convert(view(_two_rows(values, at), np.uint32), np.float32)
        fine = convert(view(_two_rows(values, at + 2 * LANES), np.int32) & _FINE_RADIUS, np.float32)
        uniform = coarse * 2.0**-32 + (fine * 2.0**-40 + 2.0**-41)  # the middle of one of 2**40 intervals
        store(values, at, log2(uniform))
    for at in range(0, rows * LANES, 4 * LANES):
        keep_rolled()
        second = view(_two_rows(values, at + 2 * LANES), np.int32)
        radius = sqrt(absolute(_two_rows(values, at)) * _LN2)  # r/√2 = √(−ln U)
        x = (convert(second & _ANGLE, np.float32) - _MEAN_ANGLE) * (math.pi / 2 * 2.0**-30)
        square = x * x
        sine = x * (1.0 + square * (-1 / 6 + square * (1 / 120 - square * (1 / 5040))))
        cosine = 1.0 + square * (-1 / 2 + square * (1 / 24 + square * (-1 / 720 + square * (1 / 40320))))
        store(values, at, _with_sign_flipped(radius * (cosine - sine), second))
        store(values, at + 2 * LANES, _with_sign_flipped(radius * (cosine + sine), second << 1))


@stage
def fill_normals(generator: Array, values: Array, rows: int) -> None:
    """Standard normal variates in the first rows of `values`, which has room for `rows` rounded up to four."""
    fill_words(generator, values, (rows + 3) // 4 * 4)
    box_muller(values, rows)
