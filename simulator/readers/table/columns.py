"""What every format is read into: columns of numbers that remember where in the file they came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError

SPARSE_ROWS = "sparse_rows"  # the part of a sparse matrix that gives its height

_LARGEST = 1e100  # leaves room to convert units, square and sum without overflow
_MOST_LISTED = 12

Selection = Sequence[str | int]
"""Columns as a scenario gives them: header names, variable names or numbers from 1."""

Source = Path | str
"""What a message calls the table: its file, or a sheet of that file."""


def shown(text: str) -> str:
    """Text from a file, quoted and cut to a length that suits a message."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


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

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"

    def error(self, row: int, problem: str) -> InputError:
        """An error that names the file, the line and the value, followed by `problem`."""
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
                f"{self.path}: each row may be two numbers, or one with a decimal comma; write decimal points, "
                f"or add a header such as {header}"
            )

    def error(self, problem: str) -> InputError:
        """An error that lists the columns to choose from."""
        listed = ", ".join(map(str, self.columns[:_MOST_LISTED]))
        more = ", ..." if len(self.columns) > _MOST_LISTED else ""
        return InputError(f"{self.path}: {problem}. The file has {listed}{more}")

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
        return [_only_rows(column, rows) for column in columns]


def _only_rows(column: Column, rows: list[int]) -> Column:
    cells = [column.cells[row] for row in rows]
    lines = [column.lines[row] for row in rows]
    return replace(column, values=column.values[rows], cells=cells, lines=lines)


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
