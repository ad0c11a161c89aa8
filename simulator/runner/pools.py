"""Where tasks run: on threads of this process, or on a Dask cluster."""

import contextlib
import functools
import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from threadpoolctl import ThreadpoolController

from simulator.errors import InputError
from simulator.limits import MAX_THREADS
from simulator.notices import notify

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2.0
_LOGGERS = ("distributed", "distributed.client", "tornado", "asyncio")  # they print tracebacks when a peer is lost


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


def _lost() -> InputError:
    return InputError("the connection to the Dask scheduler is lost; with a new one, the same run resumes its output")


class _Cluster:
    task_seconds = 1.0
    is_remote = True

    def __init__(self, client: Any) -> None:
        self._client = client
        self.executor = client.get_executor(pure=False)
        self._count: int | None = None
        self._counted_at = -math.inf

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise _lost() from None

    def workers(self) -> int:
        """Workers may join and leave at any time."""
        self._check_connection()
        if time.monotonic() - self._counted_at >= _RECOUNT_SECONDS:
            with contextlib.suppress(Exception):  # a lost scheduler shows in the client's status
                count = sum(self._client.nthreads().values())
                if count == 0 and self._count != 0:
                    notify("no-workers", "the scheduler has no workers; waiting for one")
                self._count = count
            self._counted_at = time.monotonic()
        return self._count or 1

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            future: Future[Any] = self.executor.submit(task, *arguments)
        except Exception as error:
            self._check_connection()
            raise InputError(f"cannot hand out work ({error.__cause__ or error})") from None
        return future

    def result(self, future: Future[Any]) -> Any:
        if future.cancelled():
            raise _lost()
        try:
            return future.result()
        except InputError:
            raise
        except Exception as error:
            if type(error).__name__ == "KilledWorker":
                raise WorkersDied from None
            self._check_connection()
            raise InputError(f"the cluster failed ({type(error).__name__}: {error})") from None


@contextlib.contextmanager
def _quiet_logs() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, _LOGGERS):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


def _close_quietly(client: Any) -> None:
    with contextlib.suppress(Exception):
        client.close(timeout=_CONNECT_SECONDS)


@contextlib.contextmanager
def _own_client(address: str, threads: int) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("--scheduler needs Dask: install pcs-ofdm with the extra `cluster`") from None
    with _quiet_logs(), contextlib.ExitStack() as stack:
        target = address
        if address == "local":
            options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
            target = stack.enter_context(LocalCluster(n_workers=threads, threads_per_worker=1, **options))
        try:
            client = Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
        stack.callback(_close_quietly, client)
        yield client


def shared_scheduler(scheduler: Any, threads: int) -> contextlib.AbstractContextManager[Any]:
    """A client for an address or for "local", which several runs can share. Anything else stays as it is."""
    return _own_client(scheduler, threads) if isinstance(scheduler, str) else contextlib.nullcontext(scheduler)


@contextlib.contextmanager
def _open_cluster(scheduler: Any, threads: int) -> Iterator[_Cluster]:
    """`scheduler` is an address, "local" for a new cluster of `threads` processes, or a client, which is left open."""
    if not isinstance(scheduler, str) and not hasattr(scheduler, "get_executor"):
        raise InputError(f'scheduler = {scheduler!r}: expected an address, "local" or a dask.distributed Client')
    with shared_scheduler(scheduler, threads) as client:
        cluster = _Cluster(client)
        try:
            yield cluster
        finally:
            if client.status == "running":
                with contextlib.suppress(Exception):
                    cluster.executor.shutdown(wait=False)


@contextlib.contextmanager
def open_pool(threads: int, scheduler: Any) -> Iterator[Pool]:
    """On leaving, queued tasks are dropped and running ones are not waited for."""
    with single_threaded_blas():  # also for a cluster, since this process makes the estimates
        if scheduler is not None:
            with _open_cluster(scheduler, threads) as cluster:
                yield cluster
            return
        pool = _Threads(threads)
        try:
            yield pool
        finally:
            pool.executor.shutdown(wait=False, cancel_futures=True)
