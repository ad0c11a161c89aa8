"""A scenario: settings, the axes of its sweep, and the data that it refers to."""

import itertools
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simulator.notices import notify
from simulator.settings.code_keys import (
    Recorded,
    check_every_table_has_use,
    in_plugins,
    is_own_code,
    is_scheme_argument,
    names_code,
)
from simulator.settings.fields import Flat
from simulator.settings.inputs import Inputs
from simulator.settings.keys import KEYS, PATH_KEYS
from simulator.settings.point import Point, make_point
from simulator.settings.sweep import Axis, check_axes, parse_sweep
from simulator.settings.toml_format import to_toml
from simulator.settings.values import displaced_by, flatten, overridden


def _split(table: Mapping[str, Any]) -> tuple[Flat, list[Axis]]:
    """The fixed keys and the axes. An axis may also be written as "sweep.KEY"."""
    names = {str(name): value for name, value in table.items()}
    fixed = {name: value for name, value in names.items() if name.partition(".")[0] != "sweep"}
    dotted = {name.removeprefix("sweep."): value for name, value in names.items() if name.startswith("sweep.")}
    return flatten(fixed), parse_sweep(table.get("sweep", {})) + parse_sweep(dotted)


def _from_here(name: str, value: Any) -> Any:
    """A path in an override is looked for from the current folder first."""
    if not isinstance(value, str):
        return value
    if names_code(name):
        path = value.rpartition(":")[0]
        is_path = path.lower().endswith(".py")
    else:
        path = value
        is_path = name in PATH_KEYS
    # Path.is_file would raise on a name that is too long.
    return str(Path(value).absolute()) if is_path and os.path.isfile(path) else value  # noqa: PTH113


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

    def _mapped(self, change: Callable[[str, Any], Any]) -> "Scenario":
        """With `change(key, value)` in place of every value, fixed or swept."""
        fixed = {name: change(name, value) for name, value in self.fixed.items()}
        return replace(self, fixed=fixed, axes=tuple(axis.mapped(change) for axis in self.axes))

    def as_record(self) -> "Scenario":
        """For a scenario out of a result: it refuses to run any code that an override does not name anew."""
        swept = {axis.name for axis in self.axes}

        def record(name: str, value: Any) -> Any:
            if not (names_code(name) and is_own_code(value)):
                return value
            recorded = Recorded(value)
            recorded.override = f"'sweep.{name}=[FILE.py:CLASS, …]'" if name in swept else f"{name}=FILE.py:CLASS"
            return recorded

        return self._mapped(record)

    def _values_of(self, name: str) -> list[Any]:
        """Those that the key has where it is fixed or set by a case."""
        tables = (self.fixed, *(case for axis in self.axes for case in axis.cases))
        return [table[name] for table in tables if name in table]

    def _confirmed(self, changes: Flat) -> tuple["Scenario", Flat]:
        """Naming a result's code anew must not switch it on in the cases that ran without it.

        Returns the scenario with such changes made in place, and the changes that are left.
        """
        swept = {axis.name for axis in self.axes}
        confirming = {
            name
            for name, given in changes.items()
            if name not in swept
            and any(isinstance(value, Recorded) and value.names(given) for value in self._values_of(name))
        }

        def confirm(name: str, value: Any) -> Any:
            return value.named_anew(changes[name]) if name in confirming and isinstance(value, Recorded) else value

        return self._mapped(confirm), {name: value for name, value in changes.items() if name not in confirming}

    def with_overrides(self, table: Mapping[str, Any]) -> "Scenario":
        """Setting a key ends its sweep. A new axis takes the place of one with the same name, or comes last."""
        given = Scenario.from_table(table, self.inputs)
        if self.inputs.folder.absolute() != Path.cwd():
            given = given._mapped(_from_here)
        scenario, changes = self._confirmed(given.fixed)
        new_axes = {axis.name: axis for axis in given.axes}
        gone = displaced_by(changes | dict.fromkeys(new_axes, True))
        axes = {}
        for axis in scenario.axes:
            if axis.name in new_axes:
                axes[axis.name] = new_axes[axis.name]
            elif axis.name not in gone:
                if lost := axis.keys & gone:
                    replaced = f"the override replaces {min(lost)} in every case of the sweep"
                    notify("cases-overridden", f"{replaced}, but the cases keep their names")
                axes[axis.name] = axis.without(gone)
        return Scenario(overridden(scenario.fixed, changes), tuple((axes | new_axes).values()), self.inputs)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def keys(self) -> set[str]:
        """All that are set, at every point or at some."""
        return set(self.fixed).union(*(axis.keys for axis in self.axes))

    def check_quickly(self) -> None:
        """Most mistakes show in the first point, which can be made before Numba is loaded."""
        check_every_table_has_use(self.keys)
        self.point(next(self.indices()))

    def indices(self) -> Iterator[tuple[int, ...]]:
        return itertools.product(*map(range, self.shape))

    def values_at(self, index: tuple[int, ...]) -> Flat:
        flat = self.fixed
        for axis, at in zip(self.axes, index, strict=True):
            flat = overridden(flat, axis.changes(at))
        return flat

    def at(self, places: Mapping[str, int]) -> "Scenario":
        """With some axes fixed, each at the value in that place. Later axes keep the last word on a key."""
        fixed = self.fixed
        axes: list[Axis] = []
        for axis in self.axes:
            if axis.name in places:
                changes = axis.changes(places[axis.name])
                fixed = overridden(fixed, changes)
                axes = [earlier.without(displaced_by(changes)) for earlier in axes]
            else:
                axes.append(axis)
        return Scenario(fixed, tuple(axes), self.inputs)

    def point(self, index: tuple[int, ...]) -> Point:
        return make_point(self.values_at(index), self.inputs)

    def toml(self, common: Flat) -> str:
        """The scenario as a file, with the values that all its points have in `common` written out."""
        swept = {axis.name for axis in self.axes}
        touched = displaced_by({name: True for axis in self.axes for name in axis.keys})
        values = self.fixed | {name: value for name, value in common.items() if name not in touched}
        written = [name for name in KEYS if values.get(name) is not None and name not in swept]
        written += (name for name in self.fixed if is_scheme_argument(name) and name not in swept)
        written += filter(in_plugins, self.fixed)  # swept ones too, since they fix the order of the plug-ins
        tables: dict[str, list[str]] = {}
        for name in written:
            *table, inner = (
                part if part.isidentifier() and part.isascii() else to_toml(part) for part in name.split(".")
            )
            tables.setdefault(".".join(table), []).append(f"{inner} = {to_toml(values[name])}\n")
        for axis in self.axes:
            tables.setdefault("sweep", []).append(f"{to_toml(axis.name)} = {axis.toml()}\n")
        return "".join((f"\n[{name}]\n" if name else "") + "".join(lines) for name, lines in tables.items())
