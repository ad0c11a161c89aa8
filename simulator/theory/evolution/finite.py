"""An estimate of what `ep` reaches at the link's own N.

State evolution gives every OFDM symbol the mean noise. Over the n real dimensions of one symbol, the noise's energy
scatters by the share √(2/n), and a symbol keeps its luck through all rounds. Near the drive at which the recursion
stalls, the unlucky symbols lose much more than the lucky ones gain. The estimate runs the recursion, with the
receiver's damping, for five degrees of luck, and averages the rates. It is a heuristic with one fitted coefficient.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.evolution.recursion import Evolution
from simulator.theory.information import subcarrier_rates

_FEEDBACK_LOSS = 8.0  # over n, in ln SNR: a symbol's own errors come back to it. Fitted to 72 simulated links
_MOST_FEEDBACK_LOSS = 0.3
_POINTS = 2048

LUCK, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)  # Gauss–Hermite quadrature for a standard normal variable
CHANCES = _WEIGHTS / _WEIGHTS.sum()


def finite_sndrs(link: Link, signal: Signal) -> Array:
    """[degree of luck, data subcarrier]. The degrees have the probabilities `CHANCES`."""
    evolution = Evolution(link, signal, _POINTS, in_the_limit=False)
    dimensions = 2 * signal.effective_subcarriers
    inflations = np.exp(LUCK * math.sqrt(2 / dimensions) + min(_FEEDBACK_LOSS / dimensions, _MOST_FEEDBACK_LOSS))
    return np.array([evolution.sndr(link.receiver.damping, inflation) for inflation in inflations])


def mean_rates(signal: Signal, sndrs: Array, objective: str) -> Array:
    """For each row of SNDRs, the MI or GMI in bit per data subcarrier."""
    return np.array([max(subcarrier_rates(signal, sndr, objective)[0].mean(), 0.0) for sndr in sndrs])


def finite_rate(link: Link, signal: Signal, objective: str = "mi") -> float:
    return float(CHANCES @ mean_rates(signal, finite_sndrs(link, signal), objective))
