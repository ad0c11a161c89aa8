"""A channel's impulse response, as taps at given times."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.readers.table import read_table
from simulator.readers.table.columns import Selection
from simulator.readers.table.units import Quantity, find_pair, unit_of

_IEEE_TIME, _IEEE_GAIN = "averun1", "averun2"  # the 802.11bb reference channels, whose time is in ns
_TIME = Quantity(
    "time",
    frozenset({"time", "t", "delay", "delays", "tau", _IEEE_TIME}),
    {"s": 0, "ms": -3, "us": -6, "ns": -9, "ps": -12},
    "channel.time_unit",
)
_GAIN = Quantity("gain", frozenset({"gain", "gains", "h", "amplitude", "cir", "response", "taps", _IEEE_GAIN}), {})


def read_impulse_response(
    path: Path, columns: Selection | None = None, time_unit: str | None = None
) -> tuple[Array, Array]:
    """Time in s, strictly ascending, and the taps, whose sum is the positive DC gain; both float64[K], K ≥ 1."""
    time, tap = find_pair(read_table(path), _TIME, _GAIN, columns, "channel.columns")
    if time.name == _IEEE_TIME:
        time = replace(time, name=f"{_IEEE_TIME} (ns)")
    time_s, gain = _TIME.convert(time, time_unit), tap.real()
    if (unit := unit_of(tap.name)).startswith("db"):
        raise InputError(f"{path}: {tap} is in dB; give linear taps, whose sum is the DC gain")
    if "/" in unit and unit.endswith("s"):
        raise InputError(f"{path}: {tap} is a density; multiply it by the time step, so that its sum is the DC gain")
    if unit in _TIME.exponents:
        raise InputError(f"{path}: {tap} is a time, not a gain; give time and gain, in this order, in channel.columns")
    time.refuse_repeats(time_s, "repeats the time of {}; add up the taps that arrive together")
    if gain.sum() <= 0:
        raise InputError(
            f"{path}: the taps in {tap} sum to {gain.sum():g}, but the DC gain must be positive; "
            "give linear taps, or choose another column with channel.columns"
        )
    order = np.argsort(time_s)
    return time_s[order], gain[order]
