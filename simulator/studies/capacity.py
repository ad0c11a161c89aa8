"""The study `capacity`: shaping, and what the theory predicts for it."""

import math

from simulator.arrays import Arrays, Values
from simulator.model.signal import Signal
from simulator.settings.point import Point
from simulator.studies.notes import link_notes
from simulator.studies.signals import Chosen, check_shaping, choose, describe, goal_of, model_of
from simulator.studies.study import Study
from simulator.theory.prediction import predict


def label_bits(signal: Signal) -> float:
    """The mean length of a label on a data subcarrier."""
    return float(signal.each(lambda alphabet: alphabet.bits).mean())


def ngmi(signal: Signal, gmi: float) -> float:
    return 1 - (float(signal.entropies.mean()) - gmi) / label_bits(signal)


class Capacity(Study):
    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.goal = goal_of(self.settings)
        check_shaping(self.settings, self.link)

    def notes(self) -> list[str]:
        return link_notes(self.point, self.link)

    def numbers(self) -> int:
        loaded = 3 * self.constellation.size * (self.goal.loading != "none")
        return super().numbers() + (8 + loaded) * self.link.waveform.bins.size

    def predictions(self, chosen: Chosen) -> Values:
        link, signal = chosen.link, chosen.signal
        values: Values = describe(self, chosen) | predict(model_of(self.settings, link, signal), signal)
        if self.goal.loading == "bits":
            values["loaded_bit_rate"] = label_bits(signal) * link.symbol_rate
        return values | {
            "esn0_used_db": 10 * math.log10(values["power_analytic"] / link.thermal_noise)
            if link.thermal_noise
            else math.inf,
            "ngmi_analytic": ngmi(signal, values["gmi_analytic"]),
            "symbol_rate": link.symbol_rate,
            "bit_rate_analytic": values["mi_analytic"] * link.symbol_rate,
            "gmi_bit_rate_analytic": values["gmi_analytic"] * link.symbol_rate,
            "subcarrier": link.waveform.bins,
            "subcarrier_frequency": link.waveform.bins * (link.sample_rate_hz / link.waveform.samples),
            "subcarrier_entropy": signal.entropies,
            "subcarrier_power": signal.powers,
        }

    def prepare(self) -> tuple[Values, Arrays]:
        return self.predictions(choose(self, self.goal)), {}
