"""The axes of a sweep."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_SWEEP_AXES, MAX_SWEEP_POINTS
from simulator.settings.fields import Flat
from simulator.settings.keys import KEYS
from simulator.settings.values import brief, check_key, displaced_by, flatten, plain, to_toml

CASE = "case"
"""The axis whose values have names, and may each set several keys."""

_RANGES = "{ start, stop, step } or { start, stop, count }, the latter with an optional log = true"


@dataclass(frozen=True)
class Axis:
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
        words = ("none" if value is None else value for value in self.values)
        return np.array([word if isinstance(word, str) else to_toml(word) for word in words], object)

    def toml(self) -> str:
        return to_toml(dict(zip(self.values, self.cases, strict=True)) if self.cases else self.values)


def _check_size(name: str, count: float) -> None:
    if count > MAX_SWEEP_POINTS:
        raise InputError(f"{name} has {count:.6g} points, above the limit of {MAX_SWEEP_POINTS}")


def _range(name: str, spec: Mapping[str, Any]) -> tuple[Any, ...]:
    """Both ends are included. Steps are added in decimal, so 0.1 three times is 0.3."""
    where, spec = f"sweep {name} = {brief(spec)}", {word: plain(value) for word, value in spec.items()}
    log = spec.pop("log", False)
    by_step = spec.keys() == {"start", "stop", "step"} and log is False
    if not (by_step or spec.keys() == {"start", "stop", "count"}) or not isinstance(log, bool):
        raise InputError(f"{where}: a range is {_RANGES}")
    if not all(type(value) in (int, float) and abs(value) < 1e300 for value in spec.values()):
        raise InputError(f"{where}: a range takes finite numbers")
    start, stop = Decimal(str(spec["start"])), Decimal(str(spec["stop"]))
    if by_step:
        step = Decimal(str(spec["step"]))
        if not step or (stop - start) / step < 0:
            raise InputError(f"{where}: the step never leads from start to stop")
        count = math.floor((stop - start) / step + Decimal("1e-9")) + 1
    else:
        count = spec["count"]
        if count != int(count) or count < 2 or (log and min(start, stop) <= 0):
            raise InputError(f"{where}: count must be a whole number from 2, and a log range must be positive")
        step = (stop - start) / (int(count) - 1)
    _check_size(f"sweep {name}", min(count, 1e300))
    if log:
        return tuple(float(f"{value:.12g}") for value in np.geomspace(float(start), float(stop), int(count)))
    whole = isinstance(spec["start"], int) and step == int(step)
    return tuple((int if whole else float)(start + index * step) for index in range(int(count)))


def _axis(name: str, spec: Any) -> Axis:
    if name == CASE:
        if not (isinstance(spec, Mapping) and spec and all(isinstance(case, Mapping) for case in spec.values())):
            raise InputError('sweep.case takes named tables of keys, such as shaped = { "shaping.method" = "pgd" }')
        return Axis(name, tuple(map(str, spec)), tuple(map(flatten, spec.values())))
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
    for name, spec in table.items():
        name = f"{prefix}{name}"
        if isinstance(spec, Mapping) and name not in (*KEYS, CASE) and "start" not in spec:
            axes += parse_sweep(spec, f"{name}.")
        else:
            axes.append(_axis(name if name == CASE else check_key(name), spec))
    return axes


def check_axes(axes: tuple[Axis, ...]) -> None:
    if len(axes) > MAX_SWEEP_AXES:
        raise InputError(f"sweep has {len(axes)} axes, above the limit of {MAX_SWEEP_AXES}")
    _check_size("sweep", math.prod(len(axis.values) for axis in axes))
    for index, axis in enumerate(axes):
        for other in axes[:index]:
            if clash := displaced_by(dict.fromkeys(axis.keys, True)) & other.keys:
                raise InputError(f"sweep axes {other.name} and {axis.name} both set {min(clash)}; keep one")
