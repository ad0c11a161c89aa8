"""MI, GMI and EVM of a signal whose subcarriers are Gaussian channels, with their allowances."""

import math

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.allowances import SndrDoubt, burst_loss, evm_allowance, rate_allowance
from simulator.theory.information import subcarrier_rates
from simulator.theory.rate_curves import remembered_rates


def circular_sndr(link: Link, sndr: Array) -> Array:
    """The SNDR in circular noise that gives the same rates: a real symbol meets only half of that noise."""
    return sndr * (link.waveform.scheme.dimensions / 2)


def predict_rates(
    link: Link, signal: Signal, sndr: Array, doubt: SndrDoubt, most_burst_loss: float = math.inf
) -> Values:
    """`sndr` is E|X|² over the power of noise and distortion on each data subcarrier, and 0 on an idle one.

    EVM = √(Σ E|z − x|² / Σ E|X|²), for equalised symbols z of unit gain. `most_burst_loss` is in bit.
    """
    subcarriers = sndr.size
    circular = circular_sndr(link, sndr)
    mi, mi_slope = subcarrier_rates(signal, circular, "mi")  # to the last digit what the optimisers report
    gmi, gmi_slope = remembered_rates(signal, circular, "gmi")
    bursts = min(burst_loss(signal, circular, mi, doubt.kurtosis), most_burst_loss)

    powers = signal.powers
    error_powers = powers / np.where(sndr > 0, sndr, np.inf)
    evm = math.sqrt(error_powers.sum() / powers.sum())
    values = {
        "mi_analytic": mi.sum() / subcarriers,
        "mi_model_error": rate_allowance(link, sndr, mi_slope, doubt, bursts),
        # One code spans all subcarriers, those of negative rate too. Only rounding could put the GMI above the MI.
        "gmi_analytic": max(min(gmi.sum(), mi.sum()) / subcarriers, 0.0),
        "gmi_model_error": rate_allowance(link, sndr, gmi_slope, doubt, bursts),
        "mi_gaussian": link.waveform.scheme.dimensions / 2 * np.log2(1 + sndr).sum() / subcarriers,
        "subcarrier_sndr_analytic": sndr,
        "subcarrier_mi_analytic": mi,
    }
    if (allowance := evm_allowance(link, sndr, error_powers, doubt, evm)) is not None:
        values |= {"evm_analytic": evm, "evm_model_error": allowance}
    return values
