"""The tail of the Gaussian distribution on SIMD vectors, in forms that neither overflow nor underflow."""

import math

import numpy as np

from simulator.native.functions import exp2
from simulator.native.jit import inline
from simulator.native.simd import maximum, minimum, view
from simulator.native.vector import Vector

ROOT_TWO_PI = math.sqrt(2 * math.pi)
HALF_LOG2_E = 0.5 / math.log(2)

# A minimax fit of Mills' ratio that is exact at 0 and at infinity, by Lawson's reweighted least squares.
_P0, _P1, _P2, _P3 = ROOT_TWO_PI / 2, 0.989118895, 0.348701384, 0.0549110101
_Q1, _Q2, _Q3 = 1.58703271, 1.04494416, 0.348682863
_LARGEST_ARGUMENT = 1e8  # its fourth power still fits a float32
_LEAST_EXPONENT = -60.0

# The minimax cubic for 2**f on [−1/2, 1/2], in relative error.
_E0, _E1, _E2, _E3 = 0.99992807, 0.69326099, 0.24261112, 0.05517167
_ROUNDER = 1.5 * 2.0**23  # adding it leaves the nearest integer in the low bits of a float32


@inline
def rough_exp2(x: Vector) -> Vector:
    """2**x for x in [−125, 127], to a relative error of 8e-5, which is ample for the weights of a mean."""
    shifted = x + _ROUNDER
    f = x - (shifted - _ROUNDER)
    power = _E0 + f * (_E1 + f * (_E2 + f * _E3))
    return view(view(power, np.int32) + (view(shifted, np.int32) << 23), np.float32)


@inline
def rational_mills_ratio(x: Vector) -> Vector:
    """The fit itself, which also takes NumPy arrays."""
    return (_P0 + x * (_P1 + x * (_P2 + x * _P3))) / (1.0 + x * (_Q1 + x * (_Q2 + x * (_Q3 + x * _P3))))


@inline
def mills_ratio(x: Vector) -> Vector:
    """Q(x)/φ(x), the mass beyond x ≥ 0 over the density at x, to a relative error of 2e-6."""
    return rational_mills_ratio(minimum(x, _LARGEST_ARGUMENT))


@inline
def exp_minus_half(square: Vector) -> Vector:
    """exp(−square/2) for square ≥ 0, but never below 2**−60."""
    return exp2(maximum(square * -HALF_LOG2_E, _LEAST_EXPONENT))
