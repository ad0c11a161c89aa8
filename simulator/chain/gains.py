"""The receiver's gain, by least squares: g = Σ Z·X* / Σ |X|²."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.chain.layout import to_complex
from simulator.chain.scoring import Scorer

_SIGMAS = 5.0  # how far gains must scatter beyond their errors to count as different
_FLOAT32_ERROR = 1e-6  # the relative error that the sums have even without noise


def pooled_gain(scorer: Scorer, trust: Array) -> Array:
    """complex[1]: one gain for all subcarriers. `trust` is the inverse of each one's noise, up to a factor."""
    products = trust * to_complex(scorer.products).sum(axis=1)
    energies = trust * scorer.energies.sum(axis=1, dtype=float)
    return np.array([products.sum() / max(energies.sum(), 1e-300)])


def gain_by_subcarrier(scorer: Scorer, trust: Array, symbols: int) -> Array:
    """complex[subcarrier], or the pooled gain if the subcarriers' own do not differ from it beyond their errors.

    It is 1 where no gain can be told from 0, as when a plug-in hides the symbols until its method `equalised`.
    """
    pooled = pooled_gain(scorer, trust)
    energies = np.maximum(scorer.energies.sum(axis=1, dtype=float), 1e-300)
    gains = to_complex(scorer.products).sum(axis=1) / energies
    received = scorer.strengths.sum(axis=1, dtype=float) / energies
    error_variance = np.maximum(received - abs(gains) ** 2, _FLOAT32_ERROR * received + 1e-300) / symbols
    # Each term has the mean 1, and a variance of at most 2, if the gains are all alike.
    scatter = (abs(gains - pooled) ** 2 / error_variance).sum()
    if scatter > gains.size + _SIGMAS * math.sqrt(2 * gains.size):
        return gains
    is_resolved = abs(pooled[0]) ** 2 * (1 / error_variance).sum() > _SIGMAS**2
    return pooled if is_resolved else np.ones(1, complex)
