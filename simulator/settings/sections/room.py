"""The room that the keys of the table `channel` describe, and the photodiode in it."""

import functools
import math
from typing import TYPE_CHECKING

from simulator.errors import InputError
from simulator.limits import MAX_LAMP_LEDS, MAX_ROOM_PATCHES, MAX_ROOM_RAYS, MAX_ROOM_RESPONSE_S, MAX_ROOM_WORK
from simulator.room.optics import Lamps, Photodiode, direction
from simulator.room.room import Placement, Room
from simulator.room.surfaces import Surfaces, default_patch_m

if TYPE_CHECKING:
    from simulator.settings.sections.channel import ChannelKeys

_DESK_M = 0.85
_DIGITS = 12  # of a length in m; rounding to them lets equal rooms share their solution
_ROUNDING_M = 1e-9
_LEAST_DISTANCE_M = 1e-6
_LEAST_VIEW_DEG = 0.01


def build_placement(keys: "ChannelKeys") -> Placement:
    """Everything is checked before the reflections are solved."""
    if keys.field_of_view_deg < _LEAST_VIEW_DEG and (keys.room_m or keys.concentrator_index):
        raise InputError(f"channel.field_of_view_deg = {keys.field_of_view_deg:g}: expected at least {_LEAST_VIEW_DEG}")
    z_m, height_m = _heights(keys)
    lamps = _lamps(keys, z_m, height_m)
    photodiode = Photodiode(
        (keys.x_m, keys.y_m, z_m),
        direction(keys.tilt_deg, keys.azimuth_deg),
        keys.area_m2,
        keys.field_of_view_deg,
        keys.filter_transmission,
        keys.concentrator_index,
    )
    if keys.room_m is None:
        return Placement(_shared(Room(lamps)), photodiode)
    _check_photodiode(photodiode, lamps, keys.room_m)
    walls = keys.wall_reflectivity * (4 // len(keys.wall_reflectivity))
    reflectivities = (*walls, keys.floor_reflectivity, keys.ceiling_reflectivity)
    surfaces = Surfaces(keys.room_m, reflectivities, keys.patch_m or default_patch_m(keys.room_m))
    return Placement(_shared(Room(lamps, surfaces, keys.bounces)), photodiode)


@functools.lru_cache(maxsize=32)
def _shared(room: Room) -> Room:
    """The first of equal rooms, so that the places of a map check it once and share what is derived from it."""
    if room.surfaces is not None:
        _check_lamps(room.lamps, room.surfaces)
        if room.bounces != 0:
            _check_size(room.lamps, room.surfaces, room.bounces)
    return room


def _heights(keys: "ChannelKeys") -> tuple[float, float]:
    """The photodiode's height above the floor, and the LEDs' usual height above the photodiode."""
    if keys.room_m is None:
        return 0.0, keys.height_m or 0.0
    ceiling_m = keys.room_m[2]
    if keys.z_m is None and keys.height_m is not None:
        if keys.height_m > ceiling_m:
            raise InputError(
                f"channel.height_m = {keys.height_m:g} puts the photodiode below the floor, since channel.room_m is "
                f"{ceiling_m:g} m high"
            )
        return ceiling_m - keys.height_m, keys.height_m
    z_m = _DESK_M if keys.z_m is None else keys.z_m
    if z_m > ceiling_m:
        raise InputError(f"channel.z_m = {z_m:g} is above the ceiling, since channel.room_m is {ceiling_m:g} m high")
    return z_m, keys.height_m or ceiling_m - z_m


def _for_each_lamp(keys: "ChannelKeys", name: str) -> tuple[float, ...]:
    values: tuple[float, ...] = getattr(keys, name)
    lamps = len(keys.leds_m)
    if len(values) not in (1, lamps):
        raise InputError(f"channel.{name} has {len(values)} values; give one, or one for each of the {lamps} in leds_m")
    return values * (lamps // len(values))


def _lamps(keys: "ChannelKeys", z_m: float, height_m: float) -> Lamps:
    places = [(*place, height_m)[:3] for place in keys.leds_m]
    lowest = min(height for _, _, height in places)
    if keys.room_m is None and lowest < _LEAST_DISTANCE_M:
        raise InputError(f"channel.leds_m has the height {lowest:g}, but every LED must be above the photodiode")
    grid = keys.lamp_leds * (2 // len(keys.lamp_leds))
    if (leds := math.prod(grid) * len(places)) > MAX_LAMP_LEDS:
        raise InputError(f"channel.lamp_leds gives the lamps {leds} LEDs in all, above the limit of {MAX_LAMP_LEDS}")
    aims = zip(_for_each_lamp(keys, "led_tilt_deg"), _for_each_lamp(keys, "led_azimuth_deg"), strict=True)
    axes = tuple((x, y, -z) for x, y, z in (direction(*aim) for aim in aims))  # an LED leans from straight down
    places_m = tuple((x, y, round(z_m + height, _DIGITS)) for x, y, height in places)
    return Lamps(places_m, axes, keys.half_power_angle_deg, grid, keys.lamp_pitch_m)


def _check_photodiode(photodiode: Photodiode, lamps: Lamps, size_m: tuple[float, ...]) -> None:
    for axis, place, side in zip("xy", photodiode.place_m, size_m, strict=False):
        if abs(place) > side / 2 + _ROUNDING_M:
            raise InputError(
                f"channel.{axis}_m = {place:g} is outside the room: channel.room_m is centred on 0, so {axis} runs "
                f"from {-side / 2:g} to {side / 2:g}"
            )
    if any(math.dist(place, photodiode.place_m) < _LEAST_DISTANCE_M for place in lamps.places_m):
        raise InputError("channel.x_m, y_m and z_m put the photodiode at the very place of one of channel.leds_m")


def _check_lamps(lamps: Lamps, surfaces: Surfaces) -> None:
    reaches = [*((leds - 1) * lamps.pitch_m / 2 for leds in lamps.grid), 0.0]
    for place in lamps.places_m:
        for axis, middle, reach, (low, high) in zip("xyz", place, reaches, surfaces.planes.reshape(3, 2), strict=True):
            if not low - _ROUNDING_M <= middle - reach <= middle + reach <= high + _ROUNDING_M:
                where = f"{middle:g} ± {reach:g} with channel.lamp_leds" if reach else f"{middle:g}"
                hint = "; channel.height_m and an LED's own height count from the photodiode" if axis == "z" else ""
                raise InputError(
                    f"channel.leds_m has a lamp at {axis} = {where}, outside the room: in channel.room_m, {axis} runs "
                    f"from {low:g} to {high:g}{hint}"
                )


def _check_size(lamps: Lamps, surfaces: Surfaces, bounces: int | None) -> None:
    from simulator.room.reflections import duration_s, rays_of_a_photodiode, work

    size = " × ".join(f"{side:g}" for side in surfaces.size_m)
    too_large = f"channel.room_m = {size} m is too large to solve with channel.patch_m = {surfaces.patch_m:.3g}"
    if surfaces.patches > MAX_ROOM_PATCHES:
        raise InputError(
            f"{too_large}: it has {surfaces.patches} patches, above the limit of {MAX_ROOM_PATCHES}; check that it is "
            "in m, raise channel.patch_m, or set channel.bounces = 0 for the lines of sight alone"
        )
    if (lasts_s := duration_s(surfaces, bounces)) > MAX_ROOM_RESPONSE_S:
        raise InputError(
            f"channel.room_m = {size} m is too large to solve, as its light lasts for {lasts_s * 1e6:.3g} µs, above "
            f"the limit of {MAX_ROOM_RESPONSE_S * 1e6:g} µs; check that it is in m, or lower channel.wall_reflectivity "
            "or channel.bounces"
        )
    if work(surfaces, bounces) > MAX_ROOM_WORK:
        raise InputError(
            f"{too_large}, as its light lasts so long at a mean reflectivity of {surfaces.mean_reflectivity:.4g}; "
            "lower channel.wall_reflectivity or channel.bounces, or raise channel.patch_m"
        )
    sources = lamps.sources(surfaces.patch_m).places.shape[1]
    if sources * rays_of_a_photodiode(surfaces) > MAX_ROOM_RAYS:
        raise InputError(
            f"{too_large}, as channel.leds_m and channel.lamp_leds light it from {sources} points; use fewer lamps, "
            "or raise channel.patch_m"
        )
