"""The axes and quantities that tables and figures treat specially, and how a coordinate is written."""

from collections.abc import Iterable
from typing import Any

import numpy as np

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


def axis_text(value: Any) -> str:
    """One coordinate, as a scenario would write it."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
