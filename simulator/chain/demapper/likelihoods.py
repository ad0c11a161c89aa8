"""The likelihoods of a list of points, or of a grid's two axes, at one place of a tile.

They are relative to the best of their list, and never below 2**−60 of it.
"""

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import Pair
from simulator.chain.demapper.tile import ROW, Quad, get_quad, larger, likeliest, put_quad
from simulator.native.functions import exp2
from simulator.native.jit import inline
from simulator.native.scheduling import join, keep_rolled, split
from simulator.native.simd import load_part, maximum, splat_part, store, where
from simulator.native.tables import lookup
from simulator.native.vector import Vector

_FLOOR = -60.0


@inline
def _four(values: Array, at: int) -> tuple[float, float, float, float]:
    return values[np.uint64(at)], values[np.uint64(at + 1)], values[np.uint64(at + 2)], values[np.uint64(at + 3)]


@inline
def _metrics(table: Array, first: int, z: Pair, weight: Vector, planar: bool) -> Quad:
    prior, x, y, u, v = _four(table, first), _four(table, first + 4), _four(table, first + 8), z[0], z[1]
    a, b, c, d = u - weight * x[0], u - weight * x[1], u - weight * x[2], u - weight * x[3]
    a, b, c, d = prior[0] - a * a, prior[1] - b * b, prior[2] - c * c, prior[3] - d * d
    if planar:
        e, f, g, h = v - weight * y[0], v - weight * y[1], v - weight * y[2], v - weight * y[3]
        return a - e * e, b - f * f, c - g * g, d - h * h
    return a, b, c, d


@inline
def weigh(
    tile: Array, start: int, quads: int, table: Array, first: int, z: Pair, planar: bool, weight: Vector, label: Vector
) -> Vector:
    """Write a list's likelihoods, and return the label's. Unless `planar`, the points and z[0] lie on a line."""
    best = sent = weight
    for quad in range(quads):
        keep_rolled()
        a, b, c, d = _metrics(table, first + 12 * quad, z, weight, planar)
        put_quad(tile, start + 4 * quad * ROW, a, b, c, d)
        top = maximum(maximum(a, b), maximum(c, d))
        best = maximum(top, best) if quad else top
    odd, upper, index = label << 31 < 0, label << 30 < 0, label >> 2
    for quad in range(quads):
        keep_rolled()
        a, b, c, d = get_quad(tile, start + 4 * quad * ROW)
        both = split(exp2(maximum(join(join(a - best, b - best), join(c - best, d - best)), _FLOOR)))
        (a, b), (c, d) = split(both[0]), split(both[1])
        put_quad(tile, start + 4 * quad * ROW, a, b, c, d)
        chosen = where(upper, where(odd, d, c), where(odd, b, a))
        sent = where(index == 0, chosen, sent) if quads > 1 else chosen
        index -= 1
    return sent


@inline
def couple(tile: Array, start: int, rows: int, columns: int, coupling: Array, first: int) -> Vector:
    """Behind the lists of a grid's rows and columns, write its sums by row, by column, and each row's largest term.

    Returns the sum over the grid.
    """
    by_row, by_column = start + (rows + columns) * ROW, start + (2 * rows + columns) * ROW
    tops = by_column + columns * ROW
    mass = zero = splat_part(np.float32(-0.0))
    for block in range(columns >> 2):
        y0, y1, y2, y3 = get_quad(tile, start + (rows + 4 * block) * ROW)
        c0 = c1 = c2 = c3 = zero
        for row in range(rows):
            keep_rolled()
            at = row * ROW
            p, x = _four(coupling, first + 4 * (block * rows + row)), load_part(tile, start + at)
            c0, c1, c2, c3 = c0 + x * p[0], c1 + x * p[1], c2 + x * p[2], c3 + x * p[3]
            t0, t1, t2, t3 = y0 * p[0], y1 * p[1], y2 * p[2], y3 * p[3]
            added, top = x * ((t0 + t1) + (t2 + t3)), x * larger(larger(t0, t1), larger(t2, t3))
            if block:
                added, top = added + load_part(tile, by_row + at), larger(top, load_part(tile, tops + at))
            store(tile, by_row + at, added)
            store(tile, tops + at, top)
        c0, c1, c2, c3 = c0 * y0, c1 * y1, c2 * y2, c3 * y3
        put_quad(tile, by_column + 4 * block * ROW, c0, c1, c2, c3)
        mass += (c0 + c1) + (c2 + c3)
    return mass


@inline
def likeliest_point(tile: Array, start: int, rows: int, columns: int, coupling: Array, first: int) -> Pair:
    """The row and the column, after `couple`. It reads the couplings as [column, row], and spoils the columns' list."""
    row, up = likeliest(tile, start + 2 * (rows + columns) * ROW, rows >> 2), start + rows * ROW
    for column in range(columns):
        keep_rolled()
        at = up + column * ROW
        store(tile, at, load_part(tile, at) * lookup(coupling, first + column * rows, rows, row))
    return row, likeliest(tile, up, columns >> 2)
