"""The projection by nested bisection. It solves the problem of exact.py, and takes the same z and w."""

from simulator.arrays import Array
from simulator.native.jit import inline, kernel
from simulator.shaping.exact_projection import above_least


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
    excess, least, size, gap = above_least(z, w, a)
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
