"""Probabilistic amplitude shaping on square QAM: matched amplitudes, with the parity bits on the signs.

A QAM label is (label_I << h) | label_Q. A PAM label of h bits is the Gray code i ^ (i >> 1) of the level's index i,
counted from the most negative level. Its top bit is the sign, and the others depend on the amplitude only.
"""

from fractions import Fraction

import numpy as np

from simulator.arrays import Array
from simulator.coding.framing import Framing
from simulator.coding.ldpc import LdpcCode
from simulator.coding.mapping import fixed_permutation, take_columns
from simulator.coding.matcher import Matcher, nearest_composition
from simulator.coding.wifi import RATES
from simulator.errors import InputError
from simulator.native.jit import kernel

BITS_PER_SYMBOL = (4, 6, 8, 10)


def check_pairing(code: LdpcCode, bits_per_symbol: int) -> None:
    """Refuse a pairing unless the parity bits fit on the signs: a code rate of at least 1 − 2/bits_per_symbol."""
    rate = Fraction(code.dimension, code.length)
    if bits_per_symbol not in BITS_PER_SYMBOL:
        problem = f"PAS needs square QAM of 16, 64, 256 or 1024 points, not {2**bits_per_symbol} points"
    elif rate < _lowest_rate(bits_per_symbol):
        problem = (
            f"PAS on {2**bits_per_symbol}-QAM needs a code rate of at least {_lowest_rate(bits_per_symbol)}, "
            f"so that the parity bits fit on the signs, but the ({code.length}, {code.dimension}) code has {rate}"
        )
    else:
        return
    pairs = (
        f"{2**bits}-QAM with rate {', '.join(name for name in RATES if Fraction(name) >= _lowest_rate(bits))}"
        for bits in BITS_PER_SYMBOL
    )
    raise InputError(f"{problem}. These pairs work: {'; '.join(pairs)}")


def _lowest_rate(bits_per_symbol: int) -> Fraction:
    return 1 - Fraction(2, bits_per_symbol)


class PasFraming(Framing):
    """One matcher block for each codeword, over the amplitudes of both axes.

    `amplitude_pmf` is the target distribution of the amplitudes 1, 3, 5, …, of length 2**(h − 1). The data is the
    matcher's input, followed by the bits for the signs that the parity leaves free.

    A codeword of n bits takes ⌈n/h⌉ amplitudes, and the signs left over are padding. In the rare case that the last
    amplitude's bits do not fit among the information bits, it is dropped, and the signs that are then left over go on
    random amplitudes of the same distribution.
    """

    def __init__(self, code: LdpcCode, bits_per_symbol: int, amplitude_pmf: Array) -> None:
        check_pairing(code, bits_per_symbol)
        h = bits_per_symbol // 2
        levels = 2 ** (h - 1)
        if np.shape(amplitude_pmf) != (levels,):
            raise InputError(f"{4**h}-QAM needs {levels} amplitude probabilities, not {np.size(amplitude_pmf)}")
        amplitudes = min(-(-code.length // h), code.dimension // (h - 1))
        self.matcher = Matcher(nearest_composition(amplitude_pmf, amplitudes))
        index = levels + np.arange(levels)
        self._label_of = ((index ^ index >> 1) % levels).astype(np.uint8)
        self._amplitude_of = np.argsort(self._label_of).astype(np.uint8)

        # Indices into the information bits: those of each amplitude's label, and those that go on signs.
        order = fixed_permutation(code.dimension)
        self._amplitude_bits = order[: amplitudes * (h - 1)].reshape(amplitudes, h - 1)
        self._sign_bits = np.sort(order[amplitudes * (h - 1) :])
        self._amplitude_columns = code.information[self._amplitude_bits].astype(np.int64)
        signs = np.setdiff1d(np.arange(code.length), self._amplitude_columns)
        layout = np.full((max(amplitudes, signs.size), h), -1)
        layout[:amplitudes, 1:] = self._amplitude_columns
        layout[: signs.size, 0] = signs[fixed_permutation(signs.size)]

        data_bits = self.matcher.bits + self._sign_bits.size
        super().__init__(code, bits_per_symbol, data_bits, layout.ravel(), scrambled=levels << h | levels)
        self.rate_loss = self.matcher.rate_loss * amplitudes / self.symbols_per_frame

    @property
    def amplitude_pmf(self) -> Array:
        """The distribution of the amplitudes that is really sent: composition / n."""
        return self.matcher.pmf

    def _to_information(self, data: Array) -> Array:
        information = np.empty((len(data), self.code.dimension), np.uint8)
        amplitudes = self.matcher.match(data[:, : self.matcher.bits])
        _write_labels(amplitudes, self._label_of, self._amplitude_bits, information)
        information[:, self._sign_bits] = data[:, self.matcher.bits :]
        return information

    def _to_data(self, words: Array) -> Array:
        amplitudes = np.empty((len(words), self.matcher.length), np.uint8)
        _read_labels(words, self._amplitude_of, self._amplitude_columns, amplitudes)
        on_signs = take_columns(words, self.code.information[self._sign_bits])
        return np.concatenate((self.matcher.dematch(amplitudes), on_signs), axis=1)

    def _padding(self, rng: np.random.Generator, frames: int) -> Array:
        """Random amplitudes for the PAM symbols that the matcher does not fill."""
        labels = super()._padding(rng, frames)
        h = self.bits_per_symbol // 2
        per_frame = self._layout.size // h
        inside = np.arange(frames)[:, None] * per_frame + np.arange(self.matcher.length, per_frame)
        spare = np.concatenate((inside, np.arange(frames * per_frame, 2 * labels.size)), axis=None)
        drawn = rng.choice(self._label_of, spare.size, p=self.amplitude_pmf)
        np.bitwise_or.at(labels, spare // 2, (drawn << h * (1 - spare % 2)).astype(np.uint32))
        return labels


@kernel
def _write_labels(amplitudes: Array, label_of: Array, places: Array, bits: Array) -> None:
    """Write the label of amplitudes[frame, i] to bits[frame, places[i]], most significant bit first."""
    width = places.shape[1]
    for frame in range(len(bits)):
        for level in range(width):
            for index in range(len(places)):
                label = label_of[amplitudes[frame, index]]
                bits[frame, np.uint64(places[index, level])] = label >> (width - 1 - level) & 1


@kernel
def _read_labels(bits: Array, amplitude_of: Array, places: Array, amplitudes: Array) -> None:
    """The inverse of `_write_labels`."""
    for frame in range(len(bits)):
        for index in range(len(places)):
            amplitudes[frame, index] = bits[frame, np.uint64(places[index, 0])]
        for level in range(1, places.shape[1]):
            for index in range(len(places)):
                amplitudes[frame, index] = 2 * amplitudes[frame, index] + bits[frame, np.uint64(places[index, level])]
        for index in range(len(places)):
            amplitudes[frame, index] = amplitude_of[amplitudes[frame, index]]
