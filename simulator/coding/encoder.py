"""Systematic encoding for any parity-check matrix, by approximate triangulation.

Most parity bits follow one by one from a check in which they are the only unknown. The checks left over, the gap, are
solved once by dense elimination over GF(2), which also reveals the rank. The information bits are the earliest columns
that can carry them: the first k, wherever the matrix allows it.

Richardson and Urbanke, "Efficient encoding of low-density parity-check codes", IEEE Trans. Inf. Theory 47(2), 2001.
"""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.coding.matrix import CheckMatrix
from simulator.errors import InputError
from simulator.native.jit import inline, kernel

MAX_GAP = 8192
WORD = 64
"""A row of a dense matrix over GF(2) is packed into int64 words: column j is bit j % WORD of word j // WORD."""


class EncodingPlan(NamedTuple):
    """How a codeword follows from its information bits. Rows and columns are int32 indices into H."""

    information: Array
    pivot_rows: Array
    pivot_columns: Array
    """Once the gap's bits are known, check pivot_rows[i] gives the bit at pivot_columns[i], in this order."""
    gap_rows: Array
    gap_columns: Array
    gap_inverse: Array
    """Packed [gap column, gap row]: the paper's φ⁻¹, which turns the violations of the gap's checks into its bits."""


def plan_encoding(matrix: CheckMatrix) -> EncodingPlan:
    """Triangulate H. The plan's arrays are read-only."""
    pivot_rows, pivot_columns = _pivots(matrix, np.zeros(matrix.length, bool), may_guess=True)
    gap_rows = np.setdiff1d(np.flatnonzero(np.diff(matrix.row_starts)), pivot_rows).astype(np.int32)
    if gap_rows.size > MAX_GAP:
        raise InputError(f"{gap_rows.size} checks need dense elimination for encoding, above the limit of {MAX_GAP}")

    # The equations stand to the right of an identity matrix, which records the rows that elimination adds up.
    record_words = -(-gap_rows.size // WORD)
    equations = np.zeros((gap_rows.size, record_words + -(-matrix.length // WORD)), np.int64)
    diagonal = np.arange(gap_rows.size)
    equations[diagonal, diagonal // WORD] = 1 << diagonal % WORD
    _substitute(matrix.row_starts, matrix.columns, pivot_rows, pivot_columns, gap_rows, record_words, equations)
    solved_for = np.full(gap_rows.size, -1, np.int32)
    _eliminate(equations, record_words, solved_for)
    independent = solved_for >= 0
    gap_columns = solved_for[independent]
    gap_inverse = np.ascontiguousarray(equations[independent, :record_words])

    is_information = np.ones(matrix.length, bool)
    is_information[pivot_columns] = False
    is_information[gap_columns] = False
    information = np.flatnonzero(is_information).astype(np.int32)
    plan = EncodingPlan(information, pivot_rows, pivot_columns, gap_rows, gap_columns, gap_inverse)
    for array in plan:
        array.flags.writeable = False
    return plan


def solvable_from(matrix: CheckMatrix, known: Array) -> Array:
    """bool[length]: the `known` bits, and all that belief propagation can work out from them."""
    solved = known.copy()
    _, pivot_columns = _pivots(matrix, known, may_guess=False)
    solved[pivot_columns] = True
    return solved


def _pivots(matrix: CheckMatrix, known: Array, may_guess: bool) -> tuple[Array, Array]:
    """The checks that have one unknown bit when their turn comes, and those bits."""
    rows = matrix.rows
    rows_by_column = rows[np.argsort(matrix.columns, kind="stable")]
    column_starts = np.concatenate(([0], np.cumsum(np.bincount(matrix.columns, minlength=matrix.length))))
    unknowns = np.bincount(rows[~known[matrix.columns]], minlength=matrix.checks)
    pivots = np.empty((2, matrix.checks), np.int32)
    count = _peel(
        matrix.row_starts, matrix.columns, column_starts, rows_by_column, unknowns, known.copy(), may_guess, pivots
    )
    return pivots[0, :count].copy(), pivots[1, :count].copy()


@kernel
def _peel(
    row_starts: Array,
    columns: Array,
    column_starts: Array,
    rows_by_column: Array,
    unknowns: Array,
    known: Array,
    may_guess: bool,
    pivots: Array,
) -> int:
    """Solve checks with one unknown. When there is none, take the first unknown column as given, or else stop.

    `unknowns` counts the unknown bits of each check. Returns the number of (row, column) pairs written to `pivots`.
    """
    ready = np.empty(unknowns.size, np.int64)  # a stack of checks that have come down to one unknown
    waiting = 0
    for row in range(unknowns.size):
        if unknowns[row] == 1:
            ready[waiting] = row
            waiting += 1
    count = 0
    first_unknown = 0
    while waiting or (may_guess and first_unknown < known.size):
        column = first_unknown
        if waiting:
            waiting -= 1
            row = ready[waiting]
            if unknowns[row] == 0:
                continue
            for edge in range(row_starts[row], row_starts[row + 1]):
                if not known[columns[edge]]:
                    column = columns[edge]
            pivots[0, count] = row
            pivots[1, count] = column
            count += 1
        elif known[first_unknown]:
            first_unknown += 1
            continue
        known[column] = True
        for edge in range(column_starts[column], column_starts[column + 1]):
            touched = rows_by_column[edge]
            unknowns[touched] -= 1
            if unknowns[touched] == 1:
                ready[waiting] = touched
                waiting += 1
    return count


@kernel
def _substitute(
    row_starts: Array,
    columns: Array,
    pivot_rows: Array,
    pivot_columns: Array,
    gap_rows: Array,
    first_word: int,
    equations: Array,
) -> None:
    """Write the gap's checks in terms of the given columns alone, into equations[:, first_word:].

    WORD checks are treated at a time: bit i of users[column] says whether the i-th of them holds that column. Adding a
    pivot's check to those that hold the pivot's column removes that column from them.
    """
    users = np.empty(WORD * (equations.shape[1] - first_word), np.int64)
    for first in range(0, gap_rows.size, WORD):
        lanes = min(WORD, gap_rows.size - first)
        users[:] = 0
        for lane in range(lanes):
            row = gap_rows[first + lane]
            for edge in range(row_starts[row], row_starts[row + 1]):
                users[columns[edge]] ^= 1 << lane
        for step in range(pivot_rows.size - 1, -1, -1):
            row = pivot_rows[step]
            holders = users[pivot_columns[step]]
            for edge in range(row_starts[row], row_starts[row + 1]):
                users[columns[edge]] ^= holders
        for lane in range(lanes):
            for column in range(users.size):
                equations[first + lane, first_word + column // WORD] |= (users[column] >> lane & 1) << column % WORD


@kernel
def _eliminate(equations: Array, first_word: int, solved_for: Array) -> None:
    """Gauss–Jordan elimination that solves each equation for its last column. A dependent one keeps solved_for = −1."""
    for row in range(len(equations)):
        source = equations[row]
        word = source.size - 1
        while word >= first_word and source[word] == 0:
            word -= 1
        if word < first_word:
            continue
        bit = WORD - 1
        while not source[word] >> bit & 1:
            bit -= 1
        solved_for[row] = WORD * (word - first_word) + bit
        for other in range(len(equations)):
            if other != row and equations[other, word] >> bit & 1:
                target = equations[other]
                for index in range(word + 1):
                    target[index] ^= source[index]


def encode(plan: EncodingPlan, matrix: CheckMatrix, bits: Array) -> Array:
    """Codewords uint8[frames, length] from information bits, C-contiguous uint8[frames, dimension].

    Each int64 word holds one code bit of 64 frames, so one exclusive or serves them all. A codeword takes three steps:

    1. With the gap's bits at zero, solve the pivots. Every check but those of the gap now holds.
    2. The gap's bits are φ⁻¹ times the violations of those checks.
    3. Solve the pivots again.
    """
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
