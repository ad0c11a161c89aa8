"""The predicted link and PAPR of layered ACO.

Clipping a layer at zero halves its symbols, so a symbol meets four times the noise of its bin. The lowest layer meets
nothing else on a linear LED, and is exact. The LED's distortion comes from the distribution of the layers' sum, and is
taken as white.

The higher layers also meet error propagation. The receiver subtracts |x̂|/2 where |x|/2 was sent. For a small error
that leaves sign(x)·(x − x̂)/2, which has the power of the error, and which the random sign spreads evenly over the bins
of the higher layers. So each wrong symbol adds its squared error, divided by the number of its layer's bins, to the
noise of every higher subcarrier of that OFDM symbol.

The noise that has been added so far is therefore a random variable, which is followed from layer to layer on a grid.
Given its value, the next layer makes a binomial number of errors. Its powers are in units of the symbols' mean power.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from simulator.arrays import Array, Values
from simulator.model.channel import zero_forced_noise
from simulator.model.led import Led
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform
from simulator.theory.amplitudes import Amplitudes, SampleAmplitudes, light_at, rectified_sum
from simulator.theory.error_rates.curve import ErrorCurve
from simulator.theory.error_rates.terms import BITS, SQUARED_ERROR, SYMBOLS, variance_factors
from simulator.theory.non_gaussianity import GAUSSIAN, non_gaussianity_of
from simulator.theory.papr_ccdf import neighbour_correlation
from simulator.theory.sndr import MAX_SNDR, leakage
from simulator.validation import coefficients as fitted
from simulator.validation.assumptions import OUTLASTS_PREFIX, TRAINED, not_gaussian
from simulator.validation.error_rates import named_error_rates
from simulator.validation.led import LedOutput, beyond_the_model, in_band_share, led_output, undithered_adc_share
from simulator.validation.papr import correlated_papr, no_ensembles
from simulator.validation.rates import SndrUncertainty, predict_rates

# The share of a cancellation's error that stays in the band at high oversampling: ¾ for the product of two waveforms
# that fill the band, less what the harmonics of sign(x) carry off. Fitted: the rest folds back in as 1/L².
_ERRORS_IN_BAND = 0.63

_STATES = 64  # nodes of the grid of added noise
_MOST_ADDED = 30.0  # under more noise than this, every decision is a guess


class LayeredAmplitudes(NamedTuple):
    """The distribution of the sum of the clipped layers, in mA."""

    layers: list[Amplitudes]  # each before its clipping
    finite: Amplitudes  # with each layer's non-Gaussianity, to first order
    gaussian: Amplitudes
    granularity: float  # the layers' ε^1.5, weighted by their rms values: the relative error that is left


def layered_amplitudes(waveform: Waveform, signal: Signal, layer_of: Array) -> LayeredAmplitudes:
    """`layer_of` gives the layer of each data subcarrier."""
    finite, gaussian, sigmas, granularities = [], [], [], []
    for layer in np.unique(layer_of):
        alone = Signal(signal.alphabets, signal.choice, signal.amplitude * (layer_of == layer))
        sigma = math.sqrt(2 * alone.powers.sum() / waveform.subcarriers)
        non_gaussianity = non_gaussianity_of(waveform, alone)
        finite.append(Amplitudes(sigma * non_gaussianity.amplitudes.values, non_gaussianity.amplitudes.weights))
        gaussian.append(Amplitudes(sigma * GAUSSIAN.values, GAUSSIAN.weights))
        sigmas.append(sigma)
        granularities.append(non_gaussianity.epsilon**1.5)
    return LayeredAmplitudes(
        finite, rectified_sum(finite), rectified_sum(gaussian), float(np.average(granularities, weights=sigmas))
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


class Layer(NamedTuple):
    noise: Array  # [subcarrier]: the receiver's own
    error_weight: float  # the noise that a wrong decision adds above, over its squared error as `ErrorCurve` counts it
    power: float  # the noise that the layer would add if it were decided as 0 throughout, to first order


class Cancelled(NamedTuple):
    costs: Array  # [cost]: summed over the subcarriers of all layers
    added_mean: Array  # [layer]: the noise that the LED and the lower layers add to it
    added_variance: Array  # [layer]: how much that varies from one OFDM symbol to the next


def added_noise_grid(least_noise: float) -> Array:
    """From nothing, over what is just felt beside the receiver's own noise, to the most that matters."""
    return np.append(0, np.geomspace(min(least_noise / 30, 1e-2), _MOST_ADDED, _STATES - 1))


def _on_grid(grid: Array, values: Array, chances: Array) -> Array:
    """Share each chance between the two nodes around its value, so that the mean is kept."""
    position = np.interp(values.ravel(), grid, np.arange(grid.size))
    below = np.minimum(position.astype(np.int64), grid.size - 2)
    to_above = chances.ravel() * (position - below)
    return np.bincount(below, chances.ravel() - to_above, grid.size) + np.bincount(below + 1, to_above, grid.size)


def _binomial(trials: int, chance: Array) -> Array:
    """[row of chance, count]."""
    count = np.arange(trials + 1)
    log_choices = gammaln(trials + 1) - gammaln(count + 1) - gammaln(trials - count + 1)
    return np.exp(log_choices + xlogy(count, chance[:, None]) + xlog1py(trials - count, -chance[:, None]))


def _surviving_share(relative_error: Array) -> Array:
    """Var(|x| − |x̂|)/E(x − x̂)², which is 1 for a small error. `relative_error` is E(x − x̂)²/E x².

    For Gaussian x and x̂ of variance 1 that lie an angle θ apart, E|x||x̂| = (2/π)·(sin θ + (π/2 − θ)·cos θ).
    """
    correlation = 1 - relative_error.clip(1e-8, 2) / 2
    angle = np.arccos(correlation)
    product = 2 / np.pi * (np.sin(angle) + (np.pi / 2 - angle) * correlation)
    return (1 - product) / (1 - correlation)


def cancel_layers(curve: ErrorCurve, layers: list[Layer], grid: Array, start: tuple[Array, Array]) -> Cancelled:
    """`start` holds the values of the noise that the LED's distortion adds to all layers, and their chances."""
    chances = _on_grid(grid, *start)
    total_costs = []
    added_mean = []
    added_variance = []
    for layer in layers:
        added_mean.append(chances @ grid)
        added_variance.append(chances @ (grid - added_mean[-1]) ** 2)
        distinct, repeats = np.unique(layer.noise, return_counts=True)
        costs = repeats @ curve(1 / (grid[:, None] + distinct))  # [state, cost], summed over the layer
        total_costs.append(chances @ costs)

        size = layer.noise.size
        wrong_symbols = np.maximum(costs[:, SYMBOLS], 1e-300)
        added_by_each = layer.error_weight * costs[:, SQUARED_ERROR] / wrong_symbols
        added = added_by_each[:, None] * np.arange(size + 1)  # [state, count of errors]
        added *= _surviving_share(added / layer.power)
        chance_of_count = _binomial(size, np.minimum(wrong_symbols / size, 1))
        chances = _on_grid(grid, grid[:, None] + added, chances[:, None] * chance_of_count)
    return Cancelled(np.sum(total_costs, axis=0), np.array(added_mean), np.array(added_variance))


class _Cancellation:
    """The successive cancellation of one link, which can be worked out for more or less noise than is predicted."""

    def __init__(self, link: Link, signal: Signal, layer_of: Array, output: LedOutput, gain: float) -> None:
        self.waveform = link.waveform
        self.alphabet = signal.alphabets[0]
        self.layer_of = layer_of
        # From mA² on a bin to units of the symbols' power.
        scale = 4 / (max(gain**2, 1e-60) * float(signal.powers.mean()))
        bin_noise = link.noise_at(output.bussgang.light)
        self.noise = zero_forced_noise(scale * bin_noise, link.response) + 1 / MAX_SNDR
        self.undithered = undithered_adc_share(link, bin_noise)
        self.leak = scale * output.light_variance * leakage(link)[self.waveform.bins]
        self.distortion = scale * output.bussgang.clip_variance * in_band_share(link)
        self.kurtosis = output.bussgang.kurtosis / self.waveform.subcarriers  # the FFT adds up N samples

        self.grid = added_noise_grid(float(self.noise.min()) + self.distortion / 100)
        # Beyond 1000·M, no constellation of ordinary spacing makes any errors.
        highest_sndr = min(2 / self.noise.min(), 1e3 * self.alphabet.size)
        lowest_sndr = 1 / min(2 * self.noise.max() + self.grid[-1], 1e3)
        self.curve = ErrorCurve(self.alphabet, np.geomspace(lowest_sndr, max(highest_sndr, lowest_sndr), 200))

    def cancel(self, noise: float = 1.0, distortion: float = 1.0, errors: float = 1.0) -> Cancelled:
        """With each cause of errors multiplied by a factor."""
        in_band = errors * (_ERRORS_IN_BAND + (1 - _ERRORS_IN_BAND) / self.waveform.oversampling**2)
        layers = []
        for layer in np.unique(self.layer_of):
            own_noise = noise * self.noise[self.layer_of == layer]
            bins = self.waveform.subcarriers / 2 ** (layer + 2)
            error_weight = in_band * self.alphabet.uniform_power / self.alphabet.power / bins
            layers.append(Layer(own_noise, error_weight, in_band * own_noise.size / bins))
        factors, chances = variance_factors(self.kurtosis)
        return cancel_layers(self.curve, layers, self.grid, (distortion * self.distortion * factors, chances))


