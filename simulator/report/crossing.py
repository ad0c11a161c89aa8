"""Where a curve of error rates falls to a target, with a 95 % interval. Nothing is ever extrapolated.

Between two points the curve is taken as straight on a scale on which such curves nearly are. With Q the Gaussian tail,
a bit error rate Q(√(cγ)) is straight against γ in dB on the scale ln Q⁻¹(rate), and the waterfall of a frame error rate
is nearly so on the scale Q⁻¹(rate). A value on that scale is a *depth* here: it rises as the rate falls.

The interval has two parts. The points' own 95 % limits give a band around the line (Zou and Donner's method of variance
estimates recovery, 2008), and the interval holds every x at which that band contains the target. It is then widened by
the error of the straight line, which the bend at the neighbouring points tells.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Array

Scale = Callable[[Array], Array]

_STEPS = 2000  # on which the band is followed from one point to the next
_BEND_MARGIN = 1.5  # for the change of the bend along the curve
_STRAIGHT = 0.01  # of a step; a curve counts as straight if neither neighbour moves the crossing further
_KNEE = 0.5  # of a curve's slope, from one step to the next
_AS_PRECISE = 2.0  # a neighbour corrects the estimate if its interval is at most this much wider than the two points'


def frame_depth(rate: Array) -> Array:
    """Q⁻¹(rate): +inf without errors, and −inf if every frame fails."""
    return np.asarray(-special.ndtri(rate))


def bit_depth(rate: Array) -> Array:
    """ln Q⁻¹(rate): +inf without errors, and −inf from a rate of 1/2."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(frame_depth(rate), 0)))


class Curve(NamedTuple):
    """[points] Error rates with their 95 % limits, at a strictly rising x in dB. A prediction is its own limits."""

    x: Array
    rate: Array
    low: Array
    high: Array


class Crossing(NamedTuple):
    """`x` is NaN where it cannot be interpolated, and a limit is infinite where the sweep does not hold it."""

    x: float
    low: float
    high: float


class _Depths(NamedTuple):
    """[points] The estimate and its limits, less the target's depth, so that the curve crosses at 0."""

    estimate: Array
    least: Array
    most: Array


def _band(x: Array, depths: _Depths, left: int) -> tuple[Array, Array, Array]:
    """From the point `left` to the next: places, and the least and the most depth that the data allow there.

    Beside an infinite depth no line can be drawn, so all that is known is that the curve lies between the two points.
    """
    pair = slice(left, left + 2)
    share = np.linspace(0, 1, _STEPS + 1)
    weights = np.stack([1 - share, share], axis=1)
    places = weights @ x[pair]
    estimate, least, most = (each[pair] for each in depths)
    if not np.isfinite([estimate, least, most]).all():
        return x[pair], least, most
    line = weights @ estimate
    return places, line - np.hypot(*(weights * (estimate - least)).T), line + np.hypot(*(weights * (most - estimate)).T)


def _statistical_limits(x: Array, depths: _Depths, left: int) -> tuple[float, float]:
    """The last x before the crossing that surely misses the target, and the first after it that surely meets it."""
    low, high = -math.inf, math.inf
    for start in range(left, -1, -1):
        places, _, most = _band(x, depths, start)
        if (most < 0).any():
            low = places[most < 0].max()
            break
    for start in range(left, x.size - 1):
        places, least, _ = _band(x, depths, start)
        if (least > 0).any():
            high = places[least > 0].min()
            break
    return float(low), float(high)


def _parabola_crossing(x: Array, depth: Array, left: int, third: int) -> float:
    """Where the parabola through the points `left`, `left + 1` and `third` crosses 0 between the first two."""
    three = [left, left + 1, third]
    places = np.linspace(x[left], x[left + 1], _STEPS + 1)
    parabola = np.polynomial.Polynomial.fit(x[three], depth[three], 2)(places)
    return float(places[np.count_nonzero(parabola[:-1] < 0)])


def _earliest_before_a_knee(x: Array, depth: Array, left: int) -> float:
    """Where a floor sets in sharply, no parabola follows it. The curve may then be as flat as after the next point.

    Returns the crossing of that flat line, or infinity if there is no such knee.
    """
    slope, slope_after = np.diff(depth[left : left + 3]) / np.diff(x[left : left + 3])
    if slope_after > _KNEE * slope:
        return math.inf
    return float(max(x[left + 1] - depth[left + 1] / slope_after, x[left]) if slope_after > 0 else x[left])


def first_crossing(curve: Curve, target: float, scale: Scale) -> Crossing:
    """The first place where the rate falls to the target. The curve must start above the target, and reach it."""
    x = curve.x
    goal = scale(np.array(target))
    depths = _Depths(scale(curve.rate) - goal, scale(curve.high) - goal, scale(curve.low) - goal)
    depth = depths.estimate
    left = int(np.argmax(curve.rate <= target)) - 1
    right = left + 1
    low, high = _statistical_limits(x, depths, left)
    if not np.isfinite(depth[[left, right]]).all():
        return Crossing(math.nan, low, high)

    straight = float(np.interp(0, depth[[left, right]], x[[left, right]]))
    neighbours = [at for at in (left - 1, right + 1) if 0 <= at < x.size and np.isfinite(depth[at])]
    if not neighbours:  # the bend is unknown
        return Crossing(straight, min(low, float(x[left])), max(high, float(x[right])))
    shifts = {at: _parabola_crossing(x, depth, left, at) - straight for at in neighbours}
    blur = {at: depths.most[at] - depths.least[at] for at in (left, right, *neighbours)}
    precise = [at for at in neighbours if blur[at] <= _AS_PRECISE * max(blur[left], blur[right])]
    possible = [0.0, *shifts.values()]
    is_straight = len(shifts) == 2 and max(map(abs, possible)) <= _STRAIGHT * (x[right] - x[left])
    if right + 1 not in precise and not is_straight:
        # A curve can start to bend the other way just here. The straight line on a logarithmic axis shows by how much.
        logarithmic = np.interp(-math.log(target), -np.log(curve.rate[[left, right]]), x[[left, right]])
        possible.append(float(logarithmic) - straight)
    estimate = straight + float(np.mean([shifts[at] for at in precise] or [0]))
    low += _BEND_MARGIN * min(possible)
    high += _BEND_MARGIN * max(possible)
    if right + 1 in precise:
        low = min(low, _earliest_before_a_knee(x, depth, left))
    return Crossing(estimate, low, high)
