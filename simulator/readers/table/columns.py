"""What every format is read into: columns of numbers that remember where in the file they came from."""

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.notices import notify

SPARSE_ROWS = "sparse_rows"  # the part of a sparse matrix that gives its height

_LARGEST = 1e100  # leaves room to convert units, square and sum without overflow
_MOST_LISTED = 12
_IF_ONE = "If they are one table, delete the text between them"
_NUMBER = r"(\d[\d.,]*(?:[eE][-+]?\d+)?)"
_IN_BRACKETS = re.compile(rf"\(\s*{_NUMBER}\s*\)")
_TRAILING_MINUS = re.compile(f"{_NUMBER}-")
_GROUPED = re.compile(r"[-+]?\d{1,3}([,. '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")

UNSAVED = "=@"
"""Followed by its address, this is the text of a workbook's cell whose formula has no saved value."""

Selection = Sequence[str | int]
"""Columns as a scenario gives them: header names, variable names or numbers from 1."""

Source = Path | str
"""What a message calls the table: its file, or a sheet of that file."""


def shown(text: str) -> str:
    """Text from a file, quoted and cut to a length that suits a message."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def why_no_number(cell: str) -> str:
    """For a cell that looks like a number in a spreadsheet: the cause and the remedy. For any other, nothing."""
    if cell.startswith(UNSAVED):
        return (
            f"cell {cell.removeprefix(UNSAVED)} holds a formula with no saved value; open the workbook in a "
            "spreadsheet and save it, or write the values themselves"
        )
    if re.match(r"=[\w(+-]", cell):
        return f"{shown(cell)} is a formula; save its value"
    if found := _IN_BRACKETS.fullmatch(cell):
        return f"{shown(cell)} is in brackets, as an accounting format shows a negative number; write -{found[1]}"
    if found := _TRAILING_MINUS.fullmatch(cell):
        return f"{shown(cell)} has its sign at the end; write -{found[1]}"
    if found := _GROUPED.fullmatch(cell):
        return f"{shown(cell)} has marks between its thousands; write {cell.replace(found[1], '')}"
    return ""


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Cells are checked when it is used, so that a column of notes does no harm."""

    path: Source
    number: int
    name: str
    values: Array
    """float64 or complex128, with NaN for a cell that holds no number."""
    cells: Sequence[str] = ()
    """The text of each value, in a text file that is short enough to keep it."""
    lines: Sequence[int] = ()
    """The line of each value, in a text file or a sheet."""
    struct: str = ""
    """The MATLAB struct of which it is a field, such as "run.led"."""
    table: int = 0
    """Which of the file's tables it belongs to, where they stand one below the other."""

    def __len__(self) -> int:
        return len(self.values)

    def __str__(self) -> str:
        return f"column {self.number}" + (f" ({shown(self.full_name)})" if self.name else "")

    @property
    def full_name(self) -> str:
        return f"{self.struct}.{self.name}" if self.struct else self.name

    @property
    def is_numeric(self) -> bool:
        return not np.isnan(self.values).all()

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.values)

    @property
    def why_not_numeric(self) -> str:
        """If it holds no number though its first cell looks like one: that cell, and the cause."""
        first = next((row for row, cell in enumerate(self.cells) if cell), None)
        if first is None or self.is_numeric or not (cause := why_no_number(self.cells[first])):
            return ""
        return f"{self.place(first)}, {self}: {cause}"

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"

    def error(self, row: int, problem: str) -> InputError:
        """An error that names the file, the line and the value, followed by `problem`."""
        if self.cells and np.isnan(self.values[row]) and (cause := why_no_number(self.cells[row])):
            return InputError(f"{self.path}, {self.place(row)}, {self}: {cause}")
        value = shown(self.cells[row]) if self.cells else f"{self.values[row]:g}"
        return InputError(f"{self.path}, {self.place(row)}: {value} in {self} {problem}")

    def refuse(self, bad: Array, problem: str) -> None:
        """Raise for the first row in which `bad` is true, if there is one."""
        if bad.any():
            raise self.error(int(bad.argmax()), problem)

    def refuse_repeats(self, values: Array, problem: str) -> None:
        """Raise for the first of `values` that an earlier row has too; `problem` takes that row's place as {}."""
        _, first_rows, groups = np.unique(values, return_index=True, return_inverse=True)
        first_alike = first_rows[groups]
        repeats = np.flatnonzero(first_alike != np.arange(len(values)))
        if repeats.size:
            row = repeats[0]
            raise self.error(row, problem.format(self.place(first_alike[row])))

    def only_rows(self, rows: list[int]) -> "Column":
        """Of a column that has its `cells`."""
        cells = [self.cells[row] for row in rows]
        lines = [self.lines[row] for row in rows]
        return replace(self, values=self.values[rows], cells=cells, lines=lines)

    def numbers(self) -> Array:
        """The values, all finite."""
        self.refuse(~np.isfinite(self.values), "is not a finite number; write one such as 1234.5, or delete the row")
        self.refuse(abs(self.values.real) > _LARGEST, "is too large; correct it")
        if self.is_complex:
            self.refuse(abs(self.values.imag) > _LARGEST, "is too large; correct it")
        return self.values

    def real(self) -> Array:
        """The values, all finite and real, as float64."""
        values = self.numbers()
        if self.is_complex:
            self.refuse(values.imag != 0, "is complex; write a real number")
        return values.real.copy()