def _error_rates(
    receiver: _Cancellation, likeliest: Cancelled, noise_uncertainty: float, propagation_uncertainty: float
) -> Values:
    """The prediction already holds the bursts. The band is that of the mildest and the harshest link."""
    noise = 1 + noise_uncertainty
    errors = 1 + 2 * propagation_uncertainty
    mildest = (1 / noise, 1 / (1 + fitted.Layered.milder_distortion), 1 / errors)
    harshest = (noise, 1 + fitted.Layered.harsher_distortion, errors)
    trials = [likeliest.costs, receiver.cancel(*mildest).costs, receiver.cancel(*harshest).costs]
    low = np.min(trials, axis=0) / (1 + fitted.ErrorRate.floor)
    high = np.max(trials, axis=0) * (1 + fitted.ErrorRate.floor)
    costs = np.array([likeliest.costs, low, likeliest.costs, high]) / receiver.layer_of.size
    return named_error_rates(costs[:, SYMBOLS], costs[:, BITS] / receiver.alphabet.bits)


def predict_layered(link: Link, signal: Signal, layer_of: Array) -> Values:
    """The predictions by the names that results use, for one constellation on all layers."""
    waveform = link.waveform
    amplitudes = layered_amplitudes(waveform, signal, layer_of)
    power = float(signal.powers.mean())
    drive_error = fitted.Layered.drive + fitted.Layered.granularity * amplitudes.granularity
    output = led_output(link, power, amplitudes.finite, drive_error, amplitudes.gaussian)
    if link.receiver.training_symbols:
        return output.values | {"failed_assumption": TRAINED}
    receiver = _Cancellation(link, signal, layer_of, output, _gain_of_the_data(link.led, amplitudes))
    cancelled = receiver.cancel()

    rank = np.unique(layer_of, return_inverse=True)[1]
    propagated = (cancelled.added_mean - cancelled.added_mean[0])[rank]
    total = receiver.noise + receiver.distortion + propagated
    distortion_share = receiver.distortion / total
    leak_share = float((receiver.leak / total).mean())
    noise_uncertainty = receiver.undithered + leak_share
    propagation_uncertainty = (
        fitted.Layered.propagation if waveform.oversampling == 1 else fitted.Layered.propagation_oversampled
    )
    uncertainty = SndrUncertainty(
        shift=fitted.Layered.less_distortion * distortion_share,
        spread=propagation_uncertainty * propagated / total + noise_uncertainty,
        kurtosis=3 * cancelled.added_variance[rank] / total**2,
        rare=output.rare * distortion_share,
    )
    rates = predict_rates(link, signal, 1 / total, uncertainty, burst_weight=fitted.Layered.bursts)

    reason = not_gaussian(non_gaussianity_of(waveform, signal), waveform.phase_scrambling)
    if not reason and leak_share > fitted.Limits.interference:
        reason = OUTLASTS_PREFIX
    return {
        **output.values,
        **rates,
        **_error_rates(receiver, cancelled, noise_uncertainty, propagation_uncertainty),
        "failed_assumption": reason or beyond_the_model(link, output, float(distortion_share.mean()), rates),
    }


def _with_tails(layer: Amplitudes) -> Amplitudes:
    """An Edgeworth series cuts a light tail off too soon. Taking 1 − c as exp(−c) keeps it, and errs upwards."""
    over_gaussian = layer.weights / GAUSSIAN.weights
    weights = GAUSSIAN.weights * np.maximum(over_gaussian, np.exp(np.minimum(over_gaussian, 1) - 1))
    return Amplitudes(layer.values, weights / weights.sum())


def layered_papr(waveform: Waveform, signal: Signal, pmfs: Array, layer_of: Array, thresholds_db: Array) -> Values:
    """For layered ACO: the squared peak of the sum of the clipped layers, over that sum's mean square."""
    if len(pmfs) > 1:
        return no_ensembles(waveform)
    correlation = neighbour_correlation(waveform, waveform.bins)

    def curves_of(total: Amplitudes) -> Values:
        amplitudes = SampleAmplitudes(total.values, total.weights[None])
        return correlated_papr(waveform, amplitudes, correlation, thresholds_db)

    amplitudes = layered_amplitudes(waveform, signal, layer_of)
    curves = curves_of(rectified_sum([_with_tails(layer) for layer in amplitudes.layers]))
    low = np.minimum(curves["ccdf_model_low"], curves_of(amplitudes.finite)["ccdf_model_low"])
    reason = not_gaussian(non_gaussianity_of(waveform, signal), waveform.phase_scrambling)
    return curves | {"ccdf_model_low": low, "failed_assumption": reason or curves["failed_assumption"]}
