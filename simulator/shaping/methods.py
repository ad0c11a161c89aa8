"""The probabilities that each `shaping.method` chooses, on points of unit uniform power."""

from typing import NamedTuple

import numpy as np

from simulator import progress
from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal
from simulator.shaping.boltzmann import best_boltzmann, boltzmann, parameter_for_entropy
from simulator.shaping.exponential_family import refine_orbits, refine_product
from simulator.shaping.newton import first_guess, maximise_mi
from simulator.shaping.objective import Objective
from simulator.shaping.pgd import ascend
from simulator.shaping.snr_table import SnrTable, tabulate
from simulator.shaping.symmetry import orbits_of
from simulator.theory.lattice import COARSE, FINE

_AT_ORIGIN = 1e-9  # an energy below this counts as none
_LEAST_SHARE = 1e-6  # of the probability stays off the origin; less would carry under 4e-5 bit
_GAIN_TOLERANCE = 2e-6  # bit, for Newton's method
_GAP_TOLERANCE = 1e-2  # bit; the gap overstates by far what is left to gain


class Shaped(NamedTuple):
    constellation: Constellation
    history: Array = np.empty(0)  # of the objective, if the method is PGD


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
    if not goal.searches and unit.power < _AT_ORIGIN:
        raise InputError("shaping.probabilities: all the probability is on the origin, so nothing is sent")
    return unit
