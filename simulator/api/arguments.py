"""Checking the arguments of the public functions."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.constellation import constellation as named
from simulator.model.link import Link


def any_constellation(given: Constellation | str) -> Constellation:
    if not isinstance(given, Constellation | str):
        raise InputError("constellation: expected a name, or Constellation(points)")
    return named(given) if isinstance(given, str) else given


def driven_constellation(given: Constellation, link: Link) -> Constellation:
    if not isinstance(given, Constellation) or not 0 < given.power < np.inf:
        raise InputError("constellation: expected points in mA with a power above 0, as set_drive gives them")
    checked_link(link).waveform.scheme.check(link, given)
    return given


def checked_link(link: Link) -> Link:
    if not isinstance(link, Link):
        raise InputError(f"link: expected what make_link gives, not a {type(link).__name__}")
    return link


def numbers(name: str, values: ArrayLike, dtype: type) -> Array:
    """An array of finite float or complex numbers, which the caller must not change."""
    expected = f"{name}: expected finite {'real numbers' if dtype is float else 'numbers'}"
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{expected}, in rows of equal length") from None
    if not array.size or not np.can_cast(array.dtype, dtype, "same_kind") or not np.isfinite(array).all():
        raise InputError(expected)
    return array.astype(dtype, copy=False)


def rows(name: str, values: ArrayLike, width: int, dtype: type) -> Array:
    """[symbol, width], from that or from one row."""
    array = numbers(name, values, dtype)
    if array.ndim not in (1, 2) or array.shape[-1] != width:
        raise InputError(f"{name}: expected the shape (symbols, {width}) for this link, not {array.shape}")
    return np.atleast_2d(array)


def key_of(seed: int) -> bytes:
    is_whole = isinstance(seed, int | np.integer) or (isinstance(seed, float) and seed.is_integer())
    if not is_whole or not 0 <= seed < 2**63:
        raise InputError(f"seed = {seed!r}: expected a whole number from 0")
    return hashlib.sha256(b"%d" % seed).digest()
