"""Mutual information (MI) and its bit-metric form (GMI), for constellations in circular AWGN.

`quadrature.py` has the formulas. Where the two axes are independent, `separable.py` gives the same numbers much sooner.
"""

import functools
from typing import NamedTuple, get_args

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.model.goal import RateName
from simulator.model.signal import Signal
from simulator.theory.quadrature import Quadrature, Rate
from simulator.theory.separable import SeparableQuadrature

OBJECTIVES = get_args(RateName)
RESULT_BAND_DB = 0.02
"""In a result, subcarriers this close in SNDR share one quadrature."""


class Bands(NamedTuple):
    """Subcarriers, sorted into bands of similar SNDR."""

    band_of: Array  # [subcarrier]
    averaging: Array  # [subcarrier, band]: `values @ averaging` is the mean over each band

    @property
    def shares(self) -> Array:
        """[band]: its share of the subcarriers."""
        return np.bincount(self.band_of) / self.band_of.size


def bands(sndr: Array, width_db: float) -> Bands:
    """Sort subcarriers into bands that are `width_db` wide, so that each band needs only one quadrature.

    MI is concave in the SNDR, so taking a band at its mean errs upwards, by at most 0.01·width_db² bit.
    """
    if sndr.size == 1 or sndr.min() == sndr.max():
        return Bands(np.zeros(sndr.size, np.int64), np.full((sndr.size, 1), 1 / sndr.size))
    _, band_of, counts = np.unique(np.floor(10 * np.log10(sndr) / width_db), return_inverse=True, return_counts=True)
    return Bands(band_of, (band_of[:, None] == np.arange(counts.size)) / counts)


@functools.lru_cache(maxsize=8)
def _quickest_quadrature(constellation: Constellation, objective: str) -> Quadrature | SeparableQuadrature:
    """It is kept, because one prediction asks about the same constellation several times."""
    separable = SeparableQuadrature.of(constellation.points, constellation.labels, objective)
    if separable is not None and separable.takes(constellation.pmf):
        return separable
    return Quadrature(constellation.points, constellation.labels, objective)


def unclipped_rate(constellation: Constellation, sndr: Array, objective: str) -> Rate:
    """The rate at each SNDR and its gradients. GMI can be negative."""
    quadrature = _quickest_quadrature(constellation, objective)
    return quadrature(constellation.pmf, sndr / constellation.power, np.ones(sndr.size))


def rates(constellation: Constellation, sndr: Array, objective: str = "mi") -> Array:
    """The rate in bit at each SNDR, which is E|X|² over the noise variance. It lies between 0 and H(X)."""
    each = unclipped_rate(constellation, sndr, objective).each
    return np.minimum(np.maximum(each, 0), constellation.entropy)


def subcarrier_rates(signal: Signal, sndr: Array, objective: str = "mi") -> Array:
    """Two rows: each subcarrier's rate in bit, and the size of its derivative by ln SNDR.

    Shaping makes a label's bits dependent, so the GMI of a weak subcarrier can be negative.
    """
    result = np.zeros((2, sndr.size))
    lowest = 0.0 if objective == "mi" else -np.inf
    if len(signal.alphabets) == 1 and sndr[0] > 0 and not np.count_nonzero(sndr - sndr[0]):
        # All subcarriers are alike. Sorting them into bands would take longer than the one quadrature.
        rate = unclipped_rate(signal.alphabets[0], sndr[:1], objective)
        result[0] = min(max(rate.value, lowest), signal.alphabets[0].entropy)
        result[1] = abs(rate.by_log_snr[0])
        return result
    for index, alphabet in enumerate(signal.alphabets):
        carrying = (signal.choice == index) & (sndr > 0)
        own_sndr = sndr[carrying]
        if own_sndr.size:
            band_of, averaging = bands(own_sndr, RESULT_BAND_DB)
            rate = unclipped_rate(alphabet, own_sndr @ averaging, objective)
            result[0, carrying] = np.minimum(np.maximum(rate.each, lowest), alphabet.entropy)[band_of]
            result[1, carrying] = abs(rate.by_log_snr)[band_of]
    return result
