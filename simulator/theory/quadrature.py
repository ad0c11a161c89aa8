"""The rate of any constellation in circular AWGN, with its derivatives, by sums over a lattice.

Both rates are a mean Σ p(x)·D(x) of an *information density* D. With w the density of the received value given x:

- Mutual information (MI): D(x) = E[log2(w/F)], where F = Σ p·w is the density of the received value.
- Generalised mutual information (GMI), H(X) − Σ H(bit | Y): D(x) = −log2 p(x) + Σ E[log2(F_bit/F)], where F_bit sums
  p·w over only those points that agree with x in that bit (Böcherer, arXiv:1410.8075).

Each term has the form E[Λ], with Λ = log2(field/w), which `lattice.window_moments` gives. For a derivative it is enough
to differentiate the density under the mean: the changes of Λ itself cancel in the sum over the points. With d the
noise in standard deviations and q = |d|²/2, that density changes by the factor 1 − q with ln snr, and by d·√(2·snr)
with the point. `reference/awgn.py` is the plain twin.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline, kernel
from simulator.theory.lattice import (
    EMPTY,
    FINE,
    Geometry,
    Lattice,
    geometry_of,
    logarithm,
    make_lattice,
    mixture,
    window_moments,
)

_DENSITY, _BY_X, _BY_Y, _BY_LOG_SNR = range(4)  # the rows of the sums that each point collects


class Rate(NamedTuple):
    """A weighted sum of rates at several SNRs, in bit, and its gradients."""

    value: float
    each: Array  # [snr]: the rate at each SNR
    by_pmf: Array  # [point]: the information density, which is the gradient up to a constant
    by_log_snr: Array  # [snr]
    by_points: Array  # [point]: ∂/∂Re + j·∂/∂Im; empty if the quadrature cannot move single points


@inline
def _add_term(lattice: Lattice, members: Array, masses: Array, factor: float, sums: Array) -> None:
    """For each member, add factor·E[Λ] and its derivatives. Λ is that of the field of the members' masses."""
    log_field = logarithm(mixture(lattice, masses))
    for point in range(masses.size):
        if members[point]:
            moments = window_moments(lattice, log_field, point)
            sums[_DENSITY, point] += factor * moments.plain
            sums[_BY_X, point] += factor * moments.times_dx
            sums[_BY_Y, point] += factor * moments.times_dy
            sums[_BY_LOG_SNR, point] += factor * (moments.plain - moments.times_q)


@kernel
def _rates(
    geometry: Geometry, labels: Array, bits: int, pmf: Array, snrs: Array, weights: Array, width: int
) -> tuple[Array, Array, Array, Array]:
    """The arrays of a Rate: GMI for labels of that many bits, or MI if `bits` is 0."""
    each = np.zeros(snrs.size)
    by_pmf = np.zeros(pmf.size)
    by_log_snr = np.zeros(snrs.size)
    by_points = np.zeros(pmf.size, np.complex128)
    members = np.empty(pmf.size, np.bool_)
    masses = np.empty(pmf.size)
    for band in range(snrs.size):
        lattice = make_lattice(geometry, snrs[band], width)
        sums = np.zeros((4, pmf.size))
        # Term −1 is that of all points, which GMI subtracts once for each bit. Each bit then has one for 0 and for 1.
        for term in range(-1, 2 * bits):
            bit, value = term // 2, term % 2
            for point in range(pmf.size):
                members[point] = term < 0 or (labels[point] >> bit) & 1 == value
                masses[point] = pmf[point] if members[point] else 0.0
            factor = -max(bits, 1.0) if term < 0 else 1.0
            _add_term(lattice, members, masses, factor, sums)
        deviations_per_unit = math.sqrt(2 * snrs[band])
        for point in range(pmf.size):
            density = sums[_DENSITY, point]
            if bits:
                density -= math.log2(max(pmf[point], EMPTY))
            each[band] += pmf[point] * density
            by_pmf[point] += weights[band] * density
            share = weights[band] * pmf[point]
            by_log_snr[band] += share * sums[_BY_LOG_SNR, point]
            by_points[point] += share * deviations_per_unit * complex(sums[_BY_X, point], sums[_BY_Y, point])
    return each, by_pmf, by_log_snr, by_points


class Quadrature:
    """The rate of fixed points and labels, as a function of their probabilities and of snr = 1/noise variance."""

    def __init__(self, points: Array, labels: Array, objective: str = "mi", width: int = FINE) -> None:
        self.geometry = geometry_of(points)
        self.labels = np.array(labels)  # a writable copy: a read-only array would compile the kernel a second time
        self.bits = (points.size - 1).bit_length() if objective == "gmi" else 0
        self.width = width

    def __call__(self, pmf: Array, snrs: Array, weights: Array) -> Rate:
        """The sum over `snrs` of the rate times its weight."""
        each, *gradients = _rates(self.geometry, self.labels, self.bits, np.array(pmf), snrs, weights, self.width)
        return Rate(float(weights @ each), each, *gradients)
