"""Systematic encoding from any parity-check matrix, by approximate triangulation (Richardson and Urbanke).

Most parity bits follow one by one from a check in which they are the only unknown. The checks left over, the gap, are
solved once by dense elimination over GF(2), which also reveals the rank. The information bits are the earliest columns
that can carry them: the first k, wherever the matrix allows it.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.native.jit import kernel

MAX_GAP = 8192


class EncodingPlan(NamedTuple):
    """How a codeword follows from its information bits. Positions are int32 column indices."""

    information: Array
    gap_columns: Array
    gap_equations: Array
    """int64[gap, ceil(length / 64)]: bit j of row i is set if column j enters the sum that gives gap_columns[i]."""
    pivot_rows: Array
    pivot_columns: Array
    """After the gap, check pivot_rows[i] gives the bit at pivot_columns[i], in this order."""


def plan_encoding(length: int, row_starts: Array, columns: Array) -> EncodingPlan:
    """Triangulate a valid parity-check matrix in compressed sparse rows."""
    degrees = np.diff(row_starts)
    rows_by_column = np.repeat(np.arange(degrees.size), degrees)[np.argsort(columns, kind="stable")]
    column_starts = np.concatenate(([0], np.cumsum(np.bincount(columns, minlength=length))))
    pivots = np.empty((2, degrees.size), np.int32)
    count = _peel(row_starts, columns, column_starts, rows_by_column, degrees.copy(), np.zeros(length, bool), pivots)
    pivot_rows, pivot_columns = pivots[:, :count].copy()

    gap_rows = np.setdiff1d(np.flatnonzero(degrees), pivot_rows)
    if gap_rows.size > MAX_GAP:
        raise InputError(f"{gap_rows.size} checks need dense elimination for encoding, above the limit of {MAX_GAP}")
    equations = np.zeros((gap_rows.size, -(-length // 64)), np.int64)
    _substitute(row_starts, columns, pivot_rows, pivot_columns, gap_rows, equations)
    leading = np.full(gap_rows.size, -1, np.int32)
    _eliminate(equations, leading)

    is_information = np.ones(length, bool)
    is_information[pivot_columns] = is_information[leading[leading >= 0]] = False
    information = np.flatnonzero(is_information).astype(np.int32)
    return EncodingPlan(information, leading[leading >= 0], equations[leading >= 0], pivot_rows, pivot_columns)


def encode(plan: EncodingPlan, row_starts: Array, columns: Array, bits: Array) -> Array:
    """Codewords uint8[frames, length] from information bits, C-contiguous uint8[frames, dimension]."""
    length = plan.information.size + plan.gap_columns.size + plan.pivot_columns.size
    codewords = np.empty((len(bits), length), np.uint8)
    _encode(*plan, row_starts, columns, bits, codewords)
    return codewords


@kernel
def _peel(
    row_starts: Array, columns: Array, column_starts: Array, rows: Array, unknowns: Array, known: Array, pivots: Array
) -> int:
    """Solve checks with one unknown; when there is none, take the first unknown column as given."""
    ready = np.empty(unknowns.size, np.int64)
    waiting = count = first = 0
    for row in range(unknowns.size):
        if unknowns[row] == 1:
            ready[waiting] = row
            waiting += 1
    while first < known.size:
        column = first
        if waiting:
            waiting -= 1
            row = ready[waiting]
            if unknowns[row] == 0:
                continue
            for edge in range(row_starts[row], row_starts[row + 1]):
                if not known[columns[edge]]:
                    column = columns[edge]
            pivots[0, count], pivots[1, count] = row, column
            count += 1
        elif known[first]:
            first += 1
            continue
        known[column] = True
        for edge in range(column_starts[column], column_starts[column + 1]):
            unknowns[rows[edge]] -= 1
            if unknowns[rows[edge]] == 1:
                ready[waiting] = rows[edge]
                waiting += 1
    return count


@kernel
def _substitute(
    row_starts: Array, columns: Array, pivot_rows: Array, pivot_columns: Array, gap_rows: Array, equations: Array
) -> None:
    """Write the gap's checks in terms of the given columns alone, 64 checks at a time."""
    words = np.empty(64 * equations.shape[1], np.int64)
    for first in range(0, gap_rows.size, 64):
        lanes = min(64, gap_rows.size - first)
        words[:] = 0
        for lane in range(lanes):
            row = gap_rows[first + lane]
            for edge in range(row_starts[row], row_starts[row + 1]):
                words[columns[edge]] ^= 1 << lane
        for step in range(pivot_rows.size - 1, -1, -1):
            row, users = pivot_rows[step], words[pivot_columns[step]]
            for edge in range(row_starts[row], row_starts[row + 1]):
                words[columns[edge]] ^= users
        for lane in range(lanes):
            for column in range(words.size):
                equations[first + lane, column >> 6] |= (words[column] >> lane & 1) << (column & 63)


@kernel
def _eliminate(equations: Array, leading: Array) -> None:
    """Gauss–Jordan elimination that solves each equation for its last column. A dependent one keeps leading = −1."""
    for row in range(len(equations)):
        source = equations[row]
        word, bit = source.size - 1, 63
        while word >= 0 and source[word] == 0:
            word -= 1
        if word < 0:
            continue
        while not source[word] >> bit & 1:
            bit -= 1
        leading[row] = 64 * word + bit
        for other in range(len(equations)):
            if other != row and equations[other, word] >> bit & 1:
                target = equations[other]
                for index in range(word + 1):
                    target[index] ^= source[index]


@kernel
def _encode(
    information: Array,
    gap_columns: Array,
    gap_equations: Array,
    pivot_rows: Array,
    pivot_columns: Array,
    row_starts: Array,
    columns: Array,
    bits: Array,
    codewords: Array,
) -> None:
    """Each word holds one code bit of 64 frames. A bit is zero until it is solved, so it may enter its own sum."""
    packed = np.empty(information.size, np.int64)
    words = np.empty(64 * gap_equations.shape[1], np.int64)
    for first in range(0, len(bits), 64):
        lanes = min(64, len(bits) - first)
        packed[:] = 0
        words[:] = 0
        for lane in range(lanes):
            for index in range(packed.size):
                packed[index] |= (bits[first + lane, index] & 1) << lane
        for index in range(packed.size):
            words[information[index]] = packed[index]
        for row in range(gap_columns.size):
            parity = 0
            for word in range(gap_equations.shape[1]):
                members = gap_equations[row, word]
                for bit in range(64):
                    parity ^= words[64 * word + bit] & -(members >> bit & 1)
            words[gap_columns[row]] = parity
        for step in range(pivot_rows.size):
            parity = 0
            for edge in range(row_starts[pivot_rows[step]], row_starts[pivot_rows[step] + 1]):
                parity ^= words[columns[edge]]
            words[pivot_columns[step]] = parity
        for lane in range(lanes):
            for column in range(codewords.shape[1]):
                codewords[first + lane, column] = words[column] >> lane & 1
