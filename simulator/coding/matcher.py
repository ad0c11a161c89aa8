"""Constant-composition distribution matching: uniform bits to symbols of a chosen distribution, and back.

It is an arithmetic coder in 64-bit integers. The data bits are the binary fraction x in [0, 1). With m symbols to go,
an interval is cut into m units, each symbol gets as many as it has occurrences left, and the part that holds x is kept.
Units are rounded up, so the parts always cover the interval, and the last interval is only slightly wider than 1/T for
T sequences of the composition. The number of data bits is chosen so that it is never wider than the step between two
values of x. It then holds just one, which the dematcher finds by repeating the same cuts.

In the kernels, `digits` is [frames, count], x in base 2**16, and `initial` is what `Matcher._starts` gives. The matcher
has a frame in each lane of a vector. The dematcher, which a simulation needs for failed frames alone, is scalar.

Schulte and Böcherer, "Constant composition distribution matching", IEEE Trans. Inf. Theory 62(1), 2016.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from simulator.arrays import Array
from simulator.coding.arguments import as_rows, digit_frames, shaped_like
from simulator.errors import InputError
from simulator.limits import MAX_CODE_LENGTH
from simulator.native.jit import inline, kernel
from simulator.native.shuffles import gather
from simulator.native.simd import convert, keep_rolled, load, minimum, splat, store, where
from simulator.native.vector import WIDTH, Vector

_ROUNDING = 0.01  # by which typed probabilities may miss a sum of 1
_SPARE_DIGITS = 7  # for the data's last part of a digit, the 60 bits that the coder looks ahead, and a margin

DIGIT = 16
PRECISION = 44
"""A digit more is read when the width falls below 2**PRECISION. No symbol narrows it by more than a digit."""

_HALF_WORD = 30  # bits: two such parts hold the width of an interval
_FIRST = 3  # digits read at the start
_GROUP = 8  # frames that the dematcher advances in turn, so that the processor overlaps their arithmetic
_ROW = 2 * WIDTH  # the spacing of their tables in `starts`

# The columns of `state`, which has a row for each member of the group.
_SPAN = 0  # the width of the interval
_READ = 1  # the number of digits read so far


def nearest_composition(pmf: Array, length: int) -> tuple[int, ...]:
    """The counts c with Σc = length that minimise the divergence D(c/length ‖ pmf). A probability of 0 gets none.

    >>> nearest_composition(np.array([0.62, 0.3, 0.08, 0.0]), 10)
    (6, 3, 1, 0)
    """
    # The cost c·ln(c/p) is convex in c, so the optimum takes the cheapest `length` of all single increments.
    support = np.flatnonzero(pmf)
    increments = -np.diff(entr(np.arange(length + 1.0))) - np.log(pmf[support])[:, None]
    chosen = np.argsort(increments, axis=None, kind="stable")[:length] // length
    return tuple(np.bincount(support[chosen], minlength=pmf.size).tolist())


def _checked_pmf(probabilities: ArrayLike) -> Array:
    try:
        pmf = np.asarray(probabilities).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("probabilities: expected a list of real numbers") from None
    if pmf.ndim != 1 or not 1 <= pmf.size <= WIDTH:
        raise InputError(
            f"probabilities: expected a list of 1 to {WIDTH}, not the shape {pmf.shape}; "
            "for QAM, match the amplitudes of an axis"
        )
    if not np.all(pmf >= 0) or not abs(pmf.sum() - 1) < _ROUNDING:
        raise InputError(f"probabilities must not be negative and must sum to 1: {pmf.tolist()}")
    return pmf


@dataclass(frozen=True, init=False)
class Matcher:
    """An invertible map from `bits` uniform data bits to `length` symbols that follow up to 16 `probabilities`.

    Symbols are the indices 0, 1, … into the probabilities P. In every block, symbol a occurs composition[a] times: the
    counts c that sum to the length n and minimise the divergence D(c/n ‖ P). There are T = n!/Π c! such blocks, so a
    block carries ⌊log2 T⌋ bits, or one less where T is a power of two or barely above one.

    >>> matcher = Matcher([0.6, 0.4], 5)
    >>> matcher.composition, matcher.bits
    ((3, 2), 3)
    >>> symbols = matcher.match([1, 0, 1])
    >>> symbols.tolist(), matcher.dematch(symbols).tolist()
    ([1, 0, 0, 0, 1], [1, 0, 1])
    """

    composition: tuple[int, ...]

    def __init__(self, probabilities: ArrayLike, length: int) -> None:
        if not isinstance(length, Integral) or not 1 <= length <= MAX_CODE_LENGTH:
            raise InputError(f"length = {length!r}: a matcher length is a whole number from 1 to {MAX_CODE_LENGTH}")
        object.__setattr__(self, "composition", nearest_composition(_checked_pmf(probabilities), int(length)))

    @property
    def length(self) -> int:
        """n, the symbols in a block."""
        return int(sum(self.composition))

    @property
    def pmf(self) -> Array:
        """The distribution that every block has exactly: composition / n."""
        return np.array(self.composition) / self.length

    @cached_property
    def bits(self) -> int:
        """The data bits of a block: ⌊log2(T·(1 − ε))⌋.

        The margin ε = n(n + 1)/2**45 bounds what rounding adds to the last interval.
        """
        sequences = 1
        placed = 0
        for count in self.composition:
            placed += count
            sequences *= math.comb(placed, count)
        scale = PRECISION + 1
        return max(0, (sequences * (2**scale - placed * (placed + 1))).bit_length() - 1 - scale)

    @property
    def rate_loss(self) -> float:
        """H(pmf) − bits/n, in bit per symbol."""
        return float(entr(self.pmf).sum() / math.log(2) - self.bits / self.length)

    def match(self, bits: ArrayLike) -> Array:
        """The symbols uint8[..., length] for bits[..., self.bits], each 0 or 1.

        The bits are read as a binary fraction x, and select the block at about x·T in the lexicographic order of all T.

        >>> Matcher([0.6, 0.4], 5).match([[0, 0, 0], [1, 1, 1]]).tolist()
        [[0, 0, 0, 1, 1], [1, 0, 1, 0, 0]]
        """
        frames = digit_frames("bits", bits, self.bits, base=2)
        octets = np.packbits(as_rows(frames), axis=1)
        groups = -(-len(octets) // WIDTH)
        padded = np.zeros((groups * WIDTH, 2 * self._digits), np.uint8)
        padded[: len(octets), : octets.shape[1]] = octets
        by_lane = np.empty((groups, self.length, WIDTH), np.uint8)
        digits_to_symbols(padded.view(">u2").astype(np.int32), self._starts()[: len(self.composition)], by_lane)
        return shaped_like(frames, np.ascontiguousarray(by_lane.swapaxes(1, 2)).reshape(-1, self.length)[: len(octets)])

    def dematch(self, symbols: ArrayLike) -> Array:
        """The bits uint8[..., self.bits] for symbols[..., length]: the inverse of `match`.

        A block with errors gives bits too, about half of them wrong from the first error on. In it, a symbol that has
        no occurrence left is read as the next one that has.

        >>> Matcher([0.6, 0.4], 5).dematch([1, 0, 1, 0, 0]).tolist()
        [1, 1, 1]
        """
        frames = digit_frames("symbols", symbols, self.length, base=len(self.composition))
        rows = as_rows(frames)
        digits = np.zeros((len(rows), self._digits), np.int64)
        symbols_to_digits(rows, self._starts(), digits)
        return shaped_like(frames, np.unpackbits(digits.astype(">u2").view(np.uint8), axis=1, count=self.bits))

    @property
    def _digits(self) -> int:
        """The digits of 16 bits that the arithmetic coder needs for a block."""
        return self.bits // DIGIT + _SPARE_DIGITS

    def _starts(self) -> Array:
        """int32[WIDTH + 1]: symbol a owns the units from starts[a] to starts[a + 1] − 1."""
        counts = np.pad(self.composition, (1, WIDTH - len(self.composition)))
        return np.cumsum(counts, dtype=np.int32)


@kernel
def digits_to_symbols(digits: Array, initial: Array, symbols: Array) -> None:
    """Follow x down through the intervals, into symbols uint8[group, length, WIDTH]. `digits` is int32."""
    starts = np.empty((initial.size, WIDTH), np.int32)
    rows = np.empty(WIDTH, np.int32)
    length = symbols.shape[1]
    for group in range(len(symbols)):
        first_digit = group * WIDTH * digits.shape[1]
        for lane in range(WIDTH):
            rows[lane] = lane * digits.shape[1]
            for symbol in range(initial.size):
                starts[symbol, lane] = initial[symbol]
        read = load(rows, 0)
        span = splat(np.int64(1 << DIGIT * _FIRST))
        offset = splat(np.int64(0))  # the distance of x from the interval's lower end
        for _ in range(_FIRST):
            offset = offset << DIGIT | convert(gather(digits, first_digit, read), np.int64)
            read += 1

        for position in range(length):
            chosen, low, high = _part_that_holds(offset, span, length - position, starts)
            store(symbols, (group * length + position) * WIDTH, convert(chosen, np.uint8))
            span, offset = high - low, offset - low
            narrow = span < 1 << PRECISION
            next_digit = convert(gather(digits, first_digit, read), np.int64)
            span = where(narrow, span << DIGIT, span)
            offset = where(narrow, offset << DIGIT | next_digit, offset)
            read += convert(narrow, np.int32)


@inline
def _part_that_holds(offset: Vector, span: Vector, remaining: int, starts: Array) -> tuple[Vector, Vector, Vector]:
    """The symbol whose part of the interval holds x, and that part's ends. The symbol then has one occurrence less."""
    unit = _units(span, remaining)
    chosen, low, high = splat(np.int32(0)), splat(np.int64(0)), unit * remaining
    for symbol in range(1, len(starts)):
        keep_rolled()
        start = load(starts, symbol * WIDTH)
        edge = unit * convert(start, np.int64)
        above_x = edge > offset
        low = where(above_x, low, edge)
        high = where(above_x, minimum(high, edge), high)
        chosen = where(above_x, chosen, symbol)
        store(starts, symbol * WIDTH, start - convert(above_x, np.int32))
    return chosen, low, high


