"""What a coded link sends, and whether it is predicted to decode: the study `capacity` with `coding.predict`.

The study `coded` starts from here, and simulates it.
"""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from simulator.arrays import Values
from simulator.coding.framing import Framing, UniformFraming
from simulator.coding.pas import PasFraming
from simulator.coding.threshold import THRESHOLD_FER, feedback, ngmi_threshold
from simulator.model.goal import Goal
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.notices import Notice
from simulator.settings.point import Point
from simulator.studies.capacity import Capacity
from simulator.studies.codes import (
    alphabets_to_load,
    check_pas,
    code_notices,
    code_of,
    decoding_of,
    entropy_for,
    matched,
    pas_framing,
    product_cost,
)
from simulator.studies.conventions import settle
from simulator.studies.design import Design
from simulator.studies.fading import loaded_on_average
from simulator.studies.signals import expectation, own_loading_of, searches_by_simulation, shape_for

_PREDICTED_BER = ("_analytic", "_model_low", "_model_high")
_OFTEN = 0.1  # a FER
_HARMLESS_ECHO = 0.05  # over the noise: at most 0.2 dB for the first codeword


def least_known_word(link: Link, power: float) -> int:
    """What outlasts the prefix falls on a block's first levels, and so on the first codewords of every group.

    A tap that is d samples late gives d samples the difference of two unrelated levels.
    """
    waveform, (low, high) = link.waveform, link.led.light_range
    late_energy = np.cumsum(np.cumsum(link.taps[:0:-1] ** 2))[::-1]  # [prefix in samples]: Σ d·tap²
    interference = 2 * min(power, (high - low) ** 2 / 4) * late_energy[:: waveform.oversampling]
    is_harmful = interference > _HARMLESS_ECHO * link.noise_at(link.led.resting_light)
    return 0 if link.is_cyclic else int(is_harmful.sum())


def _short_word_notices(link: Link, power: float) -> Iterator[Notice]:
    if (needed := least_known_word(link, power)) > link.waveform.cyclic_prefix:
        yield Notice(
            "short-known-word",
            "the echo outlasts the known word, and harms the first codewords of each group far more than the GMI "
            f"shows; waveform.cyclic_prefix = {needed} avoids that",
            severity=float(needed),
        )


