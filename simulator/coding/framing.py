"""From data bits to the bits of frames, and from LLRs back to data bits, at once or in turbo rounds."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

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
)
from simulator.coding.placement import Streams


@dataclass(frozen=True, eq=False)
class Transmission:
    """A batch of frames as it was sent."""

    data: Array
    """uint8[frames, data_bits]."""
    codewords: Array
    """uint8[frames, length], punctured bits included."""
    bits: Array
    """uint8[frames, places]: the code bit at each place of a frame, and 0 for padding."""
    inverted: Array
    """uint8[frames, places]: the bits that scrambling inverted, which the receiver knows."""
    streams: list[Array]
    """uint8[bits] for each stream: its part of each frame after scrambling, and padding to the end of a label."""


class Framing(ABC):
    """What uniform BICM and PAS share. No call changes the object, so threads may share it.

    A frame is a codeword as a run of label bits, which `placement.py` lays on the subcarriers of the `streams`.
    `layout` gives the sent bit at each place of a frame, or −1 for padding. The bits that `_scrambling` draws
    are inverted, which makes them uniform whatever the code and the data are.

    LLRs are float32, ln P(0)/P(1) with priors, and are read where the demapper left them: `at` is uint32[frames,
    places], and gives the flat offset of each. Without it, the LLRs themselves are [frames, places].
    """

    rate_loss = 0.0
    """What the matchers lose against the entropy, in bit per OFDM symbol."""

    def __init__(self, code: LdpcCode, streams: Streams, data_bits: int, layout: Array) -> None:
        self.code = code
        self.streams = streams
        self.data_bits = data_bits
        self.places = Places.of(np.where(layout < 0, -1, code.sent[layout]), code.length)
        self.symbols_per_frame = float(streams.symbols_per_frame)  # OFDM symbols, with the padding

    def net_rate(self, subcarriers: int) -> float:
        """In data bits per subcarrier, of so many: those in use, and the empty ones."""
        return float(self.data_bits / (self.streams.symbols_per_frame * subcarriers))

    def symbols_for(self, frames: int) -> int:
        """The OFDM symbols that so many frames need."""
        return math.ceil(frames * self.streams.symbols_per_frame)

    def transmit(self, rng: np.random.Generator, frames: int) -> Transmission:
        """Draw random data for some frames, encode it and scramble it.

        A capture is scored against a frame that is made anew, so the random numbers keep their order between releases.
        """
        octets = rng.integers(0, 256, (frames, -(-self.data_bits // 8)), np.uint8)
        data = np.unpackbits(octets, axis=1, count=self.data_bits)
        codewords = self.code.codewords(self._to_information(data))
        bits = take_columns(codewords, self.places.column_at)
        bits &= self.places.is_code
        inverted = np.empty_like(bits)
        streams = []
        for stream, part in enumerate(self.streams.parts):
            own = bits[:, part]
            streams.append(self._scrambling(rng, stream, frames))
            in_frames = streams[-1][: own.size].reshape(own.shape)
            inverted[:, part] = in_frames
            in_frames ^= own
        return Transmission(data, codewords, bits, inverted, streams)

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
        """`at`, or its default."""
        if at is not None:
            return at
        if llr.shape != transmission.bits.shape:
            raise ValueError(f"expected LLRs of shape {transmission.bits.shape}, not {llr.shape}")
        return np.arange(llr.size, dtype=np.uint32).reshape(llr.shape)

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
    def _scrambling(self, rng: np.random.Generator, stream: int, frames: int) -> Array:
        """uint8[bits]: what is added to a stream of so many frames, and to the zeros of its padding."""

    @abstractmethod
    def _to_information(self, data: Array) -> Array:
        """The encoder's input uint8[frames, dimension] for data[frames, data_bits]."""

    @abstractmethod
    def to_data(self, words: Array) -> Array:
        """The data uint8[frames, data_bits] in decoded words[frames, length], which need not be codewords."""


class UniformFraming(Framing):
    """Bit-interleaved coded modulation (BICM) on equally likely points, with labels of bits[subcarrier in use].

    A fixed pseudo-random permutation spreads the sent bits over the label positions. All subcarriers form one stream,
    so an OFDM symbol carries exactly Σ bits · code.rate.
    """

    def __init__(self, code: LdpcCode, bits: ArrayLike) -> None:
        lengths = tuple(np.array(bits, int, ndmin=1).tolist())
        streams = Streams(lengths, (0,) * len(lengths), (code.sent_length,))
        layout = fixed_permutation(code.sent_length)
        super().__init__(code, streams, code.dimension, layout)

    def _scrambling(self, rng: np.random.Generator, stream: int, frames: int) -> Array:
        length = max(self.streams.bits)
        words = rng.integers(0, 2**32, -(-frames * self.code.sent_length // length), np.uint32)
        return to_bits(words & np.uint32(2**length - 1), length)

    def _to_information(self, data: Array) -> Array:
        return data

    def to_data(self, words: Array) -> Array:
        return take_columns(words, self.code.information)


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
        self._extrinsic: Array = np.empty(0, np.float32)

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
