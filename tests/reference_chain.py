"""Shorthands for running the product's chain, and the closed forms that its error rates must meet."""

import functools
import operator

from benchmarks.normals import normals_beyond  # noqa: F401
from simulator.chain.estimators import link_estimates
from simulator.chain.simulation import Simulation
from simulator.model.signal import Signal
from simulator.reference.awgn import (
    demap,  # noqa
    qam_ber,  # noqa: F401
)
from simulator.reference.chain import current, demodulate, digitise, light, modulate, nearest, photocurrent  # noqa


def summed(tallies):
    return functools.reduce(operator.add, tallies)


def flat(link, alphabet):
    return Signal.flat(alphabet, link.waveform.bins.size)


def run(link, signal, blocks=1, key=b"test", samples=2**20):
    """The calibration and the tally of the product's chain, for a signal or one constellation."""
    return Simulation(link, signal if isinstance(signal, Signal) else flat(link, signal), key).run(blocks, samples)


def measure(link, signal, **options):
    """The estimates of the product's chain."""
    signal = signal if isinstance(signal, Signal) else flat(link, signal)
    return link_estimates(link, signal, *run(link, signal, **options))
