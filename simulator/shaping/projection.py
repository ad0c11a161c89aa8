"""The projection onto {p ≥ 0, Σp = 1, aᵀp ≤ budget}: minimise Σ (p − q)²/w, which is Euclidean for w = 1.

By the Karush–Kuhn–Tucker conditions the solution is

    p = w·max(z − λa − ν, 0),   with z = q/w.

The *level* ν makes Σp = 1. The *price* λ ≥ 0 is 0 if that meets the budget, and otherwise makes aᵀp equal to it. The
kernels take z, w and a, all [point]. The points with p > 0 are the *support*. `project_exactly` finds λ and ν by
Newton steps, and `project_by_bisection` as the paper does. The tests compare with a general solver and with rational
arithmetic.
"""

import functools
import math
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.goal import ProjectionName
from simulator.native.jit import inline, kernel

PROJECTIONS = get_args(ProjectionName)
_MOST_BISECTED = 1e6
_ones = functools.lru_cache(maxsize=8)(np.ones)  # making them anew would take as long as the projection
_LARGEST = 8e307  # two of them still add up to a float
_ROUNDING = 2.0**-50  # a few units in the last place


class Scales(NamedTuple):
    """The sizes in a problem, from which its searches take their brackets."""

    excess: Array  # a − min(a). Using it for a changes only ν, and keeps that small.
    least_energy: float
    level_bound: float  # at λ = 0, |ν| is below this
    smallest_excess: float  # the least that is above 0


@inline
def scales_of(z: Array, w: Array, a: Array) -> Scales:
    least_energy = np.inf
    level_bound = 0.0
    for j in range(z.size):
        least_energy = min(least_energy, a[j])
        level_bound = max(level_bound, abs(z[j]) + 1 / w[j])
    excess = np.empty(z.size)
    smallest_excess = np.inf
    for j in range(z.size):
        excess[j] = a[j] - least_energy
        smallest_excess = min(smallest_excess, excess[j]) if excess[j] > 0 else smallest_excess
    return Scales(excess, least_energy, level_bound, smallest_excess)


@kernel
def _onto_simplex(z: Array, w: Array, a: Array, price: float, p: Array) -> tuple[float, float]:
    """Fill p for λ = price. Returns aᵀp, and how fast it falls as λ rises.

    ν comes from Michelot's method (J. Optim. Theory Appl. 50, 1986): set the level that would be right if the support
    stayed as it is, drop the points below that level, and repeat until none drops.
    """
    # At first p holds z − λa. The level counts from its top, and starts where the top point alone has p = 1.
    top = level = -np.inf
    for j in range(z.size):
        p[j] = z[j] - price * a[j]
        if p[j] > top:
            top = p[j]
            level = -1 / w[j]
    support_size = z.size + 1
    support_weight = 1.0
    while True:
        mass = weight = 0.0
        count = 0
        for j in range(z.size):
            inside = p[j] - top > level
            mass += w[j] * (p[j] - top) if inside else 0.0
            weight += w[j] if inside else 0.0
            count += inside
        if count >= support_size or count == 0:
            break
        level = (mass - 1) / weight
        support_size = count
        support_weight = weight

    mass = power = mean_energy = 0.0
    for j in range(z.size):
        p[j] = w[j] * max(p[j] - top - level, 0.0)
        mass += p[j]
        power += p[j] * a[j]
        mean_energy += w[j] * a[j] if p[j] > 0 else 0.0
    mean_energy /= support_weight
    fall = 0.0
    for j in range(z.size):
        fall += w[j] * (a[j] - mean_energy) ** 2 if p[j] > 0 else 0.0
        p[j] *= 1 / mass  # which is 1 but for rounding
    return power / mass, fall


