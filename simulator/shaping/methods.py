"""The probabilities that each `shaping.method` chooses, on points of unit uniform power."""

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.shaping.boltzmann import best_boltzmann, boltzmann, parameter_for_entropy
from simulator.shaping.exponential_family import product_basis, refine
from simulator.shaping.goal import Goal
from simulator.shaping.newton import climb, first_guess
from simulator.shaping.pgd import ascend
from simulator.shaping.problem import Law, Objective, tabulate
from simulator.shaping.symmetry import orbits_of
from simulator.theory.lattice import COARSE, FINE

NO_HISTORY = np.empty(0)
_AT_ORIGIN = 1e-9  # an energy below this counts as none
_LEAST_SHARE = 1e-6  # of the probability stays off the origin; less would carry under 4e-5 bit


def probabilities(unit: Constellation, law: Law, goal: Goal) -> tuple[Array, Array]:
    """The method's distribution under a law, and PGD's history."""
    if goal.method == "pgd" and not goal.product:
        objective = Objective(unit, law, goal.objective, FINE)
        return ascend(objective, objective.admissible(unit.pmf), goal)
    orbits = orbits_of(unit, mirrors=goal.objective == "mi")
    if goal.method == "optimal" and goal.objective == "mi" and not goal.product:
        masses, _ = climb(orbits, law, first_guess(orbits, law), 2e-6, 1e-2)
        return orbits.pmf(masses), NO_HISTORY
    objective = Objective(unit, law, goal.objective, COARSE)
    pmf = best_boltzmann(objective)
    if goal.method == "maxwell-boltzmann":
        return pmf, NO_HISTORY
    if goal.product:
        return refine(objective, pmf, product_basis(unit)), NO_HISTORY
    # GMI has several local optima, and either of these two climbs may reach the higher one.
    refined = refine(objective, pmf, np.eye(orbits.sizes.size)[orbits.orbit_of])
    ascended, history = ascend(objective, objective.admissible(unit.pmf), Goal("pgd"))
    return ascended if history[-1] > objective(refined)[0] else refined, NO_HISTORY


def energy_range(unit: Constellation) -> tuple[float, float]:
    """The least and the greatest s = aᵀp that a search visits."""
    ascending = np.sort(unit.energies)
    least = ascending[0] if ascending[0] > _AT_ORIGIN else _LEAST_SHARE * ascending[ascending > _AT_ORIGIN][0]
    return float(max(least, ascending[0])), float(ascending[-1])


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


def shape_at(unit: Constellation, sndr: Array, goal: Goal) -> tuple[Constellation, Array]:
    """The method's distribution and history, when a free scale gives these SNDRs whatever the probabilities."""
    if not goal.searches:
        return unit, NO_HISTORY
    pmf, history = probabilities(unit, free_law(unit, sndr), goal)
    return unit.with_pmf(pmf), history


def free_law(unit: Constellation, sndr: Array) -> Law:
    """The law of a free scale: the same SNDRs at every s."""
    return tabulate(lambda s: np.tile(sndr, (s.size, 1)), *energy_range(unit))
