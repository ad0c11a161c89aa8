"""From an LED's readings, which may be noisy or roll over, to the curve that is simulated.

Clean readings are interpolated as they are. Noise must not be, because every wiggle of the curve would be simulated as
distortion. Currents are in mA and optical powers in mW throughout.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError

_ROWS_FOR_A_SPLINE = 12
_SPLINE_PIECES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_ZIGZAG_SHARE = 0.4  # white noise reverses the curvature at 73 % of the rows, and a smooth curve at next to none
_SLOPE_WINDOW = 0.1  # share of the range over which the slope efficiency is taken

# Shares of the span of the light, from its least reading to its largest.
_LEAST_NOISE = 0.001
_LEAST_ROLL_OVER = 0.005
_MOST_CORRECTION = 0.05


def interpolate(current_ma: Array, table_ma: Array, table_mw: Array) -> Array:
    """The power by a piecewise cubic that never overshoots the table's rows (PCHIP; Fritsch and Butland, 1984)."""
    from scipy.interpolate import PchipInterpolator

    return np.asarray(PchipInterpolator(table_ma, table_mw)(current_ma))


@dataclass(frozen=True, eq=False)
class MeasuredCurve:
    """The knots through which the curve passes, over the range from `low_ma` to `high_ma`."""

    low_ma: float
    high_ma: float
    current_ma: Array
    power_mw: Array
    corrections_mw: Array
    """For each reading that is used, the curve minus the reading. All are 0 if nothing was smoothed."""

    def power_at(self, current_ma: Array) -> Array:
        return interpolate(current_ma, self.current_ma, self.power_mw)

    @cached_property
    def slope_efficiency(self) -> float:
        """η in W/A: the steepest slope over any tenth of the range, which is the LED's slope before it droops."""
        window = _SLOPE_WINDOW * (self.high_ma - self.low_ma)
        starts = np.linspace(self.low_ma, self.high_ma - window, 91)
        rises = self.power_at(starts + window) - self.power_at(starts)
        return float(rises.max() / window)


def fit_curve(table_ma: Array, table_mw: Array, low: float, high: float, smooth: bool = True) -> MeasuredCurve:
    """The curve from `low` to `high`, for a table of strictly ascending currents that covers them.

    With `smooth`, it rises and then falls at most once. Many noisy rows are replaced by a spline first.
    """
    rows = _rows_that_matter(table_ma, table_mw, low, high)
    current, readings = table_ma[rows], table_mw[rows]
    as_read = MeasuredCurve(low, high, current, readings, np.zeros(readings.size))
    if not smooth:
        return as_read

    knots = _with_one_peak(current, readings)
    has_dips = not np.array_equal(knots[1], readings)
    if current.size >= _ROWS_FOR_A_SPLINE and (has_dips or _zigzags(current, readings)):
        fitted = np.maximum(_best_spline(current, readings), 0)
        knots = _with_one_peak(current, fitted, noise=float(np.std(fitted - readings)))
    elif not has_dips:
        return as_read

    corrections = interpolate(current, *knots) - readings
    _refuse_outliers(current, readings, corrections)
    return MeasuredCurve(low, high, *knots, corrections)


def _rows_that_matter(current: Array, power: Array, low: float, high: float) -> slice:
    """The rows that enclose the range, and on each side one more, which sets the slope at that end.

    A side on which the light falls somewhere is left out, so that a fault outside the range changes nothing in it.
    """
    first = int(np.searchsorted(current, low, side="right")) - 1
    last = int(np.searchsorted(current, high, side="left"))
    if first > 0 and power[first - 1] <= power[first]:
        first -= 1
    if _never_falls(power[last:]):
        last += 1
    return slice(first, last + 1)


def _never_falls(power: Array) -> bool:
    return bool((np.diff(power) >= 0).all())


