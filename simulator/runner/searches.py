"""Watching the long searches of a point, for the progress bar and the journal; see `simulator.progress`."""

import time

from simulator.arrays import Arrays

_SLICE_FACTOR = 5  # a slice lasts this many times as long as it took to get back to new work


class Paused(BaseException):
    """Ends a search early. It is no Exception, so that nothing on the way takes it for a failure."""


class SearchLog:
    """The monitor of one point.

    A thread shares it with the runner, which reads it as the search goes on. A worker of a cluster has only a copy, so
    it searches in slices of time: it pauses after a checkpoint, sends the log back, and is given it again.
    """

    def __init__(self, checkpoints: dict[str, Arrays]) -> None:
        self.checkpoints = checkpoints  # replaced, never changed, since another thread reads it
        self.status = ""
        self.share = 0.0  # of the present search that is done
        self.abandoned = False  # set when the run has ended, so that the thread ends too
        self._sliced = False
        self._started = 0.0
        self._pause_at: float | None = None

    def start(self, sliced: bool) -> None:
        self._sliced = sliced
        self._started = time.monotonic()
        self._pause_at = None

    def report(self, label: str, done: int, steps: int | None) -> None:
        if self.abandoned:
            raise Paused
        if steps and done <= steps:
            self.status = f"{label}, step {done} of {steps}"
            self.share = done / (steps + 1)
        else:
            self.status = f"{label}, step {done}"

    def save(self, name: str, arrays: Arrays) -> None:
        self.checkpoints = self.checkpoints | {name: arrays}
        now = time.monotonic()
        if self._pause_at is None:
            self._pause_at = self._started + _SLICE_FACTOR * (now - self._started)
        if self._sliced and now >= self._pause_at:
            raise Paused

    def restore(self, name: str) -> Arrays | None:
        return self.checkpoints.get(name)
