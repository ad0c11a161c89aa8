"""The subcommands of pcs-ofdm. Each imports what it needs, so that --help is instant."""

import sys
import tomllib
from pathlib import Path
from typing import Any

import click

import simulator
from simulator.errors import InputError
from simulator.process import BAD_INPUT, MISMATCH
from simulator.report.text import printable
from simulator.results.quantities import sent_bit_rate

PATH = click.Path(path_type=Path, readable=False)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(simulator.__version__, prog_name="pcs-ofdm")
def command() -> None:
    """Simulate optical OFDM with probabilistic constellation shaping under LED clipping.

    Exit codes: 0 done, 1 validation failed or no design found, 2 bad input or a failed point, 130 interrupted.
    """


def overrides_from(assignments: tuple[str, ...], option: str = "--set") -> dict[str, Any]:
    from simulator.settings.toml_format import parse_value

    if bad := [text for text in assignments if "=" not in text]:
        raise InputError(f"{option} {bad[0]}: expected KEY=VALUE, such as {option} drive.ebn0_db=10")
    pairs = (text.split("=", 1) for text in assignments)
    return {name.strip().replace('"', ""): parse_value(value.strip()) for name, value in pairs}


# Subcommands that write, list, design and run scenarios.

_ROWS_AFTER_RUN = 24
_NAME_WIDTH = 16
_HEADINGS = {
    "link": "Rates and errors of a simulated link",
    "capacity": "Predictions alone",
    "papr": "Peak-to-average power ratio",
    "coded": "Coded links",
}
_THREADS = click.option("--threads", type=int, help="Threads, or workers of a local cluster.  [default: all cores]")
_SCHEDULER = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler, or on a new one with `local`."
)
_FRESH = click.option("--fresh", is_flag=True, help="Start again, replacing whatever the output holds.")
_QUIET = click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")


@command.command()
@click.argument("scenario")
@click.option("-o", "--output", type=PATH, help="The result file.  [default: results/NAME.h5]")
@click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Set a key, or sweep one: sweep.KEY=[1,2]."
)
@_THREADS
@_SCHEDULER
@_FRESH
@_QUIET
def run(scenario: str, output: Path | None, assignments: tuple[str, ...], quiet: bool, **options: Any) -> int:
    """Run a scenario: a TOML file, a bundled name, or a result file. The same command resumes or extends a run."""
    output = output or Path("results") / f"{Path(scenario).stem}.h5"
    result = simulator.run(scenario, output, overrides=overrides_from(assignments), progress=not quiet, **options)
    if not quiet:
        from simulator.report.tables import heading, table

        click.echo(f"{heading(result)}\n{table(result, most_rows=_ROWS_AFTER_RUN)}\nResult: {output}")
    return BAD_INPUT if (result["failure"] != "").any() else 0


@command.command()
@click.argument("scenario")
@click.option("-o", "--output", type=PATH, help="The best design's scenario.  [default: results/NAME-best.toml]")
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Set a key, which the design keeps.")
@_THREADS
@_SCHEDULER
@_FRESH
@_QUIET
def design(scenario: str, output: Path | None, assignments: tuple[str, ...], quiet: bool, **options: Any) -> int:
    """Find the coded link that carries most over a scenario's LED and channel. The same command resumes the search.

    It keeps every key that the scenario sets, and chooses the rest. Exits with 1 if no design meets design.target_fer.
    """
    output = output or Path("results") / f"{Path(scenario).stem}-best.toml"
    found = simulator.design(scenario, output, overrides=overrides_from(assignments), progress=not quiet, **options)
    if found.best is None:
        click.echo(f"{found}\n{output} was not written.", err=quiet)
        return MISMATCH
    if not quiet:
        click.echo(f"{found}\nScenario: {output}\nFigure: {output.with_suffix('.png')}")
    return 0


