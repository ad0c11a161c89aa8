"""Gaussian tails, when the noise's variance changes from one OFDM symbol to the next.

Where clipping is rare, most symbols have none and a few have much. Within one symbol the distortion on a subcarrier is
still about Gaussian, so the whole is taken as Gaussian noise whose variance has a random factor G with mean 1. A
subcarrier then has the excess kurtosis 3·Var G. G is given the gamma distribution with that variance, because the tail
of the mixture then falls exponentially, as does the amount by which a Gaussian sample overshoots a distant limit.
"""

import math

import numpy as np

from simulator.arrays import Array

_STEPS = np.linspace(0, 1, 32)
_CALM = 0.03  # all factors below this are taken as one
_LEAST_KURTOSIS, _MOST_KURTOSIS = 1e-9, 1e9


def variance_factors(kurtosis: float) -> tuple[Array, Array]:
    """Values of G and their probabilities, for a mixture with this excess kurtosis. The far tail is included."""
    shape = 3 / min(max(kurtosis, _LEAST_KURTOSIS), _MOST_KURTOSIS)
    # The density of u = ln G is proportional to exp(shape·(u − eᵘ)). These limits take it down by about exp(−40).
    highest = math.log1p(9 / math.sqrt(shape) + 40 / shape)
    lowest = max(-9 / math.sqrt(shape) - 40 / shape, math.log(_CALM), highest - 12)
    u = lowest + (highest - lowest) * _STEPS
    factors = np.exp(u)
    log_step = math.log((highest - lowest) / (_STEPS.size - 1))
    log_peak = shape * math.log(shape) - shape - math.lgamma(shape) if shape < 1e4 else math.log(shape / math.tau) / 2
    chances = np.exp(log_step + log_peak + shape * (u - np.expm1(u)))
    # What is left over lies below the grid. It gets the factor that makes the mean 1.
    chances[0] = max(1 - chances[1:].sum(), 0)
    if chances[0] > 1e-6:
        factors[0] = max(1 - chances[1:] @ factors[1:], 0) / chances[0]
    return factors, chances
