"""The best operating point of a link: probabilities by the chosen method, and whatever else is free.

The bias is always chosen for the power at hand (`drive.py`), which leaves two cases. With a fixed scale, the
probabilities set the power and so the clipping. With a free scale, the power is chosen first and the shape second.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal
from simulator.shaping.certificate import certify, peak_sndr
from simulator.shaping.drive import SAME_OPTIMUM, Drive
from simulator.shaping.geometry import move_points
from simulator.shaping.methods import Shaped, energy_range, free_scale_table, shape, shape_at, unit_constellation
from simulator.shaping.objective import mean_rate
from simulator.shaping.optimum import Optimum
from simulator.shaping.rate_curve import RateCurve
from simulator.shaping.rounding import round_up
from simulator.shaping.snr_table import tabulate
from simulator.theory.sndr import SndrModel

NEARBY = 4
"""A constellation's best power is sought within this factor of the Gaussian input's."""


def optimise(model: SndrModel, constellation: Constellation, goal: Goal) -> Optimum:
    """`constellation` is in mA, and its uniform power is the nominal power P. PGD starts from its probabilities."""
    if goal.product and "points" in goal.free:
        raise InputError('shaping.free: "points" would leave the square grid that shaping.product needs')
    drive = Drive(model, goal)
    best = _optimum(drive, constellation)
    if (rival := drive.dim_rival(best.link.led.bias_ma)) is None:
        return best
    dim = _optimum(rival, constellation)
    return dim if dim.rate >= best.rate - SAME_OPTIMUM else best


def _optimum(drive: Drive, constellation: Constellation) -> Optimum:
    model = drive.model
    goal = drive.goal
    unit = unit_constellation(constellation, goal)
    search = _with_free_scale if goal.free_scale else _with_fixed_scale
    (sent, history), bound = search(drive, unit, constellation.uniform_power, goal)
    power = np.array([sent.power])
    bias = drive.bias(power)
    rate = mean_rate(sent, model.at(power, bias).sndr[0], goal.objective)
    return Optimum(sent, model.link.with_bias(float(bias[0])), rate, bound, history)


def _certifiable(model: SndrModel, goal: Goal) -> bool:
    """Whether a bound is asked for, and its proof in docs/shaping.md applies."""
    if not (goal.bound and goal.method == "optimal" and goal.objective == "mi"):
        return False
    if goal.product or "bias" in goal.free or "points" in goal.free:
        return False
    led = model.link.led
    if goal.limits_light and not led.is_ideal:
        return False  # only the ideal LED's light is known to be monotonic in the power, which leaves one stretch
    if model.link.receiver.shot_noise and led.light_range[0] < 0:
        return False  # the floor under the shot noise needs light that is never negative
    return led.never_falls and model.has_ceiling


def _budgeted_powers(unit: Constellation, goal: Goal) -> tuple[float, float]:
    """The least and the greatest s that the method can give fixed points, within the budget."""
    if goal.searches:
        least, most = energy_range(unit)
        budget = goal.power_budget or 1.0
    else:
        least = most = unit.power
        budget = goal.power_budget or math.inf
    if budget < least * (1 - 1e-9):
        raise InputError(
            f"shaping.power_budget = {budget:g} cannot be met; the smallest feasible value is "
            f'{round_up(least * (1 - 1e-10))}. Add "scale" to shaping.free to go lower'
        )
    return least, max(min(budget, most), least)


def _with_fixed_scale(drive: Drive, unit: Constellation, nominal: float, goal: Goal) -> tuple[Shaped, float]:
    """The constellation in mA, and the bound or NaN."""
    least, most = _budgeted_powers(unit, goal)
    low, high = drive.feasible(least * nominal, most * nominal)
    if not goal.searches:
        return Shaped(unit.scaled(math.sqrt(nominal))), math.nan
    table = tabulate(lambda s: drive.sndr(s * nominal), low / nominal, high / nominal)
    shaped, history = shape(unit, table, goal)
    bound = math.nan
    if _certifiable(drive.model, goal):

        def ceiling(first_s: float, last_s: float) -> Array:
            return drive.model.ceiling(np.array([first_s * nominal]), np.array([last_s * nominal]))[0]

        shaped, bound = certify(shaped, table, ceiling, lambda s: drive.sndr(np.array([s * nominal]))[0])
    return Shaped(shaped.scaled(math.sqrt(nominal)), history), bound


def _with_free_scale(drive: Drive, unit: Constellation, nominal: float, goal: Goal) -> tuple[Shaped, float]:
    """The power sets the SNDR and the shape makes the most of it. On a flat link the two searches separate exactly."""
    budget = (goal.power_budget or 1.0) * nominal
    least = drive.least_power(budget)
    low, high = drive.feasible(least, budget)
    power = drive.best_power(low, high)
    sndr = drive.sndr(np.array([power]))[0]
    shaped, history = shape_at(unit, sndr, goal)

    flat = sndr.size == 1
    if not flat:
        # Power then trades strong subcarriers against weak ones, and the best trade depends on the constellation.
        mean_rates = RateCurve(shaped, goal.objective).mean_rates
        power = drive.best_power(max(low, power / NEARBY), min(high, power * NEARBY), mean_rates, first_grid=9)
        sndr = drive.sndr(np.array([power]))[0]
        shaped, history = shape_at(unit, sndr, goal)

    bound = math.nan
    if "points" in goal.free:
        shaped = move_points(shaped, sndr, goal, proper=not drive.model.link.waveform.phase_scrambling)
    elif flat and _certifiable(drive.model, goal):
        # The bound also covers the powers below the search's start, unless the light's limit bars them.
        barred_below = low > least * 1.001
        peak = peak_sndr(drive.model, low if barred_below else 0.0, high)
        shaped, bound = certify(shaped, free_scale_table(unit, sndr), lambda first_s, last_s: peak, lambda s: sndr)
    return Shaped(shaped.scaled(math.sqrt(power / shaped.power)), history), bound
