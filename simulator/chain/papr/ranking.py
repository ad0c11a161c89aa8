"""From a batch of waveforms to the number of PAPR thresholds that each of them reaches."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.native.functions import log2
from simulator.native.jit import inline, merged_stage
from simulator.native.scheduling import keep_rolled
from simulator.native.simd import absolute, aligned, convert, load, maximum, minimum, splat, store

_DB_PER_OCTAVE = 10 * math.log10(2)


class Ranking(NamedTuple):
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
