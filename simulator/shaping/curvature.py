"""The second-order Taylor expansion of MI in the masses of the orbits, for Newton's method.

In the words of `theory/lattice.py`, point j has the weights wⱼ and the probability pⱼ. The field of the received value
is F = Σ pⱼ·wⱼ. With Λ = log2(F/wⱼ), and Eⱼ the mean over point j's noise,

    MI = Σ pⱼ·Dⱼ,   where Dⱼ = −Eⱼ[Λ].

MI depends on p directly, and through t = ln snr(s). With q half the squared distance of a node from the point,
∂w/∂t = w·(1 − q) and ∂²w/∂t² = w·(1 − 3q + q²). Write F' for ∂F/∂t. Then:

    ∂MI/∂pⱼ       = Dⱼ, up to a constant that no move within the simplex sees
    ∂²MI/∂pᵢ∂pⱼ   = −log2(e)·Σ wᵢ·wⱼ/F, summed over the nodes
    ∂MI/∂t        = Σ pⱼ·Sⱼ,   where Sⱼ = −Eⱼ[Λ·(1 − q)]
    ∂²MI/∂pⱼ∂t    = Sⱼ − log2(e)·Eⱼ[F'/F]
    ∂²MI/∂t²      = Σ pⱼ·(−Eⱼ[Λ·(1 − 3q + q²)] + log2(e)·(1 − Eⱼ[(1 − q)·F'/F]))

All points of an orbit give the same values, so one member stands for it. The tests compare the expansion with finite
differences. A COARSE window is WIDTH nodes wide, so each of its rows is one SIMD vector.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline, kernel
from simulator.native.simd import load, splat, store, total
from simulator.native.vector import WIDTH
from simulator.shaping.objective import SnrTable, snr_at
from simulator.shaping.symmetry import Orbits
from simulator.theory.lattice import (
    COARSE,
    LOG2_E,
    Lattice,
    X,
    Y,
    load_along_x,
    logarithm,
    make_lattice,
    mixture,
    window_moments,
)


class QuadraticModel(NamedTuple):
    """MI ≈ mi + gᵀd − ½·dᵀAd + δ·bᵀd + ½·c·δ², after a move d of the masses that changes the power s by δ = aᵀd."""

    mi: float
    gradient: Array  # g [orbit], which includes the way through s
    concavity: Array  # A [orbit, orbit]: minus the Hessian at a fixed snr. Only the lower triangle is filled.
    coupling: Array  # b [orbit]: how the gradient changes as s moves the snr
    power_curvature: float  # c: the second derivative in s, through the snr alone


@inline
def _field_slope(lattice: Lattice, pmf: Array) -> Array:
    """The field F' = Σ p·w·(1 − qx − qy)."""
    slope = np.zeros(lattice.size)
    for point in range(pmf.size):
        dx = load_along_x(lattice.distance, point, 0)
        mass_x = load_along_x(lattice.weight, point, 0) * pmf[point]
        slope_x = mass_x * (1.0 - dx * dx * 0.5)
        for row in range(WIDTH):
            at = lattice.start[point, row]
            dy = lattice.distance[Y, point, row]
            weight_y = lattice.weight[Y, point, row]
            store(slope, at, load(slope, at) + slope_x * weight_y - mass_x * (weight_y * dy * dy * 0.5))
    return slope


@inline
def _padded_row(row: int) -> int:
    """Where a row starts in a padded window, whose rows lie between rows of zeros: zeros, row 0, zeros, row 1, …

    A load that starts up to WIDTH − 1 places to either side gives the row shifted, with zeros moving in.
    """
    return (2 * row + 1) * WIDTH


@inline
def _fill_ratios(lattice: Lattice, field: Array, field_slope: Array, point: int, ratios: Array) -> tuple[float, float]:
    """Fill the padded window `ratios` with the point's w/F. Returns its E[F'/F] and E[(1 − q)·F'/F]."""
    dx = load_along_x(lattice.distance, point, 0)
    weight_x = load_along_x(lattice.weight, point, 0)
    plain = times_one_less_q = splat(0.0)
    for row in range(WIDTH):
        at = lattice.start[point, row]
        dy = lattice.distance[Y, point, row]
        ratio = weight_x * lattice.weight[Y, point, row] / load(field, at)
        store(ratios, _padded_row(row), ratio)
        term = ratio * load(field_slope, at)
        plain += term
        times_one_less_q += term * (1.0 - dy * dy * 0.5 - dx * dx * 0.5)
    return total(plain), total(times_one_less_q)


