"""Where a scenario comes from, and where its result goes."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simulator.errors import InputError, suggestion
from simulator.readers.files import read_text
from simulator.results.atomic import check_name
from simulator.results.result import Result
from simulator.settings.bundled import bundled
from simulator.settings.inputs import Inputs
from simulator.settings.keys import KEYS
from simulator.settings.scenario import Scenario
from simulator.settings.toml_format import parse_toml

_HDF5 = b"\x89HDF"
_NOT_OUTPUTS = (".toml", ".csv", ".mat", ".png", ".pdf", ".py", ".journal")


def _is_result(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(len(_HDF5)) == _HDF5
    except OSError:
        return False


def open_scenario(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """A file in the current folder goes before a bundled scenario of the same name."""
    if isinstance(source, Result):
        table = parse_toml(source.attrs["scenario"], "the result's scenario")
        held = Scenario.from_table(table, Inputs(Path.cwd(), source.inputs)).as_record()
        # Defaults that followed from other keys must follow them again, should those be overridden.
        derived = [name for name in source.attrs.get("derived", "").split() if name in KEYS]
        return replace(held, fixed=held.fixed | dict.fromkeys(derived))
    if isinstance(source, Mapping):
        return Scenario.from_table(source, Inputs(Path.cwd()))
    path = Path(source)
    if not os.path.isfile(path):  # noqa: PTH113, since Path.is_file raises on names that are too long
        known, name = bundled(), str(source).removesuffix(".toml")
        if name not in known:
            advice = suggestion(name, known) or "; `pcs-ofdm list` shows those"
            raise InputError(f"{source}: neither a file nor a bundled scenario{advice}")
        path = known[name]
    if _is_result(path):
        from simulator.results.hdf5 import read_result

        return open_scenario(read_result(path))
    return Scenario.from_table(parse_toml(read_text(path, has_prose=True), str(path)), Inputs(path.parent))


def output_path(output: str | os.PathLike[str], source: object) -> Path:
    """With links resolved, so that two names of one file share its lock. Not even --fresh replaces a scenario."""
    check_name(output)
    path = Path(os.path.realpath(output))
    is_source = isinstance(source, str | os.PathLike) and os.path.realpath(source) == str(path)
    if path.suffix.lower() in _NOT_OUTPUTS or (is_source and not _is_result(path)):
        raise InputError(f"{output}: the output of a run is an HDF5 file, such as {path.stem}.h5")
    return path
