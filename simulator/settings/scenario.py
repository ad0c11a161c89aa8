"""A scenario: settings, the axes of its sweep, and the data that it refers to."""

import itertools
import math
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simulator.errors import InputError, ModelWarning
from simulator.limits import MAX_SCENARIO_BYTES
from simulator.settings.fields import Flat
from simulator.settings.inputs import Inputs
from simulator.settings.keys import KEYS, PATH_KEYS
from simulator.settings.point import Point, make_point
from simulator.settings.sweep import Axis, check_axes, parse_sweep
from simulator.settings.values import displaced_by, flatten, overridden, to_toml

_HINTS = {
    r"[“”‘’„]": "use straight quotes",
    r"[\u00a0\u200b\u202f\ufeff]": "it has an invisible or non-breaking space",
    r"=\s*-?\d+,\d+\s*(#|$)": "use a decimal point",
    r'"[^"]*\\': "write paths with / or in 'single quotes'",
    r"=\s*[−–]": "use the plain minus sign",
    r"=\s*(True|False)\b": "write true and false in lower case",
    r";\s*$|\[.*;": "separate values with commas, and end lines without a semicolon",
    r"=\s*-?\.\d": "write a digit before the decimal point",
    r"=\s*\d*-?[A-Za-z]": "put text in quotes",
    r"^[^=\[]*$": "start a comment or title with #",
}


def parse_toml(text: str, name: str) -> dict[str, Any]:
    if len(text) > MAX_SCENARIO_BYTES:
        raise InputError(f"{name}: the scenario is above the limit of {MAX_SCENARIO_BYTES // 2**20} MiB")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name}: lists or tables are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line[:300])), "")
        raise InputError(f"{name}: not valid TOML: {error}: {line.strip()[:100]!r}{hint}") from None


def _split(table: Mapping[str, Any]) -> tuple[Flat, list[Axis]]:
    """The fixed keys and the axes. An axis may also be written as "sweep.KEY"."""
    swept = {str(name)[6:]: value for name, value in table.items() if str(name).startswith("sweep.")}
    fixed = {name: value for name, value in table.items() if str(name).split(".")[0] != "sweep"}
    return flatten(fixed), parse_sweep(table.get("sweep", {})) + parse_sweep(swept)


def _from_here(name: str, value: Any) -> Any:
    """A path in an override is looked for from the current folder first."""
    try:
        here = name in PATH_KEYS and isinstance(value, str) and Path(value).is_file()
    except OSError:
        return value
    return str(Path(value).absolute()) if here else value


@dataclass(frozen=True, eq=False)
class Scenario:
    fixed: Flat
    axes: tuple[Axis, ...]
    inputs: Inputs

    def __post_init__(self) -> None:
        check_axes(self.axes)

    @classmethod
    def from_table(cls, table: Mapping[str, Any], inputs: Inputs) -> "Scenario":
        fixed, axes = _split(table)
        return cls(fixed, tuple(axes), inputs)

    def with_overrides(self, table: Mapping[str, Any]) -> "Scenario":
        """Setting a key ends its sweep. A new axis takes the place of one with the same name, or comes last."""
        changes, new = _split(table)
        changes = {name: _from_here(name, value) for name, value in changes.items()}
        new = [Axis(a.name, tuple(_from_here(a.name, value) for value in a.values), a.cases) for a in new]
        gone = displaced_by(changes | {axis.name: True for axis in new})
        axes = {}
        for axis in self.axes:
            cases = tuple({name: value for name, value in case.items() if name not in gone} for case in axis.cases)
            if axis.cases and axis.name not in gone and (lost := axis.keys & gone):
                message = (
                    f"the override replaces {min(lost)} in every case of the sweep, but the cases keep their names"
                )
                warnings.warn(message, ModelWarning, stacklevel=3)
            if axis.name not in gone or any(axis.name == other.name for other in new):
                axes[axis.name] = Axis(axis.name, axis.values, cases)
        axes |= {axis.name: axis for axis in new}
        return Scenario(overridden(self.fixed, changes), tuple(axes.values()), self.inputs)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def indices(self) -> Iterator[tuple[int, ...]]:
        return itertools.product(*map(range, self.shape))

    def point(self, index: tuple[int, ...]) -> Point:
        flat = self.fixed
        for axis, at in zip(self.axes, index, strict=True):
            flat = overridden(flat, axis.changes(at))
        return make_point(flat, self.inputs)

    def toml(self, common: Flat) -> str:
        """The scenario as a file, with the values that all its points have in `common` written out."""
        swept = {axis.name for axis in self.axes}
        touched = displaced_by({name: True for axis in self.axes for name in axis.keys})
        values = self.fixed | {name: value for name, value in common.items() if name not in touched}
        lines, current = [], ""
        for name in KEYS:
            section, _, inner = name.rpartition(".")
            if values.get(name) is not None and name not in swept:
                lines += [f"\n[{section}]"] * (section != current) + [f"{inner} = {to_toml(values[name])}"]
                current = section
        lines += ["\n[sweep]"] * bool(self.axes) + [f"{to_toml(axis.name)} = {axis.toml()}" for axis in self.axes]
        return "\n".join(lines) + "\n"
