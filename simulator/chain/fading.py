"""Simulating a channel that changes. Each lane has a state of its own, which holds for `Fading.symbols` batches.

The receiver knows the state, or trains on it. It measures its noise variance as it does on a fixed channel:

    gain alone     once, at 16 gains 5 dB apart. Between them it is linear in 1/g², as distortion plus noise is.
    own response   in each state, on symbols that no result is taken from

A block is sent in one go if the equaliser is the same in all states. Otherwise it is set anew for every 16 states.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.counters import COUNTERS, EQUIVOCATION, SYMBOLS
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import Stacks, batches_for
from simulator.chain.numerics.random import stream
from simulator.chain.receiver import Calibration, Receiver
from simulator.chain.simulation import LinkTally, Simulation, StateTally, mean_by_group, variance_groups
from simulator.chain.stages.fading import FIXED, Fades
from simulator.chain.stages.scoring import DEMAP, GAIN, NO_LABELS, NO_LLR, RESIDUALS
from simulator.model.fading import States
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.protocols import Conditions
from simulator.model.signal import Signal
from simulator.tally import Moments, add_by_name

_STEP = 10 ** (5 / 20)  # from one gain of the table to the next
_LOWEST_SNR = 0.1  # at the table's first gain
_NOISELESS_GAIN = 1e-3  # its first gain on a link without noise
_DARK = 1e-3  # of that gain: at an SNR of −70 dB, a state carries under 2e-7 bit
_CALIBRATION_SNR = 1e3  # at least, where the receiver measures what all states share
_VARIANCE_VALUES = 2**14  # behind a variance that all subcarriers share
_VARIANCE_SYMBOLS = 1024  # behind one of a single subcarrier; its error then costs the rate under 7e-4 bit
_TRAININGS = 64  # that a variance is averaged over
_LARGEST_VARIANCE = 1e30

STRENGTHS = np.arange(-12, 6, 1 / 64)
"""The lower edges of the histogram of the states' strengths. The first bin holds the dark ones."""

_EACH_LANE = np.arange(LANES, dtype=np.int32)[None]


class _Channel(NamedTuple):
    """The states of some batches."""

    gains: Array  # [batch, lane]
    links: Sequence[Link] = ()  # each lane's, where they differ in their responses


class Stretch(NamedTuple):
    """Batches that pass one equaliser. The MI of a state follows from its strength, or very nearly so."""

    fades: Fades
    strengths: Array  # [batch, lane]: ln g; with a response, ½·ln of the SNDR of the same Gaussian rate; −∞ if dark


def _single(values: Array) -> Array:
    return np.ascontiguousarray(np.minimum(values, _LARGEST_VARIANCE), np.float32)


def _linear(calibration: Calibration) -> Calibration:
    """Without what a receiver has added to it, which leaves that receiver the linear one."""
    return Calibration(**{each.name: getattr(calibration, each.name) for each in fields(Calibration)})


