"""Branch and bound over s, for an upper bound on MI that holds for every feasible distribution.

On an interval of s the noise is at least what `ceiling` allows, and less noise cannot lower MI. For that channel and
any output law, MI(p) ≤ Σ p(x)·D(x). The largest such sum with aᵀp in the interval is a linear programme.
docs/shaping.md has the whole argument.
"""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.shaping.drive import gaussian_rate
from simulator.shaping.newton import climb
from simulator.shaping.problem import Law, constant_law, mean_rate
from simulator.shaping.symmetry import orbits_of
from simulator.theory.bussgang import SndrModel
from simulator.theory.information import Quadrature, bands

GAP = 7e-4
_QUADRATURE_ERROR = 2e-5
_BAND_DB = 0.1
_MOST_INTERVALS = 20_000

Ceiling = Callable[[float, float], Array]
"""For an interval of s, a number that each subcarrier's SNDR stays below."""


def peak_sndr(model: SndrModel, low: float, high: float) -> Array:
    """A ceiling on a flat link's SNDR over a range of powers, within 5e-5 of its maximum."""
    edges = np.geomspace(max(low, high * 1e-24), high, 65)
    left, right = np.append(low, edges[1:-1]), edges[1:]
    reached = settled = 0.0
    for _ in range(40):
        reached, ceiling = max(reached, model.at(right).sndr.max()), model.ceiling(left, right)[:, 0]
        undecided = (ceiling > reached * (1 + 5e-5)) & (left.size < 200_000)
        settled = max(settled, ceiling[~undecided].max(initial=0))
        if not undecided.any():
            break
        middle = (left + right)[undecided] / 2
        left, right = np.append(left[undecided], middle), np.append(middle, right[undecided])
    return np.array([max(settled, ceiling.max())])


def _best_mixture(energies: Array, values: Array, low: float, high: float) -> float:
    """max Σ p·values over distributions with low ≤ Σ p·energies ≤ high. Two points suffice."""
    top = values.argmax()
    target = min(max(energies[top], low), high)
    below, above = energies <= target * (1 + 1e-12), energies >= target * (1 - 1e-12)
    if not (below.any() and above.any()):
        return float(values[top])
    span = np.maximum(energies[above] - energies[below, None], 1e-300)
    share = np.clip(target - energies[below, None], 0, span) / span
    return float((values[below, None] + share * (values[above] - values[below, None])).max())


def certify(
    unit: Constellation, law: Law, ceiling: Ceiling, sndr_of: Callable[[float], Array]
) -> tuple[Constellation, float]:
    """The shaped constellation, improved if the search meets a better one, and the bound. `sndr_of` takes s."""
    orbits, quadrature = orbits_of(unit), Quadrature(unit.points, unit.labels)

    def polished(start: Array) -> tuple[Constellation, float]:
        shaped = unit.with_pmf(orbits.pmf(climb(orbits, law, start, 1e-9, 1e-5)[0]))
        return shaped, mean_rate(shaped, sndr_of(shaped.power), "mi")

    shaped, best = polished(orbits.masses(unit.pmf))
    order = itertools.count()

    def examine(low: float, high: float, start: Array) -> tuple[float, int, float, float, Array]:
        sndr = ceiling(low, high)
        bound = float(gaussian_rate(sndr)) + _QUADRATURE_ERROR
        if bound > best + GAP:
            band, averaging = bands(sndr, _BAND_DB)
            snrs, weights = sndr @ averaging / low, np.bincount(band) / band.size
            start, _ = climb(orbits, constant_law(snrs, weights, low, high), start, 1e-5, GAP / 8)
            divergence = quadrature(orbits.pmf(start), snrs, weights).by_pmf
            largest = np.full(start.size, -np.inf)
            np.maximum.at(largest, orbits.orbit_of, divergence)
            bound = min(bound, _best_mixture(orbits.energies, largest, low, high) + _QUADRATURE_ERROR)
        return -min(bound, math.log2(unit.size)), next(order), low, high, start

    heap = [examine(law.low, law.high, orbits.masses(shaped.pmf))]
    for count in range(1, _MOST_INTERVALS):
        bound, _, low, high, start = heap[0]
        if -bound <= best + GAP or high < low * (1 + 1e-7):
            break
        if count & (count - 1) == 0 or count % 256 == 0:
            rival, value = polished(start)
            if value > best:
                shaped, best = rival, value
        middle = math.sqrt(low * high)
        heapq.heapreplace(heap, examine(low, middle, start))
        heapq.heappush(heap, examine(middle, high, start))
    return shaped, max(-heap[0][0], best)
