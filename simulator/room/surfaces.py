"""The six faces of an empty room, cut into patches: where a ray lands, and how much of one patch's light meets another.

Lengths are in m. x and y count from the middle of the floor, and z upwards from it. Face 2a is the one at the low end
of the axis a, and face 2a + 1 that at its high end: the walls at −x, +x, −y and +y, the floor and the ceiling.
Coordinates come first in an array, as [xyz, point].
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array

_USUAL_PATCHES = 440
_LEAST_PATCHES_ACROSS = 3  # the room's shortest side
_CLEARANCE_M = 1e-6


class Hits(NamedTuple):
    """Where rays meet the surfaces. All but `point` are [ray]."""

    point: Array  # [xyz, ray]
    face: Array
    distance: Array


def default_patch_m(size_m: tuple[float, ...]) -> float:
    """0.5 m in a room of 5 × 5 × 3 m, and in proportion in others; finer in a corridor or a low hall."""
    x, y, z = size_m
    area = 2 * (x * y + y * z + z * x)
    return min(math.sqrt(area / _USUAL_PATCHES), min(size_m) / _LEAST_PATCHES_ACROSS)


def _axes_along(face: int) -> list[int]:
    return [axis for axis in range(3) if axis != face // 2]


@dataclass(frozen=True)
class Surfaces:
    """A room of `size_m` whose faces reflect diffusely. No side of a patch is longer than `patch_m`."""

    size_m: tuple[float, ...]
    reflectivities: tuple[float, ...]  # of each face
    patch_m: float
    split: int = 1  # each patch is cut into so many along both of its sides

    @cached_property
    def planes(self) -> Array:
        """[face]: the coordinate that all its points share."""
        x, y, z = self.size_m
        return np.array([-x / 2, x / 2, -y / 2, y / 2, 0.0, z])

    @cached_property
    def divisions(self) -> list[int]:
        """The number of patches along each axis."""
        return [self.split * max(math.ceil(side / self.patch_m - 1e-9), 1) for side in self.size_m]

    @cached_property
    def patches_of_face(self) -> list[int]:
        return [math.prod(self.divisions[axis] for axis in _axes_along(face)) for face in range(6)]

    @property
    def patches(self) -> int:
        return sum(self.patches_of_face)

    @property
    def is_coarse(self) -> bool:
        """Whether the patches are larger than the default, and not just by its rounding."""
        return self.patch_m > 1.01 * default_patch_m(self.size_m)

    @cached_property
    def face_areas(self) -> Array:
        return math.prod(self.size_m) / np.repeat(self.size_m, 2)

    @property
    def mean_free_path(self) -> float:
        """4V/S: how far diffuse light travels from one reflection to the next, on average."""
        return 4 * math.prod(self.size_m) / float(self.face_areas.sum())

    @property
    def mean_reflectivity(self) -> float:
        return float(np.average(self.reflectivities, weights=self.face_areas))

    @cached_property
    def patch_areas(self) -> Array:
        return np.repeat(self.face_areas / self.patches_of_face, self.patches_of_face)

    @cached_property
    def patch_faces(self) -> Array:
        return np.repeat(np.arange(6), self.patches_of_face)

    @cached_property
    def patch_reflectivities(self) -> Array:
        return np.array(self.reflectivities)[self.patch_faces]

    def _edges(self, axis: int) -> Array:
        return np.linspace(self.planes[2 * axis], self.planes[2 * axis + 1], self.divisions[axis] + 1)

    def centres(self) -> Array:
        """[xyz, patch]. Patches are numbered face by face, and on a face by x, then y, then z."""
        of_faces = []
        for face in range(6):
            middles = [(edges[1:] + edges[:-1]) / 2 for edges in map(self._edges, range(3))]
            middles[face // 2] = self.planes[[face]]
            of_faces.append(np.reshape(np.meshgrid(*middles, indexing="ij"), (3, -1)))
        return np.hstack(of_faces)

    def inside(self, points: Array) -> Array:
        """[xyz, point], with those that lie on a face moved just off it, so that their rays have a length."""
        return points.clip(self.planes[0::2, None] + _CLEARANCE_M, self.planes[1::2, None] - _CLEARANCE_M)

    def hits(self, origins: Array, directions: Array) -> Hits:
        """Follow rays from origins[xyz, ray or 1] inside the room, along unit vectors [xyz, ray]."""
        rises = directions > 0
        ahead = np.where(rises, self.planes[1::2, None] - origins, origins - self.planes[0::2, None])
        to_x, to_y, to_z = ahead / np.maximum(abs(directions), 1e-100)
        distance = np.minimum(np.minimum(to_x, to_y), to_z)
        face = np.where(to_z == distance, 4 + rises[2], np.where(to_y == distance, 2 + rises[1], rises[0]))
        return Hits(origins + distance * directions, face, distance)

    def patch_of(self, points: Array, faces: Array) -> Array:
        """[point]: the patch that holds each of points[xyz, point], which lie on these faces."""
        divisions = np.array(self.divisions)[:, None]
        share_of_side = (points - self.planes[0::2, None]) / np.array(self.size_m)[:, None]
        x, y, z = np.minimum((share_of_side * divisions).astype(int), divisions - 1)
        _, along_y, along_z = self.divisions
        on_face = np.where(faces < 2, y * along_z + z, np.where(faces < 4, x * along_z + z, x * along_y + y))
        return np.cumsum([0, *self.patches_of_face])[faces] + on_face

    def point_form_factors(self, points: Array, face: int) -> Array:
        """float32[point, patch]: the share of the light from points[xyz, point] of one face that lands on each patch.

        It is a closed form at the patches' corners, differenced along both axes. Each row sums to 1.
        """
        points = self.inside(points)[..., None, None]
        blocks = []
        for other in range(6):
            corners = zip(_axes_along(other), np.ix_(*map(self._edges, _axes_along(other))), strict=True)
            offsets = {axis: (edges - points[axis]).astype(np.float32) for axis, edges in corners}
            gap = abs(points[other // 2] - self.planes[other]).astype(np.float32)
            if other == face:
                blocks.append(np.zeros((len(gap), self.patches_of_face[face]), np.float32))
                continue
            if other // 2 == face // 2:
                u, v = offsets.values()
                integral = _wedge(u, v, np.hypot(u, gap)) + _wedge(v, u, np.hypot(v, gap))
            else:
                above = offsets.pop(face // 2)
                integral = _wedge(gap, offsets.popitem()[1], np.hypot(gap, above))
            blocks.append(abs(np.diff(np.diff(integral, axis=1), axis=2)).reshape(len(gap), -1))
        return np.hstack(blocks)

    def form_factors(self) -> Array:
        """F[i, j]: the share of the light from patch i that lands on patch j. Each row sums to 1.

        AᵢFᵢⱼ = ∬ cos θᵢ·cos θⱼ/(πd²) dAᵢ dAⱼ has a closed form for such rectangles. The value at the patches' centres
        would count too much light in the corners. See Ehlert and Smith, J. Thermophysics and Heat Transfer 7(1), 1993.
        """
        starts = np.cumsum([0, *self.patches_of_face])
        exchange = np.zeros((self.patches, self.patches))  # AᵢFᵢⱼ, which is symmetric
        for one, other in itertools.combinations(range(6), 2):
            block = exchange[starts[one] : starts[one + 1], starts[other] : starts[other + 1]]
            block[:] = self._exchange(one, other).reshape(block.shape)
        return (exchange + exchange.T) / self.patch_areas[:, None]

    def _exchange(self, one: int, other: int) -> Array:
        """AᵢFᵢⱼ as [row of i, column of i, row of j, column of j]: an antiderivative, differenced along all four."""
        corners = np.ix_(*map(self._edges, _axes_along(one) + _axes_along(other)))
        here = dict(zip(_axes_along(one), corners[:2], strict=True))  # the coordinates on each face, by axis
        there = dict(zip(_axes_along(other), corners[2:], strict=True))
        offsets = [here[axis] - there[axis] for axis in here if axis in there]
        if one // 2 == other // 2:
            integral = _parallel(offsets[0], offsets[1], self.size_m[one // 2])
        else:
            from_edge = np.hypot(here[other // 2] - self.planes[other], there[one // 2] - self.planes[one])
            integral = _perpendicular(offsets[0], from_edge)
        for axis in range(4):
            integral = np.diff(integral, axis=axis)
        return abs(integral)


def _wedge(lever: Array, length: Array, distance: Array) -> Array:
    """One edge's term in Lambert's formula for a polygon: the angle it spans, times the cosine of its plane's tilt."""
    return lever / (2 * math.pi * distance) * np.arctan(length / distance)


def _parallel(u: Array, v: Array, gap: float) -> Array:
    """The antiderivative for two points on opposite faces, which are offset by u and v along them."""
    u_gap, v_gap = np.hypot(u, gap), np.hypot(v, gap)
    angles = v * u_gap * np.arctan(v / u_gap) + u * v_gap * np.arctan(u / v_gap)
    return (angles - gap**2 / 2 * np.log(u**2 + v**2 + gap**2)) / (2 * np.pi)


def _perpendicular(u: Array, w: Array) -> Array:
    """The same for faces that share an edge. The points are u apart along it, and w across it."""
    logarithm = np.log(np.maximum(u**2 + w**2, 1e-300))
    return (u * w * np.arctan2(u, w) - (w**2 - u**2) / 4 * logarithm) / (2 * np.pi)
