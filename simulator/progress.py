"""How a long search reports its progress, and resumes after an interruption.

A search wraps each of its costly steps. Nothing else about it changes:

>>> with search("adding squares", steps=3) as running:
...     squares = [running.step(lambda n=n: {"square": n * n})["square"] for n in range(3)]
>>> int(sum(squares))
5

By default a step just does its work. Under `monitored`, the steps' results are also saved about once a second. A
resumed search runs again from its start, but is handed the saved results in place of the work. It therefore takes the
same path and ends with identical numbers, even if its state is hidden inside a library's optimiser.

A search inside a step of another one is part of that step, and neither reports nor saves.
"""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Arrays

SECONDS_BETWEEN_SAVES = 1.0


class Monitor(Protocol):
    """Whoever watches the searches of one point. Its checkpoints must be kept apart from those of other points."""

    def report(self, label: str, done: int, steps: int | None) -> None:
        """Called after every step, so it should be quick. `steps` is an estimate of their number, or None."""

    def save(self, name: str, arrays: Arrays) -> None:
        """Keep a checkpoint, beside those of other names."""

    def restore(self, name: str) -> Arrays | None:
        """The checkpoint of that name from an earlier run, or None."""


class _Watch(NamedTuple):
    monitor: Monitor
    numbers: Iterator[int]  # tell apart the searches of one point, which always start in the same order


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextlib.contextmanager
def monitored(monitor: Monitor | None) -> Iterator[None]:
    """Let a monitor watch the searches that this thread starts inside the block. None hides them."""
    token = _watch.set(None if monitor is None else _Watch(monitor, itertools.count()))
    try:
        yield
    finally:
        _watch.reset(token)


class Search:
    """A running search. A checkpoint holds consecutive steps, stacked along a first axis, and is named by the first."""

    def __init__(self, label: str, steps: int | None, watch: _Watch | None) -> None:
        self._label = label
        self._steps = steps
        self._monitor = watch.monitor if watch else None
        self._number = next(watch.numbers) if watch else 0
        self._done = 0
        self._restored = self._restored_steps()
        self._unsaved: list[Arrays] = []
        self._started = self._saved_at = time.monotonic()

    def step(self, work: Callable[[], Mapping[str, ArrayLike]]) -> Arrays:
        """The result of `work`, as named arrays of numbers. All steps of a search return the same names and shapes.

        The work is skipped on resuming, so it must have no side effect, such as drawing from a shared generator.
        """
        result = next(self._restored, None)
        if result is None:
            with monitored(None):
                result = {name: np.array(value) for name, value in work().items()}
            if self._monitor is not None:
                self._unsaved.append({name: value.copy() for name, value in result.items()})
        self._done += 1
        if self._monitor is not None:
            if time.monotonic() - self._saved_at >= SECONDS_BETWEEN_SAVES:
                self._save(self._monitor)
            self._monitor.report(self._label, self._done, self._steps)
        return result

    def finish(self) -> None:
        """Save the last steps, unless the whole search is quicker to repeat than to keep."""
        if self._monitor is not None and time.monotonic() - self._started >= SECONDS_BETWEEN_SAVES:
            self._save(self._monitor)

    def _checkpoint_name(self, first_step: int) -> str:
        return f"{self._number}:{self._label}:{first_step}"

    def _restored_steps(self) -> Iterator[Arrays]:
        while self._monitor is not None and (stacked := self._monitor.restore(self._checkpoint_name(self._done))):
            for row in zip(*stacked.values(), strict=True):
                yield {name: np.array(value) for name, value in zip(stacked, row, strict=True)}

    def _save(self, monitor: Monitor) -> None:
        if steps := self._unsaved:
            stacked = {name: np.stack([step[name] for step in steps]) for name in steps[0]}
            monitor.save(self._checkpoint_name(self._done - len(steps)), stacked)
        self._unsaved = []
        self._saved_at = time.monotonic()


@contextlib.contextmanager
def search(label: str, steps: int | None = None) -> Iterator[Search]:
    """Start a search. The user reads `label`, such as "moving the points"; `steps` estimates how many it takes."""
    running = Search(label, steps, _watch.get())
    yield running
    running.finish()
