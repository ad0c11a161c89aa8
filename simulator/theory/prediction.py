"""What the Gaussian model predicts for a link, how far a finite N may differ, and when the model does not apply."""

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.allowances import model_errors
from simulator.theory.assumptions import failed_assumption
from simulator.theory.bussgang import SndrModel, clip_probability
from simulator.theory.information import subcarrier_rates
from simulator.theory.samples import sample_statistics


def signal_model(link: Link, signal: Signal) -> SndrModel:
    return SndrModel(link, None if signal.is_flat else signal.powers)


def predict(model: SndrModel, signal: Signal) -> dict[str, Array | float | str]:
    """The predictions by the names that results use, with each `*_model_error` and `failed_assumption`."""
    link, power = model.link, float(signal.powers.mean())
    at, samples = model.at(np.array([power])), sample_statistics(link.waveform, signal)
    sndr = at.sndr[0] * signal.powers / power
    (mi, mi_slope), (gmi, gmi_slope) = (subcarrier_rates(signal, sndr, objective) for objective in ("mi", "gmi"))
    errors = model_errors(model, signal, at, samples, np.array([mi_slope, gmi_slope]))
    return {
        "attenuation_analytic": at.attenuation[0],
        "clip_variance_analytic": at.clip_variance[0],
        "clip_probability_analytic": clip_probability(link, power),
        "optical_power_analytic": at.light[0] * link.led.efficiency,
        "power_analytic": power,
        "mi_analytic": mi.mean(),
        "gmi_analytic": max(gmi.mean(), 0.0),  # one code spans all subcarriers, those of negative rate too
        "mi_gaussian": np.log2(1 + sndr).mean(),
        "subcarrier_sndr_analytic": sndr,
        "subcarrier_mi_analytic": mi,
        "subcarrier_clip_variance_analytic": at.distortion[0] + 0 * sndr,
        **{f"{name}_model_error": error for name, error in errors.items()},
        "failed_assumption": model.caveat or failed_assumption(link, signal, at, samples),
    }
