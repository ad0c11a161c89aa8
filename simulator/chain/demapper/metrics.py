"""Planning the demapper: each alphabet in the cheapest form of the metric p(x)·exp(−|z − x|²/σ²) that fits it.

Points     Any alphabet. Each point needs an exponential.
Separable  A grid, whose high label bits choose the real part a and whose low bits the imaginary part b, with
           p(x) = p(a)·p(b). The metric is a product of one factor for each axis, so the axes are demapped one by one.
           Uniform and Maxwell–Boltzmann QAM have this form, and so has any real alphabet, with its one axis.
Coupled    A grid with any other p(a, b). The likelihoods still factor, and the matrix p couples the axes.

An alphabet's table starts with all its points, since a grid falls back on them. A grid's two axes follow.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.demapper.forms import demap_coupled, demap_points, demap_separable
from simulator.chain.demapper.routines import routine_address
from simulator.chain.demapper.tile import IMAGINARY, REAL, TILE_SUBCARRIERS, Axis, Lists, size_of_rows
from simulator.chain.numerics.batch import LANES
from simulator.chain.stages.transmitter import by_label, unit_points
from simulator.model.constellation import Constellation
from simulator.native.jit import inline
from simulator.native.simd import PART, aligned

_TOLERANCE = 1e-9  # of the tests for a form: far below what float32 resolves
_LOG2_OF_ZERO = -1e30

_TILE = np.dtype(
    [
        ("first", np.int64),  # of the active subcarriers
        ("count", np.int64),
        ("bits", np.int64),  # of its alphabet's labels
        ("table", np.int64),  # where its alphabet's table starts
        ("routine", np.int64),  # the address of the machine code that demaps it
    ]
)


class Demapper(NamedTuple):
    """Threads may share it. It holds addresses, so it must not be sent to another process."""

    tiles: Array  # records of _TILE
    tables: Array  # float32: the alphabets' tables, end to end


class Layout(NamedTuple):
    """How one alphabet is demapped."""

    form: Callable[..., bool]
    axes: tuple[Axis, ...]
    table: Array


def plan_demapper(alphabets: tuple[Constellation, ...], alphabet_of: Array) -> Demapper:
    """`alphabet_of` has an index into `alphabets` for each active subcarrier.

    Points are divided by the root of their alphabet's uniform power, and the received values must be so too.
    """
    layouts = [lay_out(alphabet) for alphabet in alphabets]
    table_starts = np.cumsum([0, *(layout.table.size for layout in layouts)])
    tiles = []
    changes = np.flatnonzero(np.diff(alphabet_of)) + 1
    for start, end in itertools.pairwise([0, *changes, alphabet_of.size]):
        for first in range(start, end, TILE_SUBCARRIERS):
            choice = alphabet_of[first]
            routine = routine_address(layouts[choice].form, layouts[choice].axes)
            count = min(TILE_SUBCARRIERS, end - first)
            tiles.append((first, count, alphabets[choice].bits, table_starts[choice], routine))
    padding = np.zeros(LANES)  # `lookup` reads whole vectors
    tables = np.concatenate([*(layout.table for layout in layouts), padding], dtype=np.float32)
    return Demapper(np.array(tiles, _TILE), tables)


def demap_scratch(demapper: Demapper) -> Array:
    """One thread's working memory: a row for the tile, and one for each of the lists."""
    bits = int(demapper.tiles["bits"].max(initial=1))
    return aligned((1 + len(Lists._fields), max(size_of_rows(bits), PART << bits)))


@inline
def all_points(bits: int) -> tuple[Axis]:
    return (Axis(REAL, bits, 0, False, False, False, 0, 0, 0),)


