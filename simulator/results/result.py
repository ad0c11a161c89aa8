"""A result in memory."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Array]):
    """Quantities by name, as NumPy arrays: `result["mi_simulated"]`. An axis's name gives its coordinates.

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

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the sweep."""
        return tuple(self[name].size for name in self.sweep)

    def select(self, values: Mapping[str, Any]) -> "Result":
        """The part at these values of some sweep axes: `result.select({"drive.ebn0_db": 15})`."""
        chosen = {}
        for name, value in values.items():
            if name not in self.sweep:
                raise InputError(f"{name} is not an axis of this sweep, which has {', '.join(self.sweep) or 'none'}")
            coordinates = self[name].tolist()
            value = list(value) if isinstance(value, tuple) else value
            if value not in (places := coordinates if value in coordinates else list(map(_swept, coordinates))):
                raise InputError(f"{name} has no value {value!r}; it has {str(coordinates)[1:-1][:300]}")
            chosen[name] = places.index(value)
        kept = [name for name in self if name not in chosen]
        index = {name: (*(chosen.get(dim, slice(None)) for dim in self.dims[name]), ...) for name in kept}
        return replace(
            self,
            arrays={name: np.asarray(self[name][index[name]]) for name in kept},
            dims={name: tuple(dim for dim in self.dims[name] if dim not in chosen) for name in kept},
            units={name: self.units[name] for name in kept},
            sweep=tuple(name for name in self.sweep if name not in chosen),
        )

    def label(self, index: tuple[int, ...]) -> str:
        """A point of the sweep in words."""
        parts = (f"{name} = {axis_text(self[name][at])}" for name, at in zip(self.sweep, index, strict=True))
        return ", ".join(parts) or "the only point"


def _swept(coordinate: Any) -> Any:
    """An axis of lists, or of mixed values, is stored as TOML text."""
    try:
        return None if coordinate == "none" else tomllib.loads(f"value = {coordinate}")["value"]
    except ValueError:
        return coordinate


def axis_text(value: Any) -> str:
    """One coordinate, as a scenario would write it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
