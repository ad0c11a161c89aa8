"""Constant-composition distribution matching: uniform bits to symbols of a chosen distribution, and back.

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
from simulator.coding.arithmetic_coder import DIGIT, PRECISION, digits_to_symbols, symbols_to_digits
from simulator.errors import InputError
from simulator.limits import MAX_CODE_LENGTH
from simulator.native.vector import WIDTH

_ROUNDING = 0.01  # by which typed probabilities may miss a sum of 1
_SPARE_DIGITS = 7  # for the data's last part of a digit, the 60 bits that the coder looks ahead, and a margin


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
        padded = np.zeros((len(octets), 2 * self._digits), np.uint8)
        padded[:, : octets.shape[1]] = octets
        symbols = np.empty((len(octets), self.length), np.uint8)
        digits_to_symbols(padded.view(">u2").astype(np.int64), self._starts(), symbols)
        return shaped_like(frames, symbols)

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
