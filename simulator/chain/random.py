"""Random numbers on SIMD vectors: one xoshiro128++ generator a lane, and normal variates by Box–Muller."""

import hashlib
import math

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.native.functions import log2
from simulator.native.jit import inline, stage
from simulator.native.scheduling import join, keep_rolled
from simulator.native.simd import absolute, convert, load, sqrt, store, view
from simulator.native.vector import Vector

_SIGN = -(2**31)


def stream(key: bytes, purpose: str, index: int = 0) -> Array:
    """The generators' state, uint32[4·LANES], as a hash of a point's key, what it is for, and a block's index."""
    digest = hashlib.shake_128(b"%b/%b/%d" % (key, purpose.encode(), index)).digest(16 * LANES)
    return np.frombuffer(digest, "<u4").astype(np.uint32)


@inline
def fill_words(generator: Array, words: Array, rows: int) -> None:
    """32 random bits in each element of the first rows. In a loop of its own, the state stays in registers."""
    a, b, c, d = load(generator, 0), load(generator, LANES), load(generator, 2 * LANES), load(generator, 3 * LANES)
    for at in range(0, rows * LANES, LANES):
        keep_rolled()
        mixed = a + d
        store(words, at, view(((mixed << 7) | (mixed >> 25)) + a, words.dtype))
        c ^= a
        d ^= b
        a, b, c, d = a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21)
    for index, word in enumerate((a, b, c, d)):
        store(generator, index * LANES, word)


@inline
def _get(array: Array, at: int) -> Vector:
    return join(load(array, at), load(array, at + LANES))


@stage
def box_muller(values: Array, rows: int) -> None:
    """Turn random bits into standard normal variates in place, four rows at a time.

    A first word in rows 0 and 1 and a second word in rows 2 and 3 make two variates. The radius takes 40 bits, so the
    tails reach 7.5σ. The angle takes 22 bits within a quadrant, and two signs. Short loops keep the processor busier
    than one long chain of dependencies would.
    """
    for at in range(0, rows * LANES, 4 * LANES):
        keep_rolled()
        first, second = view(_get(values, at), np.uint32), view(_get(values, at + 2 * LANES), np.int32)
        uniform = convert(first, np.float32) * 2.0**-32 + (convert(second & 255, np.float32) * 2.0**-40 + 2.0**-41)
        store(values, at, log2(uniform))
    for at in range(0, rows * LANES, 4 * LANES):
        keep_rolled()
        second = view(_get(values, at + 2 * LANES), np.int32)
        radius = sqrt(absolute(_get(values, at)) * math.log(2))  # over √2, which the rotation by 45° restores
        x = (convert(second & 0x3FFFFF00, np.float32) - (2.0**29 - 128)) * (math.pi * 2.0**-31)
        q = x * x
        sine = x * (1.0 + q * (-1 / 6 + q * (1 / 120 - q * (1 / 5040))))
        cosine = 1.0 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * (1 / 40320))))
        store(values, at, view(view(radius * (cosine - sine), np.int32) ^ (second & _SIGN), np.float32))
        store(
            values, at + 2 * LANES, view(view(radius * (cosine + sine), np.int32) ^ (second << 1 & _SIGN), np.float32)
        )


@stage
def fill_normals(generator: Array, values: Array, rows: int) -> None:
    """Standard normal variates in the first rows of `values`, which has room for `rows` rounded up to four."""
    fill_words(generator, values, (rows + 3) & -4)
    box_muller(values, rows)
