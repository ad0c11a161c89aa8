"""The user's data that a scenario refers to: read once, and embedded in the result."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.settings.keys import FILES, Settings
from simulator.settings.values import to_toml, value_of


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

    def data_for(self, settings: Settings) -> dict[str, Data]:
        found = {}
        for file in FILES:
            main_key = file.paths[0]
            if value_of(settings, main_key) is None:
                continue
            values = {name: value_of(settings, name) for name in file.keys}
            source = to_toml({name: value for name, value in values.items() if value is not None})
            if source not in self._known:
                table = getattr(settings, main_key.partition(".")[0])
                try:
                    self._known[source] = Data(table.read(file.kind, self.folder))
                except (ValueError, RuntimeError) as error:
                    raise InputError(f"{main_key}: {error}") from None
            found[file.kind] = self._known[source]
            self.used[source] = found[file.kind].arrays
        return found
