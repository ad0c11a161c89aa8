"""From data bits to symbol labels, and from LLRs back to data bits."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.coding.decoder import Decoded, decode
from simulator.coding.decoding import Decoding
from simulator.coding.ldpc import LdpcCode
from simulator.coding.mapping import (
    count_differences,
    fixed_permutation,
    gather_llrs,
    place_bits,
    scatter_llrs,
    take_columns,
)
from simulator.coding.session import Session
from simulator.errors import InputError
from simulator.limits import MAX_POINTS


@dataclass(frozen=True, eq=False)
class Transmission:
    """A batch of frames as it was sent."""

    labels: Array
    """uint32[symbols]: the label of each symbol, frame after frame."""
    data: Array
    """uint8[frames, data_bits]."""
    codewords: Array
    """uint8[frames, length], punctured bits included."""
    scrambling: Array
    """uint32[symbols]: the label bits that were inverted, which the receiver knows."""


class Framing(ABC):
    """What uniform BICM and PAS share. No call changes the object, so threads may share it.

    The labels of a batch form one stream of bits, most significant first, in which frames follow each other without a
    gap. `layout` gives the sent bit at each place of a frame, or −1 for padding. The label bits in `scrambled` are
    inverted at random, which makes them uniform whatever the code and the data are.
    """

    rate_loss = 0.0
    """What the matcher loses against the entropy, in bit per symbol."""

    def __init__(self, code: LdpcCode, bits_per_symbol: int, data_bits: int, layout: Array, scrambled: int) -> None:
        self.code = code
        self.bits_per_symbol = int(bits_per_symbol)
        self.data_bits = data_bits
        self._layout = layout.astype(np.int32)
        self._scrambled = np.uint32(scrambled)
        self._is_information = np.zeros(code.length, np.uint8)
        self._is_information[code.information] = 1

    @property
    def symbols_per_frame(self) -> float:
        """Symbols per codeword, with the padding inside a frame. The net rate is data_bits / symbols_per_frame."""
        return self._layout.size / self.bits_per_symbol

    def symbols_for(self, frames: int) -> int:
        """⌈frames · symbols_per_frame⌉: the last symbol of a batch is filled up."""
        return -(-frames * self._layout.size // self.bits_per_symbol)

    def transmit(self, rng: np.random.Generator, frames: int) -> Transmission:
        """Draw random data for some frames, encode it and map it to labels."""
        octets = rng.integers(0, 256, (frames, -(-self.data_bits // 8)), np.uint8)
        data = np.unpackbits(octets, axis=1, count=self.data_bits)
        codewords = self.code.codewords(self._to_information(data))
        scrambling = rng.integers(0, 2**32, self.symbols_for(frames), np.uint32) & self._scrambled
        labels = scrambling ^ self._padding(rng, frames)
        place_bits(take_columns(codewords, self.code.sent), self._layout, self.bits_per_symbol, labels)
        return Transmission(labels, data, codewords, scrambling)

    def receive(self, transmission: Transmission, llr: Array, decoding: Decoding) -> Arrays:
        """Decode llr[bits_per_symbol, symbols], ln P(0)/P(1) with priors, whose row 0 is the most significant bit.

        Returns int64[frames] arrays: `raw_errors` among the sent bits before decoding, `decoded_errors` among the
        information bits after it, `data_errors` among the data bits after dematching, and `iterations`.
        """
        received = self.llr_by_frame(transmission, llr)
        decoded = decode(self.code, self.code.llr_by_column(received), decoding)
        return self.count_errors(transmission, received, decoded)

    def session(self, transmission: Transmission, decoding: Decoding) -> Session:
        """In place of `receive`, for a receiver that goes back and forth between demapper and decoder."""
        return Session(self, transmission, decoding)

    def llr_by_frame(self, transmission: Transmission, llr: Array) -> Array:
        """The LLRs of the sent bits, float32[frames, sent_length], from those of the labels."""
        frames = len(transmission.data)
        if llr.shape != (expected := (self.bits_per_symbol, self.symbols_for(frames))):
            raise ValueError(f"expected LLRs of shape {expected}, not {llr.shape}")
        received = np.empty((frames, self.code.sent_length), np.float32)
        gather_llrs(np.ascontiguousarray(llr, np.float32), transmission.scrambling, self._layout, received)
        return received

    def llr_by_symbol(self, transmission: Transmission, by_frame: Array) -> Array:
        """The inverse of `llr_by_frame`: float32[bits_per_symbol, symbols], with 0 for padding."""
        llr = np.zeros((self.bits_per_symbol, transmission.labels.size), np.float32)
        scatter_llrs(by_frame, transmission.scrambling, self._layout, llr)
        return llr

    def count_errors(self, transmission: Transmission, received: Array, decoded: Decoded) -> Arrays:
        """The result of `receive`, from the LLRs by frame and what the decoder made of them."""
        sent = take_columns(transmission.codewords, self.code.sent)
        bits = decoded.bits
        return {
            "raw_errors": count_differences((received < 0).view(np.uint8), sent),
            "decoded_errors": count_differences(bits, transmission.codewords, self._is_information),
            "data_errors": count_differences(self._to_data(bits), transmission.data),
            "iterations": decoded.iterations.copy(),
        }

    @abstractmethod
    def _to_information(self, data: Array) -> Array:
        """The encoder's input uint8[frames, dimension] for data[frames, data_bits]."""

    @abstractmethod
    def _to_data(self, words: Array) -> Array:
        """The data uint8[frames, data_bits] in decoded words[frames, length], which need not be codewords."""

    def _padding(self, rng: np.random.Generator, frames: int) -> Array:
        """uint32[symbols]: the label bits that no code bit sets, before scrambling."""
        return np.zeros(self.symbols_for(frames), np.uint32)


class UniformFraming(Framing):
    """Bit-interleaved coded modulation on any 2**bits_per_symbol equally likely points.

    A fixed pseudo-random permutation spreads the sent bits over the label positions. A frame may end inside a symbol,
    so the net rate is exactly bits_per_symbol · code.rate.
    """

    def __init__(self, code: LdpcCode, bits_per_symbol: int) -> None:
        most = MAX_POINTS.bit_length() - 1
        if not 1 <= bits_per_symbol <= most:
            raise InputError(f"coded modulation needs 1 to {most} bits a symbol, not {bits_per_symbol}")
        layout = fixed_permutation(code.sent_length)
        super().__init__(code, bits_per_symbol, code.dimension, layout, scrambled=2**bits_per_symbol - 1)

    def _to_information(self, data: Array) -> Array:
        return data

    def _to_data(self, words: Array) -> Array:
        return take_columns(words, self.code.information)
