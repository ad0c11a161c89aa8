"""The user's data that a scenario refers to: read once, and embedded in the result."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from simulator.arrays import Arrays
from simulator.errors import InputError
from simulator.settings.keys import FILE_KEYS, Settings
from simulator.settings.values import to_toml, value_of


@dataclass(frozen=True, eq=False)
class Data:
    arrays: Arrays

    @cached_property
    def digest(self) -> str:
        parts = (name.encode() + np.asarray(self.arrays[name], "<f8").tobytes() for name in sorted(self.arrays))
        return hashlib.sha256(b"".join(parts)).hexdigest()


def _read(kind: str, folder: Path, file: str, *options: Any) -> Arrays:
    """The readers are imported on demand, since most runs need none."""
    path = folder / Path(file).expanduser()
    if kind == "constellation":
        from simulator.files.constellations import read_constellation

        points, labels, pmf = read_constellation(path, options[0] and folder / options[0], options[1])
        columns = {"points_real": points.real, "points_imag": points.imag, "labels": labels, "probabilities": pmf}
        return {name: np.array(values) for name, values in columns.items() if values is not None}
    if kind == "led":
        from simulator.files.led_tables import read_led_table

        return dict(zip(("current_ma", "power_mw"), read_led_table(path, *options), strict=True))
    if kind == "channel":
        from simulator.files.impulse_responses import read_impulse_response

        return dict(zip(("time_s", "gain"), read_impulse_response(path, *options), strict=True))
    from simulator.files.codes import read_code

    code = read_code(path)
    return {"length": np.array([code.length]), "row_starts": code.row_starts, "columns": code.columns}


class Inputs:
    """Data by its source: the keys that name the file and say how to read it, as a TOML table."""

    def __init__(self, folder: Path, embedded: dict[str, Arrays] | None = None) -> None:
        self.folder = folder
        self._known = {source: Data(arrays) for source, arrays in (embedded or {}).items()}
        self.used: dict[str, Arrays] = {}

    def data_for(self, settings: Settings) -> dict[str, Data]:
        found = {}
        for kind, keys in FILE_KEYS.items():
            if value_of(settings, keys[0]) is None:
                continue
            values = {name: value_of(settings, name) for name in keys}
            source = to_toml({name: value for name, value in values.items() if value is not None})
            if source not in self._known:
                try:
                    self._known[source] = Data(_read(kind, self.folder, *values.values()))
                except (ValueError, RuntimeError) as error:
                    raise InputError(f"{keys[0]}: {error}") from None
            found[kind] = self._known[source]
            self.used[source] = found[kind].arrays
        return found
