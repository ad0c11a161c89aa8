"""Choosing the power and the bias, within a cap on the mean light or a target for it.

Both are judged by the rate of a Gaussian input, which rises with the SNDR as that of any constellation does. On a flat
link the choice is therefore the best one for every constellation.

Light is the mean optical power in mW, after clipping. A power is that of a data subcarrier in mA², a bias is in mA, and
both come as vectors of one length.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError, round_up
from simulator.model.goal import Goal
from simulator.model.protocols import SndrPredictor, sndr_predictor
from simulator.shaping.line_search import last_true, maximise, maximise_each
from simulator.theory.moments import LIGHT, gaussian_moments

_ROUNDING = 1e-12
"""The share by which the light may exceed a cap."""
_TARGET_TOLERANCE = 1e-9  # the share by which it may miss a target
_SIX_DIGITS = 1e-5  # a target that lies this little outside the reachable range is taken for its end
_POWERS_SCANNED = 129

SAME_OPTIMUM = 1e-4
"""Two whole searches that end within this many bit of each other have found equal optima."""
_SAME_RATE = 1e-9  # rates that differ by a smaller share count as equal
_FAR_BELOW = 1e-8  # of the power at which something starts to limit it
_DAC_PREFERENCE = 1e-6  # bit for each unit of ln power


class Light:
    """The light against the power, and how far a free bias can move it.

    A free bias meets a limit on the rising part of the LED's curve, between the lower level and the brightest bias.
    """

    def __init__(self, model: SndrPredictor, goal: Goal) -> None:
        self.model = model
        self.led = model.link.led
        self.goal = goal
        self.free_bias = "bias" in goal.free
        self.limit_mw = goal.light_limit_mw

    def at(self, power: Array, bias: Array) -> Array:
        """The model's mean light, without its analysis of the distortion, which costs far more on a measured curve."""
        moments = gaussian_moments(self.led.transfer, self.model.sigma(power), bias, False, 0)
        return moments[:, LIGHT] * self.led.efficiency

    @property
    def highest_bias(self) -> float:
        """The upper level or, if there is none, the bias whose light alone reaches the limit; clipping adds to it."""
        if math.isfinite(self.led.i_max_ma):
            return self.led.i_max_ma
        return max(self.limit_mw / self.led.efficiency, self.led.i_min_ma)

    def _brightest_bias(self, power: Array) -> Array:
        highest = np.full(power.size, self.highest_bias)
        if self.led.never_falls:
            return highest

        def light(grid: Array) -> Array:
            return self.at(power.repeat(grid.shape[1]), grid.ravel()).reshape(grid.shape)

        return maximise_each(light, np.full(power.size, self.led.i_min_ma), highest, first_grid=17, zooms=3)

    def bias_at_limit(self, power: Array) -> Array:
        """The bias at which the light reaches the limit, or the highest bias if it never exceeds a cap."""
        lowest = np.full(power.size, self.led.i_min_ma)
        brightest = self._brightest_bias(power)
        bias = last_true(lambda bias: self.at(power, bias) <= self.limit_mw, lowest, brightest)
        if self.goal.optical_cap_mw is None:
            return bias
        return np.where(self.at(power, brightest) <= self.limit_mw, self.highest_bias, bias)

    def _least(self, power: Array) -> Array:
        """The least light that each power can give."""
        return self.at(power, np.full(power.size, self.led.i_min_ma if self.free_bias else self.led.bias_ma))

    def _most(self, power: Array) -> Array:
        """The most light that each power can give."""
        if not self.free_bias:
            return self._least(power)
        if math.isinf(self.led.i_max_ma):
            return np.full(power.size, math.inf)
        return self.at(power, self._brightest_bias(power))

    def _side(self, power: Array, limit_mw: float) -> Array:
        """For each power: 1 if it is too bright at every bias allowed, −1 if too dark, and otherwise 0."""
        if self.goal.optical_cap_mw is not None:
            return (self._least(power) > limit_mw * (1 + _ROUNDING)).astype(int)
        too_bright = self._least(power) > limit_mw * (1 + _TARGET_TOLERANCE)
        too_dark = self._most(power) < limit_mw * (1 - _TARGET_TOLERANCE)
        return too_bright.astype(int) - too_dark

    def stretches(self, low: float, high: float) -> Array:
        """[stretch, 2]: the ends of each stretch of powers, from `low` to `high`, that can keep the limit.

        The ideal LED has one. With a fixed bias, a target as a rule narrows it to a single power.
        """
        powers = np.geomspace(low, high, _POWERS_SCANNED) if low < high else np.array([low])
        limit_mw = self._reachable_limit(powers)
        side = self._side(powers, limit_mw)

        # Between a power that is too dark and one that is too bright lies a stretch that the scan has stepped over.
        before = np.flatnonzero(side[:-1] * side[1:] < 0)
        if before.size:

            def not_yet_past(power: Array) -> Array:
                return self._side(power, limit_mw) != side[before + 1]

            powers = np.insert(powers, before + 1, last_true(not_yet_past, powers[before], powers[before + 1]))
            side = np.insert(side, before + 1, 0)

        # Each run of feasible powers is then widened towards its two infeasible neighbours.
        changes = np.diff(np.pad(side == 0, 1).astype(int))
        ends = np.column_stack([np.flatnonzero(changes > 0), np.flatnonzero(changes < 0) - 1])
        neighbours = (ends + np.array([-1, 1])).clip(0, powers.size - 1)
        inside, outside = powers[ends.ravel()], powers[neighbours.ravel()]
        return last_true(lambda power: self._side(power, limit_mw) == 0, inside, outside).reshape(-1, 2)

    def _reachable_limit(self, powers: Array) -> float:
        """The limit, if one of these powers or one between them can keep it. Otherwise the user is told what can be."""
        least = float(self._least(powers).min())
        if self.goal.optical_cap_mw is not None:
            if least > self.limit_mw * (1 + _ROUNDING):
                raise InputError(
                    f"shaping.optical_cap_mw = {self.limit_mw:g} cannot be met; the smallest feasible value is "
                    f"{round_up(least * (1 - _ROUNDING / 10))} mW{self._advice(powers, least)}"
                )
            return self.limit_mw
        most = float(self._most(powers).max())
        nearest = min(max(self.limit_mw, least), most)
        if abs(nearest - self.limit_mw) <= _SIX_DIGITS * self.limit_mw:
            return nearest
        if math.isinf(most):
            reachable = f"the reachable range is {least:.6g} mW and above"
        elif f"{least:.6g}" == f"{most:.6g}":
            reachable = f"the only reachable value is {least:.6g} mW"
        else:
            reachable = f"the reachable range is {least:.6g} to {most:.6g} mW"
        raise InputError(
            f"shaping.optical_target_mw = {self.limit_mw:g} cannot be met; {reachable}{self._advice(powers, nearest)}"
        )

    def _advice(self, powers: Array, nearest_mw: float) -> str:
        """Sentences on what would bring the light closer to the limit than `nearest_mw`."""
        must_fall = self.limit_mw < nearest_mw

        def helps(power: float) -> bool:
            if must_fall:
                return bool(self._least(np.array([power]))[0] < nearest_mw * (1 - _SIX_DIGITS))
            return bool(self._most(np.array([power]))[0] > nearest_mw * (1 + _SIX_DIGITS))

        freedoms = []
        if not self.goal.free_scale and helps(powers[0] / 4):
            freedoms.append('"scale"')
        bias_has_room = self.led.bias_ma > self.led.i_min_ma if must_fall else self.led.bias_ma < self.led.i_max_ma
        if not self.free_bias and bias_has_room:
            freedoms.append('"bias"')
        direction = "lower" if must_fall else "higher"
        advice = ""
        if freedoms:
            advice += f". Add {' or '.join(freedoms)} to shaping.free to go {direction}"
        if helps(powers[-1] * 4):
            advice += f". A stronger drive, such as a larger drive.rms_ma, goes {direction}"
        return advice


def gaussian_rate(sndr: Array) -> Array:
    """log2(1 + SNDR) in bit, averaged over the last axis, which holds the subcarriers."""
    return np.log1p(sndr).mean(axis=-1) / math.log(2)


class Drive:
    """The SNDR against the power, with the bias fixed or chosen afresh at each power."""

    def __init__(self, model: SndrPredictor, goal: Goal) -> None:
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
            merit[point.light * self.led.efficiency > self.goal.optical_cap_mw * (1 + _ROUNDING)] = -np.inf
        return merit.reshape(biases.shape)

    def at_lower_level(self, found_bias_ma: float) -> "Drive | None":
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
        return Drive(sndr_predictor(link.with_bias(self.led.i_min_ma)), pinned)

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
