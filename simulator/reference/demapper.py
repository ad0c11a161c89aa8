"""The demapper in plain float64 NumPy: the twin of `simulator.chain.demapper`."""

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
