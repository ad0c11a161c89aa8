"""Maximising MI over the masses of the orbits by damped Newton steps.

The damping is the Fisher metric, so a heavily damped step is one of Blahut–Arimoto, and masses stay positive. At a
fixed s the problem is concave; the step in s is taken from the one-dimensional model that remains, within its limits.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline, kernel
from simulator.shaping.curvature import expand
from simulator.shaping.problem import Law, law_at
from simulator.shaping.symmetry import Orbits
from simulator.shaping.tilt import tilt

_LEAST_MASS = 1e-15


@inline
def _dot(x: Array, y: Array) -> float:
    result = 0.0
    for i in range(x.size):
        result += x[i] * y[i]
    return result


@inline
def _solve(matrix: Array, masses: Array, damping: float, sides: Array) -> Array:
    """For each row v of `sides`, the d with Σd = 0 that maximises vᵀd − ½dᵀ(A + damping/masses)d. Row 0 is all ones."""
    count = masses.size
    lower, result = np.empty((count, count)), np.empty((sides.shape[0], count))
    for i in range(count):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= lower[i, k] * lower[j, k]
            lower[i, j] = entry * lower[j, j] if j < i else 1 / math.sqrt(max(entry, 0.0) + damping / masses[i])
    for row in range(sides.shape[0]):
        d = result[row]
        for i in range(count):
            d[i] = sides[row, i]
            for k in range(i):
                d[i] -= lower[i, k] * d[k]
            d[i] *= lower[i, i]
        for i in range(count - 1, -1, -1):
            d[i] *= lower[i, i]
            for k in range(i):
                d[k] -= lower[i, k] * d[i]
    for row in range(1, sides.shape[0]):
        share = _dot(sides[0], result[row]) / _dot(sides[0], result[0])
        for i in range(count):
            result[row, i] -= share * result[0, i]
    return result


@kernel
def first_guess(orbits: Orbits, law: Law) -> Array:
    """The Maxwell–Boltzmann masses that score best on a soft minimum of the entropy and the Gaussian rate."""
    a, best, best_score = orbits.energies, orbits.sizes, np.inf
    for step in range(28):
        nu = 0.0 if step == 0 else 0.1 * 1.35**step
        masses, mass, s, entropy = np.empty(a.size), 0.0, 0.0, 0.0
        for i in range(a.size):
            masses[i] = orbits.sizes[i] * (math.exp(-nu * a[i]) + 1e-200)
            mass += masses[i]
            s += masses[i] * a[i]
        s /= mass
        entropy = math.log(mass) + nu * s
        if step == 0 or s > law.low * 1.01:
            s = min(max(s, law.low), law.high)
            snr = law_at(law, s)
            score = 0.0
            for band in range(law.weights.size):
                score += law.weights[band] * math.log(math.exp(-2.5 * entropy) + (1 + snr[0, band] * s) ** -2.5)
            if score < best_score:
                best, best_score = masses, score
    return best


@kernel
def climb(orbits: Orbits, law: Law, start: Array, gain: float, gap: float) -> tuple[Array, float]:
    """The masses and their MI, once a step promises less than `gain` and the duality gap is below `gap`."""
    a, count = orbits.energies, start.size
    least, most, mass = np.inf, 0.0, 0.0
    for i in range(count):
        least, most, mass = min(least, a[i]), max(most, a[i]), mass + start[i]
    masses = np.empty(count)
    for i in range(count):
        masses[i] = max(start[i] / mass, _LEAST_MASS)
    s = min(max(_dot(masses, a), law.low), law.high)
    masses = tilt(masses, a, s)
    value, gradient, matrix, mixed, bend = expand(orbits, law, masses, s)
    sides, damping = np.ones((4, count)), 1e-3
    for _ in range(300):
        for i in range(count):
            sides[1, i], sides[2, i], sides[3, i] = gradient[i] - value, a[i] - s, mixed[i]
        solved = _solve(matrix, masses, damping, sides)
        ag, aa, ab = _dot(sides[2], solved[1]), _dot(sides[2], solved[2]), _dot(sides[2], solved[3])
        shift = price = slope = 0.0
        if aa > 1e-18:
            slope = _dot(sides[1], solved[3]) - ag * (ab - 1) / aa
            curve = _dot(sides[3], solved[3]) - (ab - 1) ** 2 / aa + bend
            shift = -slope / curve if curve < 0 else math.copysign(np.inf, slope)
            reach = 1 / (1 + 10 * damping)
            shift = min(max(shift, law.low - s, 0.6 * reach * (least - s)), law.high - s, reach * min(s, most - s))
            price = (ag + shift * ab - shift) / aa
        trial, promised, worst, mean = np.empty(count), 0.0, -np.inf, 0.0
        for i in range(count):
            move = solved[1, i] + shift * solved[3, i] - price * solved[2, i]
            trial[i] = max(masses[i] + move if move > 0 else masses[i] * math.exp(move / masses[i]), _LEAST_MASS)
            promised += sides[1, i] * move / 2
            reduced = sides[1, i] - price * sides[2, i]
            worst, mean = max(worst, reduced), mean + masses[i] * reduced
        if (promised < gain and worst - mean < gap and damping < 0.01) or damping > 1e3:
            break
        trial = tilt(trial, a, s + shift)
        expanded = expand(orbits, law, trial, s + shift)
        if expanded[0] > value:
            damping = max(damping / (8 if expanded[0] - value > promised / 2 else 1), 1e-9)
            masses, s = trial, s + shift
            value, gradient, matrix, mixed, bend = expanded
        else:
            damping *= 10
    return masses, value
