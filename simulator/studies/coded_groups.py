"""The study `coded` with the receiver `dfe`, whose codewords lie across the blocks: see `receivers/dfe/decoded.py`.

One failed codeword often takes the rest of its group with it, so the group is the independent trial.
"""

import dataclasses
import functools
import math
import operator
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.chain.counters import SYMBOLS
from simulator.chain.fading import FadingSimulation
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import batches_for
from simulator.chain.numerics.random import stream
from simulator.chain.receiver import Calibration
from simulator.chain.simulation import Simulation, block_symbols
from simulator.chain.staged import StagedChain
from simulator.chain.stages.scoring import RESIDUALS
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.receivers.dfe.decoded import Group, GroupDecoder, fill_labels, keep_noise
from simulator.receivers.dfe.receiver import Dfe
from simulator.settings.point import Point
from simulator.studies.coded import Coded
from simulator.studies.coded_blocks import CodedTally, frame_counters
from simulator.studies.intervals import Clusters
from simulator.studies.study import Sampler
from simulator.tally import Moments

_LEAST_BLOCK_SAMPLES = 2**20
_PLAIN_SAMPLES = 2**17
_MOST_GROUP_LEVELS = 2**28


def known_word(alphabet: Constellation, length: int) -> Array:
    """uint32 labels: the two levels around the mean in turn, which disturb the levels before them least."""
    levels = alphabet.points.real - alphabet.mean.real
    nearest = [np.where(side * levels >= 0, abs(levels), np.inf).argmin() for side in (1, -1)]
    return np.resize(alphabet.labels[nearest], length).astype(np.uint32)


class CodedGroups(Coded):
    """`stop.symbols` is rounded up to whole groups."""

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        waveform, bits, length = self.link.waveform, self.constellation.bits, self.code.sent_length
        self.group_frames = waveform.subcarriers - waveform.cyclic_prefix
        self.unit_symbols, left_over = divmod(length, bits)
        if left_over:
            raise InputError(
                f'receiver.method = "dfe" feeds back whole levels, so a codeword\'s {length} bits must be a multiple '
                f"of the constellation's {bits}; change coding.length"
            )
        if self.group_frames * self.unit_symbols > _MOST_GROUP_LEVELS:
            raise InputError(
                f'receiver.method = "dfe" keeps a group of {self.group_frames} codewords of {self.unit_symbols} '
                f"levels, but the limit is {_MOST_GROUP_LEVELS} in all; lower waveform.subcarriers or coding.length"
            )
        groups = math.ceil(_LEAST_BLOCK_SAMPLES / (self.unit_symbols * waveform.samples))
        self.block_symbols = groups * self.unit_symbols

    def clusters(self, state: Arrays, total: CodedTally) -> Clusters:
        """Without feedback, as on a flat channel, the codewords share only what they would with the linear receiver."""
        link, _, _ = self.restore(state)
        if state["feedback"].size == 1 and not (self.plugins or link.receiver.training_symbols or link.fading):
            return Clusters(raw_bits=1.0, frames=1.0)
        return Clusters(raw_bits=float(self.group_frames), frames=float(self.group_frames))

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        plain_symbols = CodedTally.from_arrays(tally).counters.sums[SYMBOLS]
        return super().estimates(state, tally) | {"samples": plain_symbols * self.link.waveform.samples}

    def sampler(self, state: Arrays) -> Sampler:
        link, signal, calibration = self.restore(state)
        simulation, framing, alphabet = self.simulation(link, signal), self.framing(signal), signal.alphabets[0]
        receiver = simulation.receiver
        assert isinstance(receiver, Dfe)
        simulation.start_block(calibration, 0)
        taps = np.ones(1, np.float32) if receiver.feedback is None else receiver.feedback.taps
        decoder = GroupDecoder(framing, self.decoding, alphabet, taps)
        word = known_word(alphabet, link.waveform.cyclic_prefix)
        groups = _Groups(simulation, calibration, decoder, word)

        def block(index: int, symbols: int) -> Arrays:
            first, count = index * self.block_symbols // self.unit_symbols, math.ceil(symbols / self.unit_symbols)
            by_frame = [frame_counters(groups.counts(number)) for number in range(first, first + count)]
            by_unit = np.column_stack([each.sum(axis=1) for each in by_frame])
            # The known word would bias the MI, the power and all that `link` measures. So plain blocks give those.
            plain = simulation.block(calibration, index, block_symbols(link.waveform, _PLAIN_SAMPLES))
            plain = dataclasses.replace(plain, symbols=count * self.unit_symbols)
            frames = functools.reduce(operator.add, map(Moments.of, by_frame))
            return CodedTally(**vars(plain), by_frame=frames, by_unit=Moments.of(by_unit)).to_arrays()

        return block


class _Groups(NamedTuple):
    """One thread's way from data bits to the errors of a group."""

    simulation: Simulation
    calibration: Calibration
    decoder: GroupDecoder
    word: Array

    def counts(self, number: int) -> Arrays:
        """Those of `Framing.receive`."""
        rng = np.random.default_rng(stream(self.simulation.key, "data", number))
        frames = self.simulation.link.waveform.subcarriers - self.word.size
        group = Group(self.decoder.framing, rng, frames, self.decoder.bits)
        self._send(group, number)
        return self.decoder.decode(group)

    def _chunks(self, number: int, most: int) -> Iterator[tuple[int, int]]:
        """Get ready for each chunk of a group in turn. Gives its first batch, and how many it has."""
        simulation, batches = self.simulation, batches_for(self.decoder.blocks)
        lengths: Iterable[int] = [batches]  # of the stretches that have one equaliser
        if isinstance(simulation, FadingSimulation):
            lengths = (len(each.strengths) for each in simulation.stretches(self.calibration, -1 - number, batches))
        else:
            simulation.start_block(self.calibration, number, "group")
        start = 0
        for length in lengths:
            assert isinstance(simulation.receiver, Dfe)
            if self.decoder.taps.ndim > 1 and (feedback := simulation.receiver.feedback):
                self.decoder.taps[:, start * LANES : (start + length) * LANES] = np.tile(feedback.taps, length)
            yield from ((start + first, min(most, length - first)) for first in range(0, length, most))
            start += length

    def _send(self, group: Group, number: int) -> None:
        """Through the chain, with right feedback. The decoder adds the effect of its mistakes, which is linear."""
        chain, waveform = self.simulation.chain, self.simulation.link.waveform
        assert isinstance(chain, StagedChain)

        def send(first: int, batches: int) -> None:
            labels = chain.buffers.get("given", batches, waveform.subcarriers, dtype=np.uint32)
            fill_labels(group.cells, first, self.word, labels)
            chain.send(batches * LANES, RESIDUALS, labels)

        for first, batches in self._chunks(number, chain.front.chunk_batches):
            if not first:
                chain.sends_prefix = Dfe.sends_prefix(self.simulation.link)
                send(0, 1)  # so that the first block, too, follows a known word
            send(first, batches)
            stacks, weights = chain.chunk.stacks, chain.chunk.weights
            assert weights is not None
            keep_noise(group.cells, group.weights, first, stacks["symbols"], stacks["equalised"], weights)
        chain.sends_prefix = True
