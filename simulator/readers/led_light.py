"""An LED table's column of light: its conversion to mW, and the checks that it is light at all."""

import re
from dataclasses import replace

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.readers.notes import note
from simulator.readers.table.columns import Column, Table
from simulator.readers.table.quantities import Quantity, with_header_factor
from simulator.readers.table.units import symbol_of, unit_of, words

VOLTAGE_WORDS = frozenset({"voltage", "volt", "volts", "v", "vf"})
DETECTOR_WORDS = frozenset({"pd", "ipd", "vpd", "photo", "photodiode", "photocurrent", "detector", "tia", "monitor"})
_OPTICAL_WORDS = frozenset(
    {"po", "popt", "opt", "optical", "l", "light", "flux", "radiant", "luminous", "intensity", "irradiance"}
)
_ELECTRICAL_WORDS = frozenset({"electrical", "electric", "elec", "el", "pel", "pin", "input", "dissipated"})
_DERIVED_WORDS = frozenset({"efficacy", "efficiency", "wpe", "eqe", "std", "error", "uncertainty"})
_PHOTOMETRIC_UNITS = frozenset({"lm", "klm", "mlm", "lx", "klx", "cd", "mcd"})
_MW_AT_0_DB = {"dbm": 1.0, "dbmw": 1.0, "dbuw": 0.001, "dbw": 1000.0}
_DECIBELS_OF_A_VOLTAGE = frozenset({"dbv", "dbmv", "dbuv", "dbu", "dbe", "dbfs"})

LIGHT = Quantity(
    "light",
    _OPTICAL_WORDS
    | DETECTOR_WORDS
    | {"power", "p", "pout", "output", "dmm", "brightness", "luminance", "illuminance", "radiance"},
    {"W": 3, "mW": 0, "uW": -3, "nW": -6},
    "led.power_unit",
    other_words=_ELECTRICAL_WORDS | _DERIVED_WORDS,
    telling_units=_PHOTOMETRIC_UNITS.union(_MW_AT_0_DB),
    sure_words=_OPTICAL_WORDS,
)

_RELATIVE = re.compile(r"\b(rel(ative)?|norm(ali[sz]ed)?|counts?|a\.? ?u|arb(itrary)?)(\b|_)", re.I)
_LEAST_FORWARD_VOLTS = 1.2  # an infrared LED's; electrical power over current is never less
_SAME_POWER = 0.1  # how far V·I may lie from a column that holds it


def optical_power_mw(light: Column, unit: str | None, scale: float | None) -> Array:
    """The column in mW. `unit` is `led.power_unit`, and `scale` is `led.power_scale`."""
    written = unit_of(light.name)
    given = symbol_of(unit or "")
    if unit is not None and given not in _MW_AT_0_DB and LIGHT.exponent(given) is None:
        raise InputError(f'led.power_unit = {unit!r} is not one of {LIGHT.choices}, "dBm"; others need led.power_scale')
    if written and given and written != given:
        advice = "remove the key" if _is_power(written) else "remove the key, and give led.power_scale"
        raise InputError(f"{light.path}: {light} contradicts led.power_unit = {unit!r}; {advice}")

    stated = written or given
    if stated.startswith("db"):
        values = _MW_AT_0_DB.get(stated, 1.0) * _from_decibels(light, stated)
    elif _is_power(stated):
        values = LIGHT.convert(light, unit)
    else:
        values = with_header_factor(light)
    if scale is not None:
        return scale * values
    is_bare_voltage = not written and bool(VOLTAGE_WORDS.intersection(words(light.name)))
    if _is_power(stated) and not is_bare_voltage:
        return values
    raise InputError(_ask_for_scale(light, stated, values))


def _is_power(unit: str) -> bool:
    return unit in _MW_AT_0_DB or LIGHT.exponent(unit) is not None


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
    if unit.endswith("v") or VOLTAGE_WORDS.intersection(words(light.name)):
        return (
            f"{light.path}: {light} is a voltage. If it is a photodiode's, {advice}; "
            "if it is the LED's own, choose the light with led.columns"
        )
    if unit or _RELATIVE.search(light.name):
        return f"{light.path}: {light} is not an optical power in W or dBm; {advice}"
    return (
        f"{light.path}: no unit for the light in {light}; put it in the header, or set led.power_unit to one of "
        f'{LIGHT.choices}, "dBm". For any other unit, {advice}'
    )


def check_against_electrical(table: Table, light: Column, current_ma: Array, power_mw: Array, was_chosen: bool) -> None:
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
            note(
                f"{table.path}: {light} is as large as the electrical power, the current times {voltage}, which no "
                "LED's light is; check its unit, or choose the light with led.columns"
            )
            return
    has_rival = any(LIGHT.rank(column) > 0 and not unit_of(column.name).endswith("a") for column in others)
    if has_rival and not is_surely_light and np.median(w_per_a) >= _LEAST_FORWARD_VOLTS:
        raise table.error(f"{light} may be electrical power; {question}")


def _forward_volts(column: Column, driven: Array) -> Array | None:
    """The column's values in the `driven` rows, if they can be the voltage across the LED."""
    unit = unit_of(column.name)
    is_voltage = unit in ("v", "mv") or (not unit and VOLTAGE_WORDS.intersection(words(column.name)))
    if not is_voltage or LIGHT.rank(column) > 0 or len(column) != driven.size or column.is_complex:
        return None
    volts = column.values[driven] / (1000 if unit == "mv" else 1)
    return volts if ((volts >= _LEAST_FORWARD_VOLTS) & (volts < 1e4)).all() else None
