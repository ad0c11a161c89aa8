"""The keys with their descriptions: as a commented scenario, and as the manual's tables."""

import typing
from typing import Any, Literal

from simulator.settings.keys import KEYS, SECTIONS
from simulator.settings.values import to_settings, to_toml

_ONLY_FOR = {"papr": "papr", "coding": "coded", "convergence": "convergence"}
_SWEEP = """
[sweep]  # Any key, as a list or a range with both ends included. The axes keep this order.
# "drive.ebn0_db" = { start = 0, stop = 20, step = 1 }
# "shaping.method" = ["uniform", "optimal"]
"""


def _choices(annotation: Any) -> list[str]:
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is Literal:
        return list(arguments)
    return [choice for argument in arguments for choice in _choices(argument)]


def _meaning(name: str) -> str:
    choices, description = ", ".join(_choices(KEYS[name].annotation)), str(KEYS[name].description)
    if not choices:
        return description
    return f"{choices}. {description}" if description.startswith("Default") else f"{description}: {choices}"


def template(study: str) -> str:
    """A scenario that runs as it is. Each other key of the study is there as a comment, with its default."""
    study = to_settings({"study": study}).study
    lines = ["# Remove the # before a key to change it. Paths are relative to this file.", ""]
    for section in ("", *SECTIONS):
        if _ONLY_FOR.get(section, study) != study:
            continue
        lines += ["", f"[{section}]"] * bool(section)
        for name, field in KEYS.items():
            if name.rpartition(".")[0] == section:
                value = to_toml(study if name == "study" else field.examples[0] if field.examples else field.default)
                line = f"{'# ' * (name != 'study')}{name.rpartition('.')[2]} = {value}"
                lines.append(f"{line:<34}  # {_meaning(name)}")
    return "\n".join(lines) + "\n" + _SWEEP


def key_table() -> str:
    """All keys as Markdown."""
    rows = ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in KEYS.items():
        default = "" if field.examples else f"`{to_toml(field.default).removesuffix('.0')}`"
        rows.append(f"| `{name}` | {default} | {_meaning(name)} |")
    return "\n".join(rows) + "\n"
