"""The user's data and code that a scenario refers to: read once, and embedded in the result."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.settings.code_keys import SCHEME_KEY, is_own_code
from simulator.settings.fields import FileKeys, Flat
from simulator.settings.keys import FILES, Settings
from simulator.settings.toml_format import to_toml
from simulator.settings.values import value_of

if TYPE_CHECKING:
    from simulator.settings.usercode.classes import UserClass
    from simulator.settings.usercode.library import Library


@dataclass(frozen=True, eq=False)
class Data:
    arrays: Arrays

    @cached_property
    def digest(self) -> str:
        parts = (name.encode() + np.asarray(self.arrays[name], "<f8").tobytes() for name in sorted(self.arrays))
        return hashlib.sha256(b"".join(parts)).hexdigest()


class Inputs:
    """Data by its source: the keys that name the file and say how to read it, as a TOML table."""

    def __init__(self, folder: Path, embedded: dict[str, Arrays] | None = None) -> None:
        self.folder = folder
        self._known = {source: Data(arrays) for source, arrays in (embedded or {}).items()}
        self.used: dict[str, Arrays] = {}

    @cached_property
    def _library(self) -> "Library":
        from simulator.settings.usercode.library import Library

        return Library(self.folder, self.used)

    def code_for(self, settings: Settings, flat: Flat) -> dict[str, "UserClass"]:
        """The user's classes, loaded and checked. `flat` has the keys as given, where a class is still an object."""
        found = {}
        if is_own_code(flat.get(SCHEME_KEY)):
            found[SCHEME_KEY] = self._library.scheme(flat[SCHEME_KEY], settings.scheme)
        for table in settings.plugins:
            found[table.owner] = self._library.plugin(table, flat[f"{table.owner}.use"])
        return found

    def data_for(self, settings: Settings) -> dict[str, Data]:
        """By the kind of file."""
        found = {}
        for file in FILES:
            if value_of(settings, file.paths[0]) is None:
                continue
            values = {name: value_of(settings, name) for name in file.keys}
            source = to_toml({name: value for name, value in values.items() if value is not None})
            if source not in self._known:
                self._known[source] = self._read(file, settings)
            found[file.kind] = self._known[source]
            self.used[source] = found[file.kind].arrays
        return found

    def _read(self, file: FileKeys, settings: Settings) -> Data:
        main_key = file.paths[0]
        table = getattr(settings, main_key.partition(".")[0])
        try:
            return Data(table.read(file.kind, self.folder))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{main_key}: {error}") from None
