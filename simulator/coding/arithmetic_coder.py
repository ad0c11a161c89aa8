"""The arithmetic coder under the distribution matcher, in 64-bit integers.

The data bits are the binary fraction x in [0, 1). With m symbols to go, an interval is cut into m units, each symbol
gets as many as it has occurrences left, and the part that holds x is kept. Units are rounded up, so the parts always
cover the interval, and the last interval is only slightly wider than 1/|T| for |T| sequences of the composition. The
number of data bits is chosen so that it is never wider than the step between two values of x. It then holds just one,
which the dematcher finds by repeating the same cuts.

`digits` is int64[frames, count], x in base 2**16. `symbols` is uint8[frames, length]. `initial` is int32[WIDTH + 1],
the running sum of the composition: symbol a owns the units from initial[a] to initial[a + 1] − 1.
"""

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline, kernel
from simulator.native.simd import convert, load, store, total
from simulator.native.vector import WIDTH

DIGIT = 16
PRECISION = 44
"""A digit more is read when the width falls below 2**PRECISION. No symbol narrows it by more than a digit."""

_FIRST = 3  # digits read at the start
_GROUP = 8  # frames that advance in turn, so that the processor overlaps their long chains of arithmetic
_ROW = 2 * WIDTH  # the spacing of their tables


@kernel
def digits_to_symbols(digits: Array, initial: Array, symbols: Array) -> None:
    """Follow x down through the intervals. `offset` is its distance from the lower end."""
    starts = np.empty(_GROUP * _ROW, np.int32)
    state = np.empty((_GROUP, 3), np.int64)
    length = symbols.shape[1]
    for first in range(0, len(symbols), _GROUP):
        members = min(_GROUP, len(symbols) - first)
        for member in range(members):
            _reset(starts, state, member, initial)
            for index in range(_FIRST):
                state[member, 2] = state[member, 2] << DIGIT | digits[first + member, index]
        for position in range(length):
            for member in range(members):
                width, read, offset = state[member, 0], state[member, 1], state[member, 2]
                unit, row = _unit(width, length - position), member * _ROW
                ends = load(starts, row + 1)
                later = convert(convert(ends, np.int64) * unit > offset, np.int32)
                symbol = WIDTH - total(later)
                low, high = starts[np.uint64(row + symbol)], starts[np.uint64(row + symbol + 1)]
                store(starts, row + 1, ends - later)
                symbols[np.uint64(first + member), position] = symbol
                width = unit * (high - low)
                narrow = _is_narrow(width)
                digit = digits[np.uint64(first + member), np.uint64(read)] >> DIGIT * (1 - narrow)
                state[member, 0], state[member, 1] = width << DIGIT * narrow, read + narrow
                state[member, 2] = (offset - unit * low) << DIGIT * narrow | digit


@kernel
def symbols_to_digits(symbols: Array, initial: Array, digits: Array) -> None:
    """Add up the top of the last interval in `digits`, which start as zeros. Cut to the data's length, it is x."""
    starts = np.empty(_GROUP * _ROW, np.int32)
    state = np.empty((_GROUP, 3), np.int64)
    length = symbols.shape[1]
    for first in range(0, len(symbols), _GROUP):
        members = min(_GROUP, len(symbols) - first)
        for member in range(members):
            _reset(starts, state, member, initial)
        for position in range(length):
            for member in range(members):
                width, read = state[member, 0], state[member, 1]
                unit, row = _unit(width, length - position), member * _ROW
                symbol = symbols[np.uint64(first + member), position] % WIDTH
                while starts[np.uint64(row + symbol)] == starts[np.uint64(row + symbol + 1)]:
                    symbol = (symbol + 1) % WIDTH
                low, high = starts[np.uint64(row + symbol)], starts[np.uint64(row + symbol + 1)]
                ends = load(starts, row + 1)
                store(starts, row + 1, ends - convert(ends >= high, np.int32))
                digits[np.uint64(first + member), np.uint64(read - 1)] += unit * low
                width = unit * (high - low)
                narrow = _is_narrow(width)
                state[member, 0], state[member, 1] = width << DIGIT * narrow, read + narrow
        for member in range(members):
            carry = state[member, 0] - 1
            for index in range(state[member, 1] - 1, -1, -1):
                carry += digits[first + member, index]
                digits[first + member, index] = carry & (1 << DIGIT) - 1
                carry >>= DIGIT


@inline
def _reset(starts: Array, state: Array, member: int, initial: Array) -> None:
    """A frame's state is the interval's width, the number of digits read, and the offset of x."""
    for symbol in range(initial.size):
        starts[member * _ROW + symbol] = initial[symbol]
    state[member, 0], state[member, 1], state[member, 2] = 1 << DIGIT * _FIRST, _FIRST, 0


@inline
def _unit(width: int, remaining: int) -> int:
    """⌈width / remaining⌉. Unsigned division needs no correction for signs."""
    return int(np.int64(np.uint64(width + remaining - 1) // np.uint64(remaining)))


@inline
def _is_narrow(width: int) -> int:
    """1 if a digit must be read, else 0; by arithmetic, because a branch could not be predicted."""
    return (width - (1 << PRECISION)) >> 63 & 1
