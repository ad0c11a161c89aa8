"""What the Gaussian model predicts for a link, how far a finite N may differ, and when the model does not apply."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.bussgang import Bussgang, SndrModel, clip_probability
from simulator.theory.information import OBJECTIVES, bands, rates

_BAND_DB = 0.02  # subcarriers this close in SNDR share one quadrature
_RATE_FLOOR = 1e-3  # bit: the receiver's own calibration, and the quadrature


def signal_model(link: Link, signal: Signal) -> SndrModel:
    return SndrModel(link, None if signal.is_flat else signal.powers)


def _subcarrier_rates(signal: Signal, sndr: Array, objective: str) -> Array:
    result = np.zeros(sndr.size)
    for index, alphabet in enumerate(signal.alphabets):
        carrying = np.flatnonzero((signal.choice == index) & (sndr > 0))
        if carrying.size:
            band, averaging = bands(sndr[carrying], _BAND_DB)
            result[carrying] = rates(alphabet, sndr[carrying] @ averaging, objective)[band]
    return result


def _effective_subcarriers(signal: Signal) -> float:
    return float(signal.powers.sum() ** 2 / (signal.powers**2).sum())


def _not_gaussian(model: SndrModel, signal: Signal, power: float) -> dict[str, float]:
    """Allowances for the waveform's kurtosis, which is of order 1/K for K subcarriers.

    To first order, an excess kurtosis κ moves an expectation as much as mixing the variances σ²·(1 ± √(|κ|/3)) does.
    """
    fourth = signal.each(lambda alphabet: alphabet.pmf @ alphabet.energies**2, 4)
    kurtosis = (
        abs(1.5 * fourth - 3 * signal.powers**2).sum() + 2 * (signal.powers**2).sum()
    ) / signal.powers.sum() ** 2
    variances = power * (1 + min(math.sqrt(kurtosis / 3), 0.9) * np.array([0, -1, 1]))
    at, link = model.at(variances), model.link
    share = 2 if link.waveform.antisymmetric else 1
    gain = (at.attenuation * variances)[1:].mean() / power
    scatter = share * model.sigma(variances) ** 2 * (at.attenuation - gain) ** 2 + (at.light - at.light[0]) ** 2
    clipping = np.array([clip_probability(link, variance) for variance in variances])
    return {
        "attenuation": abs(gain - at.attenuation[0]),
        "clip_variance": abs(at.clip_variance[1:].mean() - at.clip_variance[0]) + scatter[1:].mean(),
        "clip_probability": abs(clipping[1:].mean() - clipping[0]),
        "optical_power": abs(at.light[1:].mean() - at.light[0]) * link.led.efficiency,
    }


def _model_errors(model: SndrModel, signal: Signal, at: Bussgang, values: dict[str, Array | float]) -> dict[str, float]:
    """docs/validation.md states these allowances and how they were checked."""
    power, count = float(signal.powers.mean()), _effective_subcarriers(signal)
    errors = _not_gaussian(model, signal, power)
    share = float((at.distortion / (at.distortion + model.noise(at.light) + 1e-300)).mean())
    errors["attenuation"] += 1e-5 + 0.1 * min(at.clip_variance[0] / power, abs(at.attenuation[0])) / count
    errors["clip_variance"] += at.clip_variance[0] / count + 1e-4 * model.link.thermal_noise + 1e-11 * power
    errors["clip_probability"] += float(values["clip_probability_analytic"]) / count
    errors["optical_power"] += (
        1e-5 * (abs(at.light[0]) + math.sqrt(power)) + 0.03 * math.sqrt(at.clip_variance[0]) / count
    )
    errors["power"] = 1e-5 * power
    training = model.link.receiver.training_symbols
    errors["mi"] = errors["gmi"] = _RATE_FLOOR + 1.5 * math.sqrt(share) / count + (0.5 / training if training else 0)
    return errors


def failed_assumption(link: Link, signal: Signal, at: Bussgang) -> str:
    """Why the prediction does not apply, or an empty string."""
    rotation, power, sndr = link.waveform.rotation, signal.powers.sum(), float(at.sndr.max())
    distortion = float((at.distortion * at.sndr).max() / (at.attenuation[0] ** 2 * signal.powers.mean() + 1e-300))
    mean = (abs(signal.each(lambda alphabet: alphabet.mean, 1)) ** 2).sum() / power
    pseudo = abs((signal.each(lambda alphabet: alphabet.pseudo_power, 2) * rotation**2).sum()) / power
    linear = link.led.is_ideal and np.isinf([link.led.i_min_ma, link.led.i_max_ma]).all()
    scrambled = link.waveform.phase_scrambling
    if not linear and mean > (0.25 if scrambled else 1e-3):
        cure = (
            "too large for scrambling to make the waveform Gaussian" if scrambled else "try waveform.phase_scrambling"
        )
        return f"the signal is not proper: its mean holds {mean:.1%} of the power ({cure})"
    if not scrambled and pseudo > 0.1 and distortion > 1e-4:
        return f"the signal is not proper: |E[X²]|/E|X|² = {pseudo:.2f} (try waveform.phase_scrambling)"
    if 2 * (link.spill @ link.taps**2) * sndr > 0.003 * (link.taps @ link.taps):
        return "the channel outlasts the cyclic prefix, and the prediction leaves out the interference"
    swing = link.gain * abs(at.attenuation[0]) * math.sqrt(signal.powers.mean() * (abs(link.response) ** 2).mean())
    if (
        link.adc[1] > math.hypot(swing, link.gain * math.sqrt(link.thermal_noise))
        or 0 < (link.receiver.adc_bits or 9) < 4
    ):
        return "the ADC is too coarse for its error to be white noise"
    return ""


def predict(model: SndrModel, signal: Signal) -> dict[str, Array | float | str]:
    """The predictions by the names that results use."""
    link, power = model.link, float(signal.powers.mean())
    at = model.at(np.array([power]))
    sndr = at.sndr[0] * signal.powers / power
    each = {objective: _subcarrier_rates(signal, sndr, objective) for objective in OBJECTIVES}
    values: dict[str, Array | float] = {
        "attenuation_analytic": at.attenuation[0],
        "clip_variance_analytic": at.clip_variance[0],
        "clip_probability_analytic": clip_probability(link, power),
        "optical_power_analytic": at.light[0] * link.led.efficiency,
        "power_analytic": power,
        "mi_analytic": each["mi"].mean(),
        "gmi_analytic": each["gmi"].mean(),
        "mi_gaussian": np.log2(1 + sndr).mean(),
        "subcarrier_sndr_analytic": sndr,
        "subcarrier_mi_analytic": each["mi"],
        "subcarrier_clip_variance_analytic": at.distortion[0] + 0 * sndr,
    }
    errors = {f"{name}_model_error": error for name, error in _model_errors(model, signal, at, values).items()}
    return {**values, **errors, "failed_assumption": failed_assumption(link, signal, at)}
