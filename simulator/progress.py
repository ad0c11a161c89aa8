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
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array, Arrays

SECONDS_BETWEEN_SAVES = 1.0
_SHAPES = "shapes of "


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
    started: Counter[str]  # by label. Searches of one label are told apart by their order, which never varies.


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


@contextlib.contextmanager
def monitored(monitor: Monitor | None) -> Iterator[None]:
    """Let a monitor watch the searches that this thread starts inside the block. None hides them."""
    token = _watch.set(None if monitor is None else _Watch(monitor, Counter()))
    try:
        yield
    finally:
        _watch.reset(token)


def _packed(steps: list[Arrays]) -> Arrays:
    """For each name, all the steps' values in one flat array, and their shapes in another."""
    packed = {}
    for name in steps[0]:
        packed[name] = np.concatenate([step[name].ravel() for step in steps])
        packed[_SHAPES + name] = np.array([step[name].shape for step in steps], np.int64)
    return packed


def _unpacked(packed: Arrays) -> list[Arrays]:
    columns = {}
    for name in packed:
        if not name.startswith(_SHAPES):
            shapes = packed[_SHAPES + name]
            pieces = np.split(packed[name], shapes.prod(axis=1).cumsum()[:-1])
            columns[name] = [piece.reshape(shape).copy() for piece, shape in zip(pieces, shapes, strict=True)]
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


class Search:
    """A running search. A checkpoint holds the results of consecutive steps, and is named after the first of them."""

    def __init__(self, label: str, steps: int | None, watch: _Watch | None) -> None:
        self._label = label
        self._steps = steps
        self._monitor = watch.monitor if watch else None
        self._number = 0
        if watch:
            self._number = watch.started[label]
            watch.started[label] += 1
        self._done = 0
        self._restored = self._restored_steps()
        self._unsaved: list[Arrays] = []
        self._started = self._saved_at = time.monotonic()

    def step(self, work: Callable[[], Mapping[str, ArrayLike]]) -> Arrays:
        """The result of `work`, as named arrays. All steps return the same names, types and numbers of dimensions.

        The work is skipped on resuming, so it must have no side effect, such as drawing from a shared generator.
        """
        if self._monitor is None:
            return {name: np.asarray(value) for name, value in work().items()}
        result = next(self._restored, None)
        if result is None:
            with monitored(None):
                result = {name: np.asarray(value) for name, value in work().items()}
            self._unsaved.append({name: value.copy() for name, value in result.items()})
        self._done += 1
        if time.monotonic() - self._saved_at >= SECONDS_BETWEEN_SAVES:
            self._save(self._monitor)
        self._monitor.report(self._label, self._done, self._steps)
        return result

    def pair(self, work: Callable[[], tuple[float, Array]]) -> tuple[float, Array]:
        """A step whose result is a number and an array, such as a rate and its gradient."""
        if self._monitor is None:
            return work()
        result = self.step(lambda: dict(zip(("number", "array"), work(), strict=True)))
        return float(result["number"]), result["array"]

    def finish(self) -> None:
        """Save the last steps, unless the whole search is quicker to repeat than to keep."""
        if self._monitor is not None and time.monotonic() - self._started >= SECONDS_BETWEEN_SAVES:
            self._save(self._monitor)

    def _checkpoint_name(self, first_step: int) -> str:
        return f"{self._number}:{self._label}:{first_step}"

    def _restored_steps(self) -> Iterator[Arrays]:
        while self._monitor is not None and (packed := self._monitor.restore(self._checkpoint_name(self._done))):
            yield from _unpacked(packed)

    def _save(self, monitor: Monitor) -> None:
        if self._unsaved:
            monitor.save(self._checkpoint_name(self._done - len(self._unsaved)), _packed(self._unsaved))
        self._unsaved = []
        self._saved_at = time.monotonic()


@contextlib.contextmanager
def search(label: str, steps: int | None = None) -> Iterator[Search]:
    """Start a search. The user reads `label`, such as "moving the points"; `steps` estimates how many it takes."""
    running = Search(label, steps, _watch.get())
    yield running
    running.finish()
