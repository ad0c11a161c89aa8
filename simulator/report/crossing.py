"""Where a curve of error rates falls to a target, with a 95 % interval. Nothing is ever extrapolated.

Between two points the curve is taken as straight on a scale on which such curves nearly are. With Q the Gaussian tail,
a bit error rate Q(√(cγ)) is straight against γ in dB on the scale ln Q⁻¹(rate), and the waterfall of a frame error rate
is nearly so on the scale Q⁻¹(rate). Q⁻¹(rate) is the Q factor; `q` is a value on either scale.

The interval has two parts. The points' own 95 % limits give a band around the line (Zou and Donner's method of variance
estimates recovery, 2008), and the interval holds every x at which that band contains the target. It is then widened by
the error of the straight line, which the bend at the neighbouring points tells.

`solve` also puts into words why there is no crossing: a floor, a rise, or a target outside the sweep.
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


_FLOOR_SPAN_DB = 3.0  # over which the end of a curve is judged
_FLOOR_SLOPE = 0.5  # of the curve's mean slope before that; a curve without a floor only ever gets steeper
_SURE_RISE = 2.0  # combined 95 % limits, so that chance does not make a floor look like a rise
_LEAST_RISE = 1.05


def q_factor(rate: Array) -> Array:
    """Q⁻¹(rate): +inf without errors, and −inf if every frame fails."""
    return np.asarray(-special.ndtri(rate))


def log_q_factor(rate: Array) -> Array:
    """ln Q⁻¹(rate): +inf without errors, and −inf from a rate of 1/2."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(q_factor(rate), 0)))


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


class _QFactors(NamedTuple):
    """[points] The estimate and its limits, less the target's q, so that the curve crosses at 0."""

    estimate: Array
    least: Array
    most: Array


def _band(x: Array, factors: _QFactors, left: int) -> tuple[Array, Array, Array]:
    """From the point `left` to the next: places, and the least and the most q that the data allow there.

    Beside an infinite q no line can be drawn, so all that is known is that the curve lies between the two points.
    """
    pair = slice(left, left + 2)
    share = np.linspace(0, 1, _STEPS + 1)
    weights = np.stack([1 - share, share], axis=1)
    places = weights @ x[pair]
    estimate, least, most = (each[pair] for each in factors)
    if not np.isfinite([estimate, least, most]).all():
        return x[pair], least, most
    line = weights @ estimate
    return places, line - np.hypot(*(weights * (estimate - least)).T), line + np.hypot(*(weights * (most - estimate)).T)


def _statistical_limits(x: Array, factors: _QFactors, left: int) -> tuple[float, float]:
    """The last x before the crossing that surely misses the target, and the first after it that surely meets it."""
    low, high = -math.inf, math.inf
    for start in range(left, -1, -1):
        places, _, most = _band(x, factors, start)
        if (most < 0).any():
            low = places[most < 0].max()
            break
    for start in range(left, x.size - 1):
        places, least, _ = _band(x, factors, start)
        if (least > 0).any():
            high = places[least > 0].min()
            break
    return float(low), float(high)


def _parabola_crossing(x: Array, q: Array, left: int, third: int) -> float:
    """Where the parabola through the points `left`, `left + 1` and `third` crosses 0 between the first two."""
    three = [left, left + 1, third]
    places = np.linspace(x[left], x[left + 1], _STEPS + 1)
    parabola = np.polynomial.Polynomial.fit(x[three], q[three], 2)(places)
    return float(places[np.count_nonzero(parabola[:-1] < 0)])


def _earliest_before_a_knee(x: Array, q: Array, left: int) -> float:
    """Where a floor sets in sharply, no parabola follows it. The curve may then be as flat as after the next point.

    Returns the crossing of that flat line, or infinity if there is no such knee.
    """
    slope, slope_after = np.diff(q[left : left + 3]) / np.diff(x[left : left + 3])
    if slope_after > _KNEE * slope:
        return math.inf
    return float(max(x[left + 1] - q[left + 1] / slope_after, x[left]) if slope_after > 0 else x[left])


