"""Simulating a link block by block, with a receiver that learns its gain and noise from samples of its own."""

import functools
import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator.arrays import Array
from simulator.chain import counters as c
from simulator.chain.base import Chain
from simulator.chain.fused import FusedChain
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for
from simulator.chain.receiver import alike_neighbours, gain_by_subcarrier, mean_by_group, pooled_gain
from simulator.chain.resuming import ResumingChain, can_resume
from simulator.chain.staged import Detector, StagedChain
from simulator.chain.stages.modem import CompiledModem, Conditions
from simulator.chain.stages.scoring import DEMAP, FINAL_GAIN, GAIN, NO_LABELS, NO_LLR, RESIDUALS, weights_for
from simulator.chain.stages.transmitter import plan_transmitter
from simulator.chain.training import SpectrumTraining, SubcarrierTraining, Training, pilot_signal
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.tally import Moments, Saved, Tally

_CALIBRATION_SAMPLES = 2**19
_CALIBRATION_ROUNDS = 4  # each trains the equaliser anew
_SUBCARRIER_CALIBRATION = 4096  # symbols; a variance from this many costs the rate under 2e-4 bit


def block_symbols(waveform: Waveform, samples: int = 2**20) -> int:
    """OFDM symbols in a block of about that many samples, in whole batches."""
    return max(samples // (waveform.body_samples * LANES), 1) * LANES


@dataclass(frozen=True, eq=False)
class Calibration(Saved):
    """What the receiver has measured. Arrays have a value for each active subcarrier, or one for all."""

    gain: Array  # complex: on top of the known channel
    final_gain: Array  # complex: what is left after the plug-ins
    variance: Array  # the metric's σ² in the chain's units, times the squared magnitude of the gain
    light_offset: float  # the regression line of the light on the waveform
    light_slope: float
    light_mean: float  # in equivalent mA, less the light at the bias
    light_variance: float


@dataclass(frozen=True, eq=False)
class LinkTally(Tally):
    """A lane of a block is the independent unit behind the standard errors."""

    symbols: int
    counters: Moments  # of the rows of `chain.counters`
    residuals: Array  # Σ|Z − X|²·|gain|² of each active subcarrier
    residual_symbols: int  # those that `residuals` sums over: whole batches
    records: dict[str, Moments]  # from the plug-ins


def assemble(
    link: Link, signal: Signal, plugins: Sequence[PluginUse], detector: Detector | None = None, staged: bool = False
) -> Chain:
    """The fused loop wherever nothing has to act between the stages."""
    transmitter, modem = plan_transmitter(link.waveform, signal)
    if isinstance(modem, CompiledModem) and not (detector or staged or link.is_cyclic):
        if not plugins:
            return FusedChain(link, signal, transmitter, modem)
        if can_resume(link, plugins):
            return ResumingChain(link, signal, transmitter, modem, plugins)
    return StagedChain(link, signal, transmitter, modem, plugins, detector)


def plan_training(link: Link, signal: Signal, plugins: Sequence[PluginUse]) -> Training | None:
    """None where the receiver knows the channel."""
    if not link.receiver.training_symbols:
        return None
    if link.waveform.scheme.shares_bins:
        return SpectrumTraining(link, signal, plugins)
    return SubcarrierTraining(assemble(link, pilot_signal(link, signal), plugins))


def _known_conditions(link: Link, calibration: Calibration) -> Conditions:
    noise = link.noise_at(link.led.resting_light + calibration.light_mean)
    gain = calibration.gain[:, None]
    return Conditions(link.spectrum, gain, noise, calibration.light_variance, calibration.light_offset)


class Simulation:
    """One thread's chain for a link and a signal. Each block has its own random stream, so blocks run in any order."""

    def __init__(
        self,
        link: Link,
        signal: Signal,
        key: bytes,
        plugins: Sequence[PluginUse] = (),
        detector: Detector | None = None,
        staged: bool = False,
    ) -> None:
        self.link = link
        self.signal = signal
        self.key = key
        self.detector = detector
        self.chain = assemble(link, signal, plugins, detector, staged)
        self._training = plan_training(link, signal, plugins)
        # Users' code may treat each subcarrier differently, in ways that the receiver does not know beforehand.
        self._has_user_code = bool(plugins) or not isinstance(self.chain.modem, CompiledModem)
        # Blocks of one calibration get the very same conditions, so that the equaliser is set once for them all.
        self._known = functools.lru_cache(maxsize=1)(functools.partial(_known_conditions, link))

    def _conditions(self, calibration: Calibration, purpose: str, index: int, pilots: int) -> Conditions:
        """What the receiver knows of the link, or has learnt from that many pilot symbols."""
        known = self._known(calibration)
        if self._training is None or not pilots:
            return known
        return self._training.learn(known, calibration.light_slope, pilots, (self.key, f"{purpose} pilots", index))

    def _start(self, calibration: Calibration, purpose: str, index: int) -> Array:
        """Get ready for data. Returns the equaliser's gain[subcarrier or 1, lane or 1], which each lane may train."""
        conditions = self._conditions(calibration, purpose, index, self.link.receiver.training_symbols)
        self.chain.line[:] = calibration.light_offset, calibration.light_slope
        self.chain.final_gain = calibration.final_gain
        self.chain.begin(conditions, self.key, purpose, index)
        if self.detector is not None:
            self.detector.tune(conditions)
        return conditions.gain

    def _correlated(self, calibration: Calibration, mode: int, index: int, symbols: int) -> Array:
        """The gain that is left with this calibration, from the correlation of the received and the sent symbols."""
        chain = self.chain
        chain.line.fill(0)
        chain.final_gain = np.ones(1, complex)
        pilots = 0 if self._training is None else self._training.gain_symbols
        chain.begin(self._conditions(calibration, "gain", index, pilots), self.key, "gain", index)
        chain.send(symbols, mode)
        if not self.link.waveform.scheme.multicarrier:
            return pooled_gain(chain.scorer, np.ones(1))
        trust = (abs(self.link.response) * self.signal.scales)[self.signal.active] ** 2
        if self._has_user_code:
            return gain_by_subcarrier(chain.scorer, trust, symbols)
        return pooled_gain(chain.scorer, trust)

    def _with_gain(self, calibration: Calibration, index: int, symbols: int) -> Calibration:
        """With the gain, and the statistics of the light, measured anew."""
        gain = calibration.gain * self._correlated(calibration, GAIN, index, symbols)
        totals = self.chain.totals.sum(axis=1)
        mean = totals / (totals[c.SYMBOLS] * self.link.waveform.body_samples)
        covariance = mean[c.X_TIMES_E] - mean[c.X_SUM] * mean[c.E_SUM]
        variance = mean[c.X_SQUARED] - mean[c.X_SUM] ** 2
        slope = float(np.float32(covariance / variance)) if variance > 0 else 0.0
        return replace(
            calibration,
            gain=gain,
            light_offset=float(np.float32(mean[c.E_SUM] - slope * mean[c.X_SUM])),
            light_slope=slope,
            light_mean=mean[c.E_SUM],
            light_variance=max(mean[c.E_SQUARED] - mean[c.E_SUM] ** 2, 1e-30),
        )

    def _variance(self, calibration: Calibration, symbols: int, group_of: Array) -> Array:
        """Subcarriers of one group share their variance."""
        each = LANES * math.ceil(symbols / (LANES * _CALIBRATION_ROUNDS))
        variance = np.zeros(self.chain.bits.size)
        for index in range(_CALIBRATION_ROUNDS):
            gain = self._start(calibration, "variance", index)
            self.chain.send(each, RESIDUALS)
            variance += (self.chain.scorer.residuals * abs(gain) ** 2).sum(axis=1) / (each * _CALIBRATION_ROUNDS)
        variance = mean_by_group(variance, group_of)
        # A real Gaussian density is exp(−d²/2σ²), so a receiver that keeps only the real part has twice the σ².
        is_real = not self.chain.equalised[:, 1].any()
        return 2 * variance if is_real else variance

    def calibrate(self, effort: float = 1.0) -> Calibration:
        """Measure the receiver's gain, then its noise variance, on symbols that no result is taken from."""
        link = self.link
        modem = self.chain.modem
        alike = link.is_flat and self.signal.is_flat and not self._has_user_code and not modem.adapts
        pooled = alike or not link.waveform.scheme.multicarrier
        symbols = block_symbols(link.waveform, int(_CALIBRATION_SAMPLES * effort))
        by_subcarrier = max(symbols, LANES * batches_for(int(_SUBCARRIER_CALIBRATION * effort)))
        if self._has_user_code and not pooled:
            symbols = by_subcarrier

        calibration = Calibration(
            gain=np.full(1, modem.nominal_gain, complex),
            final_gain=np.ones(1, complex),
            variance=np.ones(1),
            light_offset=0.0,
            light_slope=0.0,
            light_mean=0.0,
            light_variance=self.signal.mean_power * link.waveform.occupancy,
        )
        calibration = self._with_gain(calibration, 0, symbols)
        if modem.adapts:
            calibration = self._with_gain(calibration, 1, symbols)
        if self.chain.changes_symbols:
            calibration = replace(calibration, final_gain=self._correlated(calibration, FINAL_GAIN, 2, symbols))

        if pooled:
            group_of = np.zeros(self.chain.bits.size, np.int64)
        elif self._has_user_code:
            group_of = np.arange(self.chain.bits.size)
        else:
            group_of, group_size = alike_neighbours(link, self.signal, modem.families)
            symbols = max(symbols, by_subcarrier // group_size)
        return replace(calibration, variance=self._variance(calibration, symbols, group_of))

    def start_block(self, calibration: Calibration, index: int) -> Array:
        """Get ready for a block's symbols. Returns |gain|² of the equaliser, by subcarrier and lane."""
        strength = abs(self._start(calibration, "block", index)) ** 2
        weights = weights_for(calibration.variance[:, None] / np.maximum(strength, 1e-200))
        self.chain.scorer.weights[:] = weights.astype(np.float32)  # cast before it is spread over the lanes
        return strength

    def block(
        self, calibration: Calibration, index: int, symbols: int, labels: Array = NO_LABELS, llr: Array = NO_LLR
    ) -> LinkTally:
        """Simulate a block. `labels` and `llr` are as for `Chain.send`."""
        strength = self.start_block(calibration, index)
        self.chain.send(symbols, DEMAP, labels, llr)
        return LinkTally(
            symbols=symbols,
            counters=Moments.of(self.chain.totals),
            residuals=np.einsum("kl,kl->k", self.chain.scorer.residuals, strength),
            residual_symbols=batches_for(symbols) * LANES,
            records=self.chain.recorded(),
        )

    def run(self, blocks: int = 1, samples: int = 2**20) -> tuple[Calibration, LinkTally]:
        """Calibrate, and add up some blocks of about that many samples each."""
        calibration = self.calibrate()
        symbols = block_symbols(self.link.waveform, samples)
        tallies = (self.block(calibration, index, symbols) for index in range(blocks))
        return calibration, functools.reduce(operator.add, tallies)
