"""A tile: a few neighbouring subcarriers of one alphabet, and the working memory for demapping them.

A tile's received values are numbered by `at` = subcarrier·LANES + lane, from its first subcarrier on. Each step of the
demapper is a short loop over them, a vector at a time, that leaves its results in rows for the next step. The turns of
a short loop overlap in the processor, whereas one long loop would wait on its own chain of results.

    row                        column `at` holds
    0                          (not by column) the batch's running sums, [sum, lane]: see `posteriors.py`
    1                          the decided label
    2                          the posterior of the sent point
    3 + 2·bit, 4 + 2·bit       first this bit's fold of a Gray axis (see `likelihoods.fold`), and in its place later
                               the mass of the points whose label has a 0 in this bit, and of those with a 1

Bits are numbered in the point's label, and bit 0 is the least significant. No other module knows these offsets.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES, Pair
from simulator.native.jit import inline
from simulator.native.simd import load_part, store, view
from simulator.native.vector import Vector

TILE_SUBCARRIERS = 21
"""Long enough to hide the start of a loop. It is odd, since rows a power of two apart would evict each other."""

_ROW = TILE_SUBCARRIERS * LANES
_DECISION = _ROW
_POSTERIOR = 2 * _ROW
_BITS = 3 * _ROW
_PER_BIT = 2 * _ROW


class Tile(NamedTuple):
    """The batch's arrays, all flat, and the tile's place in them."""

    received: Array  # [subcarrier, (real, imaginary), lane]
    weights: Array  # [subcarrier, lane]
    labels: Array  # [subcarrier, lane]
    start: int  # the first subcarrier times LANES
    size: int  # the number of subcarriers times LANES
    rows: Array


def size_of_rows(bits: int) -> int:
    return _BITS + bits * _PER_BIT


@inline
def received_offset(tile: Tile, at: int, part: int) -> int:
    """Of the REAL or the IMAGINARY part of z. Each subcarrier takes two rows of LANES."""
    lane = at & (LANES - 1)
    return 2 * (tile.start + at - lane) + part * LANES + lane


@inline
def weight_offset(tile: Tile, at: int) -> int:
    return tile.start + at


@inline
def get_received(tile: Tile, at: int, part: int) -> Vector:
    return load_part(tile.received, received_offset(tile, at, part))


@inline
def get_weight(tile: Tile, at: int) -> Vector:
    return load_part(tile.weights, weight_offset(tile, at))


@inline
def get_label(tile: Tile, at: int) -> Vector:
    """The label that was sent."""
    return view(load_part(tile.labels, tile.start + at), np.int32)


@inline
def get_sum(rows: Array, index: int, lane: int) -> Vector:
    """One of the running sums, as the 32 bits that it is stored in."""
    return view(load_part(rows, index * LANES + lane), np.int32)


@inline
def put_sum(rows: Array, index: int, lane: int, value: Vector) -> None:
    store(rows, index * LANES + lane, view(value, np.float32))


@inline
def get_decision(rows: Array, at: int) -> Vector:
    return view(load_part(rows, _DECISION + at), np.int32)


@inline
def put_decision(rows: Array, at: int, label: Vector) -> None:
    store(rows, _DECISION + at, view(label, np.float32))


@inline
def get_posterior(rows: Array, at: int) -> Vector:
    return load_part(rows, _POSTERIOR + at)


@inline
def put_posterior(rows: Array, at: int, posterior: Vector) -> None:
    store(rows, _POSTERIOR + at, posterior)


@inline
def get_of_bit(rows: Array, at: int, bit: int) -> Pair:
    """A bit's two rows."""
    start = _BITS + bit * _PER_BIT + at
    return load_part(rows, start), load_part(rows, start + _ROW)


@inline
def put_of_bit(rows: Array, at: int, bit: int, first: Vector, second: Vector) -> None:
    start = _BITS + bit * _PER_BIT + at
    store(rows, start, first)
    store(rows, start + _ROW, second)
