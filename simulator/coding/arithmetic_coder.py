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
_ROW = 2 * WIDTH  # the spacing of their tables in `starts`

# The columns of `state`, which has a row for each member of the group.
_SPAN = 0  # the width of the interval
_READ = 1  # the number of digits read so far
_OFFSET = 2  # the distance of x from the interval's lower end


@kernel
def digits_to_symbols(digits: Array, initial: Array, symbols: Array) -> None:
    """Follow x down through the intervals."""
    starts = np.empty(_GROUP * _ROW, np.int32)
    state = np.empty((_GROUP, 3), np.int64)
    length = symbols.shape[1]
    for first in range(0, len(symbols), _GROUP):
        members = _start_group(len(symbols) - first, initial, starts, state)
        for member in range(members):
            for index in range(_FIRST):
                state[member, _OFFSET] = state[member, _OFFSET] << DIGIT | digits[first + member, index]
        for position in range(length):
            for member in range(members):
                frame = np.uint64(first + member)
                offset = state[member, _OFFSET]
                next_digit = digits[frame, np.uint64(state[member, _READ])]
                unit = _unit(state[member, _SPAN], length - position)

                ends = load(starts, member * _ROW + 1)
                ends_above_x = convert(convert(ends, np.int64) * unit > offset, np.int32)
                symbol = WIDTH - total(ends_above_x)
                symbols[frame, position] = symbol
                low, high = _units_of(symbol, member, starts)
                store(starts, member * _ROW + 1, ends - ends_above_x)  # the symbol has one occurrence less

                shift = _keep_part(unit * (high - low), member, state)
                state[member, _OFFSET] = (offset - unit * low) << shift | next_digit >> DIGIT - shift


@kernel
def symbols_to_digits(symbols: Array, initial: Array, digits: Array) -> None:
    """Add up the top of the last interval in `digits`, which start as zeros. Cut to the data's length, it is x."""
    starts = np.empty(_GROUP * _ROW, np.int32)
    state = np.empty((_GROUP, 3), np.int64)
    length = symbols.shape[1]
    for first in range(0, len(symbols), _GROUP):
        members = _start_group(len(symbols) - first, initial, starts, state)
        for position in range(length):
            for member in range(members):
                frame = np.uint64(first + member)
                unit = _unit(state[member, _SPAN], length - position)

                symbol = symbols[frame, position] % WIDTH
                low, high = _units_of(symbol, member, starts)
                while low == high:
                    symbol = (symbol + 1) % WIDTH
                    low, high = _units_of(symbol, member, starts)
                ends = load(starts, member * _ROW + 1)
                store(starts, member * _ROW + 1, ends - convert(ends >= high, np.int32))

                digits[frame, np.uint64(state[member, _READ] - 1)] += unit * low
                _keep_part(unit * (high - low), member, state)
        for member in range(members):
            carry = state[member, _SPAN] - 1
            for index in range(state[member, _READ] - 1, -1, -1):
                carry += digits[first + member, index]
                digits[first + member, index] = carry & (1 << DIGIT) - 1
                carry >>= DIGIT


@inline
def _start_group(frames_left: int, initial: Array, starts: Array, state: Array) -> int:
    """Give each member the whole composition and the whole interval. Returns the number of members."""
    for member in range(_GROUP):
        for symbol in range(initial.size):
            starts[member * _ROW + symbol] = initial[symbol]
        state[member, _SPAN] = 1 << DIGIT * _FIRST
        state[member, _READ] = _FIRST
        state[member, _OFFSET] = 0
    return min(_GROUP, frames_left)


@inline
def _units_of(symbol: int, member: int, starts: Array) -> tuple[int, int]:
    """A symbol owns the units from low to high − 1."""
    return starts[np.uint64(member * _ROW + symbol)], starts[np.uint64(member * _ROW + symbol + 1)]


@inline
def _keep_part(width: int, member: int, state: Array) -> int:
    """Make a part the new interval, magnified by one digit if it is narrow. Returns that shift in bits: 0 or DIGIT."""
    narrow = _is_narrow(width)
    state[member, _SPAN] = width << DIGIT * narrow
    state[member, _READ] += narrow
    return DIGIT * narrow


@inline
def _unit(width: int, remaining: int) -> int:
    """⌈width / remaining⌉. Unsigned division needs no correction for signs."""
    return int(np.int64(np.uint64(width + remaining - 1) // np.uint64(remaining)))


@inline
def _is_narrow(width: int) -> int:
    """1 if a digit must be read, else 0; by arithmetic, because a branch could not be predicted."""
    return (width - (1 << PRECISION)) >> 63 & 1
