"""A distribution, or a QAM order, and a power for each subcarrier, under the distortion that they all share.

Both kinds of loading pour a total power over a table of rates against the SNDR. That changes the spectrum and so the
distortion, and the two are iterated. An outer search sets the total power. The result is a local optimum.

`load` does so for the linear receiver and an ideal code. Under a receiver that undoes clipping the SNDRs also depend on
the constellations, and a real code ties the subcarriers together. `best_over_drives` therefore asks the receiver about
each whole signal that a `Loader` chooses.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simulator import progress
from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Expected, Goal
from simulator.model.link import Link
from simulator.model.protocols import sndr_predictor
from simulator.model.signal import Signal
from simulator.shaping.drive import SAME_OPTIMUM, Drive
from simulator.shaping.line_search import maximise_costly
from simulator.shaping.optimise import NEARBY
from simulator.shaping.rate_tables import RateTable, bit_table, concave_hull, entropy_table, fill
from simulator.theory.information import subcarrier_rates

_ROUNDS = 4  # of filling, and of the distortion's answer to it
_LEAST_ROUNDS, _MOST_ROUNDS = 3, 10  # the same, where each asks the receiver
_HARDER = 8  # such a receiver's best power is sought up to this factor above that of the linear one
_LOG_POWER_TOLERANCE = 0.1

Expect = Callable[[Link, Signal], Expected]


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


def signal_of(alphabets: Sequence[Constellation], choice: Array, powers: Array, turns: bool) -> Signal:
    """Subcarrier k sends alphabets[choice[k]] with powers[k] in mA², or stays idle if that is 0."""
    active = powers > 0
    # An idle subcarrier names an alphabet that is in use anyway.
    used, choice = np.unique(np.where(active, choice, choice[active].max()), return_inverse=True)
    of_unit_power = tuple(alphabets[index].scaled(alphabets[index].power ** -0.5) for index in used)
    signal = Signal(of_unit_power, choice, np.sqrt(powers))
    return _turned(signal) if turns else signal


def _signal(table: RateTable, allocation: _Allocation, mean_power: float, goal: Goal, turns: bool) -> Signal:
    """Each subcarrier sends the best entry that its SNDR is enough for, or stays idle."""
    entry = table.entry_for(allocation.sndr)
    active = entry > 0
    if not active.any():
        raise InputError(f'shaping.loading = "{goal.loading}": the SNDR is too low for any subcarrier to carry data')
    powers = np.where(active, mean_power * allocation.spectrum, 0.0)
    if goal.limits_light:
        powers *= mean_power / powers.mean()  # the light follows the total, so the others take what the idle ones leave
    return signal_of(table.alphabets, table.alphabet[entry], powers, turns)


def load(link: Link, constellation: Constellation, goal: Goal) -> tuple[Signal, Link]:
    """The signal, and the link with the chosen bias. For bit loading, `constellation` sets the largest order.

    The link's scheme must have an SNDR model.
    """
    drive = Drive(sndr_predictor(link), goal)
    table = entropy_table(constellation, goal) if goal.loading == "entropy" else bit_table(constellation, goal)
    hull = concave_hull(table)
    budget = goal.budget * constellation.uniform_power
    power, allocation = _best_allocation(drive, table, hull, budget)
    signal = _signal(table, allocation, power, goal, turns=not link.waveform.phase_scrambling)
    return signal, link.with_bias(allocation.bias_ma)


class Loaded(NamedTuple):
    link: Link  # with the chosen bias
    signal: Signal
    merit: float  # in bit per data subcarrier


class Loader(ABC):
    """The two halves of a round, at one drive."""

    @abstractmethod
    def choose(self, sndr: Array, power: float) -> Signal:
        """With this mean power in mA², given the SNDR that each subcarrier would have at that power."""

    @abstractmethod
    def judge(self, signal: Signal, expected: Expected) -> tuple[float, bool]:
        """The merit of the signal just chosen, and whether the rounds may end with it."""


class EntropyLoader(Loader):
    """For an ideal code."""

    def __init__(self, table: RateTable, goal: Goal, turns: bool) -> None:
        self.table, self.hull, self.goal, self.turns = table, concave_hull(table), goal, turns

    def choose(self, sndr: Array, power: float) -> Signal:
        spectrum = fill(self.hull, sndr)
        return _signal(self.table, _Allocation(spectrum, spectrum * sndr, math.nan), power, self.goal, self.turns)

    def judge(self, signal: Signal, expected: Expected) -> tuple[float, bool]:
        return expected.rate, True


def _linear_sndr(link: Link, signal: Signal) -> Array:
    """What each subcarrier would have at the mean power, under this signal's distortion."""
    model = sndr_predictor(link, signal.powers / signal.mean_power)
    return np.broadcast_to(model.at(np.array([signal.mean_power])).sndr[0], signal.choice.size)


