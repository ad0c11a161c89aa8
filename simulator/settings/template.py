"""Every key with its default and meaning: as a scenario to start from, and as the manual's table."""

import typing
from typing import Any, Literal

from simulator.settings.keys import KEYS, SECTIONS
from simulator.settings.toml_format import to_toml
from simulator.settings.values import to_settings

_STUDY_OF_TABLE = {"papr": "papr", "coding": "coded", "design": "coded", "convergence": "convergence"}
_PLUGINS_AND_SWEEP = """
# [plugins.mine]                    # Your own idea, under any name; see `pcs-ofdm new --job plugin`
# use = "slm"                       # FILE.py:CLASS, MODULE:CLASS or a bundled name. Other keys are its arguments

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
    description = str(KEYS[name].description)
    choices = ", ".join(map(str, _choices(KEYS[name].annotation)))
    if not choices:
        return description
    return f"{choices}. {description}" if description.startswith("Default") else f"{description}: {choices}"


def _template_line(name: str, study: str) -> str:
    field = KEYS[name]
    value = field.examples[0] if field.examples else field.default
    line = f"study = {to_toml(study)}" if name == "study" else f"# {name.rpartition('.')[2]} = {to_toml(value)}"
    return f"{line:<34}  # {_meaning(name)}"


def template(study: str | None) -> str:
    """A scenario that runs as it is, with each key as a comment: those of one study, or else all."""
    chosen = to_settings({"study": study or "link"}).study
    lines = ["# Remove the # before a key to change it. Paths are relative to this file.", ""]
    for table in ("", *SECTIONS):
        if study and _STUDY_OF_TABLE.get(table, chosen) != chosen:
            continue
        if table:
            lines += ["", f"[{table}]"]
        lines += [_template_line(name, chosen) for name in KEYS if name.rpartition(".")[0] == table]
    return "\n".join(lines) + "\n" + _PLUGINS_AND_SWEEP


def key_table() -> str:
    """All keys as Markdown."""
    rows = ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in KEYS.items():
        default = "" if field.examples else f"`{to_toml(field.default).removesuffix('.0')}`"
        rows.append(f"| `{name}` | {default} | {_meaning(name)} |")
    return "\n".join(rows) + "\n"
