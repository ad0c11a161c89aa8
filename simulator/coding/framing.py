"""From data bits to symbol labels on subcarriers, and from LLRs back to data bits, at once or in turbo rounds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.coding.arguments import Decoding
from simulator.coding.decoder import Decoded, ResumableDecoder, decode
from simulator.coding.ldpc import LdpcCode
from simulator.coding.mapping import (
    count_differences,
    fixed_permutation,
    gather_llrs,
    place_bits,
    scatter_llrs,
    take_columns,
)
from simulator.errors import InputError
from simulator.limits import MAX_POINTS
from simulator.native.jit import kernel

CERTAIN = np.float32(40)
"""The largest extrinsic LLR, in nats. Its exponential, and that of twice as much, are normal float32 numbers."""

_LARGEST_INPUT = np.float32(1000)
"""In nats. It is added to a posterior and taken away again, which leaves a rounding error of about 1e-4."""

_GOLDEN_SECTION = 0.6180339887498949  # (√5 − 1)/2, whose multiples modulo 1 are the most evenly spread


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

    def session(self, transmission: Transmission, decoding: Decoding) -> "Session":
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


def interleave(ofdm_symbols: int, subcarriers: int, depth: int) -> tuple[Array, Array]:
    """The OFDM symbol and the subcarrier of each place in the stream.

    The stream fills groups of `depth` OFDM symbols, the last group perhaps fewer. Within a group, neighbours in the
    stream go to successive OFDM symbols, so that one clipped peak touches each codeword lightly. They also move across
    the band by the golden ratio, so that every codeword sees good and bad subcarriers.

    >>> [places.tolist() for places in interleave(2, 3, 2)]
    [[0, 1, 0, 1, 0, 1], [0, 1, 1, 2, 2, 0]]
    """
    group, place = np.divmod(np.arange(ofdm_symbols * subcarriers), depth * subcarriers)
    group_depth = np.minimum(depth, ofdm_symbols - group * depth)
    sweep, row = np.divmod(place, group_depth)
    band_offset = (row * _GOLDEN_SECTION * subcarriers).astype(np.int64)
    return group * depth + row, (sweep + band_offset) % subcarriers


class Session:
    """The decoder's side of a turbo receiver: one batch over several rounds, between which it keeps its messages.

    LLRs are float32[bits_per_symbol, symbols], ln P(0)/P(1), with the most significant bit in row 0. Those that go in
    include the constellation's own probabilities, but not what the decoder last said about the same bit. Those that
    come back are the decoder's posterior less what went in, so a symbol x has the prior P(x) · Π P_extrinsic(bit of x).
    """

    def __init__(self, framing: Framing, transmission: Transmission, decoding: Decoding) -> None:
        self._framing = framing
        self._transmission = transmission
        self._decoder = ResumableDecoder(framing.code, len(transmission.data), decoding)
        self._first_received: Array | None = None

    @property
    def converged(self) -> Array:
        """bool[frames]: whose decisions satisfy every check. Later rounds leave these frames as they are."""
        return self._decoder.converged.copy()

    def iterate(self, llr: Array, iterations: int) -> Array:
        """One round of at most `iterations`. The extrinsic LLRs are 0 on padding and ±CERTAIN in converged frames."""
        if iterations < 1:
            raise ValueError(f"a round needs at least one iteration, not {iterations}")
        code = self._framing.code
        received = self._framing.llr_by_frame(self._transmission, llr)
        _make_finite(received.ravel())
        if self._first_received is None:
            self._first_received = received
        self._decoder.resume(code.llr_by_column(received), iterations)
        extrinsic = np.empty_like(received)
        _fill_extrinsic(self._decoder.decoded.llr, code.sent, received, self._decoder.converged, extrinsic)
        return self._framing.llr_by_symbol(self._transmission, extrinsic)

    def counts(self) -> Arrays:
        """As `Framing.receive` gives them. Raw errors are those of the first round, before the decoder has helped."""
        if self._first_received is None:
            raise ValueError("nothing has been decoded yet")
        return self._framing.count_errors(self._transmission, self._first_received, self._decoder.decoded)


@kernel
def _make_finite(llr: Array) -> None:
    """Limit LLRs in place. NaN becomes an erasure."""
    for index in range(llr.size):
        value = llr[index] if abs(llr[index]) > 0 else np.float32(0)
        llr[index] = min(max(value, -_LARGEST_INPUT), _LARGEST_INPUT)


@kernel
def _fill_extrinsic(posterior: Array, sent: Array, received: Array, converged: Array, extrinsic: Array) -> None:
    """posterior[:, sent] − received. For a repeated bit, that includes what its other copies say."""
    for frame in range(len(received)):
        if converged[frame]:
            for bit in range(sent.size):
                extrinsic[frame, bit] = -CERTAIN if posterior[frame, np.uint64(sent[bit])] < 0 else CERTAIN
        else:
            for bit in range(sent.size):
                value = posterior[frame, np.uint64(sent[bit])] - received[frame, bit]
                extrinsic[frame, bit] = min(max(value, -CERTAIN), CERTAIN)
