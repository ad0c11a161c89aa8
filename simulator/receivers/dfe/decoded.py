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

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.chain.counters import COUNTERS
from simulator.chain.demapper.demap import Demapper, demap, demap_scratch, plan_demapper
from simulator.chain.numerics.batch import LANES, get_row, put_row
from simulator.chain.numerics.layout import batches_for
from simulator.coding.arguments import Decoding
from simulator.coding.decoder import Decoded, decode
from simulator.coding.framing import Framing, Transmission
from simulator.coding.mapping import take_columns
from simulator.model.constellation import Constellation
from simulator.native.jit import inline, stage
from simulator.native.shorts import SHORTS
from simulator.native.simd import aligned, convert, element, keep_rolled, maximum, minimum, rint, splat
from simulator.receivers.dfe.feedback import Levels, likeliest, tap_of

PATIENCE = 8
WINDOW = 128  # codewords that are unpacked at a time: enough to keep the decoder's lanes busy

NOISE_STEP = 1 / 512
"""Of the stored noise, over the demapper's weight. That is 1/300 of its rms, and 16 bits hold 100 times its rms."""


def labels_of(label_bits: Array, bits: int) -> Array:
    """int16[frame, block], padded to whole batches, from uint8[frame, place] with the most significant bit first."""
    blocks = label_bits.shape[1] // bits
    labels = np.zeros((len(label_bits), batches_for(blocks) * LANES), np.int16)
    labels[:, :blocks] = label_bits[:, ::bits]
    for bit in range(1, bits):
        labels <<= 1
        labels[:, :blocks] |= label_bits[:, bit::bits]
    return labels


