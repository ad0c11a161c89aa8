"""A user's constellation: its points, and its labels and probabilities if the file has them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_POINTS
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column, Selection, Table
from simulator.readers.table.labels import is_label_name, read_labels, to_labels
from simulator.readers.table.units import words

_KEY = "constellation.columns"
_ROLES = {
    "i": r"i|x|re|real(part)?|inphase|pointsreal|levels?|amplitudes?|points?|constellation",
    "q": r"q|y|im|imag(inary)?(part)?|quad(rature)?|pointsimag",
    "probability": r"p|px|probs?|probability|probabilities|pmf|weights?",
    "index": r"index|idx|id|n|k|no|nr|number|row|symbol|unnamed0",
    "polar": r"phase|angle|theta|phi",
}


class ConstellationTable(NamedTuple):
    """A constellation in the file's order and scale."""

    points: Array
    """complex128[M], distinct."""
    labels: Array | None
    """int64[M], distinct and below 2**ceil(log2 M)."""
    probabilities: Array | None
    """float64[M], finite; their sum and signs are not checked."""


def read_constellation(
    path: Path, labels_path: Path | None = None, columns: Selection | None = None
) -> ConstellationTable:
    """Read points, with labels from `labels_path`, a sibling NAME_Lbin file or the file itself, in that order."""
    table = read_table(path)
    is_mod = path.suffix.lower() == ".mod"
    if columns is not None:
        chosen = table.select(columns, _KEY)
    elif is_mod:
        chosen = table.columns
        if len(chosen) > 2:
            raise table.error(f"a .mod file has one `I Q` pair a line; choose the columns with {_KEY}")
    else:
        chosen = _find_columns(table)
    table.check_lengths(chosen, _KEY)
    is_shaped_pam = len(chosen) == 2 and not is_mod and _role(chosen[1]) == "probability"
    size = 1 if is_shaped_pam or (chosen and chosen[0].is_complex) else 2  # columns that make up a point
    if not 1 <= len(chosen) <= size + 1:
        raise table.error(f"{_KEY} must give i, q[, probability] or one complex column[, probability]")

    first = chosen[0]
    if not 2 <= len(first) <= MAX_POINTS:
        raise InputError(f"{path}: {len(first)} point(s); give 2 to {MAX_POINTS}, one a row")
    points = first.numbers().astype(complex)
    if size == 2 and len(chosen) > 1:
        points.imag = chosen[1].real()
    first.refuse_repeats(points, "repeats the point of {}; keep each point once")
    probabilities = chosen[size].real() if len(chosen) > size else None

    labels = read_labels(labels_path, len(points)) if labels_path else _sibling_labels(path, len(points))
    if labels is None:
        own = [column for column in table.columns if _role(column) == "label" and column not in chosen]
        labels = np.arange(len(points), dtype=np.int64) if is_mod else to_labels(own, len(points)) if own else None
    return ConstellationTable(points, labels, probabilities)


def _role(column: Column) -> str:
    """What a column's name says it holds, or nothing."""
    if is_label_name(column.name):
        return "label"
    if not column.name:
        return "index" if column.number == 1 else ""  # pandas leaves its index without a name
    name = re.sub(r"(?<=[iqeml])(ma|mv)$", "", "".join(words(column.name)))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), "")


def _find_columns(table: Table) -> list[Column]:
    """The columns of i[, q][, probability], by their names or else by their order."""
    roles = {column: _role(column) for column in table.columns if len(column) > 1 or not table.named or column.lines}
    if _holds_only_labels(table, roles):
        raise InputError(
            f"{table.path}: holds labels but no points; give it as constellation.labels_file, "
            "and the file of coordinates as constellation.file"
        )

    def having(*wanted: str) -> list[Column]:
        return [column for role in wanted for column in roles if roles[column] == role]

    unknown = [column for column in having("") if column.is_numeric]
    i, q, probability = having("i"), having("q"), having("probability")
    if not i and not q and (table.named or probability):
        i = [column for column in having("index") if column.is_complex] or unknown
        # Besides a complex column, one matrix or vector of a .mat file can only be the points.
        if i and (i[0].is_complex or not i[0].lines or len(roles) == 1) and len({column.name for column in i}) == 1:
            unknown = [column for column in unknown if column not in i]
    if len(i) == 2 and not q and i[0].name == i[1].name and not i[0].is_complex:
        i, q = i[:1], i[1:]
    if len(i) == 1 and len(q) <= 1 and len(probability) <= 1 and not (q and i[0].is_complex):
        rivals = [column for column in unknown + having("polar") if len(column) == len(i[0])]
        if not rivals and (table.named or not having("index")):
            return i + q + probability
    if table.named or having("probability", "label", "polar"):
        raise table.error(
            f"cannot tell what each column holds; name them i, q, probability and label, or set {_KEY} to those of "
            "i, q[, probability]"
        )
    return _by_position(table)


def _holds_only_labels(table: Table, roles: dict[Column, str]) -> bool:
    if "label" in roles.values():
        return all(role == "label" or (role == "index" and not column.is_complex) for column, role in roles.items())
    bits = all(len(column) > 2 and np.isin(column.values, (0, 1)).all() for column in table.columns)
    return bits and (len(table.columns) > 2 or is_label_name(table.path.stem.rpartition("_")[2]))


def _by_position(table: Table) -> list[Column]:
    """Columns without names, unless their numbers suggest another meaning."""
    columns = table.columns
    size = 1 if columns[0].is_complex else 2
    if len(columns) > size + 1:
        raise table.error(f"too many columns for a 2-D constellation; set {_KEY} to those of i, q[, probability]")
    last = columns[-1].numbers()
    if len(columns) == size + 1 and (last == last.round()).all() and last.sum() != 1:
        doubt = "labels or probabilities; add a header such as i,q,label"
    elif len(columns) == size == 2 and (last.real >= 0).all() and abs(last.sum() - 1) < 0.02:
        doubt = "Q or probabilities; add the header i,q or i,probability"
    elif table.maybe_one_column:
        doubt = "Q or the digits after a decimal comma; write decimal points or add the header i,q"
    else:
        return columns
    raise InputError(f"{table.path}: {columns[-1]} may hold {doubt}, or set {_KEY} = [1, 2] for just i and q")


def _sibling_labels(path: Path, count: int) -> Array | None:
    """The labels in NAME_Lbin.* beside NAME_X.*, which is how TU Eindhoven publishes some constellations."""
    if not path.stem.endswith("_X"):
        return None
    names = (f"{path.stem[:-2]}_Lbin.{suffix}" for suffix in ("mat", "txt", "csv", "tsv", "dat", "npy"))
    found = {name: read_labels(path.with_name(name), count) for name in names if path.with_name(name).is_file()}
    if len({labels.tobytes() for labels in found.values()}) > 1:
        raise InputError(f"{path}: {' and '.join(found)} hold different labels; choose with constellation.labels_file")
    return next(iter(found.values()), None)
