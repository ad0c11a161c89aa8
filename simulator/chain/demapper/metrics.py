"""The demapper's tables: each alphabet as the cheapest form of the metric p(x)·exp(−|z − x|²/σ²) that fits it.

Any alphabet is a list of POINTS. On a grid, whose high label bits choose the real part and whose low bits the imaginary
part, the exponential factors into one for each axis. The probabilities then either factor too (PRODUCT), or couple the
two axes through a matrix (COUPLED).
"""

import itertools
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.demapper.tile import LISTS, ROW, TILE
from simulator.chain.source import by_label, grid_bits, unit_points
from simulator.model.constellation import Constellation
from simulator.native.simd import aligned
from simulator.native.vector import HALF

POINTS, PRODUCT, COUPLED = range(3)
SUBCARRIER, COUNT, FORM, BITS, LOW_BITS, FIRST_POINT, FIRST_LEVEL, FIRST_COUPLING = range(8)
# Couplings lie between these two, so that their products with two likelihoods stay normal numbers: others are slow.
_LEAST_COUPLING, TOP_COUPLING = 2.0**5, 2.0**60
_NEVER = -1e30  # stands for log2 of 0


class Demapper(NamedTuple):
    tiles: Array  # [tile, SUBCARRIER … FIRST_COUPLING]: its first subcarrier, how many it has, and their alphabet
    table: Array  # float32: an alphabet's points, then the levels of its two axes
    coupling: Array  # float32: an alphabet's probabilities as [four columns, row, column], then as [column, row]


def _entries(points: Array, pmf: Array) -> Array:
    """For each four entries of a list: their log2 p, their real parts and their imaginary parts."""
    points, pmf = (np.pad(values, (0, -pmf.size % 4)) for values in (points, pmf))
    prior = np.log2(pmf, out=np.full(pmf.size, _NEVER), where=pmf > 0)
    return np.hstack([values.reshape(-1, 4) for values in (prior, points.real, points.imag)]).ravel()


def plan_demapper(alphabets: tuple[Constellation, ...], alphabet_of: Array) -> Demapper:
    layouts, lists, couplings = [], list[Array](), list[Array]()
    for alphabet in alphabets:
        points, pmf, low = unit_points(alphabet), by_label(alphabet, alphabet.pmf), grid_bits(alphabet)
        grid, joint = points.reshape(-1, 1 << low), pmf.reshape(-1, 1 << low)
        across, up = joint.sum(axis=1), joint.sum(axis=0)
        factors = low and (abs(np.outer(across, up) - joint) <= 1e-9 * joint).all()
        form = PRODUCT if factors else COUPLED if low >= 2 else POINTS
        first = sum(map(len, lists))
        lists.append(_entries(points, pmf))
        starts = first, first + len(lists[-1]), sum(map(len, couplings))
        layouts.append((form, alphabet.bits, low * (form != POINTS), *starts))
        if form == COUPLED:
            scaled = np.maximum(joint / joint.max() * TOP_COUPLING, _LEAST_COUPLING)
            couplings += [scaled.reshape(len(joint), -1, 4).swapaxes(0, 1).ravel(), scaled.T.ravel()]
            across, up = np.ones_like(across), np.ones_like(up)
        if form != POINTS:
            lists += [_entries(grid[:, 0].real, across), _entries(grid[0].imag, up)]
    edges = [0, *(np.flatnonzero(np.diff(alphabet_of)) + 1), alphabet_of.size]
    tiles = [
        (k, min(TILE, end - k), *layouts[alphabet_of[k]])
        for start, end in itertools.pairwise(edges)
        for k in range(start, end, TILE)
    ]
    table, coupling = (np.concatenate(parts, dtype=np.float32) for parts in (lists, [*couplings, np.zeros(HALF)]))
    return Demapper(np.array(tiles, np.int64), table, coupling)


def demap_scratch(demapper: Demapper) -> Array:
    """A tile with room for the longest list of points, or for the five lists of a small coupled grid."""
    return aligned(LISTS + max(1 << int(demapper.tiles[:, BITS].max()), 32) * ROW)
