"""Checking the arrays that a user's code returns."""

from typing import Any, NoReturn

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.user_errors import place_of

_ROUNDING = 1e-9  # an imaginary part this small beside the real one is what a complex IFFT leaves
_LARGEST = 1e17  # the chain squares its values in float32, which ends at 3e38


def _refuse(owner: str, method: Any, problem: str) -> NoReturn:
    raise InputError(f"{owner}: {getattr(method, '__qualname__', 'it')} at {place_of(method)} returned {problem}")


def refuse_not_finite(owner: str, method: Any) -> NoReturn:
    _refuse(owner, method, "NaN, an infinite value or one beyond 1e38")


def check_stage(owner: str, method: Any, stage: str, returned: Any, stack: Array) -> None:
    """Refuse finite values that still cannot be this stage. `stack` holds them in the chain's own units."""
    if stage == "llr" and np.asarray(returned).dtype.kind == "b":
        _refuse(owner, method, "bits, but this stage holds log-likelihood ratios, ln P(0)/P(1)")
    if stage in ("received", "equalised") and abs(stack[0]).max() > _LARGEST:
        _refuse(owner, method, "values so large that their squares overflow; check their scale")


def checked_return(owner: str, method: Any, returned: Any, shape: tuple[int, ...], dtype: type) -> Array:
    """What a method returned, as an array of this shape and of float or complex numbers."""
    if returned is None:
        _refuse(owner, method, f"nothing; it must return an array of the shape {shape}")
    try:
        array = np.asarray(returned)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        _refuse(owner, method, f"a {type(returned).__name__} that is no array of numbers")
    if array.shape != shape:
        _refuse(owner, method, f"the shape {array.shape}, but {shape} is needed, with a row for each OFDM symbol")
    if dtype is float and array.dtype.kind == "c":
        if abs(array.imag).max() > _ROUNDING * abs(array.real).max():
            _refuse(owner, method, "complex numbers, but this stage is real")
        array = array.real
    return array.astype(dtype, copy=False)
