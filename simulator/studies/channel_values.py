"""The quantities that describe a point's channel."""

import numpy as np

from simulator.arrays import Values
from simulator.model.link import Link
from simulator.settings.keys import Settings


def channel_values(settings: Settings, link: Link) -> Values:
    """Its gain, and in a room the places of the LEDs, which a coverage map marks."""
    keys = settings.channel
    values: Values = {"channel_gain": link.channel.optical_gain}
    if keys.height_m is not None:
        values["led_x_m"], values["led_y_m"] = np.array([place[:2] for place in keys.leds_m]).T
    if link.channel.optical_gain == 0 and settings.shaping.loading == "bits":
        values["loaded_bit_rate"] = 0.0
    return values