class CodedCapacity(Capacity):
    def __init__(self, point: Point) -> None:
        super().__init__(point)
        self.code = code_of(point, self.constellation)
        self.decoding = decoding_of(point)
        self.feedback = functools.partial(feedback, self.code, self.decoding)
        self.shaped = self.goal.method != "uniform"
        if self.goal.loading != "none":
            self.alphabets = alphabets_to_load(point, self.code, self.constellation, self.goal)
        elif self.shaped:
            check_pas(point, self.code, self.constellation, self.goal)
            self.goal = dataclasses.replace(self.goal, product=self.goal.searches and not self.settings.coding.net_rate)

    def notices(self) -> Iterator[Notice]:
        yield from super().notices()
        yield from code_notices(self.point, self.code)
        if self.receiver.decodes_in_groups:
            yield from _short_word_notices(self.link, self.constellation.power)
        if self.settings.drive.ebn0_db is not None and not self.settings.noise.axis and not self.goal.free_scale:
            yield Notice(
                "ebn0-per-code-bit",
                "drive.ebn0_db counts the energy for each code bit; the result's ebn0_db is per information bit, as in "
                "published curves, and noise.ebn0_db sets that",
            )
        if self.goal.loading != "none" and self.goal.method in ("pgd", "optimal"):
            text = f'loading under a code uses Maxwell–Boltzmann distributions, also with "{self.goal.method}"'
            yield Notice("loading-method", text)

    def framing(self, signal: Signal) -> Framing:
        return pas_framing(self.code, signal) if self.shaped else UniformFraming(self.code, signal.bits[signal.active])

    def _framed(self, signal: Signal) -> tuple[Signal, float]:
        """The signal as it leaves the matchers, and its net rate."""
        framing = self.framing(signal)
        sent = matched(signal, framing) if isinstance(framing, PasFraming) else signal
        return sent, framing.net_rate(signal.choice.size) * self.receiver.data_share(self.link)

    def _loaded(self, link: Link) -> Design:
        from simulator.shaping.code_loading import Code, load_for_code

        threshold = ngmi_threshold(self.code, self.decoding)
        code = Code(self.code.rate, threshold, self._framed, self.settings.coding.net_rate)
        budget = self.goal.budget * self.constellation.uniform_power
        expect = expectation(self, "gmi", self.feedback)
        loaded = load_for_code(link, budget, self.alphabets, self.goal, code, expect)
        return Design(loaded.link, loaded.signal, {})

    def _pick(self, goal: Goal, link: Link) -> Design:
        power = self.constellation.uniform_power
        design = shape_for(self, goal, link) if goal.loading == "none" else loaded_on_average(self._loaded, link, power)
        signal, net_rate = self._framed(design.signal)
        return Design(design.link, signal, {}, net_rate)

    @functools.cached_property
    def _goal_for_net_rate(self) -> Goal:
        """Without a loading to choose, `coding.net_rate` stands for an entropy."""
        net_rate = self.settings.coding.net_rate
        if not net_rate or self.goal.loading != "none":
            return self.goal
        own = own_loading_of(self)
        share_in_use = float((own.spectrum > 0).mean()) if own else 1.0
        return dataclasses.replace(
            self.goal, entropy=entropy_for(self.constellation, self.code, net_rate, share_in_use)
        )

    def choose(self) -> Design:
        goal = self._goal_for_net_rate
        return settle(self, functools.partial(self._pick, goal), goal.sets_drive)

    def _margin(self, design: Design, values: Values) -> Values:
        """By how much the predicted NGMI exceeds what the code needs, where there is a prediction."""
        threshold = ngmi_threshold(self.code, self.decoding, THRESHOLD_FER / self.receiver.frames_a_failure(self.link))
        if "gmi_analytic" not in values or design.link.fading is not None:  # a codeword meets too few states
            return {"ngmi_threshold": threshold}
        own = self.receiver.expected(design.link, design.signal, "gmi", self.feedback)
        gmi = own.rate if own else values["gmi_analytic"]
        margin = design.signal.ngmi(gmi) - threshold
        caveat = self._margin_caveat(design.signal, gmi, values) if own and margin >= 0 else {}
        return {"ngmi_threshold": threshold, "ngmi_margin": margin} | caveat

    def _margin_caveat(self, signal: Signal, gmi: float, values: Values) -> Values:
        """If the allowance of state evolution reaches down to where frames fail often."""
        allowance = values["gmi_finite_n_model_error"] / signal.mean_label_bits
        if signal.ngmi(gmi) - allowance >= ngmi_threshold(self.code, self.decoding, _OFTEN):
            return {}
        return {
            "error_rate_caveat": f"after so much clipping, ngmi_margin may be {allowance:.3f} too high, and one "
            'frame in ten would then fail; go by the FER of study = "coded", or lower the drive'
        }

    def predictions(self, design: Design) -> Values:
        values = super().predictions(design)
        values.pop("loaded_bit_rate", None)  # it is the rate without a code
        for suffix in _PREDICTED_BER:  # the theory knows nothing of the decoder
            if f"ber{suffix}" in values:
                values[f"ber_raw{suffix}"] = values.pop(f"ber{suffix}")
        framing, subcarriers = self.framing(design.signal), design.signal.choice.size
        net_rate = framing.net_rate(subcarriers) * self.receiver.data_share(self.link)
        values |= {
            "code_rate": self.code.rate,
            "rate_loss": framing.rate_loss / subcarriers,
            "net_rate": max(net_rate - self.side_rate, 0.0),
            "net_bit_rate": self.bit_rate(net_rate),
        }
        goal = self._goal_for_net_rate
        if self.settings.coding.predict or goal.loading != "none":
            values |= self._margin(design, values)
        is_modelled = self.receiver.is_linear and not searches_by_simulation(self.link, goal, self.plugins)
        if self.shaped and goal.searches and is_modelled and not self.settings.shaping.is_loaded:
            values["product_cost"] = product_cost(self, goal, design.link)
        return values
