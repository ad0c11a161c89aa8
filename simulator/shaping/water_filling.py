"""Water-filling for any menu of (SNDR, rate) offers.

Each subcarrier takes offers while their rate per unit of power beats a common price.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation


class Menu(NamedTuple):
    """Offers in ascending order, from the idle (0, 0) on, each with the index of its constellation."""

    sndr: Array
    rate: Array
    alphabet: Array
    alphabets: list[Constellation]


def concave(menu: Menu) -> Menu:
    """Without the offers that a mixture of two others beats."""
    kept = [0]
    for i in range(1, menu.sndr.size):
        while len(kept) > 1:
            a, b = kept[-2:]
            if (menu.rate[b] - menu.rate[a]) * (menu.sndr[i] - menu.sndr[b]) > (menu.rate[i] - menu.rate[b]) * (
                menu.sndr[b] - menu.sndr[a]
            ):
                break
            kept.pop()
        kept.append(i)
    return Menu(menu.sndr[kept], menu.rate[kept], menu.alphabet[kept], menu.alphabets)


def fill(hull: Menu, sndr: Array) -> Array:
    """Relative powers with mean 1, given each subcarrier's SNDR at the mean power."""
    cost = -np.diff(hull.rate) / np.diff(hull.sndr)
    low, high = -80.0, 40.0
    for _ in range(50):
        price = (low + high) / 2
        spent = (hull.sndr[np.searchsorted(cost, -math.exp(price) / sndr)] / sndr).mean()
        low, high = (price, high) if spent > 1 else (low, price)
    level, next_level = (np.searchsorted(cost, -math.exp(price) / sndr) for price in (high, low))
    # Equal subcarriers change level at the same price: as many of them step up as the power allows.
    extra = (hull.sndr[next_level] - hull.sndr[level]) / sndr
    powers = hull.sndr[level] / sndr
    powers += extra * (np.cumsum(extra) <= sndr.size - powers.sum())
    return powers / powers.mean() if powers.any() else np.ones(sndr.size)
