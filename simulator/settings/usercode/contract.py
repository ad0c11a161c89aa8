"""Checking a user's class before any work starts: its base, the names and signatures of its methods, its arguments."""

import difflib
import inspect
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from simulator.errors import InputError, ModelWarning
from simulator.settings.spelling import suggestion
from simulator.settings.usercode.in_memory import names_in
from simulator.user_errors import blaming, place_of

Signatures = Mapping[str, tuple[str, ...]]
"""The methods that the simulator calls, each with the names of the arguments that it passes."""

_MISSPELT_FROM = 0.8  # difflib's similarity, which "equalized", "recieved", "symbol" and "llrs" reach


def signatures_of(base: type) -> Signatures:
    """Of the public methods that the base class has itself."""
    methods = {name: item for name, item in vars(base).items() if inspect.isfunction(item) and name[0] != "_"}
    return {name: tuple(inspect.signature(method).parameters)[1:] for name, method in methods.items()}


def _own_members(kind: type, base: type) -> dict[str, Any]:
    """What the user's classes define, with static and class methods as plain functions."""
    layers = [vars(layer) for layer in reversed(kind.__mro__) if layer not in base.__mro__]
    return {name: getattr(item, "__func__", item) for layer in layers for name, item in layer.items()}


def _unused_members(kind: type, base: type, source: str) -> Iterator[tuple[str, Any]]:
    """The public members that nothing in the user's code refers to. All others are helpers."""
    members = _own_members(kind, base)
    used = set(re.findall(r"\.(\w+)", source))
    for function in filter(inspect.isfunction, members.values()):
        used |= names_in(function.__code__)
    for name, item in members.items():
        if not name.startswith("_") and name not in used and not hasattr(base, name):
            yield name, item


def check_names(owner: str, kind: type, base: type, signatures: Signatures, source: str) -> None:
    """Refuse a class with a member that was meant for the simulator, but which it would never look at.

    `owner` is the key that names the class, and `source` its text as far as that is known.
    """
    if not issubclass(kind, base):
        raise InputError(f"{owner}: {kind.__name__} ({place_of(kind)}) must be a subclass of simulator.{base.__name__}")
    members = _own_members(kind, base)
    attributes = [name for name in vars(base) if name[0] != "_" and name not in signatures]
    for name, item in _unused_members(kind, base, source):
        if name in signatures:
            continue
        is_method = inspect.isfunction(item)
        free = [known for known in (signatures if is_method else attributes) if known not in members]
        where = f"{owner}: {kind.__name__}.{name} ({place_of(item if is_method else kind)})"
        if meant := difflib.get_close_matches(name.lower(), free, 1, _MISSPELT_FROM):
            raise InputError(f"{where} would never be used; did you mean {meant[0]}? A helper's name may start with _")
        if not is_method:
            continue
        never_called = f"{where} is never called; the simulator calls {', '.join(signatures)}"
        if not members.keys() & {*signatures, *attributes}:
            raise InputError(never_called)
        if "batch" in inspect.signature(item).parameters:
            warnings.warn(never_called, ModelWarning, stacklevel=1)


def _parameters(kind: type) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(kind).parameters
    except ValueError:  # an __init__ in compiled code may take anything
        return {"arguments": inspect.Parameter("arguments", inspect.Parameter.VAR_KEYWORD)}


def takes_text(kind: type, argument: str) -> bool:
    parameter = _parameters(kind).get(argument)
    return parameter is not None and (isinstance(parameter.default, str) or parameter.annotation in (str, "str"))


def _check_arguments(owner: str, kind: type, arguments: Mapping[str, Any]) -> None:
    parameters = _parameters(kind).values()
    named = [each for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    names = [each.name for each in named]
    takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters)
    where = f"{kind.__name__} ({place_of(kind.__init__ if parameters else kind)})"  # type: ignore[misc]
    for name in arguments:
        if name not in names and not takes_any:
            advice = suggestion(name, names) or f"; it takes {', '.join(names) or 'none'}"
            raise InputError(f"{owner}.{name}: {where} has no such argument{advice}")
    for each in named:
        if each.default is each.empty and each.name not in arguments:
            raise InputError(f"{owner}: {where} needs the argument {each.name}, which has no default")


def instantiate(owner: str, kind: type, arguments: Mapping[str, Any]) -> Any:
    with blaming(owner, kind.__init__):  # type: ignore[misc]
        return kind(**arguments)


def check_instance(owner: str, kind: type, arguments: Mapping[str, Any], signatures: Signatures) -> None:
    """Make one instance, and see that each of its methods can be called as the simulator will call it."""
    _check_arguments(owner, kind, arguments)
    instance = instantiate(owner, kind, arguments)
    for name, parameters in signatures.items():
        method = getattr(instance, name, None)
        if method is None:
            continue
        expected = f"def {name}({', '.join(('self', *parameters))})"
        if not callable(method):
            raise InputError(
                f"{owner}: {kind.__name__} ({place_of(kind)}) keeps a value in {name}, but that name is reserved for "
                f"the method `{expected}`; rename the attribute"
            )
        try:
            inspect.signature(method).bind(*parameters)
        except TypeError:
            raise InputError(f"{owner}: {kind.__name__}.{name} ({place_of(method)}) must read `{expected}`") from None
        except ValueError:  # compiled code does not tell its signature
            continue
