"""Handing out tasks, and summing their blocks in order."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any, NamedTuple

from simulator.arrays import Arrays
from simulator.runner import tasks
from simulator.runner.code_version import code_fingerprint
from simulator.runner.pools import Pool, WorkersDied
from simulator.runner.records import Record
from simulator.runner.tasks import SearchLog
from simulator.studies.study import Study

_POLL_SECONDS = 0.2
_MOST_BLOCKS = 512  # in a task: bounds the tallies that wait to be summed
_MOST_POINTS = 128  # in a task
_MOST_AHEAD = 4  # finished tasks that may wait for an earlier one, for each task that is running


class Job:
    """A point under way."""

    def __init__(self, name: str, study: Study, record: Record) -> None:
        self.name = name
        self.study = study
        self.record = record
        self.is_suspect = False  # of having killed a worker; it then gets a task of its own
        self.log = SearchLog(record.checkpoints)
        self.issued = record.blocks  # blocks that have been handed out
        self.running = 0  # tasks
        self.block_seconds = 0.0
        self.early: dict[int, list[Arrays]] = {}  # tallies that came before their turn, by their first block

    @property
    def is_prepared(self) -> bool:
        return self.record.state is not None

    @property
    def is_over(self) -> bool:
        return bool(self.record.reason)

    @property
    def can_split(self) -> bool:
        """Whether blocks are left to hand out. While a slow task holds up the sum, others do not run far ahead."""
        keeps_up = len(self.early) <= _MOST_AHEAD * self.running
        return self.is_prepared and keeps_up and self.issued < tasks.block_count(self.study)

    @property
    def share_done(self) -> float:
        return self.record.symbols / self.study.settings.stop.symbols if self.is_prepared else self.log.share

    def fail(self, failure: tasks.Failure) -> None:
        self.record = replace(self.record, reason="failed", failure=failure.message, checkpoints={})

    def add(self, first_block: int, blocks: tasks.Blocks) -> None:
        """Sum all blocks whose turn has come, until a stop rule holds."""
        self.early[first_block] = blocks.tallies
        self.block_seconds = blocks.seconds_each
        try:
            while self.record.blocks in self.early:
                for tally in self.early.pop(self.record.blocks):
                    self.record = tasks.add_block(self.study, self.record, tally)
                    if self.is_over:
                        return
        except Exception as error:
            self.fail(tasks.failure_of(error))


class _Task(NamedTuple):
    """It begins several jobs, or simulates the blocks of one from `first_block` on."""

    jobs: list[Job]
    first_block: int | None = None


class Schedule:
    """Free workers first take points of their own. Only when none is left do they share the blocks of one."""

    def __init__(self, pool: Pool, waiting: Iterator[Job], count: int, finish: Callable[[Job], None]) -> None:
        """`count` is the most jobs that `waiting` holds."""
        self.jobs: dict[str, Job] = {}  # those under way, by name
        self._pool = pool
        self._waiting = waiting
        self._not_taken = count
        self._points_in_task = 1
        self._put_back: deque[Job] = deque()
        self._finish = finish
        self._tasks: dict[Future[Any], _Task] = {}

    def step(self) -> bool:
        """Wait a moment for results. Returns whether work is left."""
        self._fill()
        done = wait(self._tasks, _POLL_SECONDS, FIRST_COMPLETED).done
        # Some futures are cancelled without telling those who wait, as when a scheduler is lost.
        for future in done or [future for future in self._tasks if future.done()]:
            if future in self._tasks:
                self._take(self._tasks.pop(future), future)
        self._fill()
        return bool(self.jobs)

    def _fill(self) -> None:
        workers = self._pool.workers()
        for job in self.jobs.values():
            if job.is_prepared and not job.running:
                self._simulate(job)
        while len(self._tasks) < 2 * workers and (jobs := self._next_jobs(workers)):
            if jobs[0].is_prepared:
                self._simulate(jobs[0])
            else:
                self._begin(jobs)
        while len(self._tasks) <= workers and (open_jobs := [job for job in self.jobs.values() if job.can_split]):
            self._simulate(min(open_jobs, key=lambda job: job.running))

    def _next_job(self) -> Job | None:
        if self._put_back:
            return self._put_back.popleft()
        self._not_taken -= 1
        return next(self._waiting, None)

    def _next_jobs(self, workers: int) -> list[Job]:
        """Those of the next task. A point may take less time than handing out a task does, so they go in rows.

        A row is at most one worker's share of what is left, so that a slow point in it leaves the others work.
        """
        most = min(self._points_in_task, (self._not_taken + len(self._put_back)) // workers)
        jobs: list[Job] = []
        while len(jobs) < max(most, 1) and (job := self._next_job()):
            goes_alone = job.is_prepared or job.is_suspect
            if goes_alone and jobs:
                self._put_back.appendleft(job)
                break
            jobs.append(job)
            self.jobs[job.name] = job
            if goes_alone:
                break
        return jobs

    def _fitting(self, seconds_each: float, most: int) -> int:
        """How many points or blocks fill a task. One, while their time is not known."""
        return min(max(int(self._pool.task_seconds / seconds_each), 1), most) if seconds_each else 1

    def _submit(self, task: _Task, *work: Any) -> None:
        self._tasks[self._pool.submit(tasks.on_worker, code_fingerprint(), *work)] = task
        for job in task.jobs:
            job.running += 1

    def _begin(self, jobs: list[Job]) -> None:
        starts = [tasks.Start(job.study.point, job.log, job.study) for job in jobs]
        self._submit(_Task(jobs), tasks.begin, starts, self._pool.task_seconds, self._pool.is_remote)

    def _simulate(self, job: Job) -> None:
        first = job.issued
        job.issued = min(first + self._fitting(job.block_seconds, _MOST_BLOCKS), tasks.block_count(job.study))
        blocks = range(first, job.issued)
        self._submit(_Task([job], first), tasks.simulate, job.study.point, job.record.state, blocks)

    def _take(self, task: _Task, future: Future[Any]) -> None:
        for job in task.jobs:
            job.running -= 1
        try:
            outcome = self._pool.result(future)
        except WorkersDied:
            self._after_deaths(task.jobs)
        else:
            if task.first_block is None:
                self._take_begun(task.jobs, outcome)
            elif isinstance(outcome, tasks.Failure):
                task.jobs[0].fail(outcome)
            else:
                task.jobs[0].add(task.first_block, outcome)
        for job in task.jobs:
            if job.is_over:
                self._close(job)

    def _after_deaths(self, jobs: list[Job]) -> None:
        if len(jobs) == 1:
            jobs[0].fail(tasks.Failure("every worker that tried this point died; it may need more memory"))
            return
        for job in jobs:  # one at a time, to find the culprit
            job.is_suspect = True
        self._put_back.extend(jobs)

    def _take_begun(self, jobs: list[Job], begun: tasks.Begun) -> None:
        outcomes = begun.outcomes
        self._points_in_task = self._fitting(begun.seconds_each, _MOST_POINTS)
        self._put_back.extend(jobs[len(outcomes) :])
        for job, outcome in zip(jobs, outcomes, strict=False):
            if isinstance(outcome, Record):
                job.record = outcome
                job.issued = outcome.blocks
            elif isinstance(outcome, SearchLog):
                job.log = outcome
                self._put_back.appendleft(job)
            else:
                job.fail(outcome)

    def _close(self, job: Job) -> None:
        self._finish(job)
        del self.jobs[job.name]
        if job.running:
            for future in [future for future, task in self._tasks.items() if task.jobs == [job]]:
                future.cancel()
                del self._tasks[future]
