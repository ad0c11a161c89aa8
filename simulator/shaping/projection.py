"""Projection onto {p ≥ 0, Σp = 1, aᵀp ≤ budget}: minimise Σ (p − q)²/w, which is Euclidean for w = 1.

The solution is p = w·max(z − λa − ν, 0), with z = q/w. The kernels take z.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.native.jit import inline, kernel

PROJECTIONS = ("exact", "bisection")
_ones = functools.lru_cache(maxsize=8)(np.ones)


@kernel
def _onto_simplex(z: Array, w: Array, a: Array, price: float, p: Array) -> tuple[float, float]:
    """Find ν for λ = price, by Michelot's finite method. Returns aᵀp, and minus its slope in λ."""
    top, level = -np.inf, -np.inf
    for j in range(z.size):
        p[j] = z[j] - price * a[j]
        if p[j] > top:
            top, level = p[j], -1 / w[j]
    support, weight = z.size + 1, 1.0
    while True:
        mass, inside_weight, count = 0.0, 0.0, 0
        for j in range(z.size):
            inside = p[j] - top > level
            mass += w[j] * (p[j] - top) if inside else 0.0
            inside_weight += w[j] if inside else 0.0
            count += inside
        if count >= support or count == 0:
            break
        level, support, weight = (mass - 1) / inside_weight, count, inside_weight
    mass = power = mean = spread = 0.0
    for j in range(z.size):
        p[j] = w[j] * max(p[j] - top - level, 0.0)
        mass += p[j]
        power += p[j] * a[j]
        mean += w[j] * a[j] if p[j] > 0 else 0.0
    mean /= weight
    for j in range(z.size):
        spread += w[j] * (a[j] - mean) ** 2 if p[j] > 0 else 0.0
        p[j] *= 1 / mass
    return power / mass, spread


@inline
def _above_least(z: Array, w: Array, a: Array) -> tuple[Array, float, float, float]:
    """Energies counted from the least, which changes only ν and keeps it small; that least; a bound on |z| + 1/w;
    and the smallest positive excess."""
    least, size, gap, excess = np.inf, 0.0, np.inf, np.empty(z.size)
    for j in range(z.size):
        least, size = min(least, a[j]), max(size, abs(z[j]) + 1 / w[j])
    for j in range(z.size):
        excess[j] = a[j] - least
        gap = min(gap, excess[j]) if excess[j] > 0 else gap
    return excess, least, size, gap


@kernel
def project_exactly(z: Array, w: Array, a: Array, budget: float, p: Array) -> bool:
    """Fill p, or return False if the input is not finite or the budget is below every energy.

    aᵀp is piecewise linear in λ. A Newton step solves the current piece exactly, so the search ends when a step stays on
    its piece. A step that leaves the bracket becomes a bisection. There is no tolerance to choose.
    """
    excess, least, size, gap = _above_least(z, w, a)
    most, poison, room = 0.0, 0.0, budget - least
    for j in range(z.size):
        most, poison = max(most, excess[j]), poison + 0 * (z[j] + a[j])
    if not (room >= 0 and poison == 0):
        return False
    power, slope = _onto_simplex(z, w, excess, 0.0, p)
    if power <= room or most <= room:
        return True
    low, high, price = 0.0, 2 * size / gap, 0.0
    while room > 0:
        low, high = (price, high) if power > room else (low, price)
        step = price + (power - room) / slope if slope > 0 else np.inf
        if step == price or power == room:
            return True
        newton, before = low < step < high, slope
        price = step if newton else min((low + high) / 2, 4 * low + size / most)
        if not low < price < high:
            break
        power, slope = _onto_simplex(z, w, excess, price, p)
        # The same slope, and a residual that only rounding explains: the step stayed on its piece.
        if newton and slope == before and abs(power - room) <= 2.0**-50 * z.size * most:
            return True
    _onto_simplex(z, w, excess, high, p)
    return True


@inline
def _clamp(z: Array, w: Array, a: Array, price: float, level: float, p: Array) -> tuple[float, float]:
    mass = power = 0.0
    for j in range(z.size):
        p[j] = w[j] * max(0.0, z[j] - price * a[j] - level)
        mass += p[j]
        power += p[j] * a[j]
    return mass, power


@kernel
def project_by_bisection(z: Array, w: Array, a: Array, budget: float, tolerance: float, p: Array) -> None:
    """The paper's Algorithm 2: bisect ν for Σp = 1 around a bisection of λ for the power, both to a relative tolerance.

    Unlike the printed one, the inner loop takes λ = 0 if that is feasible, and otherwise goes on to equality. The
    brackets come from the data, in place of the paper's constant W. p ≤ 1 follows from Σp = 1.
    """
    excess, least, size, gap = _above_least(z, w, a)
    room, mass, level_low, level_high = budget - least, 1.0, -size, size
    while True:
        level = (level_low + level_high) / 2
        mass, power = _clamp(z, w, excess, 0.0, level, p)
        low, high, binding = 0.0, (size + abs(level)) / gap, power > room
        while binding:
            price = (low + high) / 2
            mass, power = _clamp(z, w, excess, price, level, p)
            binding = abs(power - room) > tolerance * room / 2 and low < price < high
            low, high = (price, high) if power > room else (low, price)
        if abs(mass - 1) <= tolerance or not level_low < level < level_high:
            break
        level_low, level_high = (level, level_high) if mass > 1 else (level_low, level)
    for j in range(z.size):
        p[j] /= mass


def project(q: ArrayLike, energies: ArrayLike, budget: float, method: str = "exact", tolerance: float = 1e-9) -> Array:
    """The distribution nearest to q whose mean energy is within the budget.

    "exact" needs no tolerance. "bisection" is the paper's Algorithm 2, and meets the budget to a relative `tolerance`.

    >>> project([0.25, 0.25, 0.25, 0.25], [9, 1, 1, 9], budget=2.6).round(6).tolist()
    [0.1, 0.4, 0.4, 0.1]
    """
    try:
        z, a, budget = np.array(q, float), np.array(energies, float), float(budget)
    except (TypeError, ValueError) as error:
        raise InputError(f"q, energies and budget must be real numbers: {error}") from None
    if z.ndim != 1 or z.shape != a.shape or not z.size:
        raise InputError(f"q and energies must be lists of one length, not of shapes {z.shape} and {a.shape}")
    p, w = np.empty(z.size), _ones(z.size)
    if method == "exact" and math.isfinite(budget) and project_exactly(z, w, a, budget, p):
        return p
    if method not in PROJECTIONS:
        raise InputError(f"method = {method!r} is not a projection; use {' or '.join(map(repr, PROJECTIONS))}")
    for name, values in (("q", z), ("energies", a), ("budget", budget)):
        if not np.isfinite(values).all():
            raise InputError(f"{name} must be finite")
    if budget < a.min():
        raise InputError(f"budget = {budget!r} cannot be met; the smallest feasible value is {float(a.min())!r}")
    if not 0 <= tolerance < 1:
        raise InputError(f"tolerance = {tolerance!r} must be at least 0 and below 1")
    project_by_bisection(z, w, a, budget, float(tolerance), p)
    return p
