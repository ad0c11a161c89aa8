"""A result in memory."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.errors import InputError
from simulator.results.caveats import caveats
from simulator.results.names import axis_text
from simulator.results.notebook import html_lines, html_table
from simulator.results.rows import Index, rows_of

_ROWS_IN_A_NOTEBOOK = 40


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Array]):
    """What a run found: a mapping from the names of quantities to NumPy arrays, as in `result["mi_simulated"]`.

    `run` and `load` return one. The name of an axis gives its coordinates.

    Every quantity has the `sweep` axes first, then its own; `dims[name]` lists them and `units[name]` gives the unit.
    `attrs` holds the resolved scenario, the seed and the versions, and `inputs` the user's data by its source.
    """

    arrays: Arrays
    dims: dict[str, tuple[str, ...]]
    units: dict[str, str]
    sweep: tuple[str, ...]
    attrs: dict[str, Any]
    inputs: dict[str, Arrays] = field(default_factory=dict)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __repr__(self) -> str:
        axes = " × ".join(f"{self[name].size} {name}" for name in self.sweep) or "one point"
        return f"<Result of the study {self.attrs['study']}: {axes}>"

    def _repr_html_(self) -> str:
        """In a notebook, the table that `pcs-ofdm show` prints."""
        rows = rows_of(self, most_rows=_ROWS_IN_A_NOTEBOOK)
        if rows.hidden:
            rows.body.insert(len(rows.body) // 2, [f"… {rows.hidden} more rows"])
        heading = html_lines([self.attrs["title"] or repr(self).strip("<>")], bold=True)
        table = html_table([rows.names, rows.units, *rows.body], header_rows=2)
        return heading + table + html_lines(f"Note: {line}" for line in caveats(self))

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis of the sweep."""
        return tuple(self[name].size for name in self.sweep)

    def select(self, values: Mapping[str, Any]) -> "Result":
        """The part at these values of some sweep axes: `result.select({"drive.ebn0_db": 15})`."""
        chosen = {name: self._place_on(name, value) for name, value in values.items()}
        kept = [name for name in self if name not in chosen]
        index = {name: (*(chosen.get(dim, slice(None)) for dim in self.dims[name]), ...) for name in kept}
        return replace(
            self,
            arrays={name: np.asarray(self[name][index[name]]) for name in kept},
            dims={name: tuple(dim for dim in self.dims[name] if dim not in chosen) for name in kept},
            units={name: self.units[name] for name in kept},
            sweep=tuple(name for name in self.sweep if name not in chosen),
        )

    def _place_on(self, axis: str, value: Any) -> int:
        """Where a value stands on a sweep axis. It may be given as it is stored, or as the scenario wrote it."""
        if axis not in self.sweep:
            raise InputError(f"{axis} is not an axis of this sweep, which has {', '.join(self.sweep) or 'none'}")
        value = list(value) if isinstance(value, tuple) else value
        stored = self[axis].tolist()
        if value in stored:
            return int(stored.index(value))
        written = [_as_written(coordinate) for coordinate in stored]
        if value not in written:
            raise InputError(f"{axis} has no value {value!r}; it has {str(stored)[1:-1][:300]}")
        return written.index(value)

    def label(self, index: Index) -> str:
        """A point of the sweep in words."""
        parts = (f"{name} = {axis_text(self[name][at])}" for name, at in zip(self.sweep, index, strict=True))
        return ", ".join(parts) or "the only point"


def _as_written(coordinate: Any) -> Any:
    """An axis of lists, or of mixed values, is stored as TOML text."""
    try:
        return None if coordinate == "none" else tomllib.loads(f"value = {coordinate}")["value"]
    except ValueError:
        return coordinate


def values_at(result: Result, index: Index) -> Values:
    """The quantities of one point, and the coordinates of their own axes."""
    names = (name for name in result if name not in result.sweep)
    return {name: result[name] if result.dims[name] == (name,) else result[name][index] for name in names}
