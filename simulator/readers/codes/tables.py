"""Matrices that are written out in full, as text, in a workbook or as an array: H itself, or a bare base matrix."""

import re
from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.readers.codes.lines import is_title, whole_number
from simulator.readers.codes.options import CodeOptions, Found
from simulator.readers.codes.quasi_cyclic import from_base_matrix
from simulator.readers.codes.sparse import Ones, oriented
from simulator.readers.notes import note
from simulator.readers.table import read_table
from simulator.readers.table.cells import is_number
from simulator.readers.table.lines import Row, split_rows

_BRACKETS = re.compile(r"^\w+ *= *\[|[][]|;[ \t]*$", re.MULTILINE)  # as NumPy prints a matrix, or MATLAB takes one
_RUN_OF_BITS = re.compile(r"[01]{2,}")
_LARGEST_ENTRY = 2**31


def from_table(source: str, table: Array, options: CodeOptions) -> Found:
    """`coding.lifting` makes a table a base matrix. Otherwise it must be H."""
    if table.ndim != 2 or table.dtype.kind not in "biuf" or table.size == 0:
        raise InputError(f"expected a matrix of real numbers, not {table.dtype} of shape {table.shape}")
    if table.dtype.kind == "f":
        _refuse(table, (table != np.floor(table)) | (abs(table.astype(float)) >= _LARGEST_ENTRY), "no whole number")
    if options.lifting is not None:
        if _counts(table[0]) or _counts(table[:, 0]):
            note(f"{source}: the first row or column counts up, and is read as shifts; delete it if it is a heading")
        return from_base_matrix(source, table.astype(np.int64), options.lifting, options)
    table = _without_numbering(table)
    _refuse(
        table,
        (table != 0) & (table != 1),
        "neither 0 nor 1; if this is a base matrix of shifts, give its Z as coding.lifting",
    )
    return Found(oriented(source, Ones((table.shape[0], table.shape[1]), *np.nonzero(table)), options))


def _refuse(table: Array, bad: Array, problem: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(f"{table[row, column]:g} in row {row + 1}, column {column + 1} of the matrix is {problem}")


def _counts(numbers: Array) -> bool:
    """Whether they run 0, 1, 2, … or 1, 2, 3, …"""
    return numbers.size > 2 and numbers[0] in (0, 1) and bool(np.all(np.diff(numbers.astype(float)) == 1))


def _without_numbering(table: Array) -> Array:
    """Drop the numbers that a spreadsheet or pandas puts above and beside a table of 0 and 1."""
    inner = table[1:] if _counts(table[0]) and len(table) > 1 else table
    inner = inner[:, 1:] if _counts(inner[:, 0]) and inner.shape[1] > 1 else inner
    return inner if inner is not table and np.isin(inner, (0, 1)).all() else table


def workbook_table(path: Path) -> Array:
    """The numeric columns of a sheet. A first column of text names the rows."""
    first, *others = read_table(path).columns
    columns = others if others and not first.is_numeric else [first, *others]
    return np.column_stack([column.real() for column in columns])


def text_table(path: Path, text: str) -> Array:
    """int64[row, column]. The table reader splits the lines; its own tables are too narrow for most codes."""
    rows = [row._replace(cells=_filled(row.cells)) for row in split_rows(path, _BRACKETS.sub("", text)).rows]
    rows = [row for row in rows if set(row.cells) - {"-"}]  # a row of dashes checks nothing
    start = next((index for index, row in enumerate(rows) if not is_title(" ".join(row.cells).split())), None)
    if start is None:
        raise InputError(f"{path}: no row of numbers")
    if start and len(rows[start - 1].cells) > len(rows[start].cells) > 1 and _is_header(rows[start - 1]):
        header = rows[start - 1]
        raise InputError(
            f"{path}, line {header.number}: the header names {len(header.cells)} columns, but the first row has "
            f"{len(rows[start].cells)}; fill every cell, or start the line with # if it is a title"
        )
    rows = _without_margins(rows[start:])
    if all(len(row.cells) == 1 and _RUN_OF_BITS.fullmatch(row.cells[0]) for row in rows):
        rows = [row._replace(cells=list(row.cells[0])) for row in rows]
    return np.array([_numbers(path, row, rows[0]) for row in rows])


def _is_header(row: Row) -> bool:
    """Whether words above the matrix stand in separate cells, unlike those of a sentence."""
    return " ".join(row.cells) != " ".join(row.text.split())


def _filled(cells: list[str]) -> list[str]:
    """Without the empty cells at both ends."""
    filled = [index for index, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def _without_margins(rows: list[Row]) -> list[Row]:
    """Drop a first line that states the table's size or numbers its columns, and a first or last column of text."""
    first, *others = rows
    heading = [whole_number(cell) for cell in " ".join(first.cells).split()]
    if others and len(heading) != len(others[0].cells):
        height, width = len(others), len(others[0].cells)
        if heading in ([height, width], [width, height]):
            rows = others
        elif heading in (list(range(width - 1)), list(range(1, width))):  # with an empty corner above the rows' numbers
            rows = [row._replace(cells=row.cells[1:]) for row in others]
    if _is_text_column(rows, 0):
        rows = [row._replace(cells=row.cells[1:]) for row in rows]
    if _is_text_column(rows, -1):
        rows = [row._replace(cells=row.cells[:-1]) for row in rows]
    return rows


def _is_text_column(rows: list[Row], index: int) -> bool:
    cells = [row.cells[index] if len(row.cells) > 1 else "" for row in rows]
    return len(rows) > 1 and all(cell[:1].isalpha() and not is_number(cell) for cell in cells)


def _numbers(path: Path, row: Row, first: Row) -> Array:
    place = f"{path}, line {row.number}"
    if len(row.cells) != len(first.cells):
        raise InputError(
            f"{place}: {len(row.cells)} numbers, but line {first.number} has {len(first.cells)}; a table has rows of "
            "one length, an alist starts with `columns rows`, and a quasi-cyclic file with `columns rows Z`"
        )
    numbers = list(map(whole_number, row.cells))
    if None in numbers:
        cell = row.cells[numbers.index(None)]
        raise InputError(f"{place}: {cell[:30]!r} is not a whole number; a comment starts with #")
    return np.array(numbers, np.int64)
