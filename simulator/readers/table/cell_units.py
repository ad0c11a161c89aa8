"""Cells that carry their own unit, such as `100 mA`. The unit moves into the name of the column."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.readers.table.cells import find_delimiter, is_number, split
from simulator.readers.table.columns import Column
from simulator.readers.table.lines import Row
from simulator.readers.table.units import factor_of, unit_of


class _Unit(NamedTuple):
    base: str
    exponent: int  # of ten


_EXPONENTS = {"G": 9, "M": 6, "k": 3, "": 0, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12}
_PREFIXES = {"A": "muµμn", "W": "muµμn", "V": "muµμ", "s": "muµμnp", "Hz": "kMG"}
_LEVELS = ("dB", "dBm")
_ANGLES = ("deg", "rad")
_UNITS = {  # by their exact spelling, since MW is not mW
    prefix + base: _Unit(base, _EXPONENTS[prefix]) for base, prefixes in _PREFIXES.items() for prefix in ("", *prefixes)
}
_UNITS |= {base: _Unit(base, 0) for base in (*_LEVELS, *_ANGLES, "lm", "lx")} | {"°": _Unit("deg", 0)}
_IN_A_HEADER = {symbol.lower(): unit for symbol, unit in _UNITS.items()}
_ANGLE_IN_A_HEADER = re.compile(r"(?<![a-z])(deg|rad)(?:rees?|ians?)?(?![a-z/])")

_UNIT_AFTER_NUMBER = re.compile(rf'(?<=\d) ?({"|".join(_UNITS)})(?=[\s,;|"]|$)')
_ONLY_NUMBERS = re.compile(r'[-+\d.eE%\s,;|"]*')

CellUnits = dict[tuple[int, int], str]
"""The unit of a cell, by its line and its column, both from 1."""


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
                units[row.number, index + 1] = found[1]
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
    target = _IN_A_HEADER.get(in_header) if in_header else _UNITS[first]
    if target is None or target.base != _UNITS[first].base or factor_of(column.name):
        raise column.error(symbols.index(first), f"is in {first}, which contradicts the header; correct one of them")

    own = [_UNITS.get(symbol, target) for symbol in symbols]
    needs_unit = ~np.isnan(column.values) & ((column.values != 0) | (target.base in _LEVELS))
    column.refuse(needs_unit & (np.array(symbols) == ""), "has no unit, though other cells have; add it")
    column.refuse(np.array([unit.base != target.base for unit in own]), f"cannot be converted to {first}; use one unit")
    exponents = np.array([unit.exponent - target.exponent for unit in own])
    # Dividing by 1000 is exact where multiplying by 0.001 is not.
    values = column.values * 10.0 ** exponents.clip(min=0) / 10.0 ** (-exponents).clip(min=0)
    return replace(column, values=values, name=column.name if in_header else f"{column.name} ({first})".lstrip())
