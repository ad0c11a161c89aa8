"""Spreading a stream of symbols over OFDM symbols and subcarriers."""

import numpy as np

from simulator.arrays import Array

_GOLDEN_SECTION = 0.6180339887498949  # (√5 − 1)/2, whose multiples modulo 1 are the most evenly spread


def interleave(ofdm_symbols: int, subcarriers: int, depth: int) -> tuple[Array, Array]:
    """The OFDM symbol and the subcarrier of each place in the stream.

    The stream fills groups of `depth` OFDM symbols, the last group perhaps fewer. Within a group, neighbours in the
    stream go to successive OFDM symbols, so that one clipped peak touches each codeword lightly. They also move across
    the band by the golden ratio, so that every codeword sees good and bad subcarriers.

    >>> [places.tolist() for places in interleave(2, 3, 2)]
    [[0, 1, 0, 1, 0, 1], [0, 1, 1, 2, 2, 0]]
    """
    group, place = np.divmod(np.arange(ofdm_symbols * subcarriers), depth * subcarriers)
    group_depth = np.minimum(depth, ofdm_symbols - group * depth)
    sweep, row = np.divmod(place, group_depth)
    band_offset = (row * _GOLDEN_SECTION * subcarriers).astype(np.int64)
    return group * depth + row, (sweep + band_offset) % subcarriers
