"""What state evolution predicts for the receiver `ep`, and how far a simulation of finite N may lie from it.

The prediction is the limit of infinitely many subcarriers. Its allowance starts from the linear receiver's, which
covers a waveform that is not quite Gaussian, and adds three terms. As in `theory/allowances.py`, their coefficients are
round numbers, fitted so that the random links of tests/receivers/survey.py lie inside; they are not proved bounds.
"""

import math

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.information import OBJECTIVES, subcarrier_rates
from simulator.theory.state_evolution.finite import finite_outcomes, mean_rates
from simulator.theory.state_evolution.recursion import Evolution
from simulator.validation.assumptions import leakage

_GAP_MARGIN = 1.25  # on the gap between the limit and the estimate for this N
_SCATTER_SHARE = 0.5  # of the standard deviation of that estimate's rates, which is large near a stall
_WHITE_GAIN_SHARE = 0.02  # of the gain over the linear receiver, for the integration and the receiver's safeguards
_COLOURED_GAIN_SHARE = 0.12  # in its place where the subcarriers differ, and neighbouring errors are correlated
_EMPTY_GAIN_SHARE = 0.6  # more, times the share of the bins that are empty

# Where the prediction stops being claimed, as found on the same links.
_MOST_EMPTY_SHARE = 0.1  # of the bins, beyond which the gain must stay below:
_MOST_GAIN_WITH_EMPTY_BAND = 0.1  # bit
_MOST_INTERFERENCE = 0.05  # of the noise that is left after the rounds

_ONLY_FOR_LINEAR = ("ber_", "ser_", "evm_", "error_rate_caveat")  # errors come from the few symbols that stall


def _allowance(limit: float, chances: Array, finite_rates: Array, linear: float, gain_share: float) -> float:
    """What the iterations add to the linear receiver's allowance, in bit."""
    finite = chances @ finite_rates
    scatter = math.sqrt(chances @ (finite_rates - finite) ** 2)
    return float(_GAP_MARGIN * abs(finite - limit) + _SCATTER_SHARE * scatter + gain_share * abs(finite - linear))


def _empty_share(link: Link, signal: Signal) -> float:
    """Of the bins that the scheme could fill at this sample rate. Uneven powers count as partly empty."""
    waveform = link.waveform
    return 1 - signal.effective_subcarriers / (waveform.scheme.bins(waveform.subcarriers).size * waveform.oversampling)


def _gain_share(link: Link, signal: Signal) -> float:
    if link.is_flat and signal.is_flat and not link.receiver.training_symbols:
        return _WHITE_GAIN_SHARE
    return _COLOURED_GAIN_SHARE + _EMPTY_GAIN_SHARE * _empty_share(link, signal)


def _failed_assumption(link: Link, signal: Signal, sndr: Array, gain: float) -> str:
    """`gain` is the predicted MI less the linear receiver's."""
    if link.receiver.level_error:
        return "state evolution takes the receiver to know the LED, but receiver.level_error is not 0"
    if (leakage(link)[link.waveform.bins] * sndr).mean() > _MOST_INTERFERENCE:
        return "the channel outlasts the cyclic prefix, and state evolution takes the interference for Gaussian noise"
    if _empty_share(link, signal) > _MOST_EMPTY_SHARE and gain > _MOST_GAIN_WITH_EMPTY_BAND:
        return "the signal leaves much of the sampled band empty, which makes state evolution too hopeful"
    return ""


def predict_ep(link: Link, signal: Signal, linear: Values) -> Values:
    """The `linear` receiver's predictions, with the rates and SNDRs replaced by those after the rounds of `ep`."""
    values = {name: value for name, value in linear.items() if not name.startswith(_ONLY_FOR_LINEAR)}
    # Under the heaviest clipping, the two empty bins that the limit leaves out are worth more than all rounds.
    sndr = np.maximum(Evolution(link, signal).sndr(), linear["subcarrier_sndr_analytic"])
    chances, finite = finite_outcomes(link, signal)
    gain_share = _gain_share(link, signal)
    for rate in OBJECTIVES:
        limit = mean_rates(signal, sndr[None], rate)[0]
        finite_rates = mean_rates(signal, finite, rate)
        values[f"{rate}_analytic"] = limit
        values[f"{rate}_finite_n"] = chances @ finite_rates
        values[f"{rate}_model_error"] += _allowance(
            limit, chances, finite_rates, linear[f"{rate}_analytic"], gain_share
        )
    gain = values["mi_analytic"] - linear["mi_analytic"]
    return values | {
        "subcarrier_sndr_analytic": sndr,
        "subcarrier_mi_analytic": subcarrier_rates(signal, sndr)[0],
        "failed_assumption": linear["failed_assumption"] or _failed_assumption(link, signal, sndr, gain),
    }
