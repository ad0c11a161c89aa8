"""The classes that one scenario uses. Each is read and checked once, so a run sees one version of it throughout."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.model.plugin import STAGE_METHODS, Plugin
from simulator.model.scheme import Scheme
from simulator.plugins import BUNDLED
from simulator.settings.code_keys import SCHEME_KEY, PluginTable, Recorded, is_own_code
from simulator.settings.spelling import suggestion
from simulator.settings.usercode import contract
from simulator.settings.usercode.classes import UserClass, find_class
from simulator.settings.values import to_toml

_SIGNATURES: dict[type, contract.Signatures] = {
    Plugin: {**dict.fromkeys(STAGE_METHODS, ("values", "batch")), **contract.signatures_of(Plugin)},
    Scheme: contract.signatures_of(Scheme),
}


def _bundled_reference(name: str) -> str:
    if name.lower().endswith(".py"):
        raise InputError(f'name the class too, as in "{name}:MyIdea"')
    if (reference := BUNDLED.get(name.strip().lower())) is None:
        advice = suggestion(name, BUNDLED)
        raise InputError(f"expected FILE.py:CLASS, MODULE:CLASS or one of {', '.join(BUNDLED)}{advice}")
    return reference


def _fresh_copy(value: Any) -> Any:
    """With lists, as the user wrote them, which no instance shares with another."""
    if isinstance(value, tuple):
        return [_fresh_copy(item) for item in value]
    if isinstance(value, Mapping):
        return {name: _fresh_copy(item) for name, item in value.items()}
    return value


def keyword_arguments(table: PluginTable, kind: type) -> dict[str, Any]:
    """The word none leaves an argument at its default, unless that argument takes text."""
    arguments = {}
    for name, value in table.arguments:
        if value is not None:
            arguments[name] = _fresh_copy(value)
        elif contract.takes_text(kind, name):
            arguments[name] = "none"
    return arguments


class Library:
    """`records` gets the source of each class, under the key and value that name it."""

    def __init__(self, folder: Path, records: dict[str, Arrays]) -> None:
        self._folder = folder
        self._records = records
        self._classes: dict[tuple[str, str | type], UserClass] = {}
        self._tried: set[tuple[UserClass, str]] = set()

    def scheme(self, reference: str | type) -> UserClass:
        found = self._find(SCHEME_KEY, reference, Scheme)
        self._try(SCHEME_KEY, found, {}, Scheme)
        return found

    def plugin(self, table: PluginTable, reference: str | type) -> UserClass:
        found = self._find(f"{table.owner}.use", reference, Plugin)
        self._try(table.owner, found, keyword_arguments(table, found.load()), Plugin)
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
            contract.check_names(key, kind, base, _SIGNATURES[base], "\n".join(found.texts.values()))
            self._classes[key, reference] = found
            self._records[to_toml({key: reference})] = {
                "file": np.array(list(found.texts), object),
                "source": np.array(list(found.texts.values()), object),
            }
        return self._classes[key, reference]

    def _try(self, owner: str, found: UserClass, arguments: dict[str, Any], base: type) -> None:
        if (trial := (found, repr(arguments))) not in self._tried:
            contract.check_instance(owner, found.load(), arguments, _SIGNATURES[base])
            self._tried.add(trial)
