"""Quadrature over the received plane, on a square lattice that all points share.

The trapezoid rule converges exponentially on Gaussian mixtures. Each point's noise lives on a window of width × width
nodes, and only nodes inside some window are stored, so the cost is linear in the number of points at any SNR.
Distances are in standard deviations of one real dimension.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.native.functions import log2_double
from simulator.native.jit import inline, kernel
from simulator.native.simd import load, splat, store, total
from simulator.native.vector import WIDTH

COARSE, FINE = WIDTH, 2 * WIDTH
"""Window widths: errors of about 1e-4 bit for searching, and under 1e-6 bit for results."""

LOG2_E = 1 / math.log(2)
_EMPTY = 1e-24  # the mass given to a node that no point reaches


class Geometry(NamedTuple):
    coordinates: Array  # [axis, point]
    order: Array  # [axis, rank]: the points in ascending order along each axis


def geometry_of(points: Array) -> Geometry:
    coordinates = np.array([points.real, points.imag])
    return Geometry(coordinates, coordinates.argsort(axis=1, kind="stable"))


class Lattice(NamedTuple):
    corner: Array  # [axis, point]: a window's first node, with the gaps between windows closed up
    distance: Array  # [axis, point, node]
    weight: Array  # [axis, point, node], summing to 1
    log_peak: Array  # [point]: log2 of the weight that a node at distance 0 would have
    start: Array  # [point, row]: where each row of a window begins in a field
    size: int


@kernel
def make_lattice(geometry: Geometry, snr: float, width: int) -> Lattice:
    """For noise whose complex variance is 1/snr."""
    step, count = 0.66 if width == COARSE else 0.4, geometry.coordinates.shape[1]
    corner, log_peak = np.empty((2, count), np.int64), np.zeros(count)
    distance, weight = np.empty((2, count, width)), np.empty((2, count, width))
    scale, decay = math.sqrt(2 * snr) / step, math.exp(-step * step)
    for axis in range(2):
        last, last_position, last_node, level = -1, 0.0, 0.0, 0.0
        for j in geometry.order[axis]:
            position = geometry.coordinates[axis, j] * scale
            node = np.floor(position)
            corner[axis, j] = 0 if last < 0 else corner[axis, last] + int(min(node - last_node, width))
            at = (axis * count + j) * width
            if last >= 0 and position == last_position:
                for i in range(0, width, WIDTH):
                    store(distance, at + i, load(distance, (axis * count + last) * width + i))
                    store(weight, at + i, load(weight, (axis * count + last) * width + i))
            else:
                first = (node - position + 1 - width // 2) * step
                value, ratio, mass = math.exp(-first * first / 2), math.exp(-step * (first + step / 2)), 0.0
                for i in range(width):
                    distance[axis, j, i], weight[axis, j, i] = first + i * step, value
                    mass, value, ratio = mass + value, value * ratio, ratio * decay
                for i in range(0, width, WIDTH):
                    store(weight, at + i, load(weight, at + i) * (1 / mass))
                level = -math.log2(mass)
            log_peak[j] += level
            last, last_position, last_node = j, position, node

    rows = corner[1, geometry.order[1, count - 1]] + width
    length, end = np.zeros(rows + 1, np.int64), np.zeros(rows, np.int64)
    start = np.empty((count, width), np.int64)
    for j in geometry.order[0]:
        column, top = corner[0, j], corner[1, j]
        for i in range(0, width, WIDTH):
            overlap = load(end, top + i) - column
            offset = load(length, top + i + 1) - (overlap & (0 - (overlap >> 63) - 1))
            store(start, j * width + i, offset)
            store(length, top + i + 1, offset + width)
            store(end, top + i, splat(column + width))
    for row in range(rows):
        length[row + 1] += length[row]
    for j in range(count):
        for i in range(0, width, WIDTH):
            store(start, j * width + i, load(start, j * width + i) + load(length, corner[1, j] + i))
    return Lattice(corner, distance, weight, log_peak, start, (length[rows] // WIDTH + 1) * WIDTH)


@kernel
def spread(lattice: Lattice, masses: Array) -> Array:
    """The field Σ masses[j]·window j: the probability of each node."""
    field = np.full(lattice.size, _EMPTY)
    weight, start, width = lattice.weight, lattice.start, lattice.start.shape[1]
    for j in range(masses.size):
        if masses[j]:
            for i in range(0, width, WIDTH):
                across = load(weight, j * width + i) * masses[j]
                for row in range(width):
                    at = start[j, row] + i
                    store(field, at, load(field, at) + across * weight[1, j, row])
    return field


@kernel
def logarithm(field: Array) -> Array:
    result = np.empty(field.size)
    for at in range(0, field.size, WIDTH):
        store(result, at, log2_double(load(field, at)))
    return result


@inline
def window_moments(lattice: Lattice, log_field: Array, j: int) -> tuple[float, float, float, float, float]:
    """E[Λ], E[Λ·dx], E[Λ·dy], E[Λ·q] and E[Λ·q²] over point j's noise: Λ = log2(field/window), q = (dx² + dy²)/2."""
    weight, distance, width = lattice.weight, lattice.distance, lattice.start.shape[1]
    plain = along_x = along_y = first = second = 0.0
    for i in range(0, width, WIDTH):
        dx, across = load(distance, j * width + i), load(weight, j * width + i)
        qx = dx * dx * 0.5
        own = qx * LOG2_E - lattice.log_peak[j]
        v0 = v1 = v2 = v4 = splat(0.0)
        for row in range(width):
            dy = distance[1, j, row]
            qy = dy * dy * 0.5
            term = (load(log_field, lattice.start[j, row] + i) + own + qy * LOG2_E) * weight[1, j, row]
            v0, v1, v2, v4 = v0 + term, v1 + term * dy, v2 + term * qy, v4 + term * (qy * qy)
        plain, along_x, along_y = (
            plain + total(across * v0),
            along_x + total(across * dx * v0),
            along_y + total(across * v1),
        )
        first += total(across * (qx * v0 + v2))
        second += total(across * (qx * (qx * v0 + 2 * v2) + v4))
    return plain, along_x, along_y, first, second
