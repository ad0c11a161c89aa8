"""An error rate as a weighted sum of Gaussian tails.

Follow the noise outwards from the point that was sent. The cost of the decision changes only where a border between two
decisions is crossed. So the mean cost is that without noise, plus each border's change of cost times the chance of
ending up behind it. Every term is small where the rate is, so the sum keeps its digits far into the tail.

Distances are in standard deviations of the noise in one real dimension.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Array

SYMBOLS, BITS, SQUARED_ERROR = range(3)
"""What a decision costs: 1 if it is wrong, the number of wrong bits, and its squared distance from the sent point."""

_NEGLIGIBLE = 16.0  # terms below exp(−this) of the largest are left out
_BURST_DISTANCE = 5.0  # those are kept too that would count if a burst of noise brought the nearest border this close


_STEPS = np.linspace(0, 1, 32)
_CALM = 0.03  # all factors below this are taken as one
_LEAST_KURTOSIS, _MOST_KURTOSIS = 1e-9, 1e9


class ErrorTerms(NamedTuple):
    """The mean costs of a decision are `floor` + `weights` @ Q(`distances`)."""

    floor: Array  # [cost]: without noise
    weights: Array  # [cost, term]
    distances: Array  # [term]

    def costs(self) -> Array:
        """[cost]: the symbol error rate, the wrong bits of a symbol, and the mean squared error."""
        return np.maximum(self.floor + self.weights @ ndtr(-self.distances), 0)

    def merged(self, tolerance: float) -> "ErrorTerms":
        """Fewer terms: those whose distances h agree to about tolerance·(1 + h) become one."""
        cell = np.rint(np.log1p(self.distances) / tolerance)
        _, group, sizes = np.unique(cell, return_inverse=True, return_counts=True)
        weights = np.array([np.bincount(group, row) for row in self.weights])
        return ErrorTerms(self.floor, weights, np.bincount(group, self.distances) / sizes)


def decision_costs(points: Array, labels: Array, sent: Array, decided: Array) -> Array:
    """[cost, …] for indices of points."""
    miss = abs(points[sent] - points[decided])
    return np.array([sent != decided, np.bitwise_count(labels[sent] ^ labels[decided]), miss * miss])


def relevant_pairs(pmf: Array, squared_distance: Array) -> tuple[Array, ...]:
    """The indices of the sent points and borders whose terms count, from their distances as [sent point, border]."""
    softening = _BURST_DISTANCE**2 / max(squared_distance.min(initial=np.inf), _BURST_DISTANCE**2)
    log_size = np.log(pmf)[:, None] - softening / 2 * squared_distance
    return np.nonzero(log_size > log_size.max(initial=-np.inf) - _NEGLIGIBLE)


def variance_factors(kurtosis: float) -> tuple[Array, Array]:
    """Values of G and their probabilities, for noise in bursts with this excess kurtosis. The far tail is included.

    Where clipping is rare, most OFDM symbols have none and a few have much. Within one symbol the distortion on a
    subcarrier is still about Gaussian, so the whole is taken as Gaussian noise whose variance has a random factor G
    with mean 1. A subcarrier then has the excess kurtosis 3·Var G. G is given the gamma distribution with that
    variance, because the tail of the mixture then falls exponentially, as does the amount by which a Gaussian sample
    overshoots a distant limit.
    """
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
