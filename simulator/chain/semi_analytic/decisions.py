"""The expected errors of MAP decisions on z + noise, given z. Its float64 twin is `reference.awgn.expected_errors`.

The decision is the demapper's: the point x of least cost |z − x|² − σ²·ln p(x). Follow the noise outwards from z. The
errors change only where it crosses a border between two decisions, so their mean is

    the errors without noise + Σ over the borders of (the change of the errors)·Pr(the noise reaches beyond it).

With r the border's distance in standard deviations of one real dimension, that probability is

    on an axis of a grid    Q(r), and the sum is exact
    in the plane            exp(−r²/2) along a ray, averaged over the ray's direction (Craig, MILCOM 1991)

In the plane each data symbol gets three rays, 120° apart and turned at random, which is unbiased. Every term is small
where the rate is, so float32 keeps its digits far into the tail.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, Pair, add, get_complex, get_row, put_row, times
from simulator.chain.numerics.random import fill_normals
from simulator.chain.semi_analytic.alphabets import PENALTY, Lists, X, Y
from simulator.native.functions import exp2
from simulator.native.jit import inline, stage
from simulator.native.simd import (
    absolute,
    aligned,
    any_lane,
    convert,
    keep_rolled,
    maximum,
    minimum,
    popcount,
    splat,
    sqrt,
    view,
    where,
)
from simulator.native.vector import Vector

_FARTHEST = 12.0  # standard deviations; the noise goes further with a probability below 1e-31
_NEGLIGIBLE = 2 * math.log(1e7)  # in r²: a border that is 1e7 times less likely to be passed than a ray's first
_RAYS = 3
_TURN_REAL, _TURN_IMAG = math.cos(math.tau / _RAYS), math.sin(math.tau / _RAYS)
_HALF_LOG2_E = 0.5 / math.log(2)


def _mills_polynomial() -> tuple[float, ...]:
    """Q(r)·exp(r²/2) is t·P(t), with t = 4/(4 + r), to a relative error of 1e-6. P's coefficients, the lowest first."""
    series = np.polynomial.Chebyshev.interpolate(
        lambda t: special.erfcx((4 / t - 4) / math.sqrt(2)) / (2 * t), 7, [4 / (4 + _FARTHEST), 1]
    )
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef.astype(np.float32).tolist())


_P0, _P1, _P2, _P3, _P4, _P5, _P6, _P7 = _mills_polynomial()


class Decisions(NamedTuple):
    lists: Lists
    deviations: Array  # float32[subcarrier]: of the noise in one real dimension, in the chain's units
    variances: Array  # float32[subcarrier]: the demapper's σ², which includes the distortion
    thresholds: Array  # float32[subcarrier, entry of its two axes]: between that level and the next
    normals: Array  # [subcarrier, 2, lane], for the rays' directions; empty if all alphabets are grids


@stage
def _fill_thresholds(lists: Lists, variances: Array, thresholds: Array) -> None:
    """A level loses at its first tie with a higher one. One that never wins gets a stretch of no length."""
    entries = lists.entries
    for k in range(variances.size):
        start, is_grid = lists.bounds[k, 0], lists.bounds[k, 1] < lists.bounds[k, 2]
        for axis in range(2 if is_grid else 0):
            threshold, end = -math.inf, lists.bounds[k, axis + 1]
            for low in range(lists.bounds[k, axis], end - 1):
                first_tie = math.inf
                for high in range(low + 1, end):
                    gap = max(entries[high, X] - entries[low, X], 1e-30)
                    pull = variances[k] * (entries[high, PENALTY] - entries[low, PENALTY]) / gap
                    first_tie = min(entries[low, X] + (gap + pull) / 2, first_tie)
                threshold = thresholds[k, low - start] = max(first_tie, threshold)


def plan_decisions(lists: Lists, noise: Array, variance: Array) -> Decisions:
    """`noise` and the demapper's `variance` are complex variances, by active subcarrier."""
    first, second, end = lists.bounds.T
    decisions = Decisions(
        lists=lists,
        deviations=np.sqrt(noise / 2).clip(1e-12, 1e12).astype(np.float32),
        variances=np.minimum(variance, 1e24).astype(np.float32),
        thresholds=aligned((noise.size, int((end - first).max(where=second < end, initial=1)))),
        normals=aligned((noise.size + 1 if (second == end).any() else 0, 2, LANES)),
    )
    _fill_thresholds(lists, decisions.variances, decisions.thresholds)
    return decisions


@inline
def _errors(sent: Vector, decided: Vector) -> Pair:
    """Whether a decided label is wrong, and its wrong bits."""
    bits = convert(popcount(sent ^ decided), np.float32)
    return minimum(bits, 1), bits


@inline
def _with_border(expected: Pair, before: Pair, behind: Pair, probability: Vector) -> Pair:
    return expected[0] + (behind[0] - before[0]) * probability, expected[1] + (behind[1] - before[1]) * probability


@inline
def _gaussian_tail(r: Vector) -> Vector:
    """Q(r), for r from 0 to _FARTHEST."""
    t = 4.0 / (r + 4.0)
    polynomial = _P0 + t * (_P1 + t * (_P2 + t * (_P3 + t * (_P4 + t * (_P5 + t * (_P6 + t * _P7))))))
    return exp2(r * r * -_HALF_LOG2_E) * t * polynomial


