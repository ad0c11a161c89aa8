"""MI and GMI of a constellation in circular Gaussian noise, with their derivatives.

MI = Σ p(x)·D(x), with D(x) the divergence of the output given x from the output. GMI = H(X) − Σ H(bit | Y).
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.model.signal import Signal
from simulator.native.jit import inline, kernel
from simulator.theory.lattice import (
    FINE,
    Geometry,
    Lattice,
    geometry_of,
    logarithm,
    make_lattice,
    spread,
    window_moments,
)

OBJECTIVES = ("mi", "gmi")
_BAND_DB = 0.02  # subcarriers this close in SNDR share one quadrature


class Rate(NamedTuple):
    """A weighted sum of rates in bit, and its gradients."""

    value: float
    by_pmf: Array  # up to a constant; for MI it is D(x)
    by_points: Array  # complex: ∂/∂Re + j·∂/∂Im
    by_log_snr: Array  # one for each SNR
    each: Array  # the rate at each SNR


@inline
def _add_term(lattice: Lattice, masses: Array, members: Array, factor: float, sums: Array) -> None:
    log_field = logarithm(spread(lattice, masses))
    for j in range(masses.size):
        if members[j]:
            plain, along_x, along_y, radial, _ = window_moments(lattice, log_field, j)
            sums[0, j] += factor * plain
            sums[1, j] += factor * along_x
            sums[2, j] += factor * along_y
            sums[3, j] += factor * (plain - radial)


@kernel
def _rates(
    geometry: Geometry, labels: Array, bits: int, pmf: Array, snrs: Array, weights: Array, width: int
) -> tuple[Array, Array, Array, Array]:
    """`bits` = 0 gives MI."""
    count = pmf.size
    by_pmf, by_points = np.zeros(count), np.zeros(count, np.complex128)
    each, by_log_snr = np.zeros(snrs.size), np.zeros(snrs.size)
    members, masses = np.empty(count, np.bool_), np.empty(count)
    for group in range(snrs.size):
        lattice, sums = make_lattice(geometry, snrs[group], width), np.zeros((4, count))
        for term in range(-1, 2 * bits):
            for j in range(count):
                members[j] = term < 0 or (labels[j] >> (term // 2)) & 1 == term % 2
                masses[j] = pmf[j] * members[j]
            _add_term(lattice, masses, members, -max(bits, 1.0) if term < 0 else 1.0, sums)
        for j in range(count):
            density = sums[0, j] - (math.log2(max(pmf[j], 1e-24)) if bits else 0.0)
            each[group] += pmf[j] * density
            by_pmf[j] += weights[group] * density
            by_points[j] += weights[group] * pmf[j] * math.sqrt(2 * snrs[group]) * complex(sums[1, j], sums[2, j])
            by_log_snr[group] += weights[group] * pmf[j] * sums[3, j]
    return by_pmf, by_points, by_log_snr, each


class Quadrature:
    """The rate of fixed points and labels, as a function of their probabilities and of snr = 1/noise variance."""

    def __init__(self, points: Array, labels: Array, objective: str = "mi", width: int = FINE) -> None:
        self.geometry, self.labels, self.width = geometry_of(points), np.array(labels), width
        self.bits = (points.size - 1).bit_length() if objective == "gmi" else 0

    def __call__(self, pmf: Array, snrs: Array, weights: Array) -> Rate:
        *gradients, each = _rates(self.geometry, self.labels, self.bits, np.array(pmf), snrs, weights, self.width)
        return Rate(float(weights @ each), gradients[0], gradients[1], gradients[2], each)


def bands(sndr: Array, width_db: float) -> tuple[Array, Array]:
    """Sort subcarriers into bands of similar SNDR. Returns each one's band, and the matrix that averages over bands.

    MI is concave in the SNDR, so taking a band at its mean errs upwards, by at most 0.01·width_db² bit.
    """
    if sndr.size == 1:
        return np.zeros(1, np.int64), np.ones((1, 1))
    _, band, counts = np.unique(np.floor(10 * np.log10(sndr) / width_db), return_inverse=True, return_counts=True)
    return band, (band[:, None] == np.arange(counts.size)) / counts


def rates(constellation: Constellation, sndr: Array, objective: str = "mi") -> Array:
    """The rate in bit at each SNDR, which is E|X|² over the noise variance. It lies between 0 and H(X)."""
    quadrature = Quadrature(constellation.points, constellation.labels, objective)
    each = quadrature(constellation.pmf, sndr / constellation.power, sndr).each
    return np.minimum(np.maximum(each, 0), constellation.entropy)


def subcarrier_rates(signal: Signal, sndr: Array, objective: str = "mi") -> Array:
    """Two rows: each subcarrier's rate in bit, and the size of its derivative by ln SNDR.

    Shaping makes a label's bits dependent, so the GMI of a weak subcarrier can be negative.
    """
    result = np.zeros((2, sndr.size))
    for index, alphabet in enumerate(signal.alphabets):
        carrying = np.flatnonzero((signal.choice == index) & (sndr > 0))
        if carrying.size:
            band, averaging = bands(sndr[carrying], _BAND_DB)
            snrs = sndr[carrying] @ averaging / alphabet.power
            rate = Quadrature(alphabet.points, alphabet.labels, objective)(alphabet.pmf, snrs, np.ones(snrs.size))
            each = rate.each.clip(0 if objective == "mi" else -np.inf, alphabet.entropy)
            result[:, carrying] = each[band], abs(rate.by_log_snr)[band]
    return result
