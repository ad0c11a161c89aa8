"""Maxwell–Boltzmann distributions, p ∝ exp(−ν|x|²). Of all distributions with their power, they have the most entropy.

See Kschischang and Pasupathy, IEEE Transactions on Information Theory 39(3), 1993.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import entropy
from simulator.shaping.line_search import maximise_costly
from simulator.shaping.objective import Objective
from simulator.shaping.rounding import round_up
from simulator.shaping.tilt import tilt

_COLDEST = 1e6  # a ν that leaves only the innermost points


def boltzmann(energies: Array, nu: float) -> Array:
    """The probabilities of points with these energies."""
    favoured = energies.min() if nu > 0 else energies.max()  # counting from this energy, no exponential overflows
    weights = np.exp(-nu * (energies - favoured))
    return weights / weights.sum()


def parameter_for_entropy(energies: Array, bits: float) -> float:
    """The ν ≥ 0 at which the entropy is `bits`."""
    from scipy.optimize import brentq  # slow to import

    least = entropy(boltzmann(energies, _COLDEST))
    most = math.log2(energies.size)
    if not least - 1e-9 <= bits <= most + 1e-9:
        raise InputError(
            f"shaping.entropy = {bits:g} is outside what these points allow: {round_up(least - 1e-9)} to {most:g} bit"
        )

    def surplus(nu: float) -> float:
        return entropy(boltzmann(energies, nu)) - max(bits, least + 1e-12)

    if surplus(0.0) <= 1e-12:
        return 0.0
    high = 2.0
    while surplus(high) > 0:
        high *= 4
    return float(brentq(surplus, 0.0, high))


def best_boltzmann(objective: Objective) -> Array:
    """The member of the family with the highest rate, by a search over its power s.

    The search ends at s = 1, the uniform distribution, unless a limit on the light demands more.
    """
    uniform = np.ones(objective.energies.size)

    def member(log_s: float) -> Array:
        return tilt(uniform, objective.energies, math.exp(log_s))

    def rate(log_s: float) -> float:
        return objective(member(log_s))[0]

    low = objective.table.low
    high = max(min(objective.table.high, 1.0), low)
    return member(maximise_costly(rate, math.log(low), math.log(high), first_grid=17, zooms=5))
