"""What state evolution predicts for the receiver `ep`, and how far a simulation of finite N may lie from it.

NAME_analytic is the limit of infinitely many subcarriers, and NAME_finite_n the estimate for the link's own N. The
estimate is what `validate` compares. Its allowance starts from the linear receiver's, which covers a waveform that is
not quite Gaussian. The limit's allowance is wider by its gap to the estimate.
"""

import math

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.information import OBJECTIVES, subcarrier_rates
from simulator.theory.sndr import leakage
from simulator.theory.state_evolution.finite import finite_outcomes, mean_rates
from simulator.theory.state_evolution.recursion import Evolution
from simulator.validation import coefficients as fitted

_ONLY_FOR_LINEAR = ("ber_", "ser_", "evm_", "error_rate_caveat")  # errors come from the few symbols that stall
_IN_A_NOTCH = 4.0  # times a subcarrier's SNR without clipping: an SNDR above that comes mostly from other bins


def _allowance(link: Link, signal: Signal, scatter: float, gain: float) -> float:
    """What the iterations add to the linear receiver's allowance. All is in bit.

    `scatter` is the estimate's standard deviation between OFDM symbols, and `gain` its G over the linear receiver.
    Beside the stalls that the estimate foresees, a few symbols stall by a chance pattern of clipped samples, and lose
    all of G. That is likelier the more there is to undo, and the shorter the symbol; the powers of G are empirical.
    """
    allowance = fitted.Ep.scatter * scatter
    allowance += fitted.Ep.stalls * gain**3 + fitted.Ep.stalls_by_subcarriers * gain**2 / signal.effective_subcarriers
    if not (link.is_flat and signal.is_flat and not link.receiver.training_symbols):
        allowance += (fitted.Ep.coloured + fitted.Ep.empty_band * _empty_share(link, signal)) * gain
    return allowance


def _empty_share(link: Link, signal: Signal) -> float:
    """Of the bins that the scheme could fill at this sample rate. Uneven powers count as partly empty."""
    waveform = link.waveform
    return 1 - signal.effective_subcarriers / (waveform.scheme.bins(waveform.subcarriers).size * waveform.oversampling)


def _gain_in_notches(link: Link, signal: Signal, sndr: Array) -> float:
    """In bit: the MI that state evolution finds on subcarriers which the channel has all but removed.

    Clipping mixes their symbols into other bins. A random transform would let the receiver get them back from there.
    But a notch takes neighbouring bins of the FFT, which leaves neighbouring samples with nearly the same error.
    """
    halves = 2 if link.waveform.scheme.antisymmetric else 1
    unclipped_snr = signal.powers * abs(link.response) ** 2 / (halves * link.noise_at(link.led.resting_light) + 1e-300)
    trusted = np.minimum(sndr, _IN_A_NOTCH * unclipped_snr)
    if (trusted == sndr).all():
        return 0.0
    return float((subcarrier_rates(signal, sndr)[0] - subcarrier_rates(signal, trusted)[0]).mean())


def _failed_assumption(link: Link, signal: Signal, sndr: Array, gain: float) -> str:
    """`gain` is the predicted MI less the linear receiver's."""
    if link.receiver.level_error:
        return "state evolution takes the receiver to know the LED, but receiver.level_error is not 0"
    if (leakage(link)[link.waveform.bins] * sndr).mean() > fitted.Limits.ep_interference:
        return "the channel outlasts the cyclic prefix, and state evolution takes the interference for Gaussian noise"
    if _empty_share(link, signal) > fitted.Limits.ep_empty_share and gain > fitted.Limits.ep_gain_with_empty_band:
        return "the signal leaves much of the sampled band empty, which makes state evolution too hopeful"
    if _gain_in_notches(link, signal, sndr) > fitted.Limits.ep_gain_in_notches:
        return "the channel all but removes a part of the band, and state evolution is too hopeful about recovering it"
    return ""


def predict_ep(link: Link, signal: Signal, linear: Values) -> Values:
    """The `linear` receiver's predictions, with the rates and SNDRs replaced by those after the rounds of `ep`."""
    values = {name: value for name, value in linear.items() if not name.startswith(_ONLY_FOR_LINEAR)}
    # Under the heaviest clipping, the two empty bins that the limit leaves out are worth more than all rounds.
    sndr = np.maximum(Evolution(link, signal).sndr(), linear["subcarrier_sndr_analytic"])
    chances, finite = finite_outcomes(link, signal)
    for rate in OBJECTIVES:
        limit = mean_rates(signal, sndr[None], rate)[0]
        finite_rates = mean_rates(signal, finite, rate)
        mean = chances @ finite_rates
        scatter = math.sqrt(chances @ (finite_rates - mean) ** 2)
        gain = max(mean - linear[f"{rate}_analytic"], 0.0)  # where the rounds do harm, the receiver leaves them out
        estimate = linear[f"{rate}_analytic"] + gain
        allowance = linear[f"{rate}_model_error"] + _allowance(link, signal, scatter, gain)
        values[f"{rate}_analytic"] = limit
        values[f"{rate}_model_error"] = allowance + abs(estimate - limit)
        values[f"{rate}_finite_n"] = estimate
        values[f"{rate}_finite_n_model_error"] = allowance
    gain = values["mi_analytic"] - linear["mi_analytic"]
    return values | {
        "subcarrier_sndr_analytic": sndr,
        "subcarrier_mi_analytic": subcarrier_rates(signal, sndr)[0],
        "failed_assumption": linear["failed_assumption"] or _failed_assumption(link, signal, sndr, gain),
    }
