"""A user's constellation: its points, and its labels and probabilities if the file has them."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_POINTS
from simulator.notices import notify
from simulator.readers.labels import is_label_name, look_like_labels, read_labels, to_labels
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column, Selection, SheetChoice, Table
from simulator.readers.table.names import unit_of, words
from simulator.readers.table.quantities import with_header_factor

_SIBLING_SUFFIXES = ("mat", "txt", "csv", "tsv", "dat", "npy")


_KEY = "constellation.columns"
_ROLES = {
    "i": r"i|x|re|real(part)?|inphase|pointsreal|levels?|amplitudes?|points?|constellation",
    "q": r"q|y|im|imag(inary)?(part)?|quad(rature)?|pointsimag",
    "probability": r"p|px|probs?|probability|probabilities|pmf|weights?",
    "index": r"index|idx|id|n|k|no|nr|number|row|symbol|unnamed0",
    "radius": r"r|rho|radius|mag(nitude)?|abs",
    "phase": r"(phase|angle|theta|phi)(deg(rees)?|rad(ians)?)?",
}
_UNIT_AFTER_NAME = re.compile(r"(?<=[iqeml])(ma|mv)$")  # as in I_mA or real_mV
_SUM_OF_PROBABILITIES = 0.02  # how far from 1 a column may sum and still be taken for them


class ConstellationTable(NamedTuple):
    """A constellation in the file's order and scale."""

    points: Array
    """complex128[M]. A point may appear more than once if the file gives labels."""
    labels: Array | None
    """int64[M], distinct and below 2**ceil(log2 M)."""
    probabilities: Array | None
    """float64[M], finite; their sum and signs are not checked."""


class _PointColumns(NamedTuple):
    first: Column
    """The in-phase parts, the complex points, or the radii."""
    second: Column | None
    """The quadrature parts or the phases."""
    probability: Column | None


def read_constellation(
    path: Path, labels_path: Path | None = None, columns: Selection | None = None, sheet: str | int | None = None
) -> ConstellationTable:
    """Read points, with labels from `labels_path`, a sibling NAME_Lbin file or the file itself, in that order."""
    table = read_table(path, SheetChoice(sheet, "constellation.sheet", _names_points)).narrowed(columns, _KEY)
    found = _find_columns(table, path, columns)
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


def _points(found: _PointColumns) -> Array:
    if found.second is None:
        return found.first.numbers().astype(complex)
    first = with_header_factor(found.first)
    if _role_of(found.second) == "phase":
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


def _own_labels(table: Table, found: _PointColumns) -> Array | None:
    """From the columns that are named as labels, or else from the one that can hardly be anything else."""
    count = len(found.first)
    used = {column.number for column in found if column is not None}
    spare = [column for column in table.columns if column.number not in used and (len(column) > 1 or column.lines)]
    named = [column for column in spare if _role_of(column) == "label"]
    if named:
        labels = to_labels(named, count)
        if "map" in named[0].name.lower():
            _note_direction(named[0], labels)
        return labels

    candidates = _unnamed_labels(table, count, used)
    if len(candidates) > 1:
        raise InputError(
            f"{table.path}: {candidates[0][0]} and {candidates[1][0]} both look like labels; name the right one label, "
            "or give it in constellation.labels_file"
        )
    if not candidates:
        return None
    notify(
        "constellation-file",
        f"{table.path}: {candidates[0][0]} is taken as the label of each point, since it gives each its own; "
        "constellation.labels_file gives other labels",
    )
    return to_labels(candidates[0], count)


def _note_direction(mapping: Column, labels: Array) -> None:
    """A "mapping" may also list the point of each label. The two readings agree only if it is its own inverse."""
    if not np.array_equal(np.argsort(labels), labels):
        notify(
            "constellation-file",
            f"{mapping.path}: {mapping} is read as the label of each point, in the order of the points; if it lists "
            "the point of each label instead, give its inverse in constellation.labels_file",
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


def _role_of(column: Column) -> str:
    """What a column's name says it holds: "label", a key of _ROLES, or "unknown"."""
    if is_label_name(column.name):
        return "label"
    if not column.name:
        return "index" if column.number == 1 else "unknown"  # pandas leaves its index without a name
    name = _UNIT_AFTER_NAME.sub("", "".join(words(column.name)))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), "unknown")


