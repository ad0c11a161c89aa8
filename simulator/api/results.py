"""Working with results. Each function imports what it needs when it is called."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.errors import InputError
from simulator.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simulator.report.validation import Validation

Place = str | os.PathLike[str]


def load(path: Place) -> Result:
    """A result file. For a run that is under way or was cut short, it is what has been saved so far."""
    from simulator.runner.journal import load_latest

    return load_latest(Path(path))


def _result(source: Place | Result) -> Result:
    return source if isinstance(source, Result) else load(source)


def validate(result: Place | Result) -> "Validation":
    """Compare each prediction with its simulation. `.passed` is the verdict, and `print` gives the report."""
    from simulator.report.validation import validate_result

    return validate_result(_result(result))


def export(result: Place | Result, output: Place) -> list[Path]:
    """Write a .csv or .mat file, and return the files written: CSV takes one more for each set of own axes."""
    from simulator.results.export import export_result

    return export_result(_result(result), Path(output))


def _by_name(results: Sequence[Place | Result]) -> dict[str, Place | Result]:
    """Files go by their stems, or by their whole paths where two stems are the same."""
    names = [f"result {n + 1}" if isinstance(each, Result) else Path(each).stem for n, each in enumerate(results)]
    if len(set(names)) < len(names):
        names = [name if isinstance(each, Result) else str(each) for name, each in zip(names, results, strict=True)]
    return dict(zip(names, results, strict=True))


def plot(
    results: Place | Result | Sequence[Place | Result] | Mapping[str, Place | Result],
    output: Place | None = None,
    *,
    kind: str | None = None,
    x: str | None = None,
    y: str | None = None,
    panels: Sequence[str] | None = None,
) -> "Figure":
    """Draw a result, or overlay several; a mapping names them. Keywords override the scenario's `plot` keys.

    `output` ending in .png or .pdf writes both; .svg writes that alone.
    """
    from simulator.report.figures import draw, save

    if isinstance(results, Result | str | os.PathLike):
        results = [results]
    if not results:
        raise InputError("plot needs at least one result")
    named: Mapping[str, Any] = results if isinstance(results, Mapping) else _by_name(results)
    choices = {"kind": kind, "x": x, "y": y, "panels": (panels,) if isinstance(panels, str) else panels}
    figure = draw({name: _result(each) for name, each in named.items()}, choices)
    if output is not None:
        save(figure, Path(output))
    return figure
