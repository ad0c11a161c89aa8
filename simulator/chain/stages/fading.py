"""A gain and a noise variance for each OFDM symbol. `chain/fading.py` draws the states, and measures the variances.

A receiver that knows the optical gain g divides by it. So the chain's samples stay as they are, the noise's amplitude
is divided by g, and the demapper's variance follows the state.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES, get_row, put_row
from simulator.chain.stages.photodiode import PhotodiodeStage, follow_gain
from simulator.chain.stages.scoring import LEAST_VARIANCE
from simulator.native.jit import stage
from simulator.native.shuffles import lookup
from simulator.native.simd import any_lane, keep_rolled, maximum, sqrt, where


class Fades(NamedTuple):
    """The states of the batches that a chain sends next. If it sends more, they repeat.

    A symbol's variance is read from a table of 16 entries: variances[entry] + slopes[entry]·excess.
    """

    gains: Array  # float32[batch, lane]; empty on a fixed channel
    least_gain: float  # a state below it is dark, and is divided by this in place of its own gain
    entries: Array  # int32[batch, lane]
    excess: Array  # float32[batch, lane]
    variances: Array  # float32[active subcarrier or 1, entry]
    slopes: Array  # likewise
    taps: Array  # float32[delay, lane], where states have responses of their own
    counters: Array  # float32[batch, counter, lane], which the chain fills; the next stretch may use it again


_NONE = np.empty((0, LANES), np.float32)
FIXED = Fades(_NONE, 0.0, _NONE.astype(np.int32), _NONE, _NONE, _NONE, _NONE, _NONE[None])


@stage
def fade(fades: Fades, batch: int, photodiode: PhotodiodeStage, photocurrent: Array) -> None:
    """Give the photodiode the noise of a batch's states, and darken photocurrent[sample, lane] where they are dark."""
    gains = get_row(fades.gains, batch)
    follow_gain(photodiode, maximum(gains, fades.least_gain))
    is_dark = gains < fades.least_gain
    if any_lane(is_dark):
        for n in range(len(photocurrent)):
            keep_rolled()
            put_row(photocurrent, n, where(is_dark, -photodiode.resting, get_row(photocurrent, n)))


@stage
def weigh(fades: Fades, batch: int, unit_weights: Array, weights: Array) -> None:
    """Fill the demapper's weights[subcarrier, lane], from those for a variance of 1. They are 0 in the dark."""
    entry, excess = get_row(fades.entries, batch), get_row(fades.excess, batch)
    is_dark = get_row(fades.gains, batch) < fades.least_gain
    factor = excess  # any vector: it is set at the first subcarrier
    for k in range(len(weights)):
        keep_rolled()
        if k < len(fades.variances):
            variance = lookup(fades.variances, k * LANES, LANES, entry)
            variance += lookup(fades.slopes, k * LANES, LANES, entry) * excess
            factor = where(is_dark, 0.0, 1 / sqrt(maximum(variance, LEAST_VARIANCE)))
        put_row(weights, k, get_row(unit_weights, k) * factor)
