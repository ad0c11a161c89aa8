"""PAM at the Nyquist rate, where the LED only moves each level to a new place. That needs no model of distortion.

The receiver does not know the new places. It measures one gain and one variance v, and weighs a level a by
p(a)·exp(−(z − a)²/2v). Its rates are those of a mismatched decoder (Merhav, Kaplan, Lapidoth and Shamai, IEEE Trans.
Inf. Theory 40(6), 1994), and follow from one integral over the noise for each level.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.theory.error_rates.grids import axis_terms, make_axis
from simulator.theory.error_rates.terms import ErrorTerms

_NODES = np.linspace(-8, 8, 161)  # of the trapezoid rule, in standard deviations
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


class Levels(NamedTuple):
    """The levels that are ever sent, in ascending order. Amplitudes are in mA."""

    sent: Array
    labels: Array
    pmf: Array

    @classmethod
    def of(cls, alphabet: Constellation) -> "Levels":
        order = np.argsort(alphabet.points.real, kind="stable")
        order = order[alphabet.pmf[order] > 0]
        return cls(alphabet.points.real[order], alphabet.labels[order], alphabet.pmf[order])


class Arrivals(NamedTuple):
    """Each level after the equaliser, in mA."""

    means: Array
    deviations: Array  # of the Gaussian noise around it
    expected: float  # √v


def mismatched_rates(levels: Levels, arrivals: Arrivals) -> tuple[float, float]:
    """MI = H + E log2 q(a | z) and GMI = H + Σᵢ E log2 q(bitᵢ | z), with q the receiver's posterior."""
    bits = (levels.labels[:, None] >> np.arange(int(levels.labels.max()).bit_length())) & 1  # [level, bit]
    log_pmf = np.log(levels.pmf)
    mi = gmi = -float(levels.pmf @ log_pmf)
    for level, chance in enumerate(levels.pmf):
        received = arrivals.means[level] + arrivals.deviations[level] * _NODES
        log_metric = log_pmf - ((received[:, None] - levels.sent) / arrivals.expected) ** 2 / 2  # [node, level]
        log_metric -= log_metric.max(axis=1, keepdims=True)
        metric = np.exp(log_metric)
        log_total = np.log(metric.sum(axis=1))
        log_of_right_bits = np.log(np.maximum(metric @ (bits == bits[level]), 1e-300))
        mi += chance * _WEIGHTS @ (log_metric[:, level] - log_total)
        gmi += chance * _WEIGHTS @ (log_of_right_bits - log_total[:, None]).sum(axis=1)
    return max(mi / math.log(2), 0.0), max(gmi / math.log(2), 0.0)


def mismatched_errors(levels: Levels, arrivals: Arrivals) -> ErrorTerms:
    axis = make_axis(levels.sent, levels.labels, levels.pmf)
    return axis_terms(axis, arrivals.expected, arrivals.means, arrivals.deviations)
