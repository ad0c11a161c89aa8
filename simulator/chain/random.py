"""Random numbers on SIMD vectors: one xoshiro128++ generator a lane, and normal variates by Box–Muller."""

import hashlib
import math

import numpy as np

from simulator.arrays import Array
from simulator.native.functions import log2
from simulator.native.jit import inline
from simulator.native.simd import absolute, convert, load, sqrt, store, view
from simulator.native.vector import WIDTH, Vector

State = tuple[Vector, Vector, Vector, Vector]


def stream(key: bytes, purpose: str, index: int = 0) -> Array:
    """The generators' state, uint32[4·WIDTH], as a hash of a point's key, what it is for, and a block's index."""
    digest = hashlib.shake_128(b"%b/%b/%d" % (key, purpose.encode(), index)).digest(16 * WIDTH)
    return np.frombuffer(digest, "<u4").astype(np.uint32)


@inline
def load_state(array: Array) -> State:
    return load(array, 0), load(array, WIDTH), load(array, 2 * WIDTH), load(array, 3 * WIDTH)


@inline
def store_state(array: Array, state: State) -> None:
    for word in range(4):
        store(array, word * WIDTH, state[word])


@inline
def next_word(state: State) -> tuple[Vector, State]:
    """32 random bits in each lane, and the next state."""
    a, b, c, d = state
    mixed = a + d
    word = ((mixed << 7) | (mixed >> 25)) + a
    c ^= a
    d ^= b
    return word, (a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21))


@inline
def box_muller(first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """Two standard normal variates from two random words.

    The radius takes 40 bits, so the tails reach 7.5σ. The angle takes 22 bits within a quadrant, and two signs.
    """
    uniform = (
        convert(first, np.float32) * 2.0**-32 + (convert(view(second & 255, np.int32), np.float32) + 0.5) * 2.0**-40
    )
    radius = sqrt(absolute(log2(uniform)) * math.log(2))  # over √2, which the rotation by 45° below restores
    x = (convert(view((second >> 8) & 0x3FFFFF, np.int32), np.float32) - (2.0**21 - 0.5)) * (math.pi * 2.0**-23)
    q = x * x
    sine = x * (1.0 + q * (-1 / 6 + q * (1 / 120 - q * (1 / 5040))))
    cosine = 1.0 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * (1 / 40320))))
    return (
        view(view(radius * (cosine - sine), np.uint32) ^ (second & 0x80000000), np.float32),
        view(view(radius * (cosine + sine), np.uint32) ^ ((second << 1) & 0x80000000), np.float32),
    )


@inline
def next_normals(state: State) -> tuple[Vector, Vector, State]:
    first, state = next_word(state)
    second, state = next_word(state)
    x, y = box_muller(first, second)
    return x, y, state
