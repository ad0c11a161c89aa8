"""The PAPR of the waveform before clipping and bias, as a histogram, by plain Monte Carlo."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for
from simulator.chain.numerics.random import fill_words, stream
from simulator.chain.staged import StagedTransmitter
from simulator.chain.stages.modem import CompiledModem, Kernels
from simulator.chain.stages.scoring import NO_LABELS
from simulator.chain.stages.transmitter import (
    Transmitter,
    alias_tables,
    draw,
    look_up_points,
    plan_transmitter,
    resolve,
)
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.native.functions import log2
from simulator.native.jit import inline, merged_stage, stage
from simulator.native.shuffles import gather
from simulator.native.simd import absolute, aligned, convert, keep_rolled, load, maximum, minimum, splat, store
from simulator.tally import Moments, Tally

_DB_PER_OCTAVE = 10 * math.log10(2)


class Ranking(NamedTuple):
    """From a batch of waveforms to the number of PAPR thresholds that each of them reaches."""

    first_db: float
    step_db: float
    thresholds: int
    power: Array  # float32[lane]: the ensemble power of each lane's waveform, in mA²
    reached: Array  # int32[lane]
    group: Array  # int32[lane]: the row of the histogram that counts it


def plan_ranking(thresholds_db: Array, power: float) -> Ranking:
    """The thresholds are evenly spaced."""
    count = thresholds_db.size
    step_db = float(thresholds_db[-1] - thresholds_db[0]) / (count - 1) if count > 1 else 1.0
    powers = np.full(LANES, power, np.float32)
    return Ranking(float(thresholds_db[0]), step_db, count, powers, aligned(LANES, np.int32), aligned(LANES, np.int32))


@merged_stage
def rank_peaks(ranking: Ranking, samples: Array) -> None:
    """Fill `ranking.reached` from samples[sample, lane], whose number of rows is even."""
    even_peak = odd_peak = splat(np.float32(0))  # two, so that neither waits for the other
    for at in range(0, samples.size, 2 * LANES):
        keep_rolled()
        even_peak = maximum(absolute(load(samples, at)), even_peak)
        odd_peak = maximum(absolute(load(samples, at + LANES)), odd_peak)
    peak = maximum(even_peak, odd_peak)
    papr_db = log2(maximum(peak * peak / load(ranking.power, 0), 1e-30)) * _DB_PER_OCTAVE
    reached = (papr_db - (ranking.first_db - ranking.step_db)) * (1 / ranking.step_db)
    store(ranking.reached, 0, convert(minimum(maximum(reached, 0), ranking.thresholds), np.int32))


@inline
def add_to_histogram(ranking: Ranking, histogram: Array, lanes: int) -> None:
    """Count the first lanes by how many thresholds they reach."""
    for lane in range(min(LANES, lanes)):
        keep_rolled()
        histogram[np.uint32(ranking.group[lane]), np.uint32(ranking.reached[lane])] += 1


def exceeding(histogram: Array) -> Array:
    """[group, threshold]: the sum of a histogram's entries that reach each threshold."""
    return np.cumsum(histogram[:, ::-1], axis=1)[:, -2::-1]


_POWER_SAMPLES = 2**22
_GROUPS = 32


@dataclass(frozen=True, eq=False)
class PeakTally(Tally):
    """The members of an ensemble are counted in groups. One distribution is one group."""

    symbols: int
    group_symbols: Array
    group_exceeding: Array  # [group, threshold]: the symbols whose PAPR reaches it
    records: dict[str, Moments]  # from the plug-ins

    @property
    def exceeding(self) -> Array:
        return self.group_exceeding.sum(axis=0)

    def ensemble_stderr(self) -> Array:
        """The standard error from the scatter between the groups, which counts the randomness of the members too."""
        groups = np.count_nonzero(self.group_symbols)
        deviations = self.group_exceeding - np.outer(self.group_symbols, self.exceeding / self.symbols)
        return np.sqrt((deviations**2).sum(axis=0) * groups / max(groups - 1, 1)) / self.symbols

    def ccdf(self) -> tuple[Array, Array]:
        """Pr(PAPR ≥ threshold), and its standard error for these very distributions."""
        ccdf = self.exceeding / self.symbols
        return ccdf, np.sqrt(ccdf * (1 - ccdf) / self.symbols)


class Ensemble(NamedTuple):
    """Distributions over one alphabet. OFDM symbol i of a point is drawn from member i, modulo their number."""

    tables: Array  # [member, label]: their alias tables
    powers: Array  # [member]: the ensemble power of the waveform, in mA²
    offsets: Array  # uint32[lane]: where each lane's table starts


@inline
def _choose_members(ensemble: Ensemble, ranking: Ranking, first_symbol: int) -> None:
    for lane in range(LANES):
        keep_rolled()
        member = (first_symbol + lane) % ensemble.powers.size
        ensemble.offsets[lane] = member * ensemble.tables.shape[1]
        ranking.power[lane] = ensemble.powers[member]
        ranking.group[lane] = member % _GROUPS


@inline
def _draw_by_lane(ensemble: Ensemble, transmitter: Transmitter, labels: Array) -> None:
    bits = transmitter.source.bits[0]
    fill_words(transmitter.generator, labels, labels.shape[0])
    for at in range(0, labels.size, LANES):
        keep_rolled()
        word = load(labels, at)
        entry = gather(ensemble.tables, 0, load(ensemble.offsets, 0) + (word & ((1 << bits) - 1)))
        store(labels, at, resolve(word, entry, bits))


