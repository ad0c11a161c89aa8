"""Running a scenario's points to their end, saving progress on the way."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from numba.core import event

from simulator.errors import InputError
from simulator.results.result import Result
from simulator.runner import tasks
from simulator.runner.pools import Pool, open_pool, thread_count
from simulator.runner.preflight import Plan, preflight
from simulator.runner.records import Record, assemble
from simulator.runner.schedule import Job, Schedule
from simulator.settings.scenario import Scenario

_LONG_SECONDS = 3.0  # a run shows its progress unasked once it has taken this long
_SAVE_SECONDS = 0.5
_SAVE_SHARE = 0.01  # of the time, at most: a slow disk is written less often

Save = Callable[[Mapping[str, Record]], None]
Show = Callable[[float, str], None]
"""Takes the number of points done, and a few words on what is going on."""

_FORM = "{percentage:3.0f}%|{bar}| {n:.1f}/{total} points [{elapsed}<{remaining}{postfix}]"


class EveryPointFailed(InputError):
    """The fault lies with the points, and not with the output or the cluster."""


class _Compiling(event.Listener):
    depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1


def is_watched() -> bool:
    """Whether messages go to a terminal or to a notebook, and not to a file or a pipe."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())


@contextlib.contextmanager
def _progress_bar(points: int, progress: bool | None) -> Iterator[Show | None]:
    """`progress` is as for `simulator.run`. A log file that asks for the bar gets a line every ten seconds."""
    if not (is_watched() if progress is None else progress):
        yield None
        return
    from tqdm import tqdm

    class Bar(tqdm):
        """With a lock for threads. That of tqdm is a semaphore, which would outlive the command's quick exit."""

    Bar.set_lock(threading.RLock())
    compiling = _Compiling()
    interval = 0.2 if is_watched() else 10
    delay = _LONG_SECONDS if progress is None else 0
    with (
        Bar(total=points, bar_format=_FORM, mininterval=interval, miniters=0, smoothing=0.1, delay=delay) as bar,
        event.install_listener("numba:compile", compiling),
    ):

        def show(done: float, activity: str) -> None:
            bar.set_postfix_str("compiling, on first use only" if compiling.depth else activity, refresh=False)
            bar.update(max(done - bar.n, 0))

        yield show
        show(points, "")


class Sweep:
    """`records` holds what is known of each point. `save`, if there is one, is given those that have changed."""

    def __init__(self, plan: Plan, records: dict[str, Record], save: Save | None) -> None:
        self.records = records
        self.finished = 0  # points
        self.symbols = 0  # simulated by this run
        self._plan = plan
        self._save = save
        self._unsaved: dict[str, Record] = {}

    def _jobs(self, rows: dict[str, int]) -> Iterator[Job]:
        for name, row in rows.items():
            job = Job(name, self._plan.take(row), self.records.get(name) or Record())
            if job.is_prepared:
                job.record = tasks.with_estimates(job.study, job.record)
            self.symbols -= job.record.symbols
            if job.is_over:
                self._finish(job)
            else:
                yield job

    def _schedule(self, pool: Pool) -> Schedule:
        """Points with the same name are the same, and are computed once."""
        rows = {name: row for row, name in enumerate(self._plan.layout.points)}
        for name, record in self.records.items():
            if record.reason:
                del rows[name]
                self.finished += 1
        return Schedule(pool, self._jobs(rows), len(rows), self._finish)

    def _finish(self, job: Job) -> None:
        self.records[job.name] = self._unsaved[job.name] = job.record
        self.finished += 1
        self.symbols += job.record.symbols

    def save(self, jobs: Iterable[Job]) -> None:
        if self._save is None:
            return
        unsaved = self._unsaved
        for job in jobs:
            if job.is_over:
                unsaved[job.name] = job.record
            elif job.is_prepared:
                # Estimates that fail must fail their point when it ends, not the whole run now.
                with contextlib.suppress(Exception):
                    unsaved[job.name] = tasks.with_estimates(job.study, job.record)
            elif job.log.checkpoints is not job.record.checkpoints:
                unsaved[job.name] = job.record = replace(job.record, checkpoints=job.log.checkpoints)
        if unsaved:
            self._save(unsaved)
            unsaved.clear()

    def _show(self, jobs: Iterable[Job], show: Show) -> None:
        searching = (job.log.status for job in jobs if job.log.status and not job.is_prepared)
        show(self.finished + sum(job.share_done for job in jobs), next(searching, ""))

    def run(self, pool: Pool, show: Show | None) -> None:
        schedule = self._schedule(pool)
        jobs = schedule.jobs.values()
        next_save = time.monotonic() + _SAVE_SECONDS
        try:
            while schedule.step():
                if (now := time.monotonic()) >= next_save:
                    self.save(jobs)
                    next_save = now + max(_SAVE_SECONDS, (time.monotonic() - now) / _SAVE_SHARE)
                if show is not None:
                    self._show(jobs, show)
        finally:
            for job in jobs:
                job.log.abandoned = True
            self.save(jobs)


def _computed(plan: Plan, pool: Pool, records: dict[str, Record], save: Save | None, progress: bool | None) -> Result:
    """This empties `records`, to make room for the file."""
    started = time.monotonic()
    sweep = Sweep(plan, records, save)
    with _progress_bar(len(set(plan.layout.points)), progress) as show:
        sweep.run(pool, show)
    result = assemble(plan.layout, records)
    records.clear()
    result.attrs.update(complete=1, run_seconds=time.monotonic() - started, run_symbols=sweep.symbols)
    return result


def _has_nothing(result: Result) -> bool:
    return bool((result["stop_reason"] == "failed").all()) and not result["symbols"].any()


def run_sweep(
    scenario: Scenario, output: Path | None, threads: int | None, scheduler: Any, fresh: bool, progress: bool | None
) -> Result:
    """Failed points are marked in the result. If all fail, the first one's message is raised."""
    threads = thread_count(threads)
    plan = preflight(scenario)
    if output is None:
        with open_pool(threads, scheduler) as pool:
            result = _computed(plan, pool, {}, None, progress)
    else:
        from simulator.runner.journal import Journal, locked, remove_journal
        from simulator.runner.resume import earlier_work, save_result

        with locked(output):
            records, origin, finished = earlier_work(output, scenario, plan.layout, fresh)
            if finished is not None:
                return finished
            # The pool comes first, so that a wrong address leaves the saved progress as it is.
            with open_pool(threads, scheduler) as pool:
                journal = Journal(output, origin, plan.layout, records)
                result = _computed(plan, pool, records, journal.save, progress)
                if _has_nothing(result):
                    remove_journal(output)
                else:
                    save_result(output, result, journal)
    if _has_nothing(result):
        raise EveryPointFailed(result["failure"].flat[0])
    return result
