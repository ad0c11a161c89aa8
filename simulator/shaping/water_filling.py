"""Water-filling for any menu of (SNDR, rate) offers.

Each subcarrier takes offers for as long as their extra rate per unit of extra power beats a common price. With a
Gaussian input's rates this is classical water-filling, and with a constellation's it is mercury/water-filling (Lozano,
Tulino and Verdú, IEEE Transactions on Information Theory 52(7), 2006).
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation

_LOG_PRICES = (-80.0, 40.0)  # ln of bit per unit of relative power; wide enough for any SNDR
_HALVINGS = 50


class Menu(NamedTuple):
    """Offers in ascending order of SNDR. The first is the idle subcarrier's, with an SNDR and a rate of 0."""

    sndr: Array  # [offer]: what it needs
    rate: Array  # [offer]: what it carries, in bit
    alphabet: Array  # [offer]: the index of its constellation
    alphabets: list[Constellation]

    def afforded(self, sndr: Array) -> Array:
        """The index of the last offer that each SNDR is enough for."""
        return np.searchsorted(self.sndr, sndr, "right") - 1


def concave_hull(menu: Menu) -> Menu:
    """Without the offers that a mixture of two others beats, so that each step up pays less than the one before."""
    sndr, rate = menu.sndr.tolist(), menu.rate.tolist()

    def bends_down(left: int, middle: int, right: int) -> bool:
        """Whether the first slope is above the second. Both are multiplied by both runs, to avoid dividing."""
        first = (rate[middle] - rate[left]) * (sndr[right] - sndr[middle])
        second = (rate[right] - rate[middle]) * (sndr[middle] - sndr[left])
        return first > second

    kept = [0]
    for offer in range(1, len(sndr)):
        while len(kept) > 1 and not bends_down(kept[-2], kept[-1], offer):
            kept.pop()
        kept.append(offer)
    return Menu(menu.sndr[kept], menu.rate[kept], menu.alphabet[kept], menu.alphabets)


def fill(hull: Menu, sndr: Array) -> Array:
    """Relative powers with mean 1, given each subcarrier's SNDR at the mean power."""
    minus_slopes = -np.diff(hull.rate) / np.diff(hull.sndr)  # negated, so that they ascend
    minus_inverse_sndr = -1 / sndr

    def powers_at(log_price: float) -> Array:
        """A step up is taken if its slope, times the subcarrier's SNDR, is above the price."""
        steps = minus_slopes.searchsorted(math.exp(log_price) * minus_inverse_sndr)
        return hull.sndr[steps] / sndr

    too_cheap, dear_enough = _LOG_PRICES
    for _ in range(_HALVINGS):
        middle = (too_cheap + dear_enough) / 2
        if powers_at(middle).sum() > sndr.size:
            too_cheap = middle
        else:
            dear_enough = middle
    powers = powers_at(dear_enough)
    # Equal subcarriers step up at the same price: as many of them do so as the power allows.
    extra = powers_at(too_cheap) - powers
    affordable = np.cumsum(extra) <= sndr.size - powers.sum()
    powers[affordable] += extra[affordable]
    return powers / powers.mean() if powers.any() else np.ones(sndr.size)
