"""Matrices that are written out in full, as text or in a workbook: H itself, or a bare base matrix."""

import re
from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.readers.codes.matrices import filled_rows, named, refuse_lists
from simulator.readers.codes.text import is_title, whole_number
from simulator.readers.table import read_table
from simulator.readers.table.cells import Row, is_number, split_rows
from simulator.readers.table.columns import why_no_number

_BRACKETS = re.compile(r"^\w+ *= *\[|[][]|;[ \t]*$", re.MULTILINE)  # as NumPy prints a matrix, or MATLAB takes one
_RUN_OF_BITS = re.compile(r"[01]{2,}")


def workbook_table(path: Path) -> Array:
    """The numeric columns of a sheet. A first column of text names the rows."""
    first, *others = read_table(path).narrowed().columns
    columns = others if others and not first.is_numeric else [first, *others]
    with named(path):
        refuse_lists(filled_rows(np.column_stack([column.values.real for column in columns])))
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
            "one length, an alist starts with `columns rows`, and a quasi-cyclic file with `columns rows Z`. For a "
            "table of parity addresses, as DVB-S2 has, see docs/coding.md"
        )
    numbers = list(map(whole_number, row.cells))
    if None in numbers:
        cell = row.cells[numbers.index(None)]
        cause = (
            "" if is_number(cell) else why_no_number(cell)
        ) or f"{cell[:30]!r} is not a whole number; a comment starts with #"
        raise InputError(f"{place}: {cause}")
    return np.array(numbers, np.int64)
