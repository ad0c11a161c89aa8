"""A room's reflections in plain float64 NumPy, in two ways: the twins of `room.reflections`.

A room has `size` [xyz] in m, centred on x = y = 0, and `reflectivities` at −x, +x, −y, +y, the floor and the ceiling.
Both give H(f) of the reflected light alone, as complex[photodiode, frequency], for photodiodes of 1 m².
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array

_LIGHT_M_PER_S = 299_792_458.0
_NORMALS = np.kron(np.eye(3), [[1], [-1]])  # [face, xyz], into the room
_POINTS_ALONG = 4  # each side of a patch
_FAINTEST = 1e-5  # of a photon's energy


class Source(NamedTuple):
    place: Array
    axis: Array
    order: float


class Detector(NamedTuple):
    place: Array
    axis: Array
    field_of_view_deg: float


def _corners(size: Array) -> tuple[Array, Array]:
    return size * [-0.5, -0.5, 0], size * [0.5, 0.5, 1]


def _to_detector(points: Array, normals: Array, detector: Detector) -> tuple[Array, Array]:
    """The gain and the distance from Lambertian reflectors at points[..., xyz]."""
    offsets = detector.place - points
    distances = np.linalg.norm(offsets, axis=-1)
    leaving, arriving = (offsets * normals).sum(axis=-1) / distances, -offsets @ detector.axis / distances
    is_seen = arriving >= np.cos(np.radians(detector.field_of_view_deg))
    return is_seen * leaving * arriving / (np.pi * distances**2), distances


def _delayed(distances: Array, frequency_hz: float) -> Array:
    return np.exp(-2j * np.pi * frequency_hz / _LIGHT_M_PER_S * distances)


def patches(size: Array, patch_m: float) -> tuple[Array, Array, Array]:
    """Evenly spread points [patch, point, xyz] on each, and their faces and areas."""
    low, high = _corners(size)
    counts = np.ceil(size / patch_m - 1e-9).astype(int)
    sides = size / counts
    points, faces = [], []
    for face in range(6):
        corners = [low[axis] + sides[axis] * np.arange(counts[axis]) for axis in range(3)]
        within = [sides[axis] * (np.arange(_POINTS_ALONG) + 0.5) / _POINTS_ALONG for axis in range(3)]
        corners[face // 2], within[face // 2] = (high if face % 2 else low)[[face // 2]], np.zeros(1)
        all_corners, offsets = (np.reshape(np.meshgrid(*each), (3, -1)).T for each in (corners, within))
        points.append(all_corners[:, None] + offsets)
        faces += [face] * len(all_corners)
    return np.vstack(points), np.array(faces), sides.prod() / sides[np.array(faces) // 2]


def dense_solve(
    size: Array, reflectivities: Array, source: Source, detectors: list[Detector], frequencies_hz: Array, patch_m: float
) -> Array:
    """H(f) = rᵀ(I − ρG)⁻¹ρt. G links the patches' centres, scaled to lose no light; t and r are means over a patch."""
    points, faces, areas = patches(size, patch_m)
    centres, normals, rho = points.mean(axis=1), _NORMALS[faces], reflectivities[faces]
    distances = np.linalg.norm(centres[:, None] - centres, axis=2) + np.eye(faces.size)
    heights = (centres @ normals.T - (centres * normals).sum(axis=1)).clip(min=0)  # of patch i over the plane of j
    between = heights * heights.T * areas[:, None] / distances**4  # [to, from]
    between *= rho[:, None] / between.sum(axis=0)

    offsets = points - source.place
    from_source = np.linalg.norm(offsets, axis=2)
    intensity = (source.order + 1) / (2 * np.pi) * (offsets @ source.axis / from_source).clip(min=0) ** source.order
    lit = (rho * areas)[:, None] * intensity * -(offsets * normals[:, None]).sum(axis=2) / from_source**3
    seen, to_detectors = np.stack([_to_detector(points, normals[:, None], each) for each in detectors], axis=1)

    response = []
    for hz in frequencies_hz:
        first = (lit * _delayed(from_source, hz)).mean(axis=1)
        flux = np.linalg.solve(np.eye(faces.size) - between * _delayed(distances, hz), first)
        response.append((seen * _delayed(to_detectors, hz)).mean(axis=2) @ flux)
    return np.transpose(response)


def _lambertian(rng: np.random.Generator, axes: Array, order: float) -> Array:
    """A random direction around each of axes[photon, xyz]."""
    aside = np.cross(axes, rng.normal(size=axes.shape))
    cosines = rng.random((len(axes), 1)) ** (1 / (order + 1))
    return cosines * axes + np.sqrt(1 - cosines**2) * aside / np.linalg.norm(aside, axis=1, keepdims=True)


def trace_photons(
    size: Array,
    reflectivities: Array,
    source: Source,
    detectors: list[Detector],
    frequencies_hz: Array,
    rng: np.random.Generator,
    photons: int,
    bounces: int = 1000,
) -> Array:
    """An unbiased estimate that needs no patches. Wherever a photon is reflected, the detectors get their share."""
    low, high = _corners(size)
    places = np.tile(source.place, (photons, 1))
    directions = _lambertian(rng, np.tile(source.axis, (photons, 1)), source.order)
    energies, travelled = np.ones(photons), np.zeros(photons)
    response = np.zeros((len(detectors), len(frequencies_hz)), complex)
    for _ in range(bounces):
        reach = (np.where(directions > 0, high, low) - places) / directions
        axis, flight = reach.argmin(axis=1), reach.min(axis=1)
        faces = 2 * axis + (directions[np.arange(photons), axis] > 0)
        places = places + flight[:, None] * directions
        travelled += flight
        energies *= reflectivities[faces]
        for row, detector in zip(response, detectors, strict=True):
            gains, distances = _to_detector(places, _NORMALS[faces], detector)
            row += [(energies * gains * _delayed(travelled + distances, hz)).mean() for hz in frequencies_hz]
        if energies.mean() < _FAINTEST:
            break
        directions = _lambertian(rng, _NORMALS[faces], 1)
    return response
