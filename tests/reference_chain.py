"""Shorthands for running the product's chain, and the closed forms that its error rates must meet."""

import functools
import math
import operator

import numpy as np
from scipy import special

from simulator.chain.batch import LANES
from simulator.chain.estimators import link_estimates
from simulator.chain.random import fill_normals, stream
from simulator.chain.simulation import Simulation
from simulator.model.signal import Signal
from simulator.native.jit import kernel
from simulator.native.simd import absolute, aligned, any_lane, load, maximum
from simulator.reference.chain import current, demodulate, digitise, light, modulate, nearest, photocurrent  # noqa
from simulator.reference.demapper import demap  # noqa


def qam_ber(points, ebn0_db):
    """Gray-labelled 4- or 16-QAM on AWGN."""
    ebn0 = 10 ** (ebn0_db / 10)
    if points == 4:
        return special.ndtr(-math.sqrt(2 * ebn0))
    return special.ndtr(-np.array([1, 3, 5]) * math.sqrt(0.8 * ebn0)) @ [3, 2, -1] / 4


@kernel
def _keep_beyond(generator, level, rounds, normals, kept):
    count = 0
    for _ in range(rounds):
        fill_normals(generator, normals, len(normals))
        for at in range(0, normals.size, 2 * LANES):
            if any_lane(maximum(absolute(load(normals, at)), absolute(load(normals, at + LANES))) > level):
                for value in normals.reshape(-1)[at : at + 2 * LANES]:
                    if abs(value) > level and count < kept.size:
                        kept[count] = value
                        count += 1
    return count


def normals_beyond(level, count, key):
    """Those of `count` variates of the chain's generator whose magnitude exceeds a level."""
    normals, kept = aligned((256, LANES)), np.empty(int(4 * count * special.ndtr(-level)) + 100, np.float32)
    return kept[: _keep_beyond(stream(key, "normals"), level, count // normals.size, normals, kept)]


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
