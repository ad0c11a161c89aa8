"""Branch and bound over the power s, for an upper bound on MI that holds for every feasible distribution.

On an interval of s the noise is at least what `ceiling` allows, and less noise cannot lower MI. For that channel and
any output law, MI(p) ≤ Σ p(x)·D(x), with D(x) the divergence of the output given x from that law. The largest such sum
with aᵀp in the interval is a linear programme. The interval with the highest bound is halved, until that bound is close
to the best MI found. `SndrModel.ceiling` in theory/sndr.py proves the ceiling.

The output law is that of the best distribution for the channel; a poor one can only loosen the bound. A Gaussian
input's log2(1 + SNDR) and log2 M are bounds too, and the least of the three counts. Subcarriers within 0.1 dB of each
other are taken at their mean SNDR, which errs upwards because MI is concave in the SNR. With a free scale, the ceiling
is the peak SNDR over all feasible powers. An ideal LED's mean light is monotonic in the power, so a cap or a target
leaves one interval.

The integrals are numerical, and the bound adds 2e-5 bit for their error: an allowance, not interval arithmetic. It
bounds the Gaussian model's MI, from which a waveform with finitely many subcarriers differs slightly either way.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator import progress
from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.model.protocols import SndrPredictor
from simulator.shaping.drive import gaussian_rate
from simulator.shaping.newton import maximise_mi
from simulator.shaping.objective import SnrTable, constant_table, mean_rate
from simulator.shaping.symmetry import orbits_of
from simulator.theory.information import bands
from simulator.theory.quadrature import Quadrature

GAP = 7e-4
"""The search ends when the bound is within this many bit of the best MI found."""
_QUADRATURE_ERROR = 2e-5  # bit, added to every bound
_BAND_DB = 0.1
_MOST_INTERVALS = 20_000
_NARROWEST = 1e-7  # an interval whose ends differ by a smaller share is not halved

_PEAK_TOLERANCE = 5e-5  # of the SNDR
_PEAK_HALVINGS = 40
_MOST_PEAK_INTERVALS = 200_000

Ceiling = Callable[[float, float], Array]
"""For an interval of s, a number that each subcarrier's SNDR stays below."""


def peak_sndr(model: SndrPredictor, low: float, high: float) -> Array:
    """A ceiling on a flat link's SNDR over a range of powers in mA², just above its maximum.

    Intervals are halved for as long as their own ceiling lies above the highest SNDR seen.
    """
    edges = np.geomspace(max(low, high * 1e-24), high, 65)
    left, right = np.append(low, edges[1:-1]), edges[1:]
    highest_seen = highest_settled = 0.0
    for _ in range(_PEAK_HALVINGS):
        highest_seen = max(highest_seen, model.at(right).sndr.max())
        ceiling = model.ceiling(left, right)[:, 0]
        unsettled = (ceiling > highest_seen * (1 + _PEAK_TOLERANCE)) & (left.size < _MOST_PEAK_INTERVALS)
        highest_settled = max(highest_settled, ceiling[~unsettled].max(initial=0))
        if not unsettled.any():
            break
        middle = (left + right)[unsettled] / 2
        left, right = np.append(left[unsettled], middle), np.append(middle, right[unsettled])
    return np.array([max(highest_settled, ceiling.max())])


def _best_mixture(energies: Array, values: Array, low: float, high: float) -> float:
    """max Σ p·values over distributions with low ≤ Σ p·energies ≤ high.

    The best power is the nearest to that of the highest value, and two points, one on each side of it, suffice.
    """
    top = values.argmax()
    power = min(max(energies[top], low), high)
    below = energies <= power * (1 + 1e-12)
    above = energies >= power * (1 - 1e-12)
    if not (below.any() and above.any()):
        return float(values[top])
    span = np.maximum(energies[above] - energies[below, None], 1e-300)  # [point below, point above]
    share_above = np.clip(power - energies[below, None], 0, span) / span
    return float((values[below, None] + share_above * (values[above] - values[below, None])).max())


