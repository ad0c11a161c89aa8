"""The exact projection onto {p ≥ 0, Σp = 1, aᵀp ≤ budget}: minimise Σ (p − q)²/w, which is Euclidean for w = 1.

The solution is p = w·max(z − λa − ν, 0), with z = q/w. The kernels take z.
"""

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline, kernel

_LARGEST = 8e307  # two of them still add up to a float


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
def above_least(z: Array, w: Array, a: Array) -> tuple[Array, float, float, float]:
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

    aᵀp is piecewise linear in λ. A Newton step solves the current piece exactly, so the search ends when a step stays
    on its piece. A step that leaves the bracket becomes a bisection. There is no tolerance to choose.
    """
    excess, least, size, gap = above_least(z, w, a)
    most, poison, room = 0.0, 0.0, budget - least
    for j in range(z.size):
        most, poison = max(most, excess[j]), poison + 0 * (z[j] + a[j])
    if not (room >= 0 and poison == 0):
        return False
    power, slope = _onto_simplex(z, w, excess, 0.0, p)
    if power <= room or most <= room:
        return True
    low, high, price = 0.0, min(2 * size / gap, _LARGEST), 0.0
    rounding = 2.0**-50 * z.size * most
    while room > 0:
        low, high = (price, high) if power > room else (low, price)
        step = price + (power - room) / slope if slope > 0 else np.inf
        if power == room or (step == price and abs(power - room) <= rounding):
            return True
        newton, before = low < step < high, slope
        price = step if newton else min((low + high) / 2, 4 * low + size / most)
        if not low < price < high:
            break
        power, slope = _onto_simplex(z, w, excess, price, p)
        # The same slope, and a residual that only rounding explains: the step stayed on its piece.
        if newton and slope == before and abs(power - room) <= rounding:
            return True
    # For a huge z, λ lies between two neighbouring floats, and so p lies between their solutions.
    costly = np.empty(z.size)
    over, under = _onto_simplex(z, w, excess, low, costly)[0], _onto_simplex(z, w, excess, high, p)[0]
    share = max(room - under, 0.0) / (over - under) if over > under else 0.0
    for j in range(z.size):
        p[j] += share * (costly[j] - p[j])
    return True
