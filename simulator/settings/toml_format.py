"""Reading and writing TOML: a scenario's text, a value on the command line, and a value in a message."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from simulator.errors import InputError
from simulator.limits import MAX_SCENARIO_BYTES
from simulator.settings.code_keys import class_text

_LONGEST_IN_MESSAGE = 60

# The likely cause where a line is not TOML.
_HINTS = {
    r"[“”‘’„]": "use straight quotes",
    r"[\u00a0\u200b\u202f\ufeff]": "it has an invisible or non-breaking space",
    r"=\s*-?\d+,\d+\s*(#|$)": "use a decimal point",
    r'"[^"]*\\': "write paths with / or in 'single quotes'",
    r"=\s*[−–]": "use the plain minus sign",
    r"=\s*(True|False)\b": "write true and false in lower case",
    r";\s*$|\[.*;": "separate values with commas, and end lines without a semicolon",
    r"=\s*-?\.\d": "write a digit before the decimal point",
    r"=\s*\d*-?[A-Za-z]": "put text in quotes",
    r"^[^=\[]*$": "start a comment or title with #",
}


def parse_toml(text: str, name: str) -> dict[str, Any]:
    if len(text) > MAX_SCENARIO_BYTES:
        raise InputError(f"{name}: the scenario is above the limit of {MAX_SCENARIO_BYTES // 2**20} MiB")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name}: lists or tables are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line[:300])), "")
        raise InputError(f"{name}: not valid TOML: {error}: {line.strip()[:100]!r}{hint}") from None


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
    """A value as a scenario would write it.

    >>> print(to_toml({"shaping.free": ("scale",), "led.i_max_ma": float("inf"), "led.curve": None}))
    { "shaping.free" = ["scale"], "led.i_max_ma" = inf, "led.curve" = "none" }
    """
    if isinstance(value, float):
        short = f"{value:g}"
        return short if abs(value) >= 1e6 and float(short) == value else repr(value)
    if isinstance(value, type):
        return to_toml(class_text(value))
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{to_toml(name)} = {to_toml(inner)}" for name, inner in value.items()) + " }"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(to_toml, value))}]"
    if isinstance(value, str | bool) or value is None:
        return json.dumps("none" if value is None else value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value)


def brief(value: Any) -> str:
    """A value for a message."""
    text = to_toml(value).removesuffix(".0")
    return text if len(text) <= _LONGEST_IN_MESSAGE else f"{text[: _LONGEST_IN_MESSAGE - 4]} …"
