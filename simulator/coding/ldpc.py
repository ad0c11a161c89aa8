"""A binary linear code: its parity-check matrix, the bits of it that are sent, its encoder and its decoder."""

import functools
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array
from simulator.coding.arguments import Decoding, as_rows, digit_frames, real_frames, shaped_like
from simulator.coding.check_nodes import STEP
from simulator.coding.decoder import decode, quantised
from simulator.coding.encoder import EncodingPlan, encode, plan_encoding, solvable_from
from simulator.coding.mapping import add_columns, take_columns
from simulator.coding.matrix import CheckMatrix, matrix_from_ones, read_only_indices
from simulator.errors import InputError
from simulator.limits import MAX_CODE_LENGTH


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LdpcCode(CheckMatrix):
    """The words c with H·c = 0 over GF(2), of which the bits c[sent] go on the channel. `ldpc_code` builds one.

    `dimension` information bits become `sent_length` sent bits, and `rate` is their ratio. `length` counts the columns
    of H. It differs from `sent_length` if bits are punctured (missing from `sent`) or repeated (listed twice).

    Row r of H has its ones at columns[row_starts[r] : row_starts[r + 1]], counted from 0. Rows may depend on each
    other, as the three of this repetition code do:

    >>> code = LdpcCode(3, [0, 2, 4, 6], [0, 1, 1, 2, 0, 2])
    >>> code.dimension, code.encode([1]).tolist(), code.decode([-2.0, 0.5, -1.0]).tolist()
    (1, [1, 1, 1], [1])
    """

    sent: Array
    """int32[sent_length]: the column of H that each bit on the channel comes from."""
    _plan: EncodingPlan = field(init=False)

    def __init__(self, length: int, row_starts: ArrayLike, columns: ArrayLike, sent: ArrayLike | None = None) -> None:
        super().__init__(length, np.asarray(row_starts), np.asarray(columns))
        sent = np.arange(self.length) if sent is None else np.asarray(sent)
        if sent.ndim != 1 or sent.dtype.kind not in "iu" or not 1 <= sent.size <= MAX_CODE_LENGTH:
            raise InputError(f"sent must list 1 to {MAX_CODE_LENGTH} columns, as integers")
        if sent.min() < 0 or sent.max() >= self.length:
            raise InputError(f"sent must lie between 0 and {self.length - 1}")
        object.__setattr__(self, "sent", read_only_indices(sent))
        object.__setattr__(self, "_plan", plan_encoding(self))
        if self.dimension == 0:
            raise InputError(f"the parity-check matrix has rank {length}, which leaves no information bits")
        if self.dimension > self.sent_length:
            raise InputError(f"puncturing leaves {self.sent_length} bits to carry {self.dimension} information bits")

    def __repr__(self) -> str:
        return f"LdpcCode({self.sent_length}, {self.dimension})"

    @property
    def information(self) -> Array:
        """int32[dimension], ascending: the columns of H at which a codeword shows its information bits."""
        return self._plan.information

    @property
    def dimension(self) -> int:
        """k = length − rank(H), the information bits of a codeword."""
        return self.information.size

    @property
    def sent_length(self) -> int:
        """n, the bits of a codeword that go on the channel."""
        return self.sent.size

    @property
    def rate(self) -> float:
        """k / n."""
        return self.dimension / self.sent_length

    def encode(self, bits: ArrayLike) -> Array:
        """The bits to send, uint8[..., sent_length], for the information bits[..., dimension], each 0 or 1.

        They are c[sent], where c is the one word with H·c = 0 and c[information] = bits.

        >>> parity_check = LdpcCode(3, [0, 3], [0, 1, 2])
        >>> parity_check.encode([[0, 1], [1, 1]]).tolist()
        [[0, 1, 1], [1, 1, 0]]
        """
        frames = digit_frames("bits", bits, self.dimension, base=2)
        return shaped_like(frames, take_columns(self.codewords(as_rows(frames)), self.sent))

    def decode(
        self,
        llr: ArrayLike,
        *,
        rule: str = Decoding.rule,
        iterations: int = Decoding.iterations,
        normalisation: float = Decoding.normalisation,
        soft: bool = False,
    ) -> Array:
        """The information bits uint8[..., dimension] for llr[..., sent_length] = ln P(0)/P(1) of the sent bits.

        This is layered belief propagation. With the `rule` "sum-product", a check sends each of its bits
        2·atanh Π tanh(q/2), over the messages q of its other bits. With "min-sum" it sends
        normalisation · Π sign(q) · min |q|. A frame ends when all checks hold, or after `iterations`.

        An LLR of 0 is an erasure, and ±inf is certainty. For BPSK, x = 1 − 2·bit, in noise of variance σ², the LLR is
        2y/σ². With `soft`, the result is the information bits' LLRs after decoding, as float32. What the checks add to
        an LLR is a multiple of 0.0054, and stops where the sum reaches ±94.

        >>> parity_check = LdpcCode(3, [0, 3], [0, 1, 2])
        >>> parity_check.decode([0.0, -4.0, 5.0]).tolist()
        [1, 1]
        >>> parity_check.decode([0.0, -4.0, 5.0], rule="min-sum", normalisation=1, soft=True).round(2).tolist()
        [-4.0, -4.0]
        """
        frames = real_frames("llr", llr, self.sent_length)
        with np.errstate(over="ignore"):  # beyond float32, an LLR is as good as infinite
            received = as_rows(frames).astype(np.float32, copy=False)
        decoding = Decoding(rule, iterations, normalisation)
        received = self.llr_by_column(received)
        unit = _unit_for_min_sum(received) if rule == "min-sum" else np.float32(1)
        channel = quantised(received / unit)
        posterior = decode(self.layers, channel, decoding).posterior
        before, given, after = (take_columns(each, self.information) for each in (received, channel, posterior))
        decoded = before + (after.astype(np.float32) - given) * (np.float32(STEP) * unit)
        return shaped_like(frames, decoded if soft else (decoded < 0).view(np.uint8))

    @functools.cached_property
    def layers(self) -> CheckMatrix:
        """H with its rows in the order in which the decoder updates them.

        A check says nothing while two of its bits are unknown. In a punctured code, the checks with the fewest
        punctured bits therefore come first, and among them the shortest, whose messages are the strongest.
        """
        if self.is_sent.all():
            return self
        punctured = np.bincount(self.rows, ~self.is_sent[self.columns], self.checks)
        order = np.lexsort((np.diff(self.row_starts), punctured))
        return matrix_from_ones((self.checks, self.length), np.argsort(order)[self.rows], self.columns)

    def codewords(self, bits: Array) -> Array:
        """Whole codewords uint8[frames, length], punctured bits included, for bits uint8[frames, dimension]."""
        return encode(self._plan, self, np.ascontiguousarray(bits))

    def llr_by_column(self, llr: Array) -> Array:
        """float32[frames, length] from llr[frames, sent_length]: 0 for a punctured bit, the sum for a repeated one."""
        if np.array_equal(self.sent, np.arange(self.length)):
            return llr
        sums = np.zeros((len(llr), self.length), np.float32)
        add_columns(llr, self.sent, sums)
        return sums

    @functools.cached_property
    def is_sent(self) -> Array:
        """bool[length]: false for the punctured columns."""
        is_sent = np.bincount(self.sent, minlength=self.length) > 0
        is_sent.flags.writeable = False
        return is_sent


