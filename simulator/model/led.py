"""The transmitter's front end: clipping, DAC, bias and the LED."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.arrays import Array

CURVE_STEPS = 1024


@dataclass(frozen=True, eq=False)
class Led:
    """Drive currents are limited to [i_min_ma, i_max_ma]. Optical power in mW is `efficiency` (W/A) times the light.

    `curve` is the light, in equivalent mA, at CURVE_STEPS + 1 evenly spaced currents across that range, and is linear
    between them; None is the ideal LED, whose light equals its current. The DAC's levels include both limits.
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

    @cached_property
    def transfer(self) -> Array:
        """Light against the current x asked for (waveform plus bias), in mA, as linear pieces.

        A row is (lower edge, offset, slope), for offset + slope·x from that edge to the next. The first edge is −∞.
        """
        low, high = self.i_min_ma, self.i_max_ma
        if self.is_ideal:
            pieces = np.array([[-np.inf, low, 0], [low, 0, 1], [high, high, 0]])
            return pieces[[math.isfinite(low), True, math.isfinite(high)]]
        knots = np.linspace(low, high, CURVE_STEPS + 1)
        light = knots if self.curve is None else self.curve
        if self.dac_bits is not None:
            levels = np.linspace(low, high, 1 << self.dac_bits)
            edges = np.append(-np.inf, (levels[1:] + levels[:-1]) / 2)
            return np.stack([edges, np.interp(levels, knots, light), 0 * levels], axis=1)
        slope = np.diff(light) / np.diff(knots)
        offset = np.concatenate([light[:1], light[:-1] - slope * knots[:-1], light[-1:]])
        return np.stack([np.append(-np.inf, knots), offset, np.pad(slope, 1)], axis=1)

    @property
    def resting_light(self) -> float:
        """The light at the bias, in equivalent mA."""
        if self.curve is None:
            return float(self.bias_ma)
        return float(np.interp(self.bias_ma, np.linspace(self.i_min_ma, self.i_max_ma, CURVE_STEPS + 1), self.curve))

    @property
    def light_range(self) -> tuple[float, float]:
        """The least and the most light, in equivalent mA."""
        return (self.i_min_ma, self.i_max_ma) if self.curve is None else (self.curve[0], self.curve[-1])
