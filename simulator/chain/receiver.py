"""The receiver: it calibrates on known symbols, equalises, and demaps. A simulation or a capture feeds it.

    received samples → the modem's equaliser → `Receiver.detect` → plug-ins → final gain → demapper

It knows the channel's response, or has learnt it from pilots. All else it measures: the gain g = Σ Z·X* / Σ |X|² of the
equalised symbols Z on the sent ones X, which includes Bussgang's R, and the variance σ² of Z/g − X, which includes the
clipping noise. To write another receiver, see `receivers/base.py`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain import counters as c
from simulator.chain.base import Chain
from simulator.chain.numerics.layout import to_complex
from simulator.chain.stages.scoring import FINAL_GAIN, GAIN, Scorer, weights_for
from simulator.model.link import Link
from simulator.model.protocols import Conditions
from simulator.model.signal import Signal
from simulator.tally import Moments, Saved

if TYPE_CHECKING:
    from simulator.chain.plugins import Chunk

_SIGMAS = 5.0  # how far gains must scatter beyond their errors to count as different
_FLOAT32_ERROR = 1e-6  # the relative error that the sums have even without noise


@dataclass(frozen=True, eq=False)
class Calibration(Saved):
    """What the receiver has measured. Arrays are [active subcarrier or 1], or on a capture [subcarrier, lane].

    Under fading the variance is a table; see `chain/fading.py`.
    """

    gain: Array  # complex: on top of the known channel
    final_gain: Array  # complex: what is left after the plug-ins
    variance: Array  # the metric's σ² in the chain's units, times the squared magnitude of the gain
    light_offset: float  # the regression line of the light on the waveform
    light_slope: float
    light_mean: float  # in equivalent mA, less the light at the bias
    light_variance: float

    def conditions(self, spectrum: Array, noise: float | Array) -> Conditions:
        """What the equaliser is set from, on a channel with this response and this noise."""
        gain = _by_lane(self.gain)
        return Conditions(spectrum, gain, noise, self.light_variance, self.light_offset, self.light_slope)


class MeasuredChannel(NamedTuple):
    """A capture's channel, as one with white noise."""

    response: Array  # [bin from DC to half the sample rate]; 0 where nothing arrives
    noise: float  # the variance on one subcarrier, in equivalent mA²


class Receiver:
    """One thread's receiver. As it stands it is the linear one, and another overrides `detect`."""

    calibration_type: ClassVar[type[Calibration]] = Calibration
    """What `calibrate` returns."""

    is_linear: ClassVar[bool] = True
    """Whether `detect` is left as it is. The fused loop, and the optimisers' model, then hold for this receiver."""

    takes_variance: ClassVar[bool] = True
    """Whether `detect` relies on the measured variance. If it finds its own, measuring that of a state can skip it."""

    def __init_subclass__(cls) -> None:
        cls.is_linear = cls.detect is Receiver.detect

    def __init__(self, link: Link, signal: Signal) -> None:
        self.link = link
        self.signal = signal

    def calibrate(self, feed: "Feed") -> Calibration:
        """Measure the gain, and then the noise variance. One thread does so, and all threads get the result."""
        chain = feed.chain
        calibration = Calibration(
            gain=np.full(1, chain.modem.nominal_gain, complex),
            final_gain=np.ones(1, complex),
            variance=np.ones(1),
            light_offset=0.0,
            light_slope=0.0,
            light_mean=0.0,
            light_variance=self.signal.mean_power * self.link.waveform.occupancy,
        )
        for index in range(2 if chain.modem.adapts else 1):
            gain = calibration.gain * feed.measure_gain(calibration, GAIN, index)
            calibration = _with_light_statistics(replace(calibration, gain=gain), chain)
        if chain.changes_symbols:
            calibration = replace(calibration, final_gain=feed.measure_gain(calibration, FINAL_GAIN, 2))
        variance = feed.measure_variance(calibration)
        # A real Gaussian density is exp(−d²/2σ²), so a receiver that keeps only the real part has twice the σ².
        is_real = not chain.equalised[:, 1].any()
        return replace(calibration, variance=2 * variance if is_real else variance)

    def tune(self, calibration: Calibration, conditions: Conditions) -> None:
        """Called before each block, and for each new set of states, with the channel as the receiver knows it."""

    def detect(self, received: Array, equalised: Array, weights: Array, sent: Array) -> Array:
        """Improve the linear estimates in place, and return the demapper's weights for them.

        It also runs while `calibrate` measures the variance. So the given weights already fit what it leaves, and it
        returns others only if it knows how the noise differs between OFDM symbols.

        received[batch, sample, lane]          without prefixes, in equivalent mA less the light at the bias
        equalised[batch, subcarrier, 2, lane]  real and imaginary parts, with unit gain, in the chain's units
        weights[batch or 1, subcarrier, lane]  `scoring.weights_for` of the noise variance
        sent[batch, subcarrier, 2, lane]       what the modulator got, for bounds that assume right feedback
        """
        return weights

    def count_errors(self, chunk: "Chunk", counters: Array) -> None:
        """Overwrite the errors in counters[batch, counter, lane], if it takes other decisions than the demapper."""

    def recorded(self) -> dict[str, Moments]:
        """Quantities of its own since `tune`, by "receiver/NAME"."""
        return {}


