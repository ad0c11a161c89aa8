"""The transmitter's front end: clipping, DAC, bias and the LED."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.arrays import Array

CURVE_STEPS = 1024


@dataclass(frozen=True, eq=False)
class Led:
    """Drive currents are limited to [i_min_ma, i_max_ma]. Optical power in mW is `efficiency` (W/A) times the light.

    `curve` is the light, in equivalent mA, at CURVE_STEPS + 1 evenly spaced currents across that range, and is linear
    between them. It may fall again where a measured LED rolls over. None is the ideal LED, whose light equals its
    current. The DAC's levels include both limits.
    """

    i_min_ma: float
    i_max_ma: float
    bias_ma: float
    efficiency: float
    curve: Array | None
    dac_bits: int | None
    bandwidth_hz: float | None

    @property
    def is_ideal(self) -> bool:
        return self.curve is None and self.dac_bits is None

    @property
    def dac_step_ma(self) -> float:
        """The distance between two levels of the DAC, or 0 without one."""
        return (self.i_max_ma - self.i_min_ma) / (2**self.dac_bits - 1) if self.dac_bits else 0.0

    @property
    def knots_ma(self) -> Array:
        """The currents at which `curve` is given."""
        return np.linspace(self.i_min_ma, self.i_max_ma, CURVE_STEPS + 1)

    @cached_property
    def transfer(self) -> Array:
        """Light against the current x asked for (waveform plus bias), in mA, as linear pieces: float64[piece, 3].

        A row is (lower edge, offset, slope), for offset + slope·x from that edge to the next. The first edge is −∞.
        """
        if self.is_ideal:
            return _clipper_pieces(self.i_min_ma, self.i_max_ma)
        knots = self.knots_ma
        light = knots if self.curve is None else self.curve
        if self.dac_bits is None:
            return _curve_pieces(knots, light)
        levels = np.linspace(self.i_min_ma, self.i_max_ma, 2**self.dac_bits)
        return _staircase_pieces(levels, np.interp(levels, knots, light))

    @property
    def resting_light(self) -> float:
        """The light at the bias, in equivalent mA."""
        if self.curve is None:
            return float(self.bias_ma)
        return float(np.interp(self.bias_ma, self.knots_ma, self.curve))

    @property
    def light_range(self) -> tuple[float, float]:
        """The least and the most light, in equivalent mA. They need not lie at the ends of the curve."""
        if self.curve is None:
            return self.i_min_ma, self.i_max_ma
        return float(self.curve.min()), float(self.curve.max())

    @cached_property
    def never_falls(self) -> bool:
        """Whether more current never gives less light. A measured curve that rolls over breaks this."""
        if self.curve is None:
            return True
        rounding = 1e-12 * abs(self.curve).max()
        return bool((np.diff(self.curve) >= -rounding).all())


def _clipper_pieces(low: float, high: float) -> Array:
    """Flat below `low`, the identity up to `high`, and flat above it. An infinite limit has no flat piece."""
    pieces = [(low, 0.0, 1.0)]
    if math.isfinite(low):
        pieces.insert(0, (-math.inf, low, 0.0))
    if math.isfinite(high):
        pieces.append((high, high, 0.0))
    return np.array(pieces)


def _curve_pieces(knots: Array, light: Array) -> Array:
    """Straight between the knots, and flat outside them."""
    slopes = np.diff(light) / np.diff(knots)
    offsets = light[:-1] - slopes * knots[:-1]
    below = (-math.inf, light[0], 0.0)
    above = (knots[-1], light[-1], 0.0)
    return np.vstack([below, np.column_stack([knots[:-1], offsets, slopes]), above])


def _staircase_pieces(levels: Array, light: Array) -> Array:
    """The light of the nearest of a DAC's levels."""
    midpoints = (levels[1:] + levels[:-1]) / 2
    edges = np.append(-math.inf, midpoints)
    return np.column_stack([edges, light, np.zeros(levels.size)])


def rapp(current: Array, knee: float) -> Array:
    """Rapp's soft saturation, u/(1 + (u/U)^2k)^(1/2k), with u counted from the lower limit and U the whole range.

    Currents and light are in mA. A large knee k gives the ideal LED.
    """
    above_limit = current - current[0]
    share_of_range = above_limit / above_limit[-1]
    compression = (1 + share_of_range ** (2 * knee)) ** (1 / (2 * knee))
    return current[0] + above_limit / compression


SATURATIONS: dict[str, Callable[[Array, float], Array]] = {"rapp": rapp}
"""Models by the name that `led.saturation` gives. They take currents that span the LED's range, and `led.knee`."""
