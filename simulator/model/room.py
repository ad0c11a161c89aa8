"""Lambertian LEDs on a ceiling, and a photodiode below that faces up. Only the lines of sight are counted.

All LEDs send the same waveform at the same time, so each is one path of the channel. For an LED at the height z above
the photodiode and the distance d from it, the angles of irradiance and of incidence are both arccos(z/d), and

    gain = (m + 1)·A·(z/d)^(m + 1) / (2πd²),    delay = d/c

within the field of view, and 0 outside it. See Komine and Nakagawa, IEEE Trans. Consumer Electronics 50(1), 2004.
"""

import math
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array
from simulator.limits import MIN_CHANNEL_GAIN
from simulator.model.channel import Channel, lambertian_gain

_LIGHT_M_PER_S = 299_792_458.0
_ROUNDING_DEG = 1e-9  # an LED on the very edge of the field of view is seen


@dataclass(frozen=True, eq=False)
class Room:
    """`leds_m` is [LED, (x, y, height above the photodiode)]. The field of view is an angle from the vertical."""

    leds_m: Array
    half_power_angle_deg: float
    area_m2: float
    field_of_view_deg: float

    def channel_at(self, x_m: float, y_m: float) -> Channel:
        """The paths to a photodiode at that place, in the order of their arrival.

        >>> room = Room(np.array([[0.0, 0.0, 2.0]]), half_power_angle_deg=60, area_m2=1e-4, field_of_view_deg=40)
        >>> [round(room.channel_at(x, 0).optical_gain * 1e6, 3) for x in (0, 1, 2)]
        [7.958, 5.093, 0.0]
        """
        paths = []
        for led_x, led_y, height in self.leds_m:
            aside = math.hypot(led_x - x_m, led_y - y_m)
            distance = math.hypot(aside, height)
            angle_deg = math.degrees(math.atan2(aside, height))
            gain = lambertian_gain(distance, angle_deg, angle_deg, self.half_power_angle_deg, self.area_m2)
            if angle_deg <= self.field_of_view_deg + _ROUNDING_DEG and gain >= MIN_CHANNEL_GAIN:
                paths.append((distance / _LIGHT_M_PER_S, gain))
        times_s, gains = np.reshape(sorted(paths), (-1, 2)).T
        return Channel(times_s, gains)
