"""An estimate of what `ep` reaches at the link's own N.

State evolution gives every OFDM symbol the mean noise and the mean drive. Over the n real dimensions of one symbol, the
noise's energy has the relative variance 2/n, and the signal's 2·e/n, where e is that of a point's energy. A symbol
keeps its own energies through all rounds. Near the drive at which the recursion stalls, symbols with more of them lose
much more than those with less gain. The estimate runs the recursion, with the receiver's damping, for several
deviations from the mean, and averages the rates. It is a heuristic with two fitted coefficients.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from simulator.arrays import Array
from simulator.model.goal import Expected
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.information import subcarrier_rates
from simulator.theory.state_evolution.recursion import Evolution

# A symbol's own errors come back to it. That costs (5 + 8·e)/n in ln SNR, as fitted to 90 simulated links.
_FEEDBACK_LOSS, _FEEDBACK_LOSS_BY_ENERGY = 5.0, 8.0
_MOST_FEEDBACK_LOSS = 0.3
_MOST_LOG_SPREAD = 1.0
_POINTS = 2048

_FIRST_NODES = (-2.2, -0.7, 0.5, 1.7, 3.0)  # of the energies above their mean, in standard deviations
_MOST_NODES = 11
_RESOLVED = 0.01  # an interval's probability times its step in ln(1 + SNDR), below which it is not halved


class Outcomes(NamedTuple):
    """What becomes of an OFDM symbol, by the deviation of its energies."""

    chances: Array  # [outcome]
    sndrs: Array  # [outcome, data subcarrier]


def _chances(nodes: Array) -> Array:
    """The weights that average the polygon through values at these nodes over a standard normal variable."""
    fine = np.linspace(-4, 4, 801)
    density = np.exp(-(fine**2) / 2)
    return np.array([np.interp(fine, nodes, one) @ density for one in np.eye(nodes.size)]) / density.sum()


def finite_outcomes(link: Link, signal: Signal, known: float = 0.0) -> Outcomes:
    """The rate falls like a step at the deviation where the recursion stalls, so further nodes close in on that.

    `known` is as for `Evolution.sndr`.
    """
    evolution = Evolution(link, signal, _POINTS, in_the_limit=False)
    dimensions = 2 * signal.effective_subcarriers
    fourth_moments = signal.each(lambda alphabet: alphabet.pmf @ alphabet.energies**2, 4)
    energy_variance = max(float(fourth_moments.sum() / (signal.powers**2).sum()) - 1, 0.0)
    log_spread = min(math.sqrt(2 * (1 + energy_variance) / dimensions), _MOST_LOG_SPREAD)
    loss = min((_FEEDBACK_LOSS + _FEEDBACK_LOSS_BY_ENERGY * energy_variance) / dimensions, _MOST_FEEDBACK_LOSS)

    def sndr(deviation: float) -> Array:
        return evolution.sndr(link.receiver.damping, math.exp(deviation * log_spread + loss), known)

    nodes = np.array(_FIRST_NODES)
    sndrs = np.array([sndr(node) for node in nodes])
    while nodes.size < _MOST_NODES:
        errors = np.diff(ndtr(nodes)) * abs(np.diff(np.log1p(sndrs).mean(axis=1)))
        if errors.max() < _RESOLVED:
            break
        after = errors.argmax() + 1
        middle = (nodes[after - 1] + nodes[after]) / 2
        nodes, sndrs = np.insert(nodes, after, middle), np.insert(sndrs, after, sndr(middle), axis=0)
    return Outcomes(_chances(nodes), sndrs)


def mean_rates(signal: Signal, sndrs: Array, objective: str) -> Array:
    """For each row of SNDRs, the MI or GMI in bit per data subcarrier."""
    return np.array([max(subcarrier_rates(signal, sndr, objective)[0].mean(), 0.0) for sndr in sndrs])


def finite_expected(link: Link, signal: Signal, objective: str, known: float = 0.0) -> Expected:
    """The mean rate, and the SNDRs with the mean of ln(1 + SNDR)."""
    chances, sndrs = finite_outcomes(link, signal, known)
    return Expected(np.expm1(chances @ np.log1p(sndrs)), float(chances @ mean_rates(signal, sndrs, objective)))


def finite_rate(link: Link, signal: Signal, objective: str = "mi") -> float:
    return finite_expected(link, signal, objective).rate
