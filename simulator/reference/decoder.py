"""Layered belief propagation in plain float64: the twin of `coding.decoder`."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from simulator.arrays import Array

LARGEST_INPUT = 60 * math.log(2)
"""Magnitudes enter a check limited to 60 bits."""


def layered_decoding(
    row_starts: Array, columns: Array, llrs: Iterable[Array], min_sum_scale: float = 0.0
) -> Iterator[Array]:
    """Run one iteration for each of the channel's `llrs`, and yield the posteriors after it.

    LLRs are [frames, length], ln P(0)/P(1). H is in compressed sparse rows. The rule is sum-product, unless min-sum is
    given a scale.
    """
    messages: Array = np.zeros(0)
    from_checks: Array = np.zeros(0)
    for iteration, llr in enumerate(llrs):
        if iteration == 0:
            messages = np.zeros((len(llr), columns.size))
            from_checks = np.zeros(llr.shape)
        for start, stop in itertools.pairwise(row_starts):
            bits = columns[start:stop]
            from_checks[:, bits] -= messages[:, start:stop]
            messages[:, start:stop] = _check_messages(llr[:, bits] + from_checks[:, bits], min_sum_scale)
            from_checks[:, bits] += messages[:, start:stop]
        yield llr + from_checks


def _check_messages(inputs: Array, min_sum_scale: float) -> Array:
    """What a check tells each of its bits, from the inputs[frames, bit] of all the others."""
    sizes = np.minimum(np.abs(inputs), LARGEST_INPUT)
    signs = np.where(inputs < 0, -1, 1)
    others = np.where(np.eye(inputs.shape[1], dtype=bool), np.inf, sizes[:, None, :])
    size = min_sum_scale * others.min(axis=2) if min_sum_scale else _phi(_phi(others).sum(axis=2))
    return size * signs * signs.prod(axis=1, keepdims=True)


def _phi(x: Array) -> Array:
    """Gallager's −ln tanh(x/2), which is its own inverse."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.log1p(2 / np.expm1(x))