class FadingSimulation(Simulation):
    """Its calibration's `variance` is the table, [active subcarrier or 1, gain]."""

    conditions: Conditions  # what the receiver was last told

    def __init__(
        self,
        link: Link,
        signal: Signal,
        key: bytes,
        plugins: Sequence[PluginUse] = (),
        receiver: Receiver | None = None,
        staged: bool = False,
    ) -> None:
        super().__init__(link, signal, key, plugins, receiver, staged)
        assert link.fading is not None
        self.fading = link.fading
        self._buffers = Stacks()
        self._records: dict[str, Moments] = {}  # of the present block
        has_one_equaliser = self.receiver.is_linear and not self.chain.modem.adapts
        self._retunes = bool(self._training or link.changes_response or not has_one_equaliser)

        # The SNR, P·g²/(thermal + shot·g), is _LOWEST_SNR at the positive root of a parabola in g.
        power = signal.mean_power / _LOWEST_SNR
        shot = link.shot_noise_per_ma * max(link.led.resting_light, math.sqrt(signal.mean_power))
        first = (shot + math.sqrt(shot**2 + 4 * power * link.thermal_noise)) / (2 * power) or _NOISELESS_GAIN
        self._table_gains = first * _STEP ** np.arange(LANES)
        self._least_gain = float(np.float32(first * _DARK))
        self._bright = _Channel(np.full((1, LANES), max(first * math.sqrt(_CALIBRATION_SNR / _LOWEST_SNR), 1.0)))

    # Putting the chain and the receiver into some states

    def _from_table(self, variances: Array, gains: Array) -> Fades:
        """Each symbol starts from the next stronger gain of the table. `excess` counts 1/g² in units of that one's."""
        gains = gains.astype(np.float32)
        steps = np.log(np.maximum(gains, self._least_gain) / np.float32(self._table_gains[0])) / math.log(_STEP)
        entries = np.ceil(steps).clip(1, LANES - 1)
        excess = np.maximum(np.expm1((entries - steps) * (2 * math.log(_STEP))), 0)
        variances = np.broadcast_to(variances.reshape(len(variances), -1), (len(variances), LANES))
        slopes = np.maximum(variances[:, _EACH_LANE[0] - 1] - variances, 0) / (_STEP**2 - 1)
        return FIXED._replace(
            gains=gains,
            least_gain=self._least_gain,
            entries=entries.astype(np.int32),
            excess=excess,
            variances=_single(variances),
            slopes=_single(slopes),
            counters=self._buffers.get("counters", len(gains), COUNTERS),
        )

    def _taps(self, channel: _Channel) -> Array:
        """[delay, lane], or none if the states do not differ in them."""
        if not self.link.changes_response:
            return FIXED.taps
        links = channel.links or [self.link] * LANES
        taps = np.zeros((max(link.taps.size for link in links), LANES), np.float32)
        for lane, link in enumerate(links):
            taps[: link.taps.size, lane] = link.taps
        return taps

    def _hold(self, fades: Fades) -> None:
        self.chain.hold(fades)
        if self._training is not None:
            self._training.chain.hold(fades)

    def _enter(self, calibration: Calibration, channel: _Channel, fades: Fades, purpose: str, index: int) -> Array:
        """Set the equaliser for the first batch's states. Returns its |gain|², which each lane may have trained."""
        self._hold(fades)
        link, gains = self.link, channel.gains[0]
        noise = link.noise_in_states(
            link.led.resting_light + calibration.light_mean, np.maximum(gains, self._least_gain)
        )
        noise = np.where(gains < self._least_gain, self.signal.mean_power / (_LOWEST_SNR * _DARK**2), noise)
        spectrum = np.transpose([each.spectrum for each in channel.links]) if channel.links else link.spectrum
        conditions = calibration.conditions(spectrum, noise)
        if self._training is not None:
            name = self.key, f"{purpose} pilots", index
            conditions = self._training.learn(conditions, calibration.light_slope, link.receiver.training_symbols, name)
        self.conditions = conditions
        return self.tune(replace(calibration, variance=np.ones(1)), conditions)

    def _start(
        self, calibration: Calibration, channel: _Channel, purpose: str, index: int, fades: Fades | None = None
    ) -> Array:
        """As `start_block`, in given states, and with the channel's memory filled."""
        if fades is None:
            fades = self._from_table(calibration.variance, channel.gains)._replace(taps=self._taps(channel))
        power_gain = self._enter(calibration, channel, fades, purpose, index)
        self.chain.begin(self.conditions, self.key, purpose, index)
        if (overhang := len(fades.taps) - 1 - self.link.waveform.prefix_samples) > 0:
            self.chain.send(LANES * math.ceil(overhang / self.link.waveform.period), GAIN)
            self.chain.clear()
        return power_gain

    # Calibration

    def _conditions(self, calibration: Calibration, purpose: str, index: int, pilots: int) -> Conditions:
        """The gain that all states share is measured in a bright one."""
        self._hold(self._from_table(calibration.variance, self._bright.gains)._replace(taps=self._taps(self._bright)))
        noise = self.link.noise_in_states(self.link.led.resting_light + calibration.light_mean, self._bright.gains[0])
        known = calibration.conditions(self.link.spectrum, noise)
        if self._training is None or not pilots:
            return known
        return self._training.learn(known, calibration.light_slope, pilots, (self.key, f"{purpose} pilots", index))

    def start_block(self, calibration: Calibration, index: int, purpose: str = "block") -> Array:
        """In that bright state."""
        return self._start(calibration, self._bright, purpose, index)

    def _variances(self, calibration: Calibration, channel: _Channel, purpose: str) -> Array:
        """E|Z − X|²·|gain|², as [active subcarrier or 1, lane]."""
        group_of, _ = variance_groups(self.chain)
        if channel.links and self.link.waveform.scheme.multicarrier:
            group_of = np.arange(group_of.size)
        is_shared = not group_of.any()
        values = _VARIANCE_VALUES if is_shared else _VARIANCE_SYMBOLS * (group_of.max() + 1)
        rounds = _TRAININGS if self._training else 1
        batches = math.ceil(values / (group_of.size * rounds))
        variances = np.zeros((group_of.size, LANES))
        for index in range(rounds):
            power_gain = self._start(calibration, channel, purpose, index)
            self.chain.send(LANES * batches, RESIDUALS)
            variances += self.chain.scorer.residuals * power_gain / (rounds * batches)
        variances = np.transpose([mean_by_group(lane, group_of) for lane in variances.T])
        return variances[:1] if is_shared else variances

    def measure_variance(self, calibration: Calibration) -> Array:
        return self._variances(calibration, _Channel(self._table_gains[None]), "variance")

    # Blocks

    def _links(self, states: States) -> list[Link]:
        """None unless they differ in their responses."""
        return [self.link.in_state(*state) for state in zip(states.gains, states.channels, strict=False)]

    def _channels(self, states: States, batches: int) -> list[_Channel]:
        """One for each setting of the equaliser."""
        hold = self.fading.symbols
        gains = states.gains.reshape(-1, LANES).repeat(hold, axis=0)[:batches]
        if not self._retunes:
            return [_Channel(gains)]
        links = [self.link.in_state(*state) for state in zip(states.gains, states.channels, strict=False)]
        starts = enumerate(range(0, batches, hold))
        return [_Channel(gains[start : start + hold], links[n * LANES : (n + 1) * LANES]) for n, start in starts]

    def _stretch(self, calibration: Calibration, channel: _Channel, purpose: str) -> Stretch:
        fades = self._from_table(calibration.variance, channel.gains)
        is_dark = fades.gains < self._least_gain
        if not channel.links:
            return Stretch(fades, np.where(is_dark, -np.inf, np.log(np.maximum(fades.gains, self._least_gain))))
        variances = self._variances(
            calibration if self.receiver.takes_variance else _linear(calibration), channel, purpose
        )
        energies = (self.signal.powers / np.maximum(self.signal.scales, 1e-300) ** 2)[self.signal.active]
        sndr = energies[:, None] * (abs(calibration.gain) ** 2).reshape(-1, 1) / np.maximum(variances, 1e-30)
        strengths = np.log(np.expm1(np.log1p(sndr).mean(axis=0)) + 1e-30) / 2
        fades = fades._replace(
            entries=_EACH_LANE.repeat(len(channel.gains), axis=0),
            excess=np.zeros_like(fades.excess),
            variances=_single(variances if self.chain.equalised[:, 1].any() else 2 * variances),
            slopes=np.zeros(variances.shape, np.float32),
            taps=self._taps(channel),
        )
        return Stretch(fades, np.where(is_dark, -np.inf, strengths))

    def _enter_each(self, calibration: Calibration, index: int, channels: list[_Channel]) -> Iterator[Stretch]:
        """Begin a block, and get ready for each of its stretches in turn."""
        stretches = [self._stretch(calibration, each, f"variance {index}, {n}") for n, each in enumerate(channels)]
        self._start(calibration, channels[0], "block", index, stretches[0].fades)
        for number, (channel, stretch) in enumerate(zip(channels, stretches, strict=True)):
            if number:
                self._enter(calibration, channel, stretch.fades, f"block {index},", number)
            self.chain.hold(stretch.fades)
            yield stretch

    def _draw(self, index: int, count: int) -> States:
        return self.fading.draw(np.random.default_rng(stream(self.key, "states", index)), count)

    def stretches(self, calibration: Calibration, index: int, batches: int) -> Iterator[Stretch]:
        """Draw a block's states, and get ready for each stretch of it. The caller sends that stretch's batches."""
        states = self._draw(index, LANES * math.ceil(batches / self.fading.symbols))
        self._records = states.records or {}
        return self._enter_each(calibration, index, self._channels(states, batches))

    def consecutive_batches(self, calibration: Calibration, batches: int) -> Iterator[Stretch]:
        """The same for one batch at a time, whose lanes follow each other in time, as a trace of the stages needs."""
        state_of = np.arange(batches * LANES).reshape(batches, LANES) // self.fading.symbols
        states = self._draw(0, int(state_of.max()) + 1)
        links = self._links(states)
        channels = [_Channel(states.gains[row][None], [links[n] for n in row] if links else ()) for row in state_of]
        return self._enter_each(calibration, 0, channels)

    def block(
        self, calibration: Calibration, index: int, symbols: int, labels: Array = NO_LABELS, llr: Array = NO_LLR
    ) -> LinkTally:
        """A block that ends within a stretch cuts its states short. Its `residuals` are not kept."""
        batches = batches_for(symbols)
        counts_lanes = self.fading.unit_symbols == self.fading.symbols  # they share no state
        strengths, equivocations, counters = [], [], []
        first = 0
        for stretch in self.stretches(calibration, index, batches):
            part = slice(first, first + len(stretch.strengths))
            count = min(symbols, part.stop * LANES) - first * LANES
            self.chain.send(count, DEMAP, labels[part], llr[part] if llr.size else NO_LLR)
            self._records = add_by_name(self._records, self.receiver.recorded())
            strengths.append(stretch.strengths)
            equivocations.append(stretch.fades.counters[:, EQUIVOCATION].astype(float))
            if not counts_lanes:
                counters.append(stretch.fades.counters.copy())
            first = part.stop
        by_symbol = (np.concatenate(each, axis=None)[:symbols] for each in (strengths, equivocations))
        states = _state_tally(self._count(symbols), *by_symbol)
        return LinkTally(
            symbols=symbols,
            counters=Moments.of(self.chain.totals if counts_lanes else self._by_run(counters, symbols)),
            residuals=np.zeros(self.chain.bits.size),
            residual_symbols=batches * LANES,
            records=self._records | self.chain.recorded(),
            fading={"states": states},
        )

    def _count(self, symbols: int) -> float:
        """The independent states among so many symbols."""
        hold = self.fading.symbols
        whole, rest = divmod(symbols, LANES * hold)
        return max((LANES * whole + min(rest, LANES)) * hold / self.fading.coherence, 1.0)

    def _by_run(self, counters: list[Array], symbols: int) -> Array:
        """[counter, unit]. A plug-in's gains may last across the lanes, so long runs in time are the units."""
        rows = np.concatenate(counters).transpose(1, 0, 2).reshape(COUNTERS, -1)[:, :symbols].astype(float)
        rows[SYMBOLS] = 1
        units = max(symbols // self.fading.unit_symbols, 1)
        return np.add.reduceat(rows, np.arange(units) * symbols // units, axis=1)


def _state_tally(states: float, strengths: Array, equivocations: Array) -> StateTally:
    """From each symbol's strength and equivocation."""
    bins = ((strengths - float(STRENGTHS[0])) / float(STRENGTHS[1] - STRENGTHS[0])).clip(1, STRENGTHS.size - 1)
    bins = np.where(strengths > -np.inf, bins, 0).astype(np.intp)
    counts = np.bincount(bins, minlength=STRENGTHS.size)
    return StateTally(states, counts, np.bincount(bins, equivocations, STRENGTHS.size))


def simulation_of(
    link: Link,
    signal: Signal,
    key: bytes,
    plugins: Sequence[PluginUse] = (),
    receiver: Receiver | None = None,
    staged: bool = False,
) -> Simulation:
    """The kind that suits the link's channel."""
    return (Simulation if link.fading is None else FadingSimulation)(link, signal, key, plugins, receiver, staged)
