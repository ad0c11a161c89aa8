"""Hashes of code, which tell when a compiled kernel or a saved point is out of date. There are two.

Code in files counts by its syntax tree: `syntax_digest`.

Code in memory may have no file, or a file that was edited after it was imported. It counts by its `Fingerprint`, which
follows the trail from a function's bytecode to the globals, attributes of modules, defaults and enclosed values that it
names, and on from those.

Neither depends on comments, docstrings or where the code lies.
"""

import ast
import dis
import enum
import functools
import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _syntax(node: object) -> object:
    """As nested lists. Empty fields are left out, since each version of Python adds some."""
    if isinstance(node, list):
        return [_syntax(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return node
    fields = ((name, _syntax(value)) for name, value in ast.iter_fields(node))
    return [type(node).__name__, *((name, value) for name, value in fields if value not in (None, []))]


def syntax_digest(tree: ast.Module) -> str:
    """A hash of what a module does.

    >>> syntax_digest(ast.parse('"Doc."; gain = (2)  # why')) == syntax_digest(ast.parse("gain = 2"))
    True
    """
    return hashlib.sha256(ascii(_syntax(tree)).encode()).hexdigest()[:24]


class Fingerprint:
    """The fingerprint of some values. `digest` is the same in every process that has the same code.

    A subclass says which modules are libraries, whose functions count by their names alone, and describes the objects
    that it knows more about.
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

    def _is_library(self, namespace: dict[str, Any]) -> bool:
        raise NotImplementedError

    def _describe(self, value: Any, names: tuple[str, ...]) -> str:
        """A value as text. `names` are those that the code which uses it mentions, and so may look up in a module."""
        if isinstance(value, FunctionType) and not self._is_library(value.__globals__):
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
        if callable(value) and hasattr(value, "__name__"):
            return f"{getattr(value, '__module__', '')}.{value.__name__}"
        return _describe_constant(value)

    def _describe_function(self, function: FunctionType) -> str:
        codes = _with_nested(function.__code__)
        names = names_in(function.__code__)
        namespace = function.__globals__
        used_globals = {name: namespace[name] for code in codes for name in _global_names(code) if name in namespace}
        inputs = used_globals, _enclosed(function), function.__defaults__, function.__kwdefaults__
        code = _describe_code(function.__code__, function.__doc__)
        return f"{function.__module__}.{code}{self._describe(inputs, names)}"

    def _describe_module(self, module: ModuleType, names: tuple[str, ...]) -> str:
        if self._is_library(vars(module)) or module in self._open_modules:
            return module.__name__
        self._open_modules.append(module)
        attributes = self._describe({name: vars(module)[name] for name in names if name in vars(module)}, names)
        self._open_modules.pop()
        return attributes


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def names_in(code: CodeType) -> tuple[str, ...]:
    """The global variables and attributes that the code mentions, in its inner functions too."""
    return tuple(dict.fromkeys(name for each in _with_nested(code) for name in each.co_names))


@functools.cache
def _global_names(code: CodeType) -> list[str]:
    """Those of the code's names that it looks up in its module. The others are attributes."""
    return [each.argval for each in dis.get_instructions(code) if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")]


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
