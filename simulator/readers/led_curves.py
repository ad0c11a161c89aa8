"""An LED's measured optical power against its current.

The readings come back sorted, with one for each current. Noise and a roll-over are left in them, for
`model/measured_curve.py`, which knows the range that is simulated.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column, Selection, SheetChoice, Table
from simulator.readers.table.names import symbol_of, unit_of, words
from simulator.readers.table.quantities import Quantity, best_columns, find_pair, with_header_factor
from simulator.units import converted, symbols_of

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


_VOLTAGE_WORDS = frozenset({"voltage", "volt", "volts", "v", "vf"})
_DETECTOR_WORDS = frozenset({"pd", "ipd", "vpd", "photo", "photodiode", "photocurrent", "detector", "tia", "monitor"})
_OPTICAL_WORDS = frozenset(
    {"po", "popt", "opt", "optical", "l", "light", "flux", "radiant", "luminous", "intensity", "irradiance"}
)
_ELECTRICAL_WORDS = frozenset({"electrical", "electric", "elec", "el", "pel", "pin", "input", "dissipated"})
_DERIVED_WORDS = frozenset({"efficacy", "efficiency", "wpe", "eqe", "std", "error", "uncertainty"})
_PHOTOMETRIC_UNITS = frozenset({"lm", "klm", "mlm", "lx", "klx", "cd", "mcd"})
_MW_AT_0_DB = {"dbm": 1.0, "dbmw": 1.0, "dbuw": 0.001, "dbw": 1000.0}
_DECIBELS_OF_A_VOLTAGE = frozenset({"dbv", "dbmv", "dbuv", "dbu", "dbe", "dbfs"})

_LIGHT = Quantity(
    "light",
    _OPTICAL_WORDS
    | _DETECTOR_WORDS
    | {"power", "p", "pout", "output", "dmm", "brightness", "luminance", "illuminance", "radiance"},
    "mW",
    symbols_of("W"),
    "led.power_unit",
    "led.columns",
    other_words=_ELECTRICAL_WORDS | _DERIVED_WORDS,
    telling_units=_PHOTOMETRIC_UNITS.union(_MW_AT_0_DB),
    sure_words=_OPTICAL_WORDS,
)

_CURRENT = Quantity(
    "current",
    frozenset({"current", "curr", "i", "if", "iled"}),
    "mA",
    ("A", "mA", "uA"),
    "led.current_unit",
    "led.columns",
    other_words=_VOLTAGE_WORDS | _DETECTOR_WORDS,
)

_RELATIVE = re.compile(r"\b(rel(ative)?|norm(ali[sz]ed)?|counts?|a\.? ?u|arb(itrary)?)(\b|_)", re.I)
_LEAST_FORWARD_VOLTS = 1.2  # an infrared LED's; electrical power over current is never less
_SAME_POWER = 0.1  # how far V·I may lie from a column that holds it


def read_led_table(
    path: Path,
    columns: Selection | None = None,
    current_unit: str | None = None,
    power_unit: str | None = None,
    power_scale: float | None = None,
    sheet: str | int | None = None,
) -> tuple[Array, Array]:
    """Current in mA, strictly ascending, and optical power in mW, never negative; both float64[K], K ≥ 2."""
    table = read_table(path, SheetChoice(sheet, "led.sheet", _names_a_curve)).narrowed(columns, "led.columns")
    current, light = find_pair(table, _CURRENT, _LIGHT, columns, "led.columns")
    current_ma = _CURRENT.convert(current, current_unit)
    power_mw = _optical_power_mw(light, power_unit, power_scale)
    if len(current_ma) < 2:
        raise InputError(f"{path}: only one row, on {current.place(0)}; a curve needs at least 2")
    _check_against_electrical(table, light, current_ma, power_mw, was_chosen=columns is not None)

    power_mw = _without_negative_light(light, current_ma, power_mw)
    current_ma, power_mw = _one_reading_a_current(current, current_ma, power_mw)
    if len(current_ma) < 2:
        raise current.error(0, "is the current in every row; a curve needs at least 2")
    if np.ptp(power_mw) == 0:
        raise light.error(0, "is the power in every row; the light must rise with the current somewhere")
    _note_light_without_current(light, current_ma, power_mw)
    return current_ma, power_mw


def _names_a_curve(table: Table) -> bool:
    """Whether the header names a current and some light."""
    return bool(best_columns(table.columns, _CURRENT, _LIGHT) and best_columns(table.columns, _LIGHT, _CURRENT))


def _optical_power_mw(light: Column, unit: str | None, scale: float | None) -> Array:
    """The column in mW. `unit` is `led.power_unit`, and `scale` is `led.power_scale`."""
    written = unit_of(light.name)
    given = symbol_of(unit or "")
    if unit is not None and not _is_power(given):
        raise InputError(
            f'led.power_unit = {unit!r} is not one of {_LIGHT.choices}, "dBm"; others need led.power_scale'
        )
    if written and given and written != given:
        advice = "remove the key" if _is_power(written) else "remove the key, and give led.power_scale"
        raise InputError(f"{light.path}: {light} contradicts led.power_unit = {unit!r}; {advice}")

    stated = written or given
    if stated.startswith("db"):
        values = _MW_AT_0_DB.get(stated, 1.0) * _from_decibels(light, stated)
    elif _is_power(stated):
        values = _LIGHT.convert(light, unit)
    else:
        values = with_header_factor(light)
    if scale is not None:
        return scale * values
    is_bare_voltage = not written and bool(_VOLTAGE_WORDS.intersection(words(light.name)))
    if _is_power(stated) and not is_bare_voltage:
        return values
    raise InputError(_ask_for_scale(light, stated, values))


def _is_power(unit: str) -> bool:
    return unit in _MW_AT_0_DB or _LIGHT.symbol(unit) is not None


def _from_decibels(light: Column, unit: str) -> Array:
    """10^(x/10), or 10^(x/20) for a detector's voltage, which follows the light. A meter shows darkness as −∞."""
    a_decade = 20 if unit in _DECIBELS_OF_A_VOLTAGE else 10
    is_dark = light.values == -np.inf
    decibels = replace(light, values=np.where(is_dark, 0, light.values)).real()
    light.refuse(decibels > 200, "is too large for a level in dB; correct it or the unit")
    return np.where(is_dark, 0, 10 ** (decibels / a_decade))


