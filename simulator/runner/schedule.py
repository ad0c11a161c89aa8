"""Handing out tasks, and summing their blocks in order."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from typing import Any

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.runner import tasks
from simulator.runner.pools import Pool
from simulator.runner.records import Record, code_fingerprint
from simulator.studies.study import Study

_POLL_SECONDS = 0.2
_MOST_BLOCKS = 512  # in a task: bounds the tallies that wait to be summed


@dataclass(eq=False)
class Job:
    """A point under way."""

    name: str
    study: Study
    record: Record
    issued: int = 0  # blocks that have been handed out
    running: int = 0
    block_seconds: float = 0.0
    early: dict[int, list[Arrays]] = field(default_factory=dict)  # finished before an earlier task

    @property
    def over(self) -> bool:
        return bool(self.record.reason)

    @property
    def can_split(self) -> bool:
        """Whether blocks are left to hand out. While a slow task holds up the sum, others do not run far ahead."""
        ready = self.record.state is not None and len(self.early) <= 4 * self.running
        return ready and self.issued < tasks.block_count(self.study)


class Schedule:
    """Free workers first take points of their own. Only when none is left do they share the blocks of one."""

    def __init__(self, pool: Pool, waiting: Iterator[Job], finish: Callable[[Job], None]) -> None:
        self.pool, self.waiting, self.finish = pool, waiting, finish
        self.jobs: list[Job] = []
        self._futures: dict[Future[Any], tuple[Job, int]] = {}

    def step(self) -> bool:
        """Wait a moment for results. Returns whether work is left."""
        self._fill()
        for future in wait(self._futures, _POLL_SECONDS, FIRST_COMPLETED).done:
            job, first = self._futures.pop(future)
            job.running -= 1
            if not job.over:
                self._take(job, first, self._outcome(future))
        self._fill()
        return bool(self.jobs)

    def _fill(self) -> None:
        workers = self.pool.workers()
        for job in self.jobs:
            if not job.running:
                self._submit(job)
        while len(self._futures) < 2 * workers and (new := next(self.waiting, None)):
            new.issued = new.record.blocks
            self.jobs.append(new)
            self._submit(new)
        while len(self._futures) <= workers and (open_jobs := [job for job in self.jobs if job.can_split]):
            self._submit(min(open_jobs, key=lambda job: job.running))

    def _submit(self, job: Job) -> None:
        first, point, seconds = job.issued, job.study.point, self.pool.task_seconds
        if job.record.state is None:
            work: tuple[Any, ...] = (tasks.begin, point, seconds)
        else:
            count = min(int(seconds / job.block_seconds), _MOST_BLOCKS) if job.block_seconds else 1
            job.issued = min(first + max(count, 1), tasks.block_count(job.study))
            work = (tasks.simulate, point, job.record.state, range(first, job.issued))
        try:
            self._futures[self.pool.executor.submit(tasks.guarded, code_fingerprint(), *work)] = job, first
        except Exception as error:
            raise InputError(f"cannot hand out work ({error})") from None
        job.running += 1

    @staticmethod
    def _outcome(future: Future[Any]) -> Any:
        try:
            return future.result()
        except InputError:
            raise
        except Exception as error:
            if type(error).__name__ == "KilledWorker":
                return tasks.Failure("every worker that tried this point died; it may need more memory")
            raise InputError(f"the cluster failed ({type(error).__name__}: {error})") from None

    def _take(self, job: Job, first: int, outcome: Any) -> None:
        if isinstance(outcome, Record):
            job.record, job.issued = outcome, outcome.blocks
        elif not isinstance(outcome, tasks.Failure):
            job.early[first], job.block_seconds = outcome
            try:
                while not job.over and job.record.blocks in job.early:
                    for block in job.early.pop(job.record.blocks):
                        job.record = job.record if job.over else tasks.fold(job.study, job.record, block)
            except Exception as error:
                outcome = tasks.failure_of(error)
        if isinstance(outcome, tasks.Failure):
            job.record = replace(job.record, reason="failed", failure=outcome.message)
        if job.over:
            self.finish(job)
            self.jobs.remove(job)
            for future in [future for future, (owner, _) in self._futures.items() if owner is job]:
                future.cancel()
                del self._futures[future]
