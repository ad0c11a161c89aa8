"""Means over the states of a channel that changes. Each state is a fixed link, for which all other theory holds.

Where states differ in their gain g alone, a mean needs only a few dozen of those links, evenly spaced in ln g. The rest
is interpolated. Where they differ in their responses, each state of the distribution is a link of its own.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simulator.arrays import Array
from simulator.model.channel import SubcarrierChannel, zero_forced_noise
from simulator.model.fading import Distribution
from simulator.model.link import Link
from simulator.theory.error_rates.curve import interpolate
from simulator.theory.sndr import MAX_SNDR, SndrModel

_SPACING = 0.25  # in ln g; cubics then follow a rate to 5e-4 bit
_MOST_NODES = 96
_LEAST_SNR = 1e-5  # weaker states count as this one
_LEAST_PROBABILITY = 1e-15  # and so do the rarest, at each end
_CUBIC = 4  # nodes

_TYPICAL_GAINS = 64  # equally likely states that stand for all in an optimiser
_TYPICAL_RESPONSES = 24  # the same, where each has an SNDR for every subcarrier
_SEARCHED_STATES = 8  # the same, where each takes milliseconds
_LEAST_SNDR = 1e-5  # of those


def distribution_of(link: Link) -> Distribution:
    assert link.fading is not None
    return link.fading.distribution


def _lagrange(positions: Array, nodes: int) -> tuple[Array, Array]:
    """For positions among evenly spaced nodes: the nearest four, and their weights in the cubic, as [position, 4]."""
    nearest = (np.floor(positions).astype(int) - 1).clip(0, nodes - _CUBIC)[:, None] + np.arange(_CUBIC)
    a, b, c, d = (positions[:, None] - nearest).T
    return nearest, np.column_stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])


class StateLinks:
    """The fixed `links` from which the value in every state of a link's distribution follows.

    `power` is that of a data subcarrier, in mA².
    """

    def __init__(self, link: Link, power: float) -> None:
        self.distribution = distribution_of(link)
        self._gains, channels, _ = self.distribution.states
        self._nodes = np.empty(0)
        if channels or self._gains.size <= _CUBIC:
            own = channels or [None] * self._gains.size
            self.links = [link.in_state(*state) for state in zip(self._gains.tolist(), own, strict=True)]
            self._nearest = np.arange(self._gains.size)[:, None]
            self._weights = np.ones(self._nearest.shape)
            return
        low, high = self._range(link, power)
        count = min(max(math.ceil(math.log(high / low) / _SPACING) + 1, _CUBIC), _MOST_NODES)
        self._nodes = np.geomspace(low, high, count)
        self.links = [link.in_state(gain) for gain in self._nodes.tolist()]
        positions = np.log(self._gains.clip(low, high) / low) * ((count - 1) / math.log(high / low))
        self._nearest, self._weights = _lagrange(positions, count)
        if (is_dark := self._gains == 0).any():
            self.links.append(link.in_state(0.0))
            self._nearest[is_dark], self._weights[is_dark] = count, 1 / _CUBIC

    def _range(self, link: Link, power: float) -> tuple[float, float]:
        """Of the gains that matter, which ascend."""
        probabilities = self.distribution.probabilities
        is_lit = self._gains > 0
        from_below, from_above = np.cumsum(probabilities), np.cumsum(probabilities[::-1])[::-1]
        likely = self._gains[is_lit & (np.minimum(from_below, from_above) > _LEAST_PROBABILITY)]
        above_noise = likely[power > _LEAST_SNR * link.noise_in_states(link.led.resting_light, likely)]
        high = float(likely[-1])
        return min(float(above_noise[0]) if above_noise.size else high, high / 1.001), high

    def in_states(self, values: Array) -> Array:
        """From [link] to [state]."""
        return (values[self._nearest] * self._weights).sum(axis=1)

    def error_rates_in_states(self, rates: Array) -> Array:
        """The same for rates[link, any], which span decades."""
        if not self._nodes.size:
            return rates
        gains = self._gains.clip(self._nodes[0], self._nodes[-1])
        found = interpolate(self._nodes**2, rates[: self._nodes.size], gains**2)
        found[self._gains == 0] = rates[-1]
        return found

    def weights(self) -> Array:
        """[part, link]: `weights @ values` is the mean over each part of the distribution."""
        nearest, size = self._nearest.ravel(), len(self.links)
        parts = self.distribution.parts
        return np.array([np.bincount(nearest, (part[:, None] * self._weights).ravel(), size) for part in parts])


def quantiles(values: Array, probabilities: Array, shares: Array) -> Array:
    """The index of the value below which each of these shares of the probability lies."""
    order = np.argsort(values, kind="stable")
    return order[np.searchsorted(np.cumsum(probabilities[order]), shares).clip(max=order.size - 1)]


def typical_states(link: Link, count: int) -> list[Link]:
    """So many fixed links that are equally likely, evenly spread over the states from the weakest to the strongest."""
    distribution = distribution_of(link)
    gains, channels, _ = distribution.states
    chosen = quantiles(gains, distribution.probabilities, (np.arange(count) + 0.5) / count)
    return [link.in_state(float(gains[state]), channels[state] if channels else None) for state in chosen]


def searched_states(link: Link) -> list[Link]:
    """The few over which a search averages a costly rate. A fixed link is its only state."""
    return [link] if link.fading is None else typical_states(link, _SEARCHED_STATES)


def ergodic_rate(link: Link, rate: Callable[[Link], float]) -> float:
    """Its mean over those."""
    states = searched_states(link)
    return sum(map(rate, states)) / len(states)


class ErgodicSndrModel(SndrModel):
    """For the optimisers, which average a rate over the columns of the SNDR: here each state has columns of its own."""

    def __init__(self, link: Link, spectrum: Array | None = None) -> None:
        super().__init__(link, spectrum)
        are_alike = self.white and link.taps.size == 1 and not link.changes_response
        states = typical_states(link, _TYPICAL_GAINS if are_alike else _TYPICAL_RESPONSES)
        responses = [state.response[:1] if are_alike else state.response for state in states]
        pairs = list(zip(states, responses, strict=True))
        self._steady = np.array([zero_forced_noise(each.noise_at(0.0), response) for each, response in pairs])
        self._shot = np.array([zero_forced_noise(each.shot_noise_per_ma, response) for each, response in pairs])

    def _sndr(self, signal: Array, distortion: Array, light: Array) -> Array:
        """[operating point, state × subcarrier]"""
        useful = signal[:, None, None] / self._estimation_penalty + 1e-100
        noise = self._steady + np.maximum(light, 0)[:, None, None] * self._shot
        sndr = useful / (distortion[:, None] + noise + useful / MAX_SNDR)
        return np.maximum(sndr, _LEAST_SNDR * sndr.max(axis=(1, 2), keepdims=True).clip(max=1)).reshape(signal.size, -1)

    @property
    def has_ceiling(self) -> bool:
        """A bound would hold for these few states only."""
        return False


def equivalent_link(link: Link, power: float) -> Link:
    """The fixed link on which each subcarrier has its ergodic rate, for Gaussian symbols of that power in mA² and no
    distortion. Loading is chosen on it."""
    states = typical_states(link, _TYPICAL_GAINS)
    light = link.led.resting_light
    snrs = [power / (zero_forced_noise(state.noise_at(light), state.response) + power / MAX_SNDR) for state in states]
    fixed = replace(link, fading=None, receiver=replace(link.receiver, adc_bits=None))
    strengths = np.expm1(np.log1p(snrs).mean(axis=0)) * (fixed.noise_at(light) / power + 1 / MAX_SNDR)
    ambient_mw = link.channel.ambient_mw
    return replace(
        fixed, channel=SubcarrierChannel(link.channel.gain, link.waveform.bins, strengths, ambient_mw=ambient_mw)
    )