@command.command("list")
@click.argument("words", nargs=-1)
def list_scenarios(words: tuple[str, ...]) -> None:
    """List the bundled scenarios, or those whose name, title or study has all the WORDS."""
    from simulator.settings.bundled import bundled

    scenarios = {name: tomllib.loads(path.read_text("utf-8")) for name, path in bundled().items()}
    width = max(_NAME_WIDTH, *(len(name) + 2 for name in scenarios))
    listed = []  # of (heading, line)
    for name, table in scenarios.items():
        line = f"{name:<{width}}{table['title']}"
        study = table.get("study", "link")
        if all(word.lower() in f"{line} {study}".lower() for word in words):
            listed.append((_HEADINGS.get(study, "Others"), line))
    if not listed:
        click.echo(f"No bundled scenario mentions {' and '.join(words)}.", err=True)
    elif not sys.stdout.isatty():  # a program gets one line for each, and nothing else
        click.echo("\n".join(line for _, line in listed))
    else:
        for heading in dict.fromkeys([*_HEADINGS.values(), "Others"]):
            if lines := [f"  {line}" for under, line in listed if under == heading]:
                click.echo("\n".join([click.style(heading, bold=True), *lines, ""]))
        click.echo("`pcs-ofdm run NAME` runs one, and `pcs-ofdm list WORD` narrows this list.")


def _idea_file(scenario: Path) -> str:
    """The name of the Python file beside a scenario: mine_idea.py for mine.toml, and idea.py for idea.toml."""
    says_so = scenario.stem.lower().endswith("idea") and scenario.suffix.lower() != ".py"
    return f"{scenario.stem}.py" if says_so else f"{scenario.stem}_idea.py"


def _write_new(files: dict[Path, str]) -> None:
    """All of them, or none."""
    from simulator.results.atomic import write_whole

    for path in files:
        if path.exists():
            raise InputError(f"{path} exists already; choose another name")
    for path, text in files.items():
        write_whole(path, [text.encode()])


@command.command()
@click.argument("path", metavar="[FILE]", required=False, type=PATH)
@click.option("-o", "--output", type=PATH, help="The same as FILE.")
@click.option(
    "--job", help="A short start: link (the default), ber, shaping, papr, coded, design, plugin, room or bench."
)
@click.option("--jobs", "lists_jobs", is_flag=True, help="Say what each of these is for.")
@click.option("--all", "every_key", is_flag=True, help="Every key, as a comment with its default.")
@click.option("--study", help="Every key of this study, as a comment with its default.")
def new(path: Path | None, output: Path | None, job: str | None, lists_jobs: bool, every_key: bool, study: str) -> None:
    """Write a scenario to start from, to a new FILE or to standard output."""
    from simulator.settings.bundled import JOBS, purpose, starter

    path = path or output
    if lists_jobs:
        click.echo("\n".join(f"{name:<10}{purpose(name)}" for name in JOBS))
        return
    if job and (every_key or study):
        raise InputError("--job gives a short start, and --all or --study the whole list of keys; choose one")
    idea_file = _idea_file(path or Path("my"))
    if every_key or study:
        from simulator.settings.template import template

        text, code = template(study), None
    else:
        text, code = starter((job or "link").lower(), idea_file)
    if path is None:
        if code is not None:
            raise InputError(f"--job {job} also writes a Python file, so name the scenario: pcs-ofdm new mine.toml")
        click.echo(text.encode(), nl=False)
    elif code is None:
        _write_new({path: text})
        click.echo(f"Scenario: {path}")
    else:
        _write_new({path: text, path.parent / idea_file: code})
        click.echo(f"Scenario: {path}\nPlug-in: {path.parent / idea_file}")


# Subcommands that work on result files.

_ROWS_SHOWN = 200
_AT = click.option("--at", multiple=True, metavar="KEY=VALUE", help="Only this value of a sweep axis; may be repeated.")


def _part_of(path: Path, at: tuple[str, ...]) -> "simulator.Result":
    """A case's name is text, even if it looks like a number."""
    values = overrides_from(at, "--at")
    if "case" in values:
        values["case"] = next(text for text in at if text.lstrip().startswith("case")).partition("=")[2].strip('" ')
    result = simulator.load(path)
    return result.select(values) if values else result


