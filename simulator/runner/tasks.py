"""The work that threads and cluster workers do, and the rules that end a point.

A block is the unit of random numbers, of summation and of the stop rules. Tasks are any number of blocks, so their
size, and who runs them, never changes a result.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.runner.pools import single_threaded_blas
from simulator.runner.records import Record, Stop, code_fingerprint
from simulator.settings.point import Point
from simulator.studies.registry import study_for
from simulator.studies.study import Study

NOT_SIMULATED = "not simulated"


class Failure(NamedTuple):
    message: str


def stop_of(study: Study) -> Stop:
    keys = study.settings.stop
    return Stop(keys.symbols, keys.stderr, keys.bit_errors, keys.frame_errors) if study.block_symbols else Stop()


def block_count(study: Study) -> int:
    return -(-study.settings.stop.symbols // study.block_symbols)


def _reason(study: Study, state: Arrays, tally: Arrays) -> str:
    stop = study.settings.stop
    for rule in study.stop_rules:
        if (target := getattr(stop, rule)) is not None:
            value = study.progress(rule, state, tally)
            if value <= target if rule == "stderr" else value >= target:
                return rule
    return "symbols" if tally["symbols"] >= stop.symbols else ""


def with_estimates(study: Study, record: Record, tally: Arrays | None = None) -> Record:
    """With the estimates from a tally, by default its own, and the reason to stop if there is one."""
    tally = tally or record.tally
    if tally is None or record.state is None:
        return replace(record, symbols=0, estimates={})
    estimates, reason = study.estimates(record.state, tally), _reason(study, record.state, tally)
    return replace(record, symbols=int(tally["symbols"]), estimates=estimates, reason=reason)


def fold(study: Study, record: Record, block: Arrays) -> Record:
    """Add the next block."""
    before = record.tally or {}
    tally = {name: np.asarray(before[name] + value if before else value) for name, value in block.items()}
    if block["symbols"] == study.block_symbols:
        record = replace(record, blocks=record.blocks + 1, tally=tally, symbols=int(tally["symbols"]))
    return with_estimates(study, record, tally) if _reason(study, record.state or {}, tally) else record


def _size(study: Study, index: int) -> int:
    return min(study.block_symbols, study.settings.stop.symbols - index * study.block_symbols)


def begin(point: Point, seconds: float) -> Record:
    """Prepare a point, and simulate it for a short while, which is all that most points need."""
    study = study_for(point)
    values, state = study.prepare()
    if not study.block_symbols:
        return Record(values, reason=NOT_SIMULATED)
    record, sample, end = Record(values, state), study.sampler(state), time.monotonic() + seconds
    while not record.reason and time.monotonic() < end:
        record = fold(study, record, sample(record.blocks, _size(study, record.blocks)))
    return record


def simulate(point: Point, state: Arrays, blocks: range) -> tuple[list[Arrays], float]:
    """The tally of each block, and the seconds that a block took."""
    study = study_for(point)
    sample, start = study.sampler(state), time.monotonic()
    return [sample(index, _size(study, index)) for index in blocks], (time.monotonic() - start) / len(blocks)


def failure_of(error: Exception) -> Failure:
    return Failure(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")


def guarded(fingerprint: str, task: Callable[..., Any], *arguments: Any) -> Any:
    """A task's result, or the Failure of its point. Only what concerns the whole run is raised."""
    if fingerprint != code_fingerprint():
        raise InputError("a worker has another version of pcs-ofdm; install the same one everywhere")
    try:
        with single_threaded_blas():
            return task(*arguments)
    except Exception as error:
        return failure_of(error)
