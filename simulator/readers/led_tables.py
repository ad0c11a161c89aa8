"""An LED's measured optical power against its current.

The readings come back sorted, with one for each current. Noise and a roll-over are left in them, for
`model/measured_curve.py`, which knows the range that is simulated.
"""

from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.readers.led_light import DETECTOR_WORDS, LIGHT, VOLTAGE_WORDS, check_against_electrical, optical_power_mw
from simulator.readers.notes import note
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column, Selection, Table
from simulator.readers.table.quantities import Quantity, best_columns, find_pair
from simulator.readers.table.workbooks import SheetChoice

_CURRENT = Quantity(
    "current",
    frozenset({"current", "curr", "i", "if", "iled"}),
    {"A": 3, "mA": 0, "uA": -3},
    "led.current_unit",
    other_words=VOLTAGE_WORDS | DETECTOR_WORDS,
)

# Shares of the span of the light.
_MOST_DARK_OFFSET = 0.02
_MOST_SPREAD = 0.2  # among the readings at one current
_SAME_LIGHT = 0.02

# At a quarter of its largest current, even an LED that droops strongly gives about half of its light.
_LOW_CURRENT = 0.25
_MOST_LOW_LIGHT = 0.7

_ROWS_TO_MEASURE_NOISE = 20
_MOST_DEVIATIONS = 4  # how far noise takes a dark reading from zero

_SAME_CURRENT = 0.002  # as a share of the current: how well a source repeats its setting
_SAME_STEP = 0.05  # as a share of the table's mean step


def read_led_table(
    path: Path,
    columns: Selection | None = None,
    current_unit: str | None = None,
    power_unit: str | None = None,
    power_scale: float | None = None,
    sheet: str | int | None = None,
) -> tuple[Array, Array]:
    """Current in mA, strictly ascending, and optical power in mW, never negative; both float64[K], K ≥ 2."""
    table = read_table(path, SheetChoice(sheet, "led.sheet", _names_a_curve))
    current, light = find_pair(table, _CURRENT, LIGHT, columns, "led.columns")
    current_ma = _CURRENT.convert(current, current_unit)
    power_mw = optical_power_mw(light, power_unit, power_scale)
    if len(current_ma) < 2:
        raise InputError(f"{path}: only one row, on {current.place(0)}; a curve needs at least 2")
    check_against_electrical(table, light, current_ma, power_mw, was_chosen=columns is not None)

    power_mw = _without_negative_light(light, current_ma, power_mw)
    current_ma, power_mw = _one_reading_a_current(current, current_ma, power_mw)
    if len(current_ma) < 2:
        raise current.error(0, "is the current in every row; a curve needs at least 2")
    if np.ptp(power_mw) == 0:
        raise light.error(0, "is the power in every row; the light must rise with the current somewhere")
    _note_light_without_current(light, current_ma, power_mw)
    return current_ma, power_mw


def _note_light_without_current(light: Column, current_ma: Array, power_mw: Array) -> None:
    """A detector's offset or the room's light would count as the LED's, and so would its own forward voltage."""
    dark_mw = power_mw[current_ma == 0]
    if dark_mw.size and dark_mw[0] > _dark_margin_mw(current_ma, power_mw):
        note(
            f"{light.path}: {light} gives {dark_mw[0]:.3g} mW at 0 mA, which counts as the LED's light; "
            "if it is an offset or the room's light, subtract it"
        )
    elif 0 < current_ma[0] < _LOW_CURRENT * current_ma[-1] and power_mw[0] > _MOST_LOW_LIGHT * power_mw.max():
        note(
            f"{light.path}: {light} has {power_mw[0] / power_mw.max():.0%} of its peak at only {current_ma[0]:g} mA, "
            "like a forward voltage; choose the light with led.columns, or subtract any offset"
        )


def _names_a_curve(table: Table) -> bool:
    """Whether the header names a current and some light."""
    return bool(best_columns(table.columns, _CURRENT, LIGHT) and best_columns(table.columns, LIGHT, _CURRENT))


def _without_negative_light(light: Column, current_ma: Array, power_mw: Array) -> Array:
    """In the dark, a meter's noise and offset can read a little below zero."""
    light.refuse(
        power_mw < -_dark_margin_mw(current_ma, power_mw),
        "is a negative optical power, beyond a dark reading's noise; subtract the meter's offset, "
        "or give a negative led.power_scale if the detector inverts",
    )
    negative = power_mw < 0
    if negative.any():
        note(f"{light.path}: {negative.sum()} negative dark reading(s), down to {power_mw.min():.2g} mW, taken as 0")
    return np.where(power_mw > 0, power_mw, 0.0)


def _dark_margin_mw(current_ma: Array, power_mw: Array) -> float:
    """How far from zero a sound reading in the dark may lie."""
    return _MOST_DARK_OFFSET * max(float(power_mw.max()), 0) + _MOST_DEVIATIONS * _noise_mw(current_ma, power_mw)


def _noise_mw(current_ma: Array, power_mw: Array) -> float:
    """The readings' standard deviation, or 0 if they are too few to tell noise from the curve's own bends.

    A second difference of white noise has 6 times its variance, and half of a Gaussian lies within 0.6745 σ.
    """
    if power_mw.size < _ROWS_TO_MEASURE_NOISE:
        return 0.0
    second_differences = np.diff(power_mw[current_ma.argsort()], 2)
    return float(np.median(abs(second_differences)) / (0.6745 * np.sqrt(6)))


def _one_reading_a_current(current: Column, current_ma: Array, power_mw: Array) -> tuple[Array, Array]:
    """Sorted by current, with the mean of the readings where a current is repeated, as in a sweep up and down."""
    order = np.argsort(current_ma, kind="stable")
    current_ma, power_mw = current_ma[order], power_mw[order]
    starts = np.flatnonzero(np.append(True, ~_repeats_the_previous(current_ma, power_mw)))
    if starts.size == current_ma.size:
        return current_ma, power_mw

    spreads = np.maximum.reduceat(power_mw, starts) - np.minimum.reduceat(power_mw, starts)
    if spreads.max() > _MOST_SPREAD * np.ptp(power_mw):
        first = starts[spreads.argmax()]
        raise current.error(
            order[first + 1],
            f"repeats the current of {current.place(order[first])}, and the light there differs by "
            f"{spreads.max():.3g} mW; keep the rows of one curve",
        )
    if spread := spreads.max():
        note(f"{current.path}: readings at a repeated current are averaged; they differ by up to {spread:.2g} mW")
    return _means(current_ma, starts), _means(power_mw, starts)


def _means(values: Array, starts: Array) -> Array:
    """The mean of each run of values. Taken about the run's first, it is exact where they are all the same."""
    counts = np.diff(starts, append=values.size)
    firsts = values[starts]
    return firsts + np.add.reduceat(values - firsts.repeat(counts), starts) / counts


def _repeats_the_previous(current_ma: Array, power_mw: Array) -> Array:
    """bool[K − 1]. A source reads back 399.98 and 400.01 mA for one setting, and the slope between those is noise."""
    steps = np.diff(current_ma)
    is_equal = steps <= 1e-12 * max(np.ptp(current_ma), 1e-6)
    is_close = (steps <= _SAME_CURRENT * abs(current_ma[1:])) & (steps <= _SAME_STEP * steps.mean())
    return is_equal | (is_close & (abs(np.diff(power_mw)) <= _SAME_LIGHT * np.ptp(power_mw)))
