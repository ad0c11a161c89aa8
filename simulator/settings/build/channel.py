"""The channel that a point's keys describe."""

from dataclasses import replace

import numpy as np

from simulator.errors import InputError
from simulator.limits import MAX_CHANNEL_GAIN, MIN_CHANNEL_GAIN
from simulator.model.channel import PAPER_GAIN, Channel, ChannelModel, lambertian_gain
from simulator.model.link import Link
from simulator.model.room import DarkChannel, Room
from simulator.settings.build.led import build_led
from simulator.settings.build.receiver import build_receiver
from simulator.settings.build.response import with_response
from simulator.settings.build.snr_list import from_measurement, from_snr_list
from simulator.settings.build.waveform import build_waveform
from simulator.settings.point import Point
from simulator.settings.sections.channel import ChannelKeys


def build_channel(point: Point) -> ChannelModel:
    keys = point.settings.channel
    paths = _paths(point)
    channel: ChannelModel = paths
    if keys.is_whole_link:
        channel = (from_measurement if keys.names_measurement else from_snr_list)(point, _link(point, paths))
    elif keys.frequency_response is not None and isinstance(paths, Channel):
        channel = with_response(point, _link(point, paths), paths)
        _check_gain(channel.gain, "channel.frequency_response", '; see channel.response_level = "normalised"')
    return replace(channel, ambient_mw=keys.ambient_mw) if keys.ambient_mw else channel


def _link(point: Point, paths: ChannelModel) -> Link:
    """The link before anything measured is put into it, which gives the subcarriers, the noise and the drive."""
    return Link(build_waveform(point), build_led(point), paths, build_receiver(point))


def _paths(point: Point) -> Channel | DarkChannel:
    keys = point.settings.channel
    if keys.impulse_response is not None:
        taps = point.data["channel"].arrays
        channel = Channel(taps["time_s"], taps["gain"])
        _check_gain(channel.gain, "channel.impulse_response", "; channel.tap_scale multiplies its taps")
        return channel
    if keys.height_m is not None:
        in_room = _room(keys, keys.height_m).channel_at(keys.x_m, keys.y_m)
        _check_gain(in_room.gain, "channel.height_m")
        return in_room
    gain = keys.gain or PAPER_GAIN
    if keys.distance_m is not None:
        gain = lambertian_gain(
            keys.distance_m, keys.irradiance_deg, keys.incidence_deg, keys.half_power_angle_deg, keys.area_m2
        )
        _check_gain(gain, "channel.distance_m")
    return Channel(np.zeros(1), np.array([gain]))


def _room(keys: ChannelKeys, height_m: float) -> Room:
    leds = np.array([(*place, height_m)[:3] for place in keys.leds_m])
    if (lowest := leds[:, 2].min()) < 1e-6:
        raise InputError(f"channel.leds_m has the height {lowest:g}, but every LED must be above the photodiode")
    return Room(leds, keys.half_power_angle_deg, keys.area_m2, keys.field_of_view_deg)


def _check_gain(gain: float, source: str, advice: str = "") -> None:
    if not MIN_CHANNEL_GAIN <= gain <= MAX_CHANNEL_GAIN:
        raise InputError(f"{source} gives a DC gain of {gain:g}, outside 1e-15 to 1e6{advice}")