@inline
def _units(span: Vector, remaining: int) -> Vector:
    """⌈span / remaining⌉. Vectors have no integer division, so it is long division in two steps that fit a float64."""
    dividend = span + (remaining - 1)
    upper = convert(convert(dividend >> _HALF_WORD, np.int32), np.float64)
    lower = convert(convert(dividend & (1 << _HALF_WORD) - 1, np.int32), np.float64)
    # With a half added, no quotient is so near a whole number that rounding could carry it across.
    upper_quotient = convert((upper + 0.5) * (1 / remaining), np.int32)
    rest = (upper - convert(upper_quotient, np.float64) * remaining) * (1 << _HALF_WORD) + lower
    lower_quotient = convert((rest + 0.5) * (1 / remaining), np.int32)
    return convert(upper_quotient, np.int64) << _HALF_WORD | convert(lower_quotient, np.int64)


@kernel
def symbols_to_digits(symbols: Array, initial: Array, digits: Array) -> None:
    """Add up the top of the last interval in `digits`, which start as zeros. Cut to the data's length, it is x."""
    starts = np.empty(_GROUP * _ROW, np.int32)
    state = np.empty((_GROUP, 2), np.int64)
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
    return min(_GROUP, frames_left)


@inline
def _units_of(symbol: int, member: int, starts: Array) -> tuple[int, int]:
    """A symbol owns the units from low to high − 1."""
    return starts[np.uint64(member * _ROW + symbol)], starts[np.uint64(member * _ROW + symbol + 1)]


@inline
def _keep_part(width: int, member: int, state: Array) -> None:
    """Make a part the new interval, magnified by one digit if it is narrow."""
    narrow = _is_narrow(width)
    state[member, _SPAN] = width << DIGIT * narrow
    state[member, _READ] += narrow


@inline
def _unit(width: int, remaining: int) -> int:
    """⌈width / remaining⌉. Unsigned division needs no correction for signs."""
    return int(np.int64(np.uint64(width + remaining - 1) // np.uint64(remaining)))


@inline
def _is_narrow(width: int) -> int:
    """1 if a digit must be read, else 0; by arithmetic, because a branch could not be predicted."""
    return (width - (1 << PRECISION)) >> 63 & 1
