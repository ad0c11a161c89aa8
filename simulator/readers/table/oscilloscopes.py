"""Oscilloscopes' exports, which keep their time base apart from the samples.

| Maker | Layout |
|---|---|
| Rigol | `X,CH1,Start,Increment` over `Sequence,Volt,t0,dt`, then an index; or `CH1V,t0 = …,tInc = …`, then samples |
| Tektronix | `Sample Interval,dt` and other settings, above `TIME,CH1` or in three columns to the left of the data |
| Keysight | `x-axis,1` over `second,Volt`; or `XInc:,dt` and other settings above the data |
| LeCroy | The model's name and the segments, then `Time,Ampl` in seconds |
| Siglent | Settings, then `Second,Volt` |

Rohde & Schwarz and PicoScope write plain tables with units, which need nothing from here. Every layout ends as a table
with a column of time whose name holds its unit.
"""

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np

from simulator.readers.table.cells import Row, is_number, parse_number
from simulator.readers.table.columns import Column, Table
from simulator.readers.table.names import TIMES, symbol_of, unit_of
from simulator.units import converted

_MOST_SETTINGS = 80  # rows
_INTERVAL_KEYS = ("sampleinterval", "xinc", "xincrement", "tinc")
_START_KEYS = ("xorg", "xorigin", "t0")
_UNIT_KEYS = ("horizontalunits", "xunits")
_AXIS_NAMES = ("", "x", "t", "time", "sequence", "index", "sample", "n")
_ASSIGNMENT = re.compile(r"(t0|tinc)\s*=\s*(\S+)", re.I)
_TIME_VALUE = re.compile(r"(?:\w+:)?([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*([^\W\d]*)", re.I)  # 1e-8, CH1:1e-8 or 10 ns
_PANEL_WIDTH = 3  # name, value and unit


@dataclass
class TimeBase:
    """What a file's settings say about its horizontal axis."""

    interval_s: float | None = None
    start_s: float = 0.0
    unit: str = ""

    def take(self, name: str, value: str) -> bool:
        """Keep a setting if it is one of ours, and say whether it was."""
        key = re.sub(r"[\s:_]", "", name.lower())
        if key in _UNIT_KEYS and symbol_of(value):
            self.unit = value
        elif key in _INTERVAL_KEYS and (interval := _seconds(value)) and interval > 0:
            self.interval_s = interval
        elif key in _START_KEYS and (start := _seconds(value)) is not None:
            self.start_s = start
        else:
            return False
        return True


def _seconds(text: str) -> float | None:
    found = _TIME_VALUE.match(text)
    if not found:
        return None
    number = parse_number(found[1])
    unit = symbol_of(found[2] or "s")
    if not isinstance(number, float) or unit not in TIMES or abs(number) > 1e9:
        return None
    return converted(number, unit, "s")


def without_settings(rows: list[Row], delimiter: str) -> tuple[list[Row], TimeBase]:
    """The rows as a plain table would have them, and the time base that was taken out."""
    base = TimeBase()
    top = [list(row.cells) for row in rows[:_MOST_SETTINGS]]
    _take_start_and_increment(top, base)
    _take_side_panels(top, base)
    for cells in top:
        _take_assignments(cells, base)
        if len(cells) > 1 and base.take(cells[0], _value_with_unit(cells[1:])):
            cells.clear()
    if rows[0].text.upper().startswith("LECROY"):
        base.unit = "s"

    plain = [
        row if cells == row.cells else Row(row.number, delimiter.join(cells), cells)
        for row, cells in zip(rows, top, strict=False)
        if any(cells)
    ]
    plain += rows[_MOST_SETTINGS:]
    if rows[0].cells[:1] == ["x-axis"]:  # Keysight lists times at both ends at which it has no sample
        plain = [row for row in plain if any(row.cells[1:])]
    return plain or rows, base


def _value_with_unit(cells: list[str]) -> str:
    has_unit = len(cells) > 1 and is_number(cells[0]) and symbol_of(cells[1])
    return " ".join(cells[:2]) if has_unit else cells[0]


def _take_start_and_increment(top: list[list[str]], base: TimeBase) -> None:
    """Rigol appends two cells to each of its two header rows."""
    for names, units in itertools.pairwise(top):
        lowered = [name.lower() for name in names]
        if "start" not in lowered:
            continue
        at = lowered.index("start")
        if lowered[at + 1 : at + 2] != ["increment"] or len(units) < at + 2 or is_number(units[0]):
            continue
        base.take("t0", units[at])
        base.take("tinc", units[at + 1])
        names[at : at + 2] = units[at : at + 2] = ["", ""]
        if lowered[0] == "x" and not symbol_of(units[0]):
            units[0] = ""  # "Sequence" is no unit
        return


def _take_side_panels(top: list[list[str]], base: TimeBase) -> None:
    """Tektronix puts a panel of settings to the left of each channel's time and samples."""
    first = top[0]
    starts = [
        at
        for at, cell in enumerate(first[: -_PANEL_WIDTH - 1])
        if cell == "Record Length" and not is_number(first[at + 2]) and first[at + _PANEL_WIDTH]
    ]
    for cells in top:
        for at in starts:
            panel = cells[at : at + _PANEL_WIDTH]
            if len(panel) > 1:
                base.take(panel[0], _value_with_unit(panel[1:]))
            cells[at : at + _PANEL_WIDTH] = [""] * len(panel)


def _take_assignments(cells: list[str], base: TimeBase) -> None:
    for at, cell in enumerate(cells):
        if (found := _ASSIGNMENT.fullmatch(cell)) and base.take(found[1], found[2]):
            cells[at] = ""


def with_time_column(table: Table, base: TimeBase) -> Table:
    """Name the column of time, or make it from the column that counts samples, or else add one after the others."""
    if base.interval_s is None and not base.unit:
        return table
    columns = [_as_time(column, base, is_first=column is table.columns[0]) for column in table.columns]
    if columns != table.columns:
        return replace(table, columns=columns)
    has_axis = any(_may_be_axis(column) and column.name for column in columns) or any(
        unit_of(column.name) in TIMES for column in columns
    )
    if has_axis or base.interval_s is None or symbol_of(base.unit or "s") != "s":
        return table
    last = columns[-1]
    times = base.start_s + base.interval_s * np.arange(len(last))
    added = Column(table.path, last.number + 1, "Time (s)", times, lines=last.lines)
    return replace(table, columns=[*columns, added])


def _may_be_axis(column: Column) -> bool:
    return column.name.lower() in _AXIS_NAMES and not column.is_complex


def _as_time(column: Column, base: TimeBase, is_first: bool) -> Column:
    """The column with the unit of the horizontal axis if it is that axis, and otherwise the column itself."""
    if not _may_be_axis(column) or not (abs(column.values) < 1e100).all():
        return column
    name = f"{column.name or 'X'} ({base.unit or 's'})"
    if base.interval_s is None or len(column) == 1:
        return replace(column, name=name) if is_first and base.unit and column.name else column
    steps = np.diff(column.values)
    if is_first and (steps == 1).all():
        return replace(column, name=name, values=base.start_s + base.interval_s * column.values, cells=())
    if (steps >= 0).all() and abs(steps.mean() - base.interval_s) < 0.05 * base.interval_s:
        return replace(column, name=name)
    if is_first and base.unit and column.name:  # a record that was thinned out on saving
        return replace(column, name=name)
    return column
