"""An estimate of what `ep` reaches at the link's own N.

State evolution gives every OFDM symbol the mean noise and the mean drive. Over the n real dimensions of one symbol, the
noise's energy has the relative variance 2/n, and the signal's 2·e/n, where e is that of a point's energy. A symbol
keeps this luck through all rounds, and near the drive at which the recursion stalls, the unlucky symbols lose much more
than the lucky ones gain. The estimate runs the recursion, with the receiver's damping, for five degrees of luck, and
averages the rates. It is a heuristic with two fitted coefficients.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.evolution.recursion import Evolution
from simulator.theory.information import subcarrier_rates

# A symbol's own errors come back to it. That costs (5 + 8·e)/n in ln SNR, as fitted to 90 simulated links.
_FEEDBACK_LOSS, _FEEDBACK_LOSS_BY_ENERGY = 5.0, 8.0
_MOST_FEEDBACK_LOSS = 0.3
_MOST_SCATTER = 1.0
_POINTS = 2048

LUCK, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)  # Gauss–Hermite quadrature for a standard normal variable
CHANCES = _WEIGHTS / _WEIGHTS.sum()


def finite_sndrs(link: Link, signal: Signal) -> Array:
    """[degree of luck, data subcarrier]. The degrees have the probabilities `CHANCES`."""
    evolution = Evolution(link, signal, _POINTS, in_the_limit=False)
    dimensions = 2 * signal.effective_subcarriers
    fourth_moments = signal.each(lambda alphabet: alphabet.pmf @ alphabet.energies**2, 4)
    energy_variance = max(float(fourth_moments.sum() / (signal.powers**2).sum()) - 1, 0.0)
    scatter = min(math.sqrt(2 * (1 + energy_variance) / dimensions), _MOST_SCATTER)
    loss = min((_FEEDBACK_LOSS + _FEEDBACK_LOSS_BY_ENERGY * energy_variance) / dimensions, _MOST_FEEDBACK_LOSS)
    inflations = np.exp(LUCK * scatter + loss)
    return np.array([evolution.sndr(link.receiver.damping, inflation) for inflation in inflations])


def mean_rates(signal: Signal, sndrs: Array, objective: str) -> Array:
    """For each row of SNDRs, the MI or GMI in bit per data subcarrier."""
    return np.array([max(subcarrier_rates(signal, sndr, objective)[0].mean(), 0.0) for sndr in sndrs])


def finite_rate(link: Link, signal: Signal, objective: str = "mi") -> float:
    return float(CHANCES @ mean_rates(signal, finite_sndrs(link, signal), objective))