def _first_crossing(curve: Curve, target: float, scale: Scale) -> Crossing:
    """The first place where the rate falls to the target. The curve must start above the target, and reach it."""
    x = curve.x
    goal = scale(np.array(target))
    factors = _QFactors(scale(curve.rate) - goal, scale(curve.high) - goal, scale(curve.low) - goal)
    q = factors.estimate
    left = int(np.argmax(curve.rate <= target)) - 1
    right = left + 1
    low, high = _statistical_limits(x, factors, left)
    if not np.isfinite(q[[left, right]]).all():
        return Crossing(math.nan, low, high)

    straight = float(np.interp(0, q[[left, right]], x[[left, right]]))
    neighbours = [at for at in (left - 1, right + 1) if 0 <= at < x.size and np.isfinite(q[at])]
    if not neighbours:  # the bend is unknown
        return Crossing(straight, min(low, float(x[left])), max(high, float(x[right])))
    shifts = {at: _parabola_crossing(x, q, left, at) - straight for at in neighbours}
    width = {at: factors.most[at] - factors.least[at] for at in (left, right, *neighbours)}
    precise = [at for at in neighbours if width[at] <= _AS_PRECISE * max(width[left], width[right])]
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
        low = min(low, _earliest_before_a_knee(x, q, left))
    return Crossing(estimate, low, high)


def _rises_again(curve: Curve) -> bool:
    """Whether a later point lies above an earlier one by far more than their errors."""
    x, rate, low, high = curve
    margin = np.hypot((high - rate)[:, None], rate - low)  # [earlier, later]
    rises = rate > _LEAST_RISE * rate[:, None] + _SURE_RISE * margin
    return bool((rises & (x[:, None] < x)).any())


def _levels_off(curve: Curve) -> bool:
    """Whether the curve falls much more slowly at its end than it did before."""
    earlier = np.flatnonzero(curve.x <= curve.x[-1] - _FLOOR_SPAN_DB)
    if earlier.size < 2 or curve.high[earlier[-1]] >= curve.low[0]:
        return False
    knee = earlier[-1]
    slope_before = math.log(curve.rate[0] / curve.rate[knee]) / (curve.x[knee] - curve.x[0])
    slope_at_end = math.log(curve.rate[knee] / curve.rate[-1]) / (curve.x[-1] - curve.x[knee])
    return bool(slope_at_end < _FLOOR_SLOPE * slope_before)


def _never_met(curve: Curve, target: float) -> tuple[Crossing, str]:
    x, rate = curve.x, curve.rate
    if _rises_again(curve):
        note = f"not met: the rate is least, {rate.min():.2g}, at {x[rate.argmin()]:.2f} dB, and rises after that"
        return Crossing(math.nan, -math.inf, math.inf), note
    if _levels_off(curve):
        note = f"not met: the rate levels off towards a floor, and is {rate[-1]:.2g} at {x[-1]:.2f} dB"
    else:
        note = f"not met within the sweep, which ends with {rate[-1]:.2g} at {x[-1]:.2f} dB; extend it upwards"
    surely_missed = x[np.logical_and.accumulate(curve.low > target)]
    return Crossing(math.nan, float(surely_missed.max(initial=-math.inf)), math.inf), note


def _met_from_the_start(curve: Curve, target: float) -> tuple[Crossing, str]:
    surely_met = curve.x[curve.high <= target]
    if curve.rate[0] == 0 and not surely_met.size:
        note = "no errors at the first point, but too few were sent to show so low a rate; raise stop.symbols"
    else:
        note = f"already met at the first point, {curve.x[0]:.2f} dB; extend the sweep downwards"
    return Crossing(math.nan, -math.inf, float(surely_met.min(initial=math.inf))), note


def solve(curve: Curve, target: float, scale: Scale) -> tuple[Crossing, str]:
    """The first crossing of the target, and whatever must be said about it."""
    x, rate = curve.x, curve.rate
    met = rate <= target
    if not met.any():
        return _never_met(curve, target)
    first = int(met.argmax())
    if first == 0:
        crossing, note = _met_from_the_start(curve, target)
    else:
        crossing, note = _first_crossing(curve, target, scale), ""
        if rate[first] == 0:
            note = (
                f"no errors at {x[first]:.2f} dB, so there is nothing to interpolate; raise stop.symbols or add points"
            )
        elif math.isnan(crossing.x):
            note = (
                f"the rate is at its ceiling at {x[first - 1]:.2f} dB, so there is nothing to interpolate; add points"
            )
        elif math.isinf(crossing.low) or math.isinf(crossing.high):
            note = "the interval reaches beyond the sweep; extend it, or count more errors"
    notes = [note]
    if not met[first:].all():
        again = first + int(met[first:].argmin())
        notes.append(f"not monotonic: the target is missed again at {x[again]:.2f} dB")
    elif _rises_again(curve):
        notes.append("not monotonic, but the target stays met to the end of the sweep")
    return crossing, "; ".join(filter(None, notes))
