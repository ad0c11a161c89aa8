"""Running a scenario, and opening and checking results. Each function imports what it needs when it is called."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.errors import InputError
from simulator.notices import each_once, show
from simulator.results.notices import notices_of
from simulator.results.result import Result

if TYPE_CHECKING:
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
    progress: bool | None = None,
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
        progress: Whether to show a progress bar. By default a terminal or a notebook gets one after three seconds.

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


def result_of(source: object) -> Result:
    """From a result, the name of its file, or an answer that holds one, as that of `required_ebn0` does."""
    if isinstance(source, str | os.PathLike):
        return load(source)
    result = getattr(source, "result", source)
    if not isinstance(result, Result):
        raise InputError(f"expected a result or the name of its file, not a {type(source).__name__}")
    return result


def validate(result: Place | Result, *, strict: bool = False) -> "Validation":
    """Compare each prediction in a result with its simulation.

    The answer prints as a report. It has `passed`, the `verdict` in one line, all the `checks`, and the `mismatches`
    among them. A point that could not be computed fails too. Each check has a `resolution`: the least error that it
    would have caught. If nothing confirms the result's rate, CCDF or error rate, the answer is not `conclusive`, and
    its verdict says INCONCLUSIVE. That passes, unless `strict` is set.
    """
    from simulator.report.validation import validate_result

    return validate_result(result_of(result), strict)
