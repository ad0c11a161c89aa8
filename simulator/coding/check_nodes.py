"""The check-node rules of the layered decoder, on 16 codewords side by side.

Each function updates one row of H, whose edges are start to stop − 1. With q = posterior − old message on each edge,
the new message r is a function of the row's other q, and the posterior becomes q + r. `posterior` is
float32[length, WIDTH] and `messages` float32[edges, WIDTH], both log2 P(0)/P(1). `keep` is 0 in lanes that have just
been given a new codeword, which discards their old messages, and 1 elsewhere.

The plain twin is `reference.decoder`. For the rules, see Ryan and Lin, "Channel Codes", chapter 5.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.native.functions import exp2
from simulator.native.jit import inline
from simulator.native.simd import absolute, convert, load, maximum, minimum, splat, store, view, where
from simulator.native.vector import WIDTH, Vector

LIMIT = 60.0
"""The largest magnitude that a check takes in, in bits. A product of two 2**−LIMIT is still a normal float32."""

SCRATCH = 4 * WIDTH
"""Floats of scratch space for each edge of a row: its q, its odds, and `even` and `odd` of the edges before it."""

_SIGN = -(2**31)  # the sign bit of a float32, seen as an int32
_MANTISSA_BITS = 23
_CERTAIN = 2.0**-LIMIT
_RESCALE = 31  # as a mask on the edge's index: every 32 edges
_TWO_BY_LN2 = 2 / math.log(2)


@inline
def sum_product(
    start: int, stop: int, columns: Array, posterior: Array, messages: Array, keep: Vector, scratch: Array
) -> None:
    """r = 2 atanh Π tanh(q/2) in natural units, in a form that does not cancel or saturate in float32.

    Each input is wrong with odds w = 2**−|q|. Then |r| = log2(even/odd), where `even` and `odd` weigh the patterns with
    an even and an odd number of wrong inputs. They are sums of positive terms, built up from both ends of the row.
    Both may double with each edge, so long rows rescale them every 32 edges.
    """
    one, certain = splat(np.float32(1)), splat(np.float32(_CERTAIN))
    even, odd = one, certain
    signs = splat(np.int32(0))
    for index in range(stop - start):
        edge = start + index
        slot = index * SCRATCH
        q = load(posterior, _lanes_of(columns, edge)) - keep * load(messages, edge * WIDTH)
        minus_size = view(view(q, np.int32) | _SIGN, np.float32)
        odds = exp2(maximum(minus_size, -LIMIT))
        signs ^= view(q, np.int32)
        store(scratch, slot, q)
        store(scratch, slot + WIDTH, odds)
        store(scratch, slot + 2 * WIDTH, even)
        store(scratch, slot + 3 * WIDTH, odd)
        even, odd = even + odds * odd, odd + odds * even
        if index & _RESCALE == _RESCALE:
            even, odd = one, odd / even
    even, odd = one, splat(np.float32(0))
    for index in range(stop - start - 1, -1, -1):
        edge = start + index
        slot = index * SCRATCH
        q = load(scratch, slot)
        odds = load(scratch, slot + WIDTH)
        even_before, odd_before = load(scratch, slot + 2 * WIDTH), load(scratch, slot + 3 * WIDTH)
        size = _log2_ratio(even * even_before + odd * odd_before, even * odd_before + odd * even_before)
        _send(edge, q, size, signs, columns, posterior, messages)
        even, odd = even + odds * odd, odd + odds * even
        if index & _RESCALE == _RESCALE:
            even, odd = one, odd / even


@inline
def min_sum(
    start: int, stop: int, columns: Array, posterior: Array, messages: Array, keep: Vector, scratch: Array, scale: float
) -> None:
    """r = scale · Π sign(q) · min |q|."""
    least = second = splat(np.float32(LIMIT))
    signs = splat(np.int32(0))
    for index in range(stop - start):
        edge = start + index
        q = load(posterior, _lanes_of(columns, edge)) - keep * load(messages, edge * WIDTH)
        store(scratch, index * WIDTH, q)
        signs ^= view(q, np.int32)
        second = minimum(second, maximum(least, absolute(q)))
        least = minimum(least, absolute(q))
    usual, for_least = least * scale, second * scale
    for index in range(stop - start):
        q = load(scratch, index * WIDTH)
        _send(start + index, q, where(absolute(q) == least, for_least, usual), signs, columns, posterior, messages)


@inline
def parity(start: int, stop: int, columns: Array, posterior: Array) -> Vector:
    """int32 lanes that are negative where the hard decisions violate the check."""
    signs = splat(np.int32(0))
    for edge in range(start, stop):
        signs ^= view(load(posterior, _lanes_of(columns, edge)), np.int32)
    return signs


@inline
def _lanes_of(columns: Array, edge: int) -> int:
    # An unsigned index spares the test for a negative one.
    return columns[np.uint64(edge)] * WIDTH


@inline
def _send(edge: int, q: Vector, size: Vector, signs: Vector, columns: Array, posterior: Array, messages: Array) -> None:
    """Store the message of this size, with the sign of the other inputs' product, and update the posterior."""
    message = view(view(size, np.int32) ^ ((signs ^ view(q, np.int32)) & _SIGN), np.float32)
    store(messages, edge * WIDTH, message)
    store(posterior, _lanes_of(columns, edge), q + message)


@inline
def _log2_ratio(a: Vector, b: Vector) -> Vector:
    """log2(a/b) to 3e-7 with one division: b is scaled by a power of two to near a, and the rest is 2 atanh(s)/ln 2."""
    exponent = (view(a, np.int32) - view(b, np.int32) + (1 << _MANTISSA_BITS - 1)) >> _MANTISSA_BITS
    near = view(view(b, np.int32) + (exponent << _MANTISSA_BITS), np.float32)
    s = (a - near) / (a + near)
    square = s * s
    # The series atanh(s) = s + s³/3 + s⁵/5 + s⁷/7, by Horner's rule.
    series = _TWO_BY_LN2 / 5 + square * (_TWO_BY_LN2 / 7)
    series = _TWO_BY_LN2 / 3 + square * series
    series = _TWO_BY_LN2 + square * series
    return convert(exponent, np.float32) + s * series
