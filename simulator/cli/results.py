"""The subcommands that work on result files."""

from pathlib import Path
from typing import Any

import click

import simulator
from simulator.cli.group import PATH, command
from simulator.errors import InputError
from simulator.process import MISMATCH
from simulator.report.text import printable

_ROWS_SHOWN = 200


@command.command()
@click.argument("path", metavar="RESULT", type=PATH)
@click.argument("quantities", nargs=-1)
@click.option("--all", "all_rows", is_flag=True, help="Print every row of a long sweep.")
@click.option("--scenario", is_flag=True, help="Print the scenario that the result holds, as TOML.")
def show(path: Path, quantities: tuple[str, ...], all_rows: bool, scenario: bool) -> None:
    """Print a result as a table: its main quantities, or the named ones. It works on a run in progress."""
    from simulator.report.tables import caveats, heading, table

    result = simulator.load(path)
    if scenario:
        click.echo(printable(result.attrs["scenario"]), nl=False)
        return
    notes = [printable(f"Note: {line}") for line in caveats(result)]
    click.echo("\n".join([heading(result), table(result, quantities, None if all_rows else _ROWS_SHOWN), *notes]))


@command.command()
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", type=PATH, help="A .png or .pdf name writes both; or .svg.  [default: beside RESULT]")
@click.option("--kind", help="curves, map, constellation, subcarriers, ccdf, convergence, timing or net-rate.")
@click.option("-x", "--x", help="The sweep axis or quantity along x.")
@click.option("-y", "--y", help="The quantity to draw, such as mi, gmi, ber or bit_rate.")
@click.option("--panels", multiple=True, metavar="AXIS", help="A sweep axis that splits the figure; up to twice.")
def plot(paths: tuple[Path, ...], output: Path | None, panels: tuple[str, ...], **choices: Any) -> None:
    """Draw a result as PNG and PDF, or overlay several. It works on a run in progress."""
    from simulator.report.figures import save

    figure = simulator.plot(paths, panels=panels or None, **choices)
    beside = paths[0].with_name(f"{paths[0].stem}{'-overlay' * (len(paths) > 1)}.png")
    click.echo(f"Figure: {', '.join(map(str, save(figure, output or beside)))}")


@command.command()
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=PATH)
def validate(paths: tuple[Path, ...]) -> int:
    """Compare each prediction with its simulation. Exits with 1 on a mismatch."""
    reports = [simulator.validate(path) for path in paths]
    click.echo("\n\n".join(f"{path}\n{report}" for path, report in zip(paths, reports, strict=True)))
    return 0 if all(reports) else MISMATCH


@command.command()
@click.argument("path", metavar="RESULT", type=PATH)
@click.option("-o", "--output", type=PATH, help="A .csv or .mat file.  [default: beside RESULT]")
@click.option("--format", "kind", type=click.Choice(["csv", "mat"]), help="The format where no output is named.")
def export(path: Path, output: Path | None, kind: str | None) -> None:
    """Write a result as CSV, or as a MATLAB file."""
    result = simulator.load(path)
    if output and kind and output.suffix.lower() != f".{kind}":
        raise InputError(f"--format {kind} contradicts the name {output}")
    output = output or path.with_suffix(f".{kind or 'csv'}")
    click.echo(f"Exported: {', '.join(map(str, simulator.export(result, output)))}")
