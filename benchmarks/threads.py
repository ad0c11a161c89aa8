"""Two workers against one, by the wall clock, so it needs two idle cores."""

import functools
import itertools
import multiprocessing
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np

from benchmarks.timing import best_seconds
from benchmarks.workloads import LINK, PAPR, PRODUCT, ours
from simulator.arrays import Array

WORKLOADS = PAPR, LINK, PRODUCT
_own = threading.local()


def _work(index: int) -> None:
    if not hasattr(_own, "batches"):
        _own.batches = [ours(workload) for workload in WORKLOADS]
    for _ in range(8):
        _own.batches[index](WORKLOADS[index].block)


def _run(pool: Executor, workers: int, index: int) -> None:
    list(pool.map(_work, [index] * workers))


def scaling() -> Array:
    """For each workload, the gain from a second thread and from a second process.

    Processes share nothing, so theirs is what the machine allows: less than 2 where its cores share hardware.
    """
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        turns = itertools.product(range(len(WORKLOADS)), (threads, processes), (1, 2))
        actions = [functools.partial(_run, pool, workers, index) for index, pool, workers in turns]
        times = np.reshape(best_seconds(actions, 60, clock=time.perf_counter), (len(WORKLOADS), 2, 2))
    return 2 * times[..., 0] / times[..., 1]