@dataclass(frozen=True)
class Table:
    """The columns of a file. Each column of a matrix in a .mat file bears the matrix's name; lengths may differ."""

    path: Source
    columns: list[Column]
    named: bool = False
    """The names are surely meant to tell the columns apart. Those taken from a comment, say, may not be."""
    maybe_one_column: bool = False
    """Every row is like `1,5`, which may be two cells or one with a decimal comma."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading it. `read_table` tells the user."""

    @property
    def data_columns(self) -> list[Column]:
        """Without named columns of text, and without the scalars that a .mat file keeps beside its vectors."""
        numeric = [column for column in self.columns if column.is_numeric] if self.named else self.columns
        vectors = [column for column in numeric if len(column) > 1]
        return vectors or numeric

    @property
    def holds_variables(self) -> bool:
        """As a .mat file does. They come in no meaningful order."""
        return self.named and not self.columns[0].lines

    def refuse_decimal_commas(self, header: str) -> None:
        """Rows such as `0,5` and `0,25` may be single values unless their first halves rise, as an axis would."""
        if self.maybe_one_column and not self.named and (np.diff(self.columns[0].values) <= 0).any():
            raise InputError(
                f"{self.path}: each row may be two numbers, or one with a decimal comma; if one, write decimal "
                f"points, and if two, add a header such as {header}"
            )

    def error(self, problem: str) -> InputError:
        """An error that lists the columns to choose from."""
        listed = ", ".join(map(str, self.columns[:_MOST_LISTED]))
        more = ", ..." if len(self.columns) > _MOST_LISTED else ""
        unread = next((f". On {cause}" for column in self.columns if (cause := column.why_not_numeric)), "")
        return InputError(f"{self.path}: {problem}. The file has {listed}{more}{unread}")

    def narrowed(self, selection: Selection | None = None, key: str = "") -> "Table":
        """Of tables that stand one below the other, just those in which `selection`, the value of `key`, has columns.

        Columns of several tables belong together only if the tables' first columns are equal. One of those is kept.
        """
        tables = [list(columns) for _, columns in itertools.groupby(self.columns, lambda column: column.table)]
        if len(tables) == 1:
            return self
        if selection is None:
            lines = " and ".join(str(columns[0].lines[0]) for columns in tables)
            numbers = " and ".join(str([column.number for column in columns]) for columns in tables[:2])
            advice = f"choose with {key} among their columns, which are {numbers}" if key else "keep only one"
            raise self.error(
                f"it holds {'two' if len(tables) == 2 else len(tables)} tables, whose numbers start on lines {lines}; "
                f"{advice}. {_IF_ONE}"
            )
        chosen = self.select(selection, key)
        used = [columns for columns in tables if any(column in chosen for column in columns)]
        axes = [columns[0] for columns in used]
        if not all(np.array_equal(axis.values, axes[0].values) for axis in axes):
            raise self.error(
                f"{key} mixes tables whose first columns differ; give the numbers of one table's columns. {_IF_ONE}"
            )
        if len(used) < len(tables):
            lines = " and ".join(f"{axis.lines[0]} to {axis.lines[-1]}" for axis in axes)
            notify("table", f"{self.path}: it holds {len(tables)} tables, and only lines {lines} are read. {_IF_ONE}")
        kept = next((axis for axis in axes if axis in chosen), axes[0])
        return replace(self, columns=[kept, *(column for columns in used for column in columns[1:])])

    def select(self, selection: Selection, key: str) -> list[Column]:
        """The columns that the scenario key `key` asks for. The name of a matrix stands for all its columns."""
        chosen: list[Column] = []
        for item in selection:
            found = self._called(item)
            if not found:
                raise self.error(f"{key} asks for {item!r}, which is missing or empty")
            if found[0] in chosen:
                raise self.error(f"{key} asks for {found[0]} twice")
            chosen += found
        return chosen

    def _called(self, item: str | int) -> list[Column]:
        """The columns that match in the strictest way in which any does."""
        loosely = str(item).strip().casefold()
        ways: tuple[Callable[[Column], bool], ...] = (
            lambda column: item in (column.full_name, column.number),
            lambda column: loosely in (column.full_name.casefold(), column.name.casefold()),
            lambda column: item == str(column.number),
            lambda column: item == column.name.partition(" (")[0],  # without its unit
        )
        for matches in ways:
            if found := list(filter(matches, self.columns)):
                return found
        return []

    def aligned(self, columns: Sequence[Column], key: str) -> list[Column]:
        """Columns that are rows of one table, without the rows that only other columns fill."""
        for column in columns[1:]:
            if len(column) != len(columns[0]):
                raise self.error(
                    f"{columns[0]} has {len(columns[0])} rows but {column} has {len(column)}; "
                    f"make them equal, or choose others with {key}"
                )
        if len(columns) < 2 or not all(column.cells for column in columns):
            return list(columns)
        rows = [row for row in range(len(columns[0])) if any(column.cells[row] for column in columns)]
        if len(rows) in (0, len(columns[0])):
            return list(columns)
        return [column.only_rows(rows) for column in columns]


def is_one_row(columns: list[Column]) -> bool:
    """Whether they are a list of values on one line."""
    return bool(columns) and all(len(column) == 1 and not column.name for column in columns)


def as_one_column(row: list[Column]) -> Column:
    cells = [cell for column in row for cell in column.cells]
    return Column(row[0].path, 1, "", np.concatenate([column.values for column in row]), cells)


class SheetChoice(NamedTuple):
    """Which sheet of a workbook to read."""

    name: str | int | None = None
    """Its name or its number from 1, as the user gave it."""
    key: str = ""
    """The scenario key that gives it, if there is one."""
    fits: Callable[[Table], bool] = lambda _: True
    """Whether a table's header promises what the reader needs. That chooses among sheets where the user has not."""


ONLY_SHEET = SheetChoice()
