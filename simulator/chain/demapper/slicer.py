"""Hard decisions: the point x that minimises |z − x|² − σ²·ln p(x).

On a square or rectangular grid each axis is decided by itself, with the probabilities of its levels.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import Pair
from simulator.chain.stages.transmitter import by_label, grid_bits, unit_points
from simulator.model.constellation import Constellation
from simulator.native.jit import inline
from simulator.native.simd import keep_rolled, splat, where
from simulator.native.vector import Vector

_REAL, _IMAG, _MINUS_LOG_P = range(3)  # the columns of a candidate


class Slicer(NamedTuple):
    """An alphabet has one list of candidates in the plane, and an empty one, or else a list for each axis."""

    candidates: Array  # float32[candidate, 3], all lists one after the other
    starts: Array  # [2·alphabets + 1]: where each list starts


def _candidates(points: Array, pmf: Array) -> Array:
    possible = pmf > 0
    return np.column_stack([points.real[possible], points.imag[possible], -np.log(pmf[possible])])


def plan_slicer(alphabets: tuple[Constellation, ...]) -> Slicer:
    lists = []
    for alphabet in alphabets:
        points, pmf = unit_points(alphabet), by_label(alphabet, alphabet.pmf)
        if low_bits := grid_bits(alphabet):
            grid, joint = points.reshape(-1, 1 << low_bits), pmf.reshape(-1, 1 << low_bits)
            lists += [_candidates(grid[:, 0].real, joint.sum(axis=1)), _candidates(grid[0].imag, joint.sum(axis=0))]
        else:
            lists += [_candidates(points, pmf), np.empty((0, 3))]
    return Slicer(np.concatenate(lists).astype(np.float32), np.cumsum([0, *map(len, lists)]))


@inline
def _likeliest(candidates: Array, first: int, end: int, real: Vector, imag: Vector, variance: Vector) -> Pair:
    least_cost = splat(np.float32(np.inf))
    best_real = best_imag = splat(np.float32(0))
    for row in range(np.uint64(first), np.uint64(end)):
        keep_rolled()
        x, y = candidates[row, _REAL], candidates[row, _IMAG]
        cost = (real - x) * (real - x) + (imag - y) * (imag - y) + variance * candidates[row, _MINUS_LOG_P]
        better = cost < least_cost
        least_cost = where(better, cost, least_cost)
        best_real = where(better, x, best_real)
        best_imag = where(better, y, best_imag)
    return best_real, best_imag


@inline
def decide(slicer: Slicer, alphabet: int, z: Pair, variance: Vector) -> Pair:
    """The decided point in each lane, in the chain's units."""
    first, second, end = slicer.starts[2 * alphabet], slicer.starts[2 * alphabet + 1], slicer.starts[2 * alphabet + 2]
    if second == end:
        return _likeliest(slicer.candidates, first, second, z[0], z[1], variance)
    zero = splat(np.float32(0))
    real = _likeliest(slicer.candidates, first, second, z[0], zero, variance)[0]
    imag = _likeliest(slicer.candidates, second, end, z[1], zero, variance)[0]
    return real, imag
