"""The clipping variance with φ as the paper prints it, exp(−t²/2)/(2π). It is wrong, and is here only to show that."""

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Array
from simulator.theory.bussgang import SndrModel
from simulator.theory.moments import GAIN, VARIANCE


def _printed_phi(t: Array) -> Array:
    return np.exp(-t * t / 2) / (2 * np.pi)


class PrintedPhiModel(SndrModel):
    """For the paper's link alone: DCO that fills the band, and an ideal LED with finite limits."""

    caveat = "the clipping variance uses φ as the paper prints it, with 1/(2π) in place of 1/√(2π)"

    def moments(self, power: Array, bias: Array) -> Array:
        """σ²clip = σ²·(E[c²] − E[c]² − R²), where c is a standard normal variable clipped to [α, β]."""
        moments = super().moments(power, bias)
        sigma = self.sigma(power)
        alpha = (self.link.led.i_min_ma - bias) / sigma
        beta = (self.link.led.i_max_ma - bias) / sigma
        below, above = ndtr(alpha), ndtr(-beta)
        gain = moments[:, GAIN]
        mean = _printed_phi(alpha) - _printed_phi(beta) + alpha * below + beta * above
        square = gain + alpha * _printed_phi(alpha) - beta * _printed_phi(beta) + alpha**2 * below + beta**2 * above
        moments[:, VARIANCE] = sigma**2 * np.maximum(square - mean**2 - gain**2, 0)
        return moments

    @property
    def has_ceiling(self) -> bool:
        return False
