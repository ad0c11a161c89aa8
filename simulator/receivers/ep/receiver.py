"""The receiver `ep`, which undoes clipping by expectation propagation. docs/receivers.md describes it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator.arrays import Array, Values
from simulator.chain.counters import EQUIVOCATION
from simulator.chain.fading import FadingSimulation
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import Stacks
from simulator.chain.receiver import Calibration, Feed
from simulator.chain.simulation import Simulation, block_symbols
from simulator.chain.staged import StagedChain
from simulator.chain.stages.scoring import DEMAP, RESIDUALS
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Expected, Goal, Optimum
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.protocols import Conditions, sndr_predictor
from simulator.model.scheme import Scheme
from simulator.model.signal import Signal
from simulator.notices import Notice
from simulator.receivers.base import MeasureFeedback, ReceiverMethod
from simulator.receivers.ep.propagator import Detected, Propagator
from simulator.receivers.ep.state import Equaliser
from simulator.tally import Moments
from simulator.theory.ergodic import ergodic_rate
from simulator.theory.sndr import SndrModel
from simulator.theory.state_evolution.finite import finite_expected, finite_rate
from simulator.validation.ep import predict_ep

_NOISE_SAMPLES = 2**18
_NOISE_OBSERVATIONS = 8192  # of bins, behind each value of the noise: a relative error of 1 %
_CHANNEL_ESTIMATES = 256  # likewise, of a trained equaliser's errors, which change only with the training
_TRIAL_SAMPLES = 2**18
_FEW_ROUNDS = 3  # which are also tried where the bins differ
_NOISE_MARGIN = 1.03  # three times the error of the measured noise
_CALIBRATION_BLOCK = 2**31  # the index of the first block that calibrates; no result is taken from those


@dataclass(frozen=True, eq=False)
class EpCalibration(Calibration):
    light_noise: Array  # by bin: the variance of all that the receiver's model of the link leaves unexplained
    helps: bool  # False where the linear receiver did better on known symbols, and is used instead
    rounds: int  # the most that an OFDM symbol gets
    output_gain: float  # of the detected symbols; it is divided out
    variance_ratio: float  # their real noise variance over the claimed one


def _is_plain_ofdm(scheme: Scheme) -> bool:
    """A subclass may change what it inherits, so the class itself must say so."""
    return bool(vars(type(scheme)).get("plain_ofdm"))


def _only_for_linear(goal: Goal) -> str:
    """The key of an optimiser that is built on the linear receiver's model, if the goal has one."""
    if "points" in goal.free:
        return 'shaping.free = "points"'
    return 'shaping.method = "pgd"' if goal.method == "pgd" else ""


def _best_signal(link: Link, constellation: Constellation, goal: Goal) -> Optimum:
    """The best drive, bias and distribution by the estimate for the link's own N.

    State evolution by itself would drive the LED up to the edge where the recursion stalls, and a short OFDM symbol
    often falls over that edge.
    """
    from simulator.shaping.optimise import optimise
    from simulator.shaping.search import search

    def rate(link: Link, alphabet: Constellation) -> tuple[float, float]:
        light_mw = SndrModel(link).at(np.array([alphabet.power])).light[0] * link.led.efficiency
        signal = Signal.flat(alphabet, link.waveform.bins.size)
        return ergodic_rate(link, lambda state: finite_rate(state, signal, goal.objective)), light_mw

    linear = optimise(sndr_predictor(link), constellation, replace(goal, bound=False))
    return search(rate, link, constellation, goal, "optimising for the receiver", linear=linear)


