"""Where tasks run: on threads of this process, or on a Dask cluster."""

import contextlib
import functools
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from simulator.errors import InputError, ModelWarning
from simulator.limits import MAX_THREADS

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2.0


class Pool(NamedTuple):
    executor: Executor
    workers: Callable[[], int]
    task_seconds: float  # long enough to hide the cost of a task, short enough that an interruption loses little


def thread_count(threads: int | None) -> int:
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


@contextlib.contextmanager
def _client(scheduler: Any, threads: int) -> Iterator[Any]:
    if not isinstance(scheduler, str):
        if not hasattr(scheduler, "get_executor"):
            raise InputError(f'scheduler = {scheduler!r}: expected an address, "local" or a dask.distributed Client')
        yield scheduler
        return
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("--scheduler needs Dask: install pcs-ofdm with the extra `cluster`") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        address = scheduler
        if scheduler == "local":
            options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
            address = stack.enter_context(LocalCluster(n_workers=threads, threads_per_worker=1, **options))
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"--scheduler {scheduler}: no Dask scheduler answers there ({error})") from None
        yield stack.enter_context(client)


def _worker_counter(client: Any) -> Callable[[], int]:
    """Workers may join and leave at any time."""
    count, asked = 0, -_RECOUNT_SECONDS

    def workers() -> int:
        nonlocal count, asked
        if time.monotonic() - asked >= _RECOUNT_SECONDS:
            try:
                found = sum(client.nthreads().values()) if client.status == "running" else count
            except Exception:  # a lost scheduler shows in the tasks' results
                found = count
            if not found and (count or asked < 0):
                warnings.warn("the scheduler has no workers; waiting for one", ModelWarning, stacklevel=1)
            count, asked = found, time.monotonic()
        return max(count, 1)

    return workers


@contextlib.contextmanager
def open_pool(threads: int, scheduler: Any) -> Iterator[Pool]:
    """On leaving, queued tasks are dropped and running ones are not waited for."""
    if scheduler is None:
        executor = ThreadPoolExecutor(threads, "pcs-ofdm")
        try:
            with single_threaded_blas():
                yield Pool(executor, lambda: threads, 0.2)
        finally:
            executor.shutdown(wait=False, cancel_futures=True)
        return
    with _client(scheduler, threads) as client:
        remote = client.get_executor(pure=False)
        try:
            yield Pool(remote, _worker_counter(client), 1.0)
        finally:
            with contextlib.suppress(Exception):
                remote.shutdown(wait=False)
