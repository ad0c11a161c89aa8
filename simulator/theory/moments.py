"""Exact Gaussian moments of a piecewise-linear LED curve f.

The current is bias + σZ, with Z standard normal. Bussgang's theorem splits the light into a constant, a multiple of
the waveform, and a distortion that is uncorrelated with both:

    f(bias + σZ) = mean + R·σZ + distortion,    R = E[Z·f]/σ

On a straight piece of f, each expectation is a sum of the partial moments ∫ tⁿ·φ(t) dt for n = 0, 1, 2, which have
closed forms. For ACO and Flip-OFDM only the odd part g(x) = (f(bias + x) − f(bias − x))/2 reaches the data.

A curve is an array [piece, (lower edge, offset, slope)], as in `Led.transfer`. The kernel's plain twin is
`amplitudes.bussgang_decompositions`, which sums the same expectations over a grid.
"""

import dataclasses
import math

import numpy as np

from simulator.arrays import Array
from simulator.model.link import Link
from simulator.native.jit import inline, stage

LIGHT, GAIN, VARIANCE, FIRST_ORDER = range(4)
"""The columns of `gaussian_moments`."""

_EDGE, _OFFSET, _SLOPE = range(3)  # the columns of a curve

# In standard deviations:
_REACH = 38.0  # beyond this the density underflows
_NARROW = 1e-4  # over less than this the density is constant, and differences of erfc lose their digits
_HERMITE_REACH = 12.0  # a corner beyond this adds nothing that float64 resolves


@inline
def _density(t: float) -> float:
    return math.exp(-0.5 * t * t) / math.sqrt(2 * math.pi)


@inline
def _fill_partial_moments(curve: Array, bias: float, sigma: float, partial: Array) -> None:
    """partial[piece, n] = ∫ tⁿ·φ(t) dt over the piece. A "tail" is Q(|t|), which keeps its digits on both sides."""
    pieces = curve.shape[0]
    low = -_REACH
    low_tail = 0.0
    low_density = 0.0
    for piece in range(pieces):
        high = (curve[piece + 1, _EDGE] - bias) / sigma if piece + 1 < pieces else _REACH
        high_tail = 0.0
        high_density = 0.0
        if -_REACH < high < _REACH:
            high_tail = 0.5 * math.erfc(abs(high) / math.sqrt(2.0))
            high_density = _density(high)
        else:
            high = math.copysign(_REACH, high)

        width = high - low
        if width < _NARROW:
            centre = (high + low) / 2
            mass = width * (low_density + high_density) / 2
            first = mass * centre
            second = mass * (centre * centre + width * width / 12)
        else:
            straddles_zero = low < 0 <= high
            mass = 1 - low_tail - high_tail if straddles_zero else abs(high_tail - low_tail)
            first = low_density - high_density
            second = mass + low * low_density - high * high_density
        partial[piece, 0] = mass
        partial[piece, 1] = first
        partial[piece, 2] = second
        low, low_tail, low_density = high, high_tail, high_density


@inline
def _regress(curve: Array, bias: float, sigma: float, partial: Array) -> tuple[float, float, float]:
    """The mean, R and the distortion's variance. The distortion is summed directly, so that nothing cancels."""
    _fill_partial_moments(curve, bias, sigma, partial)
    mean = 0.0
    linear = 0.0  # E[Z·f] = R·σ
    for piece in range(curve.shape[0]):
        # On this piece, f = value + rise·Z.
        value = curve[piece, _OFFSET] + curve[piece, _SLOPE] * bias
        rise = curve[piece, _SLOPE] * sigma
        mean += value * partial[piece, 0] + rise * partial[piece, 1]
        linear += value * partial[piece, 1] + rise * partial[piece, 2]
    variance = 0.0
    for piece in range(curve.shape[0]):
        # On this piece, the distortion = value + rise·Z.
        value = curve[piece, _OFFSET] + curve[piece, _SLOPE] * bias - mean
        rise = curve[piece, _SLOPE] * sigma - linear
        variance += value * value * partial[piece, 0] + 2 * value * rise * partial[piece, 1]
        variance += rise * rise * partial[piece, 2]
    return mean, linear / sigma, variance if variance > 0 else 0.0


@inline
def _fill_odd_part(curve: Array, bias: float, odd: Array) -> None:
    """Write g as a curve of x, with twice as many rows as f. Those left over are empty pieces at infinity.

    It walks away from the bias in both directions at once, and starts a new piece at whichever edge comes next.
    """
    pieces = curve.shape[0]
    down = 0
    while down + 1 < pieces and curve[down + 1, _EDGE] <= bias:
        down += 1
    up = down
    start = 0.0
    for step in range(pieces):
        slope = (curve[up, _SLOPE] + curve[down, _SLOPE]) / 2
        offset = (curve[up, _OFFSET] - curve[down, _OFFSET] + (curve[up, _SLOPE] - curve[down, _SLOPE]) * bias) / 2
        to_edge_above = curve[up + 1, _EDGE] - bias if up + 1 < pieces else np.inf
        to_edge_below = bias - curve[down, _EDGE]
        end = to_edge_above if to_edge_above < to_edge_below else to_edge_below

        right = pieces + step
        odd[right, _EDGE], odd[right, _OFFSET], odd[right, _SLOPE] = start, offset, slope
        mirrored = pieces - 1 - step
        odd[mirrored, _EDGE], odd[mirrored, _OFFSET], odd[mirrored, _SLOPE] = -end, -offset, slope

        start = end
        if to_edge_above < to_edge_below:
            up += 1
        elif down > 0:
            down -= 1


