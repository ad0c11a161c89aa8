"""A run's points and axes, and the result that their records make."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.results.quantities import axis_units, describe
from simulator.results.result import Result
from simulator.runner.records import Record, decode


@dataclass(frozen=True)
class Layout:
    """All that is needed to turn records into a result. `points` has the record's name for each point, in C order."""

    attrs: dict[str, Any]
    axes: dict[str, list[Any]]
    points: list[str]
    inputs: dict[str, Arrays]


def _values(line: bytes | None) -> Values:
    record = Record(**decode(line)) if line else Record()
    reason = record.reason or ("running" if line else "pending")
    return (
        record.values | record.estimates | {"symbols": record.symbols, "stop_reason": reason, "failure": record.failure}
    )


def _own_coordinates(values: Values) -> Arrays:
    """Axes that a point does not name are counted from 0."""
    found = {}
    for name, value in values.items():
        if isinstance(value, np.ndarray) and name not in ("subcarrier", "papr_threshold_db"):
            for axis, size in zip(describe(name).axes, value.shape, strict=True):
                found[axis] = values[axis] if axis in values else np.arange(size)
    return found


def assemble(layout: Layout, records: Mapping[str, bytes]) -> Result:
    """Own axes are the union over all points. What a point lacks is NaN, or empty text."""
    own: Arrays = {}
    for name in dict.fromkeys(layout.points):
        for axis, coordinates in _own_coordinates(_values(records.get(name))).items():
            if not np.array_equal(own.setdefault(axis, coordinates), coordinates):
                own[axis] = np.union1d(own[axis], coordinates)

    count, columns = len(layout.points), dict[str, Array]()
    for row, point in enumerate(layout.points):
        values = _values(records.get(point))
        places = {axis: own[axis].searchsorted(coordinates) for axis, coordinates in _own_coordinates(values).items()}
        for name, value in values.items():
            if name in own:
                continue
            if name not in columns:
                shape = (count, *(own[axis].size for axis in describe(name).axes))
                columns[name] = np.full(shape, "", object) if isinstance(value, str) else np.full(shape, math.nan)
            if columns[name].ndim == 1:
                columns[name][row] = value
            else:
                columns[name][row][np.ix_(*(places[axis] for axis in describe(name).axes))] = value

    sweep = {
        name: np.array(values, object if isinstance(values[0], str) else None) for name, values in layout.axes.items()
    }
    axes, shape = sweep | own, tuple(values.size for values in sweep.values())
    columns = dict(sorted(columns.items()))
    return Result(
        arrays=axes | {name: column.reshape(shape + column.shape[1:]) for name, column in columns.items()},
        dims={name: (name,) for name in axes} | {name: (*sweep, *describe(name).axes) for name in columns},
        units={name: axis_units(name) for name in axes} | {name: describe(name).units for name in columns},
        sweep=tuple(sweep),
        attrs=dict(layout.attrs),
        inputs=layout.inputs,
    )
