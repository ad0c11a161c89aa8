"""A constellation's bit labels, written as integers (also as 0x0F), bit strings or a matrix of bits."""

import re
from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.table import read_table
from simulator.readers.table.cells import states_its_base
from simulator.readers.table.columns import Column, as_one_column
from simulator.readers.table.names import words

_NAMES = (
    r"l|(best)?lbin.*|bestl(bsa.*)?",  # TU Eindhoven's
    r"(bit|gray|binary)?label(s|l?ing)?",
    r"(bit|gray|(custom)?symbol)?map(ping)?",
    r"bits|bitstring|b(it)?\d+",
)
_NAME = re.compile("|".join(_NAMES))
_FEWEST_TO_RECOGNISE = 4  # among fewer numbers, a permutation may well be chance


def is_label_name(name: str) -> bool:
    return bool(_NAME.fullmatch("".join(words(name))))


def label_width(count: int) -> int:
    """The bits in a label of one of `count` points."""
    return (count - 1).bit_length()


def look_like_labels(columns: list[Column], count: int) -> bool:
    """Whether columns can hardly be anything else: a matrix of distinct bit rows, or 0 … count − 1 in some order."""
    if count < _FEWEST_TO_RECOGNISE or any(len(column) != count or column.is_complex for column in columns):
        return False
    if len(columns) > 1:
        rows = np.column_stack([column.values for column in columns])
        return (
            len(columns) == label_width(count) and all(map(_is_bits, columns)) and len(np.unique(rows, axis=0)) == count
        )
    ascending = np.sort(columns[0].values).tolist()
    as_bit_strings = [int(f"{label:b}") for label in range(count)]
    return ascending in (list(range(count)), list(range(1, count + 1)), as_bit_strings)


def read_labels(path: Path, count: int) -> Array:
    """The labels of `count` points from a file of their own: its label columns, or else all its columns."""
    table = read_table(path).narrowed()
    columns = [column for column in table.data_columns if is_label_name(column.name)]
    # A comment such as "# Gray labels" can pass for a header, so names count only where they are sure.
    if columns and table.named:
        return to_labels(columns, count)
    if len(table.columns) == count and all(len(column) == 1 for column in table.columns):  # all on one line
        return to_labels([as_one_column(table.columns)], count)
    return to_labels(table.columns, count)


def to_labels(columns: list[Column], count: int) -> Array:
    """int64[count]. Columns of bits, the first most significant, take precedence over a column of integers."""
    path = columns[0].path
    width = label_width(count)
    bits = [column for column in columns if _is_bits(column)]
    if len(bits) == width:
        columns = bits
    elif len(columns) not in (1, width):
        raise InputError(
            f"{path}: {len(columns)} label columns, but {count} points need one column of labels or {width} of bits; "
            "keep only those, in this file or in constellation.labels_file"
        )
    for column in columns:
        if len(column) != count:
            raise InputError(f"{path}: {len(column)} labels in {column} for {count} points; give one a row")
    labels = _from_bits(columns) if len(columns) > 1 else _from_numbers(columns[0], width)
    columns[0].refuse_repeats(labels, "repeats the label of {}; give each point its own")
    return labels


def _is_bits(column: Column) -> bool:
    return bool(np.isin(column.values, (0, 1)).all())


def _from_bits(columns: list[Column]) -> Array:
    labels = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        column.refuse(~np.isin(column.values, (0, 1)), "is not a bit; write 0 or 1")
        labels = 2 * labels + column.real().astype(np.int64)
    return labels


def _from_numbers(column: Column, width: int) -> Array:
    """Distinct decimal labels within range never all look like bits, unless they are 0 and 1, so no key is needed."""
    values = column.real()
    column.refuse((values < 0) | (values != values.round()), "is not a label; write a whole number from 0, or bits")
    digits = [f"{abs(value):.0f}" for value in values]
    has_base = np.array([states_its_base(cell) for cell in column.cells], bool)
    if has_base.any():
        column.refuse(~has_base & (values > 1), "lacks the 0x or 0b of other labels; write them all alike")
    elif all(set(text) <= {"0", "1"} for text in digits):
        values = np.array([float(int(text, 2)) for text in digits])
    elif sorted(values) == list(range(1, 2**width + 1)):
        notify("labels", f"{column.path}: the labels in {column} count from 1, so 1 is subtracted from each")
        values -= 1
    column.refuse(
        values >= 2**width,
        f"is not a label of {width} bit(s); write 0 to {2**width - 1} (counting from 0) or bit strings throughout",
    )
    return values.astype(np.int64)
