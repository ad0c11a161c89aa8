"""What the names of a result's axes and quantities say, whoever chose them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from simulator.results.quantities import OWN_AXES, QUANTITIES, SUFFIXES, describe

EBN0_AXES = {
    "noise.ebn0_db": "ebn0_db",
    "noise.electrical_ebn0_db": "electrical_ebn0_db",
    "noise.optical_ebn0_db": "optical_ebn0_db",
    "drive.ebn0_db": "drive_ebn0_db",
}
"""Each key that sets an Eb/N0, and the quantity that stores the same convention however the point was set."""

NOISE_AXES = tuple(key for key in EBN0_AXES if key.startswith("noise."))

ERROR_RATES = ("ber", "ser", "fer", "ber_raw", "ber_data")
"""The quantities that are ratios of counts. Each has its 95 % interval as NAME_low and NAME_high."""


def sweeps_noise(axes: Iterable[str]) -> bool:
    """Whether one of these axes is an Eb/N0 that moves the noise, as in a textbook's curve of error rates."""
    return any(axis in NOISE_AXES for axis in axes)


def is_recorded(name: str) -> bool:
    """Whether a quantity is none of ours, so that a plug-in recorded it."""
    if name in QUANTITIES or name in OWN_AXES:
        return False
    return all(is_recorded(name.removesuffix(suffix)) for suffix in SUFFIXES if name.endswith(suffix))


def meaning_of(name: str) -> str:
    """A quantity or an own axis in words. What a plug-in recorded goes by its name."""
    return name if is_recorded(name) else (OWN_AXES.get(name) or describe(name)).meaning


def axis_text(value: Any) -> str:
    """One coordinate, as a scenario would write it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
