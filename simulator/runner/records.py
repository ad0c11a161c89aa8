"""What is known about each point, how it is written down without loss, and the result that these records make.

A quantity has the sweep's axes, and may have own axes after them, such as `subcarrier`. Points may differ in their own
axes and in which quantities they have, so the result takes the union, and fills what a point lacks with NaN or "".
"""

import binascii
import functools
import json
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.results.quantities import OWN_AXES, axis_units, describe
from simulator.results.result import Result, with_valid_text


class Stop(NamedTuple):
    """The `stop` keys. A point that is not simulated has 0 symbols and no other rule."""

    symbols: int = 0
    stderr: float | None = None
    bit_errors: int | None = None
    frame_errors: int | None = None
    relative_error: float | None = None


class PointId(NamedTuple):
    """What a record is filed under."""

    settings: str  # the hash of the point's settings and data
    code: str  # the hash of the user's own code, or empty
    stop: Stop

    def __str__(self) -> str:
        hashes = f"{self.settings}+{self.code}" if self.code else self.settings
        return f"{hashes} {json.dumps(self.stop)}"

    @classmethod
    def parse(cls, name: str) -> "PointId":
        hashes, _, stop = name.partition(" ")
        settings, _, code = hashes.partition("+")
        return cls(settings, code, Stop(*json.loads(stop)))


@dataclass(frozen=True)
class Record:
    """A point's progress. It is replaced, never changed, so an interruption cannot leave it half updated.

    `tally` sums the first `blocks` whole blocks. A last, shorter block enters only `estimates` and `symbols`, so that a
    higher cap goes on from where an unbroken run would be.
    """

    values: Values = field(default_factory=dict)  # the quantities that need no simulation
    state: Arrays | None = None  # what the simulation starts from
    blocks: int = 0
    tally: Arrays | None = None
    symbols: int = 0
    estimates: Values = field(default_factory=dict)
    reason: str = ""  # why the point has ended, if it has
    failure: str = ""
    checkpoints: dict[str, Arrays] = field(default_factory=dict)  # of its searches, until it is prepared


@dataclass(frozen=True)
class Layout:
    """All that is needed to turn records into a result. `points` has the record's name for each point, in C order."""

    attrs: dict[str, Any]
    axes: dict[str, list[Any]]
    points: list[str]
    inputs: dict[str, Arrays]


def _pack(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value.dtype.hasobject:
        return {"texts": value.tolist()}
    text = binascii.b2a_base64(value.tobytes(), newline=False).decode()
    return {"dtype": value.dtype.str, "shape": value.shape, "base64": text}


def _unpack(table: dict[str, Any]) -> Any:
    if isinstance(table.get("base64"), str):
        return np.ndarray(table["shape"], _numeric(table["dtype"]), bytearray(binascii.a2b_base64(table["base64"])))
    if isinstance(table.get("texts"), list):
        return np.array(table["texts"], object)
    return table


def _numeric(name: str) -> np.dtype:
    """Bytes from a file must never be taken for pointers to objects."""
    dtype = np.dtype(name)
    if dtype.hasobject:
        raise ValueError("an array of objects")
    return dtype


_ENCODER = json.JSONEncoder(default=_pack, separators=(",", ":"), check_circular=False)
_DECODER = json.JSONDecoder(object_hook=_unpack)


def encode(item: Any) -> bytes:
    """A dataclass as one line of JSON, with its arrays in base64. Nothing is pickled, so reading runs no code."""
    return _ENCODER.encode(vars(item)).encode()


def decode(line: bytes) -> dict[str, Any]:
    """The fields of the dataclass."""
    return dict(_DECODER.decode(line.decode()))


@dataclass
class _Group:
    """Points that have the same quantities on the same own axes, and so can be placed in one step."""

    coordinates: Arrays
    columns: dict[str, list[Any]]
    rows: list[int] = field(default_factory=list)


def _values(record: Record | None) -> Values:
    if record is None:
        return {"symbols": 0, "stop_reason": "pending", "failure": ""}
    ending: Values = {"symbols": record.symbols, "stop_reason": record.reason or "running", "failure": record.failure}
    return record.values | record.estimates | ending


def _own_coordinates(quantities: Values, named: Arrays) -> Arrays:
    """Axes that a point does not name are counted from 0."""
    found = {}
    for name, value in quantities.items():
        for axis, size in zip(describe(name).axes, np.shape(value), strict=True):
            found[axis] = named[axis] if axis in named else np.arange(size)
    return found


def _groups(layout: Layout, records: Mapping[str, Record]) -> list[_Group]:
    groups: dict[Any, _Group] = {}
    for row, point in enumerate(layout.points):
        values = _values(records.get(point))
        named = {axis: np.asarray(values.pop(axis)) for axis in OWN_AXES if axis in values}
        shapes = tuple([value.shape for value in values.values() if type(value) is np.ndarray])
        form = (tuple(values), shapes, *(coordinates.tobytes() for coordinates in named.values()))
        if form not in groups:
            groups[form] = _Group(_own_coordinates(values, named), {name: [] for name in values})
        group = groups[form]
        group.rows.append(row)
        for column, value in zip(group.columns.values(), values.values(), strict=True):
            column.append(value)
    return list(groups.values())


def _union(first: Array, second: Array) -> Array:
    return first if np.array_equal(first, second) else np.union1d(first, second)


def _own_axes(groups: list[_Group]) -> Arrays:
    versions = defaultdict(list)
    for group in groups:
        for axis, coordinates in group.coordinates.items():
            versions[axis].append(coordinates)
    return {axis: functools.reduce(_union, each) for axis, each in versions.items()}


def _column(name: str, groups: list[_Group], own_axes: Arrays, points: int) -> Array:
    """[point, own axes…]. The values are taken out of the groups, so that they are not held twice."""
    having = [group for group in groups if name in group.columns]
    axes = describe(name).axes
    shape = (points, *(own_axes[axis].size for axis in axes))
    is_text = isinstance(having[0].columns[name][0], str)
    column = np.full(shape, "", object) if is_text else np.full(shape, math.nan)
    for group in having:
        places = [own_axes[axis].searchsorted(group.coordinates[axis]) for axis in axes]
        index = np.ix_(np.array(group.rows), *places) if axes else group.rows
        column[index] = np.array(group.columns.pop(name), column.dtype)
    return column


def assemble(layout: Layout, records: Mapping[str, Record]) -> Result:
    groups = _groups(layout, records)
    own_axes = _own_axes(groups)
    sweep = {
        name: np.array(values, object if isinstance(values[0], str) else None) for name, values in layout.axes.items()
    }
    sweep_shape = tuple(values.size for values in sweep.values())

    arrays = sweep | own_axes
    dims: dict[str, tuple[str, ...]] = {name: (name,) for name in arrays}
    units = {name: axis_units(name) for name in arrays}
    for name in sorted({name for group in groups for name in group.columns}):
        column = _column(name, groups, own_axes, len(layout.points))
        arrays[name] = column.reshape(sweep_shape + column.shape[1:])
        dims[name] = (*sweep, *describe(name).axes)
        units[name] = describe(name).units
    return with_valid_text(Result(arrays, dims, units, tuple(sweep), layout.attrs, layout.inputs))
