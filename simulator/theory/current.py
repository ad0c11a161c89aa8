"""The mean and the mean square of the LED's current, which the electrical and the optical Eb/N0 are defined by."""

import dataclasses
import math

import numpy as np

from simulator.model.link import Link
from simulator.theory.moments import gaussian_moments


def current_moments(link: Link, power: float) -> tuple[float, float]:
    """E[x] in mA and E[x²] in mA² of the current x after bias, clipping and DAC, for a Gaussian waveform.

    `power` is the mean power of a data subcarrier, in mA². The LED's curve turns the current into light afterwards,
    and so plays no part.
    """
    driver = link.led if link.led.curve is None else dataclasses.replace(link.led, curve=None)
    sigma = max(math.sqrt(power * link.waveform.occupancy), 1e-150)
    mean, gain, distortion = gaussian_moments(driver.transfer, np.array([sigma]), np.array([float(driver.bias_ma)]))[0]
    return float(mean), float(mean**2 + (gain * sigma) ** 2 + distortion)
