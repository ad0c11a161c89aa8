"""A hash of a class as it is in memory.

A class that is handed over from Python may have no file, or a file that was edited after it was imported. So what
counts is its compiled code, and all that this refers to: the user's other functions, and the variables that it reads.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from simulator.user_errors import is_library_file

_BOOKKEEPING = {
    *("__doc__", "__module__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__annotations_cache__", "__annotate_func__", "__dataclass_fields__", "__dataclass_params__"),
}


def is_library_module(name: str | None) -> bool:
    """Whether the module is part of Python, of an installed package or of the simulator."""
    module = sys.modules.get(name or "")
    if module is None or name == "__main__":
        return False
    path = getattr(module, "__file__", None)
    return is_library_file(path) if path else getattr(module, "__spec__", None) is not None


def names_in(code: CodeType) -> set[str]:
    """The global variables and attributes that the code mentions, in its inner functions too."""
    inner = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


class Snapshot:
    """`digest` is the hash, and `modules` are the user's own modules that the class draws on."""

    def __init__(self, kind: type) -> None:
        self.modules: set[str] = set()
        self._visited: dict[int, Any] = {}  # holds the objects, so that their ids stay theirs
        self.digest = hashlib.sha256(repr(self._describe(kind)).encode()).hexdigest()

    def _describe(self, value: Any) -> Any:
        """Plain data that differ wherever the values do."""
        if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
            return value
        if isinstance(value, tuple):
            return tuple(map(self._describe, value))
        if isinstance(value, set | frozenset):
            return sorted(repr(self._describe(item)) for item in value)
        if isinstance(value, ModuleType):
            return value.__name__
        if id(value) in self._visited:
            return "seen", list(self._visited).index(id(value))
        self._visited[id(value)] = value
        return type(value).__name__, [self._describe(part) for part in self._parts(value)]

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, list):
            yield from value
        elif isinstance(value, dict):
            yield from value.items()
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, type):
            yield from self._class_parts(value)
        elif isinstance(value, FunctionType):
            yield from self._function_parts(value)
        elif isinstance(value, CodeType):
            yield value.co_code, value.co_names, value.co_varnames, value.co_consts
        else:
            yield from self._object_parts(value)

    def _class_parts(self, kind: type) -> Iterator[Any]:
        yield kind.__name__
        if not is_library_module(kind.__module__):
            self.modules.add(kind.__module__)
            yield kind.__bases__
            yield from (item for item in vars(kind).items() if item[0] not in _BOOKKEEPING)

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        code = function.__code__
        if is_library_file(code.co_filename):
            yield function.__qualname__, getattr(function, "__wrapped__", None)
            return
        self.modules.add(function.__module__)
        constants = [None if constant is function.__doc__ else constant for constant in code.co_consts]
        yield code.replace(co_consts=tuple(constants)), function.__defaults__, function.__kwdefaults__
        names = sorted(names_in(code))
        variables = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # a variable that has no value yet
                variables.append(cell.cell_contents)
        modules_read = set()
        for variable in variables:  # grows, since `helpers.gain` counts as a variable too
            yield variable
            is_own_module = isinstance(variable, ModuleType) and not is_library_module(variable.__name__)
            if is_own_module and variable not in modules_read:
                modules_read.add(variable)
                self.modules.add(variable.__name__)
                variables += [vars(variable)[name] for name in names if name in vars(variable)]

    def _object_parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, property):
            yield value.fget
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif isinstance(value, functools.partial):
            yield value.func, value.args, value.keywords
        elif isinstance(value, MethodType):
            yield value.__func__, value.__self__
        elif hasattr(value, "__wrapped__"):  # a static method, or a function under a cache or under Numba
            yield value.__wrapped__
        elif not is_library_module(type(value).__module__) and hasattr(value, "__dict__"):
            yield type(value), vars(value)
        else:
            with contextlib.suppress(Exception):  # a lock or an open file counts by its type alone
                yield pickle.dumps(value)
