"""Typed records that the runner can save, send between processes and, for tallies, add up."""

import dataclasses
import functools
import math
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np

from simulator.arrays import Array, Arrays


@functools.cache
def _field_types(record: Any) -> dict[str, Any]:
    return typing.get_type_hints(record)


def _below(arrays: Arrays, prefix: str) -> Arrays:
    return {name.removeprefix(prefix): value for name, value in arrays.items() if name.startswith(prefix)}


@dataclass(frozen=True, eq=False)
class Saved:
    """A dataclass whose fields are numbers, arrays, other such records, or dicts of such records."""

    def to_arrays(self) -> Arrays:
        """The fields by name. Those of an inner record have its name and a dot before theirs."""
        arrays = {}
        for name, value in vars(self).items():
            if isinstance(value, Saved):
                inner = {name: value}
            elif isinstance(value, dict):
                inner = {f"{name}.{key}": each for key, each in value.items()}
            else:
                arrays[name] = np.asarray(value)
                continue
            for prefix, record in inner.items():
                arrays |= {f"{prefix}.{field}": array for field, array in record.to_arrays().items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """The inverse of `to_arrays`. Names that are no field are passed over."""
        values: dict[str, Any] = {}
        for name, kind in _field_types(cast(Any, cls)).items():
            if name in arrays:
                values[name] = kind(arrays[name]) if kind in (int, float, bool) else arrays[name]
                continue
            inner = _below(arrays, f"{name}.")
            if typing.get_origin(kind) is dict:
                record = typing.get_args(kind)[1]
                keys = dict.fromkeys(field.partition(".")[0] for field in inner)
                values[name] = {key: record.from_arrays(_below(inner, f"{key}.")) for key in keys}
            else:
                values[name] = kind.from_arrays(inner)
        return cls(**values)


def add_by_name(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """The sum of two dicts of tallies. An entry that only one of them has is kept as it is."""
    total = dict(first)
    for name, value in second.items():
        total[name] = total[name] + value if name in total else value
    return total


@dataclass(frozen=True, eq=False)
class Tally(Saved):
    """What a block of symbols contributes. Every field adds up over blocks, so memory does not grow with them."""

    def __add__(self, other: Self) -> Self:
        sums = {}
        for name, mine in vars(self).items():
            theirs = getattr(other, name)
            sums[name] = add_by_name(mine, theirs) if isinstance(mine, dict) else mine + theirs
        return dataclasses.replace(self, **sums)


@dataclass(frozen=True, eq=False)
class Moments(Tally):
    """Counters summed over independent units, with the products that their standard errors need.

    Counter 0 is the size of a unit, such as its number of OFDM symbols. Means are taken over that size.
    """

    units: int
    sums: Array  # [counter]
    products: Array  # [counter, counter]: Σ over the units of one counter times another

    @classmethod
    def of(cls, by_unit: Array) -> "Moments":
        """From float64[counter, unit]. Units of size 0 do not count."""
        products = np.einsum("iu,ju->ij", by_unit, by_unit)
        return cls(int(np.count_nonzero(by_unit[0])), by_unit.sum(axis=1), products)

    @property
    def means(self) -> Array:
        return self.sums / self.sums[0]

    def stderr(self, gradient: Mapping[int, float]) -> float:
        """The standard error of a function of the `means`, given its derivative by each, by the delta method."""
        if self.units < 2:
            return math.nan
        weights = np.zeros(self.sums.size)
        weights[list(gradient)] = list(gradient.values())
        weights[0] = -(weights @ self.means)  # the units' sizes may differ, which makes each mean a ratio
        scatter = max(float(weights @ self.products @ weights), 0.0)
        return math.sqrt(scatter * self.units / (self.units - 1)) / float(self.sums[0])

    def mean(self, counter: int, per: float = 1.0) -> tuple[float, float]:
        """A counter's mean, divided by `per`, and the standard error of that."""
        return float(self.sums[counter] / (self.sums[0] * per)), self.stderr({counter: 1 / per})

    def contributing_units(self, counter: int) -> float:
        """How many units a counter's sum rests on: (Σx)²/Σx², which is their number if all that add to it add alike."""
        squares = float(self.products[counter, counter])
        return float(self.sums[counter]) ** 2 / squares if squares else 0.0

    def slope(self, counter: int, on: int) -> float:
        """Of the regression of one counter on another over the units; 0 if that other does not scatter."""
        centred = np.eye(self.sums.size)[[counter, on]]
        centred[:, 0] -= self.means[[counter, on]]
        covariance, variance = centred @ self.products @ centred[1]
        return float(covariance / variance) if variance > 0 else 0.0
