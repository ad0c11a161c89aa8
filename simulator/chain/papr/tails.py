"""The far tail of the PAPR, by importance sampling.

A batch picks one sample n, one sign and one strength θ at random, and tilts every subcarrier's distribution by
exp(θ·its contribution to ±x[n]), which makes a peak there likely. Against the true law, the mixture of all such choices
has the density Σ chance·exp(±θ·x[n] − Λ(±θ, n)), with Λ the exact log moment generating function. Each symbol is
weighted by the inverse of that, so the estimate is unbiased. One strength is 0, which bounds the weights. Half of the
chance is spread evenly, and half in proportion to exp(Λ), which favours samples where a non-zero mean makes a peak.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.random import stream
from simulator.chain.papr.peaks import Ranking, plan_ranking, rank_peaks
from simulator.chain.stages.ofdm import OfdmState, ofdm_state, to_samples
from simulator.chain.stages.transmitter import Source, Transmitter, alias_tables, draw, look_up_points, plan_transmitter
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.functions import exp2
from simulator.native.jit import inline, kernel, stage
from simulator.native.simd import load, maximum, minimum, splat, store
from simulator.tally import Tally

STRENGTHS = np.array([0, 3.5, 4.75, 6, 7.25, 8.5, 10, 12])
"""θ times the waveform's standard deviation: about the height, in standard deviations, of the peak that it makes."""

_HITS, _WEIGHTS, _SQUARED_WEIGHTS, _SIZED_WEIGHTS = range(4)


@dataclass(frozen=True, eq=False)
class TailTally(Tally):
    """Arrays have a value for each threshold. The lanes of a batch share their tilt, so a batch is the unit."""

    symbols: int
    exceeding: Array  # the symbols that reach the threshold
    weights: Array  # the sum of their weights
    squared_weights: Array  # Σ over the batches of (a batch's weight)²
    sized_weights: Array  # Σ over the batches of its weight times its symbols
    squared_sizes: int  # Σ over the batches of (its symbols)²
    units: int

    def ccdf(self) -> tuple[Array, Array]:
        """Pr(PAPR ≥ threshold), and its standard error."""
        ccdf = self.weights / self.symbols
        scatter = self.squared_weights - 2 * ccdf * self.sized_weights + ccdf**2 * float(self.squared_sizes)
        correction = self.units / (self.units - 1) if self.units > 1 else np.nan
        return ccdf, np.sqrt(np.maximum(scatter, 0) * correction) / self.symbols


class Tilts(NamedTuple):
    source: Source  # has an "alphabet" for each strength and each angle of the sample grid
    phases: Array  # the scrambling phase of each subcarrier, in steps of that grid
    thetas: Array  # float32[strength], in units of log2
    generators: Array  # float32[strength, sign, n]: Λ in units of log2, less log2 of that choice's relative chance


