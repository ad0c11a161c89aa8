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
from simulator.theory.evolution.finite import CHANCES, finite_sndrs, mean_rates
from simulator.theory.evolution.recursion import Evolution
from simulator.theory.information import OBJECTIVES, subcarrier_rates

_GAP_MARGIN = 1.25  # on the gap between the limit and the estimate for this N
_SCATTER_SHARE = 0.5  # of the standard deviation of that estimate's rates, which is large near a stall
_WHITE_GAIN_SHARE = 0.02  # of the gain over the linear receiver, for the integration and the receiver's safeguards
_COLOURED_GAIN_SHARE = 0.12  # in its place where the subcarriers differ, and neighbouring errors are correlated

_ONLY_FOR_LINEAR = ("ber_", "ser_", "evm_", "error_rate_caveat")  # errors come from the few symbols that stall


def _allowance(limit: float, finite_rates: Array, linear: float, is_white: bool) -> float:
    """What the iterations add to the linear receiver's allowance, in bit."""
    finite = CHANCES @ finite_rates
    scatter = math.sqrt(CHANCES @ (finite_rates - finite) ** 2)
    gain_share = _WHITE_GAIN_SHARE if is_white else _COLOURED_GAIN_SHARE
    return float(_GAP_MARGIN * abs(finite - limit) + _SCATTER_SHARE * scatter + gain_share * abs(finite - linear))


def _failed_assumption(link: Link) -> str:
    if link.receiver.level_error:
        return "state evolution takes the receiver to know the LED, but receiver.level_error is not 0"
    return ""


def predict_ep(link: Link, signal: Signal, linear: Values) -> Values:
    """The `linear` receiver's predictions, with the rates and SNDRs replaced by those after the rounds of `ep`."""
    values = {name: value for name, value in linear.items() if not name.startswith(_ONLY_FOR_LINEAR)}
    # Under the heaviest clipping, the two empty bins that the limit leaves out are worth more than all rounds.
    sndr = np.maximum(Evolution(link, signal).sndr(), linear["subcarrier_sndr_analytic"])
    finite = finite_sndrs(link, signal)
    is_white = link.is_flat and signal.is_flat and not link.receiver.training_symbols
    for rate in OBJECTIVES:
        limit, finite_rates = mean_rates(signal, sndr[None], rate)[0], mean_rates(signal, finite, rate)
        values[f"{rate}_analytic"] = limit
        values[f"{rate}_finite_n"] = CHANCES @ finite_rates
        values[f"{rate}_model_error"] += _allowance(limit, finite_rates, linear[f"{rate}_analytic"], is_white)
    return values | {
        "subcarrier_sndr_analytic": sndr,
        "subcarrier_mi_analytic": subcarrier_rates(signal, sndr)[0],
        "failed_assumption": linear["failed_assumption"] or _failed_assumption(link),
    }
