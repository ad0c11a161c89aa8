"""Loading under one code, whose codewords are spread over all subcarriers.

A subcarrier with labels of m bits and the entropy H carries H − (1 − R)·m data bits under a code of rate R; for uniform
points that is R·m. The code decodes if the NGMI of all subcarriers together reaches its threshold T, that is, if their

    surplus = GMI − H + (1 − T)·m

sums to at least 0. Strong subcarriers thus help weak ones. For a weight w, water-filling gives each subcarrier the
constellation and the power with the most surplus + w·(data bits). A bisection finds the w that leaves no surplus, and
so carries the most data, or else the w that carries a given net rate with the most surplus.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation, constellation, shape_of
from simulator.model.goal import Expected, Goal
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.shaping.exponential_family import least_entropy, with_entropy
from simulator.shaping.line_search import bisection
from simulator.shaping.loading import Expect, Loaded, Loader, best_over_drives, signal_of
from simulator.shaping.rate_tables import RateTable, concave_hull, fill
from simulator.theory.information import unclipped_rate

_SNDRS_DB = np.arange(-15, 50, 0.25)  # of the table's entries
_SNDRS = 10 ** (_SNDRS_DB / 10)
_NODES_DB = 2.0  # between the SNDRs at which the GMI is computed
_SATURATION_DB = 14.0  # above 3 dB a bit, the GMI equals the entropy
_BELOW_UNIFORM = (0.0, 0.25, 0.75, 1.25)  # bit: the entropies on each QAM. Each one in use costs a matcher's rate loss.
_MOST_WEIGHT = 4.0
_HALVINGS = 16
_TOLERANCE = 2e-3  # bit a label bit: a loading aims at half this margin, and is final once it lies within it
_SURPLUS_WORTH = 0.1  # of a data bit: enough to choose between loadings of one rate
_MOST_CORRECTIONS = 6  # of the net rate, for the matchers' loss


class Code(NamedTuple):
    """What the loading knows of the code."""

    rate: float
    threshold: float  # the NGMI that it needs
    framed: Callable[[Signal], tuple[Signal, float]]  # the signal as it leaves the matchers, and its true net rate
    net_rate: float | None  # the bit per data subcarrier that are wanted, or None for the most that decode

    def surplus(self, signal: Signal, gmi: float) -> float:
        """In bit per data subcarrier."""
        return (signal.ngmi(gmi) - self.threshold) * signal.mean_label_bits

    def merit(self, signal: Signal, surplus: float) -> float:
        """For a given rate, the surplus. Otherwise the rate, and less than 0 for what does not decode."""
        if self.net_rate is not None or surplus < 0:
            return surplus
        return self.framed(signal)[1] + _SURPLUS_WORTH * surplus


@functools.cache
def shaped_qams(most_bits_per_axis: int) -> tuple[Constellation, ...]:
    """4-QAM, and Maxwell–Boltzmann distributions on each larger square QAM."""
    alphabets = [constellation("4-qam")]
    for bits in range(4, 2 * most_bits_per_axis + 1, 2):
        alphabets += [with_entropy(constellation(f"{2**bits}-qam"), bits - less) for less in _BELOW_UNIFORM]
    return tuple(alphabets)


@functools.lru_cache(maxsize=64)
def _gmi_curve(shape: Constellation) -> Array:
    """In bit, at each of `_SNDRS_DB`."""
    nodes_db = np.arange(_SNDRS_DB[0], 3 * shape.bits + _SATURATION_DB, _NODES_DB)
    gmi = unclipped_rate(shape, 10 ** (nodes_db / 10), "gmi").each
    return np.minimum(CubicSpline(nodes_db, gmi)(np.minimum(_SNDRS_DB, nodes_db[-1])), shape.entropy)


class _Allocation(NamedTuple):
    alphabet: Array  # [subcarrier]: its index
    spectrum: Array  # [subcarrier]: its power over the mean power; 0 if it stays empty


class CodeLoader(Loader):
    def __init__(self, alphabets: Sequence[Constellation], code: Code, turns: bool) -> None:
        self.alphabets = list(alphabets)
        self.code = code
        self.turns = turns
        self.bits = np.array([alphabet.bits for alphabet in alphabets])
        entropies = np.array([alphabet.entropy for alphabet in alphabets])
        self.data_bits = entropies - (1 - code.rate) * self.bits
        gmi = np.array([_gmi_curve(shape_of(alphabet)) for alphabet in alphabets])
        self.surplus = gmi - (entropies - (1 - code.threshold) * self.bits)[:, None]  # [alphabet, SNDR]
        self._last = _Allocation(np.empty(0), np.empty(0))
        self._table_error = 0.0  # by which the table overrated the last signal's surplus, in bit
        self._rate_loss = 0.0  # of its matchers and its padding, in bit

    def _fill(self, weight: float, sndr: Array) -> _Allocation:
        values = self.surplus + weight * self.data_bits[:, None]
        best = values.max(axis=0)
        useful = best > 0
        needed, value, alphabet = (np.append(0, each[useful]) for each in (_SNDRS, best, values.argmax(axis=0)))
        hull = concave_hull(RateTable(needed, value, alphabet, self.alphabets))
        spectrum = fill(hull, sndr)
        entry = hull.entry_for(spectrum * sndr * (1 + 1e-9))
        return _Allocation(hull.alphabet[entry], np.where(entry > 0, spectrum, 0.0))

    def _mean(self, by_alphabet: Array, allocation: _Allocation) -> float:
        return float(np.mean(by_alphabet[allocation.alphabet] * (allocation.spectrum > 0)))

    def _surplus(self, allocation: _Allocation, sndr: Array) -> float:
        """In bit per data subcarrier, if they have these SNDRs."""
        place = np.interp(10 * np.log10(sndr + 1e-30), _SNDRS_DB, np.arange(_SNDRS_DB.size))
        below = np.minimum(place.astype(int), _SNDRS_DB.size - 2)
        low, high = self.surplus[allocation.alphabet, below], self.surplus[allocation.alphabet, below + 1]
        return float(np.mean((low + (place - below) * (high - low)) * (allocation.spectrum > 0)))

    def _bisect(self, is_low: Callable[[_Allocation], bool], sndr: Array) -> tuple[_Allocation, _Allocation]:
        """The allocations on both sides of the weight at which a condition ends."""
        low, high = bisection(lambda weight: is_low(self._fill(weight, sndr)), -_MOST_WEIGHT, _MOST_WEIGHT, _HALVINGS)
        return self._fill(low, sndr), self._fill(high, sndr)

    def _framed(self, allocation: _Allocation, power: float) -> tuple[Signal, float]:
        self._last = allocation
        if not allocation.spectrum.any():
            raise InputError("shaping.loading: the SNDR is too low for any subcarrier to carry data under this code")
        powers = power * allocation.spectrum / allocation.spectrum.mean()
        return self.code.framed(signal_of(self.alphabets, allocation.alphabet, powers, self.turns))

    def _most_data(self, sndr: Array, power: float) -> Signal:
        def decodes(allocation: _Allocation) -> bool:
            margin = self._table_error + _TOLERANCE / 2 * self._mean(self.bits, allocation)
            return not allocation.spectrum.any() or self._surplus(allocation, allocation.spectrum * sndr) >= margin

        return self._framed(self._bisect(decodes, sndr)[0], power)[0]

    def _given_data(self, sndr: Array, power: float, wanted: float) -> Signal:
        """The matchers' loss is known only once the streams are, so the aim is corrected until the rate is met."""

        def falls_short(allocation: _Allocation) -> bool:
            return self._mean(self.data_bits, allocation) < wanted + self._rate_loss - 1e-12

        for _ in range(_MOST_CORRECTIONS):
            allocation = self._bisect(falls_short, sndr)[1]
            signal, net_rate = self._framed(allocation, power)
            if net_rate >= wanted - 1e-12:
                break
            if falls_short(allocation):
                raise InputError(
                    f"coding.net_rate = {wanted:g} is above the {math.floor(net_rate * 1e3) / 1e3:g} bit that loading "
                    "gives with this code, constellation and link"
                )
            self._rate_loss = self._mean(self.data_bits, allocation) - net_rate + 1e-9
        return signal

    def choose(self, sndr: Array, power: float) -> Signal:
        if self.code.net_rate is None:
            return self._most_data(sndr, power)
        return self._given_data(sndr, power, self.code.net_rate)

    def judge(self, signal: Signal, expected: Expected) -> tuple[float, bool]:
        surplus = self.code.surplus(signal, expected.rate)
        self._table_error = self._surplus(self._last, expected.sndr) - surplus
        is_full = self._mean(self.data_bits, self._last) >= self.data_bits.max() - 1e-9
        is_used_up = surplus >= 0 and (is_full or surplus <= _TOLERANCE * signal.mean_label_bits)
        return self.code.merit(signal, surplus), is_used_up or self.code.net_rate is not None


