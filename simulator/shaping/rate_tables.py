"""What a loaded subcarrier can choose from, and water-filling over those choices.

A rate table lists SNDRs, each with the rate that it buys and the constellation that carries it. Each subcarrier moves
up the table for as long as the extra rate per unit of extra power beats a common price. With a Gaussian input's rates
this is classical water-filling, and with a constellation's it is mercury/water-filling (Lozano, Tulino and Verdú, IEEE
Transactions on Information Theory 52(7), 2006).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simulator import progress
from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.constellation import constellation as named
from simulator.model.goal import Goal
from simulator.shaping.line_search import bisection
from simulator.shaping.optimise import shape_at, unit_constellation
from simulator.theory.information import rates

_DESIGNS_DB = np.arange(-20.0, 60.0)  # entropy loading designs one distribution for each of these SNDRs
_ENTRIES_A_DESIGN = 20
_OFFSETS_DB = np.arange(_ENTRIES_A_DESIGN) / _ENTRIES_A_DESIGN - 0.5  # of the entries from their design's SNDR
_SATURATED = 1e-5  # bit: with a rate this near the entropy, no higher SNDR is worth its power
_HIGHEST_BER = 0.1  # beyond it, errors to further neighbours matter
_LOG_PRICES = (-80.0, 40.0)  # ln of bit per unit of relative power; wide enough for any SNDR
_HALVINGS = 50


class RateTable(NamedTuple):
    """Entries in ascending order of SNDR. The first is the idle subcarrier's, with an SNDR and a rate of 0."""

    sndr: Array  # [entry]: what it needs
    rate: Array  # [entry]: what it carries, in bit
    alphabet: Array  # [entry]: the index of its constellation
    alphabets: list[Constellation]

    def entry_for(self, sndr: Array) -> Array:
        """The index of the last entry that each SNDR is enough for."""
        return np.searchsorted(self.sndr, sndr, "right") - 1


