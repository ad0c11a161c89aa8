"""Where the chain's time goes, stage by stage, and what the compiler made of each stage's inner loops."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np

from benchmarks.assembly import Census, census
from benchmarks.timing import best_seconds
from benchmarks.workloads import THRESHOLDS_DB, Workload
from simulator.arrays import Array
from simulator.chain import counters, ofdm, optics, source
from simulator.chain.batch import LANES
from simulator.chain.demapper import demap as demapper
from simulator.chain.papr import peaks
from simulator.chain.pipeline import DEMAP
from simulator.chain.random import stream
from simulator.chain.simulation import Simulation

Call = tuple[Callable[..., None], tuple[Any, ...]]


@numba.njit(_nrt=False)
def _repeat(stage: Callable[..., None], arguments: tuple[Any, ...], times: int) -> None:
    """A call from Python would cost more than a stage does."""
    for _ in range(times):
        stage(*arguments)


def stage_calls(workload: Workload) -> dict[str, Call]:
    """Each stage with real input. They have buffers of their own, so that repeating one leaves its input alone."""
    simulation = Simulation(workload.link, workload.signal, b"profile", keep_stages=True)
    simulation.start_block(workload.calibration, 0)
    simulation.send(LANES, DEMAP)
    plan, w, body = simulation.plan, simulation.work, workload.link.waveform.samples
    path, no_llr = plan.optics, np.empty((0, 0, 0), np.float32)
    calls = {
        "draw labels": (source.draw, (plan.source, stream(b"profile", "labels"), w.labels.copy())),
        "look up points": (source.modulate, (plan.source, w.labels, w.sent)),
        "map and IFFT": (ofdm.synthesise, (plan.ofdm, w.sent, w.samples, w.fft_scratch)),
    }
    if workload.peaks_only:
        work = peaks.peak_work(plan.ofdm, THRESHOLDS_DB, workload.alphabet.power)
        return calls | {"find peaks": (peaks.rank_peaks, (work._replace(samples=w.samples),))}
    return calls | {
        "clip": (optics.clip, (path, w.samples, w.clipped)),
        "LED": (optics.emit, (path, w.clipped, w.light, body)),
        "distortion sums": (counters.count_distortion, (path, w.samples, w.light, w.line, False, w.counters)),
        "channel": (optics.propagate, (path, w.light, w.photocurrent, body, len(w.light) - 1)),
        "noise": (optics.detect, (path, w.generator, w.photocurrent, w.received.copy(), body, w.spectrum)),
        "FFT and equalise": (
            ofdm.analyse,
            (plan.ofdm, w.received, w.equaliser, w.equalised, w.spectrum, w.fft_scratch),
        ),
        "residual sums": (counters.add_residuals, (w.sent, w.equalised, w.residuals)),
        "demap": (
            demapper.demap,
            (plan.demapper, w.equalised, w.weights, w.labels, w.demap_scratch, w.counters, no_llr),
        ),
    }


def print_profile(workloads: dict[str, Workload]) -> None:
    """CPU nanoseconds that each stage spends on an OFDM symbol, a column for each workload."""
    columns = []
    for workload in workloads.values():
        calls, batches = stage_calls(workload), 2**20 // (workload.link.waveform.samples * LANES)
        times = best_seconds([functools.partial(_repeat, *call, batches) for call in calls.values()], 30)
        column = {name: 1e9 * taken / (batches * LANES) for name, taken in zip(calls, times, strict=True)}
        columns.append(column | {"all": sum(column.values())})
    print(f"\n{'ns an OFDM symbol':<18}" + "".join(f"{title:>17}" for title in workloads))
    for name in sorted(dict.fromkeys(name for column in columns for name in column), key=lambda name: name == "all"):
        cells = (
            f"{column[name]:,.0f} {column[name] / column['all']:>4.0%}" if name in column else "" for column in columns
        )
        print(f"{name:<18}" + "".join(f"{cell:>17}" for cell in cells))


@numba.njit
def _recurrence(values: Array) -> None:
    for at in range(1, values.size):
        values[at] += values[at - 1] ** 2


def _census(stage: Callable[..., None], arguments: tuple[Any, ...]) -> Census:
    _repeat(stage, arguments, 1)
    return census(_repeat.inspect_asm((numba.typeof(stage), numba.typeof(arguments), numba.intp)))


def check_vectorisation(workloads: Iterable[Workload]) -> None:
    calls = {name: call for workload in workloads for name, call in stage_calls(workload).items()}
    counts = {name: _census(*call) for name, call in calls.items()}
    control = _census(_recurrence, (np.zeros(4, np.float32),))
    print(f"\nArithmetic instructions in the inner loops\n{'':<18}{'vector':>8}{'scalar':>8}{'register':>10}")
    for name, count in (counts | {"a scalar control": control}).items():
        register, verdict = f"{count.register_bits} bit" * bool(count.packed), "not " * (not count.vectorised)
        print(f"{name:<18}{count.packed:>8}{count.scalar:>8}{register:>10}  {verdict}vectorised")
    if control.vectorised or not control.scalar:
        raise SystemExit("this processor's assembly cannot be read: the control's scalar instructions were not found")
    if scalar := [name for name, count in counts.items() if not count.vectorised]:
        raise SystemExit(f"not vectorised: {', '.join(scalar)}")
