"""Maxwell–Boltzmann distributions, p ∝ exp(−ν|x|²)."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import entropy
from simulator.shaping.drive import maximise, round_up
from simulator.shaping.problem import Objective
from simulator.shaping.tilt import tilt


def boltzmann(energies: Array, nu: float) -> Array:
    weights = np.exp(-nu * (energies - (energies.min() if nu > 0 else energies.max())))
    return weights / weights.sum()


def parameter_for_entropy(energies: Array, bits: float) -> float:
    """The ν ≥ 0 at which the entropy is `bits`."""
    low, high = 0.0, 1e6
    least, most = entropy(boltzmann(energies, high)), math.log2(energies.size)
    if not least - 1e-9 <= bits <= most + 1e-9:
        raise InputError(
            f"shaping.entropy = {bits:g} is outside what these points allow: {round_up(least - 1e-9)} to {most:g} bit"
        )
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (middle, high) if entropy(boltzmann(energies, middle)) > bits else (low, middle)
    return low


def best_boltzmann(objective: Objective) -> Array:
    """The member of the family with the highest rate, by a search over its power."""
    energies, law = objective.energies, objective.law

    def member(log_s: float) -> Array:
        return tilt(np.ones(energies.size), energies, math.exp(log_s))

    def score(grid: Array) -> Array:
        return np.array([[objective(member(log_s))[0] for log_s in grid[0]]])

    ends = np.log([[law.low], [max(min(law.high, 1.0), law.low)]])
    return member(maximise(score, ends[0], ends[1], 17, 5)[0])
