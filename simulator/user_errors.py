"""Errors in a user's own code and in the arrays that it returns, told in one line that points at the user's file."""

import contextlib
import functools
import inspect
import os
import site
import sysconfig
import traceback
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError

_PACKAGE = str(Path(__file__).parent)
_ROUNDING = 1e-9  # an imaginary part this small beside the real one is what a complex IFFT leaves
_LARGEST = 1e17  # the chain squares its values in float32, which ends at 3e38


@functools.cache
def is_library_file(path: str) -> bool:
    """Whether the file or folder is part of Python, of an installed package or of the simulator."""
    if path.startswith("<"):  # no file: a frozen module of Python's, or the user's input to an interpreter
        return path.startswith("<frozen")
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages(), _PACKAGE]
    return any(Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder)) for folder in folders)


def _code_of(function: Any) -> Any:
    return getattr(inspect.unwrap(function), "__code__", None)


def _place_of_class(kind: type) -> str:
    with contextlib.suppress(OSError, TypeError, SyntaxError):
        return f"{inspect.getfile(kind)}, line {inspect.getsourcelines(kind)[1]}"
    methods = filter(inspect.isfunction, vars(kind).values())
    return next(map(place_of, methods), f"in {kind.__module__}")


def place_of(definition: Any) -> str:
    """Where a function, method or class is defined, as in "ideas.py, line 12"."""
    if isinstance(definition, type):
        return _place_of_class(definition)
    code = _code_of(definition)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else "its definition"


def _last_line_in(files: Collection[str], error: BaseException) -> str | None:
    """The last line that ran in these files. If it called a helper in another file of the user's, that follows."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [index for index, frame in enumerate(frames) if frame.filename in files]
    if not own:
        return None
    last, *deeper = frames[own[-1] :]
    helpers = [frame for frame in deeper if not is_library_file(frame.filename) and Path(frame.filename).is_file()]
    return ", in ".join(f"{frame.filename}, line {frame.lineno}" for frame in (last, *helpers[-1:]))


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@contextlib.contextmanager
def user_code(owner: str, function: Any) -> Iterator[None]:
    """Turn whatever a call of the user's `function` raises into an InputError. `owner` is the key that names it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        code = _code_of(function)
        place = _last_line_in([code.co_filename] if code else [], error) or place_of(function)
        name = getattr(function, "__qualname__", "it")
        raise InputError(f"{owner}: {name} failed at {place}: {_cause(error)}") from error


@contextlib.contextmanager
def user_import(module: str, files: Collection[str] = ()) -> Iterator[None]:
    """The same for the import of a module, whose `files` are named where they are known."""
    try:
        yield
    except (Exception, SystemExit) as error:
        place = _last_line_in(files, error)
        where = f" at {place}" if place else ""
        raise InputError(f"importing {module} failed{where}: {_cause(error)}") from error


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
