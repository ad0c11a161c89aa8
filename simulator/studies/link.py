"""The study `link`: the prediction, and the waveform that checks it."""

import functools

import numpy as np

from simulator.arrays import Arrays, Values
from simulator.chain import counters
from simulator.chain.estimators import link_estimates, mean_of, subcarrier_sndr
from simulator.chain.simulation import Simulation, block_symbols
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.settings.point import Point
from simulator.studies.capacity import Capacity, label_bits, ngmi
from simulator.studies.notes import rounding_note
from simulator.studies.signals import Chosen, choose
from simulator.studies.study import Sampler


class SimulatedLink(Capacity):
    stop_rules: tuple[str, ...] = ("stderr", "bit_errors")

    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.block_symbols = block_symbols(self.link.waveform)

    def notes(self) -> list[str]:
        return super().notes() + rounding_note(self.link, self.constellation.uniform_power)

    def prepare(self) -> tuple[Values, Arrays]:
        chosen = choose(self, self.goal)
        return self.predictions(chosen), self.calibrated(chosen)

    def calibrated(self, chosen: Chosen) -> Arrays:
        calibration = Simulation(chosen.link, chosen.signal, self.point.key).calibrate()
        return chosen.signal.to_arrays() | calibration | {"bias_ma": np.array(chosen.link.led.bias_ma)}

    def restore(self, state: Arrays) -> tuple[Link, Signal]:
        return self.link.with_bias(float(state["bias_ma"])), Signal.from_arrays(state)

    def sampler(self, state: Arrays) -> Sampler:
        return functools.partial(Simulation(*self.restore(state), self.point.key).block, state)

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        link, signal = self.restore(state)
        values = link_estimates(link, signal, state, tally)
        for part in ("simulated", "simulated_stderr"):
            values[f"bit_rate_{part}"] = values[f"mi_{part}"] * link.symbol_rate
            values[f"gmi_bit_rate_{part}"] = values[f"gmi_{part}"] * link.symbol_rate
        return values | {
            "ngmi_simulated": ngmi(signal, values["gmi_simulated"]),
            "ngmi_simulated_stderr": values["gmi_simulated_stderr"] / label_bits(signal),
            "samples": float(tally["symbols"]) * link.waveform.samples,
            "subcarrier_sndr_simulated": subcarrier_sndr(signal, state, tally),
        }

    def progress(self, rule: str, state: Arrays, tally: Arrays) -> float:
        if rule == "stderr":
            return mean_of(tally, counters.EQUIVOCATION, self.link.waveform.bins.size)[1]
        return float(tally["sums"][counters.BIT_ERRORS])
