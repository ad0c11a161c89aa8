"""Demapping a batch, with each alphabet in the cheapest form of the metric p(x)·exp(−|z − x|²/σ²) that fits it.

Points     Any alphabet. Each point needs an exponential.
Separable  A grid, whose high label bits choose the real part a and whose low bits the imaginary part b, with
           p(x) = p(a)·p(b). The metric is a product of one factor for each axis, so the axes are demapped one by one.
           Uniform and Maxwell–Boltzmann QAM have this form, and so has any real alphabet, with its one axis.
Coupled    A grid with any other p(a, b). The likelihoods still factor, and the matrix p couples the axes.
Cross      Some of the points of a square grid, with any labels that have a sign bit for each axis, and probabilities
           that do not depend on the signs. The likelihoods are the grid's, and the sums run over one quadrant.
           Uniform and shaped 32-, 128- and 512-QAM have this form.

An alphabet's table starts with all its points, since a grid falls back on them. A grid's two axes follow.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.demapper.forms import demap_coupled, demap_cross, demap_points, demap_separable
from simulator.chain.demapper.posteriors import add_tile, clear_sums, write_counters, write_llrs
from simulator.chain.demapper.tile import IMAGINARY, REAL, TILE_SUBCARRIERS, Axis, Lists, Tile, size_of_rows
from simulator.chain.numerics.batch import LANES
from simulator.chain.stages.transmitter import by_label, unit_points
from simulator.model.constellation import Constellation, shape_of
from simulator.native.functions import flush_underflow, restore_underflow
from simulator.native.jit import Interface, inline, stage
from simulator.native.simd import PART, aligned, flat, local_array

_TOLERANCE = 1e-9  # of the tests for a form: far below what float32 resolves
_LOG2_OF_ZERO = -1e30
_LEAST_CROSS_BITS = 5  # 32-QAM is the smallest cross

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
    layouts = [lay_out(shape_of(alphabet)) for alphabet in alphabets]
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
    grid_bits = bits + bits % 2  # the grid around a cross has one more
    return aligned((1 + len(Lists._fields), max(size_of_rows(grid_bits), PART << bits)))


@inline
def all_points(bits: int) -> tuple[Axis]:
    return (Axis(REAL, bits, 0, False, False, False, 0, 0, 0),)


@functools.lru_cache(maxsize=64)
def lay_out(alphabet: Constellation) -> Layout:
    points = unit_points(alphabet)
    pmf = by_label(alphabet, alphabet.pmf)
    table = _level_entries(points, pmf)
    low_bits = _imaginary_bits(points, alphabet.bits)
    if low_bits is None:
        return _lay_out_cross(points, pmf, table) or Layout(demap_points, all_points(alphabet.bits), table)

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


def _lay_out_cross(points: Array, pmf: Array, table: Array) -> Layout | None:
    """None unless these points, in the order of their labels, have the form of a cross."""
    bits = points.size.bit_length() - 1
    if bits < _LEAST_CROSS_BITS:
        return None
    low_bits = bits // 2
    high_bits = bits - low_bits  # each axis of the grid has as many
    shape = 2, 1 << (high_bits - 1), 2, 1 << (low_bits - 1)  # [real sign, row, imaginary sign, column]
    points, pmf = points.reshape(shape), pmf.reshape(shape)
    quadrant, priors = points[:1, :, :1], pmf[:1, :, :1]
    signs = np.array([1, -1])
    images = quadrant.real * signs[:, None, None, None] + 1j * quadrant.imag * signs[:, None]
    coordinates = np.stack([quadrant.real.ravel(), quadrant.imag.ravel()])
    step = -2 * float(coordinates.max())  # the levels of this quadrant are −½, −1½, … steps
    if abs(images - points).max() > _TOLERANCE or not _is_close(pmf, priors) or step < _TOLERANCE:
        return None
    place = coordinates / step + ((1 << high_bits) - 1) / 2  # counted from the grid's lowest level
    index = np.rint(place).astype(np.int64)
    if abs(place - index).max() > _TOLERANCE or index.min() < 0:
        return None

    parts: list[Array] = [table, np.array([step, 0]), *(index ^ (index >> 1)), priors.ravel() / priors.max()]
    spacing, real_levels, imaginary_levels, prior, _ = itertools.accumulate(map(len, parts))
    axes = (
        Axis(REAL, high_bits, low_bits, False, True, False, real_levels, 0, prior),
        Axis(IMAGINARY, low_bits, 0, False, True, False, imaginary_levels, 0, prior),
        Axis(REAL, high_bits, high_bits, True, True, False, 0, spacing, 0),
        Axis(IMAGINARY, high_bits, 0, True, True, False, 0, spacing, 0),
    )
    return Layout(demap_cross, axes, np.concatenate(parts))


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


# Machine code for each layout of an alphabet, compiled when the layout first occurs.
#
# A routine is one of `forms.py` with its axes as constants, so that its loops over levels are unrolled. Alphabets that
# differ only in their points and probabilities, such as all Maxwell–Boltzmann 64-QAM, share one.

_MOST_BITS_ON_STACK = 6  # lists of up to 64 entries are local arrays; longer ones live in the scratch array

# Examples of a routine's arguments, which give `Interface` their types.
_FLOATS = np.zeros(1, np.float32)
_ROUTINE = Interface(_FLOATS, Tile(_FLOATS, _FLOATS, _FLOATS.view(np.uint32), 0, 0, _FLOATS), _FLOATS[None])
call_routine = _ROUTINE.call
"""In a kernel: call_routine(address, (table, tile, scratch)) demaps and counts a tile, or returns False."""


@inline
def lists_in(scratch: Array) -> Lists:
    """The first row of the scratch array is the tile's; the others are lists."""
    return Lists(scratch[1], scratch[2], scratch[3], scratch[4], scratch[5])


