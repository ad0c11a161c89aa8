"""What describes a quantity."""

from typing import NamedTuple


class Quantity(NamedTuple):
    units: str
    meaning: str
    axes: tuple[str, ...] = ()  # its own, after those of the sweep


BIT = "bit/subcarrier"
BY_SUBCARRIER = ("subcarrier",)
BY_POINT = ("point",)
BY_THRESHOLD = ("papr_threshold_db",)
