"""The demapper in plain float64 NumPy."""

import math

import numpy as np
from scipy import special


def demap(alphabet, received, variance, labels):
    """For each received value: the MAP label, −log2 of the symbol's and of the bits' posteriors, and LLR[bit]."""
    with np.errstate(divide="ignore"):
        metric = np.log(alphabet.pmf) - abs(received[..., None] - alphabet.points) ** 2 / variance[..., None]
    posterior = metric - special.logsumexp(metric, axis=-1, keepdims=True)

    def log_mass(chosen):
        return special.logsumexp(np.where(chosen, posterior, -np.inf), axis=-1)

    masks = 1 << np.arange(alphabet.bits)[::-1]
    differing = alphabet.labels ^ labels[..., None]
    return (
        alphabet.labels[metric.argmax(axis=-1)],
        -log_mass(differing == 0) / math.log(2),
        -sum(log_mass(differing & mask == 0) for mask in masks) / math.log(2),
        np.array([log_mass(alphabet.labels & mask == 0) - log_mass(alphabet.labels & mask > 0) for mask in masks]),
    )
