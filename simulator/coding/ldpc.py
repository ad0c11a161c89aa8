"""A binary linear code, given by a sparse parity-check matrix."""

from dataclasses import dataclass, field

import numpy as np

from simulator.arrays import Array
from simulator.coding.encoder import EncodingPlan, encode, plan_encoding
from simulator.errors import InputError
from simulator.limits import MAX_CODE_LENGTH

MAX_CHECKS = MAX_CODE_LENGTH
MAX_EDGES = 2**20
"""The most ones in H. The decoder keeps 64 bytes for each, on each thread."""


def check_size(length: int, checks: int, edges: int = 0) -> None:
    """Refuse a matrix beyond the limits, before it is built."""
    if not 2 <= length <= MAX_CODE_LENGTH:
        raise InputError(f"a code length of {length} is outside the range 2 to {MAX_CODE_LENGTH}")
    if not 1 <= checks <= MAX_CHECKS:
        raise InputError(f"{checks} parity checks are outside the range 1 to {MAX_CHECKS}")
    if edges > MAX_EDGES:
        raise InputError(f"{edges} ones in the parity-check matrix are above the limit of {MAX_EDGES}")


@dataclass(frozen=True, eq=False, repr=False)
class LdpcCode:
    """The words c of `length` bits with H·c = 0 over GF(2).

    Row r of H has its ones at columns[row_starts[r] : row_starts[r + 1]], counted from 0. Both arrays are kept as
    read-only int32 copies. Rows may depend on each other; their order is the decoder's schedule.

    >>> code = LdpcCode(3, np.array([0, 2, 4, 6]), np.array([0, 1, 1, 2, 0, 2]))
    >>> code.dimension, code.encode(np.array([[1]])).tolist()
    (1, [[1, 1, 1]])
    """

    length: int
    row_starts: Array
    columns: Array
    _plan: EncodingPlan = field(init=False)

    def __post_init__(self) -> None:
        length, row_starts, columns = int(self.length), np.asarray(self.row_starts), np.asarray(self.columns)
        check_size(length, row_starts.size - 1, columns.size)
        _check_matrix(length, row_starts, columns)
        row_starts, columns = row_starts.astype(np.int32), columns.astype(np.int32)
        row_starts.flags.writeable = columns.flags.writeable = False
        plan = plan_encoding(length, row_starts, columns)
        if plan.information.size == 0:
            raise InputError(f"the parity-check matrix has rank {length}, which leaves no information bits")
        for array in plan:
            array.flags.writeable = False
        for name, value in {"length": length, "row_starts": row_starts, "columns": columns, "_plan": plan}.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"LdpcCode({self.length}, {self.dimension})"

    @property
    def information(self) -> Array:
        """int32[dimension], ascending: the positions at which a codeword shows its information bits."""
        return self._plan.information

    @property
    def dimension(self) -> int:
        """k = length − rank(H)."""
        return self.information.size

    @property
    def sent_length(self) -> int:
        """The bits of a codeword that go on the channel."""
        return self.length

    @property
    def rate(self) -> float:
        """k / length."""
        return self.dimension / self.length

    def encode(self, bits: Array) -> Array:
        """Codewords uint8[frames, length] whose `information` positions hold bits[frames, dimension]."""
        if bits.ndim != 2 or bits.shape[1] != self.dimension:
            raise ValueError(f"expected bits of shape (frames, {self.dimension}), not {bits.shape}")
        return encode(self._plan, self.row_starts, self.columns, np.ascontiguousarray(bits, np.uint8))


def quasi_cyclic_code(base: Array, lifting: int) -> LdpcCode:
    """Expand each entry s of a base matrix to a block of Z × Z, where Z = `lifting`.

    The block is zero for s = −1. Otherwise its row i has a one in column (i + s) mod Z.
    """
    present = base >= 0
    check_size(base.shape[1] * lifting, base.shape[0] * lifting, int(present.sum()) * lifting)
    within = np.arange(lifting)[:, None]
    layers = [np.flatnonzero(row >= 0) * lifting + (within + row[row >= 0]) % lifting for row in base]
    row_starts = np.concatenate(([0], np.cumsum(np.repeat(present.sum(axis=1), lifting))))
    return LdpcCode(base.shape[1] * lifting, row_starts, np.concatenate(layers, axis=None))


def _check_matrix(length: int, row_starts: Array, columns: Array) -> None:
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
