"""The keys that name code or feed it: `waveform.scheme` with the table `[scheme]`, and the tables `[plugins.NAME]`."""

import functools
import math
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from simulator.errors import InputError

PLUGINS = "plugins"
_PREFIX = f"{PLUGINS}."
SCHEME_KEY = "waveform.scheme"
SCHEME = "scheme"  # the table of its arguments
_EXAMPLE = 'a plug-in is a table [plugins.NAME], with a line such as use = "ideas.py:MyIdea" and its arguments'

Arguments = tuple[tuple[str, Any], ...]
"""Of a user's class, in the order of their names."""


class Recorded(str):
    """The name of code as somebody's result file gives it. It is a record, and is never followed."""

    override = ""  # the value of --set that would name it anew

    def names(self, given: Any) -> bool:
        """Whether the user has given a class of the same name."""
        if isinstance(given, type):
            return given.__qualname__ == self.rpartition(":")[2]
        return is_own_code(given) and given.rpartition(":")[2] == self.rpartition(":")[2]

    def named_anew(self, given: Any) -> Any:
        """What may stand for it, now that the user has named `given`: this class, or another from the same file."""
        if self.names(given):
            return given
        if isinstance(given, str) and _file_name(given) == _file_name(self):
            return f"{given.rpartition(':')[0]}:{self.rpartition(':')[2]}"
        return self


def _file_name(reference: str) -> str:
    return PureWindowsPath(reference.rpartition(":")[0]).name  # which knows both kinds of slash


class PluginTable(NamedTuple):
    """A table [plugins.NAME] that is switched on."""

    name: str
    use: str
    arguments: Arguments

    @property
    def owner(self) -> str:
        """What messages call it."""
        return f"{PLUGINS}.{self.name}"


@functools.lru_cache  # each point of a sweep asks again
def in_plugins(name: str) -> bool:
    return name == PLUGINS or name.startswith(_PREFIX)


def is_plugin_key(name: str) -> bool:
    """Whether the name has the form plugins.NAME.KEY."""
    return in_plugins(name) and name.count(".") == 2


@functools.lru_cache
def is_scheme_argument(name: str) -> bool:
    """Whether the name has the form scheme.NAME."""
    table, _, inner = name.partition(".")
    return table == SCHEME and inner.isidentifier()


def use_key(name: str) -> str:
    """The key `use` of the table that this plug-in key is in."""
    return f"{name.rpartition('.')[0]}.use"


def names_code(name: str) -> bool:
    return name == SCHEME_KEY or (is_plugin_key(name) and name.endswith(".use"))


def is_own_code(value: Any) -> bool:
    """Whether the value of such a key is the user's code, and not the name of something built in."""
    return isinstance(value, type) or (isinstance(value, str) and ":" in value)


def class_text(kind: type) -> str:
    """How a scenario's text names a class that was handed over from Python."""
    return f"{kind.__module__}:{kind.__qualname__}"


def check_plugin_key(name: str) -> str:
    parts = name.split(".")
    if len(parts) != 3 or not parts[1] or not parts[1].isprintable() or not parts[2].isidentifier():
        raise InputError(f"{name}: {_EXAMPLE}; NAME has no dot")
    return name


def _is_storable(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_storable, value))
    if isinstance(value, Mapping):
        return all(isinstance(name, str) and _is_storable(inner) for name, inner in value.items())
    return value is None or isinstance(value, str | int) or (isinstance(value, float) and not math.isnan(value))


def _check_value(name: str, value: Any) -> None:
    shown = value if isinstance(value, int | float) else f"a {type(value).__name__}"
    if names_code(name):
        if not isinstance(value, str | type | None):
            raise InputError(
                f'{name} = {shown}: expected "FILE.py:CLASS", "MODULE:CLASS", a bundled name or the class itself, '
                "with its arguments as keys beside it"
            )
    elif not _is_storable(value):
        raise InputError(
            f"{name} = {shown}: a result must be able to store an argument, so expected real numbers other than nan, "
            "text, true or false, or lists and tables of these"
        )


def plugin_tables(flat: Mapping[str, Any]) -> tuple[PluginTable, ...]:
    """Those that are switched on, in the order in which they first appear."""
    tables: dict[str, dict[str, Any]] = {}
    for name in filter(in_plugins, flat):
        _check_value(name, flat[name])
        _, table, inner = name.split(".")
        tables.setdefault(table, {})[inner] = flat[name]
    found = []
    for table, values in tables.items():
        if (use := values.pop("use", None)) is not None:
            text = class_text(use) if isinstance(use, type) else str(use)
            found.append(PluginTable(table, text, tuple(sorted(values.items()))))
    return tuple(found)


def scheme_arguments(flat: Mapping[str, Any]) -> Arguments:
    """A built-in scheme takes none, so that a sweep may hold it beside the user's."""
    names = sorted(filter(is_scheme_argument, flat))
    for name in names:
        _check_value(name, flat[name])
    return tuple((name.partition(".")[2], flat[name]) for name in names if is_own_code(flat.get(SCHEME_KEY)))


def idle_arguments(flat: Mapping[str, Any]) -> dict[str, str]:
    """For each argument of a scheme: why it has no effect, or "" if it has one."""
    why = "" if is_own_code(flat.get(SCHEME_KEY)) else f'has no effect without {SCHEME_KEY} = "FILE.py:CLASS"'
    return {name: why and f"{name} {why}" for name in filter(is_scheme_argument, flat)}


def check_every_table_has_use(names: set[str]) -> None:
    """`names` are all keys that a scenario sets, in its sweep too."""
    for name in sorted(filter(in_plugins, names)):
        if use_key(name) not in names:
            known = sorted(other.split(".")[1] for other in names if in_plugins(other) and names_code(other))
            advice = f"the scenario's plug-ins are {', '.join(known)}" if known else _EXAMPLE
            raise InputError(f"{name} is set, but {use_key(name)} is missing; {advice}")
