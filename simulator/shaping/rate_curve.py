"""The rate of one constellation against the SNDR, for a search that asks about thousands of SNDRs."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.theory.information import bands, unclipped_rate

_SPACING = 0.25 * math.log(10) / 10  # of the nodes in ln SNDR: 0.25 dB, at which the cubics err by about 1e-8 bit
_BAND_DB = 0.2


class RateCurve:
    """Cubic Hermite interpolation between nodes, each of which is computed when it is first needed."""

    def __init__(self, constellation: Constellation, objective: str) -> None:
        self._constellation = constellation
        self._objective = objective
        self._known: dict[int, tuple[float, float]] = {}  # by node: the rate, and its slope per node

    def __call__(self, sndr: Array) -> Array:
        """The rate in bit at each SNDR of a vector, as `theory.information.rates` gives it."""
        position = np.log(sndr) / _SPACING
        below = np.floor(position).astype(int)
        u = position - below
        (left, right), (left_slope, right_slope) = self._at_nodes(np.array([below, below + 1]))
        rise = right - left
        rate = left + u * rise + u * (1 - u) * ((1 - u) * (left_slope - rise) - u * (right_slope - rise))
        return rate.clip(0, self._constellation.entropy)

    def mean_rates(self, sndr: Array) -> Array:
        """For each row of SNDRs [drive, subcarrier], the mean rate of the subcarriers, taken in bands."""
        means = []
        for row in sndr:
            band_of, averaging = bands(row, _BAND_DB)
            means.append(self(row @ averaging)[band_of].mean())
        return np.array(means)

    def _at_nodes(self, nodes: Array) -> Array:
        """The rates and the slopes, each in the shape of `nodes`."""
        wanted = nodes.ravel().tolist()
        if missing := sorted(set(wanted) - self._known.keys()):
            rate = unclipped_rate(self._constellation, np.exp(_SPACING * np.array(missing)), self._objective)
            self._known.update(zip(missing, zip(rate.each, rate.by_log_snr * _SPACING, strict=True), strict=True))
        return np.array([self._known[node] for node in wanted]).T.reshape(2, *nodes.shape)
