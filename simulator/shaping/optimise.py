"""The best operating point of a link: probabilities by the chosen method, and whatever else is free.

The bias is always chosen for the power at hand (`drive.py`), which leaves two cases. With a fixed scale, the
probabilities set the power and so the clipping. With a free scale, the power is chosen first and the shape second.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from simulator import progress
from simulator.arrays import Array
from simulator.errors import InputError, round_up
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal, Optimum, check_sends
from simulator.model.protocols import SndrPredictor
from simulator.shaping.certificate import certify, peak_sndr
from simulator.shaping.drive import SAME_OPTIMUM, Drive
from simulator.shaping.exponential_family import (
    best_boltzmann,
    boltzmann,
    parameter_for_entropy,
    refine_orbits,
    refine_product,
)
from simulator.shaping.geometry import move_points
from simulator.shaping.newton import first_guess, maximise_mi
from simulator.shaping.objective import Objective, SnrTable, mean_rate, tabulate
from simulator.shaping.pgd import ascend
from simulator.shaping.symmetry import orbits_of
from simulator.theory.information import bands
from simulator.theory.lattice import COARSE, FINE
from simulator.theory.rate_curves import rate_curve

NEARBY = 4
"""A constellation's best power is sought within this factor of the Gaussian input's."""
_BAND_DB = 0.2
_AT_ORIGIN = 1e-9  # an energy below this counts as none
_LEAST_SHARE = 1e-6  # of the probability stays off the origin; less would carry under 4e-5 bit
_GAIN_TOLERANCE = 2e-6  # bit, for Newton's method
_GAP_TOLERANCE = 1e-2  # bit; the gap overstates by far what is left to gain


class Shaped(NamedTuple):
    constellation: Constellation
    history: Array = np.empty(0)  # of the objective, if the method is PGD


def optimise(model: SndrPredictor, constellation: Constellation, goal: Goal) -> Optimum:
    """`constellation` is in mA, and its uniform power is the nominal power P. PGD starts from its probabilities."""
    if goal.product and "points" in goal.free:
        raise InputError('shaping.free: "points" would leave the square grid that shaping.product needs')
    drive = Drive(model, goal)
    best = _optimum(drive, constellation)
    if (lower := drive.at_lower_level(best.link.led.bias_ma)) is None:
        return best
    dim = _optimum(lower, constellation)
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


def _certifiable(model: SndrPredictor, goal: Goal) -> bool:
    """Whether a bound is asked for, and its proof in `certificate.py` applies."""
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
        budget = goal.budget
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


def _mean_rates(shaped: Constellation, objective: str, sndr: Array) -> Array:
    """For each row of SNDRs [power, subcarrier], the mean rate of the subcarriers, taken in bands."""
    means = []
    for row in sndr:
        band_of, averaging = bands(row, _BAND_DB)
        means.append(rate_curve(shaped, row @ averaging, objective)[band_of].mean())
    return np.array(means)


def _with_free_scale(drive: Drive, unit: Constellation, nominal: float, goal: Goal) -> tuple[Shaped, float]:
    """The power sets the SNDR and the shape makes the most of it. On a flat link the two searches separate exactly."""
    budget = goal.budget * nominal
    least = drive.least_power(budget)
    low, high = drive.feasible(least, budget)
    power = drive.best_power(low, high)
    sndr = drive.sndr(np.array([power]))[0]
    shaped, history = shape_at(unit, sndr, goal)

    flat = sndr.size == 1
    if not flat:
        # Power then trades strong subcarriers against weak ones, and the best trade depends on the constellation.
        mean_rates = functools.partial(_mean_rates, shaped, goal.objective)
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


def shape(unit: Constellation, table: SnrTable, goal: Goal) -> Shaped:
    """The distribution that a searching method finds, on a link with this table."""
    if goal.method == "optimal" and goal.objective == "mi" and not goal.product:
        orbits = orbits_of(unit)
        masses = maximise_mi(orbits, table, first_guess(orbits, table), _GAIN_TOLERANCE, _GAP_TOLERANCE)
        return Shaped(unit.with_pmf(orbits.pmf(masses)))

    with progress.search("shaping the probabilities") as search:
        if goal.method == "pgd" and not goal.product:
            objective = Objective(unit, table, goal.objective, FINE, search=search)
            pmf, history = ascend(objective, objective.admissible(unit.pmf), goal)
            return Shaped(unit.with_pmf(pmf), history)

        # The other methods start from the best Maxwell–Boltzmann distribution.
        on_products = Objective(unit, table, goal.objective, COARSE, independent_axes=True, search=search)
        pmf = best_boltzmann(on_products)
        if goal.method != "maxwell-boltzmann" and goal.product:
            pmf = refine_product(on_products, pmf, unit)
        elif goal.method != "maxwell-boltzmann":
            pmf = _best_for_gmi(Objective(unit, table, "gmi", COARSE, search=search), unit, pmf)
        return Shaped(unit.with_pmf(pmf))


def _best_for_gmi(objective: Objective, unit: Constellation, boltzmann_pmf: Array) -> Array:
    """GMI has several local optima, and either of two climbs may reach the higher one."""
    refined = refine_orbits(objective, boltzmann_pmf, orbits_of(unit, mirrors=False))
    ascended, history = ascend(objective, objective.admissible(unit.pmf), Goal("pgd"))
    return ascended if history[-1] > objective(refined)[0] else refined


def shape_at(unit: Constellation, sndr: Array, goal: Goal) -> Shaped:
    """The method's distribution, when a free scale gives the subcarriers these SNDRs whatever the probabilities."""
    if not goal.searches:
        return Shaped(unit)
    return shape(unit, free_scale_table(unit, sndr), goal)


def free_scale_table(unit: Constellation, sndr: Array) -> SnrTable:
    """The table with the same SNDRs at every s."""
    return tabulate(lambda s: np.tile(sndr, (s.size, 1)), *energy_range(unit))


def energy_range(unit: Constellation) -> tuple[float, float]:
    """The least and the greatest s = aᵀp that a search visits."""
    energies = unit.energies
    least = float(energies.min())
    if least <= _AT_ORIGIN:
        least = max(least, _LEAST_SHARE * float(energies[energies > _AT_ORIGIN].min()))
    return least, float(energies.max())


def unit_constellation(constellation: Constellation, goal: Goal) -> Constellation:
    """Of unit uniform power, with the probabilities that the method starts from or keeps."""
    unit = constellation.with_uniform_power(1.0)
    if goal.method == "uniform":
        return unit.with_pmf(np.full(unit.size, 1 / unit.size))
    if goal.method == "maxwell-boltzmann" and goal.entropy is not None:
        return unit.with_pmf(boltzmann(unit.energies, parameter_for_entropy(unit.energies, goal.entropy)))
    if not goal.searches:
        check_sends(unit)
    return unit
