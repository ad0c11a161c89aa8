"""The command pcs-ofdm. Each subcommand imports what it needs, so that --help is instant."""

import tomllib
from pathlib import Path
from typing import Any

import click

import simulator
from simulator.errors import InputError
from simulator.process import BAD_INPUT, MISMATCH, guarded_process
from simulator.report.text import printable

_PATH = click.Path(path_type=Path, readable=False)
_ROWS_AFTER_RUN, _ROWS_SHOWN = 24, 200


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(simulator.__version__, prog_name="pcs-ofdm")
def command() -> None:
    """Simulate optical OFDM with probabilistic constellation shaping under LED clipping.

    Exit codes: 0 done, 1 validation failed, 2 bad input or a failed point, 130 interrupted.
    """


def _overrides(assignments: tuple[str, ...]) -> dict[str, Any]:
    from simulator.settings.values import parse_value

    if bad := [text for text in assignments if "=" not in text]:
        raise InputError(f"--set {bad[0]}: expected KEY=VALUE, such as --set drive.ebn0_db=10")
    pairs = (text.split("=", 1) for text in assignments)
    return {name.strip().replace('"', ""): parse_value(value.strip()) for name, value in pairs}


@command.command()
@click.argument("scenario")
@click.option("-o", "--output", type=_PATH, help="The result file.  [default: results/NAME.h5]")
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
    result = simulator.run(scenario, output, overrides=_overrides(assignments), progress=not quiet, **options)
    if not quiet:
        from simulator.report.tables import heading, table

        click.echo(f"{heading(result)}\n{table(result, most_rows=_ROWS_AFTER_RUN)}\nResult: {output}")
    return BAD_INPUT if (result["failure"] != "").any() else 0


@command.command()
@click.argument("path", metavar="RESULT", type=_PATH)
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
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=_PATH)
@click.option("-o", "--output", type=_PATH, help="A .png or .pdf name writes both; or .svg.  [default: beside RESULT]")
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
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=_PATH)
def validate(paths: tuple[Path, ...]) -> int:
    """Compare each prediction with its simulation. Exits with 1 on a mismatch."""
    reports = [simulator.validate(path) for path in paths]
    click.echo("\n\n".join(f"{path}\n{report}" for path, report in zip(paths, reports, strict=True)))
    return 0 if all(reports) else MISMATCH


@command.command()
@click.argument("path", metavar="RESULT", type=_PATH)
@click.option("-o", "--output", type=_PATH, help="A .csv or .mat file.  [default: beside RESULT]")
@click.option("--format", "kind", type=click.Choice(["csv", "mat"]), help="The format where no output is named.")
def export(path: Path, output: Path | None, kind: str | None) -> None:
    """Write a result as CSV, or as a MATLAB file."""
    result = simulator.load(path)
    if output and kind and output.suffix.lower() != f".{kind}":
        raise InputError(f"--format {kind} contradicts the name {output}")
    output = output or path.with_suffix(f".{kind or 'csv'}")
    click.echo(f"Exported: {', '.join(map(str, simulator.export(result, output)))}")


@command.command("list")
def list_scenarios() -> None:
    """List the bundled scenarios."""
    from simulator.settings.bundled import bundled

    for name, path in bundled().items():
        click.echo(f"{name:<16}{tomllib.loads(path.read_text('utf-8'))['title']}")


@command.command()
@click.argument("path", metavar="[FILE]", required=False, type=_PATH)
@click.option("-o", "--output", type=_PATH, help="The same as FILE.")
@click.option("--study", default="link", show_default=True, help="The study whose keys it has.")
def new(path: Path | None, output: Path | None, study: str) -> None:
    """Write a commented scenario with every key, to a new FILE or to standard output."""
    from simulator.files.atomic import write_whole
    from simulator.settings.template import template

    text, path = template(study), path or output
    if path is None:
        click.echo(text.encode(), nl=False)
    elif path.exists():
        raise InputError(f"{path} exists already; choose another name")
    else:
        write_whole(path, [text.encode()])
        click.echo(f"Scenario: {path}")


def main() -> None:
    guarded_process(lambda: command.main(prog_name="pcs-ofdm", standalone_mode=False))
