"""The subcommands that write, list and run scenarios."""

import tomllib
from pathlib import Path
from typing import Any

import click

import simulator
from simulator.cli.group import PATH, command, overrides_from
from simulator.errors import InputError
from simulator.process import BAD_INPUT

_ROWS_AFTER_RUN = 24


@command.command()
@click.argument("scenario")
@click.option("-o", "--output", type=PATH, help="The result file.  [default: results/NAME.h5]")
@click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Set a key, or sweep one: sweep.KEY=[1,2]."
)
@click.option("--threads", type=int, help="Threads, or workers of a local cluster.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, or on a new one with `local`.")
@click.option("--fresh", is_flag=True, help="Start again, replacing whatever the output holds.")
@click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")
def run(scenario: str, output: Path | None, assignments: tuple[str, ...], quiet: bool, **options: Any) -> int:
    """Run a scenario: a TOML file, a bundled name, or a result file. The same command resumes or extends a run."""
    output = output or Path("results") / f"{Path(scenario).stem}.h5"
    result = simulator.run(scenario, output, overrides=overrides_from(assignments), progress=not quiet, **options)
    if not quiet:
        from simulator.report.tables import heading, table

        click.echo(f"{heading(result)}\n{table(result, most_rows=_ROWS_AFTER_RUN)}\nResult: {output}")
    return BAD_INPUT if (result["failure"] != "").any() else 0


@command.command("list")
def list_scenarios() -> None:
    """List the bundled scenarios."""
    from simulator.settings.bundled import bundled

    for name, path in bundled().items():
        click.echo(f"{name:<16}{tomllib.loads(path.read_text('utf-8'))['title']}")


@command.command()
@click.argument("path", metavar="[FILE]", required=False, type=PATH)
@click.option("-o", "--output", type=PATH, help="The same as FILE.")
@click.option("--study", default="link", show_default=True, help="The study whose keys it has.")
def new(path: Path | None, output: Path | None, study: str) -> None:
    """Write a commented scenario with every key, to a new FILE or to standard output."""
    from simulator.results.atomic import write_whole
    from simulator.settings.template import template

    text, path = template(study), path or output
    if path is None:
        click.echo(text.encode(), nl=False)
    elif path.exists():
        raise InputError(f"{path} exists already; choose another name")
    else:
        write_whole(path, [text.encode()])
        click.echo(f"Scenario: {path}")
