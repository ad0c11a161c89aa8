"""The constellations as lists of points for the estimator in frequency.

Where the real and the imaginary part of a symbol are independent, as in square QAM with a product distribution, each
axis has a short list of its own. Any other constellation is one list of points in the plane.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.stages.transmitter import by_label, grid_bits, unit_points
from simulator.model.constellation import Constellation
from simulator.model.signal import Signal

X, Y, LOG_PROBABILITY = range(3)
FIRST, BITS, FIRST_IMAGINARY, IMAGINARY_BITS = range(4)
_LEAST_PROBABILITY = 2.0**-40  # the chain draws no point that is rarer than 2**−32
_IMPOSSIBLE = -1000.0


class Alphabets(NamedTuple):
    """A list has 2**BITS entries, in the order of their labels. IMAGINARY_BITS is 0 for one list in the plane."""

    of_subcarrier: Array  # for each active subcarrier
    lists: Array  # [alphabet, FIRST … IMAGINARY_BITS]
    entries: Array  # float32[entry, X … LOG_PROBABILITY], in base 2; points have a uniform power of 1
    four_by_four: bool  # whether every alphabet is two lists of four, as 16-QAM is


def _entries(points: Array, pmf: Array) -> Array:
    """A label that is never sent takes the place of the likeliest point, so that it is never the only nearest one."""
    possible = pmf > _LEAST_PROBABILITY
    points = np.where(possible, points, points[pmf.argmax()])
    logarithms = np.log2(pmf, out=np.full(pmf.size, _IMPOSSIBLE), where=possible)
    return np.stack([points.real, points.imag, logarithms], axis=1)


def _lists(alphabet: Constellation) -> tuple[Array, int]:
    """The entries, and how many low bits of a label choose the imaginary part from a list of its own."""
    points = unit_points(alphabet)
    pmf = by_label(alphabet, alphabet.pmf)
    low_bits = grid_bits(alphabet)
    grid, joint = points.reshape(-1, 1 << low_bits), pmf.reshape(-1, 1 << low_bits)
    across, up = joint.sum(axis=1), joint.sum(axis=0)
    if low_bits and np.allclose(np.outer(across, up), joint, rtol=1e-6, atol=1e-12):
        return np.vstack([_entries(grid[:, 0].real, across), _entries(grid[0].imag, up)]), low_bits
    return _entries(points, pmf), 0


def plan_alphabets(signal: Signal) -> Alphabets:
    lists = []
    tables = []
    first = 0
    for alphabet in signal.alphabets:
        entries, low_bits = _lists(alphabet)
        high_bits = alphabet.bits - low_bits
        lists.append((first, high_bits, first + (1 << high_bits), low_bits))
        tables.append(entries)
        first += len(entries)
    of_subcarrier = signal.choice[signal.active].astype(np.uint32)
    four_by_four = all(each[BITS] == each[IMAGINARY_BITS] == 2 for each in lists)
    return Alphabets(of_subcarrier, np.array(lists, np.int64), np.concatenate(tables, dtype=np.float32), four_by_four)
