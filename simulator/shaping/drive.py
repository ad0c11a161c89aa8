"""Choosing the power and the bias, within a limit on the mean light.

Both are judged by the rate of a Gaussian input, which rises with the SNDR as that of any constellation does. On a flat
link the choice is therefore the best one for every constellation. Powers are those of a data subcarrier, in mA².
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.goal import Goal
from simulator.shaping.light import ROUNDING, Light
from simulator.shaping.line_search import maximise, maximise_each
from simulator.theory.sndr import SndrModel

SAME_OPTIMUM = 1e-4
"""Two whole searches that end within this many bit of each other have found equal optima."""
_SAME_RATE = 1e-9  # rates that differ by a smaller share count as equal
_FAR_BELOW = 1e-8  # of the power at which something starts to limit it
_DAC_PREFERENCE = 1e-6  # bit for each unit of ln power


def gaussian_rate(sndr: Array) -> Array:
    """log2(1 + SNDR) in bit, averaged over the last axis, which holds the subcarriers."""
    return np.log1p(sndr).mean(axis=-1) / math.log(2)


class Drive:
    """The SNDR against the power, with the bias fixed or chosen afresh at each power."""

    def __init__(self, model: SndrModel, goal: Goal) -> None:
        self.model = model
        self.led = model.link.led
        self.goal = goal
        self.light = Light(model, goal)
        if self.light.free_bias and not math.isfinite(self.light.highest_bias - self.led.i_min_ma):
            raise InputError(
                'shaping.free: "bias" needs finite led.i_min_ma and led.i_max_ma. In place of the upper level, '
                "shaping.optical_cap_mw or shaping.optical_target_mw can limit the bias"
            )

    def bias(self, power: Array) -> Array:
        """The bias in mA for each power: the link's own, the one that meets the target, or the best one."""
        if not self.light.free_bias:
            return np.full(power.size, self.led.bias_ma)
        if self.goal.optical_target_mw is not None:
            return self.light.bias_at_limit(power)
        lowest = np.full(power.size, self.led.i_min_ma)
        if self.goal.optical_cap_mw is None:
            highest = np.full(power.size, self.led.i_max_ma)
        else:
            highest = self.light.bias_at_limit(power)
        best = maximise_each(lambda grid: self._merit(power, grid), lowest, highest, first_grid=17, zooms=7)

        # If the LED's curve is symmetric about its middle, each bias has a mirror image with the same distortion. The
        # grid may have led to the brighter of the two.
        mirrored = np.minimum(best, self.led.i_min_ma + self.led.i_max_ma - best)
        pair = np.column_stack([mirrored, best])
        return pair[np.arange(power.size), self._merit(power, pair).argmax(axis=1)]

    def _merit(self, power: Array, biases: Array) -> Array:
        """[power, candidate]: the rate, less a trace for the light, so that of equal rates the least light wins."""
        point = self.model.at(power.repeat(biases.shape[1]), biases.ravel())
        span = self.light.highest_bias - self.led.i_min_ma or 1.0
        merit = gaussian_rate(point.sndr) * (1 - _SAME_RATE * point.light / span)
        if self.goal.optical_cap_mw is not None and not self.led.never_falls:
            # A curve that falls can exceed the cap between two biases that keep it.
            merit[point.light * self.led.efficiency > self.goal.optical_cap_mw * (1 + ROUNDING)] = -np.inf
        return merit.reshape(biases.shape)

    def dim_rival(self, found_bias_ma: float) -> "Drive | None":
        """The same problem with the LED resting at its lower level, if that may do as well as the bias that was found.

        Only the odd part of the LED's curve counts for ACO and Flip-OFDM. On a range of width W that is clip(x, ±W)/2
        at the lower level, and clip(x, ±W/2) in the middle. So the middle at half the drive is an equal optimum with
        more light, and a search may end on either.
        """
        link = self.model.link
        goal = self.goal
        has_twins = link.waveform.scheme.antisymmetric and self.light.free_bias and goal.free_scale
        if not has_twins or goal.optical_target_mw is not None or found_bias_ma == self.led.i_min_ma:
            return None
        pinned = dataclasses.replace(goal, free=tuple(each for each in goal.free if each != "bias"), bound=False)
        return Drive(link.waveform.scheme.sndr_model(link.with_bias(self.led.i_min_ma)), pinned)

    def sndr(self, power: Array) -> Array:
        """[power, subcarrier], with one column if all subcarriers are alike."""
        return self.model.at(power, self.bias(power)).sndr

    def least_power(self, budget: float) -> float:
        """Where a search over the scale starts: far below the budget, the onset of clipping, and the light's limit."""
        span = self.light.highest_bias - self.led.i_min_ma
        return _FAR_BELOW * min(budget, span**2 or budget)

    def feasible(self, low: float, high: float) -> tuple[float, float]:
        """The stretch of powers from `low` to `high` that keeps the light's limit; the best, if there are several."""
        if not self.goal.limits_light:
            return low, high
        stretches = self.light.stretches(low, high)
        best = 0
        if len(stretches) > 1:
            peaks = np.array([self.best_power(*stretch) for stretch in stretches])
            best = int(gaussian_rate(self.sndr(peaks)).argmax())
        return float(stretches[best, 0]), float(stretches[best, 1])

    def best_power(
        self, low: float, high: float, rate: Callable[[Array], Array] = gaussian_rate, first_grid: int = 65
    ) -> float:
        """The power at which `rate`, a function of the SNDRs [power, subcarrier], is highest."""
        # Across one step of a DAC, every small drive gives the same square wave. The largest of them is the sane one.
        preference = 0.0 if self.led.dac_bits is None else _DAC_PREFERENCE

        def score(log_power: Array) -> Array:
            return rate(self.sndr(np.exp(log_power))) + preference * log_power

        best = math.exp(maximise(score, math.log(low), math.log(high), first_grid, zooms=7))
        return min(max(best, low), high)
