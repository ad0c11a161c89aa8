"""A channel that changes: its state holds for some OFDM symbols, and is then drawn anew.

A state has an optical gain g, relative to the link's, and may have a response of its own. The photocurrent goes as g,
so the SNR goes as g². The chain asks a `Fading` to `draw` states, and the theory averages over its `distribution`.

| Kind | Where |
|---|---|
| `LogNormal`, `GammaGamma` | Here; see Andrews and Phillips, Laser Beam Propagation through Random Media, chapter 9 |
| `Handheld` | `room/handheld.py` |
| `OwnGains` | `chain/own_gains.py`, from `Plugin.gain` |
"""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Array
from simulator.model.channel import ChannelModel, Filter, Sampling
from simulator.tally import Moments

_TAIL = 1e-18  # the probability that a distribution leaves out at each end
_STEPS_A_DEVIATION = 400  # of ln g
_UNIT_COHERENCES = 8


class States(NamedTuple):
    """Some states of a channel."""

    gains: Array  # [state]: g, which is 0 in the dark
    channels: tuple[ChannelModel, ...] = ()  # one for each state, if their responses differ
    records: dict[str, Moments] | None = None  # what a plug-in has recorded while it drew them


class Distribution(NamedTuple):
    """States that stand for all. If they are a sample, its independent parts show the error of a mean over it.

    States that differ in their gain alone are in ascending order.
    """

    states: States
    parts: Array  # [part, state]: each row holds probabilities that sum to 1
    draws: int = 0  # the independent states of a sample

    @property
    def probabilities(self) -> Array:
        return self.parts.mean(axis=0)


@dataclass(frozen=True)
class Fading(ABC):
    symbols: int  # the OFDM symbols for which a state holds

    changes_response = False
    """Whether states have `channels`."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> States:
        """That many, in the order of time."""

    @property
    @abstractmethod
    def distribution(self) -> Distribution: ...

    @property
    def coherence(self) -> int:
        """The OFDM symbols that count as one independent state."""
        return self.symbols

    @property
    def unit_symbols(self) -> int:
        """The fewest consecutive OFDM symbols that have next to nothing in common with the following ones."""
        return self.symbols if self.coherence == self.symbols else _UNIT_COHERENCES * self.coherence


@dataclass(frozen=True, eq=False)
class ScaledChannel(ChannelModel):
    """Another channel, with all its light multiplied by a factor above 0."""

    channel: ChannelModel
    factor: float

    @property
    def gain(self) -> float:
        return self.channel.gain * self.factor

    @property
    def optical_gain(self) -> float:
        return self.channel.optical_gain * self.factor

    def filter(self, sampling: Sampling, led_bandwidth_hz: float | None) -> Filter:
        return self.channel.filter(sampling, led_bandwidth_hz)


def _on_grid(log_gains: Array, densities: Array) -> Distribution:
    return Distribution(States(np.exp(log_gains)), densities[None] / densities.sum())


@dataclass(frozen=True)
class LogNormal(Fading):
    """Weak turbulence: ln g is Gaussian with the variance σ² = ln(1 + scintillation index), and the mean −σ²/2."""

    log_variance: float

    def draw(self, rng: np.random.Generator, count: int) -> States:
        return States(rng.lognormal(-self.log_variance / 2, math.sqrt(self.log_variance), count))

    @property
    def distribution(self) -> Distribution:
        reach = -special.ndtri(_TAIL)
        z = np.arange(-reach, reach, 1 / _STEPS_A_DEVIATION)
        return _on_grid(math.sqrt(self.log_variance) * z - self.log_variance / 2, np.exp(-z * z / 2))


@dataclass(frozen=True)
class GammaGamma(Fading):
    """Turbulence of any strength: g is the product of two gamma variables of mean 1, with the shapes α and β."""

    alpha: float
    beta: float

    def draw(self, rng: np.random.Generator, count: int) -> States:
        large_eddies = rng.standard_gamma(self.alpha, count, np.float32)
        small_eddies = rng.standard_gamma(self.beta, count, np.float32)
        return States(large_eddies * small_eddies / (self.alpha * self.beta))

    @property
    def distribution(self) -> Distribution:
        return _gamma_gamma(self.alpha, self.beta)


@functools.lru_cache(maxsize=16)
def _gamma_gamma(alpha: float, beta: float) -> Distribution:
    """ln g is a sum of two logarithms u, each with a density ∝ exp(shape·(u − eᵘ + 1)), so the two are convolved."""
    step = math.sqrt(special.polygamma(1, [alpha, beta]).sum()) / _STEPS_A_DEVIATION
    first, densities = 0, np.ones(1)
    for shape in (alpha, beta):
        ends = np.log([special.gammaincinv(shape, _TAIL), special.gammainccinv(shape, _TAIL)]) - math.log(shape)
        steps = np.arange(math.floor(ends[0] / step), math.ceil(ends[1] / step) + 1)
        first += steps[0]
        densities = np.convolve(densities, np.exp(shape * (step * steps - np.expm1(step * steps))))
    return _on_grid(step * (first + np.arange(densities.size)), densities)


def plane_wave_shapes(rytov_variance: float) -> tuple[float, float]:
    """α and β of a plane wave at a point receiver, with no inner scale (Al-Habash, Andrews and Phillips, 2001).

    >>> [round(shape, 1) for shape in plane_wave_shapes(1.6)]
    [4.0, 1.9]
    """
    power = rytov_variance ** (6 / 5)
    large_eddies = 0.49 * rytov_variance / (1 + 1.11 * power) ** (7 / 6)  # the variance of each factor's logarithm
    small_eddies = 0.51 * rytov_variance / (1 + 0.69 * power) ** (5 / 6)
    return 1 / math.expm1(large_eddies), 1 / math.expm1(small_eddies)


def scintillation_index(alpha: float, beta: float) -> float:
    """The variance of g."""
    return 1 / alpha + 1 / beta + 1 / (alpha * beta)
