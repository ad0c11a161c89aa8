"""An OFDM link's predictions from `theory`, each with its allowance, and the assumption that fails, if one does."""

from simulator.arrays import Values
from simulator.model.protocols import SndrPredictor
from simulator.model.signal import Signal
from simulator.theory.operating_point import operating_point
from simulator.validation.assumptions import failed_assumption
from simulator.validation.error_rates import noise_uncertainty, predict_error_rates
from simulator.validation.led import led_allowances
from simulator.validation.rates import predict_rates, sndr_uncertainty


def predict(model: SndrPredictor, signal: Signal) -> Values:
    """The predictions by the names that results use, with their allowances and `failed_assumption`."""
    link = model.link
    point = operating_point(model, signal)
    uncertainty = sndr_uncertainty(point)
    trained = link.receiver.training_symbols > 0
    return {
        "attenuation_analytic": point.attenuation,
        "clip_variance_analytic": point.clip_variance,
        "clip_probability_analytic": point.clip_probability,
        "optical_power_analytic": point.light * link.led.efficiency,
        "power_analytic": point.power,
        "subcarrier_clip_variance_analytic": point.distortion,
        **{f"{name}_model_error": allowance for name, allowance in led_allowances(point).items()},
        **predict_rates(link, signal, point.sndr, uncertainty),
        **predict_error_rates(signal, point.sndr, noise_uncertainty(point, uncertainty), trained),
        "failed_assumption": model.caveat or failed_assumption(point),
    }
