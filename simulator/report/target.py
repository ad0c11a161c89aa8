"""Whether a curve of error rates meets a target at all: floors, rises, and targets outside the sweep, in words."""

import math

import numpy as np

from simulator.report.crossing import Crossing, Curve, Scale, first_crossing

_FLOOR_SPAN_DB = 3.0  # over which the end of a curve is judged
_FLOOR_SLOPE = 0.5  # of the curve's mean slope before that; a curve without a floor only ever gets steeper
_SURE_RISE = 2.0  # combined 95 % limits, so that chance does not make a floor look like a rise
_LEAST_RISE = 1.05


def _rises_again(curve: Curve) -> bool:
    """Whether a later point lies above an earlier one by far more than their errors."""
    x, rate, low, high = curve
    doubt = np.hypot((high - rate)[:, None], rate - low)  # [earlier, later]
    rises = rate > _LEAST_RISE * rate[:, None] + _SURE_RISE * doubt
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
        crossing, note = first_crossing(curve, target, scale), ""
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
