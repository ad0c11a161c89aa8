"""The DFE with decoded feedback (Guess and Varanasi, IEEE Trans. Inf. Theory 46(4), 2000).

Hard decisions are too often wrong where a code works. So level j of every block belongs to codeword j, and a *group*
has as many blocks as a codeword has levels. The receiver decodes codeword 0, takes its echo off the later levels, and
goes on. Each block ends in a known word, which starts the feedback.

Where the decoder finds no codeword, its bit decisions are fed back as they are. After `PATIENCE` such failures in a row
they are no better than the slicer's, which are then fed back instead, until a codeword is found again.

The decoder is fast only on many codewords side by side. So a run of them is decoded at once, on the guess that things
go on as they are: every codeword right, or every one lost. Results are kept up to the first codeword that ends the
guess, since only those after it had the wrong input. The outcome is exactly that of `reference.dfe.decode_group`.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.chain.counters import COUNTERS
from simulator.chain.demapper.demap import Demapper, demap, demap_scratch, plan_demapper
from simulator.chain.numerics.batch import LANES, get_row, put_complex, put_row
from simulator.chain.numerics.layout import batches_for
from simulator.coding.arguments import Decoding
from simulator.coding.decoder import Decoded, decode
from simulator.coding.framing import Framing, Transmission
from simulator.coding.mapping import take_columns
from simulator.model.constellation import Constellation
from simulator.native.jit import stage
from simulator.native.shorts import SHORTS
from simulator.native.simd import aligned, convert, element, keep_rolled, maximum, minimum, rint, splat
from simulator.receivers.dfe.feedback import Levels, likeliest, tap_of

PATIENCE = 8
WINDOW = 128  # codewords that are unpacked at a time: enough to keep the decoder's lanes busy

NOISE_STEP = 1 / 512
"""Of the stored noise, over the demapper's weight. That is 1/300 of its rms, and 16 bits hold 100 times its rms."""


class Group(NamedTuple):
    """All that is kept of a group, in 3 bytes a level. Its blocks are padded to whole batches."""

    labels: Array  # uint8[codeword, block]; uint16 beyond 256 levels
    noise: Array  # int16[codeword, block]: (z − x)·weight/NOISE_STEP, with right feedback
    weights: Array  # float32[block]: the demapper's

    @classmethod
    def empty(cls, codewords: int, blocks: int, bits: int) -> "Group":
        shape = codewords, batches_for(blocks) * LANES
        return cls(aligned(shape, np.uint8 if bits <= 8 else np.uint16), aligned(shape, np.int16), aligned(shape[1]))


@stage
def fill_labels(group: Group, first: int, word: Array, labels: Array) -> None:
    """labels[batch, level, lane] of the group's batches from `first` on, each block with the known word at its end."""
    codewords = group.labels.shape[0]
    for j in range(codewords):
        for batch in range(labels.shape[0]):
            put_row(labels[batch], j, convert(get_row(group.labels[j], first + batch), np.uint32))
    for batch in range(labels.shape[0]):
        for j in range(word.size):
            put_row(labels[batch], codewords + j, splat(word[j]))


@stage
def keep_noise(group: Group, first: int, sent: Array, equalised: Array, weights: Array) -> None:
    """From the chain's stacks, for the group's batches from `first` on. A block's levels share their weight."""
    for batch in range(sent.shape[0]):
        put_row(group.weights, first + batch, get_row(weights[min(batch, weights.shape[0] - 1)], 0))
    for j in range(group.noise.shape[0]):
        for batch in range(sent.shape[0]):
            noise = get_row(equalised[batch], 2 * j) - get_row(sent[batch], 2 * j)
            steps = rint(noise * get_row(group.weights, first + batch) * np.float32(1 / NOISE_STEP))
            put_row(group.noise[j], first + batch, convert(maximum(minimum(steps, 32767), -32767), np.int16))


class _Detector(NamedTuple):
    """To the demapper, the batches of one codeword are the subcarriers of one batch."""

    taps: Array  # b/α
    levels: Levels
    demapper: Demapper
    scratch: Array
    counters: Array  # which the demapper fills, and nobody reads
    labels: Array  # uint32[batch, lane]
    z: Array  # [batch, 2, lane]
    mistakes: Array  # [j modulo the number of taps, block]: the level that was fed back, less the one sent
    is_wrong: Array  # bool, for each of those rows: whether it counts


@stage
def _demap_run(detector: _Detector, group: Group, first: int, is_lost: bool, llr: Array, sliced: Array) -> None:
    """llr[codeword, bit, batch, lane] of the codewords from `first` on.

    They are taken to be decoded right. If `is_lost`, the slicer's mistakes are fed back, and left in `sliced`.
    """
    taps, z, levels = detector.taps, detector.z, detector.levels
    batches = z.shape[0]
    zero = splat(np.float32(0))
    for frame in range(llr.shape[0]):
        j = first + frame
        labels, noise = group.labels[j], group.noise[j]
        for batch in range(batches):
            put_row(detector.labels, batch, convert(get_row(labels, batch), np.uint32))
            for lane in range(LANES):
                z[batch, 0, lane] = element(levels.values, element(labels, batch * LANES + lane))
            step = np.float32(NOISE_STEP) / maximum(get_row(group.weights, batch), 1e-30)
            put_complex(z, batch, (get_row(z, 2 * batch) + convert(get_row(noise, batch), np.float32) * step, zero))
        if is_lost:
            for batch in range(batches):
                put_row(sliced[frame], batch, zero)
                for lane in range(LANES):
                    sliced[frame, batch * LANES + lane] = element(levels.values, element(labels, batch * LANES + lane))
        for delay in range(1, min(len(taps), j + 1)):
            row = (j - delay) % len(taps)
            if is_lost if delay <= frame else detector.is_wrong[row]:
                mistakes = sliced[frame - delay] if delay <= frame else detector.mistakes[row]
                for batch in range(batches):
                    keep_rolled()
                    echo = get_row(mistakes, batch) * tap_of(taps, delay, batch)
                    put_row(z, 2 * batch, get_row(z, 2 * batch) - echo)
        demap(detector.demapper, z, group.weights, detector.labels, detector.scratch, detector.counters, llr[frame])
        if is_lost:
            for batch in range(batches):
                level, _ = likeliest(levels, get_row(z, 2 * batch), get_row(group.weights, batch))
                put_row(sliced[frame], batch, level - get_row(sliced[frame], batch))


