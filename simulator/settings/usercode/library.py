"""The classes that one scenario uses. Each is read once, so that a run sees one version of it throughout.

Before any work starts, each is checked: its base, the names and signatures of its methods, and its arguments.
"""

import difflib
import inspect
import pkgutil
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simulator.arrays import Arrays
from simulator.errors import InputError, suggestion
from simulator.fingerprint import names_in
from simulator.model.plugin import STAGE_METHODS, Plugin, gives_gains, looks_like_gain
from simulator.model.scheme import Scheme
from simulator.notices import notify
from simulator.plugins import BUNDLED
from simulator.settings.code_keys import SCHEME, SCHEME_KEY, Arguments, PluginTable, Recorded, is_own_code
from simulator.settings.toml_format import to_toml
from simulator.settings.usercode.classes import UserClass, find_class
from simulator.user_errors import place_of, user_code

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
        used.update(names_in(function.__code__))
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
    if base is Plugin and gives_gains(kind):  # `gain` is no reserved name: it may as well be a value or a helper
        signatures = {**signatures, "gain": ("h", "batch")}
    elif base is Plugin and looks_like_gain(kind):
        notify(
            "gain-is-a-helper",
            f"{owner}: {kind.__name__}.gain is used by another of its methods, so it counts as a helper, and not as "
            "the channel's gain; for that, no other method may refer to self.gain",
        )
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
            notify("never-called", never_called)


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
    table = SCHEME if owner == SCHEME_KEY else owner
    for name in arguments:
        if name not in names and not takes_any:
            advice = suggestion(name, names) or f"; it takes {', '.join(names) or 'none'}"
            raise InputError(f"{table}.{name}: {where} has no such argument{advice}")
    for each in named:
        if each.default is each.empty and each.name not in arguments:
            raise InputError(
                f"{owner}: {where} needs the argument {each.name}, which has no default; set {table}.{each.name}"
            )


def instantiate(owner: str, kind: type, arguments: Mapping[str, Any]) -> Any:
    with user_code(owner, kind.__init__):  # type: ignore[misc]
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


_SIGNATURES: dict[type, Signatures] = {
    Plugin: {**dict.fromkeys(STAGE_METHODS, ("values", "batch")), **signatures_of(Plugin)},
    Scheme: signatures_of(Scheme),
}


def _bundled_reference(name: str) -> str:
    if name.lower().endswith(".py"):
        raise InputError(f'name the class too, as in "{name}:MyIdea"')
    if (reference := BUNDLED.get(name.strip().lower())) is None:
        advice = suggestion(name, BUNDLED)
        raise InputError(f"expected FILE.py:CLASS, MODULE:CLASS or one of {', '.join(BUNDLED)}{advice}")
    return reference


def bundled_plugin(name: str, arguments: Mapping[str, Any]) -> Plugin:
    """An instance, for use outside a scenario."""
    if (reference := BUNDLED.get(name.strip().lower())) is None:
        raise InputError(f"plugins: {name} is none of {', '.join(BUNDLED)}{suggestion(name, BUNDLED)}")
    kind = pkgutil.resolve_name(reference)
    _check_arguments(f"plugins.{name}", kind, arguments)
    plugin: Plugin = instantiate(f"plugins.{name}", kind, arguments)
    return plugin


def _fresh_copy(value: Any) -> Any:
    """With lists, as the user wrote them, which no instance shares with another."""
    if isinstance(value, tuple):
        return [_fresh_copy(item) for item in value]
    if isinstance(value, Mapping):
        return {name: _fresh_copy(item) for name, item in value.items()}
    return value


def keyword_arguments(given: Arguments, kind: type) -> dict[str, Any]:
    """The word none leaves an argument at its default, unless that argument takes text."""
    arguments = {}
    for name, value in given:
        if value is not None:
            arguments[name] = _fresh_copy(value)
        elif takes_text(kind, name):
            arguments[name] = "none"
    return arguments


class Library:
    """`records` gets the source of each class, under the key and value that name it."""

    def __init__(self, folder: Path, records: dict[str, Arrays]) -> None:
        self._folder = folder
        self._records = records
        self._classes: dict[tuple[str, str | type], UserClass] = {}
        self._tried: set[tuple[UserClass, str]] = set()

    def scheme(self, reference: str | type, arguments: Arguments) -> UserClass:
        found = self._find(SCHEME_KEY, reference, Scheme)
        self._try(SCHEME_KEY, found, keyword_arguments(arguments, found.load()), Scheme)
        return found

    def plugin(self, table: PluginTable, reference: str | type) -> UserClass:
        found = self._find(f"{table.owner}.use", reference, Plugin)
        self._try(table.owner, found, keyword_arguments(table.arguments, found.load()), Plugin)
        return found

    def _find(self, key: str, reference: str | type, base: type) -> UserClass:
        if isinstance(reference, Recorded):
            raise InputError(
                f"the result was made with {key} = {to_toml(reference)}, but a result never runs code by itself. If "
                f"you have that code and trust it, name it anew: --set {reference.override}, or `overrides` in Python"
            )
        if (key, reference) not in self._classes:
            try:
                found = find_class(
                    reference if is_own_code(reference) else _bundled_reference(str(reference)), self._folder
                )
                kind = found.load()
            except (InputError, OSError, RuntimeError) as error:
                raise InputError(f"{key} = {to_toml(reference)}: {error}") from error.__cause__
            check_names(key, kind, base, _SIGNATURES[base], "\n".join(found.texts.values()))
            self._classes[key, reference] = found
            self._records[to_toml({key: reference})] = {
                "file": np.array(list(found.texts), object),
                "source": np.array(list(found.texts.values()), object),
            }
        return self._classes[key, reference]

    def _try(self, owner: str, found: UserClass, arguments: dict[str, Any], base: type) -> None:
        if (trial := (found, repr(arguments))) not in self._tried:
            check_instance(owner, found.load(), arguments, _SIGNATURES[base])
            self._tried.add(trial)
