"""The receiver `dfe`. `feedback` has its formulas, and docs/receivers.md describes it.

Its filter is fitted to the errors that the linear equaliser makes on known levels. So it takes in whatever colours
them: the channel, the LED's distortion, a plug-in, the errors of a trained equaliser, or the noise of a capture.
Under fading, each state's filter is computed from its response and its noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator.arrays import Array, Values
from simulator.chain.numerics.batch import LANES
from simulator.chain.plugins import Chunk, stages_of
from simulator.chain.receiver import Calibration, Feed
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal, Optimum
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.protocols import Conditions
from simulator.model.signal import Signal
from simulator.native.simd import aligned
from simulator.receivers.base import ReceiverMethod
from simulator.receivers.dfe.feedback import (
    Feedback,
    Levels,
    count_own_errors,
    feed_back_sent,
    feedback_in_states,
    prediction_error_filter,
)
from simulator.schemes.single_carrier import SingleCarrier, predict_single_carrier
from simulator.theory.ergodic import searched_states

_KEY = 'receiver.method = "dfe"'
_OWN_STAGES = {"symbols", "equalised", "llr"}
_OWN_DECISIONS = ("ber_", "ser_", "error_rate_caveat")
_LEAST_BIAS = 1e-3  # α; below it next to nothing arrives, and its own error would set the gain


@dataclass(frozen=True, eq=False)
class DfeCalibration(Calibration):
    feedback: Array  # b
    scale: float  # s
    bias: float  # α
    mean_error: float  # of y − x


class _Spectra:
    """The power spectra of the levels x and the linear equaliser's errors e = y − x, summed over blocks."""

    def __init__(self, size: int, mean_level: float) -> None:
        self.size, self.mean_level = size, mean_level
        self.blocks = 0
        self.dc = np.zeros(2)  # the sums of x's and e's bin 0
        self.xx, self.ee = np.zeros((2, size // 2 + 1))
        self.ex = np.zeros(size // 2 + 1, complex)

    def add(self, sent: Array, equalised: Array) -> None:
        """From stacks [batch, level, 2, lane]."""
        x = np.fft.rfft(sent[:, :, 0] - np.float32(self.mean_level), axis=1, norm="ortho")
        e = np.fft.rfft(equalised[:, :, 0] - sent[:, :, 0], axis=1, norm="ortho")
        self.blocks += len(sent) * LANES
        self.dc += x[:, 0].real.sum(), e[:, 0].real.sum()
        self.xx += np.vecdot(x, x).real.sum(axis=0)
        self.ee += np.vecdot(e, e).real.sum(axis=0)
        self.ex += np.vecdot(x, e).sum(axis=0)

    def fitted(self, linear: Calibration, most_taps: int) -> DfeCalibration:
        """With ε = s·e − (1 − s)·x. Where feedback does not help, z is y."""
        mean_x, mean_e = self.dc / (self.blocks * math.sqrt(self.size))
        xx = np.fft.irfft(self.xx / self.blocks, self.size) - mean_x**2  # covariances by lag
        ee = np.fft.irfft(self.ee / self.blocks, self.size) - mean_e**2
        ex = np.fft.irfft(self.ex / self.blocks, self.size) - mean_e * mean_x
        xe = np.roll(ex[::-1], 1)  # [lag]: E x[j]·e[j − lag]
        scale = (xx[0] + ex[0]) / max(xx[0] + 2 * ex[0] + ee[0], 1e-300)
        correlation = scale**2 * ee - scale * (1 - scale) * (ex + xe) + (1 - scale) ** 2 * xx
        taps = prediction_error_filter(correlation[: most_taps + 1], self.blocks * self.size)
        bias = 1 + taps @ (scale * xe - (1 - scale) * xx)[: taps.size] / max(xx[0], 1e-300)
        if not bias > _LEAST_BIAS:
            taps = np.ones(1)
        return DfeCalibration(**vars(linear), feedback=taps, scale=scale, bias=bias, mean_error=mean_e)


def _with_right_feedback(link: Link, signal: Signal) -> Values:
    waveform, scheme = link.waveform, link.waveform.scheme
    assert isinstance(scheme, SingleCarrier)
    taps = waveform.cyclic_prefix if link.taps.size > 1 else 0
    return predict_single_carrier(link, signal, scheme.pulses(waveform), scheme.frequencies(waveform), taps)


class Dfe(ReceiverMethod):
    """The rates and the EVM are those with right feedback. The error rates are those with its own decisions."""

    calibration_type = DfeCalibration
    decodes_in_groups = True

    @classmethod
    def check(cls, link: Link, study: str, goal: Goal, plugins: Sequence[PluginUse]) -> None:
        waveform = link.waveform
        if waveform.scheme != "pam":
            raise InputError(
                f'{_KEY} takes each level\'s echo off the later ones, so it needs waveform.scheme = "pam", not '
                f"{waveform.scheme}"
            )
        if 2 * waveform.cyclic_prefix > waveform.subcarriers or (link.taps.size > 1 and not waveform.cyclic_prefix):
            raise InputError(
                f"waveform.cyclic_prefix = {waveform.cyclic_prefix}: with {_KEY} it is also the length of the "
                f"feedback, and of the known word that starts it; expected 1 to {waveform.subcarriers // 2}"
            )
        for use in plugins:
            if stages := stages_of([use]) & _OWN_STAGES:
                raise InputError(
                    f"{_KEY} cannot work with plugins.{use.name}, which changes the stage {min(stages)}: the receiver "
                    'must decide on the very levels that were sent, to feed them back. Use "linear"'
                )

    @classmethod
    def predictions(cls, link: Link, signal: Signal, linear: Values) -> Values:
        """None of the error rates, since a wrong decision breeds more."""
        values = _with_right_feedback(link, signal)
        kept = {name: value for name, value in values.items() if not name.startswith(_OWN_DECISIONS)}
        return super().predictions(link, signal, kept)

    @classmethod
    def optimise(
        cls, link: Link, constellation: Constellation, goal: Goal, plugins: Sequence[PluginUse]
    ) -> Optimum | None:
        """On the prediction where that is exact in the LED's levels. Else the search is by simulation."""
        if plugins or link.receiver.training_symbols or link.waveform.oversampling > 1:
            return None
        from simulator.shaping.search import search

        def rate(link: Link, alphabet: Constellation) -> tuple[float, float]:
            signal = Signal.flat(alphabet, link.waveform.subcarriers)
            each = [_with_right_feedback(state, signal) for state in searched_states(link)]
            return sum(one[f"{goal.objective}_analytic"] for one in each) / len(each), each[0]["optical_power_analytic"]

        return search(rate, link, constellation, goal, "optimising for the receiver")

    @classmethod
    def sends_prefix(cls, link: Link) -> bool:
        """With a code, each block ends in a known word of `waveform.cyclic_prefix` levels, which can be the next one's
        prefix. But oversampling interpolates each block by itself, so that the word's samples differ."""
        return link.waveform.oversampling > 1

    @classmethod
    def data_share(cls, link: Link) -> float:
        waveform = link.waveform
        sent_samples = waveform.period if cls.sends_prefix(link) else waveform.samples
        return (1 - waveform.cyclic_prefix / waveform.subcarriers) * waveform.period / sent_samples

    @classmethod
    def frames_a_failure(cls, link: Link) -> float:
        """The rest of its group, at worst."""
        return (link.waveform.subcarriers - link.waveform.cyclic_prefix + 1) / 2 if link.taps.size > 1 else 1.0

    def __init__(self, link: Link, signal: Signal) -> None:
        super().__init__(link, signal)
        alphabet, size = signal.alphabets[0], link.waveform.subcarriers
        self.levels = Levels.of(alphabet)
        self.feedback: Feedback | None = None  # None while it leaves the linear estimates as they are
        self._mean_level = alphabet.mean.real / alphabet.uniform_power**0.5
        self._spectra: _Spectra | None = None  # while the linear equaliser is being calibrated
        self._line, self._filtered = aligned((2 * size + 1, LANES)), aligned((size, LANES))

    def calibrate(self, feed: Feed) -> DfeCalibration:
        """Calibrate the linear equaliser, fit the feedback to its errors, and measure the noise that is left."""
        if self.link.fading is not None:
            linear = super().calibrate(feed)
            return DfeCalibration(**vars(linear), feedback=np.ones(1), scale=1.0, bias=1.0, mean_error=0.0)
        waveform = self.link.waveform
        spectra = self._spectra = _Spectra(waveform.subcarriers, self._mean_level)
        linear = super().calibrate(feed)
        self._spectra = None
        calibration = spectra.fitted(linear, waveform.cyclic_prefix)
        if calibration.feedback.size == 1:
            return calibration
        return replace(calibration, variance=2 * feed.measure_variance(calibration))  # twice, as z is real

    def tune(self, calibration: Calibration, conditions: Conditions) -> None:
        self.feedback = None
        if self.link.fading is not None:
            if self.link.waveform.cyclic_prefix and (self.link.taps.size > 1 or self.link.changes_response):
                self.feedback = self._in_states(calibration, conditions)
        elif isinstance(calibration, DfeCalibration) and calibration.feedback.size > 1:
            taps, scale, gain = calibration.feedback / calibration.bias, calibration.scale, 1 / calibration.bias
            mean_epsilon = scale * (self._mean_level + calibration.mean_error) - self._mean_level
            offset = taps.sum() * mean_epsilon + (gain - 1) * self._mean_level
            self.feedback = Feedback(
                taps.astype(np.float32), *np.repeat([[scale], [gain], [offset]], LANES, 1).astype(np.float32)
            )

    def _in_states(self, calibration: Calibration, conditions: Conditions) -> Feedback:
        """The LED's distortion passes through the channel as the levels do, and takes its share of the light."""
        alphabet, waveform = self.signal.alphabets[0], self.link.waveform
        useful = calibration.light_slope**2 * (alphabet.power - alphabet.mean.real**2) / calibration.light_variance
        strengths = abs(conditions.response(np.arange(waveform.subcarriers // 2 + 1))) ** 2
        gains = min(useful, 1.0) * strengths / (strengths + conditions.noise / conditions.light_variance + 1e-300)
        return feedback_in_states(gains, waveform.cyclic_prefix, self._mean_level)

    def detect(self, received: Array, equalised: Array, weights: Array, sent: Array) -> Array:
        if self._spectra is not None:
            self._spectra.add(sent, equalised)
        elif self.feedback is not None:
            line = self._line[: len(self.feedback.taps) + len(self._filtered)]
            feed_back_sent(self.feedback, sent, equalised, line, self._filtered)
        return weights

    def count_errors(self, chunk: Chunk, counters: Array) -> None:
        if self.feedback is not None:
            assert chunk.weights is not None
            labels, sent, z = (chunk.stacks[name] for name in ("indices", "symbols", "equalised"))
            count_own_errors(self.feedback.taps, self.levels, labels, sent, z, chunk.weights, self._line, counters)
