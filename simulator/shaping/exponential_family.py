"""Local search within an exponential family, p ∝ exp(Bθ − νa), for GMI and for the product distributions of PAS."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.shaping.problem import Objective
from simulator.shaping.tilt import tilt


def amplitude_indices(constellation: Constellation) -> Array:
    """[axis, point]: 0, 1, 2, … for the amplitudes 1, 3, 5, … of a square QAM."""
    side = math.isqrt(constellation.size)
    coordinates = np.array([constellation.points.real, constellation.points.imag])
    levels = (coordinates / abs(coordinates).max() + 1) * (side - 1) / 2
    whole = np.rint(levels).astype(int)
    if side % 2 or abs(levels - whole).max() > 1e-6 or np.unique(whole[0] * side + whole[1]).size != side * side:
        raise InputError("constellation: a product of two PAM distributions needs a square QAM (16, 64, 256 or 1024)")
    return abs(2 * whole - side + 1) // 2


def product_basis(constellation: Constellation) -> Array:
    """B for p(x) = q(|Re x|)·q(|Im x|)."""
    indices = amplitude_indices(constellation)
    return (indices[:, :, None] == np.arange(indices.max() + 1)).sum(axis=0).astype(float)


def softmax(logits: Array) -> Array:
    weights = np.exp(np.maximum(logits - logits.max(), -200))
    return weights / weights.sum()


def regression(p: Array, values: Array, on: Array) -> float:
    """Cov(values, on)/Var(on) under p, or 0 if `on` is constant."""
    centred = on - p @ on
    variance = p @ centred**2
    return float(p @ (values * centred) / variance) if variance > 1e-20 else 0.0


def refine(objective: Objective, start: Array, basis: Array) -> Array:
    """Climb from `start` by L-BFGS. The variables are θ and ln s, so the power limits are plain bounds."""
    from scipy.optimize import minimize

    a, law = objective.energies, objective.law
    origin = np.log(np.maximum(start, 1e-9))
    basis = basis / np.sqrt(start @ basis + 1e-4)  # equal curvature in all variables

    def distribution(x: Array) -> Array:
        return tilt(softmax(origin + basis @ x[1:]), a, math.exp(x[0]))

    def loss(x: Array) -> tuple[float, Array]:
        p = distribution(x)
        value, gradient = objective(p)
        price = regression(p, gradient, a)
        reduced = gradient - price * a
        return -value, -np.append(price * math.exp(x[0]), (p * (reduced - p @ reduced)) @ basis)

    bounds = [(math.log(law.low), math.log(law.high))] + [(None, None)] * basis.shape[1]
    first = np.append(math.log(max(start @ a, law.low)), np.zeros(basis.shape[1]))
    options = {"ftol": 1e-10, "gtol": 1e-6, "maxiter": 400}
    return distribution(minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)
