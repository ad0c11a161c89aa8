"""The check-node rules of the layered decoder, on SHORTS codewords side by side, in 16-bit integers.

Each rule updates one row of H, whose edges are start to stop − 1. With q = posterior − old message on each edge, the
new message r is a function of the row's other q, and the posterior becomes q + r. All three are log2 P(0)/P(1), in
steps of 1/128.

The plain twin is `reference.decoder`. For the rules, see Ryan and Lin, "Channel Codes", chapter 5.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline
from simulator.native.shorts import SHORTS, from_bfloat, load_shorts, splat_shorts, to_bfloat
from simulator.native.simd import convert, element, keep_rolled, maximum, minimum, store, view, where
from simulator.native.vector import Vector

STEPS_PER_BIT = 128
"""As many as the mantissa of a bfloat16 has values, so that the bits of that number are nearly its logarithm."""

STEP = math.log(2) / STEPS_PER_BIT
"""The resolution of the decoder's LLRs, in nats."""

MOST_MESSAGE = 60 * STEPS_PER_BIT
"""The largest magnitude that a check takes in. A product of two odds of 2**−60 is still a normal float32."""

MOST_POSTERIOR = 2**15 - 1 - 2 * MOST_MESSAGE
"""It leaves room in an int16 to take one message away and to add another."""

SCRATCH = 2 * SHORTS
"""The scratch space for each edge of a row: its q, and its odds."""

_ONE = 127 * STEPS_PER_BIT  # the bits of a bfloat16 of 1
_RESCALE = 31  # as a mask on the edge's index: every 32 edges


class Lanes(NamedTuple):
    """What the decoder holds of the codewords in its lanes. All are int16."""

    posterior: Array  # [length, SHORTS]
    messages: Array  # [edge, SHORTS]
    keep: Array  # [SHORTS]: 0 in lanes that have just been given a new codeword, which discards their messages, else −1
    scratch: Array


@inline
def sum_product(start: int, stop: int, columns: Array, lanes: Lanes, keep: Vector) -> None:
    """r = 2 atanh Π tanh(q/2) in natural units, in a form that does not cancel or saturate in float32.

    Each input is wrong with odds w = 2**−|q|. Then |r| = log2(even/odd), where `even` and `odd` weigh the patterns in
    which an even and an odd number of the other inputs are wrong. Taking in one more input gives

        even' = even + w·odd        odd' = odd + w·even

    The same step with −w takes it out again, up to a common factor. So with ρ = odd/even of the whole row,

        2**|r| = (1 − w·ρ)/(ρ − w) = ρ + (1 − ρ²)/(ρ − w)

    That would cancel only for the weakest input, the one with the largest w. It is therefore taken in last, when its
    own message is known.
    """
    weakest = _odds(splat_shorts(MOST_MESSAGE))
    even, odd = from_bfloat(splat_shorts(_ONE)), from_bfloat(splat_shorts(0))
    signs = splat_shorts(0)
    for index in range(stop - start):
        keep_rolled()
        q = _input(start + index, columns, lanes, keep)
        odds = _odds(minimum(_magnitude(q), MOST_MESSAGE))
        store(lanes.scratch, index * SCRATCH, q)
        store(lanes.scratch, index * SCRATCH + SHORTS, odds)
        signs ^= q
        w = from_bfloat(minimum(odds, weakest))  # positive floats are in the order of their bits
        weakest = maximum(odds, weakest)
        even, odd = even + w * odd, odd + w * even
        if index & _RESCALE == _RESCALE:  # both may double with each edge
            even, odd = even / even, odd / even

    for_weakest = _logarithm(even / odd)
    w = from_bfloat(weakest)
    rho = (odd + w * even) / (even + w * odd)
    numerator = 1.0 - rho * rho
    for index in range(stop - start):
        keep_rolled()
        q = load_shorts(lanes.scratch, index * SCRATCH)
        odds = load_shorts(lanes.scratch, index * SCRATCH + SHORTS)
        size = _logarithm(rho + numerator / (rho - from_bfloat(odds)))
        _send(start + index, q, where(odds == weakest, for_weakest, size), signs, columns, lanes)


@inline
def min_sum(start: int, stop: int, columns: Array, lanes: Lanes, keep: Vector, scale: float) -> None:
    """r = scale · Π sign(q) · min |q|."""
    least = second = splat_shorts(MOST_MESSAGE)
    signs = splat_shorts(0)
    for index in range(stop - start):
        keep_rolled()
        q = _input(start + index, columns, lanes, keep)
        store(lanes.scratch, index * SHORTS, q)
        signs ^= q
        second = minimum(second, maximum(least, _magnitude(q)))
        least = minimum(least, _magnitude(q))
    usual = _scaled(least, scale)
    more_for_least = _scaled(second, scale) - usual
    for index in range(stop - start):
        keep_rolled()
        q = load_shorts(lanes.scratch, index * SHORTS)
        _send(start + index, q, usual + where(_magnitude(q) == least, more_for_least, 0), signs, columns, lanes)


@inline
def parity(start: int, stop: int, columns: Array, posterior: Array) -> Vector:
    """Lanes that are negative where the hard decisions violate the check."""
    signs = splat_shorts(0)
    for edge in range(start, stop):
        keep_rolled()
        signs ^= load_shorts(posterior, element(columns, edge) * SHORTS)
    return signs


@inline
def _input(edge: int, columns: Array, lanes: Lanes, keep: Vector) -> Vector:
    """q, what the channel and the other checks say about an edge's bit."""
    old_message = load_shorts(lanes.messages, edge * SHORTS) & keep
    return load_shorts(lanes.posterior, element(columns, edge) * SHORTS) - old_message


@inline
def _send(edge: int, q: Vector, size: Vector, signs: Vector, columns: Array, lanes: Lanes) -> None:
    """Add the message of this size to the posterior, with the sign of the other inputs' product.

    Where the posterior meets its limit, only the part of the message that fitted is stored. The next iteration then
    takes away just what was added, and the limit cannot wear a strong belief down.
    """
    posterior = q + where(signs ^ q < 0, -size, size)
    posterior = minimum(maximum(posterior, -MOST_POSTERIOR), MOST_POSTERIOR)
    store(lanes.messages, edge * SHORTS, posterior - q)
    store(lanes.posterior, element(columns, edge) * SHORTS, posterior)


@inline
def _magnitude(q: Vector) -> Vector:
    return maximum(q, -q)


@inline
def _scaled(size: Vector, scale: float) -> Vector:
    """To the nearest step."""
    return convert(convert(size, np.float32) * scale + 0.5, np.int16)


# The bits of 2**e·(1 + f), less those of 1, are e + f in steps, and its logarithm is e + log2(1 + f). The two differ by
# about (11/32)·f·(1 − f), to within one step. Mitchell, IRE Trans. Electronic Computers 11(4), 1962.


@inline
def _odds(size: Vector) -> Vector:
    """The bfloat16 bits of 2**−size."""
    bits = _ONE - size
    return bits - _mitchell_error(bits)


@inline
def _logarithm(ratio: Vector) -> Vector:
    """log2 of float32 values, in steps."""
    bits = to_bfloat(ratio)
    return bits + _mitchell_error(bits) - _ONE


@inline
def _mitchell_error(bits: Vector) -> Vector:
    f = view(bits, np.uint16) & STEPS_PER_BIT - 1
    return view(11 * f * (STEPS_PER_BIT - f) + (1 << 11) >> 12, np.int16)
