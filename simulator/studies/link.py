"""The study `link`: the prediction, and the waveform that checks it."""

import math
from collections.abc import Iterator

from simulator.arrays import Arrays, Values
from simulator.chain import counters
from simulator.chain.estimators import link_estimates, subcarrier_sndr
from simulator.chain.numerics.batch import LANES
from simulator.chain.receiver import Calibration
from simulator.chain.simulation import LinkTally, Simulation, block_symbols
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.notices import Notice
from simulator.settings.point import Point
from simulator.studies.capacity import RATES, Capacity
from simulator.studies.channel_values import reception
from simulator.studies.design import Design, link_state, restored_link
from simulator.studies.fading import with_states
from simulator.studies.intervals import (
    errors_for_stopping,
    interval_caveats,
    rate_caveat,
    relative_error,
    symbol_cluster,
)
from simulator.studies.notices import rounding_noise
from simulator.studies.plugins import recorded_values
from simulator.studies.study import Sampler

# A block has one independent unit a lane. The first is simulated in parts, so that even a short run has enough units
# for the estimate ± 1.96 standard errors to be a 95 % interval.
_FIRST_BLOCK_PARTS = 4


class SimulatedLink(Capacity):
    stop_rules: tuple[str, ...] = ("stderr", "bit_errors", "relative_error")

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.stretch = LANES * self.link.state_symbols  # OFDM symbols: a whole state in each lane
        self.block_symbols = self.stretch * math.ceil(block_symbols(self.link.waveform) / self.stretch)

    def notices(self) -> Iterator[Notice]:
        yield from super().notices()
        yield from rounding_noise(self.link, self.constellation.uniform_power)

    def simulation(self, link: Link, signal: Signal) -> Simulation:
        return self.receiver.simulation(link, signal, self.point.key, self.plugins)

    def calibrated(self, design: Design) -> Arrays:
        """The state that the blocks start from: the signal, the link's bias and noise, and the calibration."""
        link = design.link
        calibration = self.simulation(link, design.signal).calibrate()
        return design.signal.to_arrays() | calibration.to_arrays() | link_state(link)

    def restore(self, state: Arrays) -> tuple[Link, Signal, Calibration]:
        link = restored_link(self, state)
        return link, Signal.from_arrays(state), self.receiver.calibration_type.from_arrays(state)

    def prepare(self) -> tuple[Values, Arrays]:
        design = self.choose()
        return self.predictions(design), self.calibrated(design)

    def sampler(self, state: Arrays) -> Sampler:
        link, signal, calibration = self.restore(state)
        simulation = self.simulation(link, signal)

        def block(index: int, symbols: int) -> Arrays:
            if index:
                return simulation.block(calibration, index, symbols).to_arrays()
            size = self.stretch * math.ceil(symbols / (_FIRST_BLOCK_PARTS * self.stretch))
            starts = enumerate(range(0, symbols, size), 1)
            parts = [simulation.block(calibration, -part, min(size, symbols - start)) for part, start in starts]
            return sum(parts[1:], parts[0]).to_arrays()

        return block

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        link, signal, calibration = self.restore(state)
        total = LinkTally.from_arrays(tally)
        cluster = symbol_cluster(self, link, signal, total.counters)
        values: Values = link_estimates(link, signal, calibration, total, cluster)
        for rate, per_second in RATES.items():
            values[f"{per_second}_simulated"] = self.bit_rate(values[f"{rate}_simulated"])
            values[f"{per_second}_simulated_stderr"] = values[f"{rate}_simulated_stderr"] * link.symbol_rate
        values |= {
            "ngmi_simulated": signal.ngmi(values["gmi_simulated"]),
            "ngmi_simulated_stderr": values["gmi_simulated_stderr"] / signal.mean_label_bits,
            "samples": float(total.symbols) * link.waveform.body_samples,
            "subcarrier_sndr_simulated": subcarrier_sndr(signal, calibration, total),
        }
        if total.fading:
            values = with_states(values, signal, total.fading["states"], self.outage)
        values |= reception(self.point, link, signal, values, "_simulated")
        return values | interval_caveats(self, link, signal, total) | recorded_values(total.records)

    def progress(self, rule: str, state: Arrays, tally: Arrays) -> float:
        """A standard error that cannot be trusted ends no point."""
        total = LinkTally.from_arrays(tally)
        if rule == "bit_errors":
            return errors_for_stopping(total.counters, counters.BIT_ERRORS)
        if rule == "relative_error":
            errors, stderr = total.counters.mean(counters.BIT_ERRORS)
            if not stderr < errors * (self.settings.stop.relative_error or 0):  # the interval is wider still
                return math.inf
            values = self.estimates(state, tally)
            reach = relative_error(values["ber"], values["ber_low"], values["ber_high"])
            return math.nan if values["interval_caveat"] else reach
        stderr = total.counters.mean(counters.EQUIVOCATION, self.link.waveform.bins.size)[1]
        if stderr > (self.settings.stop.stderr or 0):
            return stderr
        link, signal, _ = self.restore(state)
        return math.nan if rate_caveat(self, link, signal, total) else stderr
