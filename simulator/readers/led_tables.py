"""An LED's measured optical power against its current."""

from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.readers.table import read_table
from simulator.readers.table.columns import Selection
from simulator.readers.table.units import Quantity, find_pair

_VOLTAGE = frozenset({"voltage", "v", "vf"})
_CURRENT = Quantity(
    "current", frozenset({"current", "i", "if", "iled"}), {"A": 3, "mA": 0, "uA": -3}, "led.current_unit", _VOLTAGE
)
_POWER = Quantity(
    "power",
    frozenset({"power", "p", "po", "popt", "pout", "l", "light", "optical", "flux", "output"}),
    {"W": 3, "mW": 0, "uW": -3},
    "led.power_unit",
    _VOLTAGE | {"electrical", "electric", "elec", "el", "pel", "pin", "input", "dissipated"},
)


def read_led_table(
    path: Path, columns: Selection | None = None, current_unit: str | None = None, power_unit: str | None = None
) -> tuple[Array, Array]:
    """Current in mA, strictly ascending, and optical power in mW, which never falls; both float64[K], K ≥ 2."""
    current, power = find_pair(read_table(path), _CURRENT, _POWER, columns, "led.columns")
    current_ma, power_mw = _CURRENT.convert(current, current_unit), _POWER.convert(power, power_unit)
    if len(current_ma) < 2:
        raise InputError(f"{path}: only one row, on {current.place(0)}; a curve needs at least 2")
    power.refuse(power_mw < 0, "is a negative optical power; subtract the meter's offset, or write 0")
    current.refuse_repeats(current_ma, "repeats the current of {}; keep one row for each current")
    order = np.argsort(current_ma)
    if len(falls := np.flatnonzero(np.diff(power_mw[order]) < 0)):
        peak, row = order[falls[0] : falls[0] + 2]
        raise power.error(
            row,
            f"is less light than at the lower current of {power.place(peak)}; "
            f"cut the table at {current_ma[peak]:g} mA, or smooth it if the dip is noise",
        )
    if np.ptp(power_mw) == 0:
        raise power.error(0, "is the power in every row; the light must rise with the current somewhere")
    return current_ma[order], power_mw[order]
