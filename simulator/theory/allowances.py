"""How far a correct simulation of finite N may lie from the Gaussian model. docs/validation.md explains the terms."""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.theory.assumptions import deep_fades, interference
from simulator.theory.bussgang import Bussgang, SndrModel, clip_probability
from simulator.theory.finite import Outcome, finite_outcome
from simulator.theory.information import subcarrier_rates
from simulator.theory.samples import Samples

_MARGIN = 1.5  # on every first-order change
_UNSEEN = 3e-5  # a share of samples so small that a run of a million may miss them, or measure them badly
_RATE_FLOOR = 1e-3  # bit: the receiver's own calibration, and errors too rare to be seen


class _Departure(NamedTuple):
    """How far the waveform is from a Gaussian one."""

    outcome: Outcome
    epsilon: float  # the small quantity that the model neglects
    energy_variance: float  # of a symbol, relative to the square of its mean


def _change(pair: Array) -> float:
    return float(pair[1] - pair[0])


def _rms(link: Link, signal: Signal) -> float:
    return math.sqrt(signal.powers.mean() * link.waveform.occupancy)


def _edge_density(link: Link, sigma: float) -> float:
    """exp(−α²/2) + exp(−β²/2), for the LED's limits α and β in units of σ."""
    led = link.led
    return sum(math.exp(-(min(abs(edge - led.bias_ma) / sigma, 40) ** 2) / 2) for edge in (led.i_min_ma, led.i_max_ma))


def _waveform_errors(link: Link, signal: Signal, at: Bussgang, departure: _Departure) -> dict[str, float]:
    """A few samples of each symbol lie on a grid, which no smooth density describes: that is the grain."""
    outcome, epsilon, _ = departure
    sigma, variance, grain = _rms(link, signal), float(at.clip_variance[0]), epsilon**1.5
    gain, distortion, clipping, light = (_MARGIN * abs(_change(pair)) for pair in outcome[:4])
    rounding = 1e-6 * (abs(float(at.light[0])) + sigma)  # of float32
    return {
        "attenuation": gain + (grain * math.sqrt(variance) + rounding) / sigma + _UNSEEN,
        "clip_variance": distortion + 2 * grain * variance + min(variance, _UNSEEN * sigma**2) + rounding**2,
        "clip_probability": clipping + grain * _edge_density(link, sigma),
        "optical_power": link.led.efficiency * (light + 1.5 * grain * float(outcome.bend[0]) + rounding),
        "power": 1e-5 * float(signal.powers.mean()),
    }


def _adc_error(link: Link, signal: Signal, at: Bussgang, share: Array, epsilon: float) -> Array:
    """A relative error of the SNDR. The ADC's error is not Gaussian, and clipped samples round alike without dither."""
    if not link.adc_noise:
        return 0 * share
    sigma, step = _rms(link, signal), link.adc[1] / link.gain
    undithered = math.exp(-(math.pi**2) * link.thermal_noise / (6 * link.adc_noise))
    noise = 4 * clip_probability(link, signal.powers.mean()) * (1 - share)
    gain = 0.5 * _edge_density(link, sigma) * step / (abs(at.attenuation[0]) * sigma + step)
    return undithered * (noise + gain + 0.3 * epsilon * (1 - share))


def _rate_errors(model: SndrModel, signal: Signal, at: Bussgang, departure: _Departure, slopes: Array) -> Array:
    outcome, epsilon, energy_variance = departure
    link, training = model.link, model.link.receiver.training_symbols
    sndr = at.sndr[0] * signal.powers / signal.powers.mean()
    share = (at.distortion / (at.distortion + model.noise(at.light) + 1e-300))[0]
    gain, variance = (_change(pair) / (pair[0] + 1e-100) for pair in (outcome.attenuation, outcome.clip_variance))
    shift = _MARGIN * (slopes * (2 * gain - share * variance)).mean(axis=1)

    # Rare clipping comes in bursts, which cost a Gaussian metric more than their variance, if they cause errors at all.
    kurtosis = outcome.kurtosis.max() * share**2 / (2 * signal.effective_subcarriers)
    at_risk = signal.entropies - subcarrier_rates(signal, sndr / (1 + 3 * kurtosis))[0]
    bursts = np.minimum(0.4 * np.log1p(np.minimum(kurtosis, 35)), at_risk).mean()

    # The LED's gain follows each symbol's energy. That moves points radially, which is the only way that hurts PAM.
    radial = (0.1 + 1.5 * signal.pseudo_share**2) * energy_variance
    relative = (0.3 * epsilon + radial) * share + 0.6 * epsilon**2 * np.sqrt(share)
    relative += _adc_error(link, signal, at, share, epsilon) + interference(link, signal, at)
    errors = _RATE_FLOOR + np.maximum(shift, bursts - np.minimum(shift, 0)) + (slopes * relative).mean(axis=1)
    if training:
        errors += 0.2 * slopes.mean(axis=1) / (training + 1) + deep_fades(link, sndr)
    return errors


def model_errors(model: SndrModel, signal: Signal, at: Bussgang, samples: Samples, slopes: Array) -> dict[str, float]:
    """By quantity, in its own unit. `slopes` is [MI or GMI, subcarrier]: the rate's derivative by ln SNDR."""
    outcome = finite_outcome(model.link, samples, _rms(model.link, signal))
    kurtosis, carriers = float(np.median(samples.kurtosis)), signal.effective_subcarriers
    epsilon = (1 + signal.pseudo_share**2) / carriers + abs(kurtosis) + signal.mean_share**4
    departure = _Departure(outcome, epsilon, max(1 / carriers + kurtosis / 1.5, 0))
    mi, gmi = _rate_errors(model, signal, at, departure, slopes)
    return {"mi": float(mi), "gmi": float(gmi), **_waveform_errors(model.link, signal, at, departure)}
