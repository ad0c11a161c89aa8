"""Cells that hold more than a number: a unit, as in `100 mA`, or both halves of a complex value, as LTspice's do.

The unit moves into the name of the column.
"""

import re
from dataclasses import replace

import numpy as np

from simulator.readers.table.cells import Row, find_delimiter, is_number, split
from simulator.readers.table.columns import Column
from simulator.readers.table.names import BY_LOWER_CASE, factor_of, unit_of
from simulator.units import UNITS, converted

_LEVELS = ("dB", "dBm")
_SYMBOLS = [symbol for symbol, unit in UNITS.items() if unit.base not in ("1", "bit/s")]
_SPELLINGS = str.maketrans({"µ": "u", "μ": "u", "°": "deg"})
_ANGLE_IN_A_HEADER = re.compile(r"(?<![a-z])(deg|rad)(?:rees?|ians?)?(?![a-z/])")

_UNIT_AFTER_NUMBER = re.compile(rf'(?<=\d) ?({"|".join(_SYMBOLS).replace("u", "[uµμ]")}|°)(?=[\s,;|"]|$)')
_ONLY_NUMBERS = re.compile(r'[-+\d.eE%\s,;|"]*')

CellUnits = dict[tuple[int, int], str]
"""The unit of a cell, by its line and its column, both from 1."""


_LTSPICE_HEADER = re.compile(r"\s*Freq\.\t([^\n]+)\n")
_NUMBER = r"([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
_SCIENTIFIC = r"([-+]?\d\.\d+e[-+]\d+)"  # with a point, so that the comma between two of them is no decimal mark
_LTSPICE_CELLS = {
    ("gain (dB)", "phase (deg)"): re.compile(rf"(?<=\t)\({_NUMBER}dB, ?{_NUMBER}[°\ufffd]\)", re.I),
    ("real", "imag"): re.compile(rf"(?<=\t){_SCIENTIFIC},{_SCIENTIFIC}", re.I),
}


def without_units(rows: list[Row], delimiter: str) -> tuple[list[Row], str, CellUnits]:
    """Rows of bare numbers, and their delimiter, if most of the data has units. A title like `20 mA` stays."""
    bare = {row.number: _UNIT_AFTER_NUMBER.sub("", row.text) for row in rows}
    numeric = [row for row in rows if _ONLY_NUMBERS.fullmatch(bare[row.number])]
    with_units = {row.number for row in numeric if bare[row.number] != row.text}
    if len(with_units) < 2 or 2 * len(with_units) <= len(numeric):
        return rows, delimiter, {}

    delimiter = find_delimiter([bare[row.number] for row in numeric])
    units: CellUnits = {}
    stripped = []
    for row in rows:
        has_units = row.number in with_units
        cells = split(_UNIT_AFTER_NUMBER.sub(r"\1", row.text) if has_units else row.text, delimiter)
        for index, cell in enumerate(cells if has_units else ()):
            found = _UNIT_AFTER_NUMBER.search(cell)
            if found and found.end() == len(cell) and is_number(cell[: found.start()]):
                units[row.number, index + 1] = found[1].translate(_SPELLINGS)
                cells[index] = cell[: found.start()]
        stripped.append(row._replace(cells=cells))
    return stripped, delimiter, units


def in_one_unit(column: Column, units: CellUnits) -> Column:
    """In the unit of its header, or else in that of its first cell. Only a zero or an empty cell may lack a unit."""
    symbols = [units.get((line, column.number), "") for line in column.lines]
    if not (first := next(filter(None, symbols), "")):
        return column
    angle = _ANGLE_IN_A_HEADER.search(column.name.lower())
    in_header = angle[1] if angle else unit_of(column.name)
    target = BY_LOWER_CASE.get(in_header, "1") if in_header else first
    base = UNITS[first].base
    if UNITS[target].base != base or factor_of(column.name):
        raise column.error(symbols.index(first), f"is in {first}, which contradicts the header; correct one of them")

    own = [symbol or target for symbol in symbols]
    needs_unit = ~np.isnan(column.values) & ((column.values != 0) | (base in _LEVELS))
    column.refuse(needs_unit & (np.array(symbols) == ""), "has no unit, though other cells have; add it")
    column.refuse(np.array([UNITS[unit].base != base for unit in own]), f"cannot be converted to {first}; use one unit")
    values = np.array([converted(value, unit, target) for value, unit in zip(column.values, own, strict=True)])
    return replace(column, values=values, name=column.name if in_header else f"{column.name} ({first})".lstrip())


def from_ltspice(text: str) -> str:
    """An AC analysis with two columns for each trace, on the same lines. Any other text is returned as it is."""
    if not (header := _LTSPICE_HEADER.match(text)):
        return text
    for halves, cell in _LTSPICE_CELLS.items():
        rows, count = cell.subn(r"\1\t\2", text[header.end() :])
        if count:
            names = [f"{trace} {half}" for trace in header[1].strip().split("\t") for half in halves]
            empty_lines = "\n" * (header[0].count("\n") - 1)
            return empty_lines + "\t".join(["Frequency (Hz)", *names]) + "\n" + rows
    return text
