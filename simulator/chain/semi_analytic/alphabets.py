"""The points that can be sent, as lists that a kernel runs through.

A grid with p(x) = p(real part)·p(imaginary part), whose axes have label bits of their own, is two short lists of
levels. Its axes are drawn and decided one by one. Any other alphabet is one list of points in the plane.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.demapper.demap import lay_out
from simulator.chain.demapper.forms import demap_separable
from simulator.chain.stages.transmitter import by_label, unit_points
from simulator.model.constellation import Constellation
from simulator.model.signal import Signal

X, Y, PRIOR, PENALTY = range(4)
"""The columns of an entry: its place (on an axis, Y is 0), its probability p, and ln(largest p of the list/p)."""


class Lists(NamedTuple):
    """All lists, one after the other, each by rising X. Points are in the chain's units."""

    entries: Array  # float32[entry, column]
    labels: Array  # int32[entry]: on an axis, its own bits in their places in the label
    masks: Array  # int32[active subcarrier]: the label bits of its first list
    bounds: Array  # [active subcarrier, 3]: where its two lists start and end; in the plane, the second is empty


def _list(points: Array, pmf: Array, shift: int = 0) -> tuple[Array, Array]:
    """The entries and the labels, from points and probabilities in label order."""
    labels = np.flatnonzero(pmf)
    labels = labels[points.real[labels].argsort(kind="stable")]
    points, pmf = points[labels], pmf[labels]
    return np.column_stack([points.real, points.imag, pmf, np.log(pmf.max() / pmf)]), labels << shift


def _two_lists(alphabet: Constellation) -> tuple[list[tuple[Array, Array]], int]:
    """And the number of low label bits that belong to the second."""
    points, pmf = unit_points(alphabet), by_label(alphabet, alphabet.pmf)
    layout = lay_out(alphabet)
    if layout.form is not demap_separable:
        return [_list(points, pmf), (np.empty((0, 4)), np.empty(0))], 0
    low_bits = layout.axes[0].shift
    grid, joint = points.reshape(-1, 1 << low_bits), pmf.reshape(-1, 1 << low_bits)
    return [_list(grid[:, 0].real, joint.sum(axis=1), low_bits), _list(grid[0].imag, joint.sum(axis=0))], low_bits


def plan_lists(signal: Signal) -> Lists:
    pairs, low_bits = zip(*map(_two_lists, signal.alphabets), strict=True)
    entries, labels = zip(*(each for pair in pairs for each in pair), strict=True)
    starts = np.cumsum([0, *map(len, labels)])
    choice = signal.choice[signal.active]
    return Lists(
        entries=np.concatenate(entries).astype(np.float32),
        labels=np.concatenate(labels).astype(np.int32),
        masks=(-1 << np.array(low_bits)[choice]).astype(np.int32),
        bounds=starts[2 * choice[:, None] + np.arange(3)],
    )
