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
from simulator.chain import counters
from simulator.chain.demapper.demap import demap, lay_out, routine_for
from simulator.chain.demapper.tile import Tile
from simulator.chain.fused import FusedChain
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.fft import pass_stage
from simulator.chain.papr.peaks import plan_ranking, rank_peaks
from simulator.chain.simulation import Simulation
from simulator.chain.stages import led, ofdm, photodiode, scoring
from simulator.chain.stages import transmitter as source
from simulator.native.simd import aligned

Call = tuple[Callable[..., None], tuple[Any, ...]]


@numba.njit(_nrt=False)
def _repeat(stage: Callable[..., None], arguments: tuple[Any, ...], times: int) -> None:
    """A call from Python would cost more than a stage does."""
    for _ in range(times):
        stage(*arguments)


def _after_one_batch(workload: Workload) -> FusedChain:
    simulation = Simulation(workload.link, workload.signal, b"profile")
    simulation.start_block(workload.calibration, 0)
    simulation.chain.send(LANES, scoring.DEMAP)
    assert isinstance(simulation.chain, FusedChain)
    return simulation.chain


def stage_calls(workload: Workload) -> dict[str, Call]:
    """Each stage with real input. They write to buffers of their own, so that repeating one leaves its input alone."""
    chain = _after_one_batch(workload)
    stages, modem, scorer = chain.stages, chain.modem.state, chain.scorer
    tables, generator, labels, symbols, samples = chain.transmitter
    waveform, light, output = (aligned(samples.shape) for _ in range(3))
    ofdm.synthesise(modem.ofdm, symbols, waveform, modem.scratch)
    led.clip(stages.led, waveform, light)
    calls = {
        "draw labels": (source.draw, (tables, generator, aligned(labels.shape, np.uint32))),
        "look up points": (source.look_up_points, (tables, labels, symbols)),
        "map and IFFT": (ofdm.synthesise, (modem.ofdm, symbols, output, modem.scratch)),
    }
    if workload.peaks_only:
        return calls | {"find peaks": (rank_peaks, (plan_ranking(THRESHOLDS_DB, workload.alphabet.power), waveform))}
    equalised, sums = stages.equalised, stages.counters
    spare = aligned(equalised.shape)
    return calls | {
        "clip and its sums": (counters.clip_and_count, (stages.led, waveform, output, stages.line, False, sums)),
        "noise": (photodiode.detect, (stages.photodiode, generator, light, output)),
        "FFT and equalise": (ofdm.analyse, (modem.ofdm, light, modem.equaliser, spare, modem.spectrum, modem.scratch)),
        "residual sums": (scoring.add_residuals, (symbols, equalised, scorer.shares, scorer.residuals, sums)),
        "demap": (demap, (scorer.demapper, equalised, scorer.weights, labels, scorer.tile, sums, scoring.NO_LLR[0])),
    }


def _called_by_address(workload: Workload) -> dict[str, Call]:
    """The inner loops that their callers' machine code does not hold."""
    chain = _after_one_batch(workload)
    scorer, layout = chain.scorer, lay_out(workload.alphabet)
    flat = (array.ravel() for array in (chain.equalised, scorer.weights, chain.transmitter.labels))
    tile = Tile(*flat, 0, LANES, scorer.tile[0])
    rows, roots = aligned(64 * LANES), np.zeros(128, np.float32)
    return {
        "demap": (routine_for(layout.form, layout.axes), (scorer.demapper.tables, tile, scorer.tile)),
        "an FFT pass": (pass_stage(8, False), (rows, roots, 8, 1)),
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
    calls: dict[str, Call] = {}
    for workload in workloads:
        calls |= stage_calls(workload) | _called_by_address(workload)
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
