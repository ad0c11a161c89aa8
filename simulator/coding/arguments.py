"""Checks on the arrays that users hand to a code or a matcher. The last axis is a frame; any axes may precede it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array
from simulator.errors import InputError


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