@inline
def _angle(bin: int, phase: int, sign: int, n: int, size: int) -> int:
    """The angle at which a subcarrier adds to ±x[n], in steps of 2π/size."""
    return (bin * n + phase + sign * (size // 2)) % size


@kernel
def _log_generators(log_mgf: Array, bins: Array, phases: Array) -> Array:
    """Λ[strength, sign, n] from one subcarrier's log_mgf[strength, angle]."""
    strengths, size = log_mgf.shape
    result = np.zeros((strengths, 2, size))
    for sign in range(2):
        for n in range(size):
            for k in range(bins.size):
                angle = _angle(bins[k], phases[k], sign, n, size)
                for strength in range(strengths):
                    result[strength, sign, n] += log_mgf[strength, angle]
    return result


@stage
def _mixture_density(samples: Array, thetas: Array, generators: Array, density: Array) -> None:
    """The mixture's density over the true one, for each lane."""
    size = generators.shape[2]
    mixture = splat(np.float32(2 * size))  # the terms of strength 0 are all 1
    for strength in range(1, thetas.size):
        upward = downward = splat(np.float32(0))
        for n in range(size):
            tilt = load(samples, n * LANES) * thetas[strength]
            upward += exp2(minimum(maximum(tilt - generators[strength, 0, n], -100), 100))
            downward += exp2(minimum(maximum(0.0 - generators[strength, 1, n] - tilt, -100), 100))
        mixture += upward + downward
    store(density, 0, mixture * (1 / generators.size))


@kernel
def _weighted_counts(
    transmitter: Transmitter, modem: OfdmState, ranking: Ranking, tilts: Tilts, choices: Array, symbols: int
) -> Array:
    """[_HITS … _SIZED_WEIGHTS, threshold]. Each batch has a choice, which is a flat index into `tilts.generators`."""
    bins, size = modem.ofdm.bins, tilts.generators.shape[2]
    samples = transmitter.samples[:size]
    result = np.zeros((4, ranking.thresholds))
    density = np.zeros(LANES, np.float32)
    hits = np.zeros(ranking.thresholds + 1)
    weights = np.zeros(ranking.thresholds + 1)
    for batch, choice in enumerate(choices):
        strength = choice // (2 * size)
        sign = choice // size % 2
        n = choice % size
        for k in range(bins.size):
            tilts.source.alphabet_of[k] = strength * size + _angle(bins[k], tilts.phases[k], sign, n, size)
        draw(tilts.source, transmitter.generator, transmitter.labels)
        look_up_points(transmitter.source, transmitter.labels, transmitter.symbols)
        to_samples(modem, transmitter.symbols, samples)
        rank_peaks(ranking, samples)
        _mixture_density(samples, tilts.thetas, tilts.generators, density)

        lanes = min(LANES, symbols - batch * LANES)
        for lane in range(lanes):
            hits[ranking.reached[lane]] += 1
            weights[ranking.reached[lane]] += 1 / np.float64(density[lane])
        count = weight = 0.0  # of the lanes that reach a threshold, summed from the highest one down
        for reached in range(ranking.thresholds, 0, -1):
            count += hits[reached]
            weight += weights[reached]
            hits[reached] = weights[reached] = 0
            result[_HITS, reached - 1] += count
            result[_WEIGHTS, reached - 1] += weight
            result[_SQUARED_WEIGHTS, reached - 1] += weight * weight
            result[_SIZED_WEIGHTS, reached - 1] += weight * lanes
    return result


class TailSimulation:
    """For one constellation on all subcarriers of a scheme whose peaks are those of the plain IFFT."""

    def __init__(self, waveform: Waveform, signal: Signal, thresholds_db: Array, key: bytes) -> None:
        alphabet = signal.alphabets[0]
        size = waveform.samples
        variance = alphabet.power * 2 * waveform.bins.size / waveform.subcarriers
        self.key = key
        self.transmitter, _ = plan_transmitter(waveform, signal)
        self.modem = ofdm_state(waveform, signal.scales)
        self.ranking = plan_ranking(thresholds_db, variance)

        # The tilted distribution of one subcarrier, as [strength, angle, point].
        thetas = STRENGTHS / math.sqrt(variance)
        turned = np.outer(np.exp(2j * np.pi * np.arange(size) / size), alphabet.points)
        contribution = 2 * turned.real / math.sqrt(waveform.subcarriers)
        log_pmf = np.log(alphabet.pmf, out=np.full(alphabet.size, -np.inf), where=alphabet.pmf > 0)
        exponent = thetas[:, None, None] * contribution + log_pmf
        log_mgf = np.logaddexp.reduce(exponent, axis=2)
        tables = alias_tables(alphabet, np.exp(exponent - log_mgf[..., None]).reshape(-1, alphabet.size))
        plain = self.transmitter.source
        tilted = plain._replace(alphabet_of=plain.alphabet_of.copy(), bits=plain.bits.repeat(len(tables)), alias=tables)

        # The chance of each choice, relative to an even one.
        phases = waveform.phase_steps * waveform.oversampling
        generators = _log_generators(log_mgf, waveform.bins, phases)
        favour = np.exp(generators - generators.max(axis=(1, 2), keepdims=True))
        favour = (1 + favour / favour.mean(axis=(1, 2), keepdims=True)) / 2
        self.chances = favour.ravel() / favour.size

        generators -= np.log(favour)
        self.tilts = Tilts(tilted, phases, (thetas / math.log(2)).astype("f4"), (generators / math.log(2)).astype("f4"))

    def block(self, index: int, first: int, symbols: int) -> TailTally:
        whole, rest = divmod(symbols, LANES)
        batches = whole + (rest > 0)
        rng = np.random.default_rng(stream(self.key, "tilts", index))
        choices = rng.choice(self.chances.size, batches, p=self.chances)
        self.transmitter.generator[:] = stream(self.key, "block", index)
        counts = _weighted_counts(self.transmitter, self.modem, self.ranking, self.tilts, choices, symbols)
        return TailTally(
            symbols=symbols,
            exceeding=counts[_HITS],
            weights=counts[_WEIGHTS],
            squared_weights=counts[_SQUARED_WEIGHTS],
            sized_weights=counts[_SIZED_WEIGHTS],
            squared_sizes=whole * LANES**2 + rest**2,
            units=batches,
        )
