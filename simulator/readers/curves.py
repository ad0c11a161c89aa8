"""Curves to lay over a figure, such as those of another paper: a column of x, and one or more of y."""

import re
from pathlib import Path
from typing import NamedTuple

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.notices import notify
from simulator.readers.table import read_table
from simulator.readers.table.columns import Column, Table
from simulator.readers.table.names import BY_LOWER_CASE, factor_of, unit_of
from simulator.readers.table.quantities import with_header_factor
from simulator.units import UNITS, converted

_MOST_CURVES = 9


class Values(NamedTuple):
    """A column, which knows its unit if its header names one."""

    column: Column

    def has_unit_of(self, units: str) -> bool:
        """Whether its header names a unit that measures the same."""
        own = BY_LOWER_CASE.get(unit_of(self.column.name))
        return own is not None and units in UNITS and UNITS[own].base == UNITS[units].base

    def in_units(self, units: str) -> Array:
        """In the units of an axis, which are "" for a plain number. A column without a unit is taken to have them."""
        values = with_header_factor(self.column)
        where = f"{self.column.path}: {self.column}"
        bracketed = re.search(r"[(\[]\s*([^()\[\]]*?)\s*[)\]]\s*$", self.column.name)
        written = bracketed[1] if bracketed and not factor_of(self.column.name) else ""
        own = BY_LOWER_CASE.get(written.lower()) or BY_LOWER_CASE.get(unit_of(self.column.name))
        axis = f"in {units}" if units else "a plain number"
        if own and (target := UNITS.get(units or "1")) and UNITS[own].base == target.base:
            return converted(values, own, units or "1")
        if own and (written or own == "dB"):  # a bare word, as in "curve A", need be no unit
            raise InputError(
                f"{where} is in {own}, but its axis is {axis}. The first column is x and the next is y; reorder or "
                "convert them, or choose other axes with -x and -y"
            )
        if written and units and written not in (units, units.partition("/")[0]):
            notify("column", f"{where} is drawn as it stands, on an axis that is {axis}")
        return values


class TableCurve(NamedTuple):
    name: str  # its column's, if the table has several curves
    x: Values
    y: Values

    def along(self, x_units: str) -> "TableCurve":
        """With the columns of a lone curve exchanged, if only the second has the unit of x."""
        is_reversed = not self.name and self.y.has_unit_of(x_units) and not self.x.has_unit_of(x_units)
        return self._replace(x=self.y, y=self.x) if is_reversed and not unit_of(self.x.column.name) else self


def _x_first(table: Table) -> list[Column]:
    """The variables of a MATLAB or NumPy file have no order, so there x goes by its name."""
    columns = table.data_columns
    if len(columns) < 2:
        raise table.error("a curve needs two columns of numbers, x and then y")
    if table.holds_variables and len({column.name for column in columns}) > 1:
        columns = sorted(columns, key=lambda column: column.name.lower() != "x")
        if columns[0].name.lower() != "x":
            raise table.error("cannot tell which variable is x; name it x, or save one matrix whose first column it is")
    if len(columns) > 1 + _MOST_CURVES:
        raise table.error(f"each column after the first is a curve, and {_MOST_CURVES} fit; keep those that you need")
    return columns


def _filled(table: Table, x: Column, y: Column) -> list[Column]:
    """One of several curves may leave cells empty where it has no point."""
    x, y = table.aligned([x, y], "another file")
    rows = [row for row, cell in enumerate(y.cells) if cell]
    return [x.only_rows(rows), y.only_rows(rows)] if rows and len(table.data_columns) > 2 else [x, y]


def read_curves(path: Path) -> list[TableCurve]:
    """A curve for each column after the first. Its points keep the file's order."""
    table = read_table(path).narrowed()
    table.refuse_decimal_commas("x,y")
    x, *ys = _x_first(table)
    names = [y.name for y in ys]
    if len(ys) == 1:
        names = [""]
    elif len(set(names)) < len(names) or "" in names:
        names = [f"column {y.number}" for y in ys]
    return [TableCurve(name, *map(Values, _filled(table, x, y))) for name, y in zip(names, ys, strict=True)]