def _names_points(table: Table) -> bool:
    """Whether the header names a coordinate."""
    return any(_role_of(column) in ("i", "q", "phase") for column in table.columns)


def _find_columns(table: Table, path: Path, selection: Selection | None) -> _PointColumns:
    """As `constellation.columns` selects them, or by their names, or else by their order."""
    if selection is not None:
        chosen = table.select(selection, _KEY)
        # Labels are found by their names in any case, and listing them must not make them Q or probabilities.
        chosen = [column for column in chosen if not _holds_labels(column)] or chosen
    elif path.suffix.lower() == ".mod":
        if len(table.columns) > 2:
            raise table.error(f"a .mod file has one `I Q` pair a line; choose the columns with {_KEY}")
        in_phase, *quadrature = table.columns
        return _PointColumns(in_phase, quadrature[0] if quadrature else None, None)
    else:
        _refuse_only_labels(table, path)
        chosen = _by_name(table) or _by_position(table)
    return _assigned(table, table.aligned(chosen, _KEY))


def _unnamed_labels(table: Table, count: int, used: set[int]) -> list[list[Column]]:
    """Columns, other than the numbers `used`, that look like labels though their names do not say so.

    Each entry is one column, or the columns of one matrix.
    """
    spare = [column for column in table.columns if column.number not in used and _may_hide_labels(table, column)]
    groups = [list(group) for _, group in itertools.groupby(spare, lambda column: column.full_name)]
    return [group for group in groups if look_like_labels(group, count) and not _counts_rows(group)]


def _may_hide_labels(table: Table, column: Column) -> bool:
    """An index that is out of order does not: it is what sorting a table leaves behind."""
    if _role_of(column) == "index":
        return not table.named or words(column.name) == ["symbol"]
    return _role_of(column) == "unknown"


def _counts_rows(columns: list[Column]) -> bool:
    return len(columns) == 1 and bool((np.diff(columns[0].values) == 1).all())


def _holds_labels(column: Column) -> bool:
    return _role_of(column) == "label" and _is_whole(column) and bool((column.values.real >= 0).all())


def _is_whole(column: Column) -> bool:
    return bool((column.values == np.floor(column.values.real)).all())


def _assigned(table: Table, chosen: list[Column]) -> _PointColumns:
    """From the order i[, q][, probability]."""
    is_shaped_pam = len(chosen) == 2 and _role_of(chosen[1]) == "probability"
    has_one_coordinate = len(chosen) < 2 or is_shaped_pam or chosen[0].is_complex
    coordinates = 1 if has_one_coordinate else 2
    if not 1 <= len(chosen) <= coordinates + 1:
        raise table.error(f"{_KEY} must give i, q[, probability] or one complex column[, probability]")
    second = None if has_one_coordinate else chosen[1]
    probability = chosen[-1] if len(chosen) > coordinates else None
    return _PointColumns(chosen[0], second, probability)


def _named_columns(table: Table) -> list[Column]:
    """Without the scalars of a .mat file, such as the order."""
    return [column for column in table.columns if len(column) > 1 or column.lines or not table.named]


def _refuse_only_labels(table: Table, path: Path) -> None:
    columns = _named_columns(table)
    if any(_role_of(column) == "label" for column in columns):
        only_labels = all(_role_of(column) in ("label", "index") and not column.is_complex for column in columns)
    else:
        only_bits = all(len(column) > 2 and np.isin(column.values, (0, 1)).all() for column in table.columns)
        only_labels = only_bits and (len(table.columns) > 2 or is_label_name(path.stem.rpartition("_")[2]))
    if only_labels:
        raise InputError(
            f"{table.path}: holds labels but no points; give it as constellation.labels_file, "
            "and the file of coordinates as constellation.file"
        )


