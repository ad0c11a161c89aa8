"""Running a scenario. The runner is imported when it is called, which keeps the start quick."""

import warnings
from collections.abc import Mapping
from typing import Any

from simulator.api.results import Place
from simulator.errors import ModelWarning
from simulator.results.result import Result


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

    opened = open_scenario(scenario).with_overrides(overrides or {})
    path = None if output is None else output_path(output, scenario)
    opened.check_quickly()
    from simulator.results.caveats import caveats
    from simulator.runner.sweep import run_sweep

    result = run_sweep(opened, path, threads, scheduler, fresh, progress)
    for caveat in caveats(result):
        warnings.warn(caveat, ModelWarning, stacklevel=2)
    return result
