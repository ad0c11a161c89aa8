"""Where a simulation has seen too little for its confidence intervals to be trusted.

A standard error is measured from the run itself. If rare events carry much of a mean, a run that happens to miss the
large ones reports both too low a mean and too small an error.
"""

import math

import numpy as np
from scipy import special

from simulator.arrays import Values
from simulator.chain import counters as c
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.tally import Moments

_LEAST_UNITS = 16
_LEAST_CLIPPINGS = 500  # their sizes scatter so widely that fewer give a skewed mean of the distortion
_LEAST_ERRORS = 100
_RARE_FROM = 2.0  # standard deviations between the bias and a clipping level
_MOST_SKEWNESS = 0.5  # of the estimate; at this, a 95 % interval covers about 92 %
_LEAST_SHIFT = 0.25  # of a standard error: bursts that cost less in all cannot move the estimate out of its interval

# An overshoot, in units of its mean, is exponentially distributed.
_OVERSHOOTS, _CHANCES = np.polynomial.laguerre.laggauss(16)


def _bursts(link: Link, signal: Signal, counters: Moments, headroom_ma: float) -> tuple[float, float, float]:
    """The first three cumulants of the equivocation, in nat, that rare clipping at one level adds to the whole run.

    A peak that overshoots by δ raises the noise of its OFDM symbol by the factor 1 + δ²/(N·noise). Gaussian tails turn
    an equivocation e into about e^(1/factor), and the metric, which expects the usual noise, multiplies it by the
    factor.
    """
    waveform = link.waveform
    means = counters.means
    sigma = math.sqrt(means[c.X_SQUARED] / waveform.body_samples)
    if not _RARE_FROM * sigma < headroom_ma < math.inf or not sigma:
        return 0.0, 0.0, 0.0
    symbols = counters.sums[c.SYMBOLS]
    subcarriers = signal.choice.size
    gaussian = symbols * waveform.subcarriers * special.ndtr(-headroom_ma / sigma)
    unseen = 3 if waveform.scheme.multicarrier else 0  # the most that a run may expect and still see none
    events = min(gaussian, counters.sums[c.CLIPPED] + unseen)

    noise = max(means[c.ERROR_ENERGY] / subcarriers, 1e-14) * float((signal.scales**2).mean())
    factor = 1 + (_OVERSHOOTS * sigma**2 / headroom_ma) ** 2 / (waveform.subcarriers * noise)
    usual = min(max(counters.sums[c.EQUIVOCATION] * math.log(2), 1.0) / (symbols * subcarriers), 0.5)
    cost = subcarriers * (factor * usual ** (1 / factor) - usual)
    first, second, third = (events * float(_CHANCES @ cost**order) for order in (1, 2, 3))
    return first, second, third


def _bursts_skew_the_rates(link: Link, signal: Signal, counters: Moments) -> bool:
    led = link.led
    sides = [_bursts(link, signal, counters, room) for room in (led.bias_ma - led.i_min_ma, led.i_max_ma - led.bias_ma)]
    shift, variance, third = np.sum(sides, axis=0)
    stderr = max(counters.mean(c.EQUIVOCATION)[1] * counters.sums[c.SYMBOLS] * math.log(2), 1.0)
    skewness = third / max(stderr**2, variance) ** 1.5
    return bool(skewness > _MOST_SKEWNESS and shift > _LEAST_SHIFT * stderr)


def _of_rates(link: Link, signal: Signal, counters: Moments) -> str:
    if counters.units < _LEAST_UNITS:
        return "too few symbols were simulated to estimate their errors; raise stop.symbols"
    if _bursts_skew_the_rates(link, signal, counters):
        return "too few clippings were seen, and the rare large ones carry much of the loss; raise stop.symbols"
    return ""


def _of_the_rest(link: Link, counters: Moments) -> str:
    reasons = []
    clips = math.isfinite(link.led.i_min_ma) or math.isfinite(link.led.i_max_ma)
    if clips and counters.sums[c.CLIPPED] < _LEAST_CLIPPINGS:
        reasons.append("the attenuation and the clipping's variance and probability rest on too few clippings")
    if counters.sums[c.SYMBOL_ERRORS] < _LEAST_ERRORS:
        reasons.append("the small gap of MI and GMI to the entropy rests on too few errors")
    if link.receiver.training_symbols:
        reasons.append("the EVM has a heavy tail, from dividing by channel estimates that noise has brought near 0")
    return "; ".join(reasons)


def interval_caveats(link: Link, signal: Signal, counters: Moments) -> Values:
    """Why a link's 95 % intervals may hold the truth less often than that, or empty strings.

    The first reason concerns the rates and error rates, and the user is warned of it. The second is only stored.
    """
    return {"interval_caveat": _of_rates(link, signal, counters), "minor_interval_caveat": _of_the_rest(link, counters)}
