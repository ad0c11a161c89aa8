"""Probabilistic amplitude shaping (PAS): matched amplitudes, with the parity bits on the signs.

A symbol has one axis (PAM) or two (square QAM), and each axis carries one PAM label of h bits. That is the Gray code
i ^ (i >> 1) of the level's index i, counted from the most negative level. Its top bit is the sign, and the others
depend on the amplitude only. A QAM label is (label_I << h) | label_Q.

Böcherer, Steiner and Schulte, "Bandwidth efficient and rate-matched low-density parity-check coded modulation",
IEEE Trans. Commun. 63(12), 2015.
"""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.coding.framing import Framing
from simulator.coding.ldpc import LdpcCode, with_punctured_last
from simulator.coding.mapping import fixed_permutation, take_columns
from simulator.coding.matcher import Matcher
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
        _encoder_for(code, h)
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


def _amplitude_count(code: LdpcCode, h: int) -> int:
    """The matcher's length: one amplitude for every h sent bits, as far as their labels fit among the information."""
    return min(-(-code.sent_length // h), code.dimension // (h - 1))


def _sent_information(code: LdpcCode) -> Array:
    """The indices of the information bits that are not punctured. Only those can choose amplitudes."""
    return np.flatnonzero(code.is_sent[code.information])


@functools.lru_cache(maxsize=16)
def _encoder_for(code: LdpcCode, h: int) -> LdpcCode:
    """The code itself, or if too many of its information bits are punctured, the same code with other such bits."""
    needed = _amplitude_count(code, h) * (h - 1)
    if _sent_information(code).size < needed:
        code = with_punctured_last(code)
    if (available := _sent_information(code).size) < max(needed, h - 1):
        raise InputError(f"PAS needs more than the {available} information bits of the code that are sent")
    return code


class _Assignment(NamedTuple):
    """Where the bits of a frame go. That depends on the code and the label's length, but not on the distribution."""

    amplitude_columns: Array  # [amplitude, h − 1]: the columns of H that hold its label
    uniform_bits: Array  # the indices of all other information bits
    source_of: (
        Array  # [information bit]: its index among all first label bits, all second ones, …, and the uniform bits
    )
    layout: Array  # as `Framing` takes it


@functools.lru_cache(maxsize=16)
def _assignment(code: LdpcCode, h: int) -> _Assignment:
    amplitudes = _amplitude_count(code, h)
    candidates = _sent_information(code)
    shuffled = candidates[fixed_permutation(candidates.size)]
    amplitude_bits = shuffled[: amplitudes * (h - 1)].reshape(amplitudes, h - 1)
    uniform_bits = np.setdiff1d(np.arange(code.dimension), amplitude_bits.ravel(), assume_unique=True)
    source_of = np.argsort(np.concatenate((amplitude_bits.T, uniform_bits), axis=None))
    amplitude_columns = code.information[amplitude_bits]
    return _Assignment(amplitude_columns, uniform_bits, source_of, _layout(code, amplitude_columns))


class PasFraming(Framing):
    """One matcher block for each codeword, over the amplitudes of all `axes`: 1 for PAM, and 2 for square QAM.

    `amplitude_pmf` is the target distribution of the amplitudes 1, 3, 5, …, of length 2**(h − 1). The data is the
    matcher's input, followed by the uniform information bits: those on the signs that the parity leaves free, and those
    that are punctured.

    A codeword of n sent bits takes ⌈n/h⌉ amplitudes, and the signs left over are padding. In the rare case that the
    last amplitude's bits do not fit among the information bits, it is dropped, and the signs that are then left over go
    on random amplitudes of the same distribution.
    """

    def __init__(self, code: LdpcCode, bits_per_symbol: int, amplitude_pmf: Array, axes: int = 2) -> None:
        check_pairing(code, bits_per_symbol, axes)
        self.axes = axes
        h = bits_per_symbol // axes
        levels = 2 ** (h - 1)
        if np.shape(amplitude_pmf) != (levels,):
            raise InputError(f"{_name(h, axes)} needs {levels} amplitude probabilities, not {np.size(amplitude_pmf)}")
        code = _encoder_for(code, h)
        amplitudes = _amplitude_count(code, h)
        self.matcher = Matcher(amplitude_pmf, amplitudes)

        positive_levels = levels + np.arange(levels)
        gray_labels = positive_levels ^ positive_levels >> 1
        self._label_of = (gray_labels % levels).astype(np.uint8)  # without the sign
        self._amplitude_of = np.argsort(self._label_of).astype(np.uint8)

        self._assignment = _assignment(code, h)
        data_bits = self.matcher.bits + self._assignment.uniform_bits.size
        signs = sum(levels << h * axis for axis in range(axes))
        super().__init__(code, bits_per_symbol, data_bits, self._assignment.layout, scrambled=signs)
        self.rate_loss = self.matcher.rate_loss * amplitudes / self.symbols_per_frame

    @property
    def amplitude_pmf(self) -> Array:
        """The distribution of the amplitudes that is really sent: composition / n."""
        return self.matcher.pmf

    def _to_information(self, data: Array) -> Array:
        amplitudes = self.matcher.match(data[:, : self.matcher.bits])
        levels = amplitudes + np.uint8(self._label_of.size)
        labels = levels ^ levels >> 1
        width = self._assignment.amplitude_columns.shape[1]
        label_bits = [labels >> shift & 1 for shift in reversed(range(width))]
        in_order = np.concatenate((*label_bits, data[:, self.matcher.bits :]), axis=1)
        return take_columns(in_order, self._assignment.source_of)

    def to_data(self, words: Array) -> Array:
        labels = np.zeros((len(words), self.matcher.length), np.uint8)
        for columns in self._assignment.amplitude_columns.T:
            labels = 2 * labels + take_columns(words, columns)
        uniform = take_columns(words, self.code.information[self._assignment.uniform_bits])
        return np.concatenate((self.matcher.dematch(self._amplitude_of[labels]), uniform), axis=1)

    def _padding(self, rng: np.random.Generator, frames: int) -> Array:
        """Random amplitudes for the PAM symbols that the matcher does not fill."""
        labels = super()._padding(rng, frames)
        h = self.bits_per_symbol // self.axes
        per_frame = self.places.is_code.size // h
        inside_frames = np.arange(frames)[:, None] * per_frame + np.arange(self.matcher.length, per_frame)
        after_frames = np.arange(frames * per_frame, self.axes * labels.size)
        spare = np.concatenate((inside_frames, after_frames), axis=None)
        drawn = rng.choice(self._label_of, spare.size, p=self.amplitude_pmf)
        symbol, axis = np.divmod(spare, self.axes)
        shifts = h * (self.axes - 1 - axis)  # a QAM label has I in its upper half
        np.bitwise_or.at(labels, symbol, (drawn << shifts).astype(np.uint32))
        return labels


def _layout(code: LdpcCode, amplitude_columns: Array) -> Array:
    """The sent bit at each place of a frame: PAM symbols of one sign bit and then h − 1 amplitude bits.

    `amplitude_columns` is [amplitude, h − 1], columns of H. All other sent bits go on the signs, in a random order.
    """
    amplitudes, width = amplitude_columns.shape
    distinct_columns, first_copies = np.unique(code.sent, return_index=True)
    on_amplitudes = first_copies[np.searchsorted(distinct_columns, amplitude_columns)]
    on_signs = np.setdiff1d(np.arange(code.sent_length), on_amplitudes.ravel(), assume_unique=True)
    layout = np.full((max(amplitudes, on_signs.size), 1 + width), -1)
    layout[:amplitudes, 1:] = on_amplitudes
    layout[: on_signs.size, 0] = on_signs[fixed_permutation(on_signs.size)]
    return layout.ravel()