def lay_out(alphabet: Constellation) -> Layout:
    points = unit_points(alphabet)
    pmf = by_label(alphabet, alphabet.pmf)
    table = _level_entries(points, pmf)
    low_bits = _imaginary_bits(points, alphabet.bits)
    if low_bits is None:
        return Layout(demap_points, all_points(alphabet.bits), table)

    grid = points.reshape(-1, 1 << low_bits)
    levels = grid[:, 0].real, grid[0].imag
    joint = pmf.reshape(grid.shape)
    marginals = joint.sum(axis=1), joint.sum(axis=0)
    is_separable = _is_close(np.outer(*marginals), joint)
    is_mirrored = _is_mirrored(levels[REAL], joint) and _is_mirrored(levels[IMAGINARY], joint.T)
    if is_mirrored:
        joint = joint[: len(joint) // 2, : max(joint.shape[1] // 2, 1)]
    priors = (joint.sum(axis=1), joint.sum(axis=0)) if is_separable else (joint, joint.T)

    axes = []
    for part, bits, shift in ((REAL, alphabet.bits - low_bits, low_bits), (IMAGINARY, low_bits, 0)):
        step = _gray_step(levels[part])
        shaping = _gaussian_shaping(levels[part], marginals[part]) if is_mirrored and is_separable else None
        offsets = {}
        for name, values in (
            ("levels", _level_entries(levels[part], np.ones(1 << bits))),
            ("step", [step, shaping or 0]),
            ("prior", priors[part] / priors[part].max()),
        ):
            offsets[name] = table.size
            table = np.append(table, values)
        axes.append(Axis(part, bits, shift, step > 0, is_mirrored, shaping is not None, **offsets))
    real, imaginary = axes
    if _is_close(table[real.step : real.step + 2], table[imaginary.step : imaginary.step + 2]):
        imaginary = imaginary._replace(step=real.step)  # so that the compiler shares the work on it
    return Layout(demap_separable if is_separable else demap_coupled, (real, imaginary), table)


def _imaginary_bits(points: Array, bits: int) -> int | None:
    """How many low bits of a label choose the imaginary part, while the others choose the real part; else None."""
    for low_bits in range(bits):
        grid = points.reshape(-1, 1 << low_bits)
        if abs(grid - (grid[:, :1].real + 1j * grid[0].imag)).max() < _TOLERANCE:
            return low_bits
    return None


def _gray_step(levels: Array) -> float:
    """The spacing of levels that are centred, equally spaced, and Gray-labelled from the lowest up; else 0."""
    index = np.arange(levels.size)
    ascending = levels[index ^ (index >> 1)]
    step = float(ascending[-1] - ascending[0]) / max(levels.size - 1, 1)
    fits = abs(ascending - step * (index - index.mean())).max() < _TOLERANCE
    return step if fits and step > _TOLERANCE else 0.0


def _is_mirrored(levels: Array, joint: Array) -> bool:
    """On a Gray axis, the first of `joint`, two labels that differ in the highest bit alone are mirror images."""
    half = levels.size // 2
    return half == 0 or (_gray_step(levels) > 0 and _is_close(joint[:half], joint[half:]))


def _gaussian_shaping(levels: Array, pmf: Array) -> float | None:
    """λ, if p ∝ 2**(−λ·level²) with λ ≥ 0; else None."""
    if not pmf.all():
        return None
    excess = levels**2 - (levels**2).min()
    inner, outer = excess.argmin(), excess.argmax()
    shaping = np.log2(pmf[inner] / pmf[outer]) / excess[outer] if excess[outer] > _TOLERANCE else 0.0
    shaping = max(float(shaping), 0.0)
    return shaping if _is_close(pmf[inner] * np.exp2(-shaping * excess), pmf) else None


def _is_close(values: Array, others: Array) -> bool:
    return bool((abs(values - others) <= _TOLERANCE * others).all())


def _level_entries(points: Array, pmf: Array) -> Array:
    log2_pmf = np.log2(pmf, out=np.full(pmf.size, _LOG2_OF_ZERO), where=pmf > 0)
    return np.stack([log2_pmf, points.real, points.imag], axis=1).ravel()