@inline
def _on_axis(decisions: Decisions, k: int, axis: int, z: Vector, sent: Vector) -> Pair:
    """The probability of a wrong level on one axis of subcarrier k, and the expected number of its wrong bits."""
    lists, zero = decisions.lists, splat(np.float32(0))
    start, first = lists.bounds[k, 0], lists.bounds[k, axis]
    per_deviation = 1 / decisions.deviations[k]
    without_noise = below = _errors(sent, splat(lists.labels[first]))
    added = zero, zero
    for entry in range(first + 1, lists.bounds[k, axis + 1]):
        keep_rolled()
        above = _errors(sent, splat(lists.labels[np.uint64(entry)]))
        ahead = (decisions.thresholds[k, np.uint64(entry - 1 - start)] - z) * per_deviation
        tail = _gaussian_tail(minimum(absolute(ahead), _FARTHEST))
        added = _with_border(added, below, above, where(ahead < 0, 0.0 - tail, tail))
        without_noise = where(ahead < 0, above[0], without_noise[0]), where(ahead < 0, above[1], without_noise[1])
        below = above
    return add(without_noise, added)


class _Point(NamedTuple):
    """An entry of a list, in each lane."""

    x: Vector
    y: Vector
    penalty: Vector
    label: Vector


@inline
def _replaced(point: _Point, lanes: Vector, lists: Lists, entry: int) -> _Point:
    return _Point(
        where(lanes, lists.entries[entry, X], point.x),
        where(lanes, lists.entries[entry, Y], point.y),
        where(lanes, lists.entries[entry, PENALTY], point.penalty),
        where(lanes, lists.labels[entry], point.label),
    )


@inline
def _decided(decisions: Decisions, k: int, z: Pair) -> _Point:
    lists, zero = decisions.lists, splat(np.float32(0))
    point = _Point(zero, zero, zero, splat(np.int32(0)))
    least_cost = splat(np.float32(np.inf))
    for entry in range(np.uint64(lists.bounds[k, 0]), np.uint64(lists.bounds[k, 1])):
        keep_rolled()
        dx, dy = z[0] - lists.entries[entry, X], z[1] - lists.entries[entry, Y]
        cost = dx * dx + dy * dy + decisions.variances[k] * lists.entries[entry, PENALTY]
        point = _replaced(point, cost < least_cost, lists, entry)
        least_cost = minimum(cost, least_cost)
    return point


@inline
def _next_border(decisions: Decisions, k: int, z: Pair, step: Pair, present: _Point) -> tuple[Vector, _Point]:
    """The r at which z + r·step leaves the region of the present decision, and the decision behind that border.

    A rival at the offset d from the present point costs more by 2·(lead − r·step·d), which falls to 0 if step·d > 0.
    """
    lists, half_variance = decisions.lists, decisions.variances[k] / 2
    nearest, behind = splat(np.float32(_FARTHEST)), present
    for entry in range(np.uint64(lists.bounds[k, 0]), np.uint64(lists.bounds[k, 1])):
        keep_rolled()
        dx, dy = lists.entries[entry, X] - present.x, lists.entries[entry, Y] - present.y
        lead = dx * (dx * 0.5 + (present.x - z[0])) + dy * (dy * 0.5 + (present.y - z[1]))
        lead += (lists.entries[entry, PENALTY] - present.penalty) * half_variance
        approach = dx * step[0] + dy * step[1]
        r = where(approach > 0, lead / approach, _FARTHEST)
        behind = _replaced(behind, r < nearest, lists, entry)
        nearest = minimum(r, nearest)
    return maximum(nearest, 0), behind


@inline
def _in_plane(decisions: Decisions, k: int, z: Pair, sent: Vector) -> Pair:
    """The probability of a wrong point on subcarrier k, and the expected number of its wrong bits."""
    x, y = get_complex(decisions.normals, k)
    scale = decisions.deviations[k] / sqrt(x * x + y * y + 1e-30)
    step = x * scale, y * scale  # along the first ray, one standard deviation long
    without_noise = _decided(decisions, k, z)
    expected = _errors(sent, without_noise.label)
    for _ in range(_RAYS):
        present = without_noise
        reach = splat(np.float32(_FARTHEST**2))  # the r² up to which borders count
        for _ in range(decisions.lists.bounds[k, 0] + 1, decisions.lists.bounds[k, 1]):
            r, behind = _next_border(decisions, k, z, step, present)
            if not any_lane(r * r < reach):
                break
            reach = minimum(r * r + _NEGLIGIBLE, reach)
            probability = exp2(r * r * -_HALF_LOG2_E) * (1 / _RAYS)
            expected = _with_border(expected, _errors(sent, present.label), _errors(sent, behind.label), probability)
            present = behind
        step = times(step, _TURN_REAL, _TURN_IMAG)
    return expected


@stage
def expect_errors(decisions: Decisions, generator: Array, labels: Array, equalised: Array, errors: Array) -> None:
    """Fill errors[batch, (wrong data symbols, wrong bits), lane] with their expected numbers in each OFDM symbol.

    labels[batch, subcarrier, lane]        what was sent
    equalised[batch, subcarrier, 2, lane]  where it arrives without noise
    """
    lists = decisions.lists
    zero = splat(np.float32(0))
    for batch in range(labels.shape[0]):
        if decisions.normals.size:
            fill_normals(generator, decisions.normals, 2 * labels.shape[1])
        own_labels, own_equalised = labels[batch], equalised[batch]
        total = zero, zero
        for k in range(labels.shape[1]):
            z, sent = get_complex(own_equalised, k), view(get_row(own_labels, k), np.int32)
            if lists.bounds[k, 1] == lists.bounds[k, 2]:
                total = add(total, _in_plane(decisions, k, z, sent))
            else:
                high_bits = sent & lists.masks[k]
                a, b = _on_axis(decisions, k, 0, z[0], high_bits), _on_axis(decisions, k, 1, z[1], sent ^ high_bits)
                total = add(total, (a[0] + b[0] - a[0] * b[0], a[1] + b[1]))
        put_row(errors[batch], 0, total[0])
        put_row(errors[batch], 1, total[1])
