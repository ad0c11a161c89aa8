"""A measurement as an ordinary result, and its file."""

from pathlib import Path

from simulator.arrays import Values
from simulator.errors import InputError
from simulator.lab.setup import check_not_an_input
from simulator.results.hdf5 import read_result, write_result
from simulator.results.result import Result
from simulator.runner.journal import journal_path
from simulator.runner.layout import Layout, assemble
from simulator.runner.locks import locked
from simulator.runner.records import Record, encode
from simulator.settings.scenario import Scenario

STUDY = "bench"
"""In the attributes of a result, where a simulation has the name of its study."""


def check_replaceable(output: Path, scenario: Scenario) -> None:
    """Only an earlier measurement is replaced, and not the one that the frame itself depends on."""
    check_not_an_input(output, scenario)
    is_free = not journal_path(output).exists()
    if is_free and output.exists() and output.stat().st_size:
        try:
            is_free = read_result(output).attrs["study"] == STUDY
        except InputError:
            is_free = False
    if not is_free:
        raise InputError(f"{output} exists, and is no earlier measurement; choose another output, or delete it")


def as_result(layout: Layout, values: Values, source: str) -> Result:
    """`layout` is that of the scenario's one point, and `source` names the capture."""
    record = Record(estimates=values, symbols=values["symbols"], reason="capture")
    result = assemble(layout, {layout.points[0]: encode(record)})
    result.attrs.update(study=STUDY, capture=source, complete=1, run_seconds=0.0, run_symbols=0)
    return result


def save_measurement(output: Path, result: Result) -> None:
    with locked(output):
        write_result(output, result, b"")
