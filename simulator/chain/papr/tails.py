"""The far tail of the PAPR, by importance sampling.

A batch picks one sample n, one sign and one strength θ at random, and tilts every subcarrier's distribution by
exp(θ·its contribution to ±x[n]), which makes a peak there likely. Against the true law, the mixture of all such choices
has the density Σ chance·exp(±θ·x[n] − Λ(±θ, n)), with Λ the exact log moment generating function. Each symbol is
weighted by the inverse of that, so the estimate is unbiased. One strength is 0, which bounds the weights. Half of the
chance is spread evenly, and half in proportion to exp(Λ), which favours samples where a non-zero mean makes a peak.
"""

import math

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.chain.batch import LANES
from simulator.chain.ofdm import Ofdm, synthesise
from simulator.chain.papr.peaks import PeakWork, peak_work, rank_peaks
from simulator.chain.pipeline import plan_transmitter
from simulator.chain.random import stream
from simulator.chain.source import Source, alias_tables, draw, modulate
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.functions import exp2
from simulator.native.jit import kernel, stage
from simulator.native.simd import load, maximum, minimum, splat, store

STRENGTHS = np.array([0, 3.5, 4.75, 6, 7.25, 8.5, 10, 12])
"""θ times the waveform's standard deviation: about the height, in standard deviations, of the peak that it makes."""


@kernel
def _log_generators(log_mgf: Array, bins: Array, phases: Array) -> Array:
    """Λ[strength, sign, n] from one subcarrier's log MGF at each angle of the sample grid."""
    size = log_mgf.shape[1]
    result = np.zeros((log_mgf.shape[0], 2, size))
    for sign in range(2):
        for n in range(size):
            for k in range(bins.size):
                angle = (bins[k] * n + phases[k] + sign * (size // 2)) % size
                for level in range(log_mgf.shape[0]):
                    result[level, sign, n] += log_mgf[level, angle]
    return result


@stage
def _mixture_density(samples: Array, thetas: Array, generators: Array, density: Array) -> None:
    """θ and Λ come in units of log2, and Λ is less the log of the choice's chance over the mean chance."""
    mixture = splat(np.float32(2 * samples.shape[0]))
    for level in range(1, thetas.size):
        up = down = splat(np.float32(0))
        for n in range(samples.shape[0]):
            tilt = load(samples, n * LANES) * thetas[level]
            up += exp2(minimum(maximum(tilt - generators[level, 0, n], -100), 100))
            down += exp2(minimum(maximum(0.0 - generators[level, 1, n] - tilt, -100), 100))
        mixture += up + down
    store(density, 0, mixture * (1 / generators.size))


@kernel
def _weighted_counts(
    sources: tuple[Source, Source],
    ofdm: Ofdm,
    work: PeakWork,
    tilts: tuple[Array, Array, Array],
    choices: Array,
    generator: Array,
    symbols: int,
) -> Array:
    """Rows, for each threshold: the hits, the sum of weights, and over batches Σw² and Σw·symbols."""
    (plain, tilted), (phases, thetas, generators) = sources, tilts
    size = work.samples.shape[0]
    result, density = np.zeros((4, work.thresholds)), np.zeros(LANES, np.float32)
    hits, weights = np.zeros(work.thresholds + 1), np.zeros(work.thresholds + 1)
    for batch, choice in enumerate(choices):
        level, sign, n = choice // (2 * size), choice // size % 2, choice % size
        for k in range(ofdm.bins.size):
            tilted.alphabet_of[k] = level * size + (ofdm.bins[k] * n + phases[k] + sign * (size // 2)) % size
        draw(tilted, generator, work.labels)
        modulate(plain, work.labels, work.symbols)
        synthesise(ofdm, work.symbols, work.samples, work.scratch)
        rank_peaks(work)
        _mixture_density(work.samples, thetas, generators, density)
        lanes = min(LANES, symbols - batch * LANES)
        for lane in range(lanes):
            hits[work.reached[lane]] += 1
            weights[work.reached[lane]] += 1 / np.float64(density[lane])
        count = weight = 0.0
        for at in range(work.thresholds, 0, -1):
            count, weight = count + hits[at], weight + weights[at]
            hits[at] = weights[at] = 0
            result[0, at - 1] += count
            result[1, at - 1] += weight
            result[2, at - 1] += weight * weight
            result[3, at - 1] += weight * lanes
    return result


class TailSimulation:
    """For one constellation on all subcarriers."""

    def __init__(self, waveform: Waveform, signal: Signal, thresholds_db: Array, key: bytes) -> None:
        alphabet, size = signal.alphabets[0], waveform.samples
        variance = alphabet.power * waveform.occupancy
        source, self.ofdm = plan_transmitter(waveform, signal)
        self.key, self.work = key, peak_work(self.ofdm, thresholds_db, variance)

        thetas = STRENGTHS / math.sqrt(variance)
        turned = np.outer(np.exp(2j * np.pi * np.arange(size) / size), alphabet.points)
        exponent = thetas[:, None, None] * 2 * turned.real / math.sqrt(waveform.subcarriers)
        exponent += np.log(alphabet.pmf, out=np.full(alphabet.size, -np.inf), where=alphabet.pmf > 0)
        log_mgf = np.logaddexp.reduce(exponent, axis=2)
        tables = alias_tables(alphabet, np.exp(exponent - log_mgf[..., None]).reshape(-1, alphabet.size))
        tilted = source._replace(
            alphabet_of=source.alphabet_of.copy(), bits=source.bits.repeat(len(tables)), alias=tables
        )
        phases = waveform.phase_steps * waveform.oversampling
        generators = _log_generators(log_mgf, waveform.bins, phases)
        favour = np.exp(generators - generators.max(axis=(1, 2), keepdims=True))
        favour = (1 + favour / favour.mean(axis=(1, 2), keepdims=True)) / 2
        generators -= np.log(favour)
        self.sources, self.chances = (source, tilted), favour.ravel() / favour.size
        self.tilts = phases, (thetas / math.log(2)).astype(np.float32), (generators / math.log(2)).astype(np.float32)

    def block(self, index: int, first: int, symbols: int) -> Arrays:
        """The lanes of a batch share their tilt, so a batch is the independent unit."""
        whole, rest = divmod(symbols, LANES)
        batches = whole + (rest > 0)
        choices = np.random.default_rng(stream(self.key, "tilts", index)).choice(
            self.chances.size, batches, p=self.chances
        )
        generator = stream(self.key, "block", index)
        counts = _weighted_counts(self.sources, self.ofdm, self.work, self.tilts, choices, generator, symbols)
        sizes = {"symbols": symbols, "units": batches, "squared_sizes": whole * LANES**2 + rest**2}
        tally = dict(zip(("exceeding", "weights", "squared_weights", "sized_weights"), counts, strict=True))
        return tally | {name: np.array(value) for name, value in sizes.items()}


def ccdf_estimate(tally: Arrays) -> tuple[Array, Array]:
    """Pr(PAPR ≥ threshold) and its standard error, from the tally of either method."""
    symbols = float(tally["symbols"])
    if "weights" not in tally:
        ccdf = tally["exceeding"] / symbols
        return ccdf, np.sqrt(ccdf * (1 - ccdf) / symbols)
    ccdf, units = tally["weights"] / symbols, float(tally["units"])
    scatter = tally["squared_weights"] - 2 * ccdf * tally["sized_weights"] + ccdf**2 * tally["squared_sizes"]
    return ccdf, np.sqrt(np.maximum(scatter, 0) * (units / (units - 1) if units > 1 else np.nan)) / symbols
