"""Probabilistic amplitude shaping (PAS): matched amplitudes, with the parity bits on the signs.

A symbol has one axis (PAM) or two (square QAM), and each axis carries one PAM label of h bits. That is the Gray code
i ^ (i >> 1) of the level's index i, counted from the most negative level. Its top bit is the sign, and the others
depend on the amplitude only. A QAM label is (label_I << h) | label_Q.

Under entropy loading, the subcarriers that share a distribution form a stream with a matcher of its own. Every codeword
takes amplitudes from all streams, in proportion to their subcarriers.

Böcherer, Steiner and Schulte, "Bandwidth efficient and rate-matched low-density parity-check coded modulation",
IEEE Trans. Commun. 63(12), 2015.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array
from simulator.coding.framing import Framing
from simulator.coding.ldpc import LdpcCode, with_punctured_last
from simulator.coding.mapping import fixed_permutation, take_columns, to_bits
from simulator.coding.matcher import Matcher
from simulator.coding.placement import Streams
from simulator.coding.wifi import RATES
from simulator.errors import InputError

BITS_PER_AXIS = (2, 3, 4, 5)
"""One bit would leave no amplitude to shape, and the matcher takes up to 16 amplitudes."""


def check_pairing(code: LdpcCode, bits_per_symbol: int, axes: int = 2) -> None:
    """Refuse a pairing unless the parity bits fit on the signs: a code rate of at least 1 − 1/h."""
    rate = Fraction(code.dimension, code.sent_length)
    h, left_over = divmod(bits_per_symbol, axes)
    if left_over or h not in BITS_PER_AXIS:
        names = ", ".join(_name(bits, axes) for bits in BITS_PER_AXIS)
        problem = f"PAS needs one of {names}, not {2**bits_per_symbol} points"
    elif rate < _lowest_rate(h):
        problem = (
            f"PAS on {_name(h, axes)} needs a code rate of at least {_lowest_rate(h)}, "
            f"so that the parity bits fit on the signs, but the ({code.sent_length}, {code.dimension}) code has {rate}"
        )
    else:
        _assignment(code, (h,), (1,))
        return
    pairs = (
        f"{_name(bits, axes)} with rate {', '.join(name for name in RATES if Fraction(name) >= _lowest_rate(bits))}"
        for bits in BITS_PER_AXIS
    )
    raise InputError(f"{problem}. These pairs work: {'; '.join(pairs)}")


def _name(h: int, axes: int) -> str:
    return f"{2 ** (h * axes)}-{'PAM' if axes == 1 else 'QAM'}"


def _lowest_rate(h: int) -> Fraction:
    return 1 - Fraction(1, h)


def most_bits_per_axis(code: LdpcCode) -> int:
    """The largest h whose parity bits fit on the signs."""
    return min(code.sent_length // max(code.sent_length - code.dimension, 1), max(BITS_PER_AXIS))


def _frame_sizes(code: LdpcCode, h: Array, subcarriers: Array) -> tuple[Array, Array]:
    """For each stream: the PAM symbols of a frame, and how many of them have an amplitude from the matcher.

    The streams give their symbols in the order in which time brings them, until the sent bits have room. An amplitude
    whose bits do not fit among the information bits is left to chance, and its symbol carries a sign alone.
    """
    symbols = subcarriers * code.sent_length // (subcarriers @ h)
    while symbols @ h < code.sent_length:
        symbols[((symbols + 1) / subcarriers).argmin()] += 1
    matched = np.where(h > 1, symbols, 0)
    widest = (h * (matched > 0)).argmax()
    if (excess := matched @ (h - 1) - code.dimension) > 0:
        matched[widest] -= min(math.ceil(excess / (h[widest] - 1)), matched[widest])
    symbols[widest] += max(code.sent_length - matched @ (h - 1) - symbols.sum(), 0)
    return symbols, matched


def _sent_information(code: LdpcCode) -> Array:
    """The indices of the information bits that are not punctured. Only those can choose amplitudes."""
    return np.flatnonzero(code.is_sent[code.information])


def _encoder_for(code: LdpcCode, needed: int) -> LdpcCode:
    """The code itself, or if it sends fewer information bits than `needed`, the same code with other such bits."""
    if _sent_information(code).size < needed:
        code = with_punctured_last(code)
    if (available := _sent_information(code).size) < needed:
        raise InputError(f"PAS needs more than the {available} information bits of the code that are sent")
    return code


class _Assignment(NamedTuple):
    """Where the bits of a frame go. That depends on the code and the streams' sizes, but not on the distributions."""

    code: LdpcCode  # with the encoder that is used
    symbols: Array  # [stream]: the PAM symbols of a frame
    amplitude_columns: list[Array]  # for each stream, [h − 1, amplitude]: the columns of H that hold the labels
    uniform_bits: Array  # the indices of all other information bits
    source_of: Array  # [information bit]: its index among the flat amplitude bits of all streams, and the uniform bits
    layout: Array  # as `Framing` takes it: PAM symbols of one sign bit and then h − 1 amplitude bits