@functools.cache
def routine_address(form: Callable[..., bool], axes: tuple[Axis, ...]) -> int:
    return _ROUTINE.address(routine_for(form, axes))


def routine_for(form: Callable[..., bool], axes: tuple[Axis, ...]) -> Callable[[Array, Tile, Array], bool]:
    bits = axes[0].shift + axes[0].bits
    list_bits = max(axis.bits for axis in axes)
    size = PART << min(list_bits, _MOST_BITS_ON_STACK)

    @stage
    def routine(table: Array, tile: Tile, scratch: Array) -> bool:
        if list_bits > _MOST_BITS_ON_STACK:
            lists = lists_in(scratch)
        else:
            lists = Lists(local_array(size), local_array(size), local_array(size), local_array(size), local_array(size))
        if not form(axes, table, tile, lists):
            return False
        add_tile(tile, bits, axes[0].shift)
        return True

    return routine


@stage
def demap(
    demapper: Demapper, received: Array, weights: Array, labels: Array, scratch: Array, counters: Array, llr: Array
) -> None:
    """Count the errors and the equivocations of each OFDM symbol of a batch. Its twin is `reference.awgn.demap`.

    received[subcarrier, (real, imaginary), lane]   z, equalised, on the scale of the alphabet at unit uniform power
    weights[subcarrier, lane]                       √(log2(e)/σ²), where σ² is the complex variance of z's noise
    labels[subcarrier, lane]                        what was sent, as uint32
    scratch                                         from `demap_scratch`
    counters[counter, lane]                         gets EQUIVOCATION, BIT_EQUIVOCATION, SYMBOL_ERRORS and BIT_ERRORS
    llr[place, subcarrier, lane]                    gets ln P(0)/P(1), most significant bit first, unless it is empty
    """
    setting = flush_underflow()
    rows = scratch[0]
    clear_sums(rows)
    for plan in demapper.tiles:
        table = demapper.tables[plan.table :]
        tile = Tile(flat(received), flat(weights), flat(labels), plan.first * LANES, plan.count * LANES, rows)
        is_sound = call_routine(plan.routine, (table, tile, scratch))
        if not is_sound:  # a rare outlier: see `forms.py`
            demap_points(all_points(plan.bits), table, tile, lists_in(scratch))
            add_tile(tile, plan.bits, 0)
        if llr.size:
            write_llrs(tile, plan.bits, llr)
    write_counters(rows, counters)
    restore_underflow(setting)
