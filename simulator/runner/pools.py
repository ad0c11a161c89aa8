"""Where tasks run: on threads of this process, or on a Dask cluster."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from threadpoolctl import ThreadpoolController

from simulator.errors import InputError
from simulator.limits import MAX_THREADS


class WorkersDied(Exception):
    """Every worker that tried a task died of it."""


class Pool(Protocol):
    task_seconds: float  # long enough to hide the cost of a task, short enough that an interruption loses little
    is_remote: bool  # whether tasks get copies of their arguments

    def workers(self) -> int: ...

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Any: ...


def thread_count(threads: int | None) -> int:
    """By default, one for each core that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not isinstance(threads, int) or not 1 <= threads <= MAX_THREADS:
        raise InputError(f"threads = {threads}: expected a whole number from 1 to {MAX_THREADS}")
    return threads


@functools.cache
def _libraries() -> ThreadpoolController:
    """SciPy brings a BLAS of its own, which must be loaded before it can be found."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def single_threaded_blas() -> contextlib.AbstractContextManager[object]:
    """BLAS threads only slow small matrices down, and would make sums depend on the number of cores."""
    return _libraries().limit(limits=1)


class _Threads:
    task_seconds = 0.2
    is_remote = False

    def __init__(self, count: int) -> None:
        self._count = count
        self.executor = ThreadPoolExecutor(count, "pcs-ofdm")

    def workers(self) -> int:
        return self._count

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return self.executor.submit(task, *arguments)
        except RuntimeError as error:
            raise InputError(f"cannot hand out work ({error}); use fewer threads") from None

    def result(self, future: Future[Any]) -> Any:
        return future.result()


@contextlib.contextmanager
def open_pool(threads: int, scheduler: Any) -> Iterator[Pool]:
    """On leaving, queued tasks are dropped and running ones are not waited for."""
    with single_threaded_blas():  # also for a cluster, since this process makes the estimates
        if scheduler is not None:
            from simulator.runner.cluster import open_cluster

            with open_cluster(scheduler, threads) as cluster:
                yield cluster
            return
        pool = _Threads(threads)
        try:
            yield pool
        finally:
            pool.executor.shutdown(wait=False, cancel_futures=True)