def _ask_for_scale(light: Column, unit: str, values: Array) -> str:
    if unit.startswith("db"):
        return f"{light.path}: {light} is relative; set led.power_scale to the optical power in mW at 0 dB"
    largest = values[abs(values).argmax()]
    advice = f"set led.power_scale to the mW of light that a reading of 1 stands for (the largest is {largest:g})"
    if unit.endswith("v") or _VOLTAGE_WORDS.intersection(words(light.name)):
        return (
            f"{light.path}: {light} is a voltage. If it is a photodiode's, {advice}; "
            "if it is the LED's own, choose the light with led.columns"
        )
    if unit or _RELATIVE.search(light.name):
        return f"{light.path}: {light} is not an optical power in W or dBm; {advice}"
    return (
        f"{light.path}: no unit for the light in {light}; put it in the header, or set led.power_unit to one of "
        f'{_LIGHT.choices}, "dBm". For any other unit, {advice}'
    )


def _check_against_electrical(
    table: Table, light: Column, current_ma: Array, power_mw: Array, was_chosen: bool
) -> None:
    """Ask which column is the light, if this one may be electrical power. If the user chose it, only warn."""
    driven = current_ma > 0.1 * abs(current_ma).max()
    if not driven.any() or not current_ma[driven].min() > 1e-9:
        return
    w_per_a = power_mw[driven] / current_ma[driven]
    others = [column for column in table.data_columns if column.number != light.number]
    is_surely_light = was_chosen or bool(_OPTICAL_WORDS.intersection(words(light.name)))
    question = "which column is the light? Give the current and the light, in this order, in led.columns"

    for voltage in others:
        volts = _forward_volts(voltage, driven)
        if volts is None:
            continue
        is_product = bool((abs(w_per_a - volts) < _SAME_POWER * volts).all())
        if is_product and not is_surely_light:
            raise table.error(f"{light} is the current times {voltage}, so it is electrical power; {question}")
        if is_product or (w_per_a > volts).any():
            notify(
                "led-file",
                f"{table.path}: {light} is as large as the electrical power, the current times {voltage}, which no "
                "LED's light is; check its unit, or choose the light with led.columns",
            )
            return
    has_rival = any(_LIGHT.rank(column) > 0 and not unit_of(column.name).endswith("a") for column in others)
    if has_rival and not is_surely_light and np.median(w_per_a) >= _LEAST_FORWARD_VOLTS:
        raise table.error(f"{light} may be electrical power; {question}")


def _forward_volts(column: Column, driven: Array) -> Array | None:
    """The column's values in the `driven` rows, if they can be the voltage across the LED."""
    unit = unit_of(column.name)
    is_voltage = unit in ("v", "mv") or (not unit and _VOLTAGE_WORDS.intersection(words(column.name)))
    if not is_voltage or _LIGHT.rank(column) > 0 or len(column) != driven.size or column.is_complex:
        return None
    volts = converted(column.values[driven], "mV" if unit == "mv" else "V", "V")
    return volts if ((volts >= _LEAST_FORWARD_VOLTS) & (volts < 1e4)).all() else None


def _without_negative_light(light: Column, current_ma: Array, power_mw: Array) -> Array:
    """In the dark, a meter's noise and offset can read a little below zero."""
    light.refuse(
        power_mw < -_dark_margin_mw(current_ma, power_mw),
        "is a negative optical power, beyond a dark reading's noise; subtract the meter's offset, "
        "or give a negative led.power_scale if the detector inverts",
    )
    negative = power_mw < 0
    if negative.any():
        notify(
            "led-file",
            f"{light.path}: {negative.sum()} negative dark reading(s), down to {power_mw.min():.2g} mW, taken as 0",
        )
    return np.where(power_mw > 0, power_mw, 0.0)


def _note_light_without_current(light: Column, current_ma: Array, power_mw: Array) -> None:
    """A detector's offset or the room's light would count as the LED's, and so would its own forward voltage."""
    dark_mw = power_mw[current_ma == 0]
    if dark_mw.size and dark_mw[0] > _dark_margin_mw(current_ma, power_mw):
        notify(
            "led-file",
            f"{light.path}: {light} gives {dark_mw[0]:.3g} mW at 0 mA, which counts as the LED's light; "
            "if it is an offset or the room's light, subtract it",
        )
    elif 0 < current_ma[0] < _LOW_CURRENT * current_ma[-1] and power_mw[0] > _MOST_LOW_LIGHT * power_mw.max():
        notify(
            "led-file",
            f"{light.path}: {light} has {power_mw[0] / power_mw.max():.0%} of its peak at only {current_ma[0]:g} mA, "
            "like a forward voltage; choose the light with led.columns, or subtract any offset",
        )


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
        notify(
            "led-file",
            f"{current.path}: readings at a repeated current are averaged; they differ by up to {spread:.2g} mW",
        )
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
