"""Running a scenario's points to their end, saving progress on the way."""

import contextlib
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from simulator.errors import InputError
from simulator.results.result import Result
from simulator.runner import resume as store
from simulator.runner import tasks
from simulator.runner.bar import Show, progress_bar
from simulator.runner.journal import Journal, Saved, load_latest, locked, remove_journal, signature
from simulator.runner.pools import Pool, open_pool, thread_count
from simulator.runner.preflight import Plan, preflight
from simulator.runner.records import Record, assemble, encode, read_record
from simulator.runner.schedule import Job, Schedule
from simulator.settings.scenario import Scenario

_SAVE_SECONDS = 0.5
_SAVE_SHARE = 0.01  # of the time, at most: a slow disk is written less often
_MOST_PLAIN = 2048  # records that are kept as they are


class Sweep:
    """`records` holds the points in their encoded form, which is compact and can be saved.

    For a quick point, encoding and decoding take a good part of the time. So the first of those are kept in
    `plain_records`, and are encoded as well only if the run is saved.
    """

    def __init__(self, plan: Plan, records: dict[str, bytes], journal: Journal | None) -> None:
        self.records = records
        self.plain_records: dict[str, Record] = {}
        self.finished = 0  # points
        self.symbols = 0  # simulated by this run
        self._plan = plan
        self._journal = journal
        self._unsaved: set[str] = set()

    def _waiting(self) -> Iterator[Job]:
        """Points with the same name are the same, and are computed once."""
        rows = {name: row for row, name in enumerate(self._plan.layout.points)}
        for name, row in rows.items():
            record = read_record(self.records[name]) if name in self.records else Record()
            if record.reason:
                self.finished += 1
                continue
            point, quick_study = self._plan.take(row)
            job = Job(name, point, record, quick_study)
            if job.is_prepared:
                job.record = tasks.with_estimates(job.study, record)
            self.symbols -= job.record.symbols
            if job.is_over:
                self._finish(job)
            else:
                yield job

    def _note(self, name: str, record: Record) -> None:
        self.records[name] = encode(record)
        self._unsaved.add(name)

    def _finish(self, job: Job) -> None:
        stays_plain = job.quick_study is not None and len(self.plain_records) < _MOST_PLAIN
        if stays_plain:
            self.plain_records[job.name] = job.record
        if self._journal is not None or not stays_plain:
            self._note(job.name, job.record)
        self.finished += 1
        self.symbols += job.record.symbols

    def save(self, jobs: Iterable[Job]) -> None:
        if self._journal is None:
            return
        for job in jobs:
            if job.is_over:
                self._note(job.name, job.record)
            elif job.is_prepared:
                # Estimates that fail must fail their point when it ends, not the whole run now.
                with contextlib.suppress(Exception):
                    self._note(job.name, tasks.with_estimates(job.study, job.record))
            elif job.log.checkpoints is not job.record.checkpoints:
                job.record = replace(job.record, checkpoints=job.log.checkpoints)
                self._note(job.name, job.record)
        if self._unsaved and self._journal.save({name: self.records[name] for name in self._unsaved}):
            self._unsaved.clear()

    def _show(self, jobs: Iterable[Job], show: Show) -> None:
        searching = (job.log.status for job in jobs if job.log.status and not job.is_prepared)
        show(self.finished + sum(job.share_done for job in jobs), next(searching, ""))

    def run(self, pool: Pool, show: Show | None) -> None:
        schedule = Schedule(pool, self._waiting(), self._finish)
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


def run_sweep(
    scenario: Scenario, output: Path | None, threads: int | None, scheduler: Any, fresh: bool, progress: bool
) -> Result:
    """Failed points are marked in the result. If all fail, the first one's message is raised."""
    threads = thread_count(threads)
    plan = preflight(scenario)
    layout = plan.layout
    started = time.monotonic()
    with contextlib.ExitStack() as stack:
        records: dict[str, bytes] = {}
        if output is not None:
            stack.enter_context(locked(output))
            if not fresh:
                if store.is_finished(output, layout):
                    return load_latest(output)
                records = store.earlier_work(output, scenario, layout)

        # The pool comes first, so that a wrong address leaves the saved progress as it is.
        pool = stack.enter_context(open_pool(threads, scheduler))
        journal = None
        if output is not None:
            if fresh:
                remove_journal(output)
            journal = Journal(output, Saved(layout, records, signature(output)))
        sweep = Sweep(plan, records, journal)
        with progress_bar(len(set(layout.points))) if progress else contextlib.nullcontext() as show:
            sweep.run(pool, show)

        result = assemble(layout, {**records, **sweep.plain_records})
        sweep.plain_records.clear()
        if (result["stop_reason"] == "failed").all() and not result["symbols"].any():
            if output is not None:
                remove_journal(output)
            raise InputError(result["failure"].flat[0])
        result.attrs.update(complete=1, run_seconds=time.monotonic() - started, run_symbols=sweep.symbols)
        if output is not None:
            store.save_result(output, result, layout, records)
        return result
