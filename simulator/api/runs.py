"""Running a scenario, and working with results. Each function imports what it needs when it is called."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.errors import InputError
from simulator.notices import each_once, show
from simulator.results.notices import notices_of
from simulator.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simulator.report.required import Requirements
    from simulator.report.validation import Validation

Place = str | os.PathLike[str]


def run(
    scenario: Place | Mapping[str, Any] | Result,
    output: Place | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    fresh: bool = False,
    progress: bool = False,
) -> Result:
    """Run a scenario, and return its result.

    Points that fail are marked in the result's `failure`, with a warning. InputError is raised if all do.

    Args:
        scenario: A TOML file, a bundled name, a dict of keys, or a result to be computed again.
        output: An HDF5 file. Progress is saved there, and the same call resumes or extends the run.
        overrides: Keys to set, as `--set` does.
        threads: How many to use; by default, one for each core.
        scheduler: A Dask address or Client to run on, or "local" for a new cluster of processes.
        fresh: Start again, replacing whatever the output holds.
        progress: Show a progress bar.

    >>> result = run({"study": "capacity", "sweep": {"drive.ebn0_db": [5, 15]}})
    >>> result["mi_analytic"].round(3).tolist()
    [3.181, 2.254]
    """
    from simulator.runner.sources import open_scenario, output_path

    with each_once():
        opened = open_scenario(scenario).with_overrides(overrides or {})
        path = None if output is None else output_path(output, scenario)
        opened.check_quickly()
        from simulator.runner.sweep import run_sweep

        result = run_sweep(opened, path, threads, scheduler, fresh, progress)
        show(*notices_of(result, as_warnings=True))
    return result


def load(path: Place) -> Result:
    """Open a result file. For a run that is under way or was cut short, it is what has been saved so far."""
    from simulator.runner.journal import load_latest

    return load_latest(Path(path))


def _result(source: Place | Result) -> Result:
    return source if isinstance(source, Result) else load(source)


def validate(result: Place | Result, *, strict: bool = False) -> "Validation":
    """Compare each prediction in a result with its simulation.

    The answer prints as a report. It has `passed`, the `verdict` in one line, all the `checks`, and the `mismatches`
    among them. A point that could not be computed fails too. Each check has a `resolution`: the least error that it
    would have caught. If nothing confirms the result's rate, CCDF or error rate, the answer is not `conclusive`, and
    its verdict says INCONCLUSIVE. That passes, unless `strict` is set.
    """
    from simulator.report.validation import validate_result

    return validate_result(_result(result), strict)


def required_ebn0(
    result: Place | Result, *, ber: float | None = None, fer: float | None = None, axis: str | None = None
) -> "Requirements":
    """The Eb/N0 in dB at which each curve of a sweep falls to a target bit or frame error rate.

    `axis` is the convention: "signal", "electrical", "optical" or "drive", or the name of its key or quantity. By
    default it is the one that was swept. The answer is a list that prints as a table. Each entry has `curve`, the
    values of the other sweep axes; `ebn0_db` with its 95 % interval from `low_db` to `high_db`; `predicted_db`; and a
    `note`. Nothing is extrapolated: at a floor or outside the sweep the value is NaN, and the note says which it is.
    """
    from simulator.report.required import required_for

    return required_for(_result(result), ber, fer, axis)


def export(result: Place | Result, output: Place, *, excel: bool = False) -> list[Path]:
    """Write a result as a .csv, .xlsx or .mat file, and return the files written.

    In CSV, quantities that have axes of their own, such as the subcarrier, go to further files.
    With `excel`, a CSV is written for Excel and not for programs, so that accents and text such as 1/2 survive.
    """
    from simulator.results.export import export_result

    return export_result(_result(result), Path(output), excel)


def _by_name(results: Sequence[Place | Result]) -> dict[str, Place | Result]:
    """Files go by their stems, or by their whole paths where two stems are the same."""
    names = [f"result {n + 1}" if isinstance(each, Result) else Path(each).stem for n, each in enumerate(results)]
    if len(set(names)) < len(names):
        names = [name if isinstance(each, Result) else str(each) for name, each in zip(names, results, strict=True)]
    return dict(zip(names, results, strict=True))


def plot(
    results: Place | Result | Sequence[Place | Result] | Mapping[str, Place | Result],
    output: Place | None = None,
    *,
    kind: str | None = None,
    x: str | Sequence[str] | None = None,
    y: str | None = None,
    panels: Sequence[str] | None = None,
    width: str | float | None = None,
    title: str | None = None,
    xlabel: str | Sequence[str] | None = None,
    ylabel: str | None = None,
    legend: Sequence[str] | Mapping[str, str] | None = None,
    short_legend: bool = False,
    format: str | Sequence[str] | None = None,
) -> "Figure":
    """Draw a result, or overlay several; a mapping names them. The matplotlib figure is returned.

    `kind`, `x`, `y` and `panels` override the scenario's `plot` keys. Several names in `x` give a panel each.

    `width` is "column", "page", a length such as "88mm", or a number of inches. `title`, `xlabel` and `ylabel` replace
    ours, and "" leaves one out; they may hold formulas such as `"$E_b/N_0$"`. `legend` renames the curves: all of
    them in the legend's order, or some as a mapping from their present names. With `short_legend` the legend names
    the curves alone, and does not explain the lines and markers.

    `output` ending in .png or .pdf writes both, and .svg or .eps writes that alone. `format` names the ones to write.
    """
    from simulator.report.figures import Appearance, draw, files_for, save

    if isinstance(results, Result | str | os.PathLike):
        results = [results]
    if not results:
        raise InputError("plot needs at least one result")
    if output is None and format:
        raise InputError(f"format = {format} needs an output to write to")
    files = [] if output is None else files_for(Path(output), [format] if isinstance(format, str) else format or ())
    named: Mapping[str, Any] = results if isinstance(results, Mapping) else _by_name(results)
    new_names = [legend] if isinstance(legend, str) else legend or ()
    appearance = Appearance(width, title, xlabel, ylabel, new_names, short_legend)
    choices = {"kind": kind, "x": x, "y": y, "panels": panels}
    figure = draw({name: _result(each) for name, each in named.items()}, choices, appearance)
    save(figure, files)
    return figure
