"""Designing a link. The search is in `designer`, which is imported when it is called."""

import contextlib
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.api.runs import Place
from simulator.errors import InputError
from simulator.notices import each_once, notify, show
from simulator.results.atomic import check_name, write_whole
from simulator.results.notices import interval_caveats, stored_notices

if TYPE_CHECKING:
    from simulator.designer.outcome import Designs
    from simulator.designer.runs import Runs
    from simulator.designer.space import Space


def _checked_output(output: Place, source: object, fresh: bool) -> Path:
    """Not even `fresh` replaces the scenario that is read."""
    from simulator.designer.outcome import FIRST_LINE

    check_name(output)
    path = Path(output)
    if path.suffix.lower() != ".toml":
        raise InputError(f"{output}: the output of a design is a scenario, such as best.toml")
    if not os.path.isfile(path):  # noqa: PTH113, since Path.is_file raises on names that are too long
        return path
    if isinstance(source, str | os.PathLike) and os.path.isfile(source) and path.samefile(source):  # noqa: PTH113
        raise InputError(f"{output} is the scenario that the design starts from; choose another output")
    if not fresh and not path.read_bytes().startswith(FIRST_LINE.encode()):
        raise InputError(f"{output} exists, and is no earlier design; choose another output, or add --fresh")
    return path


def _search(space: "Space", runs: "Runs") -> "Designs":
    from simulator.designer.decoding import Decoding
    from simulator.designer.outcome import Designs, outcome
    from simulator.designer.prediction import Predictions
    from simulator.designer.runs import Refused

    try:
        link, _ = space.link_at(space.top_hz)
    except Refused as refusal:
        raise InputError(str(refusal)) from None
    if link.channel.optical_gain == 0 and not link.changes_response:
        return Designs((), space.settings.design.target_fer, "no light reaches the photodiode")
    runs.say("predicting each scheme and receiver; what is compiled on first use takes longer")
    predictions = Predictions(space, runs)
    contenders = predictions.search()
    decoding = Decoding(predictions)
    return outcome(decoding, contenders, decoding.search(contenders))


def _warn(found: "Designs", space: "Space") -> None:
    """Of what concerns the best design."""
    if found.best is None:
        return
    show(*stored_notices(found.best.result), *interval_caveats(found.best.result))
    limit_hz = space.settings.design.max_bandwidth_hz
    has_own_limit = not (space.is_free("design.max_bandwidth_hz") and space.is_free("receiver.bandwidth_hz"))
    if found.best.scenario["receiver.bandwidth_hz"] == limit_hz and not has_own_limit:
        notify(
            "bandwidth-at-limit",
            f"the best design takes all of the default design.max_bandwidth_hz = {limit_hz:g}; set that key to what "
            "your converters and your receiver allow",
        )


def design(
    scenario: Place | Mapping[str, Any],
    output: Place | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    fresh: bool = False,
    progress: bool | None = None,
) -> "Designs":
    """Find the coded link that carries most over a scenario's LED and channel, keeping every key that it sets.

    The answer prints as a table. It has the `designs` that met `design.target_fer`, the `best` of them or None,
    whether that is `confirmed`, and a `figure()`. A design has a `name`, a `scenario` that `run` takes, the `result`
    of its run, and its `net_bit_rate`, `margin_db` and `share_of_bound`.

    Args:
        scenario: A TOML file, a bundled name or a dict of keys, without a sweep.
        output: NAME.toml for the best design's scenario. The figure goes beside it, and the runs into the folder
            NAME-runs, from which the same call resumes.
        overrides: Keys to set, as `--set` does.
        threads: How many to use; by default, one for each core.
        scheduler: A Dask address or Client to run on, or "local" for a new cluster of processes.
        fresh: Start again, replacing whatever the output holds.
        progress: Whether to print each step. By default a terminal or a notebook gets them.
    """
    from simulator.designer.runs import Runs
    from simulator.designer.space import Space, for_design
    from simulator.report.figures import files_for, save
    from simulator.runner.pools import shared_scheduler, single_threaded_blas, thread_count
    from simulator.runner.sources import open_scenario
    from simulator.runner.sweep import is_watched

    with each_once():
        opened = for_design(open_scenario(scenario).with_overrides(overrides or {}))
        path = None if output is None else _checked_output(output, scenario, fresh)
        space = Space(opened)
    with contextlib.ExitStack() as stack:
        folder = path.with_name(f"{path.stem}-runs") if path else stack.enter_context(tempfile.TemporaryDirectory())
        cluster = stack.enter_context(shared_scheduler(scheduler, thread_count(threads)))
        stack.enter_context(single_threaded_blas())
        shows_progress = is_watched() if progress is None else progress
        found = _search(space, Runs(opened, Path(folder).absolute(), threads, cluster, fresh, shows_progress))
    if path is not None and found.best is not None:
        write_whole(path, [found._toml(path.parent).encode(errors="replace")])
        save(found.figure(), files_for(path.with_suffix(".png")))
    _warn(found, space)
    return found
