"""The codewords of a frame, and their errors over its repetitions."""

import numpy as np

from simulator.arrays import Array, Values
from simulator.chain.placement import Placement
from simulator.chain.random import stream
from simulator.chain.simulation import LinkTally, Simulation
from simulator.coding.framing import Framing, interleave
from simulator.lab.setup import Setup
from simulator.receivers.base import CodedBlock
from simulator.studies import coded_blocks as c
from simulator.studies.codes import decoding_of
from simulator.tally import Moments


class Codewords:
    """As many as fit into the frame's data symbols, placed as the study `coded` places them."""

    def __init__(self, setup: Setup, framing: Framing, symbols: int) -> None:
        alphabet, subcarriers = setup.signal.alphabets[0], setup.signal.choice.size
        rng = np.random.default_rng(stream(setup.key, "data", 0))
        self.count = int(symbols * subcarriers / framing.symbols_per_frame)
        self._setup, self._framing = setup, framing
        self._sent = framing.transmit(rng, self.count)

        used = self._sent.labels.size
        rows, columns = interleave(symbols, subcarriers, setup.study.settings.coding.interleaver_symbols)
        self._rows = rows[:used]  # the OFDM symbol of each symbol of the stream
        self.placement = Placement.of(self._rows, columns[:used], symbols, subcarriers, alphabet.bits)
        self.labels = self.placement.stack_labels(self._sent.labels, alphabet, rng)

    def _are_whole(self, captured: Array) -> Array:
        """Whether all the OFDM symbols of each codeword are among those that captured[data symbol] marks."""
        edges = np.arange(self.count + 1) * self._framing.symbols_per_frame
        missing_so_far = np.append(0, np.cumsum(~captured[self._rows]))
        starts, ends = np.floor(edges[:-1]).astype(int), np.ceil(edges[1:] - 1e-9).astype(int)
        return np.asarray(missing_so_far[ends] == missing_so_far[starts])

    def decode(self, receiver: Simulation, llr: Array, captured: Array) -> Array:
        """[counter of `coded_blocks`, codeword] for one repetition, with zeros for codewords that it cuts short."""
        study = self._setup.study
        block = CodedBlock(self._framing, decoding_of(study.point), self._sent, self.placement, self.labels, llr)
        counts = study.receiver.decode(receiver, block)
        return c.frame_counters(counts) * self._are_whole(captured)

    def estimates(self, counters: Array, link_tally: LinkTally) -> Values:
        """From the sum of `decode` over the repetitions. A codeword and its repetitions are one unit of the errors."""
        by_codeword = Moments.of(counters)
        tally = c.CodedTally(**vars(link_tally), by_frame=by_codeword, by_unit=by_codeword)
        code = self._framing.code
        frame_bits = np.array([code.sent_length, code.dimension, self._framing.data_bits])
        return c.frame_estimates(tally, frame_bits, self._setup.link)
