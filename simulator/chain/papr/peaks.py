"""The PAPR of the unclipped waveform, as a histogram, by plain Monte Carlo."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.chain.batch import LANES
from simulator.chain.fft import fft_scratch
from simulator.chain.ofdm import Ofdm, synthesise
from simulator.chain.pipeline import plan_transmitter
from simulator.chain.random import fill_words, stream
from simulator.chain.source import Source, alias_tables, draw, modulate, resolve
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.functions import log2
from simulator.native.jit import kernel, merged_stage, stage
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import absolute, aligned, convert, load, maximum, minimum, splat, store
from simulator.native.tables import gather

_DB_PER_OCTAVE = 10 * math.log10(2)


class PeakWork(NamedTuple):
    """Buffers of one thread, and the number of `thresholds`, which lie `step_db` apart from `first_db` on."""

    first_db: float
    step_db: float
    thresholds: int
    labels: Array
    symbols: Array
    samples: Array
    scratch: Array
    power: Array  # the ensemble power of each lane's waveform
    reached: Array  # how many thresholds each lane's PAPR reaches


def peak_work(ofdm: Ofdm, thresholds_db: Array, power: float) -> PeakWork:
    active, count = ofdm.bins.size, thresholds_db.size
    step = float(thresholds_db[-1] - thresholds_db[0]) / (count - 1) if count > 1 else 1.0
    labels, symbols = aligned((active, LANES), np.uint32), aligned((active, 2, LANES))
    samples, powers = aligned((ofdm.fft.row_of.size, LANES)), np.full(LANES, power, np.float32)
    scratch, reached = fft_scratch(ofdm.fft), aligned(LANES, np.int32)
    return PeakWork(float(thresholds_db[0]), step, count, labels, symbols, samples, scratch, powers, reached)


@merged_stage
def rank_peaks(work: PeakWork) -> None:
    """From `work.samples` to `work.reached`."""
    even = odd = splat(np.float32(0))
    for at in range(0, work.samples.size, 2 * LANES):
        keep_rolled()
        even = maximum(absolute(load(work.samples, at)), even)
        odd = maximum(absolute(load(work.samples, at + LANES)), odd)
    peak = maximum(even, odd)
    papr_db = log2(maximum(peak * peak / load(work.power, 0), 1e-30)) * _DB_PER_OCTAVE
    position = (papr_db - (work.first_db - work.step_db)) * (1 / work.step_db)
    store(work.reached, 0, convert(minimum(maximum(position, 0), work.thresholds), np.int32))


@stage
def _draw_by_lane(tables: Array, offsets: Array, bits: int, generator: Array, labels: Array) -> None:
    fill_words(generator, labels, labels.shape[0])
    for at in range(0, labels.size, LANES):
        keep_rolled()
        word = load(labels, at)
        entry = gather(tables, 0, load(offsets, 0) + (word & ((1 << bits) - 1)))
        store(labels, at, resolve(word, entry, bits))


@kernel
def _histogram(
    source: Source, ofdm: Ofdm, work: PeakWork, tables: Array, powers: Array, generator: Array, first: int, symbols: int
) -> Array:
    histogram, offsets = np.zeros(work.thresholds + 1, np.int64), np.zeros(LANES, np.uint32)
    for start in range(0, symbols, LANES):
        if powers.size > 1:
            for lane in range(LANES):
                keep_rolled()
                member = (first + start + lane) % powers.size
                offsets[lane], work.power[lane] = member * tables.shape[1], powers[member]
            _draw_by_lane(tables, offsets, source.bits[0], generator, work.labels)
        else:
            draw(source, generator, work.labels)
        modulate(source, work.labels, work.symbols)
        synthesise(ofdm, work.symbols, work.samples, work.scratch)
        rank_peaks(work)
        for lane in range(min(LANES, symbols - start)):
            keep_rolled()
            histogram[np.uint32(work.reached[lane])] += 1
    return histogram


class PeakSimulation:
    """OFDM symbol i of the point is drawn from row i of `pmfs`, modulo their number.

    The rows are distributions over the signal's one alphabet. A signal with several alphabets keeps its own.
    """

    def __init__(self, waveform: Waveform, signal: Signal, pmfs: Array, thresholds_db: Array, key: bytes) -> None:
        self.key = key
        if len(pmfs) == len(signal.alphabets) == 1:
            signal = replace(signal, alphabets=(signal.alphabets[0].with_pmf(pmfs[0]),))
        self.source, self.ofdm = plan_transmitter(waveform, signal)
        self.work = peak_work(self.ofdm, thresholds_db, signal.powers.mean() * waveform.occupancy)
        self.tables = alias_tables(signal.alphabets[0], pmfs)
        self.powers = (
            (pmfs * signal.alphabets[0].energies).sum(axis=1) * (signal.amplitude**2).mean() * waveform.occupancy
        )

    def block(self, index: int, first: int, symbols: int) -> Arrays:
        """`exceeding` counts the symbols whose PAPR reaches each threshold."""
        generator = stream(self.key, "block", index)
        histogram = _histogram(self.source, self.ofdm, self.work, self.tables, self.powers, generator, first, symbols)
        return {"symbols": np.array(symbols), "exceeding": np.cumsum(histogram[::-1])[-2::-1]}
