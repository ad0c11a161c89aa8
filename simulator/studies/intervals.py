"""What the intervals of a simulated link rest on, and when they cannot be trusted.

Two notions serve every study, and the bench.

    unit     A part of the run that shares nothing with any other: a lane of a block in `link`, and whole groups of the
             interleaver in `coded`. The scatter between the units gives the standard errors; see `tally.Moments`.
    cluster  The trials that one event can make fail together. It follows from the link and not from the errors that
             were counted, so it holds also where a run has met no such event; see `estimators.error_rate`.

A receiver that overrides `detect` gets the OFDM symbol as its cluster of symbols, and the interleaver's group as its
cluster of frames. Under fading, the cluster is a state of the channel.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from simulator.arrays import Values
from simulator.chain import counters
from simulator.chain.estimators import bit_cluster, enough_units_failed, error_vector_magnitude
from simulator.chain.simulation import LinkTally
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.studies.study import Study
from simulator.tally import Moments

LEAST_FAILED_UNITS = 10  # that a count of errors must rest on to end a point; they fix a rate within a factor of 2


def errors_for_stopping(moments: Moments, counter: int) -> float:
    """The count that a stop rule compares with its target. While few units hold the errors, each counts as one."""
    failed_units = moments.contributing_units(counter)
    return float(moments.sums[counter]) if failed_units >= LEAST_FAILED_UNITS else failed_units


def relative_error(rate: float, low: float, high: float) -> float:
    """What `stop.relative_error` watches: how far the further 95 % limit lies from a rate, as a share of it."""
    return max(high - rate, rate - low) / rate if rate > 0 else math.inf


def _rms(link: Link, moments: Moments) -> float:
    """Of the waveform, in mA."""
    return math.sqrt(moments.means[counters.X_SQUARED] / link.waveform.body_samples)


def _noise(signal: Signal, moments: Moments) -> float:
    """The measured variance of an equalised symbol, in mA²."""
    evm, _ = error_vector_magnitude(moments)
    energy = moments.means[counters.SYMBOL_ENERGY] / signal.choice.size
    return float(max(evm**2 * energy, 1e-14) * (signal.scales**2).mean())


def _overshoot_ma(link: Link, moments: Moments) -> float:
    """What the LED takes off the largest peak that a Gaussian waveform of the run's length is expected to hold.

    That is the distance of its curve from the straight line through the bias and one standard deviation.
    """
    led, sigma = link.led, _rms(link, moments)
    peak = -special.ndtri(1 / (2 * moments.sums[counters.SYMBOLS] * link.waveform.subcarriers))
    light = np.clip(led.bias_ma + sigma * np.array([[1, -1], [peak, -peak]]), led.i_min_ma, led.i_max_ma)
    if led.curve is not None:
        light = np.interp(light, led.knots_ma, led.curve)
    usual, at_peak = light - led.resting_light  # each [upwards, downwards]
    if not usual.any():
        return 0.0
    return float(sigma * abs(peak * usual - at_peak).max() / abs(usual).max())


def scatter_suffices(study: Study, moments: Moments, counter: int) -> bool:
    """Whether enough units have failed to show how large failures are, so that no unseen cluster need be feared.

    That takes the linear receiver and a fixed channel. A stall or a deep fade is another event than the usual errors.
    """
    are_of_one_kind = study.receiver.is_linear and study.link.fading is None
    return are_of_one_kind and enough_units_failed(moments, counter)


def symbol_cluster(study: Study, link: Link, signal: Signal, moments: Moments) -> float:
    """The data symbols that one event can make fail together.

    A receiver that is not linear can stall on a whole OFDM symbol, and a plug-in may do anything to one. The linear
    receiver knows two events, and each raises the noise of some symbols by a factor. A clipped peak does so for its
    OFDM symbol, and a poor channel estimate for one subcarrier until the next training. Gaussian tails then turn an
    error rate p into about p^(1/factor).
    """
    symbols, points = float(moments.sums[counters.SYMBOLS]), float(signal.active.sum())
    usual = max(moments.sums[counters.SYMBOL_ERRORS], 1.0) / (symbols * points)

    def added_errors(exposed: float, factor: float) -> float:
        return float(exposed * (usual ** (1 / factor) - usual))

    if link.fading is not None:  # a deep fade loses all symbols of its state
        return points * link.fading.coherence
    clusters = [1.0]
    can_lose_symbols = study.plugins or not study.receiver.is_linear
    if can_lose_symbols and not scatter_suffices(study, moments, counters.SYMBOL_ERRORS):
        clusters.append(points)
    if link.waveform.scheme.multicarrier:
        burst = _overshoot_ma(link, moments) ** 2 / link.waveform.subcarriers
        clusters.append(added_errors(points, 1 + burst / _noise(signal, moments)))
    if pilots := link.receiver.training_symbols:
        worst = math.log(moments.units * points)  # the largest of so many squared errors, over their mean
        clusters.append(added_errors(symbols / moments.units, 1 + worst / pilots))
    return max(clusters)


class Clusters(NamedTuple):
    """Of a coded link."""

    raw_bits: float
    frames: float
    repetitions: float = 1.0  # of the same data, as on the bench; they share their peaks


def coded_clusters(study: Study, link: Link, signal: Signal, moments: Moments, sent_bits: int) -> Clusters:
    """For frames of that many bits.

    The frames of an interleaver's group share their OFDM symbols. They fail together if the receiver or a plug-in can
    lose such a symbol, or if a clipped peak gives each of them more errors than their usual scatter.
    """
    raw_bits = bit_cluster(signal, symbol_cluster(study, link, signal, moments))
    frames_a_symbol = float(signal.bits.sum()) / sent_bits
    group = max(study.settings.coding.interleaver_symbols * frames_a_symbol, 1.0)
    if link.fading is not None:
        return Clusters(raw_bits, max(group, link.fading.coherence * frames_a_symbol))
    usual_errors = moments.means[counters.BIT_ERRORS] / frames_a_symbol  # of a frame
    peaks_matter = raw_bits / group > math.sqrt(max(usual_errors, 1.0))
    fail_together = study.plugins or not study.receiver.is_linear or peaks_matter
    return Clusters(raw_bits, group if fail_together else 1.0)


# When the confidence intervals cannot be trusted
#
# A standard error is measured from the run itself. If rare events carry much of a mean, a run that happens to miss the
# large ones reports both too low a mean and too small an error.

_LEAST_UNITS = 16
TOO_FEW_CLIPPINGS = "too few clippings were seen, and the rare large ones carry much of the loss; raise stop.symbols"
_LEAST_CLIPPINGS = 500  # their sizes scatter so widely that fewer give a skewed mean of the distortion
_LEAST_ERRORS = 100
_LEAST_STATES = 64
_HARMLESS_LOSS = 1e-4  # bit
_RARE_FROM = 2.0  # standard deviations between the bias and a clipping level
_MOST_SKEWNESS = 0.5  # of the estimate; at this, a 95 % interval covers about 92 %
_LEAST_SHIFT = 0.25  # of a standard error: bursts that cost less in all cannot move the estimate out of its interval
_LEAST_LOST_SYMBOLS = 3  # whole OFDM symbols' worth of errors: as many stalls as a run may expect and still see none
_LEAST_STALLS = 25  # (errors over their standard error)², which is the number of events if they are alike
_NOISE_SCATTER = 4.0  # times that of complex Gaussian noise; real noise has twice as much, and the estimate scatters
_HARMLESS_SCATTER = 0.05  # a relative variance of the noise's power that costs the MI about 0.03 bit at most
_STAGES_AFTER_LED = ("optical_power", "photocurrent", "received", "equalised")

# An overshoot, in units of its mean, is exponentially distributed.
_OVERSHOOTS, _CHANCES = np.polynomial.laguerre.laggauss(16)


def _bursts(link: Link, signal: Signal, moments: Moments, headroom_ma: float) -> tuple[float, float, float]:
    """The first three cumulants of the equivocation, in nat, that rare clipping at one level adds to the whole run.

    A peak that overshoots by δ raises the noise of its OFDM symbol by the factor 1 + δ²/(N·noise). Gaussian tails turn
    an equivocation e into about e^(1/factor), and the metric, which expects the usual noise, multiplies it by the
    factor.
    """
    waveform = link.waveform
    sigma = _rms(link, moments)
    if not _RARE_FROM * sigma < headroom_ma < math.inf or not sigma:
        return 0.0, 0.0, 0.0
    symbols = moments.sums[counters.SYMBOLS]
    subcarriers = signal.choice.size
    gaussian = symbols * waveform.subcarriers * special.ndtr(-headroom_ma / sigma)
    unseen = 3 if waveform.scheme.multicarrier else 0  # the most that a run may expect and still see none
    events = min(gaussian, moments.sums[counters.CLIPPED] + unseen)

    noise = _noise(signal, moments)
    factor = 1 + (_OVERSHOOTS * sigma**2 / headroom_ma) ** 2 / (waveform.subcarriers * noise)
    usual = min(max(moments.sums[counters.EQUIVOCATION] * math.log(2), 1.0) / (symbols * subcarriers), 0.5)
    cost = subcarriers * (factor * usual ** (1 / factor) - usual)
    first, second, third = (events * float(_CHANCES @ cost**order) for order in (1, 2, 3))
    return first, second, third


def _bursts_skew_the_rates(link: Link, signal: Signal, moments: Moments) -> bool:
    led = link.led
    sides = [_bursts(link, signal, moments, room) for room in (led.bias_ma - led.i_min_ma, led.i_max_ma - led.bias_ma)]
    shift, variance, third = np.sum(sides, axis=0)
    stderr = max(moments.mean(counters.EQUIVOCATION)[1] * moments.sums[counters.SYMBOLS] * math.log(2), 1.0)
    skewness = third / max(stderr**2, variance) ** 1.5
    return bool(skewness > _MOST_SKEWNESS and shift > _LEAST_SHIFT * stderr)


def _stalls_are_rare(study: Study, link: Link, signal: Signal, moments: Moments) -> bool:
    """Whether the receiver undoes a distortion that exceeds the noise it leaves, and has seldom failed to do so."""
    if study.receiver.is_linear:
        return False
    burst = _overshoot_ma(link, moments) ** 2 / link.waveform.subcarriers
    distortion = moments.means[counters.E_SQUARED] / link.waveform.body_samples
    errors, stderr = np.multiply(moments.mean(counters.SYMBOL_ERRORS), moments.sums[counters.SYMBOLS])
    are_few = errors < _LEAST_LOST_SYMBOLS * signal.active.sum() or errors**2 < _LEAST_STALLS * stderr**2
    return bool(are_few and distortion + burst > _noise(signal, moments))


def _noise_varies(study: Study, link: Link, tally: LinkTally) -> bool:
    """Whether a plug-in makes the noise's power scatter between OFDM symbols, while the demapper takes it as constant.

    What the clipping of each symbol explains is taken off first, by regression.
    """
    if not study.receiver.is_linear or not tally.residuals.sum() > 0:
        return False
    if not any(hasattr(use.make(), stage) for use in study.plugins for stage in _STAGES_AFTER_LED):
        return False
    moments = tally.counters
    noise, distortion = counters.ERROR_ENERGY, counters.E_SQUARED
    slope = moments.slope(noise, distortion)
    symbols = moments.sums[counters.SYMBOLS]
    scatter = symbols * (moments.stderr({noise: 1, distortion: -slope}) / moments.means[noise]) ** 2

    gaussian = float(((tally.residuals / tally.residuals.sum()) ** 2).sum())  # 1/subcarriers, if they are alike
    if pilots := link.receiver.training_symbols:  # the symbols of a unit share the error of their channel estimate
        gaussian *= 1 + symbols / moments.units / pilots**2
    return bool(scatter > _NOISE_SCATTER * gaussian + _HARMLESS_SCATTER)


def _fading_caveat(signal: Signal, tally: LinkTally) -> str:
    """The scatter between the states hides all other."""
    if tally.fading["states"].count < _LEAST_STATES or tally.counters.units < _LEAST_UNITS:
        return "too few states of the channel were seen to estimate the errors of their means; raise stop.symbols"
    loss = tally.counters.means[counters.EQUIVOCATION] / signal.choice.size
    if tally.counters.contributing_units(counters.EQUIVOCATION) < LEAST_FAILED_UNITS and loss > _HARMLESS_LOSS:
        return "a few deep fades carry the loss of rate, and too few were seen; raise stop.symbols"
    return ""


def rate_caveat(study: Study, link: Link, signal: Signal, tally: LinkTally) -> str:
    """Why the intervals of the rates and error rates may hold the truth less often than they say, or nothing."""
    moments = tally.counters
    if tally.fading:
        return _fading_caveat(signal, tally)
    if moments.units < _LEAST_UNITS:
        return "too few symbols were simulated to estimate their errors; raise stop.symbols"
    if _noise_varies(study, link, tally):
        return (
            "with the plug-ins the noise varies from symbol to symbol, but the receiver takes one variance for all, so "
            "the rates are too low; for a gain that the receiver knows, use Plugin.gain or the table fading"
        )
    if _stalls_are_rare(study, link, signal, moments):
        return (
            "the receiver stalls on rare OFDM symbols, which carry much of the loss, and too few were seen; the limits "
            "of the error rates allow for that, but the standard errors do not; raise stop.symbols"
        )
    if _bursts_skew_the_rates(link, signal, moments):
        return TOO_FEW_CLIPPINGS
    return ""


def _minor_caveat(link: Link, moments: Moments) -> str:
    reasons = []
    clips = math.isfinite(link.led.i_min_ma) or math.isfinite(link.led.i_max_ma)
    if clips and moments.sums[counters.CLIPPED] < _LEAST_CLIPPINGS:
        reasons.append("the attenuation and the clipping's variance and probability rest on too few clippings")
    if moments.sums[counters.SYMBOL_ERRORS] < _LEAST_ERRORS:
        reasons.append("the small gap of MI and GMI to the entropy rests on too few errors")
    if link.receiver.training_symbols:
        reasons.append("the EVM has a heavy tail, from dividing by channel estimates that noise has brought near 0")
    return "; ".join(reasons)


def interval_caveats(study: Study, link: Link, signal: Signal, tally: LinkTally) -> Values:
    """The user is warned of the first, and the second is only stored."""
    return {
        "interval_caveat": rate_caveat(study, link, signal, tally),
        "minor_interval_caveat": _minor_caveat(link, tally.counters),
    }
