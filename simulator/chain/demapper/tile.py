"""The demapper's scratch array, and the reductions of a list of likelihoods in it.

A tile is up to TILE subcarriers of one alphabet, in PART lanes. Each row of the scratch array holds one quantity for
the whole tile, so every step of the demapper is a short loop along rows whose iterations are independent. Lists take a
row an entry and are handled four rows at a time, which fits the registers. A list of two is padded to four.
"""

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline
from simulator.native.processor import PART
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import load_part, maximum, splat_part, store, view, where
from simulator.native.vector import Vector

ROW = 64
TILE = ROW // PART
SENT, LISTS = 0, 2 * ROW  # offsets: the likelihood of the sent label on each axis of a grid, then the lists

Quad = tuple[Vector, Vector, Vector, Vector]


@inline
def get_quad(tile: Array, at: int) -> Quad:
    return load_part(tile, at), load_part(tile, at + ROW), load_part(tile, at + 2 * ROW), load_part(tile, at + 3 * ROW)


@inline
def put_quad(tile: Array, at: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    store(tile, at, a)
    store(tile, at + ROW, b)
    store(tile, at + 2 * ROW, c)
    store(tile, at + 3 * ROW, d)


@inline
def larger(a: Vector, b: Vector) -> Vector:
    """Positive floats order as their bits do, and integer units are the idle ones here."""
    return view(maximum(view(a, np.int32), view(b, np.int32)), np.float32)


@inline
def likeliest(tile: Array, start: int, quads: int) -> Vector:
    """The index of a list's largest entry."""
    index = decision = best = splat_part(np.int32(0))
    for quad in range(quads):
        keep_rolled()
        entries = get_quad(tile, start + 4 * quad * ROW)
        a, b = view(entries[0], np.int32), view(entries[1], np.int32)
        c, d = view(entries[2], np.int32), view(entries[3], np.int32)
        lower, upper = maximum(a, b), maximum(c, d)
        inside = where(upper > lower, where(d > c, index + 3, index + 2), where(b > a, index + 1, index))
        top = maximum(lower, upper)
        decision, best = (where(top > best, inside, decision), maximum(top, best)) if quad else (inside, top)
        index += 4
    return decision


@inline
def fold(tile: Array, start: int, quads: int) -> Quad:
    """Sum a list's entries by the two lowest bits of their index. It is left with the sums by the other bits."""
    s0, s1, s2, s3 = get_quad(tile, start)
    if quads > 1:
        zero = splat_part(np.float32(0))
        put_quad(tile, start, (s0 + s1) + (s2 + s3), zero, zero, zero)
        for quad in range(1, quads):
            keep_rolled()
            a, b, c, d = get_quad(tile, start + 4 * quad * ROW)
            s0, s1, s2, s3 = s0 + a, s1 + b, s2 + c, s3 + d
            store(tile, start + quad * ROW, (a + b) + (c + d))
    return s0, s1, s2, s3
