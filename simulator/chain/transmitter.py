"""The one transmitter: labels, their points, and the scheme's waveform. Every simulation starts with it."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.chain.modem import Modem
from simulator.chain.numpy_modem import NumpyModem
from simulator.chain.source import Source, plan_source
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.native.simd import aligned


class Transmitter(NamedTuple):
    """The tables of the source, and the buffers of one batch."""

    source: Source
    generator: Array  # the state of the random streams, which the noise draws on too
    labels: Array  # uint32[active subcarrier, lane]
    symbols: Array  # [active subcarrier, 2, lane]
    samples: Array  # [sample, lane]


def plan_transmitter(waveform: Waveform, signal: Signal) -> tuple[Transmitter, Modem]:
    """A scheme with no compiled modem runs through its NumPy methods."""
    active = int(signal.active.sum())
    transmitter = Transmitter(
        source=plan_source(signal.alphabets, signal.choice[signal.active]),
        generator=aligned(4 * LANES, np.uint32),
        labels=aligned((active, LANES), np.uint32),
        symbols=aligned((active, 2, LANES)),
        samples=aligned((waveform.body_samples, LANES)),
    )
    return transmitter, waveform.scheme.modem(waveform, signal) or NumpyModem(waveform, signal)
