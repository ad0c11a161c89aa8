"""The work that threads and cluster workers do, and the rules that end a point.

A block is the unit of random numbers, of summation and of the stop rules. Tasks are any number of blocks, so their
size, and who runs them, never changes a result.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.progress import monitored
from simulator.runner.code_version import code_fingerprint
from simulator.runner.pools import single_threaded_blas
from simulator.runner.records import Record, Stop
from simulator.settings.point import Point
from simulator.studies import study_for
from simulator.studies.study import Study

NOT_SIMULATED = "not simulated"
_SLICE_FACTOR = 5  # a slice lasts this many times as long as it took to get back to new work


class Paused(BaseException):
    """Ends a search early. It is no Exception, so that nothing on the way takes it for a failure."""


class SearchLog:
    """Watches the long searches of one point, for the progress bar and the journal; see `simulator.progress`.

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


class Failure(NamedTuple):
    message: str


class Blocks(NamedTuple):
    tallies: list[Arrays]
    seconds_each: float


class Begun(NamedTuple):
    outcomes: list[Record | Failure | SearchLog]
    seconds_each: float


@dataclass
class Start:
    """A point that is yet to be prepared. Its `study` stays in this process; a worker elsewhere builds its own."""

    point: Point
    log: SearchLog
    study: Study | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Start, (self.point, self.log)


def stop_of(study: Study) -> Stop:
    keys = study.settings.stop
    return Stop(*(getattr(keys, rule) for rule in Stop._fields)) if study.block_symbols else Stop()


def block_count(study: Study) -> int:
    """The blocks up to `stop.symbols`, of which the last may be short."""
    whole, rest = divmod(study.settings.stop.symbols, study.block_symbols)
    return whole + 1 if rest else whole


def _symbols_in_block(study: Study, index: int) -> int:
    return min(study.block_symbols, study.settings.stop.symbols - index * study.block_symbols)


def _reason_to_stop(study: Study, state: Arrays, tally: Arrays) -> str:
    """The first rule that holds, or nothing."""
    stop = study.settings.stop
    for rule in study.stop_rules:
        if (target := getattr(stop, rule)) is not None:
            value = study.progress(rule, state, tally)
            is_reached = value <= target if rule in ("stderr", "relative_error") else value >= target
            if is_reached:
                return rule
    return "symbols" if tally["symbols"] >= stop.symbols else ""


def with_estimates(study: Study, record: Record, tally: Arrays | None = None) -> Record:
    """With the estimates from a tally, by default its own, and the reason to stop if there is one."""
    tally = tally or record.tally
    if tally is None or record.state is None:
        return replace(record, symbols=0, estimates={})
    return replace(
        record,
        symbols=int(tally["symbols"]),
        estimates=study.estimates(record.state, tally),
        reason=_reason_to_stop(study, record.state, tally),
    )


def add_block(study: Study, record: Record, block: Arrays) -> Record:
    """Add the next block. An entry that some blocks lack, as a plug-in's record may, counts as 0 in those."""
    tally = dict(record.tally or {})
    for name, value in block.items():
        tally[name] = np.asarray(tally[name] + value if name in tally else value)
    if block["symbols"] == study.block_symbols:
        record = replace(record, blocks=record.blocks + 1, tally=tally, symbols=int(tally["symbols"]))
    return with_estimates(study, record, tally) if _reason_to_stop(study, record.state or {}, tally) else record


def _begin_one(start: Start, seconds: float, sliced: bool) -> Record:
    study = start.study or study_for(start.point)
    start.log.start(sliced)
    with monitored(start.log):
        values, state = study.prepare()
    if not study.block_symbols:
        return Record(values, reason=NOT_SIMULATED)
    record = Record(values, state)
    sample = study.sampler(state)
    end = time.monotonic() + seconds
    while not record.reason and time.monotonic() < end:
        record = add_block(study, record, sample(record.blocks, _symbols_in_block(study, record.blocks)))
    return record


def begin(starts: list[Start], seconds: float, sliced: bool) -> Begun:
    """Prepare points, and simulate each for a short while, which is all that most points need.

    Points that there is no time for are left out. One whose search has paused gives its log.
    """
    outcomes: list[Record | Failure | SearchLog] = []
    started = time.perf_counter()
    for start in starts:
        try:
            outcomes.append(_begin_one(start, seconds, sliced))
        except Paused:
            outcomes.append(start.log)
        except Exception as error:
            outcomes.append(failure_of(error))
        if time.perf_counter() - started >= seconds:
            break
    return Begun(outcomes, (time.perf_counter() - started) / len(outcomes))


def simulate(point: Point, state: Arrays, blocks: range) -> Blocks | Failure:
    try:
        study = study_for(point)
        sample = study.sampler(state)
        started = time.monotonic()
        tallies = [sample(index, _symbols_in_block(study, index)) for index in blocks]
    except Exception as error:
        return failure_of(error)
    return Blocks(tallies, (time.monotonic() - started) / len(blocks))


def failure_of(error: Exception) -> Failure:
    return Failure(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def on_worker(fingerprint: str, task: Callable[..., Any], *arguments: Any) -> Any:
    """Run a task. A task returns the Failure of its point; only what concerns the whole run is raised."""
    if fingerprint != code_fingerprint():
        raise InputError("a worker has another version of pcs-ofdm; install the same one everywhere")
    with single_threaded_blas():
        return task(*arguments)
