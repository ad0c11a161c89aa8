"""How far a correct simulation may lie from the predicted rates and EVM: the quantities `*_model_error`.

The prediction takes the waveform as Gaussian, which is true only for infinitely many subcarriers. A simulation with a
finite N therefore converges to a value beside it, however long it runs. An allowance is the gap that `validate` accepts
for this reason, on top of the simulation's standard errors. It never changes a prediction.

The work has two steps. `sndr_doubt` says how a subcarrier differs from the Gaussian channel that was
predicted for it. `rate_allowance` and `evm_allowance` then turn that into the quantity's own unit. The error rates
take the same doubt in `error_rates/band.py`, and the LED's own quantities are in `waveform_allowances.py`.

The form of each term has a reason, which its function gives. The coefficients below are not derived: they are round
numbers, fitted so that the simulations of tests/random_links.py lie inside the allowances. They are not proved bounds.
tests/theory/test_agreement.py also checks that a slightly wrong model falls outside.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.information import subcarrier_rates
from simulator.theory.operating_point import OperatingPoint
from simulator.theory.rate_curves import remembered_rates
from simulator.validation.assumptions import deep_fades, interference
from simulator.validation.led import FIRST_ORDER_MARGIN, density_at_limits, unseen_share

# Relative errors of the SNDR, all fitted. ε is `Departure.epsilon`, and d the distortion's share of all the noise.
_FIRST_ORDER_REST = 0.3  # times ε·d
_SECOND_ORDER = 0.6  # times ε²·√d
_RADIAL_FOR_QAM = 0.1  # times d and the relative variance of a symbol's energy
_RADIAL_EXTRA_FOR_PAM = 1.5  # likewise, times the squared pseudo share q²
_ADC_AT_LIMITS = 4.0  # times the share of clipped samples; a fixed rounding error has up to 3 times the mean power
_ADC_GAIN = 0.5  # steps by which the ADC can misplace a clipping level

# Bursts, all fitted.
_BURST_LOSS = 0.4  # bit, times ln(1 + kurtosis)
_BURST_KURTOSIS_CAP = 35.0  # bursts that are rarer than this cost no more
_BURST_STRENGTH = 3.0  # times the kurtosis: how far a burst raises the noise

_RATE_FLOOR = 1e-3  # bit: the receiver's own calibration, and errors too rare to be seen
_TRAINING = 0.2  # over T + 1: the fitted relative error of the penalty 1 + 1/T for T training symbols

_EVM_FLOOR = 1e-6  # the rounding of float32
_EVM_GAIN_SCATTER = 0.012  # relative, for an EVM of 1: 4.5 standard errors of a gain measured on 2¹⁷ data symbols
_EVM_DIVISION = 4.0  # fitted, times the relative variance s of a channel estimate ĥ: E 1/|ĥ|² is 1 + s + 2s² + …
_MOST_ESTIMATE_VARIANCE = 0.1  # up to this, fewer than 1 estimate in 20 000 errs by its own size


class SndrDoubt(NamedTuple):
    """How each data subcarrier may differ from a Gaussian channel at its predicted SNDR."""

    shift: Array  # a relative change of the SNDR that is computed, and so has a sign; with its margin
    spread: Array  # a further relative error of unknown sign
    kurtosis: Array  # of noise plus distortion, in excess of a Gaussian's: large where the distortion comes in bursts
    unseen: Array  # the share of their power that comes from clipping too rare for a run to meet


def _relative_change(gaussian: float, finite: float) -> float:
    return (finite - gaussian) / (gaussian + 1e-100)


def _first_order_shift(point: OperatingPoint) -> Array:
    """The samples' real density changes R and σ²clip. As SNDR = R²P/(D + noise), its change is 2·δR/R − d·δD/D."""
    gaussian, finite = point.gaussian_outcome, point.finite_outcome
    of_gain = _relative_change(gaussian.attenuation, finite.attenuation)
    of_distortion = _relative_change(gaussian.clip_variance, finite.clip_variance)
    return 2 * of_gain - point.distortion_share * of_distortion


def _higher_orders(point: OperatingPoint) -> Array:
    """What single samples do not show, such as how a subcarrier's distortion depends on its own data."""
    epsilon = point.departure.epsilon
    share = point.distortion_share
    return _FIRST_ORDER_REST * epsilon * share + _SECOND_ORDER * epsilon**2 * np.sqrt(share)


def _radial_error(point: OperatingPoint) -> Array:
    """A symbol with more energy clips more, so the LED's gain varies from symbol to symbol.

    That moves the points radially, while the model takes all distortion as circular. It matters most for PAM, whose
    points lie along that very direction.
    """
    departure = point.departure
    sensitivity = _RADIAL_FOR_QAM + _RADIAL_EXTRA_FOR_PAM * departure.pseudo_share**2
    return sensitivity * departure.energy_variance * point.distortion_share


