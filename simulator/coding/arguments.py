"""What users hand to a code or a matcher, checked: the decoder's settings, and arrays whose last axis is a frame.

The scenario keys take their defaults from here, so this module loads no compiled code.
"""

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array
from simulator.errors import InputError

RULES = ("sum-product", "min-sum")
MAX_ITERATIONS = 10_000


@dataclass(frozen=True)
class Decoding:
    """The check-node rule, the most iterations for a codeword, and the factor on the messages of min-sum."""

    rule: str = "sum-product"
    iterations: int = 20
    normalisation: float = 0.8

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise InputError(f"rule = {self.rule!r}: the decoding rules are {' and '.join(RULES)}")
        if not isinstance(self.iterations, Integral) or not 1 <= self.iterations <= MAX_ITERATIONS:
            raise InputError(f"iterations = {self.iterations!r}: expected a whole number from 1 to {MAX_ITERATIONS}")
        if not isinstance(self.normalisation, Real) or not 0 < self.normalisation <= 1:
            raise InputError(f"normalisation = {self.normalisation!r}: expected a number above 0 and at most 1")

    @property
    def min_sum_scale(self) -> float:
        """The rule as the kernels take it: the normalisation of min-sum, or 0 for sum-product."""
        return float(self.normalisation) if self.rule == "min-sum" else 0.0


def real_frames(name: str, values: ArrayLike, width: int) -> Array:
    """Real numbers of shape [..., width], infinite ones included."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name}: expected an array of shape (..., {width}), but its rows differ in length") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: expected real numbers, not {array.dtype}")
    if array.shape[-1:] != (width,):
        raise InputError(f"{name}: expected an array of shape (..., {width}), not {array.shape}")
    if array.dtype.kind == "f" and np.isnan(array).any():
        raise InputError(f"{name}: expected numbers, but found nan")
    return array


def digit_frames(name: str, values: ArrayLike, width: int, base: int) -> Array:
    """uint8[..., width], from whole numbers between 0 and base − 1."""
    array = real_frames(name, values, width)
    wrong = (array < 0) | (array >= base)
    if array.dtype.kind == "f":
        wrong |= array != np.floor(array)
    if wrong.any():
        raise InputError(f"{name}: expected whole numbers from 0 to {base - 1}, but found {array[wrong][0]}")
    return array.astype(np.uint8, copy=False)


def as_rows(frames: Array) -> Array:
    """[..., width] as a C-contiguous [frames, width], which the kernels take."""
    return np.ascontiguousarray(frames).reshape(math.prod(frames.shape[:-1]), frames.shape[-1])


def shaped_like(frames: Array, rows: Array) -> Array:
    """Results [frames, other width], with the leading axes of the `frames` that they came from."""
    return rows.reshape(*frames.shape[:-1], rows.shape[1])