@command.command()
@click.argument("path", metavar="RESULT", type=PATH)
@click.argument("quantities", nargs=-1)
@click.option("--all", "all_rows", is_flag=True, help="Print every row of a long sweep.")
@click.option("--scenario", is_flag=True, help="Print the scenario that the result holds, as TOML.")
@click.option("--parameters", is_flag=True, help="Print the settings that had an effect, with the values really used.")
@_AT
def show(
    path: Path, quantities: tuple[str, ...], all_rows: bool, scenario: bool, parameters: bool, at: tuple[str, ...]
) -> None:
    """Print a result as a table: its main quantities, or the named ones. It works on a run in progress."""
    from simulator.report.tables import heading, table
    from simulator.results.notices import notices_of

    if scenario and parameters:
        raise InputError("--scenario gives what was asked for, and --parameters what was used; choose one")
    result = _part_of(path, at)
    if parameters:
        click.echo(simulator.parameters(result))
        return
    if scenario:
        click.echo(printable(result.attrs["scenario"]), nl=False)
        return
    notes = [printable(f"Note: {notice.text}") for notice in notices_of(result)]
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
@click.option("--best", multiple=True, metavar="AXIS", help="Draw only the best point along this sweep axis.")
@_AT
@click.option("--width", help="column, page, or a length such as 88mm, 3.5in or 252pt.")
@click.option("--title", help='In place of the scenario\'s title; "" leaves it out.')
@click.option("--xlabel", multiple=True, help="The label of x, once for each x. Labels may hold $formulas$.")
@click.option("--ylabel", help="The label of y.")
@click.option("--xlim", type=float, nargs=2, metavar="LOW HIGH", help="The ends of x, in the units of its label.")
@click.option("--ylim", type=float, nargs=2, metavar="LOW HIGH", help="The ends of y.")
@click.option("--xscale", type=click.Choice(["linear", "log"]), help="The scale of x.")
@click.option("--yscale", type=click.Choice(["linear", "log"]), help="The scale of y.")
@click.option(
    "--legend", multiple=True, metavar="NAME", help="A curve's name; give one for each, in the legend's order."
)
@click.option("--short-legend", is_flag=True, help="Name the curves alone, and do not explain the lines and markers.")
@click.option("--format", "formats", multiple=True, help="png, pdf, svg or eps, to write that alone; may be repeated.")
def plot(
    paths: tuple[Path, ...], output: Path | None, formats: tuple[str, ...], at: tuple[str, ...], **options: Any
) -> None:
    """Draw a result as PNG and PDF, or overlay several. A table of x and y, such as OTHER.csv, adds its curve.

    It works on a run in progress.
    """
    from simulator.api.reports import by_name, is_table
    from simulator.report.figures import files_for, save

    stem = f"{paths[0].stem}-overlay" if len(paths) > 1 else paths[0].stem
    sources = {name: path if is_table(path) else _part_of(path, at) for name, path in by_name(paths).items()}
    figure = simulator.plot(sources, **{name: value for name, value in options.items() if value != ()})
    files = files_for(output or paths[0].with_name(f"{stem}.{formats[0] if formats else 'png'}"), formats)
    save(figure, files)
    click.echo(f"Figure: {', '.join(map(str, files))}")


@command.command("required-ebn0")
@click.argument("path", metavar="RESULT", type=PATH)
@click.option("--ber", type=float, help="The target bit error rate, such as 1e-3.")
@click.option("--fer", type=float, help="The target frame error rate of a coded link.")
@click.option("--axis", help="The Eb/N0 to give: signal, electrical, optical or drive.  [default: the swept one]")
@click.option("-o", "--output", type=PATH, help="Also write it: as a result (.h5) for `plot`, or as `export` would.")
def required_ebn0(path: Path, output: Path | None, **options: Any) -> None:
    """Print the Eb/N0 at which each curve meets a target error rate, with its 95 % interval and its prediction."""
    requirements = simulator.required_ebn0(path, **options)
    click.echo(requirements)
    if output:
        click.echo(f"Written: {', '.join(map(str, simulator.export(requirements, output)))}")


@command.command()
@click.argument("paths", metavar="RESULT...", nargs=-1, required=True, type=PATH)
@click.option("--strict", is_flag=True, help="Exit with 1 also where the verdict is INCONCLUSIVE.")
def validate(paths: tuple[Path, ...], strict: bool) -> int:
    """Compare each prediction with its simulation. Exits with 1 on a mismatch."""
    reports = [simulator.validate(path, strict=strict) for path in paths]
    click.echo("\n\n".join(f"{path}\n{report}" for path, report in zip(paths, reports, strict=True)))
    return 0 if all(reports) else MISMATCH


