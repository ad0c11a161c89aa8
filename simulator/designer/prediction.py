"""The search by prediction: for each scheme and receiver, the bandwidths, constellations and drives worth decoding.

A *candidate* is a signal with its predicted NGMI. A code of the rate R carries H − (1 − R)·m bit on a symbol with the
entropy H and labels of m bits. So the highest R whose threshold that NGMI reaches gives the candidate's net rate.
Under loading the code stays, and `coding.net_rate` moves instead.

The bandwidth is climbed on a grid of ever finer steps, once for each constellation, since each has a peak of its own.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from simulator.coding.threshold import THRESHOLD_FER
from simulator.designer.codes import Codes
from simulator.designer.runs import Refused, Runs, with_keys
from simulator.designer.space import STEPS_AN_OCTAVE, Space
from simulator.errors import InputError
from simulator.model.scheme import Scheme
from simulator.receivers import receiver_method
from simulator.settings.fields import Flat
from simulator.settings.sections.waveform import scheme_of

_SCHEMES = ("dco", "aco", "pam")
_UNDO_CLIPPING = ("turbo", "ep")  # their prediction takes seconds, so it starts from the linear receiver's best
_CONSTELLATIONS = {1: [f"{2**m}-pam" for m in range(1, 6)], 2: [f"{4**m}-qam" for m in range(1, 6)]}  # by dimensions
_LARGEST_QAM = _CONSTELLATIONS[2][-1]
_LOADINGS = ("entropy", "bits")
_USUAL_RATE = 0.76  # where the search for a loaded signal's code starts
_RATE_FOR_ANY_PAS = 0.84

_AIM = 1 / 20  # of the target FER: hundreds of groups must pass without a failure to confirm it
_LOWEST_PLACE = 20 * STEPS_AN_OCTAVE  # a millionth of the largest bandwidth
_FLAT = 0.01  # a peak is found once its neighbours lie within this share of it
_HOPELESS = 0.85  # of a contender's own best net rate
_BEATEN = 0.7  # of that of the best OFDM, or of the best single carrier
_MEASURED_SYMBOLS = 512  # for an NGMI that has no prediction


def ngmi_of(values: Mapping[str, Any]) -> float | None:
    """As predicted for the decoder. For `turbo` that is more than `ngmi_analytic`."""
    if "ngmi_margin" in values:
        return float(values["ngmi_threshold"] + values["ngmi_margin"])
    return float(values["ngmi_analytic"]) if "ngmi_analytic" in values else None


class Candidate(NamedTuple):
    """Rates are in bit per data symbol."""

    keys: Flat  # all that the design has chosen
    place: int  # of its bandwidth on the grid
    ngmi: float
    code_rate: float
    net_rate: float  # with that code
    label_bits: float  # m, on average
    symbol_rate: float  # data symbols a second, with the prefix or the known word paid
    least_code_rate: float  # that PAS allows
    frames_a_failure: float
    is_loaded: bool
    bound: float  # `bit_rate_bound`, or NaN


class Proposal(NamedTuple):
    """A candidate with its code."""

    candidate: Candidate
    keys: Flat
    code_rate: float
    net_bit_rate: float  # if no code will do, this is minus the NGMI that is lacking


@dataclass
class Contender:
    """A scheme with a receiver."""

    scheme: Scheme
    keys: Flat
    candidates: list[Candidate] = field(default_factory=list)

    @property
    def receiver(self) -> str:
        return str(self.keys["receiver.method"])

    @property
    def name(self) -> str:
        return f"{self.scheme}, {self.receiver}"


def _climb(merit: Callable[[int], float], start: int, step: int, highest: int) -> int:
    """The nearest peak among start ± k·step, from 0 to `highest`. While nothing works, it goes up."""
    place = start
    while merit(place) == -math.inf and place + step <= highest:
        place += step
    for move in (step, -step):
        while 0 <= place + move <= highest and merit(place + move) > merit(place):
            place += move
    return place


class Predictions:
    def __init__(self, space: Space, runs: Runs) -> None:
        self.space, self.runs, self.codes = space, runs, Codes(space)
        self.target_fer = space.settings.design.target_fer
        self._contenders: list[Contender] = []
        self._known: dict[str, Candidate | None] = {}
        self._refusals: Counter[str] = Counter()

    # From a candidate to its net rate.

    def threshold(self, candidate: Candidate, code_rate: float, share_of_target: float = _AIM) -> float:
        """The NGMI at which the FER is that share of its target."""
        return self.codes.threshold(code_rate, share_of_target * self.target_fer / candidate.frames_a_failure)

    def proposal(self, candidate: Candidate, reserve: float = 0.0) -> Proposal:
        """With the most data that leaves this much NGMI above the predicted threshold."""
        code_rate, net_rate, keys = candidate.code_rate, candidate.net_rate, candidate.keys
        lacking = self.threshold(candidate, code_rate) + reserve - candidate.ngmi
        if not self.space.is_free("coding.net_rate"):
            net_rate *= lacking <= 0
        elif candidate.is_loaded:  # it was loaded up to the threshold for THRESHOLD_FER
            rise = self.threshold(candidate, code_rate) + reserve - self.codes.threshold(code_rate, THRESHOLD_FER)
            net_rate -= rise * candidate.label_bits
            keys = keys | {"coding.net_rate": float(f"{net_rate:.4g}")}
        else:
            fer = _AIM * self.target_fer / candidate.frames_a_failure
            code_rate = self.codes.highest_rate(candidate.ngmi - reserve, fer)
            net_rate += (code_rate - candidate.code_rate) * candidate.label_bits
            if code_rate and code_rate >= candidate.least_code_rate:
                keys = keys | self.codes.keys(code_rate)
            else:
                net_rate = 0
                lacking = self.threshold(candidate, candidate.least_code_rate) + reserve - candidate.ngmi
        return Proposal(candidate, keys, code_rate, net_rate * candidate.symbol_rate if net_rate > 0 else -abs(lacking))

    def best(self, contender: Contender, reserve: float = 0.0) -> Proposal:
        return max((self.proposal(each, reserve) for each in contender.candidates), key=lambda one: one.net_bit_rate)

    def _merit(self, candidate: Candidate | None) -> float:
        return -math.inf if candidate is None else self.proposal(candidate).net_bit_rate

    # One prediction.

    def _predicted(self, contender: Contender, keys: Flat, place: int) -> Candidate:
        found = self.runs.once(keys | {"study": "capacity", "coding.predict": True})
        keys = self.space.as_found(keys, found)
        settings = with_keys(self.space.scenario, keys).point(()).settings
        is_loaded = settings.shaping.loading != "none"
        ngmi = ngmi_of(found)
        if ngmi is None and is_loaded:
            ngmi = float(found["ngmi_threshold"])
        elif ngmi is None:
            ngmi = float(self.runs.once(keys | {"study": "link", "stop.symbols": _MEASURED_SYMBOLS})["ngmi_simulated"])

        if not found["net_rate"] > 0:
            raise Refused("the side information takes all that is sent")
        code_rate, matched_bits = float(found["code_rate"]), float(found["entropy"] - found["rate_loss"])
        if settings.shaping.is_loaded:
            side_rate = found.get("side_information", 0) / found["subcarrier"].size
            label_bits = (matched_bits - float(found["net_rate"] + side_rate)) / (1 - code_rate)
        else:
            label_bits = math.log2(found["pmf"].size)
        net_rate = matched_bits - (1 - code_rate) * label_bits
        group = settings.waveform.subcarriers - (settings.waveform.cyclic_prefix or 0)
        is_pas = settings.shaping.method != "uniform"
        return Candidate(
            keys=keys,
            place=place,
            ngmi=ngmi,
            code_rate=code_rate,
            net_rate=net_rate,
            label_bits=label_bits,
            symbol_rate=float(found["net_bit_rate"]) / net_rate,
            least_code_rate=(label_bits - contender.scheme.dimensions) / label_bits if is_pas else 0.0,
            frames_a_failure=(group + 1) / 2 if receiver_method(contender.receiver).decodes_in_groups else 1.0,
            is_loaded=is_loaded,
            bound=float(found.get("bit_rate_bound", math.nan)),
        )

    def _within_pas(self, signal: Flat) -> Flat:
        """Entropy loading goes up to the largest QAM whose signs can carry the code's parity bits."""
        if signal.get("shaping.loading") != "entropy" and self.space.settings.shaping.loading != "entropy":
            return signal
        rate = Fraction(str(signal.get("coding.rate", self.codes.rates[0])))
        return signal | {"constellation.name": _CONSTELLATIONS[2][: math.floor(1 / (1 - rate) + 1e-9)][-1]}

    def _at(self, contender: Contender, signal: Flat, place: int) -> Candidate | None:
        """The candidate with these keys at that bandwidth, or None if there is none."""
        in_groups = receiver_method(contender.receiver).decodes_in_groups
        try:
            waveform = self.space.waveform_keys(self.space.bandwidth_hz(place), in_groups)
            keys = self.space.free(self._within_pas(signal)) | waveform | contender.keys
            if (name := repr(sorted(keys.items()))) not in self._known:
                self._known[name] = None
                self._known[name] = candidate = self._predicted(contender, keys, place)
                contender.candidates.append(candidate)
        except Refused as refusal:
            self._refusals[str(refusal)] += 1
            return None
        return self._known[name]

    # The search.

    def _best_bandwidth(
        self, contender: Contender, signal: Flat, start: int, step: int = STEPS_AN_OCTAVE
    ) -> tuple[int, float]:
        """Its place on the grid, and the merit there."""

        def merit(place: int) -> float:
            return self._merit(self._at(contender, signal, place))

        place = _climb(merit, start, step, _LOWEST_PLACE)
        if merit(place) == -math.inf:
            return start, -math.inf
        if self._is_hopeless(contender, merit(place)):
            return place, merit(place)
        while step > 1:
            neighbours = [merit(other) for other in (place - step, place + step) if other >= 0]
            if min(neighbours) >= (1 - _FLAT) * merit(place):
                break
            step //= 2
            place = _climb(merit, place, step, _LOWEST_PLACE)
        return place, merit(place)

    def _best_loaded_code(self, contender: Contender, signal: Flat, place: int, start: float) -> float:
        """The code rate under which a loading carries most."""
        rates = self.codes.rates

        def merit(index: int) -> float:
            return self._merit(self._at(contender, signal | self.codes.keys(rates[index]), place))

        return rates[_climb(merit, rates.index(self._nearest_rate(start)), 1, len(rates) - 1)]

    def _nearest_rate(self, wanted: float) -> float:
        return min(self.codes.rates, key=lambda rate: abs(rate - wanted))

    def _is_hopeless(self, contender: Contender, merit: float) -> bool:
        """Whether a peak on the grid of octaves is too low to refine. With a coarse choice of codes, none is."""
        alike = (each for each in self._contenders if each.scheme.multicarrier == contender.scheme.multicarrier)
        rival = max((self.best(each).net_bit_rate for each in alike if each.candidates), default=0.0)
        return self.codes.has_any_rate and merit < max(_HOPELESS * self.best(contender).net_bit_rate, _BEATEN * rival)

    def _search_loaded(self, contender: Contender, place: int) -> None:
        """The kinds of loading have nearly the same best bandwidth, so the first one that works finds it."""
        usual = self._nearest_rate(_USUAL_RATE)
        for loading in _LOADINGS:
            signal = self._drive_keys(contender) | {"shaping.loading": loading, "constellation.name": _LARGEST_QAM}
            if not contender.candidates:
                place, merit = self._best_bandwidth(contender, signal | self.codes.keys(usual), place)
                if contender.candidates and self._is_hopeless(contender, merit):
                    return
            if contender.candidates:
                self._best_loaded_code(contender, signal, place, usual)

    def _search_unloaded(self, contender: Contender, place: int) -> None:
        """Ever larger constellations, while they carry more. Shaping starts from the best uniform one."""
        names = _CONSTELLATIONS[contender.scheme.dimensions]
        common = self._drive_keys(contender) | self.codes.keys(self._nearest_rate(_RATE_FOR_ANY_PAS))
        first = 0
        for shaping in ({}, {"shaping.method": "maxwell-boltzmann"}):
            highest, start = -math.inf, place
            for size, name in list(enumerate(names))[first:]:
                start, merit = self._best_bandwidth(contender, common | shaping | {"constellation.name": name}, start)
                if merit > highest:
                    highest, place, first = merit, start, size
                elif highest > -math.inf:
                    break
                if shaping and merit > 0 and self._is_hopeless(contender, merit):
                    break

    def _drive_keys(self, contender: Contender) -> Flat:
        """Where the samples are the levels themselves, a drive beyond the LED's limits changes nothing."""
        keys = self.space.drive_keys
        low_ma, high_ma = self.space.point.current_range
        if (
            contender.scheme == "pam"
            and self.space.settings.waveform.oversampling == 1
            and "scale" in keys.get("shaping.free", ())
        ):
            return keys | self.space.free({"drive.rms_ma": min(keys["drive.rms_ma"], (high_ma - low_ma) / 2)})
        return keys

    def _undoing_clipping(self, linear: Contender, receiver: str) -> Contender:
        """The drive is optimised once, for the linear receiver's best signal, and then kept."""
        contender = Contender(linear.scheme, linear.keys | {"receiver.method": receiver})
        start = self.best(linear).candidate
        signal = {name: value for name, value in start.keys.items() if name != "drive.normalise"}
        if "shaping.probabilities" in signal:
            signal |= {"shaping.method": "maxwell-boltzmann", "shaping.probabilities": None}
        self._refusals.clear()
        first = self._at(contender, signal | self.space.drive_keys, start.place)
        if first is not None and "shaping.free" not in first.keys and self.space.is_free("shaping.free"):
            place, _ = self._best_bandwidth(contender, first.keys, first.place, STEPS_AN_OCTAVE // 2)
            if first.is_loaded:
                self._best_loaded_code(contender, first.keys, place, first.code_rate)
        return contender

    def _quick_contenders(self) -> Iterator[Contender]:
        """With the receivers whose prediction is quick."""
        space = self.space
        has_echo = space.prefix_at(space.top_hz) > 0
        for name in _SCHEMES if space.is_free("waveform.scheme") else (None,):
            keys = space.free({"waveform.scheme": name})
            point = with_keys(space.scenario, keys).point(())
            scheme = scheme_of(point.settings, point.code)
            if name and scheme.unipolar and space.settings.channel.lists_snrs:
                continue  # a list would give it the SNRs of a scheme with a bias
            given = space.settings.receiver.method
            receivers = ["linear" if given in _UNDO_CLIPPING else given]
            if space.is_free("receiver.method") and scheme == "pam" and has_echo:
                receivers.insert(0, "dfe")
            yield from (Contender(scheme, keys | {"receiver.method": receiver}) for receiver in receivers)

    def _report(self, contender: Contender) -> None:
        if contender.candidates and (best := self.best(contender)).net_bit_rate > 0:
            bandwidth_mhz = self.space.bandwidth_hz(best.candidate.place) / 1e6
            self.runs.say(f"{contender.name}: predicted {best.net_bit_rate / 1e6:.4g} Mbit/s at {bandwidth_mhz:g} MHz")
        else:
            self.runs.say(f"{contender.name}: nothing fits this scenario")

    def search(self) -> list[Contender]:
        """Those with any candidate. If the scenario rules all out, the most common reason is raised."""
        space, place = self.space, 0
        may_load = space.is_free("shaping.loading") or space.settings.shaping.loading != "none"
        for contender in self._quick_contenders():
            self._contenders.append(contender)
            if may_load and contender.scheme.multicarrier:
                self._search_loaded(contender, place)
            if not contender.candidates:
                self._search_unloaded(contender, place)
            self._report(contender)
            if contender.candidates:
                place = self.best(contender).candidate.place // STEPS_AN_OCTAVE * STEPS_AN_OCTAVE

        found = [each for each in self._contenders if each.candidates]
        given = None if space.is_free("receiver.method") else space.settings.receiver.method
        has_ofdm = any(each.scheme.multicarrier for each in found)
        if (has_ofdm and given is None) or (found and given in _UNDO_CLIPPING):
            linear = max(found, key=lambda each: (each.scheme.multicarrier, self.best(each).net_bit_rate))
            better = self._undoing_clipping(linear, given or _UNDO_CLIPPING[0])
            self._report(better)
            found = [each for each in ([better] if given else [*found, better]) if each.candidates]
        if not found:
            raise InputError(f"no design fits this scenario: {self._refusals.most_common(1)[0][0]}")
        return found