@functools.lru_cache(maxsize=16)
def _assignment(code: LdpcCode, bits_per_axis: tuple[int, ...], subcarriers: tuple[int, ...]) -> _Assignment:
    """Random information bits choose the amplitudes. All other sent bits go on the signs, in a random order."""
    h = np.array(bits_per_axis)
    symbols, matched = _frame_sizes(code, h, np.array(subcarriers))
    ends = np.cumsum(matched * (h - 1))
    code = _encoder_for(code, ends[-1])
    candidates = _sent_information(code)
    amplitude_bits = candidates[fixed_permutation(candidates.size)][: ends[-1]]
    uniform_bits = np.setdiff1d(np.arange(code.dimension), amplitude_bits, assume_unique=True)
    parts = zip(np.split(amplitude_bits, ends[:-1]), matched, h, strict=True)
    by_stream = [each.reshape(count, bits - 1).T for each, count, bits in parts]
    source_of = np.argsort(np.concatenate((*by_stream, uniform_bits), axis=None))
    columns = [code.information[each] for each in by_stream]

    distinct_columns, first_copies = np.unique(code.sent, return_index=True)
    layouts = [np.full(shape, -1) for shape in zip(symbols, h, strict=True)]
    for layout, own in zip(layouts, columns, strict=True):
        layout[: own.shape[1], 1:] = first_copies[np.searchsorted(distinct_columns, own.T)]
    layout = np.concatenate(layouts, axis=None)
    is_sign = np.concatenate([np.arange(each.size) % each.shape[1] == 0 for each in layouts])
    on_signs = np.setdiff1d(np.arange(code.sent_length), layout[layout >= 0], assume_unique=True)
    layout[np.flatnonzero(is_sign)[: on_signs.size]] = on_signs[fixed_permutation(on_signs.size)]
    return _Assignment(code, symbols, columns, uniform_bits, source_of, layout)


def _label_bits(amplitudes: Array, h: int) -> list[Array]:
    """The h − 1 bits that follow the sign, for the amplitudes uint8 0, 1, 2, …"""
    levels = amplitudes + np.uint8(2 ** (h - 1))
    labels = levels ^ levels >> 1
    return [labels >> shift & 1 for shift in reversed(range(h - 1))]


def _amplitudes(label_bits: list[Array]) -> Array:
    """The inverse of `_label_bits`. A bit of the level is the sum of the Gray bits so far, the sign's 1 included."""
    amplitudes, level_bit = np.zeros_like(label_bits[0]), np.ones_like(label_bits[0])
    for bit in label_bits:
        level_bit ^= bit
        amplitudes = 2 * amplitudes + level_bit
    return amplitudes


