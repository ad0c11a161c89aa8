"""The transmitter's front end: clipping, DAC, bias and the LED."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array

CURVE_STEPS = 1024


class Piecewise(NamedTuple):
    """f(x) = offset[i] + slope[i]·x for edges[i] ≤ x < edges[i + 1]. The outer edges are infinite."""

    edges: Array
    offset: Array
    slope: Array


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
    def transfer(self) -> Piecewise:
        """Light against the current asked for (waveform plus bias), both in mA."""
        low, high = self.i_min_ma, self.i_max_ma
        if self.is_ideal:
            finite = np.array([math.isfinite(low), True, math.isfinite(high)])
            starts = np.array([-np.inf, low, high])[finite]
            return Piecewise(np.append(starts, np.inf), np.array([low, 0, high])[finite], np.array([0, 1.0, 0])[finite])
        knots = np.linspace(low, high, CURVE_STEPS + 1)
        light = knots if self.curve is None else self.curve
        if self.dac_bits is not None:
            levels = np.linspace(low, high, 1 << self.dac_bits)
            edges = np.concatenate([[-np.inf], (levels[1:] + levels[:-1]) / 2, [np.inf]])
            return Piecewise(edges, np.interp(levels, knots, light), np.zeros(levels.size))
        slope = np.diff(light) / np.diff(knots)
        offset = np.concatenate([light[:1], light[:-1] - slope * knots[:-1], light[-1:]])
        return Piecewise(np.concatenate([[-np.inf], knots, [np.inf]]), offset, np.pad(slope, 1))

    @property
    def light_range(self) -> tuple[float, float]:
        """The least and the most light, in equivalent mA."""
        return (self.i_min_ma, self.i_max_ma) if self.curve is None else (self.curve[0], self.curve[-1])
