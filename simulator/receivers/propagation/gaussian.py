"""The tail of the Gaussian distribution on SIMD vectors, in forms that neither overflow nor underflow."""

import math

from simulator.native.functions import exp2
from simulator.native.jit import inline
from simulator.native.simd import maximum, minimum
from simulator.native.vector import Vector

ROOT_TWO_PI = math.sqrt(2 * math.pi)
HALF_LOG2_E = 0.5 / math.log(2)

# A minimax fit of Mills' ratio that is exact at 0 and at infinity, by Lawson's reweighted least squares.
_P0, _P1, _P2, _P3 = ROOT_TWO_PI / 2, 0.989118895, 0.348701384, 0.0549110101
_Q1, _Q2, _Q3 = 1.58703271, 1.04494416, 0.348682863
_LARGEST_ARGUMENT = 1e8  # its fourth power still fits a float32
_LEAST_EXPONENT = -60.0


@inline
def rational_mills_ratio(x: Vector) -> Vector:
    """The fit itself, which also takes NumPy arrays."""
    return (_P0 + x * (_P1 + x * (_P2 + x * _P3))) / (1.0 + x * (_Q1 + x * (_Q2 + x * (_Q3 + x * _P3))))


@inline
def mills_ratio(x: Vector) -> Vector:
    """Q(x)/φ(x), the mass beyond x ≥ 0 over the density at x, to a relative error of 2e-6."""
    return rational_mills_ratio(minimum(x, _LARGEST_ARGUMENT))


@inline
def falloff(square: Vector) -> Vector:
    """exp(−square/2) for square ≥ 0, but never below 2**−60."""
    return exp2(maximum(square * -HALF_LOG2_E, _LEAST_EXPONENT))
