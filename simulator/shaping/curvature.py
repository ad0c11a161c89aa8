"""MI with its first and second derivatives in the masses of the orbits, and in s through snr(s)."""

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline, kernel
from simulator.native.simd import load, splat, store, total
from simulator.native.vector import WIDTH
from simulator.shaping.problem import Law, law_at
from simulator.shaping.symmetry import Orbits
from simulator.theory.lattice import COARSE, LOG2_E, Lattice, logarithm, make_lattice, spread, window_moments


@inline
def _spread_rate(lattice: Lattice, pmf: Array) -> Array:
    """The field's derivative in ln snr, with the points held and the noise shrinking: each window times 1 − q."""
    field = np.zeros(lattice.size)
    for j in range(pmf.size):
        dx, across = load(lattice.distance, j * WIDTH), load(lattice.weight, j * WIDTH) * pmf[j]
        shaped = across * (1.0 - dx * dx * 0.5)
        for row in range(WIDTH):
            at, dy, down = lattice.start[j, row], lattice.distance[1, j, row], lattice.weight[1, j, row]
            store(field, at, load(field, at) + shaped * down - across * (down * dy * dy * 0.5))
    return field


@inline
def _add_overlaps(orbits: Orbits, lattice: Lattice, tile: Array, orbit: int, factor: float, matrix: Array) -> None:
    """Add Σ wᵢ·wⱼ/field, averaged over the points j of each later orbit; `tile` is wᵢ/field for this orbit's member."""
    i = orbits.member[orbit]
    for j in range(orbits.orbit_of.size):
        other = orbits.orbit_of[j]
        right, down = lattice.corner[0, j] - lattice.corner[0, i], lattice.corner[1, j] - lattice.corner[1, i]
        if other >= orbit and abs(right) < WIDTH and abs(down) < WIDTH:
            column = splat(0.0)
            for row in range(max(down, 0), min(WIDTH + down, WIDTH)):
                column += load(tile, (2 * row + 1) * WIDTH + right) * lattice.weight[1, j, np.uint64(row - down)]
            matrix[other, orbit] += factor * total(column * load(lattice.weight, j * WIDTH)) / orbits.sizes[other]


@kernel
def expand(orbits: Orbits, law: Law, masses: Array, s: float) -> tuple[float, Array, Array, Array, float]:
    """The quadratic model C + gᵀd − ½dᵀAd + δ·bᵀd + ½cδ² for a move d that changes s by δ = aᵀd.

    Returns C, g, the lower triangle of A, b and c.
    """
    count = masses.size
    pmf = np.empty(orbits.orbit_of.size)
    for j in range(pmf.size):
        pmf[j] = masses[orbits.orbit_of[j]] / orbits.sizes[orbits.orbit_of[j]]
    gradient, matrix, mixed = np.zeros(count), np.zeros((count, count)), np.zeros(count)
    tile = np.zeros((2 * WIDTH + 1) * WIDTH)  # rows alternate with zeros, so that a shifted load is a shifted row
    value = by_s = bend = 0.0
    snr, width = law_at(law, s), int(COARSE)  # as a literal, it would compile make_lattice a second time
    for band in range(law.weights.size):
        weight, slope = law.weights[band], snr[1, band]
        lattice = make_lattice(orbits.geometry, snr[0, band], width)
        field = spread(lattice, pmf)
        log_field, rate = logarithm(field), _spread_rate(lattice, pmf)
        for orbit in range(count):
            i = orbits.member[orbit]
            plain, _, _, radial, fourth = window_moments(lattice, log_field, i)
            across, dx = load(lattice.weight, i * WIDTH), load(lattice.distance, i * WIDTH)
            flow = shaped = splat(0.0)
            for row in range(WIDTH):
                at, dy = lattice.start[i, row], lattice.distance[1, i, row]
                ratio = across * lattice.weight[1, i, row] / load(field, at)
                store(tile, (2 * row + 1) * WIDTH, ratio)
                flow += ratio * load(rate, at)
                shaped += ratio * load(rate, at) * (1.0 - dy * dy * 0.5 - dx * dx * 0.5)
            _add_overlaps(orbits, lattice, tile, orbit, weight * LOG2_E, matrix)
            first, second = radial - plain, 3 * radial - plain - fourth + LOG2_E * (1 - total(shaped))
            value -= weight * masses[orbit] * plain
            gradient[orbit] -= weight * plain
            mixed[orbit] += weight * slope * (first - LOG2_E * total(flow))
            by_s += weight * masses[orbit] * first * slope
            bend += weight * masses[orbit] * (second * slope * slope + first * snr[2, band])
    for orbit in range(count):
        gradient[orbit] += by_s * orbits.energies[orbit]
    return value, gradient, matrix, mixed, bend
