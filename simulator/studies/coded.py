"""The study `coded`: data bits through matcher, LDPC code and the same OFDM chain, and back."""

import math

import numpy as np

from simulator.arrays import Arrays, Values
from simulator.chain.simulation import block_symbols
from simulator.errors import InputError
from simulator.settings.point import Point
from simulator.studies.coded_blocks import (
    DECODED_ERRORS,
    FRAME_ERRORS,
    LEAST_UNITS,
    CodedSampler,
    CodedTally,
    frame_estimates,
    unit_symbols,
)
from simulator.studies.coded_capacity import CodedCapacity
from simulator.studies.intervals import Clusters, coded_clusters, errors_for_stopping, scatter_suffices
from simulator.studies.link import SimulatedLink
from simulator.studies.signals import own_loading_of
from simulator.studies.study import Sampler

_LEAST_FRAMES = 32  # in a block, on any processor: they fill the decoder's 16 or 32 lanes, and leave little padding
_BLOCK_SAMPLES = 2**18
_MOST_BLOCK_SAMPLES = 2**24


class Coded(CodedCapacity, SimulatedLink):
    stop_rules = ("stderr", "bit_errors", "frame_errors")

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        frame_symbols = math.ceil((self.code.sent_length + 2 * self.constellation.bits) / self._bits_a_symbol())
        if self.goal.loading == "none":
            self._check_room(frame_symbols)
        self.unit_symbols = unit_symbols(frame_symbols, self.settings.coding.interleaver_symbols, self.link.fading)
        wanted = max(block_symbols(self.link.waveform, _BLOCK_SAMPLES), _LEAST_FRAMES * frame_symbols)
        step = math.lcm(self.unit_symbols, self.stretch)
        if self.link.state_symbols > 1 and step * self.link.waveform.body_samples > _MOST_BLOCK_SAMPLES:
            raise InputError(
                f"fading.symbols = {self.link.state_symbols} and the interleaver's groups end together only after "
                f"{step} OFDM symbols, which is too many to hold; choose a power of 2, or a smaller value"
            )
        self.block_symbols = step * math.ceil(wanted / step)

    def _bits_a_symbol(self) -> float:
        """The label bits of an OFDM symbol, which size the blocks. Before a loading is chosen, it is a low guess."""
        subcarriers = self.link.waveform.bins.size
        if self.goal.loading != "none":
            return subcarriers * min(self.settings.coding.net_rate or 1.0, 1.0)
        own = own_loading_of(self)
        return float(own.signal(self.constellation).bits.sum()) if own else subcarriers * self.constellation.bits

    def _check_room(self, frame_symbols: int) -> None:
        if self.settings.stop.symbols < frame_symbols:
            raise InputError(
                f"stop.symbols = {self.settings.stop.symbols}: one codeword needs {frame_symbols} OFDM symbols"
            )

    def prepare(self) -> tuple[Values, Arrays]:
        design = self.choose()
        framing = self.framing(design.signal)
        self._check_room(frame_symbols := framing.symbols_for(1))
        if frame_symbols > self.block_symbols:
            raise InputError(
                f"shaping.loading finds so few bits on this link that a codeword would span {frame_symbols} OFDM "
                "symbols; lower receiver.bandwidth_hz, so that more of the subcarriers are of use"
            )
        frame_bits = np.array([self.code.sent_length, self.code.dimension, framing.data_bits])
        return self.predictions(design), self.calibrated(design) | {"frame_bits": frame_bits}

    def sampler(self, state: Arrays) -> Sampler:
        link, signal, calibration = self.restore(state)
        sampler = CodedSampler(
            simulation=self.simulation(link, signal),
            calibration=calibration,
            framing=self.framing(signal),
            decoding=self.decoding,
            depth=self.settings.coding.interleaver_symbols,
            unit_symbols=self.unit_symbols,
            block_symbols=self.block_symbols,
        )
        return lambda index, symbols: sampler.block(index, symbols).to_arrays()

    def clusters(self, state: Arrays, total: CodedTally) -> Clusters:
        """A trained receiver makes the whole unit a cluster, since its frames share their channel estimates."""
        link, signal, _ = self.restore(state)
        clusters = coded_clusters(self, link, signal, total.counters, self.code.sent_length)
        if link.receiver.training_symbols and link.fading is None:
            return clusters._replace(frames=self.unit_symbols * float(signal.bits.sum()) / self.code.sent_length)
        return clusters

    def unseen_clusters(self, state: Arrays, total: CodedTally) -> Clusters:
        """Those that the intervals must allow for beyond the measured scatter."""
        clusters = self.clusters(state, total)
        return clusters._replace(frames=1.0) if scatter_suffices(self, total.by_unit, FRAME_ERRORS) else clusters

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        total = CodedTally.from_arrays(tally)
        frames = frame_estimates(total, state["frame_bits"], self.unseen_clusters(state, total))
        values = super().estimates(state, tally) | frames
        if self.link.receiver.training_symbols and total.by_unit.units < LEAST_UNITS and not values["interval_caveat"]:
            values["interval_caveat"] = (
                "too few channel estimates were seen, and the frames that share one are not independent; raise "
                "stop.symbols and stop.frame_errors"
            )
        return values

    def progress(self, rule: str, state: Arrays, tally: Arrays) -> float:
        total = CodedTally.from_arrays(tally)
        if rule == "stderr":
            return total.fer_stderr(self.unseen_clusters(state, total))
        counter = FRAME_ERRORS if rule == "frame_errors" else DECODED_ERRORS
        return errors_for_stopping(total.independent(self.clusters(state, total)), counter)
