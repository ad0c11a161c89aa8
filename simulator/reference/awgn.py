"""A constellation in AWGN, in plain float64 NumPy: the demapper, MI and GMI, and the BER in closed form.

`demap` is the twin of the chain's demapper, and `mi_and_gmi` that of the quadratures in `theory`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Array
from simulator.model.constellation import Constellation


class Demapped(NamedTuple):
    """Each has the shape of the received values, and `llr` has the bits before that."""

    decision: Array  # the label of the likeliest point
    equivocation: Array  # −log2 P(sent point | z)
    bit_equivocation: Array  # −Σ log2 P(sent bit | z), over the bits of the label
    llr: Array  # ln P(0 | z)/P(1 | z), the most significant bit first


def demap(alphabet: Constellation, received: Array, variance: Array, labels: Array) -> Demapped:
    """Demap under P(x | z) ∝ p(x)·exp(−|z − x|²/σ²), where σ² is the complex `variance`, and `labels` were sent."""
    with np.errstate(divide="ignore"):
        log_mass = np.log(alphabet.pmf) - abs(received[..., None] - alphabet.points) ** 2 / variance[..., None]
    log_posterior = log_mass - special.logsumexp(log_mass, axis=-1, keepdims=True)

    def log_probability(chosen: Array) -> Array:
        """ln P(the point is one of those chosen | z)."""
        return special.logsumexp(np.where(chosen, log_posterior, -np.inf), axis=-1)

    masks = 1 << np.arange(alphabet.bits)[::-1]
    wrong_bits = alphabet.labels ^ labels[..., None]
    of_sent_bits = np.array([log_probability(wrong_bits & mask == 0) for mask in masks])
    of_zeros = np.array([log_probability(alphabet.labels & mask == 0) for mask in masks])
    of_ones = np.array([log_probability(alphabet.labels & mask != 0) for mask in masks])
    return Demapped(
        decision=alphabet.labels[log_mass.argmax(axis=-1)],
        equivocation=-log_probability(wrong_bits == 0) / math.log(2),
        bit_equivocation=-of_sent_bits.sum(axis=0) / math.log(2),
        llr=of_zeros - of_ones,
    )


def mi_and_gmi(alphabet: Constellation, sndr: float, nodes: int = 48) -> tuple[float, float]:
    """In bit: the entropy plus the expected log posterior of the point that was sent, or of each of its bits.

    The expectation is a Gauss–Hermite quadrature. `sndr` is E|X|² over the variance of the circular noise. All
    probabilities must be positive.
    """
    roots, root_weights = special.roots_hermite(nodes)
    noise = (roots[:, None] + 1j * roots).ravel()  # of unit variance
    weights = np.outer(root_weights, root_weights).ravel() / np.pi
    points = alphabet.points * np.sqrt(sndr / alphabet.power)
    bits = alphabet.labels[:, None] >> np.arange(alphabet.bits) & 1  # [point, bit]
    mi = gmi = -alphabet.pmf @ np.log2(alphabet.pmf)
    for sent, probability in enumerate(alphabet.pmf):
        received = points[sent] + noise
        metric = np.log(alphabet.pmf) - abs(received[:, None] - points) ** 2
        posterior = np.exp(metric - special.logsumexp(metric, axis=1, keepdims=True))  # [noise, point]
        bit_posterior = posterior @ (bits == bits[sent])  # [noise, bit]
        mi += probability * weights @ np.log2(posterior[:, sent])
        gmi += probability * weights @ np.log2(bit_posterior).sum(axis=1)
    return float(mi), float(gmi)


def qam_ber(points: int, ebn0_db: float) -> float:
    """The bit error rate of Gray-labelled 4- or 16-QAM in Gaussian noise."""
    ebn0 = 10 ** (ebn0_db / 10)
    if points == 4:
        return float(special.ndtr(-math.sqrt(2 * ebn0)))
    return float(special.ndtr(-np.array([1, 3, 5]) * math.sqrt(0.8 * ebn0)) @ [3, 2, -1] / 4)


def expected_errors(
    alphabet: Constellation, received: complex, noise: float, variance: float, label: int, rays: int = 2000
) -> tuple[float, float]:
    """The probability that `demap` decides `received` plus noise wrongly, and the expected number of wrong bits.

    `noise` is the complex variance of the noise, and `variance` that of the metric. Along a ray from `received`, each
    point's cost is linear in the distance r but for a common term, so a point wins on one stretch. The noise goes
    further than r with the probability exp(−r²/noise), in any direction. All probabilities must be positive.
    """
    directions = np.exp(2j * np.pi * (np.arange(rays) + 0.5) / rays)
    cost = abs(received - alphabet.points) ** 2 - variance * np.log(alphabet.pmf)
    slope = -2 * (directions.conj()[:, None] * alphabet.points).real  # [ray, point]
    gaining = slope[:, None, :] - slope[:, :, None]  # [ray, point, rival]: how fast the point gains on the rival
    ties = (cost[:, None] - cost) / np.where(gaining, gaining, 1)
    start = ties.max(axis=2, where=gaining > 0, initial=0)
    end = np.maximum(ties.min(axis=2, where=gaining < 0, initial=np.inf), start)
    decided = (np.exp(-(start**2) / noise) - np.exp(-(end**2) / noise)).mean(axis=0)
    wrong_bits = np.array([(int(other) ^ label).bit_count() for other in alphabet.labels])
    return float(decided @ (wrong_bits > 0)), float(decided @ wrong_bits)
