"""The fast way through a long text table: NumPy's parser, once the first lines have shown the layout."""

import io
from dataclasses import replace

import numpy as np

from simulator.readers.table.cells import SPACES
from simulator.readers.table.columns import Table
from simulator.readers.table.sizes import Limits

HEAD_LINES = 400


def split_head(text: str) -> tuple[str, str]:
    """The first HEAD_LINES lines, and the rest, which is empty for a short file."""
    end = -1
    for _ in range(HEAD_LINES):
        end = text.find("\n", end + 1)
        if end < 0:
            return text, ""
    return text[:end], text[end + 1 :].rstrip("\n")


def extended(head: Table, last_line: str, rest: str, delimiter: str, limits: Limits) -> Table | None:
    """The table of the first lines, continued by `rest`; or None unless that is more of the same plain numbers.

    Whatever needs judgement, such as a comment, an empty line or a bad cell, is left to the careful parser.
    """
    if not _is_plain(head):
        return None
    rows = rest.count("\n") + 1
    limits.check(head.path, (len(head.columns[0]) + rows) * len(head.columns))
    if delimiter != SPACES and rest.count(delimiter) != rows * last_line.count(delimiter):
        return None
    marks = {mark for column in head.columns for cell in column.cells for mark in ",." if mark in cell}
    if "." in rest and ("," in marks or (delimiter == ";" and not marks)):
        return None  # the point may group thousands
    if "," in marks and delimiter != ",":
        rest = rest.replace(",", ".")

    try:
        stream = io.BytesIO(rest.encode("ascii"))
        if delimiter == SPACES:
            values = np.loadtxt(stream, comments=None, ndmin=2)
        else:
            indices = [column.number - 1 for column in head.columns]
            values = np.loadtxt(stream, comments=None, ndmin=2, delimiter=delimiter, usecols=indices)
    except ValueError:
        return None
    if values.shape != (rows, len(head.columns)):
        return None
    lines = range(head.columns[0].lines[0], HEAD_LINES + rows + 1)
    columns = [
        replace(column, values=np.append(column.values, more), cells=(), lines=lines)
        for column, more in zip(head.columns, values.T, strict=True)
    ]
    return replace(head, columns=columns)


def _is_plain(head: Table) -> bool:
    """Real numbers in every column, on every line from the first row of data to the end."""
    lines = head.columns[0].lines
    is_unbroken = list(lines) == list(range(lines[0], HEAD_LINES + 1))
    return is_unbroken and all(not column.is_complex and np.isfinite(column.values).all() for column in head.columns)
