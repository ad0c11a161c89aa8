"""The search by decoding: the highest net rate at which each contender meets the target, and its confirmation.

One number orders a contender's designs: the *reserve*, the NGMI that is left above the predicted threshold. Short runs
find the least reserve that decodes. The best design is then run on a seed that took no part in choosing it, until the
upper end of its FER's interval is below the target. If it fails, it takes more reserve and competes again.

The length of a run is limited by the code bits that it decodes, never by the clock, so every machine finds the same.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from scipy.optimize import brentq

from simulator.designer.prediction import Contender, Predictions, Proposal, ngmi_of
from simulator.designer.runs import Refused, unwarned, with_keys
from simulator.results.result import Result
from simulator.settings.fields import Flat
from simulator.studies import study_for
from simulator.studies.capacity import Capacity

_RESERVE_STEP = 0.004  # about 0.05 dB
_MOST_STEPS = 256
_TRIAL_BITS = (1e7, 6e7)  # the least and the most; that is up to a few seconds of one core
_CONFIRMATION_BITS = (6e7, 5.5e9)  # up to 370 of the largest groups, and some more if one fails
_COST_OF_A_BIT = {"ep": 3, "turbo": 20}  # in time, over that with the other receivers
_LEAST_GROWTH, _MOST_GROWTH = 1.05, 2.0  # of a run, from one look at its FER to the next
_NEAR = 3.0  # times the target
_DECODED = 4  # contenders
_INTERLEAVER_SYMBOLS = 32  # enough to spread a clipped peak, and few enough for hundreds of groups
_MOST_MARGIN_DB = 60.0


class Trial(NamedTuple):
    proposal: Proposal
    keys: Flat  # with the seed and the length of its run
    result: Result
    surplus: float  # its predicted NGMI, less the threshold for the target FER
    passed: bool

    @property
    def net_bit_rate(self) -> float:
        return float(self.result["net_bit_rate"])


@dataclass
class Entry:
    """A contender, and what has been decoded of it."""

    contender: Contender
    trials: list[Trial] = field(default_factory=list)
    steps: int = 0  # of reserve, that `best` has
    best: Trial | None = None
    is_final: bool = False  # whether `best` is the long run on the fresh seed


class Decoding:
    def __init__(self, predictions: Predictions) -> None:
        self.predictions, self.space, self.runs = predictions, predictions.space, predictions.runs
        self.target = predictions.target_fer

    def _has_failed(self, result: Result) -> bool:
        """Half the target is the most that a run of reasonable length can confirm. One deep fade proves nothing."""
        return bool(result["fer"] > self.target / 2 and result["fer_low"] > self.target / 10)

    def _symbols_wanted(self, result: Result, least_bits: float, most_bits: float) -> float:
        """Enough for the interval to end at the target, if it shrinks as that of no errors does."""
        symbols, bits, high = (float(result[name]) for name in ("symbols", "raw_bits", "fer_high"))
        growth = max(high / self.target, least_bits / bits)
        if self._has_failed(result) or growth <= 1:
            return 0.0
        return symbols * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH, most_bits / bits)

    def _decode(self, entry: Entry, proposal: Proposal, is_final: bool) -> Trial | None:
        """The confirmation has the scenario's seed, and all trials the next one."""
        contender, candidate, settings = entry.contender, proposal.candidate, self.space.settings
        keys = proposal.keys | {"seed": settings.seed if is_final else (settings.seed + 1) % 2**63}
        if contender.scheme.multicarrier and settings.fading.model is None:
            keys |= self.space.free({"coding.interleaver_symbols": _INTERLEAVER_SYMBOLS})
        if not is_final and (same := [trial for trial in entry.trials if trial.keys.items() >= keys.items()]):
            return same[0]
        cost = _COST_OF_A_BIT.get(contender.receiver, 1)
        least_bits, most_bits = (bits / cost for bits in (_CONFIRMATION_BITS if is_final else _TRIAL_BITS))
        stage = f"{contender.name}: {'confirming' if is_final else 'decoding'}"

        def symbols_wanted(result: Result) -> float:
            wanted = self._symbols_wanted(result, least_bits, most_bits)
            if wanted <= result["symbols"] or (is_final and result["raw_bits"] > least_bits):
                errors = f"{result['frame_errors']:.0f} errors in {result['frames']:.0f} frames"
                self.runs.say(
                    f"{stage} {result['net_bit_rate'] / 1e6:.4g} Mbit/s: {errors}, FER < {result['fer_high']:.2g}"
                )
            return wanted

        try:
            result = self.runs.extended(keys, symbols_wanted)
        except Refused as refusal:
            self.runs.say(f"{stage}: {refusal}")
            return None
        ngmi = (ngmi_of(result) if candidate.is_loaded else None) or candidate.ngmi
        surplus = ngmi - self.predictions.threshold(candidate, proposal.code_rate, 1.0)
        passed = bool(result["fer"] <= self.target) and not self._has_failed(result)
        trial = Trial(proposal, keys | {"stop.symbols": int(result["symbols"])}, result, surplus, passed)
        entry.trials.append(trial)
        return trial

    def _try(self, entry: Entry, steps: int) -> bool:
        """Whether this reserve decodes. If so, it becomes the entry's best."""
        proposal = self.predictions.best(entry.contender, steps * _RESERVE_STEP)
        trial = self._decode(entry, proposal, is_final=False) if proposal.net_bit_rate > 0 else None
        if trial is None or not trial.passed:
            return False
        entry.steps, entry.best, entry.is_final = steps, trial, False
        return True

    def _bisect(self, entry: Entry, failing: int) -> None:
        """Down from the entry's best, to a fifth of its reserve."""
        while entry.steps - failing > max(1, abs(entry.steps) // 5):
            middle = (entry.steps + failing) // 2
            if not self._try(entry, middle):
                failing = middle

    def _back_off(self, entry: Entry, failing: int) -> None:
        """In doubling strides, from a reserve that failed. Where a stride leaves no data, it is halved again."""
        entry.best, stride = None, 1
        while stride and failing < _MOST_STEPS:
            if self.predictions.best(entry.contender, (failing + stride) * _RESERVE_STEP).net_bit_rate <= 0:
                stride //= 2
            elif self._try(entry, failing + stride):
                self._bisect(entry, failing)
                return
            else:
                failing, stride = failing + stride, 2 * stride

    def _tighten(self, entry: Entry) -> None:
        """Beyond the prediction, which only a trial that is nearly long enough to confirm the target can justify."""
        stride = 1
        while entry.best and entry.best.result["fer_high"] <= _NEAR * self.target and entry.steps > -_MOST_STEPS:
            if not self._try(entry, entry.steps - stride):
                self._bisect(entry, entry.steps - stride)
                return
            stride *= 2

    def _confirm(self, entry: Entry) -> None:
        assert entry.best is not None
        trial = self._decode(entry, entry.best.proposal, is_final=True)
        if trial is not None and trial.passed:
            entry.best, entry.is_final = trial, True
            return
        failed = entry.best.keys
        while entry.best is not None and entry.best.keys == failed:  # a coarse choice of codes may offer it again
            self._back_off(entry, entry.steps)

    def _shortlist(self, contenders: list[Contender]) -> list[Contender]:
        """The best few by prediction, with the best OFDM and the best single carrier among them."""
        ranked = sorted(contenders, key=lambda each: -self.predictions.best(each).net_bit_rate)
        leaders = list({each.scheme.multicarrier: each for each in reversed(ranked)}.values())
        others = [each for each in ranked if all(each is not leader for leader in leaders)]
        return [*leaders, *others][:_DECODED]

    def search(self, contenders: list[Contender]) -> list[Entry]:
        """With the winner first. Entries without a `best` come last."""
        entries = [Entry(contender) for contender in self._shortlist(contenders)]
        for entry in entries:
            # Groups need the threshold for a FER near 1e-6, which is a rough one, and a failed confirmation is costly.
            start = int(self.predictions.best(entry.contender).candidate.frames_a_failure > 1)
            if self._try(entry, start):
                self._tighten(entry)
            else:
                self._back_off(entry, start)
        while True:
            entries.sort(key=lambda entry: -entry.best.net_bit_rate if entry.best else 0.0)
            if entries[0].best is None or entries[0].is_final:
                return entries
            self._confirm(entries[0])

    def _spare_ngmi(self, entry: Entry) -> float:
        """By how much the best design's NGMI could fall. The predicted threshold gives way to what was decoded."""
        assert entry.best is not None
        own = entry.best.surplus
        failed = [each.surplus for each in entry.trials if each.result["fer"] > self.target and each.surplus < own]
        needed = (max(failed) + own) / 2 if failed and max(failed) > min(own, 0) - _RESERVE_STEP else min(own, 0.0)
        return own - needed

    def margin_db(self, entry: Entry) -> float:
        """How far the noise may rise, with the signal as it is, until that NGMI is spent. NaN without a prediction."""
        assert entry.best is not None
        keys = entry.best.keys | {"study": "capacity", "coding.predict": True}
        with unwarned():
            study = study_for(with_keys(self.space.scenario, keys).point(()))
        assert isinstance(study, Capacity)
        design = study.choose()
        link = design.link
        noise_psd = link.noise_at(link.led.resting_light) * link.gain**2 / link.receiver.bandwidth_hz  # of all kinds

        def ngmi(rise_db: float) -> float:
            noisier = link.with_noise_psd(link.receiver.noise_psd + noise_psd * (10 ** (rise_db / 10) - 1))
            return ngmi_of(study.predictions(design._replace(link=noisier))) or math.nan

        least, reach_db = ngmi(0.0) - self._spare_ngmi(entry), 0.5
        while (at_reach := ngmi(reach_db)) > least and reach_db < _MOST_MARGIN_DB:
            reach_db *= 2
        return float(brentq(lambda db: ngmi(db) - least, 0, reach_db, xtol=0.005)) if at_reach <= least else math.nan
