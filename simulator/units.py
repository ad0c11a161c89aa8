"""The one table of units, for users' files and for figures, and the decibel."""

import math
from typing import NamedTuple, TypeVar

from simulator.arrays import Array

_Values = TypeVar("_Values", float, Array)


class Unit(NamedTuple):
    """10^exponent times the base."""

    base: str
    exponent: int


_EXPONENTS = {"G": 9, "M": 6, "k": 3, "m": -3, "u": -6, "n": -9, "p": -12}
_PREFIXES = {"A": "mun", "W": "mun", "V": "mu", "s": "munp", "Hz": "kMG", "bit/s": "M"}
_UNPREFIXED = ("dB", "dBm", "deg", "rad", "lm", "lx")

UNITS = {base: Unit(base, 0) for base in (*_PREFIXES, *_UNPREFIXED)}
"""By their exact symbols, since MW is not mW."""
UNITS |= {prefix + base: Unit(base, _EXPONENTS[prefix]) for base in _PREFIXES for prefix in _PREFIXES[base]}
UNITS |= {"1": Unit("1", 0), "%": Unit("1", -2), "ppm": Unit("1", -6)}


def symbols_of(base: str) -> tuple[str, ...]:
    """
    >>> symbols_of("Hz")
    ('Hz', 'kHz', 'MHz', 'GHz')
    """
    return tuple(symbol for symbol, unit in UNITS.items() if unit.base == base)


def converted(values: _Values, unit: str, to: str) -> _Values:
    """From one unit to another of the same base.

    >>> converted(250.0, "mA", "A")
    0.25
    """
    exponent = UNITS[unit].exponent - UNITS[to].exponent
    # Dividing by 1000 is exact where multiplying by 0.001 is not.
    return values * 10.0**exponent if exponent >= 0 else values / 10.0**-exponent


def decibels(ratio: float) -> float:
    """Of a ratio of powers; 0 gives −∞."""
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf
