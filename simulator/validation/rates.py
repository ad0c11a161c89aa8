"""How far a correct simulation may lie from the predicted rates and EVM: the quantities `*_model_error`.

The prediction takes the waveform as Gaussian, which is true only for infinitely many subcarriers. A simulation with a
finite N therefore converges to a value beside it, however long it runs. An allowance is the gap that `validate` accepts
for this reason, on top of the simulation's standard errors. It never changes a prediction.

The work has two steps. `sndr_uncertainty` says how a subcarrier differs from the AWGN channel that was predicted for
it. `rate_allowance` and `evm_allowance` then turn that into the quantity's own unit. The error rates take the same
uncertainty in `error_rates.py`. tests/theory/test_wrong_models.py checks that a slightly wrong model falls outside.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.operating_point import OperatingPoint, awgn_rates, circular_sndr
from simulator.theory.rate_curves import remembered_rates
from simulator.validation import coefficients as fitted
from simulator.validation.assumptions import deep_fades, interference
from simulator.validation.led import density_at_limits, rare_share, undithered

_EVM_FLOOR = 1e-6  # the rounding of float32


class SndrUncertainty(NamedTuple):
    """How each data subcarrier may differ from an AWGN channel at its predicted SNDR."""

    shift: Array  # a relative change of the SNDR that is computed, and so has a sign; with its margin
    spread: Array  # a further relative error of unknown sign
    kurtosis: Array  # of noise plus distortion, in excess of a Gaussian's: large where the distortion comes in bursts
    rare: Array  # the share of their power that comes from clipping too rare for a run to meet


def _relative_change(gaussian: float, finite: float) -> float:
    return (finite - gaussian) / (gaussian + 1e-100)


def _first_order_shift(point: OperatingPoint) -> Array:
    """The samples' real density changes R and σ²clip. As SNDR = R²P/(D + noise), its change is 2·δR/R − d·δD/D."""
    gaussian, finite = point.if_gaussian, point.at_finite_n
    of_gain = _relative_change(gaussian.attenuation, finite.attenuation)
    of_distortion = _relative_change(gaussian.clip_variance, finite.clip_variance)
    return 2 * of_gain - point.distortion_share * of_distortion


def _higher_orders(point: OperatingPoint) -> Array:
    """What single samples do not show, such as how a subcarrier's distortion depends on its own data."""
    epsilon = point.non_gaussianity.epsilon
    share = point.distortion_share
    return fitted.Sndr.first_order * epsilon * share + fitted.Sndr.second_order * epsilon**2 * np.sqrt(share)


def _radial_error(point: OperatingPoint) -> Array:
    """A symbol with more energy clips more, so the LED's gain varies from symbol to symbol.

    That moves the points radially, while the model takes all distortion as circular. It matters for an improper signal
    such as PAM, whose points lie along that very direction.
    """
    non_gaussianity = point.non_gaussianity
    sensitivity = fitted.Sndr.radial * non_gaussianity.pseudo_share**2
    return sensitivity * non_gaussianity.energy_variance * point.distortion_share


def _adc_error(point: OperatingPoint) -> Array | float:
    """The model takes the ADC's error as AWGN, which it is only if the thermal noise dithers it.

    Without dither, all the samples that were clipped to one level round alike. That changes both the noise and the
    gain.
    """
    link = point.link
    if not link.adc_noise:
        return 0.0
    step = link.adc[1] / link.gain
    noise_share = 1 - point.distortion_share
    of_noise = fitted.Sndr.adc_noise * point.clip_probability * noise_share
    # A misplaced level changes the gain by its error over the light's swing, which is at least one step.
    of_gain = fitted.Sndr.adc_gain * density_at_limits(point) * step / (abs(point.attenuation) * point.sigma + step)
    # As for any distortion of that share:
    not_gaussian = fitted.Sndr.first_order * point.non_gaussianity.epsilon * noise_share
    return undithered(link) * (of_noise + of_gain + not_gaussian)


def _subcarrier_kurtosis(point: OperatingPoint) -> Array:
    """The FFT adds up N samples, about 2K of them independent, which divides their kurtosis by 2K.

    Gaussian noise dilutes it further, by the square of the distortion's share.
    """
    of_samples = max(point.if_gaussian.kurtosis, point.at_finite_n.kurtosis)
    return of_samples / (2 * point.non_gaussianity.subcarriers) * point.distortion_share**2


