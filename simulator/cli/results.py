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
    from simulator.report.tables import heading, table
    from simulator.results.caveats import caveats

    result = simulator.load(path)
    if scenario:
        click.echo(printable(result.attrs["scenario"]), nl=False)
        return
    notes = [printable(f"Note: {line}") for line in caveats(result)]
    click.echo("\n".join([heading(result), table(result, quantities, None if all_rows else _ROWS_SHOWN), *notes]))


@command.command()
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=PATH)
@click.option(
    "-o", "--output", type=PATH, help="A .png or .pdf name writes both; or .svg or .eps.  [default: beside RESULT]"
)
@click.option("--kind", help="Such as curves, map, constellation, subcarriers or ccdf; a wrong name lists them all.")
@click.option("-x", "--x", multiple=True, help="The sweep axis or quantity along x; repeat it for a panel each.")
@click.option("-y", "--y", help="The quantity to draw, such as mi, gmi, ber or bit_rate.")
@click.option("--panels", multiple=True, metavar="AXIS", help="A sweep axis that splits the figure; up to twice.")
@click.option("--width", help="column, page, or a length such as 88mm, 3.5in or 252pt.")
@click.option("--title", help='In place of the scenario\'s title; "" leaves it out.')
@click.option("--xlabel", multiple=True, help="The label of x, once for each x. Labels may hold $formulas$.")
@click.option("--ylabel", help="The label of y.")
@click.option(
    "--legend", multiple=True, metavar="NAME", help="A curve's name; give one for each, in the legend's order."
)
@click.option("--short-legend", is_flag=True, help="Name the curves alone, and do not explain the lines and markers.")
@click.option("--format", "formats", multiple=True, help="png, pdf, svg or eps, to write that alone; may be repeated.")
def plot(paths: tuple[Path, ...], output: Path | None, formats: tuple[str, ...], **options: Any) -> None:
    """Draw a result as PNG and PDF, or overlay several. It works on a run in progress."""
    from simulator.report.page import files_for, save

    stem = f"{paths[0].stem}-overlay" if len(paths) > 1 else paths[0].stem
    figure = simulator.plot(paths, **{name: value for name, value in options.items() if value != ()})
    files = files_for(output or paths[0].with_name(f"{stem}.{formats[0] if formats else 'png'}"), formats)
    save(figure, files)
    click.echo(f"Figure: {', '.join(map(str, files))}")


@command.command("required-ebn0")
@click.argument("path", metavar="RESULT", type=PATH)
@click.option("--ber", type=float, help="The target bit error rate, such as 1e-3.")
@click.option("--fer", type=float, help="The target frame error rate of a coded link.")
@click.option("--axis", help="The Eb/N0 to give: signal, electrical, optical or drive.  [default: the swept one]")
def required_ebn0(path: Path, **options: Any) -> None:
    """Print the Eb/N0 at which each curve meets a target error rate, with its 95 % interval and its prediction."""
    click.echo(simulator.required_ebn0(path, **options))


@command.command()
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=PATH)
def validate(paths: tuple[Path, ...]) -> int:
    """Compare each prediction with its simulation. Exits with 1 on a mismatch."""
    reports = [simulator.validate(path) for path in paths]
    click.echo("\n\n".join(f"{path}\n{report}" for path, report in zip(paths, reports, strict=True)))
    return 0 if all(reports) else MISMATCH


@command.command()
@click.argument("path", metavar="RESULT", type=PATH)
@click.option("-o", "--output", type=PATH, help="A .csv, .xlsx or .mat file.  [default: beside RESULT]")
@click.option(
    "--format", "kind", type=click.Choice(["csv", "xlsx", "mat"]), help="The format where no output is named."
)
@click.option("--excel", is_flag=True, help="Write the CSV for Excel, so that accents and text such as 1/2 survive.")
def export(path: Path, output: Path | None, kind: str | None, excel: bool) -> None:
    """Write a result as CSV, as a workbook, or as a file for MATLAB and Octave."""
    result = simulator.load(path)
    if output and kind and output.suffix.lower() != f".{kind}":
        raise InputError(f"--format {kind} contradicts the name {output}")
    output = output or path.with_suffix(f".{kind or 'csv'}")
    click.echo(f"Exported: {', '.join(map(str, simulator.export(result, output, excel=excel)))}")
