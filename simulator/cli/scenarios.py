"""The subcommands that write, list and run scenarios."""

import sys
import tomllib
from pathlib import Path
from typing import Any

import click

import simulator
from simulator.cli.group import PATH, command, overrides_from
from simulator.errors import InputError
from simulator.process import BAD_INPUT

_ROWS_AFTER_RUN = 24
_NAME_WIDTH = 16
_HEADINGS = {
    "link": "Rates and errors of a simulated link",
    "capacity": "Predictions alone",
    "papr": "Peak-to-average power ratio",
    "coded": "Coded links",
}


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
@click.option("--job", help="A short start: link (the default), ber, shaping, papr, coded, plugin, room or bench.")
@click.option("--jobs", "lists_jobs", is_flag=True, help="Say what each of these is for.")
@click.option("--all", "every_key", is_flag=True, help="Every key, as a comment with its default.")
@click.option("--study", help="Every key of this study, as a comment with its default.")
def new(path: Path | None, output: Path | None, job: str | None, lists_jobs: bool, every_key: bool, study: str) -> None:
    """Write a scenario to start from, to a new FILE or to standard output."""
    from simulator.settings.template import JOBS, purpose, starter, template

    path = path or output
    if lists_jobs:
        click.echo("\n".join(f"{name:<10}{purpose(name)}" for name in JOBS))
        return
    if job and (every_key or study):
        raise InputError("--job gives a short start, and --all or --study the whole list of keys; choose one")
    idea_file = _idea_file(path or Path("my"))
    text, code = (template(study), None) if every_key or study else starter((job or "link").lower(), idea_file)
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
