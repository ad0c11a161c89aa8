"""Moving a distribution to a given power without leaving the interior of the simplex."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import kernel

_MOST_ITERATIONS = 200
_POWER_TOLERANCE = 1e-13  # of the greatest energy
_EQUAL_ENERGIES = 1e-12  # of the greatest energy
_FIRST_REACH = 8  # a step from ν = 0 changes no ratio of two probabilities by more than e to this power


@kernel
def tilt(p: Array, energies: Array, power: float) -> Array:
    """p·exp(−ν·energies), normalised, with the ν that gives it this mean energy.

    Of all distributions with that power, it is the nearest to p in divergence (Cover and Thomas, Elements of
    Information Theory, 2nd edition, section 11.5). The mean energy falls with ν, and its slope is minus the energies'
    variance. Newton's method finds ν, and bisects where a step would leave the bracket found so far.
    """
    least, most = np.inf, -np.inf
    for energy in energies:
        least, most = min(least, energy), max(most, energy)
    tilted = np.empty(p.size)
    nu = 0.0
    nu_low, nu_high = -np.inf, np.inf
    for _ in range(_MOST_ITERATIONS):
        favoured = least if nu > 0 else most  # counting from this energy, no exponential overflows
        mass = first_moment = second_moment = 0.0
        for j in range(p.size):
            tilted[j] = p[j] * math.exp(-nu * (energies[j] - favoured)) if nu else p[j]
            mass += tilted[j]
            first_moment += tilted[j] * (energies[j] - power)
            second_moment += tilted[j] * (energies[j] - power) ** 2
        for j in range(p.size):
            tilted[j] /= mass
        excess = first_moment / mass
        variance = second_moment / mass - excess**2
        if abs(excess) <= _POWER_TOLERANCE * most or most - least <= _EQUAL_ENERGIES * most:
            break

        if excess > 0:
            nu_low = nu
        else:
            nu_high = nu
        reach = abs(nu) + _FIRST_REACH / (most - least)
        nu += min(max(excess / max(variance, 1e-300), -reach), reach)
        if not nu_low < nu < nu_high:
            nu = (nu_low + nu_high) / 2
    return tilted
