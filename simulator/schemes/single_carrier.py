"""What PAM and DFT-spread OFDM share: a single carrier behind an unbiased MMSE equaliser, and its predictions.

With the taps Wₖ, the channel Hₖ and gₖ = Wₖ·Hₖ, whose mean over the bins is 1, a symbol of power P arrives with

    intersymbol interference (ISI)    P·(mean gₖ² − 1)
    noise                             noise·mean |Wₖ|² / R²
    distortion                        mean Dₖ·gₖ² / R²

(Falconer, Ariyavisitakul, Benyamin-Seeyar and Eidson, IEEE Commun. Mag. 40(4), 2002). All three are taken as AWGN,
which is exact for a linear LED on a flat channel. The receiver of PAM knows the levels' mean, so their variance is P.

A decision-feedback equaliser (DFE) with right feedback filters that output further, by Fₖ, and takes off what the
earlier symbols add; see `receivers/dfe/feedback.py`. Fₖ·Wₖ then takes the place of Wₖ, and only the later symbols
interfere. The distortion of the earlier ones stays, since the receiver does not know it.

PAM at the Nyquist rate needs no model of distortion, and is exact for any LED, which only moves each level to a new
place. The receiver does not know the new places. It measures one gain and one variance v, and weighs a level a by
p(a)·exp(−(z − a)²/2v). Its rates are those of a mismatched decoder (Merhav, Kaplan, Lapidoth and Shamai, IEEE Trans.
Inf. Theory 40(6), 1994), and follow from one integral over the noise for each level.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Values
from simulator.chain.demapper.posteriors import LEAST_POSTERIOR
from simulator.errors import InputError
from simulator.model.channel import zero_forced_noise
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.scheme import Scheme
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.amplitudes import Amplitudes, SampleAmplitudes, distortion_correlation, light_at, pulse_amplitudes
from simulator.theory.error_rates.curve import LEAST_SNDR, error_terms
from simulator.theory.error_rates.grids import axis_terms, make_axis
from simulator.theory.error_rates.terms import BITS, SYMBOLS, ErrorTerms
from simulator.theory.operating_point import awgn_rates, circular_sndr
from simulator.theory.papr_ccdf import any_of, chance_of_reaching, neighbour_correlation
from simulator.theory.sndr import MAX_SNDR, leakage
from simulator.validation import coefficients as fitted
from simulator.validation.assumptions import OUTLASTS_PREFIX, TRAINED
from simulator.validation.error_rates import NoiseUncertainty, banded_costs, named_error_rates
from simulator.validation.led import LedOutput, beyond_the_model, led_output, undithered_adc_share
from simulator.validation.papr import correlated_papr, no_ensembles
from simulator.validation.rates import SndrUncertainty, predict_rates

_NODES = np.linspace(-8, 8, 161)  # of the trapezoid rule, in standard deviations
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_ROUNDING_DB = 1e-4  # of float32, which decides whether a level that lies on a threshold reaches it


class SingleCarrier(Scheme, ABC):
    """A scheme whose symbols each cover the whole band."""

    linear = True
    multicarrier = False
    shares_bins = True

    @abstractmethod
    def pulses(self, waveform: Waveform) -> Array:
        """[sample, data symbol]: sample n is Σₘ Re(pulses[n, m]·Xₘ), for a few samples that stand for all."""

    @abstractmethod
    def frequencies(self, waveform: Waveform) -> Array:
        """The FFT bins that the receiver equalises, in the order in which it transforms them back."""

    def link_prediction(self, link: Link, signal: Signal) -> Values:
        return predict_single_carrier(link, signal, self.pulses(link.waveform), self.frequencies(link.waveform))

    def papr_prediction(self, waveform: Waveform, signal: Signal, pmfs: Array, thresholds_db: Array) -> Values:
        return pulse_papr(waveform, signal, pmfs, self.pulses(waveform), self.frequencies(waveform), thresholds_db)

    def check(self, link: Link, constellation: Constellation | None = None) -> None:
        if link.waveform.phase_scrambling:
            raise InputError(
                f"waveform.phase_scrambling would turn {self} into a Gaussian waveform, whose peaks it exists to avoid"
            )


class Levels(NamedTuple):
    """The levels that are ever sent, in ascending order. Amplitudes are in mA."""

    sent: Array
    labels: Array
    pmf: Array

    @classmethod
    def of(cls, alphabet: Constellation) -> "Levels":
        order = np.argsort(alphabet.points.real, kind="stable")
        order = order[alphabet.pmf[order] > 0]
        return cls(alphabet.points.real[order], alphabet.labels[order], alphabet.pmf[order])


class Arrivals(NamedTuple):
    """Each level after the equaliser, in mA."""

    means: Array
    deviations: Array  # of the Gaussian noise around it
    expected: float  # √v


def mismatched_rates(levels: Levels, arrivals: Arrivals) -> tuple[float, float]:
    """MI = H + E log2 q(a | z) and GMI = H + Σᵢ E log2 q(bitᵢ | z), with q the receiver's posterior.

    The demapper keeps each posterior above a floor, which counts where a rare level is clipped far from its place.
    """
    bits = (levels.labels[:, None] >> np.arange(int(levels.labels.max()).bit_length())) & 1  # [level, bit]
    log_pmf = np.log(levels.pmf)
    mi = gmi = -float(levels.pmf @ log_pmf)
    for level, chance in enumerate(levels.pmf):
        received = arrivals.means[level] + arrivals.deviations[level] * _NODES
        log_metric = log_pmf - ((received[:, None] - levels.sent) / arrivals.expected) ** 2 / 2  # [node, level]
        log_metric -= log_metric.max(axis=1, keepdims=True)
        metric = np.exp(log_metric)
        total = metric.sum(axis=1)
        of_level = metric[:, level] / total
        of_right_bits = metric @ (bits == bits[level]) / total[:, None]
        mi += chance * _WEIGHTS @ np.log(np.maximum(of_level, LEAST_POSTERIOR))
        gmi += chance * _WEIGHTS @ np.log(np.maximum(of_right_bits, LEAST_POSTERIOR)).sum(axis=1)
    return max(mi / math.log(2), 0.0), max(gmi / math.log(2), 0.0)


def mismatched_errors(levels: Levels, arrivals: Arrivals) -> ErrorTerms:
    axis = make_axis(levels.sent, levels.labels, levels.pmf)
    return axis_terms(axis, arrivals.expected, arrivals.means, arrivals.deviations)


class Impairments(NamedTuple):
    """The powers of what a symbol arrives with, in mA² at unit gain."""

    noise: float
    isi: float
    distortion: float
    leak: float  # from the block before, past the prefix; the prediction leaves it out
    isi_concentration: float  # Σ|cₘ|⁴/(Σ|cₘ|²)² over the ISI's taps c: 1 over the number of symbols that interfere
    isi_asymmetry: float  # Σcₘ³/(Σ|cₘ|²)^1.5 likewise, for real taps
    echoed_distortion: float  # the part of `distortion` that comes from the symbols which a DFE feeds back

    @property
    def total(self) -> float:
        return self.noise + self.isi + self.distortion


def _feedback_filters(gains: Array, disturbances: Array, taps: int) -> tuple[Array, Array]:
    """Fₖ = s·Bₖ/α and the feedback (Bₖ − 1)/α, from gₖ and each bin's noise and distortion over the symbols' power."""
    if not taps:
        return np.ones(1), np.zeros(1)
    from scipy.linalg import solve_toeplitz

    scale = 1 / (gains**2 + disturbances).mean()
    correlation = np.fft.ifft((scale * gains - 1) ** 2 + scale**2 * disturbances).real  # of ε
    correlation[0] *= 1 + 1e-12
    tail = solve_toeplitz(correlation[:taps], -correlation[1 : taps + 1])
    response = np.fft.fft(np.append(1, tail), gains.size)
    bias = max(1 + (response * (scale * gains - 1)).mean().real, scale)  # without feedback, it is s
    return scale * response / bias, (response - 1) / bias


def _distortion_spectrum(link: Link, amplitudes: SampleAmplitudes, frequencies: Array) -> Array:
    """Dₖ in mA², on these bins."""
    waveform = link.waveform
    if len(amplitudes.weights) != waveform.oversampling:  # they are not the samples from one level to the next
        amplitudes = SampleAmplitudes(amplitudes.values, amplitudes.mean.weights[None])
    lines = np.zeros(waveform.samples)
    lines[frequencies] = 1 / frequencies.size
    correlation = distortion_correlation(link.led, amplitudes, np.fft.fft(lines).real)
    return np.maximum(np.fft.fft(correlation).real[frequencies], 0) / waveform.oversampling


def _impairments(
    link: Link, frequencies: Array, power: float, output: LedOutput, spectrum: Array, feedback_taps: int
) -> Impairments:
    """The equaliser is the simulated one: it takes all light for signal, and weighs that against the noise.

    `spectrum` is the distortion's, Dₖ.
    """
    waveform = link.waveform
    noise = link.noise_at(output.bussgang.light)
    response = link.spectrum[frequencies]
    strength = np.maximum(abs(response) ** 2, 1e-60)
    regulariser = noise * waveform.occupancy / (output.light_variance + 1e-300) + 1e-30
    biased_gains = strength / (strength + regulariser)
    gains = biased_gains / biased_gains.mean()
    bin_noises = gains**2 * zero_forced_noise(noise, response)
    if waveform.oversampling > 1:  # PAM's highest bin is received twice, at +B and at −B
        bin_noises[2 * abs(frequencies) == waveform.subcarriers] *= 2

    noises = bin_noises / output.squared_gain + power / MAX_SNDR
    distortion = spectrum / output.squared_gain
    forward, feedback = _feedback_filters(gains, (noises + distortion * gains**2) / power, feedback_taps)
    light_gains = abs(forward * gains) ** 2

    isi_taps = np.fft.ifft(forward * gains - feedback)[1:]
    isi_powers = abs(isi_taps) ** 2
    isi_gain = float(isi_powers.sum())
    leaked = (
        float((leakage(link)[np.abs(frequencies)] * light_gains).mean()) * output.light_variance / waveform.occupancy
    )
    return Impairments(
        noise=float((abs(forward) ** 2 * noises).mean()),
        isi=power * isi_gain,
        distortion=float((distortion * light_gains).mean()),
        leak=leaked / output.squared_gain,
        isi_concentration=float(isi_powers @ isi_powers) / (isi_gain**2 + 1e-300),
        isi_asymmetry=float((isi_taps.real**3).sum()) / (isi_gain**1.5 + 1e-300),
        echoed_distortion=float((distortion * abs(feedback) ** 2).mean()),
    )


def _standard_moment(alphabet: Constellation, order: int) -> float:
    """Of the symbols, along the axis on which they vary most."""
    centred = alphabet.points - alphabet.mean
    axis = max(centred.real, centred.imag, key=lambda part: alphabet.pmf @ part**2)
    return float(alphabet.pmf @ axis**order / ((alphabet.pmf @ axis**2) ** (order / 2) + 1e-300))


def _isi_kurtosis(alphabet: Constellation, impairments: Impairments) -> float:
    """What the ISI gives the whole noise: the symbols' own excess kurtosis, diluted twice."""
    of_symbols = _standard_moment(alphabet, 4) - 3
    return of_symbols * impairments.isi_concentration * (impairments.isi / impairments.total) ** 2


def _isi_skewness(alphabet: Constellation, impairments: Impairments) -> float:
    """Likewise. One-sided levels make the noise one-sided, and their errors mostly go one way."""
    return _standard_moment(alphabet, 3) * impairments.isi_asymmetry * (impairments.isi / impairments.total) ** 1.5


def _other_errors(link: Link, signal: Signal, output: LedOutput, impairments: Impairments, exact_levels: bool) -> float:
    """The relative error of the SNDR from what is neither distortion nor the ISI's kurtosis."""
    total = impairments.total
    noise = link.noise_at(output.bussgang.light) + 1e-300
    noise_share = impairments.noise / total
    error = impairments.leak / total + noise_share * undithered_adc_share(link, noise)
    error += fitted.SingleCarrier.adc * (noise_share * link.adc_noise / noise) ** 2  # uniform, so not Gaussian
    if not (exact_levels and link.is_flat):  # shot noise follows the light of the very symbol that it falls on
        error += noise_share * link.shot_noise_per_ma * math.sqrt(output.light_variance) / noise
    if link.waveform.scheme.dimensions == 2:  # the ISI of an improper signal is not circular
        error += signal.pseudo_share * impairments.isi / total
    return error


def _saturation(link: Link, signal: Signal, sndr: Array) -> float:
    """1 less the slope of the MI over that of a Gaussian input's: 0 at a low SNDR, and 1 where the MI is the entropy.

    Bursts cost in proportion. For a Gaussian input, a receiver that expects Gaussian noise has the same rate in any
    noise of that power (Lapidoth, IEEE Trans. Inf. Theory 42(5), 1996).
    """
    gaussian_slope = link.waveform.scheme.dimensions / 2 * sndr[0] / (1 + sndr[0]) / math.log(2)
    return max(1 - float(awgn_rates(link, signal, sndr).mi_slope[0] / (gaussian_slope + 1e-300)), 0.0)


def _arrivals(link: Link, levels: Levels, output: LedOutput, impairments: Impairments, variance: float) -> Arrivals:
    """The receiver takes off the regression line's offset, and divides by its slope R."""
    bussgang = output.bussgang
    light = light_at(link.led, link.led.bias_ma + levels.sent)
    gain = math.copysign(math.sqrt(output.squared_gain), bussgang.attenuation)
    means = levels.pmf @ levels.sent + (light - bussgang.light) / gain
    own_distortion = bussgang.clip_variance / output.squared_gain
    variances = np.full(means.size, impairments.noise + impairments.isi)
    variances += max(impairments.distortion - own_distortion, 0)  # the neighbours', which comes with their ISI
    if link.is_flat:
        variances += link.shot_noise_per_ma * (np.maximum(light, 0) - max(bussgang.light, 0)) / output.squared_gain
    return Arrivals(means, np.sqrt(np.maximum(variances, variance / MAX_SNDR)), math.sqrt(variance))


def _threshold_uncertainty(link: Link, levels: Levels, output: LedOutput) -> float:
    """An ADC moves each decision threshold to one of its own, by up to half a step.

    Beside half the distance d between two levels, that is worth a relative change of the SNDR by 2·step/d.
    """
    step_ma = link.adc[1] / (link.gain * math.sqrt(output.squared_gain))
    return min(2 * step_ma / np.diff(levels.sent).min(initial=math.inf), 1.0)


def _failed_assumption(link: Link, signal: Signal, output: LedOutput, impairments: Impairments) -> str:
    noise_share = impairments.noise / impairments.total
    noise = link.noise_at(output.bussgang.light) + 1e-300
    if impairments.leak > fitted.Limits.interference * impairments.total:
        return OUTLASTS_PREFIX
    if noise_share * undithered_adc_share(link, noise) > fitted.Limits.undithered_share:
        return "the noise is too weak to dither the ADC, whose error then depends on the symbol"
    if signal.mean_share > fitted.Limits.mean_share and link.taps.size > 1 and link.waveform.scheme.dimensions == 2:
        return (
            f"the signal's mean holds {signal.mean_share:.1%} of its power, and the equaliser's bias on it is left out"
        )
    if abs(_isi_kurtosis(signal.alphabets[0], impairments)) > fitted.Limits.isi_kurtosis:
        return "the equaliser leaves interference from only a few symbols, which is far from Gaussian"
    return ""


def predict_single_carrier(
    link: Link, signal: Signal, pulses: Array, frequencies: Array, feedback_taps: int = 0
) -> Values:
    """The predictions by the names that results use, for one constellation on all symbols.

    Sample n is Σₘ Re(pulses[n, m]·Xₘ), for some samples that stand for all. `frequencies` are the FFT bins that the
    receiver equalises, in the order in which it transforms them back. With `feedback_taps`, all is for a DFE whose
    feedback is right.
    """
    alphabet = signal.alphabets[0].scaled(signal.amplitude[0])
    levels = Levels.of(alphabet)
    exact_levels = pulses.size == 1 and bool(np.diff(levels.sent).all())
    if exact_levels:
        output = led_output(link, alphabet.power, Amplitudes(levels.sent, levels.pmf), 0.0)
        spectrum = np.array([output.bussgang.clip_variance])
    else:
        amplitudes = pulse_amplitudes(pulses, alphabet)
        output = led_output(link, alphabet.power, amplitudes.mean, fitted.SingleCarrier.drive)
        spectrum = _distortion_spectrum(link, amplitudes, frequencies)
    if link.receiver.training_symbols:
        return output.values | {"failed_assumption": TRAINED}
    variance = max(alphabet.power - abs(alphabet.mean) ** 2, alphabet.power / MAX_SNDR)
    impairments = _impairments(link, frequencies, variance, output, spectrum, feedback_taps)
    sndr = np.full(signal.choice.size, alphabet.power / impairments.total)

    distortion_share = 0.0 if exact_levels else impairments.distortion / impairments.total
    isi_kurtosis = _isi_kurtosis(alphabet, impairments)
    other_errors = _other_errors(link, signal, output, impairments, exact_levels)
    spread = fitted.SingleCarrier.distortion * distortion_share
    spread += fitted.SingleCarrier.isi * abs(isi_kurtosis)
    spread += fitted.SingleCarrier.skewness * abs(_isi_skewness(alphabet, impairments) * _standard_moment(alphabet, 3))
    spread += other_errors
    if link.waveform.oversampling > 1:
        spread += fitted.SingleCarrier.in_band * distortion_share
    if exact_levels:  # it takes only a few values
        spread += fitted.SingleCarrier.distortion * (impairments.echoed_distortion / impairments.total) ** 2
    kurtosis = output.bussgang.kurtosis * distortion_share**2 / link.waveform.scheme.dimensions
    rare = output.rare * distortion_share
    uncertainty = SndrUncertainty(*np.outer([0, spread, kurtosis, rare], np.ones(sndr.size)))
    saturation = 0.0 if exact_levels else _saturation(link, signal, sndr)
    most_burst_loss = fitted.SingleCarrier.bursts * distortion_share * saturation
    values = output.values | predict_rates(link, signal, sndr, uncertainty, most_burst_loss=most_burst_loss)

    if exact_levels:
        arrivals = _arrivals(link, levels, output, impairments, impairments.total)
        values["mi_analytic"], values["gmi_analytic"] = mismatched_rates(levels, arrivals)
        values["subcarrier_mi_analytic"] = np.full(sndr.size, values["mi_analytic"])
        terms = mismatched_errors(levels, arrivals)
    else:
        terms = error_terms(alphabet, max(circular_sndr(link, sndr)[0], LEAST_SNDR))
    tail = fitted.SingleCarrier.tail_by_kurtosis * abs(isi_kurtosis)
    tail += fitted.SingleCarrier.tail_by_spread * other_errors
    either_way = spread + (_threshold_uncertainty(link, levels, output) if exact_levels else 0.0)
    harsher = either_way + fitted.SingleCarrier.inward_distortion * distortion_share
    costs = banded_costs(terms, NoiseUncertainty(either_way, harsher, tail, distortion_share, kurtosis))
    values |= named_error_rates(costs[:, SYMBOLS], costs[:, BITS] / alphabet.bits)

    reason = _failed_assumption(link, signal, output, impairments)
    if not exact_levels:
        reason = reason or beyond_the_model(link, output, distortion_share, values)
    return values | {"failed_assumption": reason}


def level_papr(samples: int, levels: Array, pmfs: Array, thresholds_db: Array) -> Values:
    """For independent samples that take these real levels. `pmfs` is [member, level], and the members are averaged."""
    amplitudes = SampleAmplitudes(levels, pmfs)

    def ccdf(shift_db: float) -> Array:
        chances = chance_of_reaching(amplitudes, pmfs @ levels**2, thresholds_db + shift_db)
        return any_of(samples, chances).mean(axis=0)

    return {
        "ccdf_analytic": ccdf(-_ROUNDING_DB / 10),
        "ccdf_model_low": ccdf(_ROUNDING_DB),
        "ccdf_model_high": ccdf(-_ROUNDING_DB),
        "failed_assumption": "",
    }


def pulse_papr(
    waveform: Waveform, signal: Signal, pmfs: Array, pulses: Array, frequencies: Array, thresholds_db: Array
) -> Values:
    """For a single carrier; `pulses` and `frequencies` are as for `predict_single_carrier`."""
    alphabet = signal.alphabets[0]
    if pulses.size == 1:
        return level_papr(waveform.samples, alphabet.points.real, pmfs, thresholds_db)
    if len(pmfs) > 1:
        return no_ensembles(waveform)
    amplitudes = pulse_amplitudes(pulses, alphabet)
    return correlated_papr(waveform, amplitudes, neighbour_correlation(waveform, frequencies), thresholds_db)
