"""A constellation's bit labels, written as integers, bit strings or a matrix of bits."""

import re
from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column
from simulator.readers.table.units import words

_NAME = re.compile(r"l|(best)?lbin.*|bestl(bsa.*)?|(bit|gray|binary)?label(s|l?ing)?|bits|bitstring|b(it)?\d+")


def is_label_name(name: str) -> bool:
    return bool(_NAME.fullmatch("".join(words(name))))


def read_labels(path: Path, count: int) -> Array:
    """The labels of `count` points from a file of their own: its label columns, or else all its columns."""
    table = read_table(path)
    columns = [column for column in table.columns if is_label_name(column.name)]
    # A comment such as "# Gray labels" can pass for a header, so names count only where they are sure or complete.
    return to_labels(columns if columns and table.named else table.columns, count)


def to_labels(columns: list[Column], count: int) -> Array:
    """int64[count]. Columns of bits, the first most significant, take precedence over a column of integers."""
    path, width = columns[0].path, (count - 1).bit_length()
    bits = [column for column in columns if np.isin(column.values, (0, 1)).all()]
    if len(bits) == width or len(columns) == 1:
        columns = bits if len(bits) == width else columns
    elif len(columns) != width:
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
    if all(set(text) <= {"0", "1"} for text in digits):
        values = np.array([float(int(text, 2)) for text in digits])
    column.refuse(
        values >= 2**width,
        f"is not a label of {width} bit(s); write 0 to {2**width - 1} (counting from 0) or bit strings throughout",
    )
    return values.astype(np.int64)
