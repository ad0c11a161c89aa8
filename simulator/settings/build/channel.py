"""The channel that a point's keys describe."""

import numpy as np

from simulator.errors import InputError
from simulator.model.channel import Channel, lambertian_gain
from simulator.settings.point import Point


def build_channel(point: Point) -> Channel:
    keys = point.settings.channel
    if "channel" in point.data:
        source, taps = "impulse_response", point.data["channel"].arrays
        channel = Channel(taps["time_s"], taps["gain"])
    else:
        geometry = (keys.irradiance_deg, keys.incidence_deg, keys.half_power_angle_deg, keys.area_m2)
        gain = keys.gain if keys.distance_m is None else lambertian_gain(keys.distance_m, *geometry)
        source, channel = "distance_m", Channel(np.zeros(1), np.array([gain]))
    if not 1e-15 <= channel.gain <= 1e6:
        raise InputError(f"channel.{source} gives a DC gain of {channel.gain:g}, outside 1e-15 to 1e6")
    return channel
