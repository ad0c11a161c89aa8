"""The study `link` with errors.estimator = "semi-analytic": the prediction, and error rates too low to count.

Each block is simulated twice: without noise for the BER and the SER, and as usual for everything else.
"""

import math

from simulator.arrays import Arrays, Values
from simulator.chain.plugins import stages_of
from simulator.chain.semi_analytic.simulation import (
    BER,
    RESOLUTION,
    SER,
    Proposal,
    Rate,
    RateTally,
    SemiAnalyticSimulation,
    estimate,
)
from simulator.errors import InputError
from simulator.model.plugin import RECEIVER_STAGES
from simulator.model.signal import Signal
from simulator.settings.point import Point
from simulator.studies.intervals import TOO_FEW_CLIPPINGS, relative_error
from simulator.studies.link import SimulatedLink
from simulator.studies.study import Sampler, Study

_MOST_STDERR = 0.25  # relative; the rate then rests on 16 OFDM symbols
_LEAST_UNTILTED_ERRORS = 100  # expected; without tilts, a run with fewer may lack the peaks that carry the rate


def _obstacle(study: Study) -> str:
    """Why the noise at the decisions is not Gaussian with a known variance, independent of the signal; or nothing."""
    link, scheme = study.link, study.link.waveform.scheme
    if not study.receiver.is_linear:
        return f"the receiver {link.receiver.method} is not linear, so the noise that it leaves is not Gaussian"
    if not scheme.key:
        return f"it cannot know what the scheme {scheme} does to the noise"
    if not scheme.multicarrier:
        return f"the scheme {scheme} has no subcarriers that are decided one by one"
    if not scheme.linear:
        return f"in the scheme {scheme}, each layer's noise depends on the decisions in those before it"
    if link.receiver.shot_noise:
        return "with receiver.shot_noise, the noise depends on the signal"
    if link.receiver.adc_bits is not None:
        return "with receiver.adc_bits, the noise is not Gaussian once it is rounded"
    if link.receiver.training_symbols:
        return "with receiver.training_symbols, rare poor estimates of the channel carry the errors"
    if link.fading is not None:
        return "under fading, rare weak states of the channel carry the errors"
    for use in study.plugins:
        if stages := sorted(stages_of([use]) & set(RECEIVER_STAGES)):
            return f"plugins.{use.name} acts on the noisy signal, in its method {stages[0]}"
    return ""


def _refusal(reason: str) -> InputError:
    return InputError(f'errors.estimator = "semi-analytic" does not apply: {reason}; use "count"')


def _caveat(proposal: Proposal, ber: Rate, bits: float) -> str:
    if proposal.chances.size <= 1 and ber.rate * bits < _LEAST_UNTILTED_ERRORS:
        cause = "there are too few subcarriers" if proposal.chances.size else "a plug-in ties symbols to each other"
        return f"{cause}, so peaks are not sampled by importance, and rare ones may be missed; raise stop.symbols"
    if ber.is_too_low:
        return (
            "the error rates are far below those of Gaussian noise with the measured variance, so the symbols that "
            "carry them may not have been met; raise stop.symbols"
        )
    if ber.stderr > _MOST_STDERR * ber.rate:
        return "a few OFDM symbols carry the error rates, and rarer ones may add more; raise stop.symbols"
    return ""


class SemiAnalyticLink(SimulatedLink):
    def __init__(self, point: Point) -> None:
        if point.settings.study != "link":
            raise _refusal("a decoder's errors do not follow from those of single symbols")
        super().__init__(point)
        if obstacle := _obstacle(self):
            raise _refusal(obstacle)

    def _estimator(self, state: Arrays) -> SemiAnalyticSimulation:
        link, signal, calibration = self.restore(state)
        return SemiAnalyticSimulation(link, signal, self.point.key, self.plugins, calibration)

    def prepare(self) -> tuple[Values, Arrays]:
        values, state = super().prepare()
        return values, state | self._estimator(state).propose().to_arrays()

    def sampler(self, state: Arrays) -> Sampler:
        usual, estimator, proposal = super().sampler(state), self._estimator(state), Proposal.from_arrays(state)
        return lambda index, symbols: usual(index, symbols) | estimator.block(proposal, index, symbols).to_arrays()

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        values = super().estimates(state, tally)
        if values["interval_caveat"] == TOO_FEW_CLIPPINGS:  # that concerns only the last digits of MI and GMI here
            minor = values["minor_interval_caveat"], "the gap of MI and GMI to the entropy rests on too few clippings"
            values |= {"interval_caveat": "", "minor_interval_caveat": "; ".join(filter(None, minor))}
        proposal, total = Proposal.from_arrays(state), RateTally.from_arrays(tally)
        ser, ber = estimate(proposal, total, SER), estimate(proposal, total, BER)
        values["interval_caveat"] = values["interval_caveat"] or _caveat(proposal, ber, values["bits"])
        return values | ser.named("ser") | ber.named("ber")

    def progress(self, rule: str, state: Arrays, tally: Arrays) -> float:
        """An interval that cannot be trusted ends no point, and a rate below the resolution needs no more symbols."""
        if rule != "relative_error":
            return super().progress(rule, state, tally)
        proposal, total = Proposal.from_arrays(state), RateTally.from_arrays(tally)
        ber = estimate(proposal, total, BER)
        if _caveat(proposal, ber, total.symbols * Signal.from_arrays(state).bits.sum()):
            return math.nan
        return relative_error(ber.rate, ber.low, ber.high) if ber.high > RESOLUTION else 0.0
