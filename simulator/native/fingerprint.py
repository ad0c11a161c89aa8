"""A fingerprint of everything that Numba compiles into a kernel.

Numba builds into a kernel the functions that it calls and the constants that it reads, wherever they are defined. The
fingerprint follows the same trail: from a function's bytecode to the globals, attributes of modules, defaults and
enclosed values that it names, and on from those. It looks at the objects in memory and never at files. So it does not
matter how a module was imported, where it lies, or whether its file has changed since, and comments do not count.

Functions and modules of the libraries are known by their names alone; the cache adds the libraries' versions.
"""

import dis
import enum
import functools
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from simulator.native.internals import parts_of_type, python_source

_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy"}
_STANDARD_LIBRARY = enum.__file__.removesuffix("enum.py")

_first_definitions = WeakKeyDictionary[FunctionType, object]()


class Fingerprint:
    """The fingerprint of some values: functions, constants, or the Numba types of a kernel's arguments.

    `digest` is the same in every process that has the same code.
    """

    def __init__(self, *values: Any) -> None:
        self._open_modules: list[ModuleType] = []
        self._mentioned: list[FunctionType] = []  # by the text that is being written
        texts = [self._describe(values, ())]
        reached = list(dict.fromkeys(self._mentioned))
        mentions = [self._mentioned]
        self._definitions: dict[FunctionType, object] = {}
        for function in reached:  # the list grows as the functions mention others
            self._mentioned = []
            texts.append(self._describe_function(function))
            mentions.append(self._mentioned)
            self._definitions[function] = texts[-1], [id(callee) for callee in self._mentioned]
            reached += [callee for callee in dict.fromkeys(self._mentioned) if callee not in reached]
        numbers = {function: number for number, function in enumerate(reached)}
        who_is_meant = [[numbers[function] for function in mentioned] for mentioned in mentions]
        self.digest = hashlib.sha256(f"{texts}{who_is_meant}".encode()).hexdigest()[:24]

    def is_redefined(self) -> bool:
        """Whether a constant or a callee of one of the functions has been replaced since this was first asked.

        That happens when a module is reloaded. Numba then mixes code of before and after, which no digest describes.
        """
        changed = [_first_definitions.setdefault(each, now) != now for each, now in self._definitions.items()]
        return any(changed)

    def _describe(self, value: Any, names: tuple[str, ...]) -> str:
        """A value as text. `names` are those that the code which uses it mentions, and so may look up in a module."""
        value = python_source(value)
        if isinstance(value, FunctionType) and not _in_library(value.__globals__):
            self._mentioned.append(value)
            return "function"
        if isinstance(value, ModuleType):
            return self._describe_module(value, names)
        if isinstance(value, CodeType):
            return _describe_code(value, None)
        if isinstance(value, np.ndarray):
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return f"array({value.dtype}, {value.shape}, {value.strides}, {content})"
        if isinstance(value, dict):
            return self._describe(list(value.items()), names)
        if isinstance(value, tuple | list):
            return f"{_describe_class(type(value))}({', '.join(self._describe(item, names) for item in value)})"
        if isinstance(value, type):
            return _describe_class(value)
        if parts := parts_of_type(value):
            return self._describe(parts, names)
        if callable(value) and hasattr(value, "__name__"):
            return f"{getattr(value, '__module__', '')}.{value.__name__}"
        return _describe_constant(value)

    def _describe_function(self, function: FunctionType) -> str:
        codes = list(_with_nested(function.__code__))
        names = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
        namespace = function.__globals__
        used_globals = {name: namespace[name] for code in codes for name in _global_names(code) if name in namespace}
        inputs = used_globals, _enclosed(function), function.__defaults__, function.__kwdefaults__
        code = _describe_code(function.__code__, function.__doc__)
        return f"{function.__module__}.{code}{self._describe(inputs, names)}"

    def _describe_module(self, module: ModuleType, names: tuple[str, ...]) -> str:
        if _in_library(vars(module)) or module in self._open_modules:
            return module.__name__
        self._open_modules.append(module)
        attributes = self._describe({name: vars(module)[name] for name in names if name in vars(module)}, names)
        self._open_modules.pop()
        return attributes


def _in_library(namespace: dict[str, Any]) -> bool:
    """Whether a module's namespace is a library's. A user's file may well be called wave.py, so its place counts."""
    package = str(namespace.get("__name__")).partition(".")[0]
    if package in sys.stdlib_module_names:
        file = str(namespace.get("__file__", _STANDARD_LIBRARY))
        return file.startswith(_STANDARD_LIBRARY) or not file.endswith(".py")
    return package in _LIBRARIES


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


@functools.cache
def _global_names(code: CodeType) -> list[str]:
    """Those of the code's names that it looks up in its module. The others are attributes."""
    return [each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"]


def _enclosed(function: FunctionType) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # the enclosing function has not assigned it yet
            values.append(None)
    return values


def _describe_code(code: CodeType, docstring: str | None) -> str:
    """The instructions and what they refer to, without the file, the line numbers and the docstring."""
    constants = [_describe_constant(None if constant is docstring else constant) for constant in code.co_consts]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return f"{code.co_qualname}{arguments}{code.co_code.hex()}{code.co_exceptiontable.hex()}{code.co_names}{constants}"


def _describe_class(kind: type) -> str:
    members = list(kind) if issubclass(kind, enum.Enum) else getattr(kind, "_fields", "")
    return f"{kind.__module__}.{kind.__qualname__}{members}{getattr(kind, '_field_defaults', '')}"


def _describe_constant(value: Any) -> str:
    if isinstance(value, CodeType):
        return _describe_code(value, None)
    if isinstance(value, set | frozenset):  # whose order differs from one process to the next
        return str(sorted(map(repr, value)))
    if isinstance(value, np.generic):  # whose text depends on NumPy's print options
        return f"{value.dtype}({value.tobytes().hex()})"
    return repr(value)
