"""Choosing the power and the bias, within a cap on the mean optical power."""

import math
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.shaping.goal import Goal
from simulator.theory.bussgang import SndrModel


def maximise(score: Callable[[Array], Array], low: Array, high: Array, first: int = 33, rounds: int = 9) -> Array:
    """Maximise many functions of one variable at once, each on its own interval, by a grid that zooms in.

    `score` maps a matrix [function, candidate] to its values.
    """
    rows = np.arange(low.size)
    for count in (first, *[9] * rounds):
        grid = np.linspace(low, high, count, axis=1)
        best = score(grid).argmax(axis=1)
        low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, count - 1)]
    return grid[rows, best]


def round_up(value: float) -> str:
    """Six digits that are not below the value, so that a limit in a message can be typed back in."""
    return f"{value:.6g}" if float(f"{value:.6g}") >= value else f"{value + abs(value) * 1e-5:.6g}"


def gaussian_rate(sndr: Array) -> Array:
    return np.log2(1 + sndr).mean(axis=-1)


class Drive:
    """The SNDR against power, with the bias fixed or chosen afresh at each power."""

    def __init__(self, model: SndrModel, goal: Goal) -> None:
        self.model, self.led, self.free_bias = model, model.link.led, "bias" in goal.free
        self.cap_mw, self.free_scale = goal.optical_cap_mw, goal.free_scale
        if self.free_bias and not math.isfinite(self.led.i_max_ma - self.led.i_min_ma):
            raise InputError('shaping.free: "bias" needs finite led.i_min_ma and led.i_max_ma')

    def _optical(self, power: Array, bias: Array | float) -> Array:
        return self.model.moments(power, bias + 0 * power)[:, 0] * self.led.efficiency

    def bias(self, power: Array) -> Array:
        if not self.free_bias:
            return np.full(power.size, self.led.bias_ma)
        lowest, highest = np.full(power.size, self.led.i_min_ma), np.full(power.size, self.led.i_max_ma)
        if (cap := self.cap_mw) is not None:
            highest = _last_true(lambda bias: self._optical(power, bias) <= cap, lowest, highest)

        def score(grid: Array) -> Array:
            return gaussian_rate(self.model.at(power.repeat(grid.shape[1]), grid.ravel()).sndr).reshape(grid.shape)

        return maximise(score, lowest, highest, 17, 7)

    def sndr(self, power: Array) -> Array:
        """[power, subcarrier]."""
        return self.model.at(power, self.bias(power)).sndr

    def least_power(self, budget: float) -> float:
        """Where a search over the scale starts: far below both the budget and the onset of clipping."""
        return 1e-8 * min(budget, (self.led.i_max_ma - self.led.i_min_ma) ** 2)

    def feasible(self, low: float, high: float) -> tuple[float, float]:
        """The stretch of powers from `low` to `high` that meets the cap; the best one, if a curve makes several."""
        if (cap := self.cap_mw) is None:
            return low, high
        bias = self.led.i_min_ma if self.free_bias else self.led.bias_ma
        grid = np.geomspace(low, high, 129)
        optical = self._optical(grid, bias)
        allowed = optical <= cap * (1 + 1e-12)
        if not allowed.any():
            lower = ['"scale"'] * bool(not self.free_scale and self._optical(grid[:1] / 4, bias)[0] < optical.min())
            lower += ['"bias"'] * (bias > self.led.i_min_ma)
            advice = f". Add {' or '.join(lower)} to shaping.free to go lower" * bool(lower)
            raise InputError(
                f"shaping.optical_cap_mw = {cap:g} cannot be met; the smallest feasible value is "
                f"{round_up(optical.min() * (1 - 1e-13))} mW{advice}"
            )
        best = np.flatnonzero(allowed)[
            gaussian_rate(self.model.at(grid[allowed], bias + 0 * grid[allowed]).sndr).argmax()
        ]
        barred = np.flatnonzero(~allowed)
        outside = np.array([barred[barred < best].max(initial=-1), barred[barred > best].min(initial=grid.size)])
        ends = _last_true(
            lambda power: self._optical(power, bias) <= cap * (1 + 1e-12),
            grid[outside + np.array([1, -1])],
            grid[outside.clip(0, grid.size - 1)],
        )
        return float(ends[0]), float(ends[1])

    def best_power(
        self, low: float, high: float, rate: Callable[[Array], Array] = gaussian_rate, first: int = 65
    ) -> float:
        """The power at which `rate` of the SNDR is highest."""
        ends = np.log([[low], [high]])
        # Across one step of a DAC, every small drive gives the same square wave. The largest of them is the sane one.
        tie = 1e-6 * (self.led.dac_bits is not None)
        best = maximise(lambda grid: rate(self.sndr(np.exp(grid[0]))) + tie * grid, ends[0], ends[1], first, 7)
        return min(max(math.exp(best[0]), low), high)


def _last_true(holds: Callable[[Array], Array], inside: Array, outside: Array) -> Array:
    """Bisect from `inside` towards `outside` for as far as a condition holds."""
    for _ in range(48):
        middle = (inside + outside) / 2
        good = holds(middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return inside
