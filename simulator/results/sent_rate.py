"""The bit rate that a frame for the bench carries."""

from collections.abc import Mapping
from typing import Any


def sent_bit_rate(values: Mapping[str, Any]) -> float:
    """In bit/s while the data are sent, from the quantities of one point. Side information is taken off.

    With a code it is the net rate, and with bit loading the loaded rate. Otherwise it is the entropy's.
    """
    for name in ("net_bit_rate", "loaded_bit_rate"):
        if name in values:
            return float(values[name])
    side_rate = values.get("side_information", 0.0) / len(values["subcarrier"])
    return max(float(values["entropy"] - side_rate), 0.0) * float(values["symbol_rate"])
