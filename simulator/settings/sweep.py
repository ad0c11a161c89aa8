"""The axes of a sweep."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_SWEEP_AXES, MAX_SWEEP_POINTS
from simulator.settings.fields import Flat
from simulator.settings.toml_format import brief, to_toml
from simulator.settings.values import check_key, displaced_by, flatten, is_key, plain

CASE = "case"
"""The axis whose values have names, and may each set several keys."""

_RANGES = "{ start, stop, step } or { start, stop, count }, the latter with an optional log = true"
_HUGE = 1e300
_ROUNDING = Decimal("1e-9")  # of a step: a stop that is missed by less still counts as reached


@dataclass(frozen=True)
class Axis:
    """Either a key with its `values`, or the axis `case`, whose `values` are the names of its `cases`."""

    name: str
    values: tuple[Any, ...]
    cases: tuple[Flat, ...] = ()

    def changes(self, index: int) -> Flat:
        return self.cases[index] if self.cases else {self.name: self.values[index]}

    @property
    def keys(self) -> set[str]:
        return {name for case in self.cases for name in case} if self.cases else {self.name}

    @property
    def coordinates(self) -> Array:
        """Numbers or booleans where all values are; text otherwise."""
        if all(isinstance(value, int | float) for value in self.values):
            return np.array(self.values)
        return np.array([_as_text(value) for value in self.values], object)

    def mapped(self, change: Callable[[str, Any], Any]) -> "Axis":
        """With `change(key, value)` in place of every value."""
        if not self.cases:
            return replace(self, values=tuple(change(self.name, value) for value in self.values))
        return replace(self, cases=tuple({name: change(name, case[name]) for name in case} for case in self.cases))

    def without(self, keys: set[str]) -> "Axis":
        """With these keys taken out of its cases."""
        return replace(
            self, cases=tuple({name: case[name] for name in case if name not in keys} for case in self.cases)
        )

    def toml(self) -> str:
        return to_toml(dict(zip(self.values, self.cases, strict=True)) if self.cases else self.values)


def _as_text(value: Any) -> str:
    if isinstance(value, type):
        return value.__name__
    if value is None:
        return "none"
    return str(value) if isinstance(value, str) else to_toml(value)


def _check_size(name: str, count: float) -> None:
    if count > MAX_SWEEP_POINTS:
        raise InputError(f"{name} has {count:.6g} points, above the limit of {MAX_SWEEP_POINTS}")


def _range(name: str, spec: Mapping[str, Any]) -> tuple[Any, ...]:
    """Both ends are included. Steps are added in decimal, so 0.1 three times is 0.3."""
    where = f"sweep {name} = {brief(spec)}"
    numbers = plain(spec)
    log = numbers.pop("log", False)
    by_step = numbers.keys() == {"start", "stop", "step"} and log is False
    by_count = numbers.keys() == {"start", "stop", "count"} and isinstance(log, bool)
    if not (by_step or by_count):
        raise InputError(f"{where}: a range is {_RANGES}")
    if not all(type(value) in (int, float) and abs(value) < _HUGE for value in numbers.values()):
        raise InputError(f"{where}: a range takes finite numbers")
    start, stop = Decimal(str(numbers["start"])), Decimal(str(numbers["stop"]))
    if by_step:
        step = Decimal(str(numbers["step"]))
        if not step or (stop - start) / step < 0:
            raise InputError(f"{where}: the step never leads from start to stop")
        count = math.floor((stop - start) / step + _ROUNDING) + 1
    else:
        count = int(numbers["count"])
        if count != numbers["count"] or count < 2 or (log and min(start, stop) <= 0):
            raise InputError(f"{where}: count must be a whole number from 2, and a log range must be positive")
        step = (stop - start) / (count - 1)
    _check_size(f"sweep {name}", min(count, _HUGE))
    if log:
        return tuple(float(f"{value:.12g}") for value in np.geomspace(float(start), float(stop), count))
    kind = int if isinstance(numbers["start"], int) and step == int(step) else float
    return tuple(kind(start + index * step) for index in range(count))


def _cases(spec: Any) -> Axis:
    if not (isinstance(spec, Mapping) and spec and all(isinstance(case, Mapping) for case in spec.values())):
        raise InputError('sweep.case takes named tables of keys, such as shaped = { "shaping.method" = "pgd" }')
    return Axis(CASE, tuple(map(str, spec)), tuple(map(flatten, spec.values())))


def _axis(name: str, spec: Any) -> Axis:
    if re.search(r"[\s/]", name):
        raise InputError(f"sweep {name}: the name of an axis may have no space or slash; rename the plug-in's table")
    if isinstance(spec, range | np.ndarray):
        _check_size(f"sweep {name}", len(spec) if isinstance(spec, range) else spec.size)
    values = _range(name, spec) if isinstance(spec, Mapping) else plain(spec)
    if not isinstance(values, tuple) or not values:
        raise InputError(f"sweep {name} = {brief(spec)}: expected a list of values, or {_RANGES}")
    seen = set()
    for value in values:
        if (text := to_toml(value).removesuffix(".0")) in seen:
            raise InputError(f"sweep {name}: {brief(value)} is listed twice")
        seen.add(text)
    return Axis(name, values)


def parse_sweep(table: Any, prefix: str = "") -> list[Axis]:
    """The axes in the order of the table."""
    if not isinstance(table, Mapping):
        raise InputError('sweep is a table, with lines such as "drive.ebn0_db" = [0, 5, 10]')
    axes = []
    for word, spec in table.items():
        name = f"{prefix}{word}"
        is_range = isinstance(spec, Mapping) and isinstance(spec.get("start"), int | float)
        if name == CASE:
            axes.append(_cases(spec))
        elif isinstance(spec, Mapping) and not is_key(name) and not is_range:
            axes += parse_sweep(spec, f"{name}.")
        else:
            axes.append(_axis(check_key(name), spec))
    return axes


def check_axes(axes: tuple[Axis, ...]) -> None:
    if len(axes) > MAX_SWEEP_AXES:
        raise InputError(f"sweep has {len(axes)} axes, above the limit of {MAX_SWEEP_AXES}")
    _check_size("sweep", math.prod(len(axis.values) for axis in axes))
    for index, axis in enumerate(axes):
        for other in axes[:index]:
            if clash := displaced_by(dict.fromkeys(axis.keys, True)) & other.keys:
                raise InputError(f"sweep axes {other.name} and {axis.name} both set {min(clash)}; keep one")