@inline
def _add_hermite(curve: Array, bias: float, sigma: float, inverse_roots: Array, coefficients: Array) -> None:
    """Add cₙ = E[f·hₙ(Z)] to coefficients[n − 2], where hₙ = Heₙ/√n! is the orthonormal Hermite polynomial.

    Integrating by parts twice leaves only the corners of f. One at Z = t, where f jumps and its slope has a kink, adds

        φ(t)·[jump·hₙ₋₁(t) + kink·hₙ₋₂(t)/√(n − 1)]/√n

    `inverse_roots[n]` is 1/√n, and hₙ follows from the recurrence hₙ = (t·hₙ₋₁ − √(n − 1)·hₙ₋₂)/√n.
    """
    for piece in range(1, curve.shape[0]):
        edge = curve[piece, _EDGE]
        t = (edge - bias) / sigma
        if abs(t) < _HERMITE_REACH:
            change_of_slope = curve[piece, _SLOPE] - curve[piece - 1, _SLOPE]
            jump = curve[piece, _OFFSET] - curve[piece - 1, _OFFSET] + change_of_slope * edge
            kink = change_of_slope * sigma
            older = _density(t)  # φ·hₙ₋₂
            newer = t * older  # φ·hₙ₋₁
            for n in range(2, coefficients.size + 2):
                scaled_older = older * inverse_roots[n - 1]
                coefficients[n - 2] += (jump * newer + kink * scaled_older) * inverse_roots[n]
                older, newer = newer, (t * newer - (n - 1) * scaled_older) * inverse_roots[n]


@stage
def _fill_moments(
    curve: Array,
    sigmas: Array,
    biases: Array,
    moments: Array,
    partial: Array,
    odd: Array | None,
    inverse_roots: Array | None,
) -> None:
    """`partial` and `odd` are scratch space. An argument that is None leaves its branch out of the compiled code."""
    for row in range(sigmas.size):
        sigma = sigmas[row]
        bias = biases[row]
        useful = curve
        light, gain, variance = _regress(curve, bias, sigma, partial)
        if odd is not None:
            _fill_odd_part(curve, bias, odd)
            useful = odd
            bias = 0.0
            _, gain, variance = _regress(useful, bias, sigma, partial)
        moments[row, LIGHT] = light
        moments[row, GAIN] = gain
        moments[row, VARIANCE] = variance
        if inverse_roots is not None:
            _add_hermite(useful, bias, sigma, inverse_roots, moments[row, FIRST_ORDER:-1])


def gaussian_moments(curve: Array, sigmas: Array, biases: Array, odd: bool = False, orders: int = 0) -> Array:
    """For each σ and bias in mA, a row: the mean light in mA, the gain R, and the distortion's variance in mA².

    With `odd`, the last two are those of the odd part. `orders` further columns split the variance by Hermite order:
    c₂², c₃², … and, in the last one, all higher orders together.
    """
    pieces = len(curve)
    moments = np.zeros((sigmas.size, FIRST_ORDER + orders))
    partial = np.empty((2 * pieces, 3))
    odd_part = np.empty((2 * pieces, 3)) if odd else None
    inverse_roots = np.arange(orders + 2.0).clip(min=1) ** -0.5 if orders else None
    _fill_moments(curve, sigmas, biases, moments, partial, odd_part, inverse_roots)
    if orders:
        resolved = moments[:, FIRST_ORDER:-1]
        resolved **= 2
        moments[:, -1] = np.maximum(moments[:, VARIANCE] - resolved.sum(axis=1), 0)
    return moments


def current_moments(link: Link, power: float) -> tuple[float, float]:
    """E[x] in mA and E[x²] in mA² of the current x after bias, clipping and DAC, for a Gaussian waveform.

    They define the electrical and the optical Eb/N0. `power` is the mean power of a data subcarrier, in mA². The LED's
    curve turns the current into light afterwards, and so plays no part.
    """
    driver = link.led if link.led.curve is None else dataclasses.replace(link.led, curve=None)
    sigma = max(math.sqrt(power * link.waveform.occupancy), 1e-150)
    mean, gain, distortion = gaussian_moments(driver.transfer, np.array([sigma]), np.array([float(driver.bias_ma)]))[0]
    return float(mean), float(mean**2 + (gain * sigma) ** 2 + distortion)
