"""The best drive, bias and shaping of a link that no model describes, found by simulating it.

Every trial uses the same random numbers, so the rate is a nearly smooth function of the parameters. A coarse grid finds
the hill, and COBYLA climbs it within the limits on power and light. COBYLA shortens its steps before it has followed a
gentle slope to the end, so it starts again for as long as that pays. The result is then simulated afresh, so the
search's luck does not enter it. The optimum is local, and there is no bound.

The probabilities are p ∝ exp(−ν·e − μ·e²), with e a point's energy over the mean. Maxwell–Boltzmann shaping has μ = 0.
A peak-limited single carrier prefers its outer levels, so ν may be negative where the scale is free.
"""

import contextlib
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from simulator import progress
from simulator.arrays import Array
from simulator.chain.estimators import link_estimates
from simulator.chain.simulation import Simulation, block_symbols
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal, Optimum
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.shaping.exponential_family import axes_of, boltzmann, parameter_for_entropy

_KEY = b"search"
_SAMPLES = 2**18  # a trial
_CALIBRATION_EFFORT = 1 / 4
_GRID_STEP, _GRID_SIZE = 1.8, 8  # of the rms drive, downwards from the most that makes sense
_MOST_TRIALS = 90  # of one climb
_MOST_CLIMBS = 4
_LEAST_GAIN = 5e-4  # bit; a climb that gains less is the last
_FIRST_STEP, _LAST_STEP = 0.3, 0.01  # COBYLA's, in the natural logarithm of the drive
_SHAPE_STEP = 4.0  # a change of ν that matters about as much as one of that logarithm by 1
_LIGHT_TOLERANCE = 3e-3  # relative; a trial measures the mean light about that well
_LIGHT_COST = 1e-4  # bit for each factor e of light: of equal rates, the one with less light wins


class _Setting(NamedTuple):
    log_rms: float  # of the drive in mA; it counts only where the scale is free
    bias_ma: float
    nu: float = 0.0
    mu: float = 0.0


class _Trial(NamedTuple):
    setting: _Setting
    rate: float
    light_mw: float
    power: float  # as a share of the most that is allowed


