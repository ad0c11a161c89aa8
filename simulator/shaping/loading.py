"""A distribution, or a QAM order, and a power for each subcarrier, under the distortion that they all share.

Both kinds of loading pour a total power over a menu of (SNDR, rate) offers. That changes the spectrum and so the
distortion, and the two are iterated. An outer search sets the total power. The result is a local optimum.
"""

import math

import numpy as np
from scipy.special import ndtri

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.families import constellation as named
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.shaping.drive import Drive, maximise
from simulator.shaping.goal import Goal
from simulator.shaping.methods import shape_at, unit_constellation
from simulator.shaping.water_filling import Menu, concave, fill
from simulator.theory.bussgang import SndrModel
from simulator.theory.information import rates

_LOWEST_DB, _DESIGN_STEP_DB, _OFFERS_A_STEP = -20.0, 1.0, 20
_HIGHEST_BER = 0.1  # beyond it, errors to further neighbours matter


def _entropy_menu(constellation: Constellation, goal: Goal) -> Menu:
    if "points" in goal.free:
        raise InputError('shaping.free: "points" cannot be combined with shaping.loading = "entropy"')
    unit, alphabets = unit_constellation(constellation, goal), []
    sndrs: list[Array] = [np.zeros(1)]
    values: list[Array] = [np.zeros(1)]
    around = (np.arange(_OFFERS_A_STEP) / _OFFERS_A_STEP - 0.5) * _DESIGN_STEP_DB
    for centre_db in np.arange(_LOWEST_DB, 60, _DESIGN_STEP_DB):
        alphabets.append(shape_at(unit, np.array([10 ** (centre_db / 10)]), goal)[0])
        ends_db = centre_db + around[[0, _OFFERS_A_STEP // 2, -1]]
        parabola = np.polyfit(ends_db - centre_db, rates(alphabets[-1], 10 ** (ends_db / 10), goal.objective), 2)
        sndrs.append(10 ** ((centre_db + around) / 10))
        values.append(np.polyval(parabola, around))
        if values[-1][0] > alphabets[-1].entropy - 1e-5 and centre_db > 0:
            break
    index = np.append(0, np.arange(len(alphabets)).repeat(_OFFERS_A_STEP))
    return Menu(np.concatenate(sndrs), np.concatenate(values), index, alphabets)


def required_sndr(alphabet: Constellation, ber: float) -> float:
    """The SNDR at which a uniform constellation has this BER, counting errors to nearest neighbours."""
    if not 0 < ber <= _HIGHEST_BER:
        raise InputError(f"shaping.target_ber = {ber:g} must be above 0 and at most {_HIGHEST_BER:g}")
    distances = abs(alphabet.points[:, None] - alphabet.points)
    nearest = distances[distances > 0].min()
    flips = np.bitwise_count(alphabet.labels[:, None] ^ alphabet.labels)[distances < nearest * 1.001].sum()
    return float(2 * (ndtri(ber * alphabet.size * alphabet.bits / flips) / nearest) ** 2 * alphabet.power)


def _bit_menu(constellation: Constellation, goal: Goal) -> Menu:
    alphabets = [named("bpsk"), *(named(f"{1 << bits}-qam") for bits in range(2, constellation.bits + 1))]
    sndr = [0.0, *(required_sndr(alphabet, goal.target_ber) for alphabet in alphabets)]
    return Menu(np.array(sndr), np.arange(len(sndr), dtype=float), np.append(0, np.arange(len(alphabets))), alphabets)


def _turned(signal: Signal) -> Signal:
    """With a quarter turn on half the subcarriers of each improper alphabet, which keeps the distortion circular.

    One of each two neighbours is turned, at random: a regular pattern would only shift the waveform in time.
    """
    alphabets, choice, rng = list(signal.alphabets), signal.choice.copy(), np.random.default_rng(0)
    for index, alphabet in enumerate(signal.alphabets):
        carrying = np.flatnonzero((signal.choice == index) & (signal.amplitude > 0))
        if (pairs := carrying.size // 2) and abs(alphabet.pseudo_power) > 1e-6 * alphabet.power:
            choice[carrying[2 * np.arange(pairs) + rng.integers(0, 2, pairs)]] = len(alphabets)
            alphabets.append(Constellation(1j * alphabet.points, alphabet.labels, alphabet.pmf))
    return Signal(tuple(alphabets), choice, signal.amplitude)


def load(link: Link, constellation: Constellation, goal: Goal) -> tuple[Signal, Link]:
    """The signal, and the link with the chosen bias. For bit loading, `constellation` sets the largest order."""
    menu = (_entropy_menu if goal.loading == "entropy" else _bit_menu)(constellation, goal)
    hull, even = concave(menu), Drive(SndrModel(link), goal)

    def allocate(power: float) -> tuple[Array, Array, float]:
        """The spectrum, the SNDR that each subcarrier then has, and the bias."""
        at = np.array([power])
        bias = even.bias(at)
        sndr = even.model.at(at, bias).sndr[0] + np.zeros(link.waveform.bins.size)
        for _ in range(4):
            # Distortion follows the spectrum, so an undamped update can swing between two allocations.
            spectrum = fill(hull, sndr)
            reached = SndrModel(link, spectrum).at(at, bias).sndr[0]
            sndr = np.sqrt(sndr * reached)
        return spectrum, reached * spectrum, float(bias[0])

    def afforded(sndr: Array) -> Array:
        return np.searchsorted(menu.sndr, sndr, "right") - 1

    def total_rate(sndr: Array) -> float:
        """Bits come in steps. MI does not, and the menu's steps would hide its flat peak over the power."""
        each = menu.rate[afforded(sndr)] if goal.loading == "bits" else np.interp(sndr, menu.sndr, menu.rate)
        return float(each.sum())

    def score(grid: Array) -> Array:
        return np.array([[total_rate(allocate(math.exp(x))[1]) for x in grid[0]]])

    budget = (goal.power_budget or 1.0) * constellation.uniform_power
    low, high = even.feasible(even.least_power(budget) if goal.free_scale else budget, budget)
    power = high
    if goal.free_scale:
        centre = even.best_power(low, high)
        ends = np.log([[max(low, centre / 4)], [min(high, centre * 4)]])
        power = min(math.exp(maximise(score, ends[0], ends[1], 33, 2)[0]), high)
    spectrum, sndr, bias = allocate(power)
    offer = afforded(sndr)
    if not offer.any():
        raise InputError(f'shaping.loading = "{goal.loading}": the SNDR is too low for any subcarrier to carry data')
    used, choice = np.unique(np.where(offer > 0, menu.alphabet[offer], menu.alphabet[offer.max()]), return_inverse=True)
    alphabets = tuple(menu.alphabets[index].scaled(menu.alphabets[index].power ** -0.5) for index in used)
    signal = Signal(alphabets, choice, np.sqrt(power * spectrum) * (offer > 0))
    return signal if link.waveform.phase_scrambling else _turned(signal), link.with_bias(bias)
