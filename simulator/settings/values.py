"""Settings as a flat table of dotted keys, and checking their names and values."""

import functools
import operator
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from simulator.errors import InputError, suggestion
from simulator.settings.code_keys import (
    PLUGINS,
    SCHEME,
    SCHEME_KEY,
    check_plugin_key,
    class_text,
    in_plugins,
    is_plugin_key,
    is_scheme_argument,
    plugin_tables,
    scheme_arguments,
)
from simulator.settings.fields import Flat, Section
from simulator.settings.keys import EXCLUSIVE, KEYS, SECTIONS, TABLES, Settings
from simulator.settings.toml_format import brief

_EXCLUDED_BY = {
    name: {other for group in EXCLUSIVE if name in group for other in group} - {name}
    for name in set().union(*EXCLUSIVE)
}
_GETTERS = {name: operator.attrgetter(name) for name in KEYS}
_OUR_WORDS_FOR_PYDANTICS = {
    "Input should be a valid integer": "expected a whole number",
    "Input should be a valid number": "expected a number",
    "Input should be a valid boolean": "expected true or false",
    "Input should be a valid string": "expected text in quotes",
    "Input should be a valid tuple": "expected a list",
    "Input should be": "expected",
}


def is_key(name: str) -> bool:
    return name in KEYS or is_plugin_key(name) or is_scheme_argument(name)


def check_key(name: str) -> str:
    """The name, if it is that of a key."""
    if in_plugins(name):
        return check_plugin_key(name)
    if is_scheme_argument(name):
        return name
    if name in SECTIONS:
        inside = ", ".join(each for each in KEYS if each.startswith(f"{name}."))
        raise InputError(f"{name} is a table, not a key; its keys are {inside}")
    if name not in KEYS:
        table, _, rest = name.partition(".")
        advice = suggestion(name, [*KEYS, f"{PLUGINS}.{rest}"] if suggestion(table, [PLUGINS]) else KEYS)
        raise InputError(f"unknown key {name}{advice or '; `pcs-ofdm new --all` lists all keys'}")
    return name


def plain(value: Any) -> Any:
    """A value from TOML or from Python as plain data: tuples for sequences, and None for "none"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return tuple(map(plain, value))
    if isinstance(value, Mapping):
        return {name: plain(inner) for name, inner in value.items()}
    if isinstance(value, os.PathLike) and not isinstance(value, type):
        return os.fspath(value)
    return None if isinstance(value, str) and value == "none" else value


def _flatten_entry(name: str, value: Any) -> Flat:
    if is_key(name) or not isinstance(value, Mapping):
        return {check_key(name): plain(value)}
    if not value and name not in (*SECTIONS, PLUGINS, SCHEME):
        if in_plugins(name):
            raise InputError(f'[{name}] needs a line such as use = "ideas.py:MyIdea"')
        raise InputError(f"unknown table [{name}]{suggestion(name, (*SECTIONS, PLUGINS))}")
    return flatten(value, f"{name}.")


def flatten(table: Mapping[str, Any], prefix: str = "") -> Flat:
    """Nested tables and dotted keys may be mixed."""
    flat: Flat = {}
    for name, value in table.items():
        inner = _flatten_entry(f"{prefix}{name}", value)
        if twice := flat.keys() & inner.keys():
            raise InputError(f"{min(twice)} is set twice")
        flat |= inner
    return flat


def displaced_by(changes: Flat) -> set[str]:
    """The keys that these changes set, and those that they exclude and so unset."""
    return set(changes).union(*(_EXCLUDED_BY.get(name, ()) for name, value in changes.items() if value is not None))


def overridden(flat: Flat, changes: Flat) -> Flat:
    """A changed key keeps its place, since the order of plug-ins matters."""
    excluded = displaced_by(changes) - changes.keys()
    return {name: value for name, value in flat.items() if name not in excluded} | changes


def _nested(flat: Flat) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for name, value in flat.items():
        if value is None or in_plugins(name) or is_scheme_argument(name):
            continue
        section, _, inner = name.rpartition(".")
        is_class = name == SCHEME_KEY and isinstance(value, type)
        (nested.setdefault(section, {}) if section else nested)[inner] = class_text(value) if is_class else value
    return nested | {PLUGINS: plugin_tables(flat), SCHEME: scheme_arguments(flat)}


@functools.cache
def _default_tables() -> dict[str, Section]:
    """All points share them, which saves a long sweep much time."""
    return {name: table() for name, table in TABLES.items()}


def to_settings(flat: Flat) -> Settings:
    """Check each value on its own."""
    for name in flat.keys() & _EXCLUDED_BY.keys():
        if flat[name] is not None and any(flat.get(other) is not None for other in _EXCLUDED_BY[name]):
            given = sorted(each for each in (name, *_EXCLUDED_BY[name]) if flat.get(each) is not None)
            raise InputError(f"{' and '.join(given)} are both set; keep one")
    try:
        return Settings.model_validate(_default_tables() | _nested(flat))
    except ValidationError as error:
        problems = {}
        for problem in error.errors():
            depth = 2 if problem["loc"][0] in SECTIONS else 1
            name = ".".join(map(str, problem["loc"][:depth]))
            problems[name] = _describe(name, flat.get(name), problem["msg"])
        raise InputError("\n".join(problems.values())) from None


def _describe(name: str, value: Any, message: str) -> str:
    if value is None:
        return f'{name} is missing; add a line such as {name} = "link" above the first table'
    for theirs, ours in _OUR_WORDS_FOR_PYDANTICS.items():
        message = message.replace(theirs, ours)
    message = re.sub(r"expected (greater|less)", r"expected a value \1", message)
    return f"{name} = {brief(value)}: {message}"


def value_of(settings: Settings, name: str) -> Any:
    return _GETTERS[name](settings)
