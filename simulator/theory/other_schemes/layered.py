"""The link of layered ACO.

Clipping a layer at zero halves its symbols, so a symbol meets four times the noise of its bin. The lowest layer meets
nothing else on a linear LED, and is exact. The higher ones also meet the errors of the cancellation, which
`cancellation.py` follows. The LED's distortion comes from the distribution of the sum, and is taken as white.

The allowances' coefficients are round numbers, fitted so that the simulations of tests/random_links.py lie inside.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.led import Led
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.allowances import SndrDoubt
from simulator.theory.assumptions import MOST_INTERFERENCE, OUTLASTS_PREFIX, leakage, not_gaussian
from simulator.theory.bussgang import MAX_SNDR
from simulator.theory.departure import GAUSSIAN, departure_of
from simulator.theory.error_rates.bursts import variance_factors
from simulator.theory.error_rates.curve import ErrorCurve
from simulator.theory.error_rates.subcarriers import named_error_rates
from simulator.theory.error_rates.terms import BITS, SYMBOLS
from simulator.theory.finite import Amplitudes, light_at
from simulator.theory.other_schemes.amplitudes import rectified_sum
from simulator.theory.other_schemes.cancellation import Cancelled, Layer, added_noise_grid, cancel_layers
from simulator.theory.other_schemes.led import (
    BURST_LOSS_BY_SHARE,
    TRAINED,
    Emission,
    beyond_the_model,
    emission,
    in_band_share,
    undithered_adc_share,
)
from simulator.theory.rates import predict_rates

_GRID_ERROR = 1e-4  # of the drive: what the grid of amplitudes may misplace
# The share of a cancellation's error that stays in the band at high oversampling: ¾ for the product of two waveforms
# that fill the band, less what the harmonics of sign(x) carry off. Fitted: the rest folds back in as 1/L².
_ERRORS_IN_BAND = 0.63

# The relative doubts of the noise that is added to a layer. The band of an error rate takes them twice.
_DISTORTION_DOUBT = 0.6  # it is not quite white, and the layers do not all have the same gain
_PROPAGATION_DOUBT = 0.15  # the errors are not quite evenly spread, and depend on the data
_PROPAGATION_DOUBT_OVERSAMPLED = 0.25  # their share in the band is only estimated
_KURTOSIS_MARGIN = 2.0  # a factor on the kurtosis of the LED's distortion, either way
_RELATIVE_FLOOR = 0.02  # of an error rate


class LayeredAmplitudes(NamedTuple):
    """The distribution of the sum of the clipped layers, in mA."""

    layers: list[Amplitudes]  # each before its clipping
    finite: Amplitudes  # with each layer's departure from a Gaussian, to first order
    gaussian: Amplitudes
    grain: float  # the layers' ε^1.5, weighted by their rms values: the relative error that is left


def layered_amplitudes(waveform: Waveform, signal: Signal, layer_of: Array) -> LayeredAmplitudes:
    """`layer_of` gives the layer of each data subcarrier."""
    finite, gaussian, sigmas, grains = [], [], [], []
    for layer in np.unique(layer_of):
        alone = Signal(signal.alphabets, signal.choice, signal.amplitude * (layer_of == layer))
        sigma = math.sqrt(2 * alone.powers.sum() / waveform.subcarriers)
        departure = departure_of(waveform, alone)
        finite.append(Amplitudes(sigma * departure.amplitudes.values, departure.amplitudes.weights))
        gaussian.append(Amplitudes(sigma * GAUSSIAN.values, GAUSSIAN.weights))
        sigmas.append(sigma)
        grains.append(departure.epsilon**1.5)
    return LayeredAmplitudes(
        finite, rectified_sum(finite), rectified_sum(gaussian), float(np.average(grains, weights=sigmas))
    )


def _gain_of_the_data(led: Led, amplitudes: LayeredAmplitudes) -> float:
    """2·Σ E[xₗ·f]/Σ E[xₗ²] over the layers, for the light f. It is 1 on a linear LED.

    It differs from the slope of f on the clipped sum s. Where xₗ is negative it adds nothing to s, so that
    Σ E[xₗ·f(s)] = E[s·f(s)] + Σ E[min(xₗ, 0)]·E[f(s without layer l)].
    """
    values, weights = amplitudes.finite
    correlation = weights @ (values * (light_at(led, led.bias_ma + values) - led.resting_light))
    for index, layer in enumerate(amplitudes.layers):
        others = rectified_sum(amplitudes.layers[:index] + amplitudes.layers[index + 1 :])
        light_without = others.weights @ light_at(led, led.bias_ma + others.values) - led.resting_light
        correlation += layer.weights @ np.minimum(layer.values, 0) * light_without
    return 2 * float(correlation / sum(layer.weights @ layer.values**2 for layer in amplitudes.layers))


class _Receiver:
    """The successive cancellation of one link, which can be worked out for more or less noise than is predicted."""

    def __init__(self, link: Link, signal: Signal, layer_of: Array, emitted: Emission, gain: float) -> None:
        self.waveform = link.waveform
        self.alphabet = signal.alphabets[0]
        self.layer_of = layer_of
        # From mA² on a bin to units of the symbols' power.
        scale = 4 / (max(gain**2, 1e-60) * float(signal.powers.mean()))
        bin_noise = link.noise_at(emitted.outcome.light)
        self.noise = scale * bin_noise / np.maximum(abs(link.response) ** 2, 1e-30) + 1 / MAX_SNDR
        self.undithered = undithered_adc_share(link, bin_noise)
        self.leak = scale * emitted.light_variance * leakage(link)[self.waveform.bins]
        self.distortion = scale * emitted.outcome.clip_variance * in_band_share(link)
        self.kurtosis = emitted.outcome.kurtosis / self.waveform.subcarriers  # the FFT adds up N samples

        self.grid = added_noise_grid(float(self.noise.min()) + self.distortion / 100)
        # Beyond 1000·M, no constellation of ordinary spacing makes any errors.
        highest_sndr = min(2 / self.noise.min(), 1e3 * self.alphabet.size)
        lowest_sndr = 1 / min(2 * self.noise.max() + self.grid[-1], 1e3)
        self.curve = ErrorCurve(self.alphabet, np.geomspace(lowest_sndr, max(highest_sndr, lowest_sndr), 200))

    def cancel(
        self, noise: float = 1.0, distortion: float = 1.0, bursts: float = 1.0, errors: float = 1.0
    ) -> Cancelled:
        """With each cause of errors multiplied by a factor."""
        in_band = errors * (_ERRORS_IN_BAND + (1 - _ERRORS_IN_BAND) / self.waveform.oversampling**2)
        layers = []
        for layer in np.unique(self.layer_of):
            own_noise = noise * self.noise[self.layer_of == layer]
            bins = self.waveform.subcarriers / 2 ** (layer + 2)
            error_weight = in_band * self.alphabet.uniform_power / self.alphabet.power / bins
            layers.append(Layer(own_noise, error_weight, in_band * own_noise.size / bins))
        factors, chances = variance_factors(bursts * self.kurtosis)
        return cancel_layers(self.curve, layers, self.grid, (distortion * self.distortion * factors, chances))


def _error_rates(receiver: _Receiver, likeliest: Cancelled, noise_doubt: float, propagation_doubt: float) -> Values:
    """The prediction already holds the bursts. The band is that of the mildest and the harshest link."""
    trials = [likeliest.costs]
    for sign in (-1, 1):
        for bursts in (1 / _KURTOSIS_MARGIN, _KURTOSIS_MARGIN):
            factors = (1 + np.array([noise_doubt, 2 * _DISTORTION_DOUBT, 2 * propagation_doubt])) ** sign
            trials.append(receiver.cancel(factors[0], factors[1], bursts, factors[2]).costs)
    low = np.min(trials, axis=0) / (1 + _RELATIVE_FLOOR)
    high = np.max(trials, axis=0) * (1 + _RELATIVE_FLOOR)
    costs = np.array([likeliest.costs, low, likeliest.costs, high]) / receiver.layer_of.size
    return named_error_rates(costs[:, SYMBOLS], costs[:, BITS] / receiver.alphabet.bits)


def predict_layered(link: Link, signal: Signal, layer_of: Array) -> Values:
    """The predictions by the names that results use, for one constellation on all layers."""
    waveform = link.waveform
    amplitudes = layered_amplitudes(waveform, signal, layer_of)
    power = float(signal.powers.mean())
    emitted = emission(link, power, amplitudes.finite, _GRID_ERROR + amplitudes.grain, amplitudes.gaussian)
    if link.receiver.training_symbols:
        return emitted.values | {"failed_assumption": TRAINED}
    receiver = _Receiver(link, signal, layer_of, emitted, _gain_of_the_data(link.led, amplitudes))
    cancelled = receiver.cancel()

    rank = np.unique(layer_of, return_inverse=True)[1]
    propagated = (cancelled.added_mean - cancelled.added_mean[0])[rank]
    total = receiver.noise + receiver.distortion + propagated
    distortion_share = receiver.distortion / total
    bursty_share = float((1 - receiver.noise / total).mean())
    leak_share = float((receiver.leak / total).mean())
    noise_doubt = receiver.undithered + leak_share
    propagation_doubt = _PROPAGATION_DOUBT if waveform.oversampling == 1 else _PROPAGATION_DOUBT_OVERSAMPLED
    doubt = SndrDoubt(
        shift=np.zeros(total.size),
        spread=_DISTORTION_DOUBT * distortion_share + propagation_doubt * propagated / total + noise_doubt,
        kurtosis=3 * cancelled.added_variance[rank] / total**2,
        unseen=emitted.unseen * distortion_share,
    )

    reason = not_gaussian(departure_of(waveform, signal), waveform.phase_scrambling)
    if not reason and leak_share > MOST_INTERFERENCE:
        reason = OUTLASTS_PREFIX
    return {
        **emitted.values,
        **predict_rates(link, signal, 1 / total, doubt, BURST_LOSS_BY_SHARE * bursty_share),
        **_error_rates(receiver, cancelled, noise_doubt, propagation_doubt),
        "failed_assumption": reason or beyond_the_model(link, emitted, float(distortion_share.mean())),
    }
