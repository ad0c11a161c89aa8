"""One point of a sweep: its settings with every default filled in, its data, and its identity."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simulator.errors import InputError
from simulator.model.families import canonical_name
from simulator.settings.inputs import Data, Inputs
from simulator.settings.keys import FILE_KEYS, KEYS, Settings
from simulator.settings.values import Flat, to_settings, to_toml

_NOT_IDENTITY: dict[str, Any] = {"title": True, "stop": True, "plot": True} | {
    kind: {name.split(".")[1] for name in keys} for kind, keys in FILE_KEYS.items()
}

_NEEDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("shaping.entropy", "coding.net_rate"), ("shaping.method", "maxwell-boltzmann")),
    **dict.fromkeys(("shaping.step", "shaping.projection", "shaping.max_iterations"), ("shaping.method", "pgd")),
    "shaping.probabilities": ("shaping.method", "given", "pgd"),
    "shaping.draws": ("shaping.method", "random"),
    "shaping.target_ber": ("shaping.loading", "bits"),
    "led.knee": ("led.saturation",),
    **{
        f"channel.{name}": ("channel.distance_m",)
        for name in ("irradiance_deg", "incidence_deg", "half_power_angle_deg", "area_m2")
    },
    **{name: (keys[0],) for keys in FILE_KEYS.values() for name in keys[1:]},
    **{name: ("study", "papr") for name in KEYS if name.startswith("papr.")},
    **{name: ("study", "coded") for name in KEYS if name.startswith("coding.") and name != "coding.net_rate"},
}
"""Keys that take effect only if another is set, to one of the listed values if any. Otherwise a point drops them, so
that points which differ in nothing else are computed once."""


@dataclass(frozen=True, eq=False)
class Point:
    settings: Settings
    data: dict[str, Data]
    idle: dict[str, str]  # keys that were set but need something else to take effect, and what that is
    used: frozenset[str]  # keys of that kind that do take effect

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
    drive, channel, low = settings.drive, settings.channel, _current_range(settings, data)[0]
    in_file = "constellation" in data and "probabilities" in data["constellation"].arrays
    method = "given" if in_file or settings.shaping.probabilities is not None else "uniform"
    if settings.shaping.entropy or settings.coding.net_rate:
        method = "maxwell-boltzmann"
    return {
        "waveform.cyclic_prefix": settings.waveform.subcarriers // 4,
        "constellation.name": None if "constellation" in data else "16-qam",
        "shaping.method": "pgd" if settings.study == "convergence" else method,
        "led.bias_ma": 500.0 if settings.waveform.scheme == "dco" else low if abs(low) <= 1e6 else 0.0,
        "channel.gain": 3e-6 if "channel" not in data and channel.distance_m is None else None,
        "drive.ebn0_db": 5.0 if drive.esn0_db is None and drive.rms_ma is None else None,
        "stop.frame_errors": 100 if settings.study == "coded" else None,
    }


def _unmet(flat: Flat, name: str, *values: str) -> str:
    """The condition that a key is set, to one of these values if any are listed, in words; or "" if it holds."""
    value = flat.get(name)
    if value is not None and (not values or str(value).strip().lower() in values):
        return ""
    return f"{name} = {' or '.join(map(to_toml, values))}" if values else name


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
    set_keys = [name for name in _NEEDS if filled.get(name) not in (None, KEYS[name].default)]
    idle = {name: _unmet(filled, *_NEEDS[name]) for name in set_keys if _unmet(filled, *_NEEDS[name])}
    return Point(to_settings(filled | dict.fromkeys(idle)), data, idle, frozenset(set_keys) - idle.keys())
