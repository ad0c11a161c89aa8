"""Maxwell–Boltzmann distributions, p ∝ exp(−ν|x|²)."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import entropy
from simulator.shaping.drive import maximise, round_up
from simulator.shaping.problem import Objective
from simulator.shaping.tilt import tilt

_COLDEST = 1e6  # a ν that leaves only the innermost points


def boltzmann(energies: Array, nu: float) -> Array:
    weights = np.exp(-nu * (energies - (energies.min() if nu > 0 else energies.max())))
    return weights / weights.sum()


def parameter_for_entropy(energies: Array, bits: float) -> float:
    """The ν ≥ 0 at which the entropy is `bits`."""
    from scipy.optimize import brentq

    least, most = entropy(boltzmann(energies, _COLDEST)), math.log2(energies.size)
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
    """The member of the family with the highest rate, by a search over its power."""
    energies, law = objective.energies, objective.law

    def member(log_s: float) -> Array:
        return tilt(np.ones(energies.size), energies, math.exp(log_s))

    def score(grid: Array) -> Array:
        return np.array([[objective(member(log_s))[0] for log_s in grid[0]]])

    ends = np.log([[law.low], [max(min(law.high, 1.0), law.low)]])
    return member(maximise(score, ends[0], ends[1], 17, 5)[0])