def _unloaded(alphabets: Sequence[Constellation], code: Code, net_rate: float) -> Constellation | None:
    """The largest constellation, if it carries that rate on all subcarriers; shaped down to it, if it may be."""

    def rate(alphabet: Constellation) -> float:
        return code.framed(Signal.flat(alphabet, 1))[1]

    largest = [alphabet for alphabet in alphabets if alphabet.size == alphabets[-1].size]
    if len(largest) > 1:
        return least_entropy(largest[0], rate, net_rate)
    return largest[0] if rate(largest[0]) >= net_rate else None


def _or_unloaded(best: Loaded, alphabets: Sequence[Constellation], code: Code, expect: Expect) -> Loaded:
    """No loading may be better at the same drive: it needs one matcher, and its decisions may help `ep` more."""
    link, power, subcarriers = best.link, best.signal.mean_power, best.signal.choice.size
    wanted = code.net_rate or code.framed(best.signal)[1]
    for _ in range(_MOST_CORRECTIONS):
        if (alphabet := _unloaded(alphabets, code, wanted)) is None:
            break
        signal, net_rate = code.framed(Signal.flat(alphabet.scaled(math.sqrt(power / alphabet.power)), subcarriers))
        surplus = code.surplus(signal, expect(link, signal).rate)
        best = max(best, Loaded(link, signal, code.merit(signal, surplus)), key=lambda trial: trial.merit)
        if code.net_rate is not None or surplus <= _TOLERANCE * signal.mean_label_bits:
            break
        wanted = net_rate + surplus / 2
    return best


def load_for_code(
    link: Link, budget: float, alphabets: Sequence[Constellation], goal: Goal, code: Code, expect: Expect
) -> Loaded:
    """Within a mean power of `budget`, in mA². `expect` gives the GMI."""
    turns = goal.loading == "bits" and not link.waveform.phase_scrambling
    best = best_over_drives(link, goal, budget, functools.partial(CodeLoader, alphabets, code, turns), expect)
    return _or_unloaded(best, alphabets, code, expect)