class Ep(ReceiverMethod):
    """Until it is calibrated, and where it does not help, it leaves the linear receiver's estimates as they are."""

    calibration_type = EpCalibration
    takes_variance = False

    own_stages: tuple[str, ...] = ("symbols", "waveform", "equalised")
    """The stages that the receiver must know, or replaces, so that no plug-in may change them."""

    @classmethod
    def check(cls, link: Link, study: str, goal: Goal, plugins: Sequence[PluginUse]) -> None:
        key = f'receiver.method = "{link.receiver.method}"'
        if not _is_plain_ofdm(link.waveform.scheme):
            raise InputError(
                f"{key} needs the LED's input to be one inverse FFT of the data symbols, as with waveform.scheme = "
                f'"dco" or "aco"; that of {link.waveform.scheme} is not'
            )
        for use in plugins:
            plugin = use.make()
            for stage in cls.own_stages:
                if hasattr(plugin, stage):
                    raise InputError(
                        f"{key} cannot work with plugins.{use.name}, which changes the stage {stage}: the receiver "
                        'must know the whole way from the symbols to the LED and back. Use "linear"'
                    )

    @classmethod
    def notices(cls, goal: Goal) -> list[Notice]:
        if key := _only_for_linear(goal):
            text = f"{key} optimises the signal for the linear receiver, whichever receiver.method then receives it"
            return [Notice("optimised-for-linear", text)]
        return []

    @classmethod
    def predictions(cls, link: Link, signal: Signal, linear: Values) -> Values:
        return predict_ep(link, signal, super().predictions(link, signal, linear))

    @classmethod
    def expected(cls, link: Link, signal: Signal, objective: str, feedback: MeasureFeedback = None) -> Expected:
        return finite_expected(link, signal, objective)

    @classmethod
    def optimise(
        cls, link: Link, constellation: Constellation, goal: Goal, plugins: Sequence[PluginUse]
    ) -> Optimum | None:
        has_freedom = goal.searches or bool(goal.free)
        return _best_signal(link, constellation, goal) if has_freedom and not _only_for_linear(goal) else None

    def __init__(self, link: Link, signal: Signal) -> None:
        super().__init__(link, signal)
        self.propagator = Propagator(link, signal)
        self.is_on = False
        self.output_gain = self.variance_ratio = 1.0
        self.weights = np.empty(0)  # of the last chunk
        self.response = link.spectrum[: link.waveform.samples // 2 + 1, None]  # [bin, lane or 1]
        self._trains = link.receiver.training_symbols > 0  # so that each block has a response of its own
        self._rounds = np.zeros((2, LANES))  # since `tune`: the batches, and the sum of their rounds
        self._buffers = Stacks()

    def calibrate(self, feed: Feed) -> EpCalibration:
        """Calibrate the linear receiver, measure the noise on the light, and try both receivers on the same symbols.

        In a notch of the channel the messages claim too little noise, and later rounds build on that and undo what the
        first ones gained. So a few rounds are tried as well.

        A capture brings its channel and its noise. It is there to show whether this receiver works on a real LED, so
        it never falls back on the linear one.
        """
        linear = EpCalibration(
            **vars(super().calibrate(feed)),
            light_noise=np.ones(len(self.response)),
            helps=False,
            rounds=self.link.receiver.rounds,
            output_gain=1.0,
            variance_ratio=1.0,
        )
        if (measured := feed.measured_channel) is not None:
            self.response, self._trains = measured.response[:, None].astype(complex), False
            sample_variance = measured.noise * self.link.waveform.oversampling
            return replace(linear, light_noise=np.full(len(self.response), sample_variance), helps=True)
        assert isinstance(feed, Simulation)
        trials = _Trials(self, feed)
        light_noise = trials.light_noise(linear)
        if isinstance(feed, FadingSimulation):  # only what all states share is kept
            light_noise = np.maximum(light_noise - _NOISE_MARGIN * self.state_noise(feed.conditions).mean(), 0)
        candidates = [replace(linear, light_noise=light_noise, helps=True)]
        if not (self.link.waveform.fills_band and self.signal.is_flat):
            candidates.append(trials.rescaled(candidates[0]))
        if self.link.taps.size > 1 and linear.rounds > _FEW_ROUNDS:
            candidates.append(replace(candidates[0], rounds=_FEW_ROUNDS))
        return min([*candidates, linear], key=trials.equivocation)

    def tune(self, calibration: Calibration, conditions: Conditions) -> None:
        """A trained receiver knows the channel on the data bins alone."""
        self._rounds.fill(0)
        if not isinstance(calibration, EpCalibration):  # the linear receiver is still being calibrated
            self.is_on = False
            return
        self.is_on = calibration.helps
        self.propagator.plan = self.propagator.plan._replace(rounds=int(calibration.rounds))
        self.output_gain, self.variance_ratio = calibration.output_gain, calibration.variance_ratio
        noise = calibration.light_noise
        if self.link.fading is not None:
            self.response = conditions.response(np.arange(len(self.response)))
            noise = noise[:, None] + self.state_noise(conditions)
        if self._trains:
            bins = self.link.waveform.bins[self.signal.active]
            led_gain = np.where(calibration.gain == 0, 1, calibration.gain)  # Bussgang's R, which pilots measure too
            self.response = np.zeros((len(self.response), LANES), complex)
            self.response[bins] = conditions.response(bins) * conditions.gain / led_gain[:, None]
        self._equaliser = self.propagator.equaliser(self.response, noise)

    def state_noise(self, conditions: Conditions) -> Array:
        """[lane]: the part of a sample's noise that follows the channel's state, with that of the channel estimate."""
        pilots = self.link.receiver.training_symbols
        return np.asarray(conditions.noise * self.link.waveform.oversampling * (1 + 1 / pilots if pilots else 1))

    def detect(self, received: Array, equalised: Array, weights: Array, sent: Array) -> Array:
        batches, subcarriers = equalised.shape[:2]
        self._rounds[0] += batches
        if not self.is_on:
            return weights
        out = Detected(
            equalised, self._buffers.get("weights", batches, subcarriers), self._buffers.get("rounds", batches)
        )
        self.propagate(self._equaliser, received, out)
        self._rounds[1] += out.rounds.sum(axis=0)
        self.weights = out.weights
        if self.variance_ratio != 1:
            equalised /= self.output_gain
            self.weights /= math.sqrt(self.variance_ratio)
        return self.weights

    def propagate(self, equaliser: Equaliser, received: Array, out: Detected) -> None:
        self.propagator.detect(equaliser, received, out)

    def recorded(self) -> dict[str, Moments]:
        return {"receiver/receiver_rounds": Moments.of(self._rounds.copy())}


def _smoothed(values: Array, counted: Array, width: int) -> Array:
    """The mean over the `counted` ones among each value's nearest neighbours."""
    window = np.ones(min(width, values.size))
    return np.convolve(values * counted, window, "same") / np.maximum(np.convolve(counted, window, "same"), 1)


class _Trials:
    """What the receiver measures on simulated symbols that it knows."""

    def __init__(self, receiver: Ep, simulation: Simulation) -> None:
        assert isinstance(simulation.chain, StagedChain)
        self.receiver, self.simulation = receiver, simulation
        self.link, self.chain = simulation.link, simulation.chain
        self._chunks = math.ceil(_NOISE_SAMPLES / (self.chain.front.chunk_batches * LANES * self.link.waveform.samples))

    def _residual_power(self, calibration: Calibration, index: int) -> tuple[Array, int]:
        """Σ|Y − Ĥ·Û|² by bin over one chunk, with Û the light that the receiver expects; and how many symbols."""
        waveform = self.link.waveform
        batches = self.chain.front.chunk_batches
        self.simulation.start_block(calibration, _CALIBRATION_BLOCK + index)
        self.chain.send(batches * LANES, RESIDUALS)
        stacks = self.chain.chunk.stacks
        sent, received = (stacks[name][:, -waveform.samples :].astype(float) for name in ("waveform", "received"))
        expected = np.fft.rfft(self.receiver.propagator.curve(sent), axis=1, norm="ortho") * self.receiver.response
        return (abs(np.fft.rfft(received, axis=1, norm="ortho") - expected) ** 2).sum(axis=(0, 2)), batches * LANES

    def light_noise(self, calibration: Calibration) -> Array:
        """Measured on known symbols, so it takes in shot noise, converters, interference and the model's errors."""
        waveform = self.link.waveform
        sums, counts = zip(*(self._residual_power(calibration, index) for index in range(self._chunks)), strict=True)
        noise: Array = np.sum(sums, axis=0) / sum(counts)
        if self.receiver.propagator.path != "dispersive":
            return noise
        width = math.ceil(_NOISE_OBSERVATIONS / sum(counts))
        if self.link.receiver.training_symbols:
            width = max(width, math.ceil(_CHANNEL_ESTIMATES / (self._chunks * LANES)))
        counted = (self.receiver.response != 0).any(axis=1).astype(float)
        step = 2 if waveform.scheme.antisymmetric else 1  # odd and even bins carry different parts of the light
        for first in range(step):
            noise[first::step] = _smoothed(noise[first::step], counted[first::step], width | 1)
        return noise

    def rescaled(self, calibration: EpCalibration) -> EpCalibration:
        """With the gain and the noise of the detected symbols measured, as the linear receiver measures its own.

        Where the signal leaves a band empty, the errors of neighbouring samples are alike and gather on the data bins.
        The messages spread them over all bins, and so claim too little noise.
        """
        sums = np.zeros(4)
        for index in range(self._chunks):
            self.simulation.start_block(calibration, _CALIBRATION_BLOCK + index)
            self.chain.send(self.chain.front.chunk_batches * LANES, DEMAP)
            sent, found = (self.chain.chunk.stacks[name] for name in ("symbols", "equalised"))
            precision = self.receiver.weights[:, :, None].astype(float) ** 2 * math.log(2)
            sums += [
                *((precision * a * b).sum() for a, b in ((sent, sent), (sent, found), (found, found))),
                precision.size,
            ]
        energy, correlation, received_energy, count = sums
        if not correlation > 0:
            return calibration
        gain = correlation / energy
        return replace(
            calibration, output_gain=gain, variance_ratio=max(received_energy / gain**2 - energy, 1e-9) / count
        )

    def equivocation(self, calibration: EpCalibration) -> float:
        symbols = block_symbols(self.link.waveform, _TRIAL_SAMPLES)
        return float(self.simulation.block(calibration, _CALIBRATION_BLOCK - 1, symbols).counters.sums[EQUIVOCATION])