@functools.cache
def _peak_loop(kernels: Kernels) -> Callable[..., None]:
    """The loop, with one scheme's modulator compiled into it."""
    modulate = kernels.modulate

    def count_peaks(
        transmitter: Transmitter, modem: Any, ensemble: Ensemble, ranking: Ranking, first: int, end: int, counts: Array
    ) -> None:
        for start in range(first, end, LANES):
            if ensemble.powers.size > 1:
                _choose_members(ensemble, ranking, start)
                _draw_by_lane(ensemble, transmitter, transmitter.labels)
            else:
                draw(transmitter.source, transmitter.generator, transmitter.labels)
            look_up_points(transmitter.source, transmitter.labels, transmitter.symbols)
            modulate(modem, transmitter.symbols, transmitter.samples)
            rank_peaks(ranking, transmitter.samples)
            add_to_histogram(ranking, counts, end - start)

    return kernels.compile(count_peaks)


@stage
def _draw_stack(ensemble: Ensemble, ranking: Ranking, transmitter: Transmitter, first: int, labels: Array) -> None:
    for batch in range(labels.shape[0]):
        _choose_members(ensemble, ranking, first + batch * LANES)
        _draw_by_lane(ensemble, transmitter, labels[batch])


@stage
def _count_stack(ensemble: Ensemble, ranking: Ranking, samples: Array, first: int, end: int, counts: Array) -> None:
    for batch in range(samples.shape[0]):
        start = first + batch * LANES
        _choose_members(ensemble, ranking, start)
        rank_peaks(ranking, samples[batch])
        add_to_histogram(ranking, counts, end - start)


class PeakSimulation:
    """`pmfs` is [member, point], over the signal's one alphabet. A signal with several alphabets keeps its own.

    `power_ratio` is the waveform's mean square over what a linear scheme would give, as `measure_power_ratio` finds it.
    """

    def __init__(
        self,
        link: Link,
        signal: Signal,
        pmfs: Array,
        thresholds_db: Array,
        key: bytes,
        plugins: Sequence[PluginUse] = (),
        power_ratio: float = 1.0,
    ) -> None:
        self.key = key
        self.waveform = link.waveform
        alphabet = signal.alphabets[0]
        if len(pmfs) == len(signal.alphabets) == 1:
            signal = replace(signal, alphabets=(alphabet.with_pmf(pmfs[0]),))
        if len(pmfs) == 1:
            powers = signal.powers.mean(keepdims=True)
        else:
            powers = (pmfs @ alphabet.energies) * (signal.amplitude**2).mean()
        powers = powers * link.waveform.occupancy * power_ratio

        self.signal = signal
        self.transmitter, self.modem = plan_transmitter(link.waveform, signal)
        self.front = StagedTransmitter(link, signal, self.transmitter, self.modem, plugins)
        self.has_plugins = bool(plugins)
        self.ensemble = Ensemble(alias_tables(alphabet, pmfs), powers, np.zeros(LANES, np.uint32))
        self.ranking = plan_ranking(thresholds_db, powers[0])

    def _seed(self, purpose: str, index: int) -> None:
        self.transmitter.generator[:] = stream(self.key, purpose, index)
        self.front.plugins.seed(self.key, purpose, index)

    def _chunks(self, first: int, symbols: int) -> Iterator[tuple[int, Array, Array]]:
        """Each chunk's first symbol by number, and its stacks of drawn symbols and of samples after the plug-ins."""
        front = self.front
        end = first + symbols
        for start in range(first, end, front.chunk_batches * LANES):
            batches = min(front.chunk_batches, batches_for(end - start))
            labels = NO_LABELS
            if self.ensemble.powers.size > 1:
                labels = front.buffers.get("labels", batches, len(self.transmitter.labels), dtype=np.uint32)
                _draw_stack(self.ensemble, self.ranking, self.transmitter, start, labels)
            chunk, drawn = front.transmit(batches, labels)
            yield start, drawn, front.reframed("bodies", chunk.stacks["waveform"], self.waveform.body_samples)

    def measure_power_ratio(self) -> tuple[float, float]:
        """The ratio, and its standard error, on symbols that no result is taken from.

        It is taken against the energy of the very symbols that were drawn, so it is exact where they keep their energy.
        """
        self._seed("power", 0)
        squared_scales = self.signal.scales[self.signal.active] ** 2
        by_lane = np.zeros((2, LANES))
        for _, drawn, samples in self._chunks(0, max(_POWER_SAMPLES // self.waveform.body_samples, LANES)):
            energies = squared_scales @ np.square(drawn).sum(axis=(0, 2), dtype=float)
            by_lane[0] += energies / self.signal.choice.size * self.waveform.occupancy
            by_lane[1] += np.square(samples).sum(axis=(0, 1), dtype=float) / self.waveform.body_samples
        return Moments.of(by_lane).mean(1)

    def block(self, index: int, first: int, symbols: int) -> PeakTally:
        """`first` is the number of the block's first symbol within the point."""
        self._seed("block", index)
        end = first + symbols
        counts = np.zeros((min(self.ensemble.powers.size, _GROUPS), self.ranking.thresholds + 1), np.int64)
        if isinstance(self.modem, CompiledModem) and not self.has_plugins:
            loop = _peak_loop(self.modem.kernels)
            loop(self.transmitter, self.modem.state, self.ensemble, self.ranking, first, end, counts)
        else:
            for start, _, samples in self._chunks(first, symbols):
                _count_stack(self.ensemble, self.ranking, samples, start, end, counts)
        return PeakTally(symbols, counts.sum(axis=1), exceeding(counts), self.front.plugins.recorded())
