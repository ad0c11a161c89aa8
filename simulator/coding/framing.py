"""From data bits to symbol labels on subcarriers, and from LLRs back to data bits, at once or in turbo rounds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.coding.arguments import Decoding
from simulator.coding.check_nodes import STEP
from simulator.coding.decoder import Decoded, ResumableDecoder, decode
from simulator.coding.ldpc import LdpcCode
from simulator.coding.mapping import (
    Places,
    Received,
    count_differences,
    fixed_permutation,
    gather_llrs,
    scatter_extrinsic,
    take_columns,
    to_bits,
    to_labels,
)
from simulator.errors import InputError
from simulator.limits import MAX_POINTS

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
    bits: Array
    """uint8[frames, places]: the code bit at each place of a frame, and 0 for padding."""
    inverted: Array
    """uint8[frames, places]: the bits that scrambling inverted, which the receiver knows."""


class Framing(ABC):
    """What uniform BICM and PAS share. No call changes the object, so threads may share it.

    The labels of a batch form one stream of bits, most significant first, in which frames follow each other without a
    gap. `layout` gives the sent bit at each place of a frame, or −1 for padding. The label bits in `scrambled` are
    inverted at random, which makes them uniform whatever the code and the data are.

    LLRs are float32, ln P(0)/P(1) with priors, and are read where the demapper left them: `at` is uint32,
    and gives the flat offset of the LLR of each bit of the stream. Without it, they are [bits_per_symbol, symbols].
    """

    rate_loss = 0.0
    """What the matcher loses against the entropy, in bit per symbol."""

    def __init__(self, code: LdpcCode, bits_per_symbol: int, data_bits: int, layout: Array, scrambled: int) -> None:
        self.code = code
        self.bits_per_symbol = int(bits_per_symbol)
        self.data_bits = data_bits
        self.places = Places.of(np.where(layout < 0, -1, code.sent[layout]), code.length)
        self._scrambled = np.uint32(scrambled)

    @property
    def symbols_per_frame(self) -> float:
        """Symbols per codeword, with the padding inside a frame. The net rate is data_bits / symbols_per_frame."""
        return self.places.is_code.size / self.bits_per_symbol

    def symbols_for(self, frames: int) -> int:
        """⌈frames · symbols_per_frame⌉: the last symbol of a batch is filled up."""
        return -(-frames * self.places.is_code.size // self.bits_per_symbol)

    def transmit(self, rng: np.random.Generator, frames: int) -> Transmission:
        """Draw random data for some frames, encode it and map it to labels."""
        octets = rng.integers(0, 256, (frames, -(-self.data_bits // 8)), np.uint8)
        data = np.unpackbits(octets, axis=1, count=self.data_bits)
        codewords = self.code.codewords(self._to_information(data))
        scrambling = rng.integers(0, 2**32, self.symbols_for(frames), np.uint32) & self._scrambled
        bits = take_columns(codewords, self.places.column_at)
        bits &= self.places.is_code
        labels = to_labels(bits, self.bits_per_symbol) ^ scrambling ^ self._padding(rng, frames)
        inverted = to_bits(scrambling, self.bits_per_symbol)[: bits.size].reshape(bits.shape)
        return Transmission(labels, data, codewords, bits, inverted)

    def receive(self, transmission: Transmission, llr: Array, decoding: Decoding, at: Array | None = None) -> Arrays:
        """Decode the frames.

        Returns int64[frames] arrays: `raw_errors` among the sent bits before decoding, `decoded_errors` among the
        information bits after it, `data_errors` among the data bits after dematching, and `iterations`.
        """
        frames = np.arange(len(transmission.data))
        received = self.gather(transmission, llr, self.offsets(transmission, llr, at), frames)
        decoded = decode(self.code.layers, received.by_column, decoding)
        return self.count_errors(transmission, received.raw_errors, decoded)

    def session(self, transmission: Transmission, decoding: Decoding, at: Array | None = None) -> "Session":
        """In place of `receive`, for a receiver that goes back and forth between demapper and decoder."""
        return Session(self, transmission, decoding, at)

    def offsets(self, transmission: Transmission, llr: Array, at: Array | None) -> Array:
        """`at` as uint32[frames, places]."""
        if at is None:
            if llr.shape != (expected := (self.bits_per_symbol, transmission.labels.size)):
                raise ValueError(f"expected LLRs of shape {expected}, not {llr.shape}")
            at = np.arange(llr.size, dtype=np.uint32).reshape(llr.shape).T
        return at.ravel()[: transmission.bits.size].reshape(transmission.bits.shape)

    def gather(self, transmission: Transmission, llr: Array, at: Array, frames: Array) -> Received:
        """The decoder's input, from the `offsets`. Only the rows of the listed `frames` are filled."""
        count, places = transmission.bits.shape
        received = Received(
            by_place=np.empty((count, places + 1), np.int16),
            by_column=np.empty((count, self.code.length), np.int16),
            raw_errors=np.zeros(count, np.int64),
        )
        flat = np.ascontiguousarray(llr, np.float32).ravel()
        gather_llrs(flat, at, transmission.inverted, transmission.bits, self.places, frames, received)
        return received

    def count_errors(self, transmission: Transmission, raw_errors: Array, decoded: Decoded) -> Arrays:
        """The result of `receive`. Right information bits give the right data, so only the others are dematched."""
        bits = decoded.bits
        found, sent = (take_columns(words, self.code.information) for words in (bits, transmission.codewords))
        decoded_errors = count_differences(found, sent)
        data_errors = np.zeros_like(decoded_errors)
        if (failed := np.flatnonzero(decoded_errors)).size:
            data_errors[failed] = count_differences(self.to_data(bits[failed]), transmission.data[failed])
        return {
            "raw_errors": raw_errors,
            "decoded_errors": decoded_errors,
            "data_errors": data_errors,
            "iterations": decoded.iterations.copy(),
        }

    @abstractmethod
    def _to_information(self, data: Array) -> Array:
        """The encoder's input uint8[frames, dimension] for data[frames, data_bits]."""

    @abstractmethod
    def to_data(self, words: Array) -> Array:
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

    def to_data(self, words: Array) -> Array:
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

    LLRs are laid out as for `Framing.receive`. Those that go in include the constellation's own probabilities, but not
    what the decoder last said about the same bit. Those that come back are the decoder's posterior less what went in,
    so a symbol x has the prior P(x) · Π P_extrinsic(bit of x).
    """

    def __init__(self, framing: Framing, transmission: Transmission, decoding: Decoding, at: Array | None) -> None:
        self._framing = framing
        self._transmission = transmission
        self._at = at
        self._decoder = ResumableDecoder(framing.code.layers, len(transmission.data), decoding)
        self._raw_errors: Array | None = None
        self._extrinsic = np.empty(0, np.float32)

    @property
    def converged(self) -> Array:
        """bool[frames]: whose decisions satisfy every check. Later rounds leave these frames as they are."""
        return self._decoder.converged.copy()

    def iterate(self, llr: Array, iterations: int) -> Array:
        """One round of at most `iterations`. The extrinsic LLRs are ±CERTAIN in converged frames, and 0 outside frames.

        The next round writes into the same array.
        """
        if iterations < 1:
            raise ValueError(f"a round needs at least one iteration, not {iterations}")
        framing, sent, decoder = self._framing, self._transmission, self._decoder
        at = framing.offsets(sent, llr, self._at)
        frames = np.flatnonzero(~decoder.converged)
        received = framing.gather(sent, llr, at, frames)
        if self._raw_errors is None:
            self._raw_errors, self._extrinsic = received.raw_errors, np.zeros(llr.shape, np.float32)
        decoder.resume(received.by_column, iterations)
        found = decoder.decoded.posterior, received.by_place, decoder.converged
        scatter_extrinsic(*found, at, sent.inverted, framing.places, frames, self._extrinsic.ravel())
        return self._extrinsic

    def bits_below(self, size: float) -> int:
        """How many sent bits of the frames that have not converged have a posterior LLR below that size, in nats."""
        posterior = self._decoder.decoded.posterior[~self._decoder.converged]
        return int(np.count_nonzero((abs(posterior) < round(size / STEP)) & self._framing.code.is_sent))

    def counts(self) -> Arrays:
        """As `Framing.receive` gives them. Raw errors are those of the first round, before the decoder has helped."""
        if self._raw_errors is None:
            raise ValueError("nothing has been decoded yet")
        return self._framing.count_errors(self._transmission, self._raw_errors, self._decoder.decoded)