def _zigzags(current: Array, power: Array) -> bool:
    """Whether the readings lie now above and now below the line through their neighbours, as noise makes them."""
    position = (current[1:-1] - current[:-2]) / (current[2:] - current[:-2])
    bend = power[1:-1] - (power[:-2] + position * (power[2:] - power[:-2]))
    reverses = np.sign(bend[1:]) * np.sign(bend[:-1]) < 0
    return bool(reverses.mean() > _ZIGZAG_SHARE and np.median(abs(bend)) > _LEAST_NOISE * np.ptp(power))


def _best_spline(current: Array, power: Array) -> Array:
    """The least-squares cubic spline at each current, with as many pieces as the readings justify.

    For n readings and k coefficients it minimises Schwarz's criterion n·ln(mean squared residual) + k·ln n
    (Hastie, Tibshirani and Friedman, The Elements of Statistical Learning, sections 5.2 and 7.7).
    """
    from scipy.interpolate import make_lsq_spline

    count = current.size
    position = (current - current[0]) / np.ptp(current)
    best, least = power, math.inf
    for pieces in _SPLINE_PIECES:
        coefficients = pieces + 3
        if 2 * coefficients > count:
            break
        edges = np.quantile(position, np.linspace(0, 1, pieces + 1))
        try:
            fitted = make_lsq_spline(position, power, np.pad(edges, 3, mode="edge"))(position)
        except ValueError:  # the currents are spread too unevenly for so many pieces
            break
        mean_square = max(float(np.mean((fitted - power) ** 2)), np.finfo(float).tiny)
        criterion = count * math.log(mean_square) + coefficients * math.log(count)
        if criterion < least:
            best, least = fitted, criterion
    return best


def _with_one_peak(current: Array, power: Array, noise: float = 0.0) -> tuple[Array, Array]:
    """Knots that rise, and fall after the largest reading if that fall stands out from the noise."""
    peak = int(power.argmax())
    fall = power[peak] - power[-1]
    if fall <= max(_LEAST_ROLL_OVER * np.ptp(power), 2 * noise):
        return _without_dips(current, power)
    rising_ma, rising_mw = _without_dips(current[: peak + 1], power[: peak + 1])
    falling_ma, negated_mw = _without_dips(current[peak:], -power[peak:])
    return np.append(rising_ma, falling_ma[1:]), np.append(rising_mw, -negated_mw[1:])


def _without_dips(current: Array, power: Array) -> tuple[Array, Array]:
    """Knots that never fall: each run of readings that holds a dip becomes one knot, at its mean current and power.

    This is centred isotonic regression (Oron and Flournoy, 2017). The plain kind would leave a flat step at each dip.
    """
    if _never_falls(power):
        return current, power
    from scipy.optimize import isotonic_regression

    fit = isotonic_regression(power)
    starts, lengths = fit.blocks[:-1], np.diff(fit.blocks)
    has_dip = np.maximum.reduceat(power, starts) > np.minimum.reduceat(power, starts)
    centres = np.add.reduceat(current, starts) / lengths
    moved = np.where(has_dip.repeat(lengths), centres.repeat(lengths), current)
    moved[[0, -1]] = current[[0, -1]]  # the curve must still cover the range
    knots_ma, rows = np.unique(moved, return_index=True)
    return knots_ma, fit.x[rows]


def _refuse_outliers(current: Array, readings: Array, corrections: Array) -> None:
    """A reading far off the curve is a slip or a real feature, and only the user knows which."""
    worst = int(abs(corrections).argmax())
    usual = float(np.median(abs(corrections))) if current.size >= _ROWS_FOR_A_SPLINE else 0.0
    if abs(corrections[worst]) > max(_MOST_CORRECTION * np.ptp(readings), 10 * usual):
        raise InputError(
            f"led.curve: the light jumps too far for noise near {current[worst]:g} mA, where it reads "
            f"{readings[worst]:g} mW; correct or delete the faulty row, or set led.smooth = false if the jump is real"
        )