def labels_of(label_bits: Array, bits: int) -> Array:
    """[frame, level] from uint8[frame, place], most significant bit first."""
    labels: Array = label_bits[:, ::bits].astype(np.uint8 if bits <= 8 else np.uint16)
    for bit in range(1, bits):
        labels += labels
        labels += label_bits[:, bit::bits]
    return labels


def _part(sent: Transmission, frames: slice) -> Transmission:
    """What the receiver's side needs of some frames."""
    return Transmission(sent.data[frames], sent.codewords[frames], sent.bits[frames], sent.inverted[frames], streams=[])


class GroupDecoder:
    """One thread's. `taps` is b/α, as in `feedback`; a single one means no feedback.

    If they are [delay, lane], each block has its own, and the caller fills in the decoder's `taps` for each group.
    """

    def __init__(self, framing: Framing, decoding: Decoding, alphabet: Constellation, taps: Array) -> None:
        self.framing, self.decoding, self.bits = framing, decoding, alphabet.bits
        self.blocks = framing.places.is_code.size // self.bits
        batches = batches_for(self.blocks)
        self.taps = taps = taps if taps.ndim == 1 else aligned((len(taps), batches * LANES))
        demapper = plan_demapper((alphabet,), np.zeros(batches, np.int64))
        self._detector = _Detector(
            taps=taps,
            levels=Levels.of(alphabet),
            demapper=demapper,
            scratch=demap_scratch(demapper),
            counters=aligned((COUNTERS, LANES)),
            labels=aligned((batches, LANES), np.uint32),
            z=aligned((batches, 2, LANES)),
            mistakes=aligned((len(taps), batches * LANES)),
            is_wrong=np.zeros(len(taps), bool),
        )
        self._llr = aligned((WINDOW, self.bits, batches, LANES))
        self._sliced = aligned((SHORTS, batches * LANES))
        offsets = np.arange(self._llr.size, dtype=np.uint32).reshape(WINDOW, self.bits, -1)
        self._at = offsets[..., : self.blocks].swapaxes(1, 2).reshape(WINDOW, -1).copy()
        self._failures = 0  # in a row

    def decode(self, group: Group, window: Callable[[int], Transmission]) -> Arrays:
        """The counts of `Framing.receive`. `window(first)` gives what was sent in up to WINDOW codewords from there."""
        self._failures = 0
        self._detector.is_wrong.fill(False)
        firsts = range(0, len(group.labels), WINDOW)
        runs = [counts for first in firsts for counts in self._runs(group, first, window(first))]
        return {name: np.concatenate([counts[name] for counts in runs]) for name in runs[0]}

    def _runs(self, group: Group, first: int, window: Transmission) -> Iterator[Arrays]:
        done = 0
        while done < len(window.bits):
            is_lost = self._failures >= PATIENCE
            in_doubt = self._failures or self._detector.is_wrong.any()
            sent = _part(window, slice(done, done + (SHORTS if in_doubt else WINDOW)))
            count = len(sent.bits)
            _demap_run(self._detector, group, first + done, is_lost, self._llr[:count], self._sliced)
            received = self.framing.gather(sent, self._llr, self._at[:count], np.arange(count))
            decoded = decode(self.framing.code.layers, received.by_column, self.decoding)
            if len(self._detector.taps) > 1:
                count = self._feed_back(group, first + done, is_lost, sent, decoded)
            kept = slice(count)
            decoded = Decoded(*(array[kept] for array in decoded))
            yield self.framing.count_errors(_part(sent, kept), received.raw_errors[kept], decoded)
            done += count

    def _feed_back(self, group: Group, first: int, is_lost: bool, sent: Transmission, decoded: Decoded) -> int:
        """Note the mistakes of a run, up to the codeword that ends the guess. Returns how many codewords that is."""
        detector, code = self._detector, self.framing.code
        words = decoded.bits
        is_right = (words == sent.codewords).all(axis=1)
        is_found = is_right.copy()  # whether the decisions satisfy every check, which the receiver can tell
        if not is_right.all():
            is_found = (code.codewords(take_columns(words, code.information)) == words).all(axis=1)
        for frame, word in enumerate(words):
            row = (first + frame) % len(detector.taps)
            self._failures = 0 if is_found[frame] else self._failures + 1
            detector.is_wrong[row] = not is_right[frame]
            if self._failures > PATIENCE:
                detector.mistakes[row] = self._sliced[frame]
                continue
            if not is_right[frame]:
                label_bits = word[self.framing.places.column_at] ^ sent.inverted[frame]
                found, right = labels_of(label_bits[None], self.bits)[0], group.labels[first + frame, : self.blocks]
                detector.mistakes[row, : self.blocks] = detector.levels.values[found] - detector.levels.values[right]
            if is_lost or not is_right[frame]:
                return frame + 1
        return len(words)
