"""The channel that a point's keys describe."""

import numpy as np

from simulator.errors import InputError
from simulator.model.channel import Channel, lambertian_gain
from simulator.settings.point import Point

_LEAST_GAIN, _MOST_GAIN = 1e-15, 1e6


def build_channel(point: Point) -> Channel:
    keys = point.settings.channel
    if "channel" in point.data:
        taps = point.data["channel"].arrays
        channel = Channel(taps["time_s"], taps["gain"])
        _check_gain(channel.gain, "channel.impulse_response", "; channel.tap_scale multiplies its taps")
        return channel
    gain = keys.gain
    if keys.distance_m is not None:
        gain = lambertian_gain(
            keys.distance_m, keys.irradiance_deg, keys.incidence_deg, keys.half_power_angle_deg, keys.area_m2
        )
        _check_gain(gain, "channel.distance_m")
    return Channel(np.zeros(1), np.array([gain]))


def _check_gain(gain: float, source: str, advice: str = "") -> None:
    if not _LEAST_GAIN <= gain <= _MOST_GAIN:
        raise InputError(f"{source} gives a DC gain of {gain:g}, outside 1e-15 to 1e6{advice}")
