"""A user's constellation: its points, and its labels and probabilities if the file has them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_POINTS
from simulator.readers.constellation_columns import PointColumns, find_columns, names_points, role_of, unnamed_labels
from simulator.readers.notes import note
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column, Selection, Table
from simulator.readers.table.labels import read_labels, to_labels
from simulator.readers.table.quantities import with_header_factor
from simulator.readers.table.units import unit_of
from simulator.readers.table.workbooks import SheetChoice

_SIBLING_SUFFIXES = ("mat", "txt", "csv", "tsv", "dat", "npy")


class ConstellationTable(NamedTuple):
    """A constellation in the file's order and scale."""

    points: Array
    """complex128[M]. A point may appear more than once if the file gives labels."""
    labels: Array | None
    """int64[M], distinct and below 2**ceil(log2 M)."""
    probabilities: Array | None
    """float64[M], finite; their sum and signs are not checked."""


def read_constellation(
    path: Path, labels_path: Path | None = None, columns: Selection | None = None, sheet: str | int | None = None
) -> ConstellationTable:
    """Read points, with labels from `labels_path`, a sibling NAME_Lbin file or the file itself, in that order."""
    table = read_table(path, SheetChoice(sheet, "constellation.sheet", names_points))
    found = find_columns(table, path, columns)
    count = len(found.first)
    if not 2 <= count <= MAX_POINTS:
        raise InputError(f"{path}: {count} point(s); give 2 to {MAX_POINTS}, one a row")
    points = _points(found)

    labels = read_labels(labels_path, count) if labels_path else _sibling_labels(path, count)
    if labels is None:
        labels = np.arange(count, dtype=np.int64) if path.suffix.lower() == ".mod" else _own_labels(table, found)
    if labels is None or (points == points[0]).all():
        found.first.refuse_repeats(
            points, "repeats the point of {}; keep each point once, or add a column named label if it has two labels"
        )
    return ConstellationTable(points, labels, _probabilities(found.probability))


def _points(found: PointColumns) -> Array:
    if found.second is None:
        return found.first.numbers().astype(complex)
    first = with_header_factor(found.first)
    if role_of(found.second) == "phase":
        return first * np.exp(1j * _radians(found.second))
    return first + 1j * with_header_factor(found.second)


def _radians(phase: Column) -> Array:
    if re.search("deg|°", phase.name, re.I):
        return np.radians(phase.real())
    if re.search("rad", phase.name, re.I):
        return phase.real()
    raise InputError(f"{phase.path}: no unit for the phase in {phase}; name it phase_deg or phase_rad")


def _probabilities(column: Column | None) -> Array | None:
    if column is None:
        return None
    values = with_header_factor(column)
    return values / 100 if unit_of(column.name) == "%" and values.sum() > 2 else values


def _own_labels(table: Table, found: PointColumns) -> Array | None:
    """From the columns that are named as labels, or else from the one that can hardly be anything else."""
    count = len(found.first)
    used = {column.number for column in found if column is not None}
    spare = [column for column in table.columns if column.number not in used and (len(column) > 1 or column.lines)]
    named = [column for column in spare if role_of(column) == "label"]
    if named:
        labels = to_labels(named, count)
        if "map" in named[0].name.lower():
            _note_direction(named[0], labels)
        return labels

    candidates = unnamed_labels(table, count, used)
    if len(candidates) > 1:
        raise InputError(
            f"{table.path}: {candidates[0][0]} and {candidates[1][0]} both look like labels; name the right one label, "
            "or give it in constellation.labels_file"
        )
    if not candidates:
        return None
    note(
        f"{table.path}: {candidates[0][0]} is taken as the label of each point, since it gives each its own; "
        "constellation.labels_file gives other labels"
    )
    return to_labels(candidates[0], count)


def _note_direction(mapping: Column, labels: Array) -> None:
    """A "mapping" may also list the point of each label. The two readings agree only if it is its own inverse."""
    if not np.array_equal(np.argsort(labels), labels):
        note(
            f"{mapping.path}: {mapping} is read as the label of each point, in the order of the points; if it lists "
            "the point of each label instead, give its inverse in constellation.labels_file"
        )


def _sibling_labels(path: Path, count: int) -> Array | None:
    """The labels in NAME_Lbin.* beside NAME_X.*, which is how TU Eindhoven publishes some constellations."""
    if not path.stem.endswith("_X"):
        return None
    siblings = [path.with_name(f"{path.stem.removesuffix('_X')}_Lbin.{suffix}") for suffix in _SIBLING_SUFFIXES]
    found = {sibling.name: read_labels(sibling, count) for sibling in siblings if sibling.is_file()}
    if len({labels.tobytes() for labels in found.values()}) > 1:
        raise InputError(f"{path}: {' and '.join(found)} hold different labels; choose with constellation.labels_file")
    return next(iter(found.values()), None)