@inline
def _add_overlaps(orbits: Orbits, lattice: Lattice, ratios: Array, orbit: int, factor: float, concavity: Array) -> None:
    """Add factor·Σ wᵢ·wⱼ/F to this orbit's column, averaged over the points j of each orbit from this one on.

    Point i is this orbit's member, and `ratios` is its padded window of wᵢ/F.
    """
    member = orbits.member[orbit]
    for point in range(orbits.orbit_of.size):
        other = orbits.orbit_of[point]
        # How far the point's window lies from the member's, in nodes.
        right = lattice.corner[X, point] - lattice.corner[X, member]
        down = lattice.corner[Y, point] - lattice.corner[Y, member]
        if other >= orbit and abs(right) < WIDTH and abs(down) < WIDTH:
            column_sums = splat(0.0)
            for row in range(max(down, 0), min(WIDTH + down, WIDTH)):
                own_row = np.uint64(row - down)  # unsigned, which spares Numba's test for a negative index
                column_sums += load(ratios, _padded_row(row) + right) * lattice.weight[Y, point, own_row]
            overlap = total(column_sums * load_along_x(lattice.weight, point, 0))
            concavity[other, orbit] += factor * overlap / orbits.sizes[other]


@kernel
def quadratic_model(orbits: Orbits, table: SnrTable, masses: Array, s: float) -> QuadraticModel:
    """The expansion of MI, averaged over the bands, around these masses. Their power must be s."""
    count = masses.size
    pmf = np.empty(orbits.orbit_of.size)
    for point in range(pmf.size):
        orbit = orbits.orbit_of[point]
        pmf[point] = masses[orbit] / orbits.sizes[orbit]

    mi = mi_by_s = power_curvature = 0.0
    gradient = np.zeros(count)
    concavity = np.zeros((count, count))
    coupling = np.zeros(count)
    ratios = np.zeros(_padded_row(WIDTH))
    snr, t_by_s, t_by_s_twice = snr_at(table, s)
    width = int(COARSE)  # as a literal, it would compile make_lattice a second time
    for band in range(table.shares.size):
        share = table.shares[band]
        lattice = make_lattice(orbits.geometry, snr[band], width)
        field = mixture(lattice, pmf)
        log_field = logarithm(field)
        field_slope = _field_slope(lattice, pmf)
        for orbit in range(count):
            member = orbits.member[orbit]
            moments = window_moments(lattice, log_field, member)
            mean_field_slope, weighted_field_slope = _fill_ratios(lattice, field, field_slope, member, ratios)
            _add_overlaps(orbits, lattice, ratios, orbit, share * LOG2_E, concavity)

            # The formulas at the top of the file: Dⱼ, Sⱼ, ∂²MI/∂pⱼ∂t, and the bracket of ∂²MI/∂t².
            divergence = -moments.plain
            by_t = moments.times_q - moments.plain
            by_mass_and_t = by_t - LOG2_E * mean_field_slope
            by_t_twice = (
                3 * moments.times_q - moments.plain - moments.times_q_squared + LOG2_E * (1 - weighted_field_slope)
            )

            # From t to s by the chain rule.
            mass = share * masses[orbit]
            mi += mass * divergence
            gradient[orbit] += share * divergence
            coupling[orbit] += share * t_by_s[band] * by_mass_and_t
            mi_by_s += mass * by_t * t_by_s[band]
            power_curvature += mass * (by_t_twice * t_by_s[band] * t_by_s[band] + by_t * t_by_s_twice[band])
    for orbit in range(count):
        gradient[orbit] += mi_by_s * orbits.energies[orbit]
    return QuadraticModel(mi, gradient, concavity, coupling, power_curvature)
