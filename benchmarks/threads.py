"""Two workers against one, by the wall clock, so it needs two idle cores."""

import multiprocessing
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

from benchmarks.timing import best_seconds
from benchmarks.workloads import LINK, PAPR, PRODUCT, ours

WORKLOADS = PAPR, LINK, PRODUCT
_own = threading.local()


def _work(index: int) -> None:
    if not hasattr(_own, "batches"):
        _own.batches = [ours(workload) for workload in WORKLOADS]
    for _ in range(12):
        _own.batches[index](WORKLOADS[index].block)


def _ratio(pool: Executor, index: int) -> float:
    actions = [lambda: pool.submit(_work, index).result(), lambda: list(pool.map(_work, [index, index]))]
    one, two = best_seconds(actions, 40, clock=time.perf_counter)
    return 2 * one / two


def scaling() -> list[tuple[float, float]]:
    """For each workload, the gain from a second thread and from a second process.

    Processes share nothing, so theirs is what the machine allows: less than 2 where its cores share hardware.
    """
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        list(processes.map(_work, [0, 0]))
        return [(_ratio(threads, index), _ratio(processes, index)) for index in range(len(WORKLOADS))]
