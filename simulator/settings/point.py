"""One point of a sweep: its settings with every default filled in, its data, code and identity, and its link."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from simulator.errors import InputError
from simulator.model.constellation import canonical_name
from simulator.model.link import Link
from simulator.model.plugin import Plugin, PluginUse
from simulator.settings.code_keys import PLUGINS, SCHEME_KEY, PluginTable, idle_arguments
from simulator.settings.fields import Flat
from simulator.settings.idle_keys import idle_keys, ignored_keys, sees_the_link
from simulator.settings.inputs import Data, Inputs
from simulator.settings.keys import FILES, KEYS, SECTIONS, Settings
from simulator.settings.sections.channel import build_channel
from simulator.settings.sections.fading import with_fading
from simulator.settings.sections.led import build_led
from simulator.settings.sections.receiver import build_receiver
from simulator.settings.sections.waveform import build_waveform, scheme_defaults
from simulator.settings.values import to_settings, value_of
from simulator.user_errors import user_code

if TYPE_CHECKING:
    from simulator.room.room import Placement
    from simulator.settings.usercode.classes import UserClass


def _outside_identity() -> dict[str, Any]:
    """The keys that do not tell points apart, as pydantic's `exclude`. Files and code count in other ways."""
    excluded: dict[str, Any] = {"title": True, "design": True, "stop": True, "plot": True, PLUGINS: True}
    for file in FILES:
        for name in file.keys:
            table, _, inner = name.partition(".")
            excluded.setdefault(table, set()).add(inner)
    return excluded


_OUTSIDE_IDENTITY = _outside_identity()


@dataclass(frozen=True, eq=False)
class Point:
    settings: Settings
    data: dict[str, Data]  # by the kind of file
    idle: dict[str, str]  # for some of the keys that are set: why it has no effect, or "" if it has one
    code: dict[str, UserClass]  # the user's classes, by "waveform.scheme" or "plugins.NAME"
    derivable: tuple[str, ...]  # the keys whose defaults depend on other keys
    seed_from: bytes | None = None  # the identity of the point that it shares its random numbers with

    @property
    def key(self) -> bytes:
        """It seeds the point's random streams."""
        return self.seed_from or self.identity

    @functools.cached_property
    def identity(self) -> bytes:
        """A hash of the settings and data, but for the stop rules.

        Files count by their contents, and classes by their names, so that an edited plug-in meets the same noise again.
        Keys at their defaults are left out, so a new key changes no old point.
        """
        changed = self.settings.model_dump(exclude=_OUTSIDE_IDENTITY, exclude_defaults=True)
        identity = {name: value for name, value in changed.items() if value != {}}
        identity["data"] = {kind: data.digest for kind, data in self.data.items()}
        if SCHEME_KEY in self.code:
            identity["waveform"]["scheme"] = f":{self.code[SCHEME_KEY].name}"
        if tables := self.settings.plugins:
            identity[PLUGINS] = [(table.name, self.code[table.owner].name, table.arguments) for table in tables]
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()[:16]

    @property
    def code_version(self) -> str:
        """A hash of the user's code that the point runs. It is empty if there is none."""
        digests = "".join(code.digest for code in self.code.values())
        return digests and hashlib.sha256(digests.encode()).hexdigest()[:16]

    @property
    def current_range(self) -> tuple[float, float]:
        """The LED's limits, narrowed to the currents that its curve covers."""
        return self.settings.led.current_range(self.data)

    @functools.cached_property
    def placement(self) -> Placement | None:
        """The room and the photodiode in it, if the channel is a room."""
        if not self.settings.channel.is_room:
            return None
        from simulator.settings.sections.room import build_placement

        return build_placement(self.settings.channel)


def _dependent_defaults(settings: Settings, data: dict[str, Data], code: dict[str, UserClass]) -> Flat:
    """The defaults that depend on other keys. None leaves a key at the default that it declares."""
    defaults = scheme_defaults(settings, data, code)
    for name in SECTIONS:
        defaults |= getattr(settings, name).derived(settings, data)
    return defaults


def _canonical_spellings(settings: Settings) -> Flat:
    """So that two ways to write the same thing give the same point."""
    spellings: Flat = {"shaping.free": tuple(sorted(set(settings.shaping.free)))}
    if settings.constellation.name == "":
        raise InputError('constellation.name = "": expected a name such as "16-qam"')
    if settings.constellation.name is not None:
        try:
            spellings["constellation.name"] = canonical_name(settings.constellation.name)
        except InputError as error:
            raise InputError(f"constellation.name = {error}") from None
    return spellings


def _changed_keys(flat: Flat, settings: Settings, defaults: Flat) -> list[str]:
    """Those that the user has set to something other than their default."""
    changed = []
    for name, value in flat.items():
        if value is not None and name in KEYS:
            default = KEYS[name].default if defaults.get(name) is None else defaults[name]
            if value_of(settings, name) != default:
                changed.append(name)
    return changed


def make_point(flat: Flat, inputs: Inputs) -> Point:
    """Check the keys, read the files and code that they name, fill in the defaults, and drop what has no effect."""
    settings = to_settings(flat)
    data = inputs.data_for(settings)
    code = inputs.code_for(settings, flat)
    if settings.coding.net_rate and not settings.has_code:
        raise InputError('coding.net_rate needs study = "coded"; shaping.entropy sets the entropy')

    defaults = _dependent_defaults(settings, data, code)
    filled = flat | {name: value for name, value in defaults.items() if value is not None and flat.get(name) is None}
    filled |= _canonical_spellings(settings)
    settings = to_settings(filled)

    ignored = ignored_keys(settings, _changed_keys(flat, settings, defaults))
    idle = idle_keys(settings, filled)
    if dropped := [name for name, why in idle.items() if why]:
        settings = to_settings(filled | dict.fromkeys(dropped))
    warnings = {name: idle.get(name) or ignored.get(name, "") for name in idle | ignored if flat.get(name) is not None}

    seed_from = None
    unseen = [name for name, why in ignored.items() if why]
    if unseen and settings.study == "papr" and not sees_the_link(settings):
        # New noise at each value of such a key would look like an effect.
        seed_from = make_point(flat | dict.fromkeys(unseen), inputs).key
    return Point(settings, data, warnings | idle_arguments(flat), code, tuple(defaults), seed_from)


def build_link(point: Point) -> Link:
    """The model that the keys describe. Values that contradict each other are refused."""
    link = Link(build_waveform(point), build_led(point), build_channel(point), build_receiver(point))
    link = with_fading(point, link)
    scheme = link.waveform.scheme
    with user_code(SCHEME_KEY, scheme.check) if SCHEME_KEY in point.code else contextlib.nullcontext():
        scheme.check(link)
    return link


def _make_plugin(table: PluginTable, code: UserClass) -> Plugin:
    from simulator.settings.usercode.library import instantiate, keyword_arguments

    kind = code.load()
    plugin: Plugin = instantiate(table.owner, kind, keyword_arguments(table.arguments, kind))
    return plugin


def plugins_of(point: Point) -> tuple[PluginUse, ...]:
    """Those that are switched on, in the order written."""
    return tuple(
        PluginUse(table.name, functools.partial(_make_plugin, table, point.code[table.owner]))
        for table in point.settings.plugins
    )