class Group:
    """A group's codewords, in two bytes a level and half a byte a bit. Its blocks are padded to whole batches.

    cells    int16[codeword, block]: at first the labels. `keep_noise` replaces them, as the blocks are sent.
    weights  float32[block]: the demapper's
    """

    def __init__(self, framing: Framing, rng: np.random.Generator, frames: int, bits: int) -> None:
        self.cells = aligned((frames, batches_for(framing.places.is_code.size // bits) * LANES), np.int16)
        self.weights = aligned(self.cells.shape[1])
        self._packed = []
        for first in range(0, frames, WINDOW):
            sent = framing.transmit(rng, min(WINDOW, frames - first))
            self.cells[first : first + WINDOW] = labels_of(sent.bits ^ sent.inverted, bits)
            arrays = sent.data, sent.codewords, sent.bits, sent.inverted
            self._packed.append([(np.packbits(array, axis=1), array.shape[1]) for array in arrays])

    def windows(self) -> Iterator[tuple[int, Transmission]]:
        """Up to WINDOW codewords at a time, after the number of the first."""
        for index, packed in enumerate(self._packed):
            data, codewords, bits, inverted = (np.unpackbits(array, axis=1, count=count) for array, count in packed)
            yield index * WINDOW, Transmission(data, codewords, bits, inverted, streams=[])


@stage
def fill_labels(cells: Array, first: int, word: Array, labels: Array) -> None:
    """labels[batch, level, lane] of a group's batches from `first` on, each block with the known word at its end."""
    codewords = cells.shape[0]
    for j in range(codewords):
        for batch in range(labels.shape[0]):
            put_row(labels[batch], j, convert(get_row(cells[j], first + batch), np.uint32))
    for batch in range(labels.shape[0]):
        for j in range(word.size):
            put_row(labels[batch], codewords + j, splat(word[j]))


@stage
def keep_noise(cells: Array, kept_weights: Array, first: int, sent: Array, z: Array, weights: Array) -> None:
    """(z − x)·weight/NOISE_STEP from the chain's stacks, for the same batches. A block's levels share their weight."""
    for batch in range(sent.shape[0]):
        put_row(kept_weights, first + batch, get_row(weights[min(batch, weights.shape[0] - 1)], 0))
    for j in range(cells.shape[0]):
        for batch in range(sent.shape[0]):
            noise = get_row(z[batch], 2 * j) - get_row(sent[batch], 2 * j)
            steps = rint(noise * get_row(kept_weights, first + batch) * np.float32(1 / NOISE_STEP))
            put_row(cells[j], first + batch, convert(maximum(minimum(steps, 32767), -32767), np.int16))


class _Run(NamedTuple):
    """Codewords that follow each other in a group."""

    first: int
    labels: Array  # int16[codeword, block]
    noise: Array  # likewise, from `keep_noise`
    weights: Array  # [block]
    is_lost: bool  # the guess: whether all of them fail, or all are decoded right


class _Detector(NamedTuple):
    """To the demapper, the batches of one codeword are the subcarriers of one batch."""

    taps: Array  # b/α
    levels: Levels
    demapper: Demapper
    scratch: Array
    counters: Array  # which the demapper fills, and nobody reads
    labels: Array  # uint32[batch, lane]
    x: Array  # [block]: the levels that were sent
    z: Array  # [batch, 2, lane]
    mistakes: Array  # [j modulo the number of taps, block]: the level that was fed back, less the one sent
    is_wrong: Array  # bool, for each of those rows: whether it counts


@inline
def _subtract_echo(z: Array, mistakes: Array, taps: Array, delay: int) -> None:
    for batch in range(z.shape[0]):
        keep_rolled()
        put_row(z, 2 * batch, get_row(z, 2 * batch) - get_row(mistakes, batch) * tap_of(taps, delay, batch))


@stage
def _demap_run(detector: _Detector, run: _Run, llr: Array, sliced: Array) -> None:
    """Fill llr[codeword, bit, batch, lane]. In a lost run, sliced[codeword, block] gets the slicer's mistakes."""
    taps, x, z, levels = detector.taps, detector.x, detector.z, detector.levels
    batches = z.shape[0]
    for frame in range(run.labels.shape[0]):
        # z with right feedback
        labels, noise = run.labels[frame], run.noise[frame]
        for block in range(x.size):
            x[block] = element(levels.values, element(labels, block))
        for batch in range(batches):
            put_row(detector.labels, batch, convert(get_row(labels, batch), np.uint32))
            step = np.float32(NOISE_STEP) / maximum(get_row(run.weights, batch), 1e-30)
            put_row(z, 2 * batch, get_row(x, batch) + convert(get_row(noise, batch), np.float32) * step)

        # What the mistakes of earlier codewords add, within the run and before it
        j = run.first + frame
        for delay in range(1, min(len(taps), j + 1)):
            row = (j - delay) % len(taps)
            if delay <= frame and run.is_lost:
                _subtract_echo(z, sliced[frame - delay], taps, delay)
            elif delay > frame and detector.is_wrong[row]:
                _subtract_echo(z, detector.mistakes[row], taps, delay)

        demap(detector.demapper, z, run.weights, detector.labels, detector.scratch, detector.counters, llr[frame])
        for batch in range(batches if run.is_lost else 0):
            level, _ = likeliest(levels, get_row(z, 2 * batch), get_row(run.weights, batch))
            put_row(sliced[frame], batch, level - get_row(x, batch))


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
            x=aligned(batches * LANES),
            z=aligned((batches, 2, LANES)),
            mistakes=aligned((len(taps), batches * LANES)),
            is_wrong=np.zeros(len(taps), bool),
        )
        self._llr = aligned((WINDOW, self.bits, batches, LANES))
        self._sliced = aligned((SHORTS, batches * LANES))
        offsets = np.arange(self._llr.size, dtype=np.uint32).reshape(WINDOW, self.bits, -1)
        self._at = offsets[..., : self.blocks].swapaxes(1, 2).reshape(WINDOW, -1).copy()
        self._failures = 0  # in a row

    def decode(self, group: Group) -> Arrays:
        """The counts of `Framing.receive`, for a group that has been sent."""
        self._failures = 0
        self._detector.is_wrong.fill(False)
        runs = [counts for first, window in group.windows() for counts in self._runs(group, first, window)]
        return {name: np.concatenate([counts[name] for counts in runs]) for name in runs[0]}

    def _runs(self, group: Group, first: int, window: Transmission) -> Iterator[Arrays]:
        labels = labels_of(window.bits ^ window.inverted, self.bits)
        noise = group.cells[first : first + len(labels)]
        done = 0
        while done < len(labels):
            frames = slice(done, done + (SHORTS if self._detector.is_wrong.any() else WINDOW))
            run = _Run(first + done, labels[frames], noise[frames], group.weights, self._failures >= PATIENCE)
            sent, count = _part(window, frames), len(run.labels)
            _demap_run(self._detector, run, self._llr, self._sliced)
            received = self.framing.gather(sent, self._llr, self._at[:count], np.arange(count))
            decoded = decode(self.framing.code.layers, received.by_column, self.decoding)
            if len(self._detector.taps) > 1:
                count = self._feed_back(run, sent, decoded.bits)
            decoded = Decoded(*(array[:count] for array in decoded))
            yield self.framing.count_errors(_part(sent, slice(count)), received.raw_errors[:count], decoded)
            done += count

    def _feed_back(self, run: _Run, sent: Transmission, words: Array) -> int:
        """Note the mistakes in the decoded words, up to the one that ends the guess. Returns how many words that is."""
        detector, code = self._detector, self.framing.code
        is_right = is_codeword = (words == sent.codewords).all(axis=1)
        if not is_right.all():
            is_codeword = (code.codewords(take_columns(words, code.information)) == words).all(axis=1)
        for frame, word in enumerate(words):
            row = (run.first + frame) % len(detector.taps)
            self._failures = 0 if is_codeword[frame] else self._failures + 1
            detector.is_wrong[row] = not is_right[frame]
            if self._failures > PATIENCE:
                detector.mistakes[row] = self._sliced[frame]
                continue
            if not is_right[frame]:
                found = labels_of(word[None, self.framing.places.column_at] ^ sent.inverted[frame], self.bits)[0]
                detector.mistakes[row] = detector.levels.values[found] - detector.levels.values[run.labels[frame]]
            if run.is_lost or not is_right[frame]:
                return frame + 1
        return len(words)