class _Interval(NamedTuple):
    """An entry of the heap, whose first is the one with the highest bound."""

    minus_bound: float
    age: int  # settles ties
    low: float
    high: float
    masses: Array  # the best for its ceiling, from which its halves start


class _Bounds:
    """The two calculations of the search. Each returns a rate in bit, and masses of the orbits."""

    def __init__(
        self, unit: Constellation, table: SnrTable, ceiling: Ceiling, sndr_of: Callable[[float], Array]
    ) -> None:
        self.unit = unit
        self.table = table
        self.ceiling = ceiling
        self.sndr_of = sndr_of
        self.orbits = orbits_of(unit)
        self.quadrature = Quadrature(unit.points, unit.labels)

    def lower(self, start: Array) -> tuple[float, Array]:
        """The MI that is really reached at the local optimum near these masses."""
        masses = maximise_mi(self.orbits, self.table, start, 1e-9, 1e-5)
        shaped = self.unit.with_pmf(self.orbits.pmf(masses))
        return mean_rate(shaped, self.sndr_of(shaped.power), "mi"), masses

    def upper(self, low: float, high: float, start: Array, good_enough: float) -> tuple[float, Array]:
        """An MI that no distribution with low ≤ s ≤ high exceeds. The Gaussian input's serves if it is good enough."""
        sndr = self.ceiling(low, high)
        bound = float(gaussian_rate(sndr)) + _QUADRATURE_ERROR
        masses = start
        if bound > good_enough:
            grouped = bands(sndr, _BAND_DB)
            snrs = sndr @ grouped.averaging / low  # snr = SNDR/s is at most this
            channel = constant_table(snrs, grouped.shares, low, high)
            masses = maximise_mi(self.orbits, channel, start, 1e-5, GAP / 8)
            divergence = self.quadrature(self.orbits.pmf(masses), snrs, grouped.shares).by_pmf
            largest_in_orbit = np.full(masses.size, -np.inf)
            np.maximum.at(largest_in_orbit, self.orbits.orbit_of, divergence)
            bound = min(bound, _best_mixture(self.orbits.energies, largest_in_orbit, low, high) + _QUADRATURE_ERROR)
        return min(bound, math.log2(self.unit.size)), masses


def certify(
    unit: Constellation, table: SnrTable, ceiling: Ceiling, sndr_of: Callable[[float], Array]
) -> tuple[Constellation, float]:
    """The shaped constellation, improved if the search meets a better one, and the bound. `sndr_of` takes s."""
    bounds = _Bounds(unit, table, ceiling, sndr_of)
    ages = itertools.count()
    with progress.search("proving the upper bound") as search:

        def local_optimum(start: Array) -> tuple[float, Array]:
            return search.pair(lambda: bounds.lower(start))

        def interval(low: float, high: float, start: Array) -> _Interval:
            bound, masses = search.pair(lambda: bounds.upper(low, high, start, good_enough=best_mi + GAP))
            return _Interval(-bound, next(ages), low, high, masses)

        best_mi, best_masses = local_optimum(bounds.orbits.masses(unit.pmf))
        heap = [interval(table.low, table.high, best_masses)]
        for count in range(1, _MOST_INTERVALS):
            worst = heap[0]
            if -worst.minus_bound <= best_mi + GAP or worst.high < worst.low * (1 + _NARROWEST):
                break
            # A bound that stays high may hide a better optimum, so look for one there, ever less often.
            if count.bit_count() == 1 or count % 256 == 0:
                mi, masses = local_optimum(worst.masses)
                if mi > best_mi:
                    best_mi, best_masses = mi, masses
            middle = math.sqrt(worst.low * worst.high)
            heapq.heapreplace(heap, interval(worst.low, middle, worst.masses))
            heapq.heappush(heap, interval(middle, worst.high, worst.masses))
    return unit.with_pmf(bounds.orbits.pmf(best_masses)), max(-heap[0].minus_bound, best_mi)
