"""Systematic encoding by the plan of `triangulation`, 64 frames at a time.

Each int64 word holds one code bit of 64 frames, so one exclusive or serves them all. A codeword takes three steps:

1. With the gap's bits at zero, solve the pivots. Every check but those of the gap now holds.
2. The gap's bits are φ⁻¹ times the violations of those checks.
3. Solve the pivots again.
"""

import numpy as np

from simulator.arrays import Array
from simulator.coding.matrix import CheckMatrix
from simulator.coding.triangulation import WORD, EncodingPlan
from simulator.native.jit import inline, kernel


def encode(plan: EncodingPlan, matrix: CheckMatrix, bits: Array) -> Array:
    """Codewords uint8[frames, length] from information bits, C-contiguous uint8[frames, dimension]."""
    codewords = np.empty((len(bits), matrix.length), np.uint8)
    _encode(*plan, matrix.row_starts, matrix.columns, bits, codewords)
    return codewords


@kernel
def _encode(
    information: Array,
    pivot_rows: Array,
    pivot_columns: Array,
    gap_rows: Array,
    gap_columns: Array,
    gap_inverse: Array,
    row_starts: Array,
    columns: Array,
    bits: Array,
    codewords: Array,
) -> None:
    packed = np.empty(information.size, np.int64)
    words = np.empty(codewords.shape[1], np.int64)
    violations = np.zeros(WORD * gap_inverse.shape[1], np.int64)
    for first in range(0, len(bits), WORD):
        lanes = min(WORD, len(bits) - first)
        packed[:] = 0
        for lane in range(lanes):
            for index in range(packed.size):
                packed[index] |= (bits[first + lane, index] & 1) << lane
        words[:] = 0
        for index in range(packed.size):
            words[information[index]] = packed[index]

        _solve_pivots(pivot_rows, pivot_columns, row_starts, columns, words)
        for index in range(gap_rows.size):
            violations[index] = _check_sum(gap_rows[index], row_starts, columns, words)
        for index in range(gap_columns.size):
            words[gap_columns[index]] = _sum_of_chosen(gap_inverse[index], violations)
        _solve_pivots(pivot_rows, pivot_columns, row_starts, columns, words)

        for lane in range(lanes):
            for column in range(words.size):
                codewords[first + lane, column] = words[column] >> lane & 1


@inline
def _solve_pivots(pivot_rows: Array, pivot_columns: Array, row_starts: Array, columns: Array, words: Array) -> None:
    """Flip each pivot's bit in the frames that violate its check."""
    for step in range(pivot_rows.size):
        words[pivot_columns[step]] ^= _check_sum(pivot_rows[step], row_starts, columns, words)


@inline
def _check_sum(row: int, row_starts: Array, columns: Array, words: Array) -> int:
    """One row of H·c."""
    total = 0
    for edge in range(row_starts[row], row_starts[row + 1]):
        total ^= words[np.uint64(columns[np.uint64(edge)])]
    return total


@inline
def _sum_of_chosen(packed_row: Array, words: Array) -> int:
    """The sum modulo 2 of those words at which a packed row has a one."""
    total = 0
    for index in range(packed_row.size):
        chosen = packed_row[index]
        if chosen:
            for bit in range(WORD):
                total ^= words[np.uint64(WORD * index + bit)] & -(chosen >> bit & 1)
    return total
