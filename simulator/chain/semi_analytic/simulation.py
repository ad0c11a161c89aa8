"""The link without its noise, block by block, and the error rates that follow.

With h the expected errors of an OFDM symbol and w its weight, the estimate is h₀ + the mean of w·(h − h₀). The weights
have the mean 1, so that is unbiased for any h₀. With h₀ the errors of a usual symbol, the weights' own scatter costs
nothing where peaks do not matter. A pilot run, whose symbols enter no result, sets h₀ and the chances of the tilts.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Array
from simulator.chain.estimators import CONFIDENCE
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for
from simulator.chain.numerics.random import stream
from simulator.chain.receiver import Calibration
from simulator.chain.semi_analytic.alphabets import plan_lists
from simulator.chain.semi_analytic.decisions import Decisions, expect_errors, plan_decisions
from simulator.chain.semi_analytic.importance import Drawn, PeakSampler, by_symbol
from simulator.chain.staged import StagedChain
from simulator.chain.stages.modem import inverse
from simulator.chain.stages.transmitter import draw, plan_transmitter
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.tally import Moments, Saved, Tally

SER, BER = range(2)

RESOLUTION = 1e-15
"""The tilts do not reach every event that could make up a lower rate, so that is given as 0, with this upper limit."""

_ACCURACY = 2e-4  # relative: the scatter that the receiver's measured gain and float32 give to a rate

# Under heavy clipping the distortion is all but Gaussian, and no few peaks make its far tail, so no tilt reaches that.
_GAUSSIAN_MARGIN = 2.0
_GAUSSIAN_DATA_SYMBOLS = 8000
_LEAST_GAUSSIAN_RATE = RESOLUTION / 1e4  # since the true rate may lie far above the Gaussian one

_PILOT_SYMBOLS = 512  # of a round
_MOST_ROUNDS = 8
_PILOT_STDERR = 0.2  # relative; it ends the pilot run
_PLAIN_SHARE = 0.15  # of the symbols that are never tilted, which bounds the weights
_EVEN_SHARE = 0.15  # of those that are spread over all tilts, for what the pilot run has missed
_DESCENTS = 12
_MOST_MEMORY = 3  # of a plug-in, in OFDM symbols


@dataclass(frozen=True, eq=False)
class Proposal(Saved):
    """How the OFDM symbols are drawn."""

    chances: Array  # [tilt]; empty if the symbols cannot be tilted, as when a plug-in scales them by their own power
    spacing: int  # one symbol in so many is tilted and scored; the others fill the memory of channel and plug-ins
    usual_rates: Array  # [SER, BER]: h₀
    gaussian_rates: Array  # [SER, BER] if all of the measured variance were Gaussian noise; only for a check


@dataclass(frozen=True, eq=False)
class RateTally(Tally):
    """A unit is an OFDM symbol, or a lane of a chunk if a plug-in ties the symbols to each other."""

    symbols: int
    excess: Moments  # of a unit's symbols, and of its w·(h − h₀) for the SER and the BER
    cubes: Array  # [SER, BER]: the sum of the cubes of the latter, where they are positive


class Rate(NamedTuple):
    rate: float
    stderr: float
    low: float
    high: float
    is_too_low: bool = False  # far below the Gaussian rate, so that the errors of the distortion may not have been met

    def named(self, name: str) -> dict[str, float]:
        return {name: self.rate, f"{name}_stderr": self.stderr, f"{name}_low": self.low, f"{name}_high": self.high}


def estimate(proposal: Proposal, tally: RateTally, which: int) -> Rate:
    """The SER or the BER, with the 95 % limits of a gamma distribution that has its mean and its variance.

    A run that has met too few of the large units reports too little of both. So the upper limit allows for one more
    (Fay and Feuer, Statistics in Medicine 16, 1997), whose size is the mean over the units, weighted by their squares.
    """
    moments, counter = tally.excess, 1 + which
    excess, stderr = moments.mean(counter)
    rate = min(max(float(proposal.usual_rates[which]) + excess, 0.0), 1.0)
    stderr = math.hypot(stderr, _ACCURACY * rate)
    squares = float(moments.products[counter, counter])
    largest = float(tally.cubes[which]) / (squares * tally.symbols) if squares else 0.0
    if moments.units < 2:
        return Rate(rate, stderr, 0.0, 1.0)

    def quantile(mean: float, deviation: float, probability: float) -> float:
        shape = (mean / deviation) ** 2 if mean else 0.0
        return float(special.gammaincinv(shape, probability)) * mean / shape if shape else 0.0

    tail = (1 - CONFIDENCE) / 2
    spread = stderr * float(special.stdtrit(moments.units - 1, tail) / special.ndtri(tail))
    high = quantile(rate + largest, math.hypot(spread, largest), 1 - tail)
    low, gaussian = quantile(rate, spread, tail), float(proposal.gaussian_rates[which])
    if gaussian > max(_GAUSSIAN_MARGIN * rate, _LEAST_GAUSSIAN_RATE):
        return Rate(rate, stderr, low, max(min(high, 1.0), gaussian, RESOLUTION), is_too_low=True)
    if high <= RESOLUTION:
        return Rate(0.0, 0.0, 0.0, RESOLUTION)
    return Rate(rate, stderr, low, min(high, 1.0))


def _best_chances(densities: Array, squares: Array) -> Array:
    """The chances π that minimise the variance, Σ squares/(densities @ π), which is convex in them.

    Each step multiplies a tilt's chance by how much the variance falls with it.
    """
    tilts = densities.shape[1]
    fixed = _EVEN_SHARE / tilts + _PLAIN_SHARE * (np.arange(tilts) == 0)
    free = np.full(tilts, (1 - fixed.sum()) / tilts)
    for _ in range(_DESCENTS):
        mixture = densities @ (fixed + free)
        grown = free * (squares / mixture / mixture @ densities)
        if not grown.sum() > 0:
            break
        free = grown * (free.sum() / grown.sum())
    return fixed + free


class _NoiselessChain(StagedChain):
    def untilted(self, batches: int) -> Array:
        """A stack of labels from their true distribution."""
        labels = self.buffers.get("untilted", batches, self.bits.size, dtype=np.uint32)
        for batch in labels:
            draw(self.transmitter.source, self.transmitter.generator, batch)
        return labels

    def arrive(self, labels: Array) -> Array:
        """From a stack of labels to its equalised symbols."""
        chunk, drawn = self.front.transmit(len(labels), labels)
        self.drive_led(chunk)
        chunk.stacks["photocurrent"] = self._propagate(self.plugins.apply("optical_power", chunk))
        self.plugins.apply("photocurrent", chunk)
        equalised = self.buffers.get("equalised", *drawn.shape[:-1])
        self.modem.demodulate(self._bodies(chunk, "photocurrent", "bodies"), equalised)
        return equalised


class SemiAnalyticSimulation:
    """One thread's estimator, for the receiver that has this calibration. Each block has its own random streams."""

    def __init__(
        self, link: Link, signal: Signal, key: bytes, plugins: Sequence[PluginUse], calibration: Calibration
    ) -> None:
        self._key = key
        self._chain = _NoiselessChain(link, signal, *plan_transmitter(link.waveform, signal), plugins)
        self._trials = np.array([signal.active.sum(), signal.bits.sum()])  # of an OFDM symbol, for [SER, BER]

        gain = calibration.gain * calibration.final_gain
        self._conditions = calibration.conditions(link.spectrum, link.thermal_noise)._replace(gain=gain[:, None])
        taps = inverse((link.response * signal.scales)[signal.active] * gain)
        self._variance = np.resize(calibration.variance / np.maximum(abs(calibration.gain) ** 2, 1e-200), taps.size)
        lists = plan_lists(signal)
        self._decisions = plan_decisions(lists, link.thermal_noise * abs(taps) ** 2, self._variance)
        self._sampler = PeakSampler(link.waveform, signal, lists, self._chain.transmitter.source)

    def _begin(self, purpose: str, index: int) -> np.random.Generator:
        self._chain.begin(self._conditions, self._key, purpose, index)
        return np.random.default_rng(stream(self._key, f"{purpose}, tilts", index))

    def _draw(self, rng: np.random.Generator, chances: Array, batches: int) -> Drawn:
        return self._sampler.draw(rng, self._chain.transmitter.generator, chances, batches)

    def _rates(self, decisions: Decisions, labels: Array, equalised: Array) -> Array:
        """h[(SER, BER), symbol]."""
        errors = self._chain.buffers.get("errors", len(labels), 2)
        generator = self._chain.transmitter.generator
        expect_errors(decisions, generator, labels, np.ascontiguousarray(equalised), errors)
        return by_symbol(errors) / self._trials[:, None]

    def _chunks(
        self, purpose: str, index: int, chances: Array, spacing: int, symbols: int
    ) -> Iterator[tuple[Array, Drawn]]:
        """The rates h of whole batches, and how they were drawn."""
        rng = self._begin(purpose, index)
        total, size = batches_for(symbols), max(self._chain.front.chunk_batches // spacing, 1)
        scored = slice(spacing - 1, None, spacing)
        for first in range(0, total, size):
            batches = min(size, total - first)
            labels = self._chain.untilted(batches * spacing)
            drawn = Drawn(labels, np.ones(batches * LANES), np.empty(0))
            if chances.size:
                drawn = self._draw(rng, chances, batches)
                labels[scored] = drawn.labels
            yield self._rates(self._decisions, drawn.labels, self._chain.arrive(labels)[scored]), drawn

    def _keeps_apart(self, spacing: int, chances: Array) -> bool:
        """Whether tilting one scored OFDM symbol leaves the next one as it is."""
        arrived = []
        for tilts_the_first in (False, True):
            rng = self._begin("memory", 0)
            labels = self._chain.untilted(2 * spacing)
            tilted = self._draw(rng, chances, 1).labels
            if tilts_the_first:
                labels[spacing - 1] = tilted[0]
            arrived.append(self._chain.arrive(labels)[-1].copy())
        return np.allclose(arrived[0], arrived[1], rtol=0, atol=1e-5)  # float32 rounds the symbols to about 1e-6

    def _spacing(self, chances: Array) -> int | None:
        """The channel's memory is known, and that of plug-ins is tried out. None if no spacing is enough."""
        link = self._chain.link
        overhang = 0 if link.is_cyclic else max(link.taps.size - 1 - link.waveform.prefix_samples, 0)
        least = 1 + math.ceil(overhang / link.waveform.period)
        if not self._chain.plugins.stages:
            return least
        return next((each for each in range(least, least + _MOST_MEMORY + 1) if self._keeps_apart(each, chances)), None)

    def _gaussian_rates(self) -> Array:
        self._begin("gaussian", 0)
        labels = self._chain.untilted(batches_for(_GAUSSIAN_DATA_SYMBOLS // self._variance.size + 1))
        _, sent = self._chain.front.transmit(len(labels), labels)
        decisions = plan_decisions(self._decisions.lists, self._variance, self._variance)
        return self._rates(decisions, labels, sent).mean(axis=1)

    def propose(self) -> Proposal:
        """From a pilot run, whose rounds each draw with the best chances so far."""
        chances = _best_chances(np.ones((1, self._sampler.tilts)), np.zeros(1))
        spacing = self._spacing(chances)
        if spacing is None:
            return Proposal(np.empty(0), 1, np.zeros(2), self._gaussian_rates())
        chunks: list[tuple[Array, Drawn]] = []
        for index in range(_MOST_ROUNDS):
            chunks += self._chunks("pilot", index, chances, spacing, _PILOT_SYMBOLS)
            rates = np.hstack([rates for rates, _ in chunks])
            weights = np.concatenate([drawn.weights for _, drawn in chunks])
            order = rates[BER].argsort()
            usual = rates[:, order[np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]]  # the median symbol
            excess = rates[BER] - usual[BER]
            chances = _best_chances(np.vstack([drawn.densities for _, drawn in chunks]), weights * excess**2)
            rate = usual[BER] + np.mean(weights * excess)
            if np.std(weights * excess) <= _PILOT_STDERR * max(rate, RESOLUTION) * math.sqrt(weights.size):
                break
        return Proposal(chances, spacing, usual, self._gaussian_rates())

    def block(self, proposal: Proposal, index: int, symbols: int) -> RateTally:
        units, left = [], symbols
        for rates, drawn in self._chunks("without noise", index, proposal.chances, proposal.spacing, symbols):
            terms = np.vstack([np.ones(drawn.weights.size), drawn.weights * (rates.T - proposal.usual_rates).T])
            terms[:, left:] = 0
            left -= drawn.weights.size
            units.append(terms if proposal.chances.size else terms.reshape(3, -1, LANES).sum(axis=1))
        by_unit = np.hstack(units)
        return RateTally(symbols, Moments.of(by_unit), (np.maximum(by_unit[1:], 0) ** 3).sum(axis=1))