def _design(unit: Constellation, design_db: float, goal: Goal) -> Arrays:
    """The method's distribution for one SNDR, and its rate at each entry, from a parabola through three entries."""
    shaped = shape_at(unit, np.array([10 ** (design_db / 10)]), goal).constellation
    computed_db = _OFFSETS_DB[[0, _ENTRIES_A_DESIGN // 2, -1]]
    parabola = np.polyfit(computed_db, rates(shaped, 10 ** ((design_db + computed_db) / 10), goal.objective), 2)
    return {"pmf": shaped.pmf, "rates": np.polyval(parabola, _OFFSETS_DB)}


def entropy_table(constellation: Constellation, goal: Goal) -> RateTable:
    """The same points throughout, with the distribution that `goal.method` finds for each SNDR."""
    if "points" in goal.free:
        raise InputError('shaping.free: "points" cannot be combined with shaping.loading = "entropy"')
    unit = unit_constellation(constellation, goal)
    alphabets = []
    table_sndr: list[Array] = [np.zeros(1)]
    table_rates: list[Array] = [np.zeros(1)]
    with progress.search("designing a distribution for each SNDR", _DESIGNS_DB.size) as search:
        for design_db in _DESIGNS_DB:
            design = search.step(functools.partial(_design, unit, design_db, goal))
            alphabets.append(unit.with_pmf(design["pmf"]))
            table_sndr.append(10 ** ((design_db + _OFFSETS_DB) / 10))
            table_rates.append(design["rates"])
            if design_db > 0 and design["rates"][0] > alphabets[-1].entropy - _SATURATED:
                break
    alphabet_of = np.append(0, np.arange(len(alphabets)).repeat(_ENTRIES_A_DESIGN))
    return RateTable(np.concatenate(table_sndr), np.concatenate(table_rates), alphabet_of, alphabets)


def required_sndr(alphabet: Constellation, ber: float) -> float:
    """The SNDR at which a uniform constellation has this bit error rate, counting errors to nearest neighbours.

    BER = flips/(M·log2 M)·Q(d·√(SNDR/(2·E|X|²))), where d is the least distance, and `flips` counts the bits that
    differ over all ordered pairs of points at that distance (Proakis, Digital Communications, the union bound).
    """
    if not 0 < ber <= _HIGHEST_BER:
        raise InputError(f"shaping.target_ber = {ber:g} must be above 0 and at most {_HIGHEST_BER:g}")
    distances = abs(alphabet.points[:, None] - alphabet.points)
    nearest = distances[distances > 0].min()
    differing_bits = np.bitwise_count(alphabet.labels[:, None] ^ alphabet.labels)
    flips = differing_bits[distances < nearest * 1.001].sum()
    deviations = -ndtri(ber * alphabet.size * alphabet.bits / flips)  # the argument of Q
    return float(2 * (deviations / nearest) ** 2 * alphabet.power)


def alphabets_by_bits(constellation: Constellation, most_bits: int) -> list[Constellation]:
    """For 1, 2, 3, … bits: BPSK and the QAMs, or the PAMs if the scenario has a PAM of four levels or more.

    The scenario's own constellation stands for as many bits as it has.
    """
    family = "pam" if constellation.size > 2 and not constellation.points.imag.any() else "qam"
    alphabets = [named("bpsk"), *(named(f"{2**bits}-{family}") for bits in range(2, most_bits + 1))]
    return [constellation if alphabet.size == constellation.size else alphabet for alphabet in alphabets]


def bit_table(constellation: Constellation, goal: Goal) -> RateTable:
    """BPSK, and each uniform QAM up to the constellation's size, at the SNDR where it meets `goal.target_ber`."""
    alphabets = [named("bpsk"), *(named(f"{2**bits}-qam") for bits in range(2, constellation.bits + 1))]
    sndr = np.array([0.0, *(required_sndr(alphabet, goal.target_ber) for alphabet in alphabets)])
    bits = np.arange(sndr.size, dtype=float)
    return RateTable(sndr, bits, np.append(0, np.arange(len(alphabets))), alphabets)


def concave_hull(table: RateTable) -> RateTable:
    """Without the entries that a mixture of two others beats, so that each step up pays less than the one before."""
    sndr, rate = table.sndr.tolist(), table.rate.tolist()

    def bends_down(left: int, middle: int, right: int) -> bool:
        """Whether the first slope is above the second. Both are multiplied by both runs, to avoid dividing."""
        first = (rate[middle] - rate[left]) * (sndr[right] - sndr[middle])
        second = (rate[right] - rate[middle]) * (sndr[middle] - sndr[left])
        return first > second

    kept = [0]
    for entry in range(1, len(sndr)):
        while len(kept) > 1 and not bends_down(kept[-2], kept[-1], entry):
            kept.pop()
        kept.append(entry)
    return RateTable(table.sndr[kept], table.rate[kept], table.alphabet[kept], table.alphabets)


def fill(hull: RateTable, sndr: Array) -> Array:
    """Relative powers with mean 1, given each subcarrier's SNDR at the mean power."""
    minus_slopes = -np.diff(hull.rate) / np.diff(hull.sndr)  # negated, so that they ascend
    minus_inverse_sndr = -1 / sndr

    def powers_at(log_price: float) -> Array:
        """A step up is taken if its slope, times the subcarrier's SNDR, is above the price."""
        steps = minus_slopes.searchsorted(math.exp(log_price) * minus_inverse_sndr)
        return hull.sndr[steps] / sndr

    too_cheap, dear_enough = bisection(lambda price: powers_at(price).sum() > sndr.size, *_LOG_PRICES, _HALVINGS)
    powers = powers_at(dear_enough)
    # Equal subcarriers step up at the same price: as many of them do so as the power allows.
    extra = powers_at(too_cheap) - powers
    affordable = np.cumsum(extra) <= sndr.size - powers.sum()
    powers[affordable] += extra[affordable]
    return powers / powers.mean() if powers.any() else np.ones(sndr.size)
