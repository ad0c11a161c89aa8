"""Telling which columns of a table are a constellation's coordinates, probabilities and labels."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.errors import InputError
from simulator.readers.table.columns import Column, Selection, Table
from simulator.readers.table.labels import is_label_name, look_like_labels
from simulator.readers.table.units import words

KEY = "constellation.columns"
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


class PointColumns(NamedTuple):
    first: Column
    """The in-phase parts, the complex points, or the radii."""
    second: Column | None
    """The quadrature parts or the phases."""
    probability: Column | None


def role_of(column: Column) -> str:
    """What a column's name says it holds: "label", a key of _ROLES, or "unknown"."""
    if is_label_name(column.name):
        return "label"
    if not column.name:
        return "index" if column.number == 1 else "unknown"  # pandas leaves its index without a name
    name = _UNIT_AFTER_NAME.sub("", "".join(words(column.name)))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), "unknown")


def names_points(table: Table) -> bool:
    """Whether the header names a coordinate."""
    return any(role_of(column) in ("i", "q", "phase") for column in table.columns)


def find_columns(table: Table, path: Path, selection: Selection | None) -> PointColumns:
    """As `constellation.columns` selects them, or by their names, or else by their order."""
    if selection is not None:
        chosen = table.select(selection, KEY)
        # Labels are found by their names in any case, and listing them must not make them Q or probabilities.
        chosen = [column for column in chosen if not _holds_labels(column)] or chosen
    elif path.suffix.lower() == ".mod":
        if len(table.columns) > 2:
            raise table.error(f"a .mod file has one `I Q` pair a line; choose the columns with {KEY}")
        in_phase, *quadrature = table.columns
        return PointColumns(in_phase, quadrature[0] if quadrature else None, None)
    else:
        _refuse_only_labels(table, path)
        chosen = _by_name(table) or _by_position(table)
    return _assigned(table, table.aligned(chosen, KEY))


def unnamed_labels(table: Table, count: int, used: set[int]) -> list[list[Column]]:
    """Columns, other than the numbers `used`, that look like labels though their names do not say so.

    Each entry is one column, or the columns of one matrix.
    """
    spare = [column for column in table.columns if column.number not in used and _may_hide_labels(table, column)]
    groups = [list(group) for _, group in itertools.groupby(spare, lambda column: column.full_name)]
    return [group for group in groups if look_like_labels(group, count) and not _counts_rows(group)]


def _may_hide_labels(table: Table, column: Column) -> bool:
    """An index that is out of order does not: it is what sorting a table leaves behind."""
    if role_of(column) == "index":
        return not table.named or words(column.name) == ["symbol"]
    return role_of(column) == "unknown"


def _counts_rows(columns: list[Column]) -> bool:
    return len(columns) == 1 and bool((np.diff(columns[0].values) == 1).all())


def _holds_labels(column: Column) -> bool:
    return role_of(column) == "label" and _is_whole(column) and bool((column.values.real >= 0).all())


def _is_whole(column: Column) -> bool:
    return bool((column.values == np.floor(column.values.real)).all())


def _assigned(table: Table, chosen: list[Column]) -> PointColumns:
    """From the order i[, q][, probability]."""
    is_shaped_pam = len(chosen) == 2 and role_of(chosen[1]) == "probability"
    has_one_coordinate = len(chosen) < 2 or is_shaped_pam or chosen[0].is_complex
    coordinates = 1 if has_one_coordinate else 2
    if not 1 <= len(chosen) <= coordinates + 1:
        raise table.error(f"{KEY} must give i, q[, probability] or one complex column[, probability]")
    second = None if has_one_coordinate else chosen[1]
    probability = chosen[-1] if len(chosen) > coordinates else None
    return PointColumns(chosen[0], second, probability)


def _named_columns(table: Table) -> list[Column]:
    """Without the scalars of a .mat file, such as the order."""
    return [column for column in table.columns if len(column) > 1 or column.lines or not table.named]


def _refuse_only_labels(table: Table, path: Path) -> None:
    columns = _named_columns(table)
    if any(role_of(column) == "label" for column in columns):
        only_labels = all(role_of(column) in ("label", "index") and not column.is_complex for column in columns)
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
    columns = [column for column in _named_columns(table) if column.is_numeric or role_of(column) != "unknown"]

    def having(*roles: str) -> list[Column]:
        return [column for column in columns if role_of(column) in roles]

    coordinates = _coordinates(having("i"), having("q"), having("radius"), having("phase"))
    probability = having("probability")
    if coordinates is None and (table.named or probability):
        coordinates = _only_candidate(having("index"), having("unknown"), len(columns))
    if coordinates and len(probability) <= 1:
        count = len(coordinates[0])
        used = {column.number for column in coordinates + probability}
        explained = coordinates + list(itertools.chain(*unnamed_labels(table, count, used)))
        # A further column may be a misspelt one, which must not be overlooked.
        others = [column for column in having("unknown", "phase", "radius") if column not in explained]
        if not any(len(column) == count for column in others) and (table.named or not having("index")):
            return coordinates + probability
    if table.named or having("probability", "label", "phase"):
        raise table.error(
            f"cannot tell what each column holds; name them i, q, probability and label, or set {KEY} to those of "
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
        raise table.error(f"too many columns for a 2-D constellation; set {KEY} to those of i, q[, probability]")
    last = columns[-1]
    total = last.numbers().sum()
    if len(columns) > coordinates and _is_whole(last) and total != 1:
        doubt = "a coordinate, labels or probabilities; add a header such as i,q,label"
    elif len(columns) == coordinates == 2 and (last.values.real >= 0).all() and _sums_to_one(last):
        doubt = "Q or probabilities; add the header i,q or i,probability"
    elif table.maybe_one_column:
        doubt = "Q or the digits after a decimal comma; write decimal points or add the header i,q"
    else:
        return columns
    raise InputError(f"{table.path}: {last} may hold {doubt}. If two columns are i and q, {KEY} can give their numbers")


def _sums_to_one(column: Column) -> bool:
    return bool(abs(column.numbers().sum() - 1) < _SUM_OF_PROBABILITIES)


def _without_label_column(columns: list[Column]) -> list[Column]:
    """Labels or an index may stand before the coordinates, or after them."""
    coordinates = 1 if any(column.is_complex for column in columns) else 2
    if len(columns) <= coordinates or (len(columns) == coordinates + 1 and _sums_to_one(columns[-1])):
        return columns
    labels = [column for column in (columns[0], columns[-1]) if look_like_labels([column], len(column))]
    return [column for column in columns if column not in labels] if len(labels) == 1 else columns
