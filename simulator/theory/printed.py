"""The clipping variance with φ as the paper prints it, exp(−t²/2)/(2π). It is wrong, and is here only to show that."""

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Array
from simulator.theory.bussgang import SndrModel


class PrintedPhiModel(SndrModel):
    """For the paper's link alone: DCO that fills the band, and an ideal LED with finite limits."""

    caveat = "the clipping variance uses φ as the paper prints it, with 1/(2π) in place of 1/√(2π)"

    def moments(self, power: Array, bias: Array) -> Array:
        moments, sigma, led = super().moments(power, bias), self.sigma(power), self.link.led
        alpha, beta = (led.i_min_ma - bias) / sigma, (led.i_max_ma - bias) / sigma
        phi_alpha, phi_beta = (np.exp(-t * t / 2) / (2 * np.pi) for t in (alpha, beta))
        gain, below, above = moments[:, 1], ndtr(alpha), ndtr(-beta)
        square = gain + alpha * phi_alpha - beta * phi_beta + alpha**2 * below + beta**2 * above
        mean = phi_alpha - phi_beta + alpha * below + beta * above
        moments[:, 2] = sigma**2 * np.maximum(square - mean**2 - gain**2, 0)
        return moments

    @property
    def has_ceiling(self) -> bool:
        return False
