"""The study `coded`: data bits through matcher, LDPC code and the same OFDM chain, and back."""

import dataclasses
import functools
import math
from collections.abc import Iterator

import numpy as np

from simulator.arrays import Arrays, Values
from simulator.chain.simulation import block_symbols
from simulator.coding.framing import Framing, UniformFraming
from simulator.coding.pas import PasFraming
from simulator.errors import InputError
from simulator.model.goal import Goal
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.notices import Notice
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
from simulator.studies.codes import (
    amplitude_pmf,
    check_pas,
    code_notices,
    code_of,
    decoding_of,
    entropy_for,
    pas_framing,
    product_cost,
    with_amplitudes,
)
from simulator.studies.conventions import settle
from simulator.studies.design import Design
from simulator.studies.intervals import Clusters, coded_clusters, errors_for_stopping
from simulator.studies.link import SimulatedLink
from simulator.studies.signals import searches_by_simulation, shape_for
from simulator.studies.study import Sampler

_LEAST_FRAMES = 32  # in a block: the decoder's lanes stay busy, and little of the block is padding
_BLOCK_SAMPLES = 2**18
_PREDICTED_BER = ("_analytic", "_model_low", "_model_high")


class Coded(SimulatedLink):
    stop_rules = ("stderr", "bit_errors", "frame_errors")

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        keys = self.settings.coding
        waveform = self.link.waveform
        self.code = code_of(point, self.constellation)
        self.shaped = self.goal.method != "uniform"
        if self.goal.loading != "none":
            raise InputError(f'shaping.loading = "{self.goal.loading}": the study coded needs one constellation')
        if self.shaped:
            check_pas(point, self.code, self.constellation, self.goal)
            self.goal = dataclasses.replace(self.goal, product=self.goal.searches and not keys.net_rate)

        frame_symbols = math.ceil((self.code.sent_length / self.constellation.bits + 2) / waveform.bins.size)
        if self.settings.stop.symbols < frame_symbols:
            raise InputError(
                f"stop.symbols = {self.settings.stop.symbols}: one codeword needs {frame_symbols} OFDM symbols"
            )
        self.unit_symbols = unit_symbols(frame_symbols, keys.interleaver_symbols)
        wanted = max(block_symbols(waveform, _BLOCK_SAMPLES), _LEAST_FRAMES * frame_symbols)
        self.block_symbols = self.unit_symbols * math.ceil(wanted / self.unit_symbols)

    def notices(self) -> Iterator[Notice]:
        yield from super().notices()
        yield from code_notices(self.point, self.code)
        if self.settings.drive.ebn0_db is not None and not self.settings.noise.axis and not self.goal.free_scale:
            yield Notice(
                "ebn0-per-code-bit",
                "drive.ebn0_db counts the energy for each code bit; the result's ebn0_db is per information bit, as in "
                "published curves, and noise.ebn0_db sets that",
            )

    def framing(self, state: Arrays) -> Framing:
        if self.shaped:
            return pas_framing(self.code, self.constellation, state["amplitude_pmf"])
        return UniformFraming(self.code, self.constellation.bits)

    def _framed(self, goal: Goal, link: Link) -> Design:
        """The signal as it leaves the matcher. Its `values` hold the distribution that the matcher was asked for."""
        design = shape_for(self, goal, link)
        target = design.signal.alphabets[0]
        state = {"amplitude_pmf": amplitude_pmf(target)} if self.shaped else {}
        framing = self.framing(state)
        if isinstance(framing, PasFraming):
            sent = with_amplitudes(target, framing.amplitude_pmf)
            design = design._replace(signal=Signal.flat(sent, design.signal.choice.size))
        return design._replace(values=state, net_rate=framing.data_bits / framing.symbols_per_frame)

    def prepare(self) -> tuple[Values, Arrays]:
        goal = self.goal
        if net_rate := self.settings.coding.net_rate:
            goal = dataclasses.replace(goal, entropy=entropy_for(self.constellation, self.code, net_rate))
        design = settle(self, functools.partial(self._framed, goal), goal.sets_drive)
        state = design.values
        design = design._replace(values={})
        framing = self.framing(state)

        values = self.predictions(design)
        for suffix in _PREDICTED_BER:  # the theory knows nothing of the decoder
            if f"ber{suffix}" in values:
                values[f"ber_raw{suffix}"] = values.pop(f"ber{suffix}")
        net_rate = framing.data_bits / framing.symbols_per_frame
        values |= {
            "code_rate": self.code.rate,
            "rate_loss": framing.rate_loss,
            "net_rate": max(net_rate - self.side_rate, 0.0),
            "net_bit_rate": self.bit_rate(net_rate),
        }
        is_modelled = self.receiver.is_linear and not searches_by_simulation(self.link, goal, self.plugins)
        if self.shaped and goal.searches and is_modelled:
            values["product_cost"] = product_cost(self, goal, design.link)
        frame_bits = np.array([self.code.sent_length, self.code.dimension, framing.data_bits])
        return values, state | self.calibrated(design) | {"frame_bits": frame_bits}

    def sampler(self, state: Arrays) -> Sampler:
        link, signal, calibration = self.restore(state)
        sampler = CodedSampler(
            simulation=self.simulation(link, signal),
            calibration=calibration,
            framing=self.framing(state),
            decoding=decoding_of(self.point),
            depth=self.settings.coding.interleaver_symbols,
            unit_symbols=self.unit_symbols,
            block_symbols=self.block_symbols,
        )
        return lambda index, symbols: sampler.block(index, symbols).to_arrays()

    def clusters(self, state: Arrays, total: CodedTally) -> Clusters:
        """A trained receiver makes the whole unit a cluster, since its frames share their channel estimates."""
        link, signal, _ = self.restore(state)
        clusters = coded_clusters(self, link, signal, total.counters, self.code.sent_length)
        if link.receiver.training_symbols:
            return clusters._replace(frames=self.unit_symbols * float(signal.bits.sum()) / self.code.sent_length)
        return clusters

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        total = CodedTally.from_arrays(tally)
        frames = frame_estimates(total, state["frame_bits"], self.clusters(state, total))
        values = super().estimates(state, tally) | frames
        if self.link.receiver.training_symbols and total.by_unit.units < LEAST_UNITS and not values["interval_caveat"]:
            values["interval_caveat"] = (
                "too few channel estimates were seen, and the frames that share one are not independent; raise "
                "stop.symbols and stop.frame_errors"
            )
        return values

    def progress(self, rule: str, state: Arrays, tally: Arrays) -> float:
        total = CodedTally.from_arrays(tally)
        clusters = self.clusters(state, total)
        if rule == "stderr":
            return total.fer_stderr(clusters)
        counter = FRAME_ERRORS if rule == "frame_errors" else DECODED_ERRORS
        return errors_for_stopping(total.independent(clusters), counter)
