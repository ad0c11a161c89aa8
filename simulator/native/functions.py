"""Elementary functions on SIMD vectors, as accurate as their element type."""

import math

import numpy as np

from simulator.native.exponent import ldexp
from simulator.native.jit import inline
from simulator.native.processor import SCALES
from simulator.native.simd import convert, rint, view
from simulator.native.vector import Vector

_ROUNDER = 1.5 * 2.0**23  # adding it leaves the nearest integer in the low bits of a float32
_E1, _E2, _E3, _E4, _E5, _E6 = (math.log(2) ** n / math.factorial(n) for n in range(1, 7))
# Chebyshev economisation on [−1/2, 1/2] folds the sixth Taylor term into the second and the fourth.
_E2, _E4 = _E2 - _E6 * 18 / 512, _E4 + _E6 * 48 / 128
_L = 2 / math.log(2)


@inline
def _exp2_near_zero(f: Vector) -> Vector:
    return 1.0 + f * (_E1 + f * (_E2 + f * (_E3 + f * (_E4 + f * _E5))))


@inline
def exp2(x: Vector) -> Vector:
    """2**x for float32 x in [−125, 127], to a relative error of 4e-7. The caller keeps x in that range."""
    if SCALES:  # the same bits, in two instructions fewer
        return ldexp(_exp2_near_zero(x - rint(x)), rint(x))
    shifted = x + _ROUNDER
    power = _exp2_near_zero(x - (shifted - _ROUNDER))
    return view(view(power, np.int32) + (view(shifted, np.int32) << 23), np.float32)


@inline
def log2(x: Vector) -> Vector:
    """log2(x) for positive normal float32 x, from the series of atanh on a mantissa in [√½, √2)."""
    bits = view(x, np.int32)
    exponent = (bits - 0x3F3504F3) >> 23
    mantissa = view(bits - (exponent << 23), np.float32)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    return convert(exponent, np.float32) + s * (_L + q * (_L / 3 + q * (_L / 5 + q * (_L / 7))))


@inline
def log2_double(x: Vector) -> Vector:
    """log2(x) for positive normal float64 x, to 1e-13."""
    bits = view(x, np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52
    mantissa = view(bits - (exponent << 52), np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    tail = _L / 9 + q * (_L / 11 + q * (_L / 13 + q * (_L / 15)))
    return convert(exponent, np.float64) + s * (_L + q * (_L / 3 + q * (_L / 5 + q * (_L / 7 + q * tail))))