class _Search:
    def __init__(
        self, link: Link, start: Constellation, goal: Goal, plugins: Sequence[PluginUse], steps: progress.Search
    ) -> None:
        self.link = link
        self.start = start
        self.goal = goal
        self.plugins = plugins
        self.steps = steps
        limited = goal.searches or goal.free_scale or goal.power_budget is not None
        self.most_power = (goal.power_budget or 1.0) * start.uniform_power if limited else math.inf
        self.light_limit_mw = goal.optical_cap_mw or goal.optical_target_mw
        self.trials: dict[_Setting, _Trial] = {}

    def constellation(self, setting: _Setting) -> Constellation:
        alphabet = self.start
        if self.goal.searches:
            energies = alphabet.energies / alphabet.uniform_power
            exponent = -setting.nu * energies - setting.mu * energies**2
            weights = np.exp(exponent - exponent.max())
            alphabet = alphabet.with_pmf(weights / weights.sum())
        if not self.goal.free_scale:
            return alphabet
        power = min(math.exp(2 * setting.log_rms) / self.link.waveform.occupancy, self.most_power)
        return alphabet.scaled(math.sqrt(power / alphabet.power))

    def _simulate(self, setting: _Setting) -> dict[str, float]:
        link = self.link.with_bias(setting.bias_ma)
        signal = Signal.flat(self.constellation(setting), link.waveform.bins.size)
        simulation = Simulation(link, signal, _KEY, self.plugins)
        calibration = simulation.calibrate(_CALIBRATION_EFFORT)
        tally = simulation.block(calibration, 0, block_symbols(link.waveform, _SAMPLES))
        measured = link_estimates(link, signal, calibration, tally)
        return {"rate": measured[f"{self.goal.objective}_simulated"], "light": measured["optical_power_simulated"]}

    def trial(self, setting: _Setting) -> _Trial:
        led = self.link.led
        setting = setting._replace(bias_ma=min(max(setting.bias_ma, led.i_min_ma), led.i_max_ma))
        if setting not in self.trials:
            measured = self.steps.step(lambda: self._simulate(setting))
            power = self.constellation(setting).power / self.most_power
            self.trials[setting] = _Trial(setting, float(measured["rate"]), float(measured["light"]), power)
        return self.trials[setting]

    def margins(self, trial: _Trial) -> list[float]:
        """Relative distances to the limits, which are negative beyond them."""
        margins = [1.0 if self.goal.free_scale else 1 - trial.power]
        if self.light_limit_mw is not None:
            margins.append(1 - trial.light_mw / self.light_limit_mw)
        if self.goal.optical_target_mw is not None:
            margins.append(-margins[-1])
        return margins

    def is_feasible(self, trial: _Trial) -> bool:
        power, *light = self.margins(trial)
        return power >= -1e-9 and all(margin >= -_LIGHT_TOLERANCE for margin in light)

    def merit(self, trial: _Trial) -> float:
        return trial.rate - _LIGHT_COST * math.log(abs(trial.light_mw) + 1e-9)

    def grid(self) -> list[_Setting]:
        led = self.link.led
        rms = math.sqrt(self.start.power * self.link.waveform.occupancy)
        drives, biases = [rms], [led.bias_ma]
        allowed_ma = math.inf if self.light_limit_mw is None else self.light_limit_mw / led.efficiency
        if self.goal.free_scale:
            budget_ma = math.sqrt(self.most_power * self.link.waveform.occupancy)
            most = min(budget_ma, 2 * (led.i_max_ma - led.i_min_ma), 4 * allowed_ma)
            drives = [most / _GRID_STEP**step for step in range(_GRID_SIZE)]
        if "bias" in self.goal.free:
            candidates = (led.i_min_ma, min((led.i_min_ma + led.i_max_ma) / 2, allowed_ma))
            biases += [bias for bias in candidates if math.isfinite(bias)]
        shapes = (0.0, 1.5) if self.goal.searches and not self.goal.free_scale else (0.0,)
        return [_Setting(math.log(drive), bias, nu) for drive, bias, nu in itertools.product(drives, biases, shapes)]

    def climb(self, start: _Setting) -> None:
        keeps_product = not self.goal.product or axes_of(self.start) == 1  # μ couples the axes of QAM
        is_rich = self.goal.method == "optimal" and keeps_product
        is_free = np.array([self.goal.free_scale, "bias" in self.goal.free, self.goal.searches, is_rich])
        if not is_free.any():
            return
        units = np.array([1.0, math.exp(start.log_rms), _SHAPE_STEP, _SHAPE_STEP / 2])

        def setting_at(moves: Array) -> _Setting:
            values = np.array(start)
            values[is_free] += moves * units[is_free]
            return _Setting(*map(float, values))

        def margins(moves: Array) -> list[float]:
            """With those of the bias, beyond which a trial stays the same and would show COBYLA a false slope."""
            setting = setting_at(moves)
            led = self.link.led
            rooms_ma = (setting.bias_ma - led.i_min_ma, led.i_max_ma - setting.bias_ma)
            return self.margins(self.trial(setting)) + [room / units[1] for room in rooms_ma if math.isfinite(room)]

        optimize.minimize(
            lambda moves: -self.merit(self.trial(setting_at(moves))),
            np.zeros(is_free.sum()),
            method="COBYLA",
            constraints={"type": "ineq", "fun": margins},
            tol=_LAST_STEP,
            options={"rhobeg": _FIRST_STEP, "maxiter": _MOST_TRIALS},
        )

    def leader(self) -> _Trial:
        """The trial to climb from. A limit that is missed by 10 % counts as a bit, so it is near what is allowed."""
        return max(self.trials.values(), key=self.standing)

    def standing(self, trial: _Trial) -> float:
        return self.merit(trial) + 10 * min(*self.margins(trial), 0)

    def best(self) -> _Trial:
        feasible = [trial for trial in self.trials.values() if self.is_feasible(trial)]
        if not feasible:
            nearest = max(self.trials.values(), key=lambda trial: min(self.margins(trial)))
            raise InputError(
                "the search found no drive within shaping.power_budget, optical_cap_mw and optical_target_mw; the "
                f'nearest gives {nearest.light_mw:.4g} mW of light. Add "scale" and "bias" to shaping.free'
            )
        return max(feasible, key=self.merit)

    def optimum(self) -> Optimum:
        for setting in self.grid():
            self.trial(setting)
        for _ in range(_MOST_CLIMBS):
            before = self.leader()
            self.climb(before.setting)
            if self.standing(self.leader()) < self.standing(before) + _LEAST_GAIN:
                break
        best = self.best()
        return Optimum(self.constellation(best.setting), self.link.with_bias(best.setting.bias_ma), best.rate)


def _with_entropy(link: Link, start: Constellation, goal: Goal) -> list[Constellation]:
    """The distributions to search a drive for. A given entropy fixes the size of ν, but not its sign."""
    if goal.method != "maxwell-boltzmann" or goal.entropy is None:
        return [start]
    energies = start.energies / start.uniform_power
    pmfs = [boltzmann(energies, parameter_for_entropy(energies, goal.entropy))]
    if goal.free_scale and not link.waveform.scheme.multicarrier:
        with contextlib.suppress(InputError):  # the outermost points may be too many for so low an entropy
            pmfs.append(boltzmann(-energies, parameter_for_entropy(-energies, goal.entropy)))
    return [start.with_pmf(pmf) for pmf in pmfs]


def search_by_simulation(link: Link, start: Constellation, goal: Goal, plugins: Sequence[PluginUse]) -> Optimum:
    """`start` is in mA, and its uniform power is the budget P."""
    starts = _with_entropy(link, start, goal)
    with progress.search("searching by simulation", 2 * _MOST_TRIALS * len(starts)) as steps:
        optima = [_Search(link, each, goal, plugins, steps).optimum() for each in starts]
    return max(optima, key=lambda optimum: optimum.rate)
