"""The search over probabilities, with the drive folded into one function.

Points have unit uniform power, and s = aᵀp. All that the LED does to the rate is in snr(s) = SNDR/s, the inverse noise
variance that those points meet. It is tabulated once over ln s for a few bands of subcarriers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.native.jit import kernel
from simulator.shaping.symmetry import orbits_of
from simulator.theory.information import Quadrature, bands, rates

_STEP = 0.04  # of ln s; cubic interpolation is then good to 1e-7
_BAND_DB = 1.0
_NODES = np.exp(_STEP * np.arange(-1, 1000))


class Law(NamedTuple):
    """snr(s) for low ≤ s ≤ high."""

    low: float
    high: float
    log_snr: Array  # [node, band], from one step below ln low
    weights: Array  # each band's share of the subcarriers


def tabulate(sndr_at: Callable[[Array], Array], low: float, high: float) -> Law:
    """`sndr_at` maps values of s to SNDRs [s, subcarrier]."""
    s = low * _NODES[: int(math.log(high / low) / _STEP) + 4]
    sndr = sndr_at(s)
    if sndr.shape[1] == 1:
        return Law(low, high, np.log(sndr / s[:, None]), np.ones(1))
    band, averaging = bands(sndr.max(axis=0), _BAND_DB)
    return Law(low, high, np.log(sndr @ averaging / s[:, None]), np.bincount(band) / band.size)


def constant_law(snrs: Array, weights: Array, low: float, high: float) -> Law:
    return Law(low, high, np.tile(np.log(snrs), (4, 1)), weights)


@kernel
def law_at(law: Law, s: float) -> Array:
    """Rows: snr, and the first two derivatives of ln snr in s; a column a band."""
    position = math.log(s / law.low) / _STEP
    node = int(min(max(position, 0), law.log_snr.shape[0] - 4))
    u, result = position - node, np.empty((3, law.weights.size))
    for band in range(law.weights.size):
        y0, y1 = law.log_snr[node, band], law.log_snr[node + 1, band]
        y2, y3 = law.log_snr[node + 2, band], law.log_snr[node + 3, band]
        square, cube = (y0 + y2) / 2 - y1, (y3 - y0) / 6 + (y1 - y2) / 2
        linear = y2 - y1 - square - cube
        slope = (linear + u * (2 * square + 3 * u * cube)) / _STEP
        result[0, band] = math.exp(y1 + u * (linear + u * (square + u * cube)))
        result[1, band] = slope / s
        result[2, band] = ((2 * square + 6 * u * cube) / _STEP**2 - slope) / (s * s)
    return result


def mean_rate(shaped: Constellation, sndr: Array, objective: str, width_db: float = 0.02) -> float:
    """The rate in bit, averaged over subcarriers with these SNDRs."""
    if sndr.size == 1:
        return float(rates(shaped, sndr, objective)[0])
    band, averaging = bands(sndr, width_db)
    return float(rates(shaped, sndr @ averaging, objective)[band].mean())


class Objective:
    """C(p) and its gradient, which reaches the clipping through s by the chain rule.

    Labels may lack the symmetries of their points, and GMI can then gain from an improper signal, for which the model
    fails. So GMI is searched only among distributions that keep the points' rotational symmetry.
    """

    def __init__(self, unit: Constellation, law: Law, objective: str, width: int) -> None:
        self.energies, self.law = np.array(unit.energies), law
        self.quadrature = Quadrature(unit.points, unit.labels, objective, width)
        self.orbits = orbits_of(unit, mirrors=False) if objective == "gmi" else None

    def admissible(self, values: Array) -> Array:
        """The part of a distribution or a gradient that lies in the space searched."""
        return values if self.orbits is None else self.orbits.pmf(self.orbits.masses(values))

    def __call__(self, pmf: Array) -> tuple[float, Array]:
        snr, slope, _ = law_at(self.law, max(float(self.energies @ pmf), self.law.low))
        rate = self.quadrature(pmf, snr, self.law.weights)
        return rate.value, self.admissible(rate.by_pmf + (rate.by_log_snr @ slope) * self.energies)
