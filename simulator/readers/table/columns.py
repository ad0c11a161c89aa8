"""What every format is read into: columns of numbers that remember where in the file they came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_TABLE_CELLS

MAX_COLUMNS = 1024
_LARGEST = 1e100  # leaves room to convert units, square and sum without overflow

Selection = Sequence[str | int]
"""Columns as a scenario gives them: header names, variable names or numbers from 1."""


def check_size(path: Path, cells: int, columns: int = 0) -> None:
    """Refuse a table that is too large, before it is built."""
    if cells > MAX_TABLE_CELLS:
        raise InputError(f"{path}: more than {MAX_TABLE_CELLS:,} cells; save only the data that is needed")
    if columns > MAX_COLUMNS:
        raise InputError(f"{path}: more than {MAX_COLUMNS} columns; save one column for each quantity that is needed")


def shown(text: str) -> str:
    """Text from a file, quoted and cut to a length that suits a message."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Cells are checked when it is used, so that a column of notes does no harm."""

    path: Path
    number: int
    name: str
    values: Array
    """float64 or complex128, with NaN for a cell that holds no number."""
    cells: Sequence[str] = ()
    lines: Sequence[int] = ()
    """With `cells`, the line and the text of each value in a text file."""

    def __len__(self) -> int:
        return len(self.values)

    def __str__(self) -> str:
        return f"column {self.number}" + (f" ({shown(self.name)})" if self.name else "")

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
        _, first, group = np.unique(values, return_index=True, return_inverse=True)
        if len(repeats := np.flatnonzero(first[group] != np.arange(len(values)))):
            raise self.error(repeats[0], problem.format(self.place(first[group[repeats[0]]])))

    def numbers(self) -> Array:
        """The values, all finite."""
        self.refuse(~np.isfinite(self.values), "is not a finite number; write one such as 1234.5, or delete the row")
        self.refuse(np.maximum(abs(self.values.real), abs(self.values.imag)) > _LARGEST, "is too large; correct it")
        return self.values

    def real(self) -> Array:
        """The values, all finite and real, as float64."""
        self.refuse(self.numbers().imag != 0, "is complex; write a real number")
        return self.values.real.copy()


@dataclass(frozen=True)
class Table:
    """The columns of a file. Each column of a matrix in a .mat file bears the matrix's name; lengths may differ."""

    path: Path
    columns: list[Column]
    named: bool = False
    """The names are surely meant to tell the columns apart. Those taken from a comment, say, may not be."""
    maybe_one_column: bool = False
    """Every row is like `1,5`, which may be two cells or one with a decimal comma."""

    def error(self, problem: str) -> InputError:
        """An error that lists the columns to choose from."""
        listed = ", ".join(map(str, self.columns[:12])) + (", ..." if len(self.columns) > 12 else "")
        return InputError(f"{self.path}: {problem}. The file has {listed}")

    def select(self, selection: Selection, key: str) -> list[Column]:
        """The columns that the scenario key `key` asks for. The name of a matrix stands for all its columns."""
        chosen: list[Column] = []
        for item in selection:
            found = (
                [column for column in self.columns if item in (column.name, column.number)]
                or [column for column in self.columns if str(item).strip().casefold() == column.name.casefold()]
                or [column for column in self.columns if item == str(column.number)]
            )
            if not found:
                raise self.error(f"{key} asks for {item!r}, which is missing or empty")
            if found[0] in chosen:
                raise self.error(f"{key} asks for {found[0]} twice")
            chosen += found
        return chosen

    def check_lengths(self, columns: Sequence[Column], key: str) -> None:
        """Refuse columns that cannot be rows of one table."""
        for column in columns[1:]:
            if len(column) != len(columns[0]):
                raise self.error(
                    f"{columns[0]} has {len(columns[0])} rows but {column} has {len(column)}; "
                    f"make them equal, or choose others with {key}"
                )
