"""Simulating a link block by block, with a receiver that learns its gain and noise from samples of its own."""

import functools
import math
import operator
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.base import Chain
from simulator.chain.fused import FusedChain
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for
from simulator.chain.receiver import Calibration, Feed, Receiver, SubcarrierGains, scatter_in_sigmas
from simulator.chain.stages.modem import CompiledModem
from simulator.chain.stages.scoring import DEMAP, NO_LABELS, NO_LLR, RESIDUALS
from simulator.chain.stages.transmitter import plan_transmitter
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.protocols import Conditions
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.tally import Moments, Tally

if TYPE_CHECKING:
    from simulator.chain.training import Training

_CALIBRATION_SAMPLES = 2**19
_CALIBRATION_ROUNDS = 4  # each trains the equaliser anew
_SUBCARRIER_CALIBRATION = 4096  # symbols; a variance from this many costs the rate under 2e-4 bit
_ALIKE_SIGMAS = 2.0  # few, since to doubt that the subcarriers are alike costs only time
_OUTLIER_CHANCE = 0.05  # at most, that one of them stands out although all are alike

_SHORT_SYMBOL = 2048  # samples; up to this length, each subcarrier is measured by itself in little time
_LEAST_GROUPS = 32  # across the band, so that they follow the distortion's spectrum
_MOST_SPREAD = 0.015  # rms, of ln(signal over noise) within the groups; it costs the rate under 2e-4 bit


