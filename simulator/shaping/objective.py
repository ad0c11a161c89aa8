"""The rate as a function of the probabilities alone, with the clipping that they cause."""

import numpy as np

from simulator import progress
from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.shaping.snr_table import SnrTable, snr_at
from simulator.shaping.symmetry import orbits_of
from simulator.theory.information import RESULT_BAND_DB, bands, rates
from simulator.theory.quadrature import Quadrature
from simulator.theory.separable import SeparableQuadrature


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
