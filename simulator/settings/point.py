"""One point of a sweep: its settings with every default filled in, its data, and its identity."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simulator.errors import InputError
from simulator.model.families import canonical_name
from simulator.settings.fields import Flat
from simulator.settings.idle_keys import idle_keys
from simulator.settings.inputs import Data, Inputs
from simulator.settings.keys import FILES, SECTIONS, Settings
from simulator.settings.scheme import scheme_defaults
from simulator.settings.values import to_settings

_FILE_KEYS = [name.partition(".") for file in FILES for name in file.keys]
_NOT_IDENTITY: dict[str, Any] = {"title": True, "stop": True, "plot": True} | {
    table: {inner for owner, _, inner in _FILE_KEYS if owner == table} for table, _, _ in _FILE_KEYS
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
        return self.settings.led.current_range(self.data)


def _dependent_defaults(settings: Settings, data: dict[str, Data]) -> Flat:
    """The values of DERIVED."""
    defaults = scheme_defaults(settings, data)
    for name in SECTIONS:
        defaults |= getattr(settings, name).derived(settings, data)
    return defaults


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
