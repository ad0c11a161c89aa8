"""The study `capacity`: shaping, and what the theory predicts for it."""

import functools
from collections.abc import Iterator

from simulator.arrays import Arrays, Values
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.notices import Notice
from simulator.studies.channel_values import channel_values, reception
from simulator.studies.conventions import conventions
from simulator.studies.design import Design, describe
from simulator.studies.fading import Outage, ergodic_predictions, fading_notices
from simulator.studies.notices import link_notices, search_notices
from simulator.studies.plugins import plugin_predictions, scheme_predictions, side_information
from simulator.studies.signals import SignalStudy, model_of
from simulator.studies.study import Study
from simulator.theory.rate_bound import bound_values
from simulator.validation.prediction import predict

RATES = {"mi": "bit_rate", "gmi": "gmi_bit_rate"}
"""The rates in bit per data subcarrier, and their names in bit/s."""

_CHANNEL_STAGES = ("optical_power", "gain", "photocurrent")  # a plug-in that acts there makes another channel


def loading_caveat(study: Study, link: Link, signal: Signal) -> str:
    """Whether bit loading was held back by the constellation, which sets its largest order. Else it is empty."""
    ceiling = study.constellation.bits
    if link.channel.optical_gain == 0 or (signal.bits < ceiling).any():
        return ""
    return (
        f"every subcarrier carries {ceiling} bits, which is the most that the constellation allows; with a larger "
        "constellation.name, bit loading may carry more"
    )


class Capacity(SignalStudy):
    def notices(self) -> Iterator[Notice]:
        yield from link_notices(self.point, self.link, self.constellation.uniform_power)
        yield from search_notices(self, self.goal)
        yield from self.receiver.notices(self.goal)
        yield from fading_notices(self.settings, self.link)

    def numbers(self) -> int:
        keys = self.settings.shaping
        points = 2 ** max(keys.subcarrier_bits) if keys.subcarrier_bits else self.constellation.size
        for_each_subcarrier = 8 + 3 * points if keys.is_loaded else 8
        of_room = self.point.placement.channel.gains.size if self.point.placement else 0
        return super().numbers() + of_room + for_each_subcarrier * self.link.waveform.bins.size

    @functools.cached_property
    def side_rate(self) -> float:
        """The plug-ins' side information, in bit per data subcarrier."""
        return side_information(self) / self.link.waveform.bins.size

    def bit_rate(self, rate: float) -> float:
        """From bit per data subcarrier to bit/s, less the side information."""
        return max(rate - self.side_rate, 0.0) * self.link.symbol_rate

    @property
    def outage(self) -> Outage:
        return Outage(self.link.symbol_rate, self.side_rate, self.settings.fading.outage_bit_rate)

    def _on_fixed(self, signal: Signal, link: Link) -> Values:
        if self.settings.theory.printed_phi:
            values = predict(model_of(self.settings, link), signal)
        else:
            values = scheme_predictions(link, signal)
        values = self.receiver.predictions(link, signal, values)
        return plugin_predictions(self, link, signal, values, {"subcarrier": signal.choice.size})

    def _predicted(self, link: Link, signal: Signal) -> Values:
        on_fixed = functools.partial(self._on_fixed, signal)
        values = on_fixed(link) if link.fading is None else ergodic_predictions(link, signal, on_fixed, self.outage)
        for rate, per_second in RATES.items():
            if f"{rate}_analytic" in values:
                values[f"{per_second}_analytic"] = self.bit_rate(values[f"{rate}_analytic"])
        if "gmi_analytic" in values:
            values["ngmi_analytic"] = signal.ngmi(values["gmi_analytic"])
        return values

    def predictions(self, design: Design) -> Values:
        """All that is known of a point without simulating it."""
        link = design.link
        signal = design.signal
        waveform = design.link.waveform
        values = describe(self, design) | conventions(self, design) | self._predicted(link, signal)
        values |= {
            "symbol_rate": link.symbol_rate,
            "subcarrier": waveform.bins,
            "subcarrier_entropy": signal.entropies,
            "subcarrier_power": signal.powers,
        }
        if waveform.scheme.multicarrier:
            values["subcarrier_frequency"] = waveform.bins * (link.sample_rate_hz / waveform.samples)
        if self.goal.loading == "bits":
            values["loaded_bit_rate"] = self.bit_rate(signal.mean_label_bits) if link.channel.optical_gain != 0 else 0.0
            values["loading_caveat"] = loading_caveat(self, link, signal)
        values |= channel_values(self.point, link) | reception(self.point, link, signal, values, "_analytic")
        if link.fading is None and not any(
            hasattr(use.make(), stage) for use in self.plugins for stage in _CHANNEL_STAGES
        ):
            values |= bound_values(link)
        if self.plugins:
            values["side_information"] = self.side_rate * waveform.bins.size
        return values

    def prepare(self) -> tuple[Values, Arrays]:
        return self.predictions(self.choose()), {}
