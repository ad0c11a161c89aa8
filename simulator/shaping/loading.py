"""A distribution, or a QAM order, and a power for each subcarrier, under the distortion that they all share.

Both kinds of loading pour a total power over a table of rates against the SNDR. That changes the spectrum and so the
distortion, and the two are iterated. An outer search sets the total power. The result is a local optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator import progress
from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal
from simulator.model.link import Link
from simulator.model.protocols import sndr_predictor
from simulator.model.signal import Signal
from simulator.shaping.drive import SAME_OPTIMUM, Drive
from simulator.shaping.line_search import maximise_costly
from simulator.shaping.optimise import NEARBY
from simulator.shaping.rate_tables import RateTable, bit_table, concave_hull, entropy_table, fill

_ROUNDS = 4  # of filling, and of the distortion's answer to it


class _Allocation(NamedTuple):
    spectrum: Array  # [subcarrier]: its power over the mean power
    sndr: Array  # [subcarrier]: what it then has
    bias_ma: float


def _allocate(drive: Drive, hull: RateTable, mean_power: float) -> _Allocation:
    """Share out a power in mA². The bias is the one that `drive` chooses for an even spectrum."""
    link = drive.model.link
    power = np.array([mean_power])
    bias = drive.bias(power)
    # Each subcarrier's SNDR if it had the mean power: the one that the filling assumes, and the one that results.
    assumed = np.broadcast_to(drive.model.at(power, bias).sndr[0], link.waveform.bins.size)
    for _ in range(_ROUNDS):
        spectrum = fill(hull, assumed)
        resulting = sndr_predictor(link, spectrum).at(power, bias).sndr[0]
        # Distortion follows the spectrum, so going all the way can swing between two allocations.
        assumed = np.sqrt(assumed * resulting)
    return _Allocation(spectrum, resulting * spectrum, float(bias[0]))


def _total_rate(table: RateTable, sndr: Array, goal: Goal) -> float:
    """Bits come in steps. MI does not, and the table's steps would hide its flat peak over the power."""
    each = table.rate[table.entry_for(sndr)] if goal.loading == "bits" else np.interp(sndr, table.sndr, table.rate)
    return float(each.sum())


def _best_power(drive: Drive, table: RateTable, hull: RateTable, budget: float) -> float:
    """The mean power in mA² with the highest loaded rate, sought near the best one for an even spectrum."""
    low, high = drive.feasible(drive.least_power(budget), budget)
    even = drive.best_power(low, high)
    low, high = max(low, even / NEARBY), min(high, even * NEARBY)
    with progress.search("choosing the loaded signal's power") as search:

        def rate(log_power: float) -> float:
            step = search.step(lambda: {"sndr": _allocate(drive, hull, math.exp(log_power)).sndr})
            return _total_rate(table, step["sndr"], drive.goal)

        best = math.exp(maximise_costly(rate, math.log(low), math.log(high), first_grid=33, zooms=2))
    return min(max(best, low), high)


def _best_allocation(drive: Drive, table: RateTable, hull: RateTable, budget: float) -> tuple[float, _Allocation]:
    """The mean power in mA², and how it is shared out. Of equal optima, the one with the least light wins."""
    if drive.goal.free_scale:
        power = _best_power(drive, table, hull, budget)
    else:
        _, power = drive.feasible(budget, budget)
    allocation = _allocate(drive, hull, power)
    if (lower := drive.at_lower_level(allocation.bias_ma)) is None:
        return power, allocation
    dim_power, dim = _best_allocation(lower, table, hull, budget)
    loss = _total_rate(table, allocation.sndr, drive.goal) - _total_rate(table, dim.sndr, drive.goal)
    return (dim_power, dim) if loss <= SAME_OPTIMUM * dim.sndr.size else (power, allocation)


def _turned(signal: Signal) -> Signal:
    """With a quarter turn on half the subcarriers of each improper alphabet, which keeps the distortion circular.

    One of each two neighbours is turned, at random: a regular pattern would only shift the waveform in time.
    """
    alphabets = list(signal.alphabets)
    choice = signal.choice.copy()
    rng = np.random.default_rng(0)
    for index, alphabet in enumerate(signal.alphabets):
        carrying = np.flatnonzero((signal.choice == index) & signal.active)
        pairs = carrying.size // 2
        improper = abs(alphabet.pseudo_power) > 1e-6 * alphabet.power
        if improper and pairs:
            one_of_each_pair = 2 * np.arange(pairs) + rng.integers(0, 2, pairs)
            choice[carrying[one_of_each_pair]] = len(alphabets)
            alphabets.append(Constellation(1j * alphabet.points, alphabet.labels, alphabet.pmf))
    return Signal(tuple(alphabets), choice, signal.amplitude)


def _signal(table: RateTable, allocation: _Allocation, mean_power: float, goal: Goal) -> Signal:
    """Each subcarrier sends the best entry that its SNDR is enough for, or stays idle."""
    entry = table.entry_for(allocation.sndr)
    active = entry > 0
    if not active.any():
        raise InputError(f'shaping.loading = "{goal.loading}": the SNDR is too low for any subcarrier to carry data')
    powers = np.where(active, mean_power * allocation.spectrum, 0.0)
    if goal.limits_light:
        powers *= mean_power / powers.mean()  # the light follows the total, so the others take what the idle ones leave
    # An idle subcarrier names an alphabet that is in use anyway.
    used, choice = np.unique(table.alphabet[np.where(active, entry, entry.max())], return_inverse=True)
    of_unit_power = tuple(table.alphabets[index].scaled(table.alphabets[index].power ** -0.5) for index in used)
    return Signal(of_unit_power, choice, np.sqrt(powers))


def load(link: Link, constellation: Constellation, goal: Goal) -> tuple[Signal, Link]:
    """The signal, and the link with the chosen bias. For bit loading, `constellation` sets the largest order.

    The link's scheme must have an SNDR model.
    """
    drive = Drive(sndr_predictor(link), goal)
    table = entropy_table(constellation, goal) if goal.loading == "entropy" else bit_table(constellation, goal)
    hull = concave_hull(table)
    budget = (goal.power_budget or 1.0) * constellation.uniform_power
    power, allocation = _best_allocation(drive, table, hull, budget)
    signal = _signal(table, allocation, power, goal)
    if not link.waveform.phase_scrambling:
        signal = _turned(signal)
    return signal, link.with_bias(allocation.bias_ma)
