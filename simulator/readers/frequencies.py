"""The column of frequencies in a table."""

import math
import re

from simulator.arrays import Array
from simulator.readers.notes import note
from simulator.readers.table.columns import Column
from simulator.readers.table.quantities import Quantity, with_header_factor
from simulator.readers.table.units import unit_of, words

FREQUENCY_EXPONENTS = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9}

_WORDS = frozenset({"f", "freq", "freqs", "frequency", "frequencies", "omega"})
_RADIANS_A_SECOND = re.compile(r"rad(ians?)?(/|_per_|_)s", re.I)
_SURELY_HZ = 1e6  # in kHz this would be a gigahertz, and tables that reach that far are not written in kHz


def is_frequency(column: Column) -> bool:
    """By its unit, or by a name such as `freq` or `f1`."""
    unit = unit_of(column.name)
    named = {word.rstrip("0123456789") for word in words(column.name)[:1]} | set(words(column.name)) - {"f"}
    return unit.endswith("hz") or (bool(named & _WORDS) and not unit.startswith("db") and not column.is_complex)


def frequencies_hz(column: Column, unit: str | None, unit_key: str) -> Array:
    """`unit` is the value of the scenario key `unit_key`."""
    if _RADIANS_A_SECOND.search(column.name):
        return with_header_factor(column) / (2 * math.pi)
    is_bare = unit is None and not unit_of(column.name) and "omega" not in words(column.name)
    if is_bare and column.real().max() >= _SURELY_HZ:
        note(f"{column.path}: {column} has no unit, and is taken as Hz; {unit_key} sets another")
        unit = "Hz"
    return Quantity("frequency", _WORDS, FREQUENCY_EXPONENTS, unit_key).convert(column, unit)
