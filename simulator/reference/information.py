"""MI and GMI in plain NumPy, by Gauss–Hermite quadrature: the twin of `theory/quadrature.py` and its lattice."""

import numpy as np
from scipy.special import logsumexp, roots_hermite

from simulator.model.constellation import Constellation


def mi_and_gmi(alphabet: Constellation, sndr: float, nodes: int = 48) -> tuple[float, float]:
    """In bit: the entropy plus the expected log posterior of the point that was sent, or of each of its bits.

    `sndr` is E|X|² over the variance of the circular Gaussian noise. All probabilities must be positive.
    """
    roots, root_weights = roots_hermite(nodes)
    noise = (roots[:, None] + 1j * roots).ravel()  # of unit variance
    weights = np.outer(root_weights, root_weights).ravel() / np.pi
    points = alphabet.points * np.sqrt(sndr / alphabet.power)
    bits = alphabet.labels[:, None] >> np.arange(alphabet.bits) & 1  # [point, bit]
    mi = gmi = -alphabet.pmf @ np.log2(alphabet.pmf)
    for sent, probability in enumerate(alphabet.pmf):
        received = points[sent] + noise
        metric = np.log(alphabet.pmf) - abs(received[:, None] - points) ** 2
        posterior = np.exp(metric - logsumexp(metric, axis=1, keepdims=True))  # [noise, point]
        bit_posterior = posterior @ (bits == bits[sent])  # [noise, bit]
        mi += probability * weights @ np.log2(posterior[:, sent])
        gmi += probability * weights @ np.log2(bit_posterior).sum(axis=1)
    return float(mi), float(gmi)