class PasFraming(Framing):
    """One matcher block for each codeword and stream, over the amplitudes of all `axes`: 1 for PAM, 2 for square QAM.

    `amplitude_pmfs` has each stream's target distribution of the amplitudes 1, 3, 5, …, of length 2**(h − 1), and
    `stream_of` the stream of each subcarrier in use. The data is the matchers' input, followed by the uniform
    information bits: those on the signs that the parity leaves free, and those that are punctured.

    On one stream, a codeword of n sent bits takes ⌈n/h⌉ amplitudes, and the signs left over are padding. In the rare
    case that the last amplitude's bits do not fit among the information bits, it is dropped, and the signs that are
    then left over go on random amplitudes of the same distribution.
    """

    def __init__(self, code: LdpcCode, amplitude_pmfs: Sequence[Array], stream_of: ArrayLike, axes: int = 2) -> None:
        streams = np.array(stream_of, ndmin=1)
        self._axes = axes
        self._h = tuple(len(pmf).bit_length() for pmf in amplitude_pmfs)
        self._assignment = assignment = _assignment(code, self._h, tuple(np.bincount(streams).tolist()))
        self.matchers = {
            stream: Matcher(amplitude_pmfs[stream], columns.shape[1])
            for stream, columns in enumerate(assignment.amplitude_columns)
            if columns.size
        }
        """By stream. One of 4-QAM has no amplitudes to match."""
        self.amplitude_pmfs = [
            self.matchers[stream].pmf if stream in self.matchers else pmf for stream, pmf in enumerate(amplitude_pmfs)
        ]
        """The distributions that are really sent: each matcher's composition over its length."""

        h = np.array(self._h)
        offer = Streams(*(tuple(each.tolist()) for each in (axes * h[streams], streams, assignment.symbols * h)))
        data_bits = sum(matcher.bits for matcher in self.matchers.values()) + assignment.uniform_bits.size
        super().__init__(assignment.code, offer, data_bits, assignment.layout)
        lost_bits = sum(matcher.rate_loss * matcher.length for matcher in self.matchers.values())
        self.rate_loss = lost_bits / self.symbols_per_frame

    def _to_information(self, data: Array) -> Array:
        in_order = []
        for stream, matcher in self.matchers.items():
            in_order += _label_bits(matcher.match(data[:, : matcher.bits]), self._h[stream])
            data = data[:, matcher.bits :]
        return take_columns(np.concatenate((*in_order, data), axis=1), self._assignment.source_of)

    def to_data(self, words: Array) -> Array:
        parts = []
        for stream, matcher in self.matchers.items():
            label_bits = [take_columns(words, columns) for columns in self._assignment.amplitude_columns[stream]]
            parts.append(matcher.dematch(_amplitudes(label_bits)))
        uniform = take_columns(words, self.code.information[self._assignment.uniform_bits])
        return np.concatenate((*parts, uniform), axis=1)

    def _scrambling(self, rng: np.random.Generator, stream: int, frames: int) -> Array:
        """Random signs, and random amplitudes for the PAM symbols that the matcher does not fill."""
        h, pmf, per_frame = self._h[stream], self.amplitude_pmfs[stream], self._assignment.symbols[stream]
        signs = sum(1 << h * (axis + 1) - 1 for axis in range(self._axes))
        words = rng.integers(0, 2**32, -(-frames * per_frame // self._axes), np.uint32)
        symbols = to_bits(words & np.uint32(signs), self._axes * h).reshape(-1, h)
        matched = self._assignment.amplitude_columns[stream].shape[1]
        inside_frames = np.arange(frames)[:, None] * per_frame + np.arange(matched, per_frame)
        spare = np.concatenate((inside_frames, np.arange(frames * per_frame, len(symbols))), axis=None)
        for position, bit in enumerate(_label_bits(rng.choice(len(pmf), spare.size, p=pmf).astype(np.uint8), h), 1):
            symbols[spare, position] = bit
        return symbols.ravel()
