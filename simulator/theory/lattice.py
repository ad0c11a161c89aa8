"""Integrals over the received plane, as sums over a square lattice of nodes that all points share.

A received value is a point plus circular AWGN. The trapezoid rule, which is a plain sum over equally spaced
nodes, converges exponentially on such densities (Trefethen and Weideman, SIAM Review 56(3), 2014, section 5).

Three words recur:

- A point's *window* is the square of width × width nodes around it, outside which its noise is negligible.
- The window's *weight* wⱼ at a node is the probability that point j is received there. It is a product of one weight
  along x and one along y.
- A *field* has one number for each node, such as the probability F = Σ pⱼ·wⱼ of receiving that node.

A field stores only the nodes that lie in some window, row after row, so the cost is linear in the number of points at
any SNR. Windows that overlap share their nodes. With three points and a width of 3:

    the plane                the field
    A A A . . . . . .        row 0:   0  1  2
    A A * B B . C C C        row 1:   3  4  5  6  7    8  9 10        start[A] = 0, 3, 11
    A A * B B . C C C        row 2:  11 12 13 14 15   16 17 18        start[B] = 5, 13, 19
    . . B B B . C C C        row 3:        19 20 21   22 23 24        start[C] = 8, 16, 22

Distances are in standard deviations of one real dimension of the noise. The kernels handle WIDTH nodes of a row at
once, as a SIMD vector. `reference/awgn.py` gives the same rates in plain NumPy.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.native.functions import log2_double
from simulator.native.jit import inline, kernel
from simulator.native.simd import load, maximum, splat, store, total
from simulator.native.vector import WIDTH, Vector

COARSE = WIDTH
"""The width of a window for searching: 16 nodes, about ±5σ. Rates then err by about 1e-4 bit."""
FINE = 2 * WIDTH
"""The width of a window for results: 32 nodes, about ±6σ. Rates then err by less than 1e-6 bit."""

COARSE_SPACING = 0.66
FINE_SPACING = 0.4
"""The distance between nodes. It balances the error of the rule against the noise that falls outside the window."""

X, Y = 0, 1
LOG2_E = 1 / math.log(2)
EMPTY = 1e-24
"""The probability added to every node, so that one which no point reaches has a logarithm."""


class Geometry(NamedTuple):
    """The points, prepared once for lattices at any SNR."""

    coordinates: Array  # [axis, point]
    order: Array  # [axis, rank]: the points in ascending order along each axis


def geometry_of(points: Array) -> Geometry:
    coordinates = np.array([points.real, points.imag])
    return Geometry(coordinates, coordinates.argsort(axis=1, kind="stable"))


class Lattice(NamedTuple):
    """Every point's window at one SNR."""

    corner: Array  # [axis, point]: the window's first column or row, with the gaps between windows closed up
    distance: Array  # [axis, point, node]: from the point to each column or row of its window
    weight: Array  # [axis, point, node]: the Gaussian density at those distances, scaled to sum to 1
    log_peak: Array  # [point]: log2 of the weight that a node at distance 0 would have
    start: Array  # [point, row]: where each row of the window begins in a field
    size: int  # the length of a field


class WindowMoments(NamedTuple):
    """Means over a point's noise (dx, dy) of Λ = log2(field/weight) times a factor, with q = (dx² + dy²)/2."""

    plain: float  # E[Λ]
    times_dx: float  # E[Λ·dx]
    times_dy: float  # E[Λ·dy]
    times_q: float  # E[Λ·q]
    times_q_squared: float  # E[Λ·q²]


@inline
def load_along_x(values: Array, point: int, column: int) -> Vector:
    """The WIDTH numbers values[X, point, column:] of a lattice's `distance` or `weight`, as a vector."""
    return load(values, point * values.shape[2] + column)


@inline
def _fill_window(distance: Array, weight: Array, axis: int, point: int, first: float, spacing: float) -> float:
    """Fill a window along one axis, from the distance `first` on. Returns log2 of the weight at distance 0.

    With h the spacing, exp(−d²/2) changes by the factor exp(−h·(d + h/2)) from one node to the next, and that factor
    itself by exp(−h²). Three exponentials therefore serve the whole window.
    """
    width = weight.shape[2]
    density = math.exp(-first * first / 2)
    factor = math.exp(-spacing * (first + spacing / 2))
    factor_change = math.exp(-spacing * spacing)
    mass = 0.0
    for node in range(width):
        distance[axis, point, node] = first + node * spacing
        weight[axis, point, node] = density
        mass += density
        density *= factor
        factor *= factor_change
    peak = 1 / mass
    for node in range(width):
        weight[axis, point, node] *= peak
    return math.log2(peak)


@inline
def _copy_window(values: Array, axis: int, source: int, target: int) -> None:
    """values[axis, target] = values[axis, source]."""
    _, points, width = values.shape
    for node in range(0, width, WIDTH):
        copied = load(values, (axis * points + source) * width + node)
        store(values, (axis * points + target) * width + node, copied)


