"""A room with its lamps, and the channel to a photodiode in it. All LEDs send the same waveform at the same time."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from simulator.arrays import Array
from simulator.limits import MIN_CHANNEL_GAIN
from simulator.model.channel import Channel
from simulator.room.dispersion import on_time_grid
from simulator.room.optics import Lamps, Photodiode, Vector, lines_of_sight
from simulator.room.surfaces import Surfaces

if TYPE_CHECKING:
    from simulator.room.reflections import Reflections


@dataclass(frozen=True)
class Room:
    """Without `surfaces`, only lines of sight count. With them, so do `bounces` reflections, or all if that is None.

    Equal rooms share one solution for their reflections, so each further photodiode takes about a millisecond.

    >>> lamps = Lamps(places_m=((0, 0, 3),), axes=((0, 0, -1),), half_power_angle_deg=60)
    >>> room = Room(lamps, Surfaces(size_m=(5, 5, 3), reflectivities=(0.8, 0.8, 0.8, 0.8, 0.3, 0.8), patch_m=0.5))
    >>> photodiode = Photodiode((-2, -1.5, 0), area_m2=1e-4, field_of_view_deg=85)
    >>> [round(room.channel(photodiode, line_of_sight).optical_gain * 1e6, 2) for line_of_sight in (True, False)]
    [2.96, 1.73]
    """

    lamps: Lamps
    surfaces: Surfaces | None = None
    bounces: int | None = None

    @property
    def reflections(self) -> "Reflections | None":
        if self.surfaces is None or self.bounces == 0:
            return None
        return _solved(self.surfaces, self.lamps, self.bounces)

    def direct_paths(self, photodiode: Photodiode) -> tuple[Array, Array]:
        """The delays in s and the gains of the LEDs in view. The many of a grid are gathered into fewer paths."""
        times_s, gains = lines_of_sight(self.lamps.leds, photodiode)
        is_seen = gains >= MIN_CHANNEL_GAIN
        times_s, gains = times_s[is_seen], gains[is_seen]
        if self.lamps.grid == (1, 1) or not gains.size:
            return times_s, gains
        step_s, gains = on_time_grid(times_s, gains)
        steps = np.flatnonzero(gains)
        return times_s.min() + steps * step_s, gains[steps]

    def channel(self, photodiode: Photodiode, line_of_sight: bool = True) -> Channel:
        """The paths in the order of their arrival. Without `line_of_sight`, the reflected ones are left as they are."""
        paths = [self.direct_paths(photodiode) if line_of_sight else (np.empty(0), np.empty(0))]
        if reflections := self.reflections:
            times_s, gains = reflections.paths(photodiode)
            if gains.sum() >= MIN_CHANNEL_GAIN:
                paths.append((times_s, gains))
        times_s, gains = np.hstack(paths)
        order = np.argsort(times_s, kind="stable")
        return Channel(times_s[order], gains[order])

    def irradiance(self, place_m: Vector) -> float:
        """The W/m² that fall on a level surface from above, for each W that one LED sends."""
        meter = Photodiode(place_m)
        _, direct = lines_of_sight(self.lamps.leds, meter)
        reflections = self.reflections
        return float(direct.sum()) + (reflections.gain(meter) if reflections else 0.0)


@functools.lru_cache(maxsize=32)
def _solved(surfaces: Surfaces, lamps: Lamps, bounces: int | None) -> "Reflections":
    from simulator.room.reflections import Reflections  # SciPy's sparse matrices are slow to import

    return Reflections(surfaces, lamps, bounces)


@dataclass(frozen=True)
class Placement:
    """A photodiode in a room."""

    room: Room
    photodiode: Photodiode

    @functools.cached_property
    def channel(self) -> Channel:
        return self.room.channel(self.photodiode)

    @functools.cached_property
    def irradiance(self) -> float:
        return self.room.irradiance(self.photodiode.place_m)
