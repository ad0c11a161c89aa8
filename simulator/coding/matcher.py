"""Constant-composition distribution matching: uniform bits to symbols of a chosen distribution, and back."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import entr

from simulator.arrays import Array
from simulator.coding.arithmetic_coder import DIGIT, PRECISION, digits_to_symbols, symbols_to_digits
from simulator.errors import InputError
from simulator.limits import MAX_CODE_LENGTH
from simulator.native.vector import WIDTH


def nearest_composition(pmf: Array, length: int) -> tuple[int, ...]:
    """The counts c with Σc = length that minimise the divergence D(c/length ‖ pmf). A probability of 0 gets none.

    >>> nearest_composition(np.array([0.62, 0.3, 0.08, 0.0]), 10)
    (6, 3, 1, 0)
    """
    pmf = np.asarray(pmf, float)
    if pmf.ndim != 1 or not np.all(pmf >= 0) or not abs(pmf.sum() - 1) < 0.01:
        raise InputError(f"probabilities must not be negative and must sum to 1: {pmf.tolist()}")
    # The cost c·ln(c/p) is convex in c, so the optimum takes the cheapest `length` of all single increments.
    support = np.flatnonzero(pmf)
    increments = -np.diff(entr(np.arange(length + 1.0))) - np.log(pmf[support])[:, None]
    chosen = np.argsort(increments, axis=None, kind="stable")[:length] // length
    return tuple(np.bincount(support[chosen], minlength=pmf.size).tolist())


@dataclass(frozen=True)
class Matcher:
    """An invertible map from `bits` data bits to `length` symbols, among which symbol a occurs composition[a] times.

    >>> matcher = Matcher((3, 2))
    >>> symbols = matcher.match(np.array([[1, 0, 1]]))
    >>> symbols.tolist(), matcher.dematch(symbols).tolist()
    ([[1, 0, 0, 0, 1]], [[1, 0, 1]])
    """

    composition: tuple[int, ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.composition) <= WIDTH or min(self.composition) < 0:
            raise InputError(f"a composition is 1 to {WIDTH} counts, none of them negative: {self.composition}")
        if not 1 <= self.length <= MAX_CODE_LENGTH:
            raise InputError(f"a matcher length of {self.length} is outside the range 1 to {MAX_CODE_LENGTH}")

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
        """⌊log2(|T|·(1 − ε))⌋, where ε = n(n + 1)/2**45 bounds what rounding adds to the last interval."""
        sequences, placed = 1, 0
        for count in map(int, self.composition):
            placed += count
            sequences *= math.comb(placed, count)
        scale = PRECISION + 1
        return max(0, (sequences * (2**scale - placed * (placed + 1))).bit_length() - 1 - scale)

    @property
    def rate_loss(self) -> float:
        """H(pmf) − bits/n, in bit per symbol."""
        return float(entr(self.pmf).sum() / math.log(2) - self.bits / self.length)

    def match(self, bits: Array) -> Array:
        """Symbols uint8[frames, length] for bits[frames, self.bits]."""
        _check_shape(bits, self.bits)
        packed = np.zeros((len(bits), 2 * self._digits), np.uint8)
        packed[:, : -(-self.bits // 8)] = np.packbits(bits, axis=1)
        symbols = np.empty((len(bits), self.length), np.uint8)
        digits_to_symbols(packed.view(">u2").astype(np.int64), self._starts(), symbols)
        return symbols

    def dematch(self, symbols: Array) -> Array:
        """Bits uint8[frames, self.bits] for symbols[frames, length].

        Any sequence gives bits: a symbol that has no occurrence left is read as the next one that has.
        """
        _check_shape(symbols, self.length)
        digits = np.zeros((len(symbols), self._digits), np.int64)
        symbols_to_digits(np.ascontiguousarray(symbols, np.uint8), self._starts(), digits)
        return np.unpackbits(digits.astype(">u2").view(np.uint8), axis=1, count=self.bits)

    @property
    def _digits(self) -> int:
        """Enough for the data, the 60 bits that the coder looks ahead, and one digit more."""
        return self.bits // DIGIT + 7

    def _starts(self) -> Array:
        """int32[WIDTH + 1]: symbol a owns the units from starts[a] to starts[a + 1] − 1."""
        return np.cumsum([0, *self.composition] + [0] * (WIDTH - len(self.composition)), dtype=np.int32)


def _check_shape(array: Array, columns: int) -> None:
    if array.ndim != 2 or array.shape[1] != columns:
        raise ValueError(f"expected an array of shape (frames, {columns}), not {array.shape}")