def _by_name(table: Table) -> list[Column] | None:
    """The columns of i[, q][, probability], or None if the table has no names to go by."""
    columns = [column for column in _named_columns(table) if column.is_numeric or _role_of(column) != "unknown"]

    def having(*roles: str) -> list[Column]:
        return [column for column in columns if _role_of(column) in roles]

    coordinates = _coordinates(having("i"), having("q"), having("radius"), having("phase"))
    probability = having("probability")
    if coordinates is None and (table.named or probability):
        coordinates = _only_candidate(having("index"), having("unknown"), len(columns))
    if coordinates and len(probability) <= 1:
        count = len(coordinates[0])
        used = {column.number for column in coordinates + probability}
        explained = coordinates + list(itertools.chain(*_unnamed_labels(table, count, used)))
        # A further column may be a misspelt one, which must not be overlooked.
        others = [column for column in having("unknown", "phase", "radius") if column not in explained]
        if not any(len(column) == count for column in others) and (table.named or not having("index")):
            return coordinates + probability
    if table.named or having("probability", "label", "phase"):
        raise table.error(
            f"cannot tell what each column holds; name them i, q, probability and label, or set {_KEY} to those of "
            "i, q[, probability]"
        )
    return None


def _coordinates(i: list[Column], q: list[Column], radius: list[Column], phase: list[Column]) -> list[Column] | None:
    """The one or two columns that names give as a point; no columns if they conflict; None if no name gives any."""
    if not i and not q and not (radius and phase):
        return None
    if not q and len(phase) == 1:
        is_amplitude = len(i) == 1 and words(i[0].name)[0].startswith("amplitude")
        if is_amplitude or (not i and len(radius) == 1):
            return (i or radius) + phase
    if not q:
        return i if _is_one_variable(i) else []
    return i + q if len(i) == len(q) == 1 and not i[0].is_complex else []


def _is_one_variable(columns: list[Column]) -> bool:
    """One column, or the two real columns of one matrix."""
    if len(columns) == 2:
        return columns[0].full_name == columns[1].full_name and not columns[0].is_complex
    return len(columns) == 1


def _only_candidate(index: list[Column], unknown: list[Column], all_columns: int) -> list[Column]:
    """Whatever its name, a complex column can only be the points, and so can the only array left in a .mat file."""
    candidates = [column for column in index + unknown if column.is_complex] or unknown
    if not _is_one_variable(candidates):
        return []
    is_variable = not candidates[0].lines
    return candidates if candidates[0].is_complex or is_variable or all_columns == 1 else []


def _by_position(table: Table) -> list[Column]:
    """Columns without names, unless their numbers suggest another meaning."""
    columns = _without_label_column(table.columns)
    coordinates = 1 if columns[0].is_complex else 2
    if len(columns) > coordinates + 1:
        raise table.error(f"too many columns for a 2-D constellation; set {_KEY} to those of i, q[, probability]")
    last = columns[-1]
    total = last.numbers().sum()
    if len(columns) > coordinates and _is_whole(last) and total != 1:
        meanings = "a coordinate, labels or probabilities; add a header such as i,q,label"
    elif len(columns) == coordinates == 2 and (last.values.real >= 0).all() and _sums_to_one(last):
        meanings = "Q or probabilities; add the header i,q or i,probability"
    elif table.maybe_one_column:
        meanings = "Q or the digits after a decimal comma; write decimal points or add the header i,q"
    else:
        return columns
    raise InputError(
        f"{table.path}: {last} may hold {meanings}. If two columns are i and q, {_KEY} can give their numbers"
    )


def _sums_to_one(column: Column) -> bool:
    return bool(abs(column.numbers().sum() - 1) < _SUM_OF_PROBABILITIES)


def _without_label_column(columns: list[Column]) -> list[Column]:
    """Labels or an index may stand before the coordinates, or after them."""
    coordinates = 1 if any(column.is_complex for column in columns) else 2
    if len(columns) <= coordinates or (len(columns) == coordinates + 1 and _sums_to_one(columns[-1])):
        return columns
    labels = [column for column in (columns[0], columns[-1]) if look_like_labels([column], len(column))]
    return [column for column in columns if column not in labels] if len(labels) == 1 else columns