@command.command()
@click.argument("path", metavar="RESULT", type=PATH)
@click.argument("quantities", nargs=-1)
@click.option("-o", "--output", type=PATH, help="A .csv, .xlsx, .mat or .tex file.  [default: beside RESULT]")
@click.option(
    "--format", "kind", type=click.Choice(["csv", "xlsx", "mat", "tex"]), help="The format where no output is named."
)
@click.option("--excel", is_flag=True, help="Write the CSV for Excel, so that accents and text such as 1/2 survive.")
@click.option("--parameters", is_flag=True, help="Write the table of `show --parameters`, for LaTeX.")
@_AT
def export(
    path: Path, output: Path | None, kind: str | None, parameters: bool, at: tuple[str, ...], **options: Any
) -> None:
    """Write a result as CSV, as a workbook, for MATLAB and Octave, or as a LaTeX table of the QUANTITIES."""
    result = _part_of(path, at)
    if output and kind and output.suffix.lower() != f".{kind}":
        raise InputError(f"--format {kind} contradicts the name {output}")
    usual = f"{path.stem}-parameters.{kind or 'tex'}" if parameters else f"{path.stem}.{kind or 'csv'}"
    files = simulator.export(
        simulator.parameters(result) if parameters else result, output or path.with_name(usual), **options
    )
    click.echo(f"Exported: {', '.join(map(str, files))}")


# Subcommands that lead to the bench and back.

_SET = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Set a key, alike for transmit and receive."
)


def _rate_line(bit_rate: float) -> str:
    return f"The frame carries {bit_rate / 1e6:.5g} Mbit/s, without the preamble"


@command.command()
@click.argument("scenario")
@click.option("-o", "--output", type=PATH, help="A .csv, .mat or .npy file.  [default: results/NAME-frame.csv]")
@click.option("--rate", type=float, metavar="HZ", help="The generator's sample rate.  [default: the link's own]")
@click.option("--normalise", "--normalize", is_flag=True, help="Write a level from -1 to 1 in place of the current.")
@click.option("--samples-only", is_flag=True, help="Write one column, without the time and without a header.")
@click.option("--granularity", default=1, metavar="N", help="Repeat the frame until its length is a multiple of N.")
@_SET
@_QUIET
def transmit(
    scenario: str, output: Path | None, rate: float | None, assignments: tuple[str, ...], quiet: bool, **form: Any
) -> None:
    """Write one frame of a scenario, for a waveform generator to loop."""
    output = output or Path("results") / f"{Path(scenario).stem}-frame.csv"
    overrides = overrides_from(assignments)
    frame = simulator.transmit_frame(scenario, output, overrides=overrides, sample_rate_hz=rate, **form)
    if quiet:
        return
    current, interval_s = frame["current_mA"], frame["time_s"][1]
    click.echo(f"{current.size} samples at {1e-6 / interval_s:.9g} MS/s, {current.size * interval_s * 1e3:.6g} ms")
    if form["normalise"]:
        click.echo(f"Set the generator so that -1 gives {current.min():.6g} mA and 1 gives {current.max():.6g} mA")
    else:
        click.echo(f"From {current.min():.6g} to {current.max():.6g} mA, with a mean of {current.mean():.6g} mA")
    click.echo(_rate_line(float(frame["sent_bit_rate"])))
    click.echo(f"Frame: {output}")


@command.command()
@click.argument("scenario")
@click.argument("capture", type=PATH)
@click.option("-o", "--output", type=PATH, help="The result file.  [default: results/CAPTURE.h5]")
@click.option("--rate", type=float, metavar="HZ", help="The capture's sample rate, if it has no column of time.")
@click.option("--column", help="The channel's name or number, if several hold the frame.")
@_SET
@_QUIET
def receive(
    scenario: str,
    capture: Path,
    output: Path | None,
    rate: float | None,
    column: str | None,
    assignments: tuple[str, ...],
    quiet: bool,
) -> None:
    """Measure the link on an oscilloscope's capture of the scenario's frame."""
    output = output or Path("results") / f"{capture.stem}.h5"
    overrides = overrides_from(assignments)
    result = simulator.receive_capture(
        scenario, capture, output, overrides=overrides, sample_rate_hz=rate, column=column
    )
    if not quiet:
        from simulator.report.tables import heading, table

        click.echo(f"{heading(result)}\n{table(result)}\n{_rate_line(sent_bit_rate(result))}\nResult: {output}")
