"""Settings as a flat table of dotted keys: checking them, and writing them as TOML."""

import difflib
import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from simulator.errors import InputError
from simulator.settings.fields import Flat
from simulator.settings.keys import KEYS, RIVALS, SECTIONS, Settings

_RIVALS_OF = {name: set(group) - {name} for group in RIVALS for name in group}
_PHRASES = {
    "Input should be a valid integer": "expected a whole number",
    "Input should be a valid number": "expected a number",
    "Input should be a valid boolean": "expected true or false",
    "Input should be a valid string": "expected text in quotes",
    "Input should be a valid tuple": "expected a list",
    "Input should be": "expected",
}


def suggestion(word: str, choices: Iterable[str]) -> str:
    """ "; did you mean …?" or nothing. The part after a dot may match on its own."""
    choices, last = list(choices), word.lower().rsplit(".", 1)[-1]
    close = difflib.get_close_matches(word.lower(), choices, 1, 0.9)
    close = close or [choice for choice in choices if choice.rsplit(".", 1)[-1] == last]
    close = close or [choice for choice in choices if len(last) > 2 and f".{last}_" in f".{choice}"]
    for near in difflib.get_close_matches(last, [choice.rsplit(".", 1)[-1] for choice in choices], 1, 0.7):
        close = close or [choice for choice in choices if choice.rsplit(".", 1)[-1] == near]
    close = [choice for choice in close if choice.split(".")[0] == word.split(".")[0]] or close
    close = close or difflib.get_close_matches(word.lower(), choices, 1, 0.8)
    return f"; did you mean {' or '.join(close)}?" if close else ""


def check_key(name: str) -> str:
    if name in SECTIONS:
        inside = ", ".join(each for each in KEYS if each.startswith(f"{name}."))
        raise InputError(f"{name} is a table, not a key; its keys are {inside}")
    if name not in KEYS:
        raise InputError(f"unknown key {name}{suggestion(name, KEYS) or '; `pcs-ofdm new` lists all keys'}")
    return name


def plain(value: Any) -> Any:
    """A value from TOML or from Python as plain data: tuples for sequences, and None for "none"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return tuple(map(plain, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, str) and value == "none" else value


def flatten(table: Mapping[str, Any], prefix: str = "") -> Flat:
    """Nested tables and dotted keys may be mixed."""
    flat: Flat = {}
    for name, value in table.items():
        name = f"{prefix}{name}"
        nested = isinstance(value, Mapping) and name not in KEYS
        if nested and not value and name not in SECTIONS:
            raise InputError(f"unknown table [{name}]{suggestion(name, SECTIONS)}")
        inner = flatten(value, f"{name}.") if nested else {check_key(name): plain(value)}
        if twice := flat.keys() & inner.keys():
            raise InputError(f"{min(twice)} is set twice")
        flat |= inner
    return flat


def displaced_by(changes: Flat) -> set[str]:
    """The keys that these changes set, and the rivals that they unset."""
    return set(changes).union(*(_RIVALS_OF.get(name, ()) for name, value in changes.items() if value is not None))


def overridden(flat: Flat, changes: Flat) -> Flat:
    gone = displaced_by(changes)
    return {name: value for name, value in flat.items() if name not in gone} | changes


def to_settings(flat: Flat) -> Settings:
    """Check each value on its own."""
    nested: dict[str, Any] = {section: {} for section in SECTIONS}
    for name, value in flat.items():
        if value is not None:
            section, _, inner = name.rpartition(".")
            (nested[section] if section else nested)[inner] = value
    for group in RIVALS:
        if len(given := [name for name in group if flat.get(name) is not None]) > 1:
            raise InputError(f"{' and '.join(given)} are both set; keep one")
    try:
        return Settings.model_validate(nested)
    except ValidationError as error:
        problems = {}
        for problem in error.errors():
            name = ".".join(map(str, problem["loc"][: 2 if problem["loc"][0] in SECTIONS else 1]))
            problems[name] = _describe(name, flat.get(name), problem["msg"])
        raise InputError("\n".join(problems.values())) from None


def _describe(name: str, value: Any, message: str) -> str:
    if value is None:
        return f'{name} is missing; add a line such as {name} = "link" above the first table'
    for phrase, ours in _PHRASES.items():
        message = message.replace(phrase, ours)
    message = re.sub(r"expected (greater|less)", r"expected a value \1", message)
    return f"{name} = {brief(value)}: {message}"


def value_of(settings: Settings, name: str) -> Any:
    section, _, inner = name.rpartition(".")
    return getattr(getattr(settings, section) if section else settings, inner)


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML, where a word or a list of words needs no quotes."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if listed := re.fullmatch(r"\[([^][]*)\]", text.strip()):
            return [parse_value(item.strip()) for item in listed[1].split(",")]
        try:
            return float(text)
        except ValueError:
            return {"True": True, "False": False}.get(text, text)
    return value


def to_toml(value: Any) -> str:
    """
    >>> print(to_toml({"shaping.free": ("scale",), "led.i_max_ma": float("inf"), "led.curve": None}))
    { "shaping.free" = ["scale"], "led.i_max_ma" = inf, "led.curve" = "none" }
    """
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{to_toml(name)} = {to_toml(inner)}" for name, inner in value.items()) + " }"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(to_toml, value))}]"
    if isinstance(value, float):
        return short if abs(value) >= 1e6 and float(short := f"{value:g}") == value else repr(value)
    if isinstance(value, str | bool) or value is None:
        return json.dumps("none" if value is None else value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)


def brief(value: Any) -> str:
    text = to_toml(value).removesuffix(".0")
    return text if len(text) <= 60 else f"{text[:56]} …"
