"""Moving a distribution to a given power without leaving the interior of the simplex."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import kernel


@kernel
def tilt(p: Array, a: Array, power: float) -> Array:
    """The nearest distribution to p in divergence whose mean energy is `power`: p·exp(−νa), normalised."""
    result, least, most = np.empty(p.size), np.inf, -np.inf
    for j in range(p.size):
        least, most = min(least, a[j]), max(most, a[j])
    low, high, nu = -np.inf, np.inf, 0.0
    for _ in range(200):
        mass = mean = square = 0.0
        for j in range(p.size):
            result[j] = p[j] * (math.exp(-nu * (a[j] - (least if nu > 0 else most))) if nu else 1.0)
            mass += result[j]
            mean += result[j] * (a[j] - power)
            square += result[j] * (a[j] - power) ** 2
        for j in range(p.size):
            result[j] /= mass
        mean, variance = mean / mass, square / mass - (mean / mass) ** 2
        if abs(mean) <= 1e-13 * most or most - least <= 1e-12 * most:
            break
        low, high = (nu, high) if mean > 0 else (low, nu)
        reach = abs(nu) + 8 / (most - least)
        nu += min(max(mean / max(variance, 1e-300), -reach), reach)
        if not low < nu < high:
            nu = (low + high) / 2
    return result
