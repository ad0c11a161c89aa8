"""Points that the symmetries of the square map onto each other.

At a fixed power MI is concave and invariant under these maps, so some optimum is constant on each orbit: 1024-QAM has
136 unknowns, not 1024.
"""

import functools
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.theory.lattice import Geometry, geometry_of

_GRID = 2.0**30  # points of unit power that agree to its inverse are the same


class Orbits(NamedTuple):
    geometry: Geometry
    orbit_of: Array
    member: Array  # one point of each orbit
    sizes: Array
    energies: Array

    def masses(self, pmf: Array) -> Array:
        """The probability of each orbit."""
        return np.bincount(self.orbit_of, pmf)

    def pmf(self, masses: Array) -> Array:
        """Each orbit's mass, shared equally among its points."""
        return (masses / self.sizes)[self.orbit_of]


def _image(points: Array, moved: Array) -> Array | None:
    """The index of each moved point among the points, or None if some has left the constellation."""
    distances = abs(moved[:, None] - points)
    index = distances.argmin(axis=1)
    same = distances.min(axis=1).max() < 3 / _GRID and np.unique(index).size == index.size
    return index if same else None


def orbits_of(unit: Constellation, mirrors: bool = True) -> Orbits:
    """The orbits under those quarter turns, and reflections if `mirrors`, that map the points onto themselves."""
    return _orbits(unit.points.tobytes(), mirrors)


@functools.lru_cache(maxsize=32)
def _labelled(rounded: bytes, mirrors: bool) -> tuple[Array, Array, Array]:
    points = np.frombuffer(rounded, complex) / _GRID
    sides = (points, points.conj()) if mirrors else (points,)
    images = (_image(points, turn * side) for turn in (1j, -1, -1j, 1) for side in sides)
    lowest = np.min([np.arange(points.size), *(image for image in images if image is not None)], axis=0)
    member, orbit_of, sizes = np.unique(lowest, return_inverse=True, return_counts=True)
    return orbit_of, member, sizes.astype(float)


@functools.lru_cache(maxsize=32)
def _orbits(exact: bytes, mirrors: bool) -> Orbits:
    points = np.frombuffer(exact, complex)
    orbit_of, member, sizes = _labelled(np.rint(points.view(float) * _GRID).tobytes(), mirrors)
    return Orbits(geometry_of(points), orbit_of, member, sizes, np.bincount(orbit_of, abs(points) ** 2) / sizes)


def opposites(constellation: Constellation) -> Array | None:
    """The index of −x for each point x, or None if the constellation is not symmetric about the origin."""
    points = constellation.with_uniform_power(1e-6).points
    return _image(points, -points)