class Feed(ABC):
    """What sends known symbols through a chain to its receiver: a `Simulation`, or the lab's `Replay` of a capture."""

    chain: Chain
    receiver: Receiver
    measured_channel: MeasuredChannel | None = None  # None in a simulation, whose channel is the link's

    @abstractmethod
    def measure_gain(self, calibration: Calibration, mode: int, index: int) -> Array:
        """The gain that is left with this calibration, in the mode GAIN or FINAL_GAIN. `index` counts the calls.

        It leaves the sums over the light in the chain's `totals`.
        """

    @abstractmethod
    def measure_variance(self, calibration: Calibration) -> Array:
        """E|Z − X|²·|gain|², by subcarrier."""

    @abstractmethod
    def precision(self) -> Array:
        """The inverse of each active subcarrier's noise variance, roughly and up to a factor."""

    def least_squares_gain(self, symbols: int) -> Array:
        """complex[subcarrier or 1], from the chain's sums over that many OFDM symbols."""
        chain = self.chain
        if not chain.link.waveform.scheme.multicarrier:
            return _pooled_gain(chain.scorer, np.ones(1))
        if chain.has_user_code:
            return _gain_by_subcarrier(chain.scorer, self.precision(), symbols)
        return _pooled_gain(chain.scorer, self.precision())

    def tune(self, calibration: Calibration, conditions: Conditions) -> Array:
        """Set the equaliser, the receiver and the demapper. Returns |gain|²[subcarrier or 1, lane or 1]."""
        chain = self.chain
        chain.line[:] = calibration.light_offset, calibration.light_slope
        chain.final_gain = calibration.final_gain
        chain.tune(conditions)
        self.receiver.tune(calibration, conditions)
        power_gain: Array = abs(conditions.gain) ** 2
        # Where nothing arrives, both are 0. The variance is then as good as infinite, and the weight 0.
        weights = weights_for(np.maximum(_by_lane(calibration.variance), 1e-100) / np.maximum(power_gain, 1e-200))
        chain.scorer.weights[:] = weights.astype(np.float32)  # cast before it is spread over the lanes
        return power_gain


def _by_lane(values: Array) -> Array:
    return values.reshape(len(values), -1)


def _with_light_statistics(calibration: Calibration, chain: Chain) -> Calibration:
    """From the chain's totals, which were summed with no line taken off the light."""
    totals = chain.totals.sum(axis=1)
    mean = totals / (totals[c.SYMBOLS] * chain.link.waveform.body_samples)
    covariance = mean[c.X_TIMES_E] - mean[c.X_SUM] * mean[c.E_SUM]
    variance = mean[c.X_SQUARED] - mean[c.X_SUM] ** 2
    slope = float(np.float32(covariance / variance)) if variance > 0 else 0.0
    return replace(
        calibration,
        light_offset=float(np.float32(mean[c.E_SUM] - slope * mean[c.X_SUM])),
        light_slope=slope,
        light_mean=mean[c.E_SUM],
        light_variance=max(mean[c.E_SQUARED] - mean[c.E_SUM] ** 2, 1e-30),
    )


def _pooled_gain(scorer: Scorer, precision: Array) -> Array:
    """complex[1]: one gain for all subcarriers."""
    products = precision * to_complex(scorer.products).sum(axis=1)
    energies = precision * scorer.energies.sum(axis=1, dtype=float)
    return np.array([products.sum() / max(energies.sum(), 1e-300)])


class SubcarrierGains(NamedTuple):
    """For the user's code, which may give each subcarrier a gain of its own."""

    own: Array  # complex[subcarrier]
    pooled: Array  # complex[1]
    error_variance: Array  # [subcarrier], of `own`

    @classmethod
    def measured(cls, scorer: Scorer, precision: Array, symbols: int) -> "SubcarrierGains":
        energies = np.maximum(scorer.energies.sum(axis=1, dtype=float), 1e-300)
        gains = to_complex(scorer.products).sum(axis=1) / energies
        received = scorer.received_energies.sum(axis=1, dtype=float) / energies
        error_variance = np.maximum(received - abs(gains) ** 2, _FLOAT32_ERROR * received + 1e-300) / symbols
        return cls(gains, _pooled_gain(scorer, precision), error_variance)

    @property
    def deviations(self) -> Array:
        """From the pooled gain, squared, over the errors' variance. If the gains are alike, each has the mean 1."""
        return abs(self.own - self.pooled) ** 2 / self.error_variance

    @property
    def is_resolved(self) -> bool:
        """Whether the pooled gain can be told from 0."""
        return bool(abs(self.pooled[0]) ** 2 * (1 / self.error_variance).sum() > _SIGMAS**2)


def scatter_in_sigmas(deviations: Array) -> float:
    """How far the sum of squared deviations lies above its mean, if each has the mean 1 and a variance of at most 2."""
    return float((deviations.sum() - deviations.size) / math.sqrt(2 * deviations.size))


def _gain_by_subcarrier(scorer: Scorer, precision: Array, symbols: int) -> Array:
    """complex[subcarrier], or the pooled gain if the subcarriers' own do not differ from it beyond their errors.

    It is 1 where no gain can be told from 0, as when a plug-in hides the symbols until its method `equalised`.
    But it is 0 on a channel that lets nothing through.
    """
    gains = SubcarrierGains.measured(scorer, precision, symbols)
    if scatter_in_sigmas(gains.deviations) > _SIGMAS:
        return gains.own
    return gains.pooled if gains.is_resolved or not precision.any() else np.ones(1, complex)
