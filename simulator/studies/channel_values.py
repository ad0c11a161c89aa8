"""The quantities that describe a point's channel, and the light at the photodiode in a room."""

import math

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.settings.point import Point
from simulator.units import decibels


def _mean_sndr_db(link: Link, signal: Signal, sndr: Array) -> float:
    """The mean in dB over the subcarriers in use, as the bench takes it."""
    sndr = sndr[signal.active]
    if link.channel.optical_gain == 0 or not sndr.all():
        return -math.inf
    return 10 * float(np.log10(sndr).sum()) / sndr.size


def reception(point: Point, link: Link, signal: Signal, values: Values, suffix: str) -> Values:
    """The link's SNDR and the light in a room, from those of the `values` that end in "_analytic" or "_simulated"."""
    found = Values()
    if (sndr := values.get(f"subcarrier_sndr{suffix}")) is not None:
        found[f"sndr_db{suffix}"] = _mean_sndr_db(link, signal, sndr)
    if point.placement and (sent_mw := values.get(f"optical_power{suffix}")) is not None:
        received_mw = sent_mw * point.placement.channel.optical_gain
        found[f"received_power{suffix}"] = received_mw
        found[f"received_power_dbm{suffix}"] = decibels(received_mw)
        found[f"illuminance{suffix}"] = (
            sent_mw / 1000 * point.settings.channel.lumens_per_w * point.placement.irradiance
        )
    return found


def channel_values(point: Point, link: Link) -> Values:
    """Its gain. In a room also its dispersion, and the places of the lamps, which a map marks."""
    values: Values = {"channel_gain": link.channel.optical_gain}
    if point.placement is None:
        return values
    from simulator.room.dispersion import bandwidth_hz, delay_spread_s, impulse_response

    room, paths = point.placement.room, point.placement.channel
    times_s, gains = impulse_response(paths)
    values["led_x_m"], values["led_y_m"], _ = np.transpose(room.lamps.places_m)
    values["delay_spread"] = 1e9 * delay_spread_s(paths.times_s, paths.gains)
    values["delay_spread_h2"] = 1e9 * delay_spread_s(times_s, gains**2)
    values["channel_bandwidth"] = bandwidth_hz(paths)
    if room.surfaces is not None:
        values["line_of_sight_gain"] = float(room.direct_paths(point.placement.photodiode)[1].sum())
        values["time_ns"], values["impulse_response"] = (1e9 * times_s).round(6), gains
    return values