@inline
def _pack_rows(geometry: Geometry, corner: Array, width: int) -> tuple[Array, int]:
    """Give each row of each window its place in a field. Returns a lattice's `start` and `size`."""
    points = corner.shape[1]
    rows = corner[Y, geometry.order[Y, points - 1]] + width
    start = np.empty((points, width), np.int64)

    # From left to right, each window appends its nodes to its rows, except those that the window before has put there.
    stored = np.zeros(rows, np.int64)  # the nodes in each row so far
    right_edge = np.zeros(rows, np.int64)  # the column just past them
    for point in geometry.order[X]:
        left = corner[X, point]
        top = corner[Y, point]
        for row in range(0, width, WIDTH):
            shared = maximum(load(right_edge, top + row) - left, 0)
            start_in_row = load(stored, top + row) - shared
            store(start, point * width + row, start_in_row)
            store(stored, top + row, start_in_row + width)
            store(right_edge, top + row, splat(left + width))

    # The rows then follow each other.
    row_start = np.empty(rows, np.int64)
    nodes = 0
    for row in range(rows):
        row_start[row] = nodes
        nodes += stored[row]
    for point in range(points):
        for row in range(0, width, WIDTH):
            at = point * width + row
            store(start, at, load(start, at) + load(row_start, corner[Y, point] + row))
    whole_vectors = nodes // WIDTH + 1
    return start, whole_vectors * WIDTH


@kernel
def make_lattice(geometry: Geometry, snr: float, width: int) -> Lattice:
    """The windows for noise whose complex variance is 1/snr. `width` is COARSE or FINE."""
    points = geometry.coordinates.shape[1]
    spacing = COARSE_SPACING if width == COARSE else FINE_SPACING
    nodes_per_unit = math.sqrt(2 * snr) / spacing
    corner = np.empty((2, points), np.int64)
    distance = np.empty((2, points, width))
    weight = np.empty((2, points, width))
    log_peak = np.zeros(points)
    for axis in range(2):
        previous = -1  # the point before this one along the axis
        previous_position = 0.0
        axis_log_peak = 0.0
        for point in geometry.order[axis]:
            position = geometry.coordinates[axis, point] * nodes_per_unit
            node_below = np.floor(position)
            if previous < 0:
                corner[axis, point] = 0
            else:
                # Windows that are more than a width apart do not meet, and are laid side by side.
                gap = min(node_below - np.floor(previous_position), width)
                corner[axis, point] = corner[axis, previous] + int(gap)
            if previous >= 0 and position == previous_position:  # as in a row or a column of a QAM
                _copy_window(distance, axis, previous, point)
                _copy_window(weight, axis, previous, point)
            else:
                first = (node_below - position + 1 - width // 2) * spacing
                axis_log_peak = _fill_window(distance, weight, axis, point, first, spacing)
            log_peak[point] += axis_log_peak
            previous = point
            previous_position = position
    start, size = _pack_rows(geometry, corner, width)
    return Lattice(corner, distance, weight, log_peak, start, size)


@kernel
def mixture(lattice: Lattice, masses: Array) -> Array:
    """The field Σ masses[j]·wⱼ. For the points' probabilities, it is the probability of receiving each node."""
    field = np.full(lattice.size, EMPTY)
    weight = lattice.weight
    start = lattice.start
    width = start.shape[1]
    for point in range(masses.size):
        if masses[point]:
            for column in range(0, width, WIDTH):
                along_x = load_along_x(weight, point, column) * masses[point]
                for row in range(width):
                    at = start[point, row] + column
                    store(field, at, load(field, at) + along_x * weight[Y, point, row])
    return field


@kernel
def logarithm(field: Array) -> Array:
    """log2 of a field."""
    result = np.empty(field.size)
    for at in range(0, field.size, WIDTH):
        store(result, at, log2_double(load(field, at)))
    return result


@inline
def window_moments(lattice: Lattice, log_field: Array, point: int) -> WindowMoments:
    """The moments of Λ = log2(field/weight) over one point's window. The compiler drops those that go unused.

    The weight is 2^log_peak·exp(−qx − qy), with qx = dx²/2 and qy = dy²/2. The sums run down the columns first, with
    the factors that depend on the row, and then across them.
    """
    width = lattice.start.shape[1]
    plain = times_dx = times_dy = times_q = times_q_squared = 0.0
    for column in range(0, width, WIDTH):
        dx = load_along_x(lattice.distance, point, column)
        qx = dx * dx * 0.5
        minus_log_weight_x = qx * LOG2_E - lattice.log_peak[point]
        sums = sums_dy = sums_qy = sums_qy_squared = splat(0.0)
        for row in range(width):
            dy = lattice.distance[Y, point, row]
            qy = dy * dy * 0.5
            log_ratio = load(log_field, lattice.start[point, row] + column) + minus_log_weight_x + qy * LOG2_E
            term = log_ratio * lattice.weight[Y, point, row]
            sums += term
            sums_dy += term * dy
            sums_qy += term * qy
            sums_qy_squared += term * (qy * qy)
        weight_x = load_along_x(lattice.weight, point, column)
        plain += total(weight_x * sums)
        times_dx += total(weight_x * dx * sums)
        times_dy += total(weight_x * sums_dy)
        times_q += total(weight_x * (qx * sums + sums_qy))
        times_q_squared += total(weight_x * (qx * (qx * sums + 2 * sums_qy) + sums_qy_squared))
    return WindowMoments(plain, times_dx, times_dy, times_q, times_q_squared)
