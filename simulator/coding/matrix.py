"""A sparse parity-check matrix H, which is all that the decoder knows of a code."""

from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.limits import MAX_CODE_LENGTH

MAX_CHECKS = MAX_CODE_LENGTH
MAX_EDGES = 2**20
"""The most ones in H. The decoder keeps up to 64 bytes for each, on each thread."""


def check_size(length: int, checks: int, edges: int = 0) -> None:
    """Refuse a matrix beyond the limits, before it is built."""
    if not 2 <= length <= MAX_CODE_LENGTH:
        raise InputError(f"a code length of {length} is outside the range 2 to {MAX_CODE_LENGTH}")
    if not 1 <= checks <= MAX_CHECKS:
        raise InputError(f"{checks} parity checks are outside the range 1 to {MAX_CHECKS}")
    if edges > MAX_EDGES:
        raise InputError(f"{edges} ones in the parity-check matrix are above the limit of {MAX_EDGES}")


@dataclass(frozen=True, eq=False, repr=False)
class CheckMatrix:
    """H in compressed sparse rows, with `length` columns.

    Row r has its ones at columns[row_starts[r] : row_starts[r + 1]], counted from 0. Both arrays are kept as read-only
    int32 copies. Rows may depend on each other, and the decoder takes them in order. A one of H is also called an
    edge, since it joins a bit to a check in the code's graph.
    """

    length: int
    row_starts: Array
    columns: Array

    def __post_init__(self) -> None:
        row_starts, columns = np.asarray(self.row_starts), np.asarray(self.columns)
        check_size(self.length, row_starts.size - 1, columns.size)
        _check_entries(int(self.length), row_starts, columns)
        object.__setattr__(self, "length", int(self.length))
        object.__setattr__(self, "row_starts", read_only_indices(row_starts))
        object.__setattr__(self, "columns", read_only_indices(columns))

    @property
    def checks(self) -> int:
        """The number of rows."""
        return self.row_starts.size - 1

    @property
    def rows(self) -> Array:
        """The row of each one, to go with `columns`."""
        return np.repeat(np.arange(self.checks), np.diff(self.row_starts))


def read_only_indices(indices: Array) -> Array:
    """An int32 copy that threads may share."""
    copy = indices.astype(np.int32)
    copy.flags.writeable = False
    return copy


def matrix_from_ones(shape: tuple[int, int], rows: Array, columns: Array) -> CheckMatrix:
    """The matrix of shape (checks, length) that has its ones at (rows[i], columns[i]), which may come in any order."""
    checks, length = shape
    check_size(length, checks, rows.size)
    row_starts = np.concatenate(([0], np.cumsum(np.bincount(rows, minlength=checks))))
    return CheckMatrix(length, row_starts, columns[np.lexsort((columns, rows))])


def lifted(base: Array, lifting: int) -> CheckMatrix:
    """A quasi-cyclic matrix: each entry s of a base matrix becomes a block of Z × Z, where Z = `lifting`.

    The block is zero for s = −1. Otherwise its row i has a one in column (i + s) mod Z.

    >>> lifted(np.array([[1, -1, 0]]), 3).columns.reshape(3, 2).tolist()
    [[1, 6], [2, 7], [0, 8]]
    """
    checks, length = base.shape[0] * lifting, base.shape[1] * lifting
    block_rows, block_columns = np.nonzero(base >= 0)
    check_size(length, checks, block_rows.size * lifting)
    within = np.arange(lifting)[:, None]
    rows = block_rows * lifting + within
    columns = block_columns * lifting + (within + base[block_rows, block_columns]) % lifting
    return matrix_from_ones((checks, length), rows.ravel(), columns.ravel())


def _check_entries(length: int, row_starts: Array, columns: Array) -> None:
    if columns.size == 0:
        raise InputError("the parity-check matrix has no ones")
    if any(array.ndim != 1 or array.dtype.kind not in "iu" for array in (row_starts, columns)):
        raise InputError("row_starts and columns must be one-dimensional arrays of integers")
    degrees: Array = np.diff(row_starts.astype(np.int64))
    if row_starts[0] != 0 or row_starts[-1] != columns.size or degrees.min() < 0:
        raise InputError(f"row_starts must rise from 0 to the number of ones, {columns.size}")
    if columns.min() < 0 or columns.max() >= length:
        raise InputError(f"columns must lie between 0 and {length - 1}")
    ones = np.sort(np.repeat(np.arange(degrees.size), degrees) * length + columns.astype(np.int64))
    if (repeated := ones[1:][ones[1:] == ones[:-1]]).size:
        raise InputError(f"row {repeated[0] // length} lists column {repeated[0] % length} twice")
