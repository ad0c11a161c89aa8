"""Lambertian LEDs, a photodiode, and the lines of sight between them. Lengths are in m.

An LED of the order m sends the share (m + 1)·cosᵐφ/(2π) of its power into each steradian at the angle φ to its axis.
A photodiode at the distance d, which sees it at the angle ψ to its own axis, has

    gain = (m + 1)·cosᵐφ/(2πd²) · A·T·g·cos ψ,    delay = d/c

within its field of view Ψ, and 0 outside it. A is its area, T the transmission of its filter, and g = n²/sin²Ψ the gain
of a concentrator of the refractive index n. See Kahn and Barry, Proceedings of the IEEE 85(2), 1997.
"""

import functools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.arrays import Array
from simulator.model.channel import lambertian_order

LIGHT_M_PER_S = 299_792_458.0
_ROUNDING_DEG = 1e-9  # an LED on the very edge of the field of view is seen
_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2

Vector = tuple[float, float, float]


def direction(tilt_deg: float, azimuth_deg: float) -> Vector:
    """The unit vector that leans from straight up by the tilt, towards the azimuth, which counts from +x to +y."""
    tilt, azimuth = math.radians(tilt_deg), math.radians(azimuth_deg)
    return math.sin(tilt) * math.cos(azimuth), math.sin(tilt) * math.sin(azimuth), math.cos(tilt)


def dot(a: Array, b: Array) -> Array:
    """The scalar products of vectors [xyz, ...]."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@functools.lru_cache(maxsize=16)
def _lattice(count: int) -> tuple[Array, Array]:
    """Evenly spread pairs of a number in (0, 1) and an azimuth, as a unit phasor. `count` is a multiple of 4.

    They are a Fibonacci lattice in one quadrant, mirrored into the others, so that a symmetric room stays symmetric.
    """
    index = np.arange(count // 4) + 0.5
    phasors = np.exp(0.5j * np.pi * (index * _GOLDEN_SECTION % 1))
    return np.tile(index / index.size, 4), np.concatenate([phasors, -phasors, phasors.conj(), -phasors.conj()])


def _rays_around(axis: Vector, cosines: Array, azimuths: Array) -> Array:
    """Unit vectors [xyz, ray] with these cosines to an axis."""
    heading = math.atan2(axis[1], axis[0])
    level = np.array([-math.sin(heading), math.cos(heading), 0.0])
    steep = np.array([axis[2] * math.cos(heading), axis[2] * math.sin(heading), -math.hypot(axis[0], axis[1])])
    aside = np.sqrt(1 - cosines**2) * azimuths
    return np.outer(axis, cosines) + np.outer(steep, aside.real) + np.outer(level, aside.imag)


@dataclass(frozen=True, eq=False)
class Sources:
    """Lambertian point sources of one `order`, each of which stands for `leds` LEDs. Arrays are [xyz, source]."""

    places: Array
    axes: Array
    order: float
    leds: float

    def intensity(self, offsets: Array, distances: Array) -> Array:
        """[source, point]: the share of its power per steradian towards points at offsets[xyz, source, point]."""
        cosines = np.maximum(dot(offsets, self.axes[..., None]) / distances, 0)
        return (self.order + 1) / (2 * np.pi) * cosines**self.order

    def rays(self, count: int) -> Array:
        """[xyz, source × ray]: directions that carry equal shares of each source's power."""
        shares, azimuths = _lattice(count)
        cosines = shares ** (1 / (self.order + 1))
        return np.hstack([_rays_around(axis, cosines, azimuths) for axis in self.axes.T])


@dataclass(frozen=True)
class Lamps:
    """Each lamp is a level grid of `grid` LEDs along x and y, `pitch_m` apart, which all point along its axis."""

    places_m: tuple[Vector, ...]
    axes: tuple[Vector, ...]
    half_power_angle_deg: float
    grid: tuple[int, ...] = (1, 1)
    pitch_m: float = 0.0

    @cached_property
    def leds(self) -> Sources:
        """Every LED by itself."""
        return self.sources(spacing_m=0.0)

    def sources(self, spacing_m: float) -> Sources:
        """The lamps as fewer points, about that far apart, with the same centre and the same rms width."""
        along = []
        for leds in self.grid:
            points = leds if spacing_m <= self.pitch_m else max(math.ceil(leds * self.pitch_m / spacing_m), 1)
            pitch = self.pitch_m * math.sqrt((leds**2 - 1) / max(points**2 - 1, 1))
            along.append(pitch * (np.arange(points) - (points - 1) / 2))
        offsets = np.reshape(np.meshgrid(*along, 0.0), (3, 1, -1))
        places = (np.transpose(self.places_m)[..., None] + offsets).reshape(3, -1)
        axes = np.transpose(self.axes).repeat(offsets.shape[2], axis=1)
        order = lambertian_order(self.half_power_angle_deg)
        return Sources(places, axes, order, math.prod(self.grid) / offsets.shape[2])


@dataclass(frozen=True)
class Photodiode:
    """The field of view is an angle to the `axis`. The default is a light meter of 1 m² that faces up."""

    place_m: Vector
    axis: Vector = (0.0, 0.0, 1.0)
    area_m2: float = 1.0
    field_of_view_deg: float = 90.0
    filter_transmission: float = 1.0
    concentrator_index: float | None = None

    @property
    def acceptance(self) -> float:
        """sin²Ψ: the share of the light from an evenly bright room that lies within the field of view."""
        return math.sin(math.radians(self.field_of_view_deg)) ** 2

    @property
    def effective_area_m2(self) -> float:
        """A·T·g."""
        concentration = 1.0 if self.concentrator_index is None else self.concentrator_index**2 / self.acceptance
        return self.area_m2 * self.filter_transmission * concentration

    def cosines(self, offsets: Array, distances: Array) -> Array:
        """cos ψ towards points at offsets[xyz, ...] from it, or 0 for those outside the field of view."""
        cosines = dot(offsets, np.array(self.axis)) / distances
        edge = math.cos(math.radians(self.field_of_view_deg + _ROUNDING_DEG))
        return np.where(cosines >= max(edge, 0.0), cosines, 0.0)

    def rays(self, count: int) -> Array:
        """[xyz, ray]: directions within the field of view, with a density that follows cos ψ."""
        shares, azimuths = _lattice(count)
        return _rays_around(self.axis, np.sqrt(1 - shares * self.acceptance), azimuths)


def lines_of_sight(sources: Sources, photodiode: Photodiode) -> tuple[Array, Array]:
    """The delay in s and the gain of each source."""
    offsets = (np.array(photodiode.place_m)[:, None] - sources.places)[..., None]
    distances = np.maximum(np.sqrt(dot(offsets, offsets)), 1e-100)
    irradiance = sources.leds * sources.intensity(offsets, distances) / distances**2
    gains = irradiance * photodiode.effective_area_m2 * photodiode.cosines(-offsets, distances)
    return distances.ravel() / LIGHT_M_PER_S, gains.ravel()
