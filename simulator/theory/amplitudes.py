"""The distribution of a waveform's samples on a grid of amplitudes, and what the LED does to such a waveform.

The LED has no memory. Its mean light, gain and distortion therefore depend only on the density of the samples, averaged
over a symbol. This holds for any density; `moments.py` has the closed forms for a Gaussian one.

A sample is a sum of independent terms, so its distribution is the convolution of theirs. That is a product of FFTs on
the grid, which is taken as periodic and is wide enough that no sum wraps around.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.model.led import Led

_GRID = 2048
_EXACT_TERMS = 16  # the strongest in a sample; a sinc pulse leaves 2.5 % of the power to the others
_ROUNDING = 1e-14  # a probability below this is the FFT's error
_HERMITE_ORDERS = 64


class Amplitudes(NamedTuple):
    """The distribution of a waveform's samples, in a unit of its own, such as its rms value."""

    values: Array  # ascending
    weights: Array  # their probabilities, which sum to 1


class Decomposition(NamedTuple):
    """The light as a straight line in the waveform x plus a distortion: light + attenuation·(x − E[x]) + distortion."""

    attenuation: float
    clip_variance: float  # of the distortion, in mA²; for an odd part, twice that
    clip_probability: float
    light: float  # mean, in equivalent mA
    whole_distortion: float  # rms in mA, with the even part that the data of ACO do not see
    kurtosis: float  # the distortion's, in excess of a Gaussian's: large where clipping is rare


def light_at(led: Led, current: Array) -> Array:
    """The light in equivalent mA, for ascending currents in mA before clipping."""
    if led.is_ideal:
        return np.minimum(np.maximum(current, led.i_min_ma), led.i_max_ma)
    lower_edge, offset, slope = led.transfer.T
    starts = current.searchsorted(lower_edge, side="right")
    counts = np.concatenate([starts[1:], [current.size]]) - starts
    return offset.repeat(counts) + slope.repeat(counts) * current


