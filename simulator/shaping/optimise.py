"""The best operating point of a link: probabilities by the chosen method, and whatever else is free."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.shaping.certificate import certify, peak_sndr
from simulator.shaping.drive import Drive, round_up
from simulator.shaping.geometry import move_points
from simulator.shaping.goal import Goal, Optimum
from simulator.shaping.methods import NO_HISTORY, energy_range, free_law, probabilities, shape_at, unit_constellation
from simulator.shaping.problem import mean_rate, tabulate
from simulator.theory.bussgang import SndrModel
from simulator.theory.information import bands


def _certifiable(drive: Drive, goal: Goal) -> bool:
    plain = goal.method == "optimal" and goal.objective == "mi" and not goal.product and set(goal.free) <= {"scale"}
    # Only for the ideal LED is the mean light known to be monotonic in the power, which makes the cap an interval.
    interval = drive.cap_mw is None or drive.led.is_ideal
    # The floor under the shot noise needs light that is never negative.
    floor = not drive.model.link.receiver.shot_noise or drive.led.light_range[0] >= 0
    return goal.bound and plain and drive.model.has_ceiling and interval and floor


def _fixed_scale(drive: Drive, unit: Constellation, nominal: float, goal: Goal) -> tuple[Constellation, float, Array]:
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
    low, high = drive.feasible(least * nominal, max(min(budget, most), least) * nominal)
    if not goal.searches:
        return unit.scaled(math.sqrt(nominal)), math.nan, NO_HISTORY
    law = tabulate(lambda s: drive.sndr(s * nominal), low / nominal, high / nominal)
    pmf, history = probabilities(unit, law, goal)
    shaped, bound = unit.with_pmf(pmf), math.nan
    if _certifiable(drive, goal):
        shaped, bound = certify(
            shaped,
            law,
            lambda first, last: drive.model.ceiling(np.array([first * nominal]), np.array([last * nominal]))[0],
            lambda s: drive.sndr(np.array([s * nominal]))[0],
        )
    return shaped.scaled(math.sqrt(nominal)), bound, history


def _free_scale(drive: Drive, unit: Constellation, nominal: float, goal: Goal) -> tuple[Constellation, float, Array]:
    """The power sets the SNDR and the shape makes the most of it. On a flat link the two searches separate exactly."""
    budget = (goal.power_budget or 1.0) * nominal
    least = drive.least_power(budget)
    low, high = drive.feasible(least, budget)
    power = drive.best_power(low, high)
    sndr = drive.sndr(np.array([power]))[0]
    shaped, history = shape_at(unit, sndr, goal)
    if sndr.size > 1:
        power = drive.best_power(
            max(low, power / 4),
            min(high, power * 4),
            lambda rows: np.array([mean_rate(shaped, row, goal.objective, 0.2) for row in rows]),
            first=9,
        )
        sndr = drive.sndr(np.array([power]))[0]
        shaped, history = shape_at(unit, sndr, goal)
    bound = math.nan
    if "points" in goal.free:
        band, averaging = bands(sndr, 2.0)
        proper = not drive.model.link.waveform.phase_scrambling
        shaped = move_points(shaped, sndr @ averaging, np.bincount(band) / band.size, goal, proper)
    elif sndr.size == 1 and _certifiable(drive, goal):
        peak = peak_sndr(drive.model, low if low > least * 1.001 else 0.0, high)
        shaped, bound = certify(shaped, free_law(unit, sndr), lambda first, last: peak, lambda s: sndr)
    return shaped.scaled(math.sqrt(power / shaped.power)), bound, history


def optimise(model: SndrModel, constellation: Constellation, goal: Goal) -> Optimum:
    """`constellation` is in mA, and its uniform power is the budget P. PGD starts from its probabilities."""
    if goal.product and "points" in goal.free:
        raise InputError('shaping.free: "points" would leave the square grid that shaping.product needs')
    drive = Drive(model, goal)
    search = _free_scale if goal.free_scale else _fixed_scale
    shaped, bound, history = search(drive, unit_constellation(constellation, goal), constellation.uniform_power, goal)
    power = np.array([shaped.power])
    bias = drive.bias(power)
    rate = mean_rate(shaped, model.at(power, bias).sndr[0], goal.objective)
    return Optimum(shaped, model.link.with_bias(float(bias[0])), rate, bound, history)