def sndr_uncertainty(point: OperatingPoint) -> SndrUncertainty:
    """The interference past the prefix, which the prediction leaves out, counts in full."""
    return SndrUncertainty(
        shift=fitted.Led.edgeworth_margin * _first_order_shift(point),
        spread=_higher_orders(point) + _radial_error(point) + _adc_error(point) + interference(point),
        kurtosis=_subcarrier_kurtosis(point),
        rare=rare_share(point.clip_variance, point.sigma) * point.distortion_share,
    )


def burst_loss(signal: Signal, sndr: Array, mi: Array, kurtosis: Array) -> float:
    """In bit. A receiver that expects Gaussian noise loses more to rare bursts than their mean power suggests.

    The loss is limited to the whole equivocation, H − MI, that noise at a burst's level would cause all the time.
    """
    loss = fitted.Rate.burst_loss * np.log1p(np.minimum(kurtosis, fitted.Rate.burst_kurtosis_cap))
    at_risk = signal.entropies - mi
    if (loss > at_risk).any():  # otherwise the limit cannot bind, and the integral is saved
        sndr_in_a_burst = sndr / (1 + fitted.Rate.burst_strength * kurtosis)
        at_risk = signal.entropies - remembered_rates(signal, sndr_in_a_burst, "mi")[0]
    return float(np.minimum(loss, at_risk).sum()) / loss.size


def rate_allowance(link: Link, sndr: Array, slope: Array, uncertainty: SndrUncertainty, bursts: float) -> float:
    """In bit: floor + max(upward shift, downward shift + bursts) + spread + training; `burst_loss` gives `bursts`.

    `slope` is the rate's derivative by ln SNDR on each subcarrier. It turns a relative error of the SNDR into bits.
    """
    subcarriers = slope.size
    shift = float(slope @ uncertainty.shift) / subcarriers
    spread = float(slope @ uncertainty.spread) / subcarriers
    # One allowance serves both sides. Only a shift can raise the rate; a shift and the bursts can both lower it.
    most_gained = max(shift, 0)
    most_lost = max(-shift, 0) + bursts
    allowance = fitted.Rate.floor + max(most_gained, most_lost) + spread
    if training := link.receiver.training_symbols:
        allowance += fitted.Rate.training / (training + 1) * float(slope.mean()) + deep_fades(link, sndr)
    return allowance


def evm_allowance(
    link: Link, sndr: Array, error_powers: Array, uncertainty: SndrUncertainty, evm: float
) -> float | None:
    """The EVM is the root of the sum of the subcarriers' `error_powers`, so it has half of their relative error.

    Bursts do not change its mean, but a run may miss those of very rare clipping altogether. A trained equaliser
    divides by a noisy estimate, which raises the EVM. If that can come near zero, the EVM has no mean: this is None.
    """
    relative = abs(uncertainty.shift) + uncertainty.spread + uncertainty.rare
    if training := link.receiver.training_symbols:
        # It is 1/(T·SNDR) of a known channel, and `sndr` is already lower than that by the factor 1 + 1/T.
        estimate_variance = 1 / ((training + 1) * np.where(sndr > 0, sndr, np.inf))
        if estimate_variance.max() > fitted.Limits.estimate_variance:
            return None
        relative += fitted.Rate.training / (training + 1) + fitted.Evm.division * estimate_variance
    mean_relative = float(error_powers @ relative / error_powers.sum())
    return _EVM_FLOOR + evm * (mean_relative / 2 + fitted.Evm.gain_scatter * evm)


def predict_rates(
    link: Link,
    signal: Signal,
    sndr: Array,
    uncertainty: SndrUncertainty,
    burst_weight: float = 1.0,
    most_burst_loss: float = math.inf,
) -> Values:
    """The `awgn_rates` at these SNDRs by their names in a result, with allowances.

    A scheme whose bursts are unlike DCO's gives their `burst_loss` a weight, or a limit in bit.
    """
    rates = awgn_rates(link, signal, sndr)
    bursts = burst_loss(signal, circular_sndr(link, sndr), rates.subcarrier_mi, uncertainty.kurtosis)
    bursts = min(burst_weight * bursts, most_burst_loss)
    values = {
        "mi_analytic": rates.mi,
        "mi_model_error": rate_allowance(link, sndr, rates.mi_slope, uncertainty, bursts),
        "gmi_analytic": rates.gmi,
        "gmi_model_error": rate_allowance(link, sndr, rates.gmi_slope, uncertainty, bursts),
        "mi_gaussian": rates.mi_gaussian,
        "subcarrier_sndr_analytic": sndr,
        "subcarrier_mi_analytic": rates.subcarrier_mi,
    }
    if (allowance := evm_allowance(link, sndr, rates.error_powers, uncertainty, rates.evm)) is not None:
        values |= {"evm_analytic": rates.evm, "evm_model_error": allowance}
    return values
