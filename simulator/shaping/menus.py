"""What a loaded subcarrier can choose from: the rate that each SNDR buys, and the constellation that carries it."""

import functools

import numpy as np
from scipy.special import ndtri

from simulator import progress
from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.constellation import constellation as named
from simulator.model.goal import Goal
from simulator.shaping.methods import shape_at, unit_constellation
from simulator.shaping.water_filling import Menu
from simulator.theory.information import rates

_DESIGNS_DB = np.arange(-20.0, 60.0)  # entropy loading designs one distribution for each of these SNDRs
_OFFERS_A_DESIGN = 20
_OFFSETS_DB = np.arange(_OFFERS_A_DESIGN) / _OFFERS_A_DESIGN - 0.5  # of the offers from their design's SNDR
_SATURATED = 1e-5  # bit: with a rate this near the entropy, no higher SNDR is worth its power
_HIGHEST_BER = 0.1  # beyond it, errors to further neighbours matter


def _design(unit: Constellation, design_db: float, goal: Goal) -> Arrays:
    """The method's distribution for one SNDR, and its rate at each offer, from a parabola through three of them."""
    shaped = shape_at(unit, np.array([10 ** (design_db / 10)]), goal).constellation
    computed_db = _OFFSETS_DB[[0, _OFFERS_A_DESIGN // 2, -1]]
    parabola = np.polyfit(computed_db, rates(shaped, 10 ** ((design_db + computed_db) / 10), goal.objective), 2)
    return {"pmf": shaped.pmf, "rates": np.polyval(parabola, _OFFSETS_DB)}


def entropy_menu(constellation: Constellation, goal: Goal) -> Menu:
    """The same points throughout, with the distribution that `goal.method` finds for each SNDR."""
    if "points" in goal.free:
        raise InputError('shaping.free: "points" cannot be combined with shaping.loading = "entropy"')
    unit = unit_constellation(constellation, goal)
    alphabets = []
    offered_sndr: list[Array] = [np.zeros(1)]
    offered_rates: list[Array] = [np.zeros(1)]
    with progress.search("designing a distribution for each SNDR", _DESIGNS_DB.size) as search:
        for design_db in _DESIGNS_DB:
            design = search.step(functools.partial(_design, unit, design_db, goal))
            alphabets.append(unit.with_pmf(design["pmf"]))
            offered_sndr.append(10 ** ((design_db + _OFFSETS_DB) / 10))
            offered_rates.append(design["rates"])
            if design_db > 0 and design["rates"][0] > alphabets[-1].entropy - _SATURATED:
                break
    alphabet_of = np.append(0, np.arange(len(alphabets)).repeat(_OFFERS_A_DESIGN))
    return Menu(np.concatenate(offered_sndr), np.concatenate(offered_rates), alphabet_of, alphabets)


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


def bit_menu(constellation: Constellation, goal: Goal) -> Menu:
    """BPSK, and each uniform QAM up to the constellation's size, at the SNDR where it meets `goal.target_ber`."""
    alphabets = [named("bpsk"), *(named(f"{2**bits}-qam") for bits in range(2, constellation.bits + 1))]
    sndr = np.array([0.0, *(required_sndr(alphabet, goal.target_ber) for alphabet in alphabets)])
    bits = np.arange(sndr.size, dtype=float)
    return Menu(sndr, bits, np.append(0, np.arange(len(alphabets))), alphabets)
