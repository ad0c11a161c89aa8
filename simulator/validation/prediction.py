"""What the Gaussian model predicts for a link, how far a finite N may differ, and when the model does not apply."""

from simulator.arrays import Values
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.operating_point import operating_point
from simulator.theory.sndr import SndrModel
from simulator.validation.assumptions import failed_assumption
from simulator.validation.error_rates import noise_doubt, predict_error_rates
from simulator.validation.led import waveform_allowances
from simulator.validation.rates import predict_rates, sndr_doubt


def signal_model(link: Link, signal: Signal) -> SndrModel:
    """The model of a link whose distortion has the spectrum that this signal gives it."""
    return SndrModel(link, None if signal.is_flat else signal.powers)


def predict(model: SndrModel, signal: Signal) -> Values:
    """The predictions by the names that results use, with their allowances and `failed_assumption`."""
    link = model.link
    point = operating_point(model, signal)
    doubt = sndr_doubt(point)
    trained = link.receiver.training_symbols > 0
    return {
        "attenuation_analytic": point.attenuation,
        "clip_variance_analytic": point.clip_variance,
        "clip_probability_analytic": point.clip_probability,
        "optical_power_analytic": point.light * link.led.efficiency,
        "power_analytic": point.power,
        "subcarrier_clip_variance_analytic": point.distortion,
        **{f"{name}_model_error": allowance for name, allowance in waveform_allowances(point).items()},
        **predict_rates(link, signal, point.sndr, doubt),
        **predict_error_rates(signal, point.sndr, noise_doubt(point, doubt), trained),
        "failed_assumption": model.caveat or failed_assumption(point),
    }
