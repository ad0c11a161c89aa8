"""Points that the symmetries of the square map onto each other.

Such a set of points is an *orbit*, and its *mass* is their total probability. At a fixed power MI is concave, and these
maps leave it unchanged, so some optimum is constant on each orbit: 1024-QAM has 136 unknowns, not 1024.
"""

import functools
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.theory.lattice import Geometry, geometry_of

_RESOLUTION = 2.0**-30  # unit points are rounded to multiples of this before they are compared
_SAME_POINT = 3 * _RESOLUTION
_QUARTER_TURNS = (1j, -1, -1j, 1)


class Orbits(NamedTuple):
    geometry: Geometry  # of all the points
    orbit_of: Array  # [point]
    member: Array  # [orbit]: one of its points
    sizes: Array  # [orbit]: the number of its points, as a float
    energies: Array  # [orbit]: |x|² of its points

    def masses(self, pmf: Array) -> Array:
        """The probability of each orbit."""
        return np.bincount(self.orbit_of, pmf)

    def pmf(self, masses: Array) -> Array:
        """Each orbit's mass, shared equally among its points."""
        return (masses / self.sizes)[self.orbit_of]


def _image(points: Array, moved: Array) -> Array | None:
    """The index of each moved point among the points, or None if some has left the constellation."""
    distances = abs(moved[:, None] - points)
    nearest = distances.argmin(axis=1)
    all_land = distances.min(axis=1).max() < _SAME_POINT
    one_to_one = np.unique(nearest).size == nearest.size
    return nearest if all_land and one_to_one else None


@functools.lru_cache(maxsize=32)
def _partition(rounded_points: bytes, mirrors: bool) -> tuple[Array, Array, Array]:
    """`orbit_of`, `member` and `sizes`. They are cached by the rounded points, which all drives of a sweep share."""
    points = np.frombuffer(rounded_points, complex) * _RESOLUTION
    sides = (points, points.conj()) if mirrors else (points,)
    lowest_alike = np.arange(points.size)
    for side in sides:
        for turn in _QUARTER_TURNS:
            image = _image(points, turn * side)
            if image is not None:
                lowest_alike = np.minimum(lowest_alike, image)
    member, orbit_of, sizes = np.unique(lowest_alike, return_inverse=True, return_counts=True)
    return orbit_of, member, sizes.astype(float)


@functools.lru_cache(maxsize=32)
def _orbits(exact_points: bytes, mirrors: bool) -> Orbits:
    points = np.frombuffer(exact_points, complex)
    rounded = np.rint(points.view(float) / _RESOLUTION)
    orbit_of, member, sizes = _partition(rounded.tobytes(), mirrors)
    energies = np.bincount(orbit_of, abs(points) ** 2) / sizes
    return Orbits(geometry_of(points), orbit_of, member, sizes, energies)


def orbits_of(unit: Constellation, mirrors: bool = True) -> Orbits:
    """The orbits under those quarter turns, and reflections if `mirrors`, that map the points onto themselves."""
    return _orbits(unit.points.tobytes(), mirrors)


def opposites(constellation: Constellation) -> Array | None:
    """The index of −x for each point x, or None if the constellation is not symmetric about the origin."""
    # So small a power makes the comparison forgive a few millionths, as in a file whose numbers were rounded.
    points = constellation.with_uniform_power(1e-6).points
    return _image(points, -points)