@kernel
def project_exactly(z: Array, w: Array, a: Array, budget: float, p: Array) -> bool:
    """Fill p, or return False if the input is not finite or the budget is below every energy.

    aᵀp is piecewise linear in λ. A Newton step solves the current piece exactly, so the search ends when a step stays
    on its piece. A step that leaves the bracket becomes a bisection. There is no tolerance to choose.
    """
    excess, least_energy, level_bound, smallest_excess = scales_of(z, w, a)
    room = budget - least_energy
    largest_excess = 0.0
    zero_if_finite = 0.0
    for j in range(z.size):
        largest_excess = max(largest_excess, excess[j])
        zero_if_finite += 0 * (z[j] + a[j])
    if not (room >= 0 and zero_if_finite == 0):
        return False
    price = 0.0
    power, fall = _onto_simplex(z, w, excess, price, p)
    if power <= room or largest_excess <= room:
        return True

    low, high = 0.0, min(2 * level_bound / smallest_excess, _LARGEST)  # at `high`, only the least energy is left
    rounding = _ROUNDING * z.size * largest_excess
    while room > 0:
        if power > room:
            low = price
        else:
            high = price
        newton_price = price + (power - room) / fall if fall > 0 else np.inf
        if power == room or (newton_price == price and abs(power - room) <= rounding):
            return True
        takes_newton = low < newton_price < high
        # The first bracket can be vast, so a bisection goes no further than a few times its lower end.
        price = newton_price if takes_newton else min((low + high) / 2, 4 * low + level_bound / largest_excess)
        if not low < price < high:
            break
        previous_fall = fall
        power, fall = _onto_simplex(z, w, excess, price, p)
        # The same slope, and a residual that only rounding explains: the step stayed on its piece.
        if takes_newton and fall == previous_fall and abs(power - room) <= rounding:
            return True

    # For a huge z, λ lies between two neighbouring floats, and so p lies between their solutions.
    too_strong = np.empty(z.size)
    power_over, _ = _onto_simplex(z, w, excess, low, too_strong)
    power_under, _ = _onto_simplex(z, w, excess, high, p)
    share = max(room - power_under, 0.0) / (power_over - power_under) if power_over > power_under else 0.0
    for j in range(z.size):
        p[j] += share * (too_strong[j] - p[j])
    return True


@inline
def _fill(z: Array, w: Array, a: Array, price: float, level: float, p: Array) -> tuple[float, float]:
    """Set p = w·max(z − λa − ν, 0) for λ = price and ν = level. Returns Σp and aᵀp."""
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
    excess, least_energy, level_bound, smallest_excess = scales_of(z, w, a)
    room = budget - least_energy
    level_low, level_high = -level_bound, level_bound
    while True:
        level = (level_low + level_high) / 2
        mass, power = _fill(z, w, excess, 0.0, level, p)
        if power > room:
            price_low, price_high = 0.0, (level_bound + abs(level)) / smallest_excess
            while True:
                price = (price_low + price_high) / 2
                mass, power = _fill(z, w, excess, price, level, p)
                if abs(power - room) <= tolerance * room / 2 or not price_low < price < price_high:
                    break
                if power > room:
                    price_low = price
                else:
                    price_high = price
        if abs(mass - 1) <= tolerance or not level_low < level < level_high:
            break
        if mass > 1:
            level_low = level
        else:
            level_high = level
    for j in range(z.size):
        p[j] /= mass


def project(q: ArrayLike, energies: ArrayLike, budget: float, method: str = "exact", tolerance: float = 1e-9) -> Array:
    """The distribution nearest to q whose mean energy is within the budget.

    "exact" needs no tolerance. "bisection" is the paper's Algorithm 2, and meets the budget to a relative `tolerance`.

    >>> project([0.25, 0.25, 0.25, 0.25], [9, 1, 1, 9], budget=2.6).round(6).tolist()
    [0.1, 0.4, 0.4, 0.1]
    """
    try:
        z = np.array(q, float)
        a = np.array(energies, float)
        budget = float(budget)
    except (TypeError, ValueError) as error:
        raise InputError(f"q, energies and budget must be real numbers: {error}") from None
    if z.ndim != 1 or z.shape != a.shape or not z.size:
        raise InputError(f"q and energies must be lists of one length, not of shapes {z.shape} and {a.shape}")
    p = np.empty(z.size)
    w = _ones(z.size)  # equal weights make the distance Euclidean
    # The exact kernel notices bad input by itself, so the usual call is spared the checks below.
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
    if abs(z).max() > _MOST_BISECTED:
        raise InputError(f'q: bisection cannot resolve values beyond {_MOST_BISECTED:g}; use method = "exact"')
    project_by_bisection(z, w, a, budget, float(tolerance), p)
    return p
