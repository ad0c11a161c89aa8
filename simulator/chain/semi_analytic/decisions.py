"""The expected errors of MAP decisions on z + noise, given z. Its float64 twin is `reference.awgn.expected_errors`.

The decision is the demapper's: the point x of least cost |z − x|² − σ²·ln p(x). Follow the noise outwards from z along
a ray. The errors change only where the ray crosses a border between two decisions, so their mean is

    the errors without noise + Σ over the borders of (the change of the errors)·Pr(the noise reaches beyond it).

With r the border's distance in standard deviations of one real dimension, that probability is

    on an axis of a grid    Q(r), for each of its two rays; the sum is exact
    in the plane            exp(−r²/2), averaged over the ray's direction (Craig, MILCOM 1991)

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

_FARTHEST = 12.0  # standard deviations; the noise passes them with a probability below 1e-31, which is taken as 0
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
    normals: Array  # [subcarrier, 2, lane], for the rays' directions; empty if all alphabets are grids


def plan_decisions(lists: Lists, noise: Array, variance: Array) -> Decisions:
    """`noise` and the demapper's `variance` are complex variances, by active subcarrier."""
    has_planes = (lists.bounds[:, 1] == lists.bounds[:, 2]).any()
    return Decisions(
        lists=lists,
        deviations=np.sqrt(noise / 2).clip(1e-12, 1e12).astype(np.float32),
        variances=np.minimum(variance, 1e24).astype(np.float32),
        normals=aligned((noise.size + 1 if has_planes else 0, 2, LANES)),
    )


class _Decision(NamedTuple):
    """An entry of a list, in each lane."""

    x: Vector
    y: Vector
    penalty: Vector
    label: Vector


class _Symbol(NamedTuple):
    """A data symbol in each lane, or one axis of it."""

    z: Pair
    sent: Vector  # the label
    first: int  # its list
    end: int
    variance: float
    in_plane: np.bool_  # a constant, so that the compiler leaves out the second dimension of an axis


@inline
def _replaced(decision: _Decision, lanes: Vector, lists: Lists, entry: int) -> _Decision:
    return _Decision(
        where(lanes, lists.entries[entry, X], decision.x),
        where(lanes, lists.entries[entry, Y], decision.y),
        where(lanes, lists.entries[entry, PENALTY], decision.penalty),
        where(lanes, lists.labels[entry], decision.label),
    )


@inline
def _without_noise(lists: Lists, symbol: _Symbol) -> _Decision:
    zero = splat(np.float32(0))
    decision = _Decision(zero, zero, zero, splat(np.int32(0)))
    least_cost = splat(np.float32(np.inf))
    for entry in range(np.uint64(symbol.first), np.uint64(symbol.end)):
        keep_rolled()
        dx, dy = symbol.z[0] - lists.entries[entry, X], symbol.z[1] - lists.entries[entry, Y]
        cost = dx * dx + symbol.variance * lists.entries[entry, PENALTY]
        if symbol.in_plane:
            cost += dy * dy
        decision = _replaced(decision, cost < least_cost, lists, entry)
        least_cost = minimum(cost, least_cost)
    return decision


@inline
def _next_border(lists: Lists, symbol: _Symbol, step: Pair, present: _Decision) -> tuple[Vector, _Decision]:
    """The r at which z + r·step leaves the region of the present decision, and the decision behind that border.

    A rival at the offset d from the present point costs more by 2·(lead − r·step·d), which falls to 0 if step·d > 0.
    """
    nearest, behind = splat(np.float32(_FARTHEST)), present
    for entry in range(np.uint64(symbol.first), np.uint64(symbol.end)):
        keep_rolled()
        dx, dy = lists.entries[entry, X] - present.x, lists.entries[entry, Y] - present.y
        lead = (lists.entries[entry, PENALTY] - present.penalty) * (symbol.variance / 2)
        lead += dx * (dx * 0.5 + (present.x - symbol.z[0]))
        approach = dx * step[0]
        if symbol.in_plane:
            lead += dy * (dy * 0.5 + (present.y - symbol.z[1]))
            approach += dy * step[1]
        r = where(approach > 0, lead / approach, _FARTHEST)
        behind = _replaced(behind, r < nearest, lists, entry)
        nearest = minimum(r, nearest)
    return maximum(nearest, 0), behind


@inline
def _beyond(r: Vector, in_plane: np.bool_) -> Vector:
    """The probability that the noise follows one ray further than r."""
    gaussian = exp2(r * r * -_HALF_LOG2_E)
    if in_plane:
        return gaussian * (1 / _RAYS)
    t = 4.0 / (r + 4.0)
    return gaussian * t * (_P0 + t * (_P1 + t * (_P2 + t * (_P3 + t * (_P4 + t * (_P5 + t * (_P6 + t * _P7)))))))


@inline
def _errors(symbol: _Symbol, decision: _Decision) -> Pair:
    """Whether it is wrong, and its wrong bits."""
    bits = convert(popcount(decision.label ^ symbol.sent), np.float32)
    return minimum(bits, 1), bits


@inline
def _along_ray(lists: Lists, symbol: _Symbol, step: Pair, present: _Decision) -> Pair:
    """What the borders on one ray add to the expected errors. `step` has the length of a standard deviation."""
    wrong = bits = splat(np.float32(0))
    reach = splat(np.float32(_FARTHEST**2))  # the r² up to which borders count
    for _ in range(symbol.end - symbol.first - 1):
        r, behind = _next_border(lists, symbol, step, present)
        if not any_lane(r * r < reach):
            break
        reach = minimum(r * r + _NEGLIGIBLE, reach)
        probability = _beyond(r, symbol.in_plane)
        before, after = _errors(symbol, present), _errors(symbol, behind)
        wrong += (after[0] - before[0]) * probability
        bits += (after[1] - before[1]) * probability
        present = behind
    return wrong, bits


@inline
def _expected(lists: Lists, symbol: _Symbol, step: Pair) -> Pair:
    """The probability of a wrong decision, and the expected number of wrong bits, given the first ray."""
    decision = _without_noise(lists, symbol)
    expected = _errors(symbol, decision)
    for _ in range(_RAYS if symbol.in_plane else 2):
        expected = add(expected, _along_ray(lists, symbol, step, decision))
        step = times(step, _TURN_REAL, _TURN_IMAG) if symbol.in_plane else (0.0 - step[0], step[1])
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
            first, second, end = lists.bounds[k, 0], lists.bounds[k, 1], lists.bounds[k, 2]
            z, sent = get_complex(own_equalised, k), view(get_row(own_labels, k), np.int32)
            deviation, variance = decisions.deviations[k], decisions.variances[k]
            if second == end:
                x, y = get_complex(decisions.normals, k)
                scale = deviation / sqrt(x * x + y * y + 1e-30)
                symbol = _Symbol(z, sent, first, second, variance, np.bool_(True))
                total = add(total, _expected(lists, symbol, (x * scale, y * scale)))
            else:
                real = _Symbol((z[0], zero), sent & lists.masks[k], first, second, variance, np.bool_(False))
                imag = _Symbol((z[1], zero), sent ^ real.sent, second, end, variance, np.bool_(False))
                step = splat(deviation), zero
                a, b = _expected(lists, real, step), _expected(lists, imag, step)
                total = add(total, (a[0] + b[0] - a[0] * b[0], a[1] + b[1]))
        put_row(errors[batch], 0, total[0])
        put_row(errors[batch], 1, total[1])
