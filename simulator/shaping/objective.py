"""The rate as a function of the probabilities alone, with the clipping that they cause.

The probabilities reach the clipping only through the power s = aᵀp. A search over them therefore needs no more of the
link than snr(s) = SNDR/s, the inverse noise variance that unit points meet. That is tabulated once, over ln s, for a
few bands of similar subcarriers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulator import progress
from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.native.jit import kernel
from simulator.shaping.symmetry import orbits_of
from simulator.theory.information import RESULT_BAND_DB, bands, rates
from simulator.theory.quadrature import Quadrature
from simulator.theory.separable import SeparableQuadrature

_SPACING = 0.04  # of the nodes in ln s; cubic interpolation is then good to 1e-7
_STENCIL = 4  # the nodes that a cubic passes through
_NODES = np.exp(_SPACING * np.arange(-1, 1000))  # s/low
_BAND_DB = 1.0


class SnrTable(NamedTuple):
    """snr(s) on the feasible powers, low ≤ s ≤ high."""

    low: float
    high: float
    log_snr: Array  # [node, band]; the first node lies one spacing below `low`
    shares: Array  # [band]: its share of the subcarriers


def tabulate(sndr_at: Callable[[Array], Array], low: float, high: float) -> SnrTable:
    """`sndr_at` maps values of s to SNDRs [s, subcarrier], with one column if all subcarriers are alike."""
    s = low * _NODES[: int(math.log(high / low) / _SPACING) + _STENCIL]
    sndr = sndr_at(s)
    if sndr.shape[1] == 1:
        return SnrTable(low, high, np.log(sndr / s[:, None]), np.ones(1))
    grouped = bands(sndr.max(axis=0), _BAND_DB)
    return SnrTable(low, high, np.log(sndr @ grouped.averaging / s[:, None]), grouped.shares)


def constant_table(snrs: Array, shares: Array, low: float, high: float) -> SnrTable:
    """The table of a linear channel, whose noise does not depend on the power."""
    return SnrTable(low, high, np.tile(np.log(snrs), (_STENCIL, 1)), shares)


@kernel
def snr_at(table: SnrTable, s: float) -> tuple[Array, Array, Array]:
    """For each band: snr, and the first and the second derivative of ln snr in s."""
    position = math.log(s / table.low) / _SPACING
    first_node = int(min(max(position, 0), table.log_snr.shape[0] - _STENCIL))
    u = position - first_node  # 0 at the second of the four nodes, and 1 at the third
    rows = np.empty((3, table.shares.size))
    snr, slope, curvature = rows[0], rows[1], rows[2]
    for band in range(table.shares.size):
        before = table.log_snr[first_node, band]
        left = table.log_snr[first_node + 1, band]
        right = table.log_snr[first_node + 2, band]
        after = table.log_snr[first_node + 3, band]
        # The cubic through them is left + linear·u + square·u² + cube·u³.
        square = (before + right) / 2 - left
        cube = (after - before) / 6 + (left - right) / 2
        linear = right - left - square - cube
        by_log_s = (linear + u * (2 * square + 3 * u * cube)) / _SPACING
        by_log_s_twice = (2 * square + 6 * u * cube) / _SPACING**2
        snr[band] = math.exp(left + u * (linear + u * (square + u * cube)))
        slope[band] = by_log_s / s
        curvature[band] = (by_log_s_twice - by_log_s) / (s * s)
    return snr, slope, curvature


def mean_rate(shaped: Constellation, sndr: Array, objective: str) -> float:
    """The rate in bit, averaged over subcarriers with these SNDRs, in the bands that a result uses."""
    if sndr.size == 1:
        return float(rates(shaped, sndr, objective)[0])
    band_of, averaging = bands(sndr, RESULT_BAND_DB)
    return float(rates(shaped, sndr @ averaging, objective)[band_of].mean())


class Objective:
    """The rate C(p) of unit points, and its gradient. `width` is the lattice's, COARSE or FINE.

    The gradient reaches the clipping by the chain rule: dC/dp = ∂C/∂p + Σ (∂C/∂ln snr)·(d ln snr/ds)·a, over the bands.

    Labels may lack the symmetries of their points, and GMI can then gain from an improper signal, for which the model
    fails. So GMI is searched only among distributions that keep the points' rotational symmetry.

    A caller sets `independent_axes` if it asks only about distributions p(x) = q(Re x)·r(Im x), which are much quicker
    on a grid of points. With a `search`, each evaluation is one of its steps.
    """

    def __init__(
        self,
        unit: Constellation,
        table: SnrTable,
        objective: str,
        width: int,
        independent_axes: bool = False,
        search: progress.Search | None = None,
    ) -> None:
        self.energies = np.array(unit.energies)  # writable, as the kernels expect
        self.table = table
        self._orbits = orbits_of(unit, mirrors=False) if objective == "gmi" else None
        self._search = search
        separable = SeparableQuadrature.of(unit.points, unit.labels, objective, width) if independent_axes else None
        self._quadrature = separable or Quadrature(unit.points, unit.labels, objective, width)

    def admissible(self, values: Array) -> Array:
        """The part of a distribution or a gradient that lies in the space searched."""
        return values if self._orbits is None else self._orbits.pmf(self._orbits.masses(values))

    def __call__(self, pmf: Array) -> tuple[float, Array]:
        if self._search is None:
            return self._evaluate(pmf)
        return self._search.pair(lambda: self._evaluate(pmf))

    def _evaluate(self, pmf: Array) -> tuple[float, Array]:
        s = max(float(self.energies @ pmf), self.table.low)
        snr, log_snr_by_s, _ = snr_at(self.table, s)
        rate = self._quadrature(pmf, snr, self.table.shares)
        gradient = rate.by_pmf + (rate.by_log_snr @ log_snr_by_s) * self.energies
        return rate.value, self.admissible(gradient)