def expected_of_linear(link: Link, signal: Signal, objective: str) -> Expected:
    sndr = _linear_sndr(link, signal) * signal.powers / signal.mean_power
    return Expected(sndr, float(subcarrier_rates(signal, sndr, objective)[0].mean()))


def _at_mean_power(link: Link, signal: Signal, sndr: Array) -> Array:
    """From the receiver's SNDRs. An idle subcarrier gains as much over the linear receiver as those most like it."""
    linear, active = _linear_sndr(link, signal), signal.active
    gains = sndr[active] * signal.mean_power / (signal.powers * linear)[active]
    order = linear[active].argsort()
    return linear * np.interp(linear, linear[active][order], gains[order])


def load_at(link: Link, power: float, loader: Loader, expect: Expect) -> Loaded:
    """The best signal of some rounds, at a mean power in mA². The first is chosen for the linear receiver."""
    assumed = np.broadcast_to(sndr_predictor(link).at(np.array([power])).sndr[0], link.waveform.bins.size)
    trials = []
    for number in range(1, _MOST_ROUNDS + 1):
        signal = loader.choose(assumed, power)
        expected = expect(link, signal)
        merit, is_final = loader.judge(signal, expected)
        trials.append(Loaded(link, signal, merit))
        if is_final and number >= _LEAST_ROUNDS:
            break
        resulting = _at_mean_power(link, signal, expected.sndr)
        assumed = resulting if number == 1 else np.sqrt(assumed * resulting)
    return max(trials, key=lambda trial: trial.merit)


def _best_of_drive(drive: Drive, budget: float, loader: Callable[[], Loader], expect: Expect) -> Loaded:
    from scipy.optimize import minimize_scalar  # slow to import

    link = drive.model.link
    trials: list[Loaded] = []
    with progress.search("loading the subcarriers") as search:

        def state(power: float) -> Arrays:
            bias = drive.bias(np.array([power]))
            loaded = load_at(link.with_bias(float(bias[0])), power, loader(), expect)
            return loaded.signal.to_arrays() | {"bias_ma": bias, "merit": np.array([loaded.merit])}

        def loss(log_power: float) -> float:
            step = search.step(lambda: state(math.exp(log_power)))
            trials.append(Loaded(link.with_bias(float(step["bias_ma"][0])), Signal.from_arrays(step), step["merit"][0]))
            return -trials[-1].merit

        low, high = drive.feasible(drive.least_power(budget) if drive.goal.free_scale else budget, budget)
        even = drive.best_power(low, high) if low < high else high
        if low < high:
            bounds = math.log(max(low, even / NEARBY)), math.log(min(high, even * _HARDER))
            minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": _LOG_POWER_TOLERANCE})
        if high < even * _HARDER:  # that search never tries the end itself
            loss(math.log(high))
    return max(trials, key=lambda trial: trial.merit)


def best_over_drives(link: Link, goal: Goal, budget: float, loader: Callable[[], Loader], expect: Expect) -> Loaded:
    """Within a mean power of `budget`, in mA². A free bias is that which suits the linear receiver at each power."""
    drive = Drive(sndr_predictor(link), goal)
    best = _best_of_drive(drive, budget, loader, expect)
    if (lower := drive.at_lower_level(best.link.led.bias_ma)) is None:
        return best
    dim = _best_of_drive(lower, budget, loader, expect)
    return dim if dim.merit >= best.merit - SAME_OPTIMUM else best