def bussgang_decompositions(
    led: Led, values: Array, all_weights: list[Array], odd: bool = False
) -> list[Decomposition]:
    """Regress the light on a waveform that takes these values in mA, for each set of their probabilities.

    With `odd`, only the curve's odd part counts, and the values are symmetric.
    """
    current = led.bias_ma + values
    light = light_at(led, current)
    # Counted from the light in the middle of the grid, so that little cancels in the covariance.
    middle_light = light[light.size // 2]
    light -= middle_light
    useful = (light - light[::-1]) / 2 if odd else light
    first_inside = current.searchsorted(led.i_min_ma, side="left")
    first_above = current.searchsorted(led.i_max_ma, side="right")

    decompositions = []
    for weights in all_weights:
        weighted_values = weights * values
        mean_value = weights.dot(values)
        mean_useful = weights.dot(useful)
        covariance = weighted_values.dot(useful) - mean_value * mean_useful
        gain = float(covariance / (abs(weighted_values.dot(values) - mean_value**2) + 1e-300))
        line = gain * values
        line += mean_useful - gain * mean_value
        squares = np.square(useful - line)
        variance = float(weights.dot(squares))
        squares *= squares
        fourth_moment = float(weights.dot(squares))
        mean_light = weights.dot(light) if odd else mean_useful
        whole_variance = weights.dot(np.square(light - line - (mean_light - mean_useful))) if odd else variance
        decomposition = Decomposition(
            attenuation=gain,
            clip_variance=2 * variance if odd else variance,
            clip_probability=float(weights[:first_inside].sum() + weights[first_above:].sum()),
            light=float(middle_light + mean_light),
            whole_distortion=math.sqrt(whole_variance),
            kurtosis=max(fourth_moment / (variance**2 + 1e-100) - 3, 0),
        )
        decompositions.append(decomposition)
    return decompositions


def bussgang_decomposition(led: Led, amplitudes: Amplitudes, unit_ma: float = 1.0) -> Decomposition:
    """For one distribution, whose values are in that unit."""
    return bussgang_decompositions(led, unit_ma * amplitudes.values, [amplitudes.weights])[0]


class SampleAmplitudes(NamedTuple):
    """One distribution for each of some samples that stand for all."""

    values: Array  # [amplitude], ascending
    weights: Array  # [sample, amplitude]

    @property
    def mean(self) -> Amplitudes:
        return Amplitudes(self.values, self.weights.mean(axis=0))


def _hermite_coefficients(values: Array, weights: Array) -> Array:
    """[order − 1, row], of values[row, amplitude] as a step function of a standard normal variable.

    Its steps lie at the quantiles q of the `weights`. By parts, the coefficient of Heₙ/√n! is Σ step·ψₙ₋₁(q)/√n, with
    ψₙ = φ·Heₙ/√n!.
    """
    quantiles = ndtri(weights.cumsum(axis=1)[:, :-1].clip(_ROUNDING, 1 - _ROUNDING))
    steps = np.diff(values) * (abs(quantiles) < -ndtri(2 * _ROUNDING))
    psi, psi_before = np.exp(-(quantiles**2) / 2) / math.sqrt(2 * math.pi), np.zeros(quantiles.shape)
    coefficients = []
    for n in range(1, _HERMITE_ORDERS + 1):
        coefficients.append(np.vecdot(steps, psi) / math.sqrt(n))
        psi, psi_before = (quantiles * psi - math.sqrt(n - 1) * psi_before) / math.sqrt(n), psi
    return np.array(coefficients)


def distortion_correlation(led: Led, period: SampleAmplitudes, correlation: Array) -> Array:
    """[lag]: the autocorrelation of the LED's distortion in mA², for a waveform in mA with this normalised one.

    `period` has the distributions of successive samples, after which they repeat. Each sample has a regression line of
    its own. That the lines differ is left out, since it only makes images of the signal, outside its band.

    Each sample is taken as a rising function of a Gaussian one with the waveform's correlation ρ (a Gaussian copula).
    By Mehler's formula, the distortions of two samples then have the covariance Σₙ aₙ·bₙ·ρⁿ, with a and b their Hermite
    coefficients. That is exact at the lag 0 and for a Gaussian waveform.
    """
    values, weights = period
    light = light_at(led, led.bias_ma + values)
    x, y = (each - (weights @ each)[:, None] for each in (values, light))  # [sample, amplitude], without their means
    gains = np.vecdot(weights, x * y) / (np.vecdot(weights, x * x) + 1e-300)
    distortion = y - gains[:, None] * x

    coefficients = _hermite_coefficients(distortion, weights)
    rest = np.maximum(np.vecdot(weights, distortion**2) - (coefficients**2).sum(axis=0), 0)
    coefficients = np.vstack([coefficients, np.sqrt(rest)])
    orders = np.append(np.arange(1, _HERMITE_ORDERS + 1), 4 * _HERMITE_ORDERS)  # the last stands for all the rest

    shifts = np.arange(len(weights))
    products = np.array([(coefficients * np.roll(coefficients, shift, axis=1)).mean(axis=1) for shift in shifts])
    lags = np.arange(correlation.size)
    return np.asarray(np.vecdot(products[lags % shifts.size], correlation[:, None] ** orders))


def share_between_nodes(positions: Array, chances: Array, nodes: int) -> Array:
    """[row, node]: each chance goes to the two nodes around its position [row, value], so that the mean is kept."""
    below = np.floor(positions)
    above_share = positions - below
    row_start = nodes * np.arange(len(positions))[:, None]
    total = np.zeros(len(positions) * nodes)
    for node, share in ((below, 1 - above_share), (below + 1, above_share)):
        total += np.bincount((row_start + node.astype(np.int64) % nodes).ravel(), (chances * share).ravel(), total.size)
    return total.reshape(-1, nodes)


def _distribution(spectra: Array) -> Array:
    weights = np.fft.irfft(spectra)
    weights[weights < _ROUNDING] = 0
    return weights / weights.sum(axis=-1, keepdims=True)


def pulse_amplitudes(pulses: Array, alphabet: Constellation) -> SampleAmplitudes:
    """Of the samples x[n] = Σₘ Re(pulses[n, m]·Xₘ), for independent symbols X, in the unit of the points.

    The strongest terms are convolved exactly. The many weak ones are taken together as Gaussian.
    """
    used = alphabet.pmf > 0
    points, pmf = alphabet.points[used], alphabet.pmf[used]
    by_strength = np.take_along_axis(pulses, np.argsort(-abs(pulses), axis=1), axis=1)
    strong, weak = by_strength[:, :_EXACT_TERMS], by_strength[:, _EXACT_TERMS:]
    terms = (strong.T[:, :, None] * points).real  # [term, sample, point]

    # Var Re(cX) = (|c|²·E|X − EX|² + Re(c²·E(X − EX)²))/2
    variance = alphabet.power - abs(alphabet.mean) ** 2
    pseudo_variance = alphabet.pseudo_power - alphabet.mean**2
    weak_mean = (weak.sum(axis=1) * alphabet.mean).real
    weak_variance = np.maximum((abs(weak) ** 2 * variance + (weak**2 * pseudo_variance).real).sum(axis=1) / 2, 0)

    reach = (abs(terms).max(axis=2).sum(axis=0) + abs(weak_mean) + 8 * np.sqrt(weak_variance)).max()
    step = reach / (_GRID // 2 - 2 * _EXACT_TERMS)
    spectra = np.fft.rfft(share_between_nodes(weak_mean[:, None] / step, np.ones(1), _GRID))
    for term in terms:
        spectra *= np.fft.rfft(share_between_nodes(term / step, pmf, _GRID))
    # A Gaussian narrower than two steps would ring on the grid, and changes nothing that the grid resolves.
    weak_variance[weak_variance < (2 * step) ** 2] = 0
    angular_frequency = 2 * np.pi * np.fft.rfftfreq(_GRID, step)
    spectra *= np.exp(-np.outer(weak_variance, angular_frequency**2) / 2)
    return SampleAmplitudes(step * np.arange(-_GRID // 2, _GRID // 2), np.fft.fftshift(_distribution(spectra), axes=1))


def rectified_sum(layers: list[Amplitudes]) -> Amplitudes:
    """Of Σ max(x, 0), for independent x with these distributions, which share one unit."""
    if not layers:
        return Amplitudes(np.zeros(1), np.ones(1))
    nodes = 4 * _GRID
    step = sum(layer.values[-1] for layer in layers) / (nodes - 2 * len(layers))
    spectrum = np.ones(nodes // 2 + 1, complex)
    for values, weights in layers:
        spectrum *= np.fft.rfft(share_between_nodes(np.maximum(values, 0)[None] / step, weights, nodes))[0]
    return Amplitudes(step * np.arange(nodes), _distribution(spectrum))
