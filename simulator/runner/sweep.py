"""Running a scenario's points to their end, saving progress on the way."""

import contextlib
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from simulator.errors import InputError
from simulator.results.result import Result
from simulator.runner import store, tasks
from simulator.runner.journal import Journal, Saved, load_latest, remove_journal, signature
from simulator.runner.layout import Layout, assemble
from simulator.runner.pools import Pool, open_pool, thread_count
from simulator.runner.progress import progress_bar
from simulator.runner.records import Record, decode, encode
from simulator.runner.schedule import Job, Schedule
from simulator.runner.survey import survey
from simulator.settings.scenario import Scenario
from simulator.studies.registry import study_for

_SAVE_SECONDS = 0.5
_SAVE_SHARE = 0.01  # of the time, at most: a slow disk is written less often


class Sweep:
    """`records` holds the points in their encoded form, which is compact."""

    def __init__(self, scenario: Scenario, layout: Layout, records: dict[str, bytes], journal: Journal | None) -> None:
        self.scenario, self.layout, self.records, self.journal = scenario, layout, records, journal
        self.finished = self.symbols = 0
        self._unsaved: set[str] = set()

    def _waiting(self) -> Iterator[Job]:
        for name, index in dict(zip(self.layout.points, self.scenario.indices(), strict=True)).items():
            record = Record(**decode(self.records[name])) if name in self.records else Record()
            if record.reason:
                self.finished += 1
                continue
            study = study_for(self.scenario.point(index))
            job = Job(name, study, tasks.with_estimates(study, record))
            self.symbols -= job.record.symbols
            if job.over:
                self._finish(job)
            else:
                yield job

    def _note(self, name: str, record: Record) -> None:
        self._unsaved.add(name)
        self.records[name] = encode(record)

    def _finish(self, job: Job) -> None:
        self._note(job.name, job.record)
        self.finished += 1
        self.symbols += job.record.symbols

    def save(self, jobs: list[Job]) -> None:
        if self.journal is None:
            return
        for job in jobs:
            if job.record.state is not None:
                self._note(job.name, job.record if job.over else tasks.with_estimates(job.study, job.record))
        if self._unsaved and self.journal.save(
            {name: self.records[name] for name in self._unsaved & self.records.keys()}
        ):
            self._unsaved.clear()

    def run(self, pool: Pool, bar: Callable[[float], None] | None) -> None:
        schedule, due = Schedule(pool, self._waiting(), self._finish), time.monotonic() + _SAVE_SECONDS
        try:
            while schedule.step():
                if (now := time.monotonic()) >= due:
                    self.save(schedule.jobs)
                    due = now + max(_SAVE_SECONDS, (time.monotonic() - now) / _SAVE_SHARE)
                if bar is not None:
                    begun = sum(job.record.symbols / job.study.settings.stop.symbols for job in schedule.jobs)
                    bar(self.finished + begun)
        finally:
            self.save(schedule.jobs)


def run_sweep(
    scenario: Scenario, output: Path | None, threads: int | None, scheduler: Any, fresh: bool, progress: bool
) -> Result:
    """Failed points are marked in the result. If all fail, the first one's message is raised."""
    threads, layout, start = thread_count(threads), survey(scenario), time.monotonic()
    with contextlib.ExitStack() as stack:
        records, journal = {}, None
        if output is not None:
            stack.enter_context(store.locked(output))
            if not fresh and store.is_finished(output, layout):
                return load_latest(output)
            records = {} if fresh else store.earlier_work(output, layout)
        pool = stack.enter_context(open_pool(threads, scheduler))
        if output is not None:
            if fresh:
                remove_journal(output)
            journal = Journal(output, Saved(layout, records, signature(output)))
        sweep = Sweep(scenario, layout, records, journal)
        with progress_bar(len(set(layout.points))) if progress else contextlib.nullcontext() as bar:
            sweep.run(pool, bar)
        result = assemble(layout, records)
        if (result["stop_reason"] == "failed").all() and not result["symbols"].any():
            if output is not None:
                remove_journal(output)
            raise InputError(result["failure"].flat[0])
        result.attrs.update(complete=1, run_seconds=time.monotonic() - start, run_symbols=sweep.symbols)
        if output is not None:
            store.save_result(output, result, layout, records)
        return result
