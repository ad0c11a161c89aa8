"""The mean and the mean square of the LED's current, which the electrical and the optical Eb/N0 are defined by."""

import dataclasses
import math

import numpy as np
from scipy.special import ndtr

from simulator.model.link import Link

_REACH = 38.0  # standard deviations beyond which the density underflows


def current_moments(link: Link, power: float) -> tuple[float, float]:
    """E[x] in mA and E[x²] in mA² of the current x after bias, clipping and DAC, for a Gaussian waveform.

    `power` is the mean power of a data subcarrier, in mA². The LED's curve turns the current into light afterwards,
    and so plays no part.
    """
    led = dataclasses.replace(link.led, curve=None)
    sigma = math.sqrt(power * link.waveform.occupancy)
    lower_edge, offset, slope = led.transfer.T
    edges = np.clip((np.append(lower_edge, np.inf) - led.bias_ma) / max(sigma, 1e-150), -_REACH, _REACH)
    density = np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi)
    mass = np.diff(ndtr(edges))
    first = -np.diff(density)
    second = mass - np.diff(edges * density)
    value = offset + slope * led.bias_ma
    rise = slope * sigma
    mean = value @ mass + rise @ first
    square = value**2 @ mass + 2 * (value * rise) @ first + rise**2 @ second
    return float(mean), float(square)
