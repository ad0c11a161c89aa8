"""Local search within an exponential family, p ∝ p₀·exp(Bθ − νa).

The columns of the basis B say which probabilities move together. It serves the GMI, where each column is an orbit, and
the product distributions of probabilistic amplitude shaping, where each is an amplitude.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.shaping.objective import Objective
from simulator.shaping.symmetry import Orbits
from simulator.shaping.tilt import tilt

_LEAST_START = 1e-9  # a probability that started lower would take too long to grow
_LEAST_LOGIT = -200  # below the highest; keeps every probability above 0


def axes_of(constellation: Constellation) -> int:
    """1 for real points, and otherwise 2."""
    return 2 if constellation.points.imag.any() else 1


def amplitude_indices(constellation: Constellation) -> Array:
    """[axis, point]: 0, 1, 2, … for the amplitudes 1, 3, 5, … of a PAM, which has one axis, or of a square QAM."""
    axes = axes_of(constellation)
    side = round(constellation.size ** (1 / axes))
    coordinates = np.array([constellation.points.real, constellation.points.imag])[:axes]
    levels = (coordinates / abs(coordinates).max() + 1) * (side - 1) / 2  # from 0 to side − 1
    whole = np.rint(levels).astype(int)
    on_grid = abs(levels - whole).max() <= 1e-6
    fills_grid = np.unique(side ** np.arange(axes) @ whole).size == side**axes
    if side % 2 or not on_grid or not fills_grid:
        raise InputError(
            "constellation: a product of amplitudes and signs needs a PAM or a square QAM (16, 64, 256 or 1024)"
        )
    return abs(2 * whole - side + 1) // 2


def softmax(logits: Array) -> Array:
    """exp(logits), normalised."""
    weights = np.exp(np.maximum(logits - logits.max(), _LEAST_LOGIT))
    return weights / weights.sum()


def regression(p: Array, values: Array, on: Array) -> float:
    """Cov(values, on)/Var(on) under p, or 0 if `on` is constant."""
    centred = on - p @ on
    variance = p @ centred**2
    return float(p @ (values * centred) / variance) if variance > 1e-20 else 0.0


def refine_product(objective: Objective, start: Array, unit: Constellation) -> Array:
    """The best p(x) = q(|Re x|)·q(|Im x|), or q(|x|) for PAM, near `start`, which must have that form."""
    indices = amplitude_indices(unit)
    basis = (indices[:, :, None] == np.arange(indices.max() + 1)).sum(axis=0).astype(float)
    log_q = np.log(np.maximum(np.bincount(indices[0], start), _LEAST_START))
    return _refine(objective, start, basis @ log_q, basis)


def refine_orbits(objective: Objective, start: Array, orbits: Orbits) -> Array:
    """The best distribution near `start` that is constant on each orbit."""
    basis = np.eye(orbits.sizes.size)[orbits.orbit_of]
    return _refine(objective, start, np.log(np.maximum(start, _LEAST_START)), basis)


def _refine(objective: Objective, start: Array, log_origin: Array, basis: Array) -> Array:
    """Climb by L-BFGS from p₀ = exp(log_origin), which is `start` with a floor. `basis` is [point, parameter].

    The variables are ln s and then θ. ν follows from s, so the limits on the power are plain bounds.
    """
    from scipy.optimize import minimize  # slow to import

    energies = objective.energies
    table = objective.table
    basis = basis / np.sqrt(start @ basis + 1e-4)  # the curvature in a parameter is about its probability; make it 1

    def distribution(variables: Array) -> Array:
        return tilt(softmax(log_origin + basis @ variables[1:]), energies, math.exp(variables[0]))

    def loss(variables: Array) -> tuple[float, Array]:
        p = distribution(variables)
        rate, by_pmf = objective(p)
        # The gradient splits into a part along the energies, which s takes, and a rest, which θ takes at a fixed s.
        by_s = regression(p, by_pmf, energies)
        rest = by_pmf - by_s * energies
        by_theta = (p * (rest - p @ rest)) @ basis
        return -rate, -np.append(by_s * math.exp(variables[0]), by_theta)

    parameters = basis.shape[1]
    first = np.append(math.log(max(start @ energies, table.low)), np.zeros(parameters))
    bounds = [(math.log(table.low), math.log(table.high))] + [(None, None)] * parameters
    options = {"ftol": 1e-10, "gtol": 1e-6, "maxiter": 400}
    return distribution(minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)
