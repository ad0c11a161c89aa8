"""Layered belief propagation, vectorised across codewords.

Sixteen codewords share the lanes of a vector. When one is finished, its lane takes the next, so a slow codeword holds
up no other. Lanes never mix: a codeword's result does not depend on its neighbours or its place in the batch.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.coding.check_nodes import SCRATCH, min_sum, parity, sum_product
from simulator.coding.ldpc import LdpcCode
from simulator.errors import InputError
from simulator.native.jit import inline, kernel
from simulator.native.simd import aligned, any_lane, load, store
from simulator.native.vector import WIDTH

RULES = ("sum-product", "min-sum")
MAX_ITERATIONS = 10_000

_BITS_PER_NAT = np.float32(1 / math.log(2))
_NATS_PER_BIT = np.float32(math.log(2))


@dataclass(frozen=True)
class Decoding:
    """The check-node rule, the most iterations for a codeword, and the factor on the messages of min-sum."""

    rule: str = "sum-product"
    iterations: int = 20
    normalisation: float = 0.8

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise InputError(f"rule = {self.rule!r}: the decoding rules are {' and '.join(RULES)}")
        if not isinstance(self.iterations, int | np.integer) or not 1 <= self.iterations <= MAX_ITERATIONS:
            raise InputError(f"iterations = {self.iterations!r}: expected a whole number from 1 to {MAX_ITERATIONS}")
        if not 0 < self.normalisation <= 1:
            raise InputError(f"normalisation = {self.normalisation!r}: expected a number above 0 and at most 1")


class Decoded(NamedTuple):
    """`llr` is float32[frames, length], ln P(0)/P(1) after decoding; `iterations` is int64[frames]."""

    llr: Array
    iterations: Array

    @property
    def bits(self) -> Array:
        """The hard decisions, uint8[frames, length]."""
        return (self.llr < 0).view(np.uint8)


def decode(code: LdpcCode, llr: Array, decoding: Decoding, *, stop_early: bool = True) -> Decoded:
    """Decode llr[frames, length], which is ln P(0)/P(1) and may be infinite. NaN counts as an erasure.

    An iteration updates the rows of H in order. With `stop_early`, a codeword ends after the first iteration whose hard
    decisions satisfy every check.
    """
    if llr.ndim != 2 or llr.shape[1] != code.length:
        raise ValueError(f"expected LLRs of shape (frames, {code.length}), not {llr.shape}")
    result = Decoded(np.empty(llr.shape, np.float32), np.zeros(len(llr), np.int64))
    _decode(
        code.row_starts,
        code.columns,
        np.ascontiguousarray(llr, np.float32),
        float(decoding.normalisation) if decoding.rule == "min-sum" else 0.0,
        int(decoding.iterations),
        stop_early,
        aligned((code.length, WIDTH)),
        aligned((code.columns.size, WIDTH)),
        aligned(int(np.diff(code.row_starts).max()) * SCRATCH),
        *result,
    )
    return result


@kernel
def _decode(
    row_starts: Array,
    columns: Array,
    llr: Array,
    scale: float,
    most_iterations: int,
    stop_early: bool,
    posterior: Array,
    messages: Array,
    scratch: Array,
    decoded: Array,
    iterations: Array,
) -> None:
    """`scale` is the normalisation of min-sum, or 0 for sum-product."""
    frames = np.full(WIDTH, -1, np.int32)  # the codeword in each lane; −1 for none
    unsolved = np.full(WIDTH, -1, np.int32)
    keep = np.empty(WIDTH, np.float32)
    started = finished = 0
    while finished < len(llr):
        for lane in range(WIDTH):
            keep[lane] = 1
            if frames[lane] < 0 and started < len(llr):
                for bit in range(llr.shape[1]):
                    # −0 would have the sign bit of a one, and NaN would outlive its codeword in the messages.
                    value = llr[started, bit]
                    posterior[bit, lane] = value * _BITS_PER_NAT if abs(value) > 0 else np.float32(0)
                frames[lane], keep[lane] = started, 0
                started += 1
        kept = load(keep, 0)
        for row in range(row_starts.size - 1):
            if scale:
                min_sum(row_starts[row], row_starts[row + 1], columns, posterior, messages, kept, scratch, scale)
            else:
                sum_product(row_starts[row], row_starts[row + 1], columns, posterior, messages, kept, scratch)
        if stop_early:
            _find_unsolved(row_starts, columns, posterior, frames, unsolved)
        for lane in range(WIDTH):
            frame = frames[lane]
            if frame >= 0:
                iterations[frame] += 1
                if unsolved[lane] >= 0 or iterations[frame] == most_iterations:
                    for bit in range(llr.shape[1]):
                        decoded[frame, bit] = posterior[bit, lane] * _NATS_PER_BIT
                    frames[lane] = -1
                    finished += 1


@inline
def _find_unsolved(row_starts: Array, columns: Array, posterior: Array, frames: Array, unsolved: Array) -> None:
    """Make `unsolved` negative in the lanes that are idle or violate a check."""
    failed = load(frames, 0)
    for row in range(row_starts.size - 1):
        failed |= parity(row_starts[row], row_starts[row + 1], columns, posterior)
        if not any_lane(failed >= 0):
            break
    store(unsolved, 0, failed)
