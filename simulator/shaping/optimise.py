"""The best operating point of a link: probabilities by the chosen method, and whatever else is free."""

import math
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.shaping.boltzmann import best_boltzmann, boltzmann, parameter_for_entropy
from simulator.shaping.certificate import Ceiling, certify, peak_sndr
from simulator.shaping.drive import Drive, round_up
from simulator.shaping.family import product_basis, refine
from simulator.shaping.geometry import move_points
from simulator.shaping.goal import Goal, Optimum
from simulator.shaping.newton import climb, first_guess
from simulator.shaping.pgd import ascend
from simulator.shaping.problem import Law, Objective, tabulate
from simulator.shaping.symmetry import orbits_of
from simulator.theory.bussgang import SndrModel
from simulator.theory.information import bands, rates
from simulator.theory.lattice import COARSE, FINE

_NO_HISTORY = np.empty(0)
_LEAST_S = 1e-6  # for constellations with a point at the origin


def _searches(goal: Goal) -> bool:
    """Whether the method chooses the probabilities by their rate."""
    return goal.method in ("pgd", "optimal") or (goal.method == "maxwell-boltzmann" and goal.entropy is None)


def _probabilities(unit: Constellation, law: Law, goal: Goal) -> tuple[Array, Array]:
    """The method's distribution under a law, and PGD's history."""
    if goal.method == "pgd" and not goal.product:
        return ascend(Objective(unit, law, goal.objective, FINE), unit.pmf, goal)
    if goal.method == "optimal" and goal.objective == "mi" and not goal.product:
        orbits = orbits_of(unit)
        masses, _ = climb(orbits, law, first_guess(orbits, law), 2e-6, 1e-2)
        return (masses / orbits.sizes)[orbits.orbit_of], _NO_HISTORY
    objective = Objective(unit, law, goal.objective, COARSE)
    pmf = best_boltzmann(objective)
    if goal.method != "maxwell-boltzmann":
        pmf = refine(objective, pmf, product_basis(unit) if goal.product else np.eye(unit.size))
    return pmf, _NO_HISTORY


def _energy_range(unit: Constellation) -> tuple[float, float]:
    return max(float(unit.energies.min()), _LEAST_S), float(unit.energies.max())


def _mean_rate(shaped: Constellation, sndr: Array, objective: str, width_db: float = 0.02) -> float:
    if sndr.size == 1:
        return float(rates(shaped, sndr, objective)[0])
    band, averaging = bands(sndr, width_db)
    return float(rates(shaped, sndr @ averaging, objective)[band].mean())


def unit_constellation(constellation: Constellation, goal: Goal) -> Constellation:
    """Of unit uniform power, with the probabilities that the method starts from or keeps."""
    unit = constellation.with_uniform_power(1.0)
    if goal.method == "uniform":
        return unit.with_pmf(np.full(unit.size, 1 / unit.size))
    if goal.method == "maxwell-boltzmann" and goal.entropy is not None:
        return unit.with_pmf(boltzmann(unit.energies, parameter_for_entropy(unit.energies, goal.entropy)))
    if not _searches(goal) and unit.power < _LEAST_S:
        raise InputError("shaping.probabilities: all the probability is on the origin, so nothing is sent")
    return unit


def shape_at(unit: Constellation, sndr: Array, goal: Goal) -> tuple[Constellation, Array]:
    """The method's distribution when the scale is free to give these SNDRs whatever the probabilities, and its history."""
    if not _searches(goal):
        return unit, _NO_HISTORY
    pmf, history = _probabilities(unit, _free_law(unit, sndr), goal)
    return unit.with_pmf(pmf), history


def _free_law(unit: Constellation, sndr: Array) -> Law:
    return tabulate(lambda s: np.tile(sndr, (s.size, 1)), *_energy_range(unit))


def _certifiable(drive: Drive, goal: Goal) -> bool:
    plain = goal.method == "optimal" and goal.objective == "mi" and not goal.product and set(goal.free) <= {"scale"}
    # Only for the ideal LED is the mean light known to be monotonic in the power, which makes the cap an interval.
    return goal.bound and plain and drive.model.has_ceiling and (drive.cap_mw is None or drive.led.is_ideal)


def _certified(
    shaped: Constellation, law: Law, ceiling: Ceiling, sndr_of: Callable[[float], Array]
) -> tuple[Constellation, float]:
    orbits = orbits_of(shaped)

    def spread(masses: Array) -> Constellation:
        return shaped.with_pmf((masses / orbits.sizes)[orbits.orbit_of])

    def rate(masses: Array) -> float:
        return _mean_rate(spread(masses), sndr_of(spread(masses).power), "mi")

    polished, _ = climb(orbits, law, np.bincount(orbits.orbit_of, shaped.pmf), 1e-9, 1e-5)
    masses, bound = certify(shaped, orbits, law, ceiling, polished, rate)
    return spread(masses), bound


def _fixed_scale(drive: Drive, unit: Constellation, nominal: float, goal: Goal) -> tuple[Constellation, float, Array]:
    if _searches(goal):
        least, most = _energy_range(unit)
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
    if not _searches(goal):
        return unit.scaled(math.sqrt(nominal)), math.nan, _NO_HISTORY
    law = tabulate(lambda s: drive.sndr(s * nominal), low / nominal, high / nominal)
    pmf, history = _probabilities(unit, law, goal)
    shaped, bound = unit.with_pmf(pmf), math.nan
    if _certifiable(drive, goal):
        shaped, bound = _certified(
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
            lambda rows: np.array([_mean_rate(shaped, row, goal.objective, 0.2) for row in rows]),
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
        shaped, bound = _certified(shaped, _free_law(unit, sndr), lambda first, last: peak, lambda s: sndr)
    return shaped.scaled(math.sqrt(power / shaped.power)), bound, history


def optimise(model: SndrModel, constellation: Constellation, goal: Goal) -> Optimum:
    """`constellation` is in mA, and its uniform power is the budget P. PGD starts from its probabilities."""
    drive = Drive(model, goal)
    search = _free_scale if goal.free_scale else _fixed_scale
    shaped, bound, history = search(drive, unit_constellation(constellation, goal), constellation.uniform_power, goal)
    power = np.array([shaped.power])
    bias = drive.bias(power)
    rate = _mean_rate(shaped, model.at(power, bias).sndr[0], goal.objective)
    return Optimum(shaped, model.link.with_bias(float(bias[0])), rate, bound, history)
