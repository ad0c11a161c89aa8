"""The command pcs-ofdm, and what its subcommands share."""

from pathlib import Path
from typing import Any

import click

import simulator
from simulator.errors import InputError

PATH = click.Path(path_type=Path, readable=False)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(simulator.__version__, prog_name="pcs-ofdm")
def command() -> None:
    """Simulate optical OFDM with probabilistic constellation shaping under LED clipping.

    Exit codes: 0 done, 1 validation failed, 2 bad input or a failed point, 130 interrupted.
    """


def overrides_from(assignments: tuple[str, ...]) -> dict[str, Any]:
    from simulator.settings.values import parse_value

    if bad := [text for text in assignments if "=" not in text]:
        raise InputError(f"--set {bad[0]}: expected KEY=VALUE, such as --set drive.ebn0_db=10")
    pairs = (text.split("=", 1) for text in assignments)
    return {name.strip().replace('"', ""): parse_value(value.strip()) for name, value in pairs}