def block_symbols(waveform: Waveform, samples: int = 2**20) -> int:
    """OFDM symbols in a block of about that many samples, in whole batches."""
    return max(samples // (waveform.body_samples * LANES), 1) * LANES


@dataclass(frozen=True, eq=False)
class StateTally(Tally):
    """The states of a channel that changes, in the bins of `fading.STRENGTHS`."""

    count: float  # of independent states
    symbols: Array  # [bin]: the OFDM symbols
    equivocations: Array  # [bin]: their sum, in bit


@dataclass(frozen=True, eq=False)
class LinkTally(Tally):
    """A lane of a block is the independent unit behind the standard errors."""

    symbols: int
    counters: Moments  # of the rows of `chain.counters`
    residuals: Array  # Σ|Z − X|²·|gain|² of each active subcarrier
    residual_symbols: int  # those that `residuals` sums over: whole batches
    records: dict[str, Moments]  # from the plug-ins and the receiver
    fading: dict[str, StateTally] = field(default_factory=dict, kw_only=True)  # "states", or nothing if fixed


def assemble(
    link: Link, signal: Signal, plugins: Sequence[PluginUse], receiver: Receiver | None = None, staged: bool = False
) -> Chain:
    """The fused loop wherever nothing has to act between the stages."""
    transmitter, modem = plan_transmitter(link.waveform, signal)
    is_linear = receiver is None or receiver.is_linear
    if (
        isinstance(modem, CompiledModem)
        and is_linear
        and not (plugins or staged or link.is_cyclic or link.changes_response)
    ):
        return FusedChain(link, signal, transmitter, modem)
    from simulator.chain.staged import StagedChain

    return StagedChain(link, signal, transmitter, modem, plugins, receiver)


def _plan_training(link: Link, signal: Signal, plugins: Sequence[PluginUse]) -> "Training | None":
    """None where the receiver knows the channel."""
    if not link.receiver.training_symbols:
        return None
    from simulator.chain.training import SpectrumTraining, SubcarrierTraining, pilot_signal

    if link.waveform.scheme.shares_bins:
        return SpectrumTraining(link, signal, plugins)
    return SubcarrierTraining(assemble(link, pilot_signal(link, signal), plugins))


def _known_conditions(link: Link, calibration: Calibration) -> Conditions:
    return calibration.conditions(link.spectrum, link.noise_at(link.led.resting_light + calibration.light_mean))


def mean_by_group(values: Array, group_of: Array) -> Array:
    """Each value replaced by the mean of its group. Groups are numbered from 0 without a gap."""
    return (np.bincount(group_of, values) / np.bincount(group_of))[group_of]


def _runs(family_of: Array, size: int) -> Array:
    """The group of each subcarrier, when each family is cut into runs of that size."""
    group_of = np.empty(family_of.size, np.int64)
    groups = 0
    for family in np.unique(family_of):
        members = np.flatnonzero(family_of == family)
        group_of[members] = groups + np.arange(members.size) // size
        groups = group_of[members[-1]] + 1
    return group_of


def alike_neighbours(link: Link, signal: Signal, families: Array | int) -> tuple[Array, int]:
    """The group of each active subcarrier, and the size of the groups. `families` is that of the `Modem`.

    A group is so alike that the receiver may measure one noise variance for it. A variance needs a few thousand values,
    and in a long OFDM symbol neighbours supply them in place of more symbols.
    """
    log_power = 2 * np.log((abs(link.response) * signal.scales)[signal.active] + 1e-30)
    family_of = np.broadcast_to(families, log_power.shape)
    size = min(link.waveform.body_samples // _SHORT_SYMBOL, log_power.size // _LEAST_GROUPS)
    while size > 1:
        group_of = _runs(family_of, size)
        if np.std(log_power - mean_by_group(log_power, group_of)) <= _MOST_SPREAD:
            return group_of, size
        size //= 2
    return np.arange(log_power.size), 1


def variance_groups(chain: Chain) -> tuple[Array, int]:
    """The group of each active subcarrier, within which all share their noise variance, and the size of the groups."""
    link, subcarriers = chain.link, chain.bits.size
    are_alike = link.is_flat and chain.signal.is_flat and not chain.has_user_code and not chain.modem.adapts
    if are_alike or not link.waveform.scheme.multicarrier:
        return np.zeros(subcarriers, np.int64), sys.maxsize
    if chain.has_user_code:
        return np.arange(subcarriers), 1
    return alike_neighbours(link, chain.signal, chain.modem.families)


class _CalibrationSize(NamedTuple):
    """In OFDM symbols. The user's code gets the further ones only if the first show that its subcarriers differ."""

    gain_symbols: int
    variance_symbols: int
    further_symbols: int
    group_of: Array  # [active subcarrier]: those of one group share their variance


def _calibration_size(chain: Chain, effort: float) -> _CalibrationSize:
    for_all = block_symbols(chain.link.waveform, int(_CALIBRATION_SAMPLES * effort))
    for_each = max(for_all, LANES * batches_for(int(_SUBCARRIER_CALIBRATION * effort)))
    group_of, group_size = variance_groups(chain)
    if not (chain.has_user_code and chain.link.waveform.scheme.multicarrier):
        return _CalibrationSize(for_all, max(for_all, for_each // group_size), 0, group_of)
    # Among K subcarriers, n symbols reveal differences whose variance is _ALIKE_SIGMAS·√(2/K)/n half of the time, and
    # twice that nearly always. So this n lets through about what `for_each` symbols leave as each subcarrier's error.
    to_compare = LANES * batches_for(int(for_each * _ALIKE_SIGMAS / math.sqrt(group_of.size)))
    first = min(max(for_all, to_compare), for_each)
    return _CalibrationSize(first, first, for_each - first, group_of)


def _are_alike(deviations: Array) -> bool:
    """Whether neither the scatter of all subcarriers nor any one of them stands out; see `scatter_in_sigmas`."""
    largest_by_chance = 2 * math.log(deviations.size / _OUTLIER_CHANCE)
    return scatter_in_sigmas(deviations) < _ALIKE_SIGMAS and bool(deviations.max() < largest_by_chance)


def _variance_deviations(variances: Array) -> Array:
    """Of each subcarrier's mean over the lanes from that of all, squared, and over the variance of its error.

    The error shows in how variances[subcarrier, lane] scatters between the lanes. What a lane's subcarriers have in
    common, such as a clipped peak, is no part of it.
    """
    differences = variances - variances.mean(axis=0)
    error_variance = differences.var(axis=1, ddof=1).mean() / LANES
    return differences.mean(axis=1) ** 2 / max(error_variance, 1e-300)


class Simulation(Feed):
    """One thread's chain for a link and a signal. Each block has its own random stream, so blocks run in any order."""

    _size: _CalibrationSize

    def __init__(
        self,
        link: Link,
        signal: Signal,
        key: bytes,
        plugins: Sequence[PluginUse] = (),
        receiver: Receiver | None = None,
        staged: bool = False,
    ) -> None:
        self.link = link
        self.signal = signal
        self.key = key
        self.receiver = receiver or Receiver(link, signal)
        self.chain = assemble(link, signal, plugins, self.receiver, staged)
        self._training = _plan_training(link, signal, plugins)
        # Blocks of one calibration get the very same conditions, so that the equaliser is set once for them all.
        self._known = functools.lru_cache(maxsize=1)(functools.partial(_known_conditions, link))

    def _conditions(self, calibration: Calibration, purpose: str, index: int, pilots: int) -> Conditions:
        """What the receiver knows of the link, or has learnt from that many pilot symbols."""
        known = self._known(calibration)
        if self._training is None or not pilots:
            return known
        return self._training.learn(known, calibration.light_slope, pilots, (self.key, f"{purpose} pilots", index))

    def start_block(self, calibration: Calibration, index: int, purpose: str = "block") -> Array:
        """Get ready for a block's symbols. Returns |gain|² of the equaliser, which each lane may train."""
        conditions = self._conditions(calibration, purpose, index, self.link.receiver.training_symbols)
        power_gain = self.tune(calibration, conditions)
        self.chain.begin(conditions, self.key, purpose, index)
        return power_gain

    def precision(self) -> Array:
        return (abs(self.link.response) * self.signal.scales)[self.signal.active] ** 2

    def measure_gain(self, calibration: Calibration, mode: int, index: int) -> Array:
        pilots = 0 if self._training is None else self._training.gain_symbols
        self.chain.forget_calibration()
        self.chain.begin(self._conditions(calibration, "gain", index, pilots), self.key, "gain", index)
        symbols, further = self._size.gain_symbols, self._size.further_symbols
        self.chain.send(symbols, mode)
        if further:
            gains = SubcarrierGains.measured(self.chain.scorer, self.precision(), symbols)
            if not (gains.is_resolved and _are_alike(gains.deviations)):
                self.chain.send(further, mode)
                symbols += further
        return self.least_squares_gain(symbols)

    def _residuals(self, calibration: Calibration, symbols: int, purpose: str) -> tuple[Array, int]:
        """Σ|Z − X|²·|gain|² as [subcarrier, lane], over at least that many OFDM symbols, and their number."""
        each = LANES * math.ceil(symbols / (LANES * _CALIBRATION_ROUNDS))
        residuals = np.zeros((self.chain.bits.size, LANES))
        for index in range(_CALIBRATION_ROUNDS):
            power_gain = self.start_block(calibration, index, purpose)
            self.chain.send(each, RESIDUALS)
            residuals += self.chain.scorer.residuals * power_gain
        return residuals, each * _CALIBRATION_ROUNDS

    def measure_variance(self, calibration: Calibration) -> Array:
        size = self._size
        residuals, symbols = self._residuals(calibration, size.variance_symbols, "variance")
        if size.further_symbols:
            if _are_alike(_variance_deviations(residuals)):
                return np.full(len(residuals), residuals.sum() / (len(residuals) * symbols))
            further_residuals, further = self._residuals(calibration, size.further_symbols, "further variance")
            residuals, symbols = residuals + further_residuals, symbols + further
        return mean_by_group(residuals.sum(axis=1) / symbols, size.group_of)

    def calibrate(self, effort: float = 1.0) -> Calibration:
        """Let the receiver calibrate, on symbols that no result is taken from. `effort` scales their number."""
        self._size = _calibration_size(self.chain, effort)
        return self.receiver.calibrate(self)

    def block(
        self, calibration: Calibration, index: int, symbols: int, labels: Array = NO_LABELS, llr: Array = NO_LLR
    ) -> LinkTally:
        """Simulate a block. `labels` and `llr` are as for `Chain.send`."""
        power_gain = self.start_block(calibration, index)
        self.chain.send(symbols, DEMAP, labels, llr)
        return LinkTally(
            symbols=symbols,
            counters=Moments.of(self.chain.totals),
            residuals=np.einsum("kl,kl->k", self.chain.scorer.residuals, power_gain),
            residual_symbols=batches_for(symbols) * LANES,
            records=self.chain.recorded() | self.receiver.recorded(),
        )

    def run(self, blocks: int = 1, samples: int = 2**20) -> tuple[Calibration, LinkTally]:
        """Calibrate, and add up some blocks of about that many samples each."""
        calibration = self.calibrate()
        symbols = block_symbols(self.link.waveform, samples)
        tallies = (self.block(calibration, index, symbols) for index in range(blocks))
        return calibration, functools.reduce(operator.add, tallies)
