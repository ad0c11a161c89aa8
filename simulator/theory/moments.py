"""Exact Gaussian moments of a piecewise-linear LED curve.

The input is bias + σZ with Z standard normal. For ACO only the odd part g(x) = (f(bias + x) − f(bias − x))/2 of the
curve f reaches the data.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.native.jit import inline, kernel

_REACH = 38.0  # standard deviations beyond which the density underflows
_NARROW = 1e-4  # standard deviations: over less, the density is constant, and differences of erfc lose their digits


@inline
def _density(t: float) -> float:
    return math.exp(-0.5 * t * t) / math.sqrt(2 * math.pi)


@inline
def _centred(curve: Array, bias: float, odd: bool) -> Array:
    """Rows (lower edge, value at x = 0, slope) of the pieces of f(bias + x) or of g(x), from those of f."""
    count = curve.shape[0]
    pieces = np.empty((2 * count if odd else count, 3))
    down = 0
    for i in range(count):
        pieces[i, 0], pieces[i, 1], pieces[i, 2] = curve[i, 0] - bias, curve[i, 1] + curve[i, 2] * bias, curve[i, 2]
        down = i if curve[i, 0] <= bias else down
    if odd:
        # Walk outwards in both directions at once; unused rows end up empty, at infinity.
        up, edge = down, 0.0
        for step in range(count):
            slope = (curve[up, 2] + curve[down, 2]) / 2
            value = (curve[up, 1] - curve[down, 1] + (curve[up, 2] - curve[down, 2]) * bias) / 2
            above, below = curve[up + 1, 0] - bias if up + 1 < count else np.inf, bias - curve[down, 0]
            right, left = count + step, count - 1 - step
            pieces[right, 0], pieces[right, 1], pieces[right, 2] = edge, value, slope
            edge = min(above, below)
            pieces[left, 0], pieces[left, 1], pieces[left, 2] = -edge, -value, slope
            if above < below:
                up += 1
            elif down > 0:
                down -= 1
    return pieces


@inline
def _regress(pieces: Array, sigma: float) -> tuple[float, float, float]:
    """Mean, Bussgang gain and residual variance. The residual is summed directly, so nothing cancels."""
    count = pieces.shape[0]
    partial = np.empty((count, 3))  # ∫ tⁿ φ(t) dt over each piece
    low, low_tail, low_density = -_REACH, 0.0, 0.0
    mean = linear = 0.0
    for i in range(count):
        high = min(max(pieces[i + 1, 0] / sigma, -_REACH), _REACH) if i + 1 < count else _REACH
        inside = abs(high) < _REACH
        tail, density = (0.5 * math.erfc(abs(high) / math.sqrt(2)), _density(high)) if inside else (0.0, 0.0)
        mass = low_tail - tail if low >= 0 else tail - low_tail if high < 0 else 1 - tail - low_tail
        first, second = low_density - density, mass + low * low_density - high * density
        if high - low < _NARROW:
            mass, centre = (high - low) * (low_density + density) / 2, (high + low) / 2
            first, second = mass * centre, mass * (centre * centre + (high - low) ** 2 / 12)
        partial[i, 0], partial[i, 1], partial[i, 2] = mass, first, second
        mean += pieces[i, 1] * mass + pieces[i, 2] * sigma * first
        linear += pieces[i, 1] * first + pieces[i, 2] * sigma * second
        low, low_tail, low_density = high, tail, density
    residual = 0.0
    for i in range(count):
        c, m = pieces[i, 1] - mean, pieces[i, 2] * sigma - linear
        residual += c * c * partial[i, 0] + 2 * c * m * partial[i, 1] + m * m * partial[i, 2]
    return mean, linear / sigma, max(residual, 0.0)


@inline
def _hermite_powers(pieces: Array, sigma: float, powers: Array) -> float:
    """Fill powers[i] with the squared coefficient of the orthonormal Hermite polynomial of order i + 2; return the sum.

    Integration by parts leaves only the curve's jumps and kinks.
    """
    roots = np.sqrt(np.arange(powers.size + 3.0))
    for i in range(1, pieces.shape[0]):
        t = pieces[i, 0] / sigma
        if abs(t) < 12:
            kink = (pieces[i, 2] - pieces[i - 1, 2]) * sigma
            jump = pieces[i, 1] - pieces[i - 1, 1] + kink * t
            older, newer = _density(t), t * _density(t)
            for n in range(2, powers.size + 2):
                powers[n - 2] += (jump * newer + kink * older / roots[n - 1]) / roots[n]
                older, newer = newer, (t * newer - roots[n - 1] * older) / roots[n]
    captured = 0.0
    for n in range(powers.size):
        powers[n] *= powers[n]
        captured += powers[n]
    return captured


@kernel
def gaussian_moments(curve: Array, sigmas: Array, biases: Array, odd: bool, orders: int) -> Array:
    """For each σ and bias, a row: mean light, gain R, distortion variance, and that variance split by Hermite order.

    The split has `orders` columns, for orders 2, 3, … and, in the last, all higher ones. `curve` has a row (lower edge,
    offset, slope) for each piece.
    """
    result = np.zeros((sigmas.size, 3 + orders))
    for i in range(sigmas.size):
        pieces = _centred(curve, biases[i], False)
        result[i, 0], result[i, 1], result[i, 2] = _regress(pieces, sigmas[i])
        if odd:
            pieces = _centred(curve, biases[i], True)
            _, result[i, 1], result[i, 2] = _regress(pieces, sigmas[i])
        if orders:
            result[i, -1] = max(result[i, 2] - _hermite_powers(pieces, sigmas[i], result[i, 3:-1]), 0.0)
    return result
