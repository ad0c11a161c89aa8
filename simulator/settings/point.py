"""One point of a sweep: its settings with every default filled in, its data, and its identity."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simulator.errors import InputError
from simulator.model.families import canonical_name
from simulator.settings.inputs import Data, Inputs
from simulator.settings.keys import FILE_KEYS, Settings
from simulator.settings.needs import idle_keys
from simulator.settings.values import Flat, to_settings

_NOT_IDENTITY: dict[str, Any] = {"title": True, "stop": True, "plot": True} | {
    kind: {name.split(".")[1] for name in keys} for kind, keys in FILE_KEYS.items()
}

DERIVED = (
    "waveform.cyclic_prefix",
    "constellation.name",
    "shaping.method",
    "led.bias_ma",
    "channel.gain",
    "drive.ebn0_db",
    "stop.frame_errors",
)
"""Keys whose defaults depend on other keys."""


@dataclass(frozen=True, eq=False)
class Point:
    settings: Settings
    data: dict[str, Data]
    idle: dict[str, str]  # as `idle_keys` gives them

    @cached_property
    def key(self) -> bytes:
        """A hash of all that the numbers depend on, but for the stop rules. It seeds the point's random streams.

        Files count by their contents. Keys at their defaults are left out, so a new key changes no old point.
        """
        changed = self.settings.model_dump(exclude=_NOT_IDENTITY, exclude_defaults=True)
        identity = {name: value for name, value in changed.items() if value != {}}
        identity["data"] = {kind: data.digest for kind, data in self.data.items()}
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()[:16]

    @property
    def current_range(self) -> tuple[float, float]:
        """The LED's limits, narrowed to the currents that its curve covers."""
        return _current_range(self.settings, self.data)


def _current_range(settings: Settings, data: dict[str, Data]) -> tuple[float, float]:
    low, high = settings.led.i_min_ma, settings.led.i_max_ma
    if "led" not in data:
        return low, high
    current = data["led"].arrays["current_ma"]
    return max(low, float(current[0])), min(high, float(current[-1]))


def _dependent_defaults(settings: Settings, data: dict[str, Data]) -> Flat:
    """The values of DERIVED."""
    drive, channel, (low, high) = settings.drive, settings.channel, _current_range(settings, data)
    bias = 500.0 if settings.waveform.scheme == "dco" else low if abs(low) <= 1e6 else 0.0
    if "bias" in settings.shaping.free and not low <= bias <= high and abs(low + high) <= 2e6:
        bias = (low + high) / 2  # the search replaces it
    in_file = "constellation" in data and "probabilities" in data["constellation"].arrays
    method = "given" if in_file or settings.shaping.probabilities is not None else "uniform"
    if settings.shaping.entropy or settings.coding.net_rate:
        method = "maxwell-boltzmann"
    return {
        "waveform.cyclic_prefix": settings.waveform.subcarriers // 4,
        "constellation.name": None if "constellation" in data else "16-qam",
        "shaping.method": "pgd" if settings.study == "convergence" else method,
        "led.bias_ma": bias,
        "channel.gain": 3e-6 if "channel" not in data and channel.distance_m is None else None,
        "drive.ebn0_db": 5.0 if drive.esn0_db is None and drive.rms_ma is None else None,
        "stop.frame_errors": 100 if settings.study == "coded" else None,
    }


def make_point(flat: Flat, inputs: Inputs) -> Point:
    settings = to_settings(flat)
    data = inputs.data_for(settings)
    filled = _dependent_defaults(settings, data) | {name: value for name, value in flat.items() if value is not None}
    if settings.coding.net_rate and settings.study != "coded":
        raise InputError('coding.net_rate needs study = "coded"; shaping.entropy sets the entropy')
    filled["shaping.free"] = tuple(sorted(set(settings.shaping.free)))
    if name := settings.constellation.name:
        try:
            filled["constellation.name"] = canonical_name(name)
        except InputError as error:
            raise InputError(f"constellation.name = {error}") from None
    elif name is not None:
        raise InputError('constellation.name = "": expected a name such as "16-qam"')
    settings = to_settings(filled)
    idle = idle_keys(settings)
    if dropped := [name for name, why in idle.items() if why]:
        settings = to_settings(filled | dict.fromkeys(dropped))
    return Point(settings, data, idle)
