"""Error rates in closed form, which the chain must meet."""

import math

import numpy as np
from scipy import special


def qam_ber(points: int, ebn0_db: float) -> float:
    """The bit error rate of Gray-labelled 4- or 16-QAM in Gaussian noise."""
    ebn0 = 10 ** (ebn0_db / 10)
    if points == 4:
        return float(special.ndtr(-math.sqrt(2 * ebn0)))
    return float(special.ndtr(-np.array([1, 3, 5]) * math.sqrt(0.8 * ebn0)) @ [3, 2, -1] / 4)
