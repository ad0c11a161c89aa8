"""Errors in a user's own code, told in one line that points at the user's file."""

import contextlib
import inspect
import traceback
from collections.abc import Iterator
from typing import Any

from simulator.errors import InputError


def place_of(function: Any) -> str:
    """ "ideas.py, line 12": where a function or method is defined."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else "its definition"


def _place_of_error(error: BaseException, function: Any) -> str:
    """The last line that ran in the function's own file, since deeper ones belong to libraries."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if code and frame.filename == code.co_filename]
    return f"{own[-1].filename}, line {own[-1].lineno}" if own else place_of(function)


@contextlib.contextmanager
def blaming(owner: str, function: Any) -> Iterator[None]:
    """Turn whatever a call of the user's `function` raises into an InputError. `owner` is the key that names it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        name = getattr(function, "__qualname__", "it")
        raise InputError(f"{owner}: {name} failed at {_place_of_error(error, function)}: {cause}") from error
