"""The projection by nested bisection. It solves the problem of `exact_projection.py`, in the same notation."""

from simulator.arrays import Array
from simulator.native.jit import inline, kernel
from simulator.shaping.exact_projection import scales_of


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
