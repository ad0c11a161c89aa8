"""The mean light that a signal gives, and the signals that keep a cap on it or meet a target for it.

Light is the mean optical power in mW, after clipping. A power is that of a data subcarrier in mA², a bias is in mA, and
both come as vectors of one length.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.goal import Goal
from simulator.shaping.line_search import last_true, maximise_each
from simulator.shaping.rounding import round_up
from simulator.theory.moments import LIGHT, gaussian_moments
from simulator.theory.sndr import SndrModel

ROUNDING = 1e-12
"""The share by which the light may exceed a cap."""
_TARGET_TOLERANCE = 1e-9  # the share by which it may miss a target
_SIX_DIGITS = 1e-5  # a target that lies this little outside the reachable range is taken for its end
_POWERS_SCANNED = 129


class Light:
    """The light against the power, and how far a free bias can move it.

    A free bias meets a limit on the rising part of the LED's curve, between the lower level and the brightest bias.
    """

    def __init__(self, model: SndrModel, goal: Goal) -> None:
        self.model = model
        self.led = model.link.led
        self.goal = goal
        self.free_bias = "bias" in goal.free
        self.limit_mw = goal.optical_target_mw or goal.optical_cap_mw or math.inf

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
            return (self._least(power) > limit_mw * (1 + ROUNDING)).astype(int)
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
            if least > self.limit_mw * (1 + ROUNDING):
                raise InputError(
                    f"shaping.optical_cap_mw = {self.limit_mw:g} cannot be met; the smallest feasible value is "
                    f"{round_up(least * (1 - ROUNDING / 10))} mW{self._advice(powers, least)}"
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
