"""Scenarios to start from, short or with every key, and the keys as the manual's table."""

import typing
from pathlib import Path
from typing import Any, Literal

from simulator.errors import InputError, suggestion
from simulator.settings.keys import KEYS, SECTIONS
from simulator.settings.values import to_settings, to_toml

JOBS = ("link", "ber", "shaping", "papr", "coded", "plugin", "room", "bench")
"""Each has a short scenario in `starters/`, whose first line says what it is for."""

_STARTERS = Path(__file__).with_name("starters")
_IDEA_FILE = "IDEA_FILE"  # stands for the name of the Python file that comes with a starter
_STUDY_OF_TABLE = {"papr": "papr", "coding": "coded", "convergence": "convergence"}
_PLUGINS_AND_SWEEP = """
# [plugins.mine]                    # Your own idea, under any name; see `pcs-ofdm new --job plugin`
# use = "slm"                       # FILE.py:CLASS, MODULE:CLASS or a bundled name. Other keys are its arguments

[sweep]  # Any key, as a list or a range with both ends included. The axes keep this order.
# "drive.ebn0_db" = { start = 0, stop = 20, step = 1 }
# "shaping.method" = ["uniform", "optimal"]
"""


def _starter_text(job: str) -> str:
    if job not in JOBS:
        raise InputError(f"--job {job}: expected one of {', '.join(JOBS)}{suggestion(job, JOBS)}")
    return (_STARTERS / f"{job}.toml").read_text("utf-8")


def purpose(job: str) -> str:
    return _starter_text(job).partition("\n")[0].removeprefix("# ").removesuffix(".")


def starter(job: str, idea_file: str) -> tuple[str, str | None]:
    """A short scenario that runs as it is, and the Python code that it expects in `idea_file`, if any."""
    purpose_line, _, rest = _starter_text(job).partition("\n\n")
    hint = "# `pcs-ofdm new --all` lists every key, and `pcs-ofdm new --jobs` the other starts."
    code = (_STARTERS / f"{job}.py.txt").read_text("utf-8") if _IDEA_FILE in rest else None
    return f"{purpose_line}\n{hint}\n\n{rest.replace(_IDEA_FILE, to_toml(idea_file)[1:-1])}", code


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
