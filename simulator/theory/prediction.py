"""What the Gaussian model predicts for a link, how far a finite N may differ, and when the model does not apply."""

import math

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.allowances import evm_allowance, rate_allowances, sndr_doubt
from simulator.theory.assumptions import failed_assumption
from simulator.theory.bussgang import SndrModel
from simulator.theory.error_rates.band import noise_doubt
from simulator.theory.error_rates.subcarriers import predict_error_rates
from simulator.theory.information import subcarrier_rates
from simulator.theory.operating import operating_point
from simulator.theory.waveform_allowances import waveform_allowances


def signal_model(link: Link, signal: Signal) -> SndrModel:
    """The model of a link whose distortion has the spectrum that this signal gives it."""
    return SndrModel(link, None if signal.is_flat else signal.powers)


def error_vector_magnitude(powers: Array, sndr: Array) -> float:
    """EVM = √(Σ E|z − x|² / Σ E|X|²) over the subcarriers that carry data, for equalised symbols z of unit gain."""
    carrying = sndr > 0
    return math.sqrt((powers[carrying] / sndr[carrying]).sum() / powers.sum())


def predict(model: SndrModel, signal: Signal) -> Values:
    """The predictions by the names that results use, with their allowances and `failed_assumption`."""
    point = operating_point(model, signal)
    sndr = point.sndr
    mi, mi_slope = subcarrier_rates(signal, sndr, "mi")
    gmi, gmi_slope = subcarrier_rates(signal, sndr, "gmi")
    evm = error_vector_magnitude(point.powers, sndr)

    doubt = sndr_doubt(point)
    allowances = waveform_allowances(point) | rate_allowances(point, doubt, {"mi": mi_slope, "gmi": gmi_slope})
    allowances["evm"] = evm_allowance(point, doubt, evm)
    return {
        "attenuation_analytic": point.attenuation,
        "clip_variance_analytic": point.clip_variance,
        "clip_probability_analytic": point.clip_probability,
        "optical_power_analytic": point.light * point.link.led.efficiency,
        "power_analytic": point.power,
        "mi_analytic": mi.sum() / sndr.size,
        "gmi_analytic": max(gmi.sum() / sndr.size, 0.0),  # one code spans all subcarriers, those of negative rate too
        "mi_gaussian": np.log2(1 + sndr).sum() / sndr.size,
        "evm_analytic": evm,
        "subcarrier_sndr_analytic": sndr,
        "subcarrier_mi_analytic": mi,
        "subcarrier_clip_variance_analytic": point.distortion,
        **predict_error_rates(signal, sndr, noise_doubt(point, doubt), point.link.receiver.training_symbols > 0),
        **{f"{name}_model_error": allowance for name, allowance in allowances.items()},
        "failed_assumption": model.caveat or failed_assumption(point),
    }