def _adc_error(point: OperatingPoint) -> Array | float:
    """The model takes the ADC's error as white Gaussian noise, which it is only if the thermal noise dithers it.

    Without dither, all the samples that were clipped to one level round alike. That changes both the noise and the
    gain. Noise of variance s² leaves exp(−2π²s²/step²) of such effects (Widrow and Kollár, Quantization Noise, ch. 4).
    """
    link = point.link
    if not link.adc_noise:
        return 0.0
    undithered = math.exp(-(math.pi**2) * link.thermal_noise / (6 * link.adc_noise))  # both are per subcarrier
    step = link.adc[1] / link.gain
    noise_share = 1 - point.distortion_share
    of_noise = _ADC_AT_LIMITS * point.clip_probability * noise_share
    # A misplaced level changes the gain by its error over the light's swing, which is at least one step.
    of_gain = _ADC_GAIN * density_at_limits(point) * step / (abs(point.attenuation) * point.sigma + step)
    not_gaussian = _FIRST_ORDER_REST * point.departure.epsilon * noise_share  # as for any distortion of that share
    return undithered * (of_noise + of_gain + not_gaussian)


def _subcarrier_kurtosis(point: OperatingPoint) -> Array:
    """The FFT adds up N samples, about 2K of them independent, which divides their kurtosis by 2K.

    Gaussian noise dilutes it further, by the square of the distortion's share.
    """
    of_samples = max(point.gaussian_outcome.kurtosis, point.finite_outcome.kurtosis)
    return of_samples / (2 * point.departure.subcarriers) * point.distortion_share**2


def sndr_doubt(point: OperatingPoint) -> SndrDoubt:
    """The interference past the prefix, which the prediction leaves out, counts in full."""
    return SndrDoubt(
        shift=FIRST_ORDER_MARGIN * _first_order_shift(point),
        spread=_higher_orders(point) + _radial_error(point) + _adc_error(point) + interference(point),
        kurtosis=_subcarrier_kurtosis(point),
        unseen=unseen_share(point.clip_variance, point.sigma) * point.distortion_share,
    )


def burst_loss(signal: Signal, sndr: Array, mi: Array, kurtosis: Array) -> float:
    """In bit. A receiver that expects Gaussian noise loses more to rare bursts than their mean power suggests.

    The loss is limited to the whole equivocation, H − MI, that noise at a burst's level would cause all the time.
    """
    loss = _BURST_LOSS * np.log1p(np.minimum(kurtosis, _BURST_KURTOSIS_CAP))
    at_risk = signal.entropies - mi
    if (loss > at_risk).any():  # otherwise the limit cannot bind, and the integral is saved
        at_risk = signal.entropies - remembered_rates(signal, sndr / (1 + _BURST_STRENGTH * kurtosis), "mi")[0]
    return float(np.minimum(loss, at_risk).sum()) / loss.size


def rate_allowance(link: Link, sndr: Array, slope: Array, doubt: SndrDoubt, bursts: float) -> float:
    """In bit: floor + max(upward shift, downward shift + bursts) + spread + training; `burst_loss` gives `bursts`.

    `slope` is the rate's derivative by ln SNDR on each subcarrier. It turns a relative error of the SNDR into bits.
    """
    subcarriers = slope.size
    shift = float(slope @ doubt.shift) / subcarriers
    spread = float(slope @ doubt.spread) / subcarriers
    # One allowance serves both sides. Only a shift can raise the rate; a shift and the bursts can both lower it.
    most_gained = max(shift, 0)
    most_lost = max(-shift, 0) + bursts
    allowance = _RATE_FLOOR + max(most_gained, most_lost) + spread
    if training := link.receiver.training_symbols:
        allowance += _TRAINING / (training + 1) * float(slope.mean()) + deep_fades(link, sndr)
    return allowance


def evm_allowance(link: Link, sndr: Array, error_powers: Array, doubt: SndrDoubt, evm: float) -> float | None:
    """The EVM is the root of the sum of the subcarriers' `error_powers`, so it has half of their relative error.

    Bursts do not change its mean, but a run may miss those of very rare clipping altogether. A trained equaliser
    divides by a noisy estimate, which raises the EVM. If that can come near zero, the EVM has no mean: this is None.
    """
    relative = abs(doubt.shift) + doubt.spread + doubt.unseen
    if training := link.receiver.training_symbols:
        # It is 1/(T·SNDR) of a known channel, and `sndr` is already lower than that by the factor 1 + 1/T.
        estimate_variance = 1 / ((training + 1) * np.where(sndr > 0, sndr, np.inf))
        if estimate_variance.max() > _MOST_ESTIMATE_VARIANCE:
            return None
        relative += _TRAINING / (training + 1) + _EVM_DIVISION * estimate_variance
    mean_relative = float(error_powers @ relative / error_powers.sum())
    return _EVM_FLOOR + evm * (mean_relative / 2 + _EVM_GAIN_SCATTER * evm)


# MI, GMI and EVM of a signal whose subcarriers are Gaussian channels, with their allowances.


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