def _unit_for_min_sum(llr: Array) -> Array:
    """float32[frames, 1]. Min-sum takes LLRs of any scale, so a frame of small ones gets finer steps."""
    sizes = np.abs(llr, out=np.zeros_like(llr), where=np.isfinite(llr))
    mean = sizes.mean(axis=1, keepdims=True, dtype=float)
    return np.where((mean > 0) & (mean < 1), mean, 1).astype(np.float32)


def code_from(matrix: CheckMatrix, sent: Array | None = None) -> LdpcCode:
    """The code of a matrix, with all its bits sent unless `sent` lists them."""
    return LdpcCode(matrix.length, matrix.row_starts, matrix.columns, sent)


@functools.lru_cache(maxsize=8)
def with_punctured_last(code: LdpcCode) -> LdpcCode:
    """The same sent words from another encoder, whose information bits are sent ones as far as possible.

    The encoder takes the earliest columns that can carry information, so the punctured columns move to the end.
    """
    old_columns = np.argsort(~code.is_sent, kind="stable")
    new_column_of = np.argsort(old_columns)
    matrix = matrix_from_ones((code.checks, code.length), code.rows, new_column_of[code.columns])
    return code_from(matrix, new_column_of[code.sent])


def why_undecodable(code: LdpcCode) -> str:
    """A warning if the decoder cannot fill in the punctured information bits even without noise; else it is empty."""
    if code.is_sent.all():
        return ""
    lost = np.count_nonzero(~solvable_from(code, code.is_sent)[code.information])
    if not lost:
        return ""
    return (
        f"the ({code.sent_length}, {code.dimension}) code is punctured so heavily that the decoder cannot recover "
        f"{lost} of its information bits even without noise, so nearly every frame fails"
    )
