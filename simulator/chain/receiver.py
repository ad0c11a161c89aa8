"""The receiver's gain, by least squares: g = Σ Z·X* / Σ |X|²."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.layout import to_complex
from simulator.chain.stages.scoring import Scorer
from simulator.model.link import Link
from simulator.model.signal import Signal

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


# Neighbouring subcarriers that are so alike that the receiver may measure one noise variance for them.
#
# A variance needs a few thousand values. In a long OFDM symbol, neighbours supply them in place of more symbols.

_SHORT_SYMBOL = 2048  # samples; up to this length, each subcarrier is measured by itself in little time
_LEAST_GROUPS = 32  # across the band, so that they follow the distortion's spectrum
_MOST_SPREAD = 0.015  # rms, of ln(signal over noise) within the groups; it costs the rate under 2e-4 bit


def mean_by_group(values: Array, group_of: Array) -> Array:
    """Each value replaced by the mean of its group. Groups are numbered from 0 without a gap."""
    return (np.bincount(group_of, values) / np.bincount(group_of))[group_of]


def _runs(family_of: Array, size: int) -> Array:
    """The group of each subcarrier, when each family is cut into runs of that size."""
    group_of = np.empty(family_of.size, np.int64)
    groups = 0
    for family in np.unique(family_of):
        members = np.flatnonzero(family_of == family)
        group_of[members] = groups + np.arange(members.size) // size
        groups = group_of[members[-1]] + 1
    return group_of


def alike_neighbours(link: Link, signal: Signal, families: Array | int) -> tuple[Array, int]:
    """The group of each active subcarrier, and the size of the groups. `families` is that of the `Modem`."""
    log_strength = 2 * np.log((abs(link.response) * signal.scales)[signal.active] + 1e-30)
    family_of = np.broadcast_to(families, log_strength.shape)
    size = min(link.waveform.body_samples // _SHORT_SYMBOL, log_strength.size // _LEAST_GROUPS)
    while size > 1:
        group_of = _runs(family_of, size)
        if np.std(log_strength - mean_by_group(log_strength, group_of)) <= _MOST_SPREAD:
            return group_of, size
        size //= 2
    return np.arange(log_strength.size), 1
