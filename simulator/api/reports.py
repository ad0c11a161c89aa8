"""From a result to the paper: figures, tables and parameters. Each function imports what it needs when it is called."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from simulator.api.runs import Place, load, result_of
from simulator.errors import InputError
from simulator.results.result import Result, selected_places, values_at

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simulator.report.parameters import Parameters
    from simulator.report.required import Requirements
    from simulator.settings.scenario import Scenario

Source: TypeAlias = "Place | Result | Requirements"

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", ".mat", ".npy", ".npz")
_SHOWN_BY_SCOPE = {"received": "equalised_real", "eye": "eye"}  # the kinds of figure, and what they need
_MOST_SCOPES = 24


def _written_scenario(result: Result) -> "Scenario":
    """That of the result's own points, with the defaults written out. It is for reading, and not for running."""
    from simulator.settings.inputs import Inputs
    from simulator.settings.scenario import Scenario
    from simulator.settings.toml_format import parse_toml

    table = parse_toml(result.attrs["scenario"], "the result's scenario")
    return Scenario.from_table(table, Inputs(Path.cwd(), result.inputs)).at(selected_places(result))


def required_ebn0(
    result: Place | Result, *, ber: float | None = None, fer: float | None = None, axis: str | None = None
) -> "Requirements":
    """The Eb/N0 in dB at which each curve of a sweep falls to a target bit or frame error rate.

    `axis` is the convention: "signal", "electrical", "optical" or "drive", or the name of its key or quantity. By
    default it is the one that was swept. The answer is a list that prints as a table. Each entry has `curve`, the
    values of the other sweep axes; `ebn0_db` with its 95 % interval from `low_db` to `high_db`; `predicted_db`; and a
    `note`. Nothing is extrapolated: at a floor or outside the sweep the value is NaN, and the note says which it is.

    `plot` and `export` take the answer as they take a result, and its attribute `result` is one. `export` also
    writes it as an .h5 file.
    """
    from simulator.report.required import required_for
    from simulator.settings.keys import KEYS

    source, key = result_of(result), "receiver.bandwidth_hz"
    scenario = _written_scenario(source)
    bandwidths_hz = np.full(source.shape, np.nan)
    if scenario.shape == source.shape:
        for index in scenario.indices():
            bandwidths_hz[index] = scenario.values_at(index).get(key) or KEYS[key].default
    return required_for(source, ber, fer, axis, bandwidths_hz)


def parameters(result: Place | Result) -> "Parameters":
    """The settings that had an effect on a result, with the values that were really used.

    The answer is a dict from each key to its value, or to a list of its values where the points differ. It prints as
    a table, and `export` writes it for a paper.

    >>> import simulator
    >>> used = parameters(simulator.run({"study": "capacity", "noise.ebn0_db": 10, "drive.rms_ma": 100}))
    >>> f"{used['receiver.noise_psd_ma2_per_hz']:.2e}", "coding.rate" in used
    ('6.45e-18', False)
    """
    from simulator.report.parameters import Parameters
    from simulator.settings.keys import KEYS
    from simulator.settings.used import used_settings

    source = result_of(result)
    scenario = _written_scenario(source)
    if scenario.shape != source.shape:
        raise InputError("this result was derived from another, which has the parameters; give that one")
    points, cases = [], []
    for index in scenario.indices():
        values = values_at(source, index)
        stored = {name: float(value) for name, value in values.items() if isinstance(value, np.number)}
        points.append(
            used_settings(scenario.values_at(index), scenario.inputs, stored, source.attrs["study"] == "bench")
        )
        cases.append(str(source["case"][index[source.sweep.index("case")]]) if "case" in source.sweep else "")
    return Parameters(points, cases, list(KEYS))


def _saved(derived: Result, path: Path) -> Path:
    """It never takes the place of a run."""
    from simulator.results.hdf5 import write_result

    if path.exists() and load(path).attrs["study"] != derived.attrs["study"]:
        raise InputError(f"{path} holds the result of a run; choose another name")
    write_result(path, derived, b"")
    return path


def export(
    result: "Source | Parameters", output: Place, *, excel: bool = False, quantities: Sequence[str] = ()
) -> list[Path]:
    """Write a result as a .csv, .xlsx, .mat or .tex file, and return the files written.

    In CSV, quantities that have axes of their own, such as the subcarrier, go to further files.
    With `excel`, a CSV is written for Excel and not for programs, so that accents and text such as 1/2 survive.

    A .tex file is a table for a paper, with the study's main quantities or the named `quantities`. It may also be
    of what `parameters` returns.
    """
    path = Path(output)
    names = [quantities] if isinstance(quantities, str) else list(quantities)
    if path.suffix.lower() != ".tex":
        from simulator.results.export import export_result

        if names or isinstance(result, dict):
            raise InputError(f"{path}: chosen quantities and parameters are for a paper's table; name a .tex file")
        source = result_of(result)
        if path.suffix.lower() == ".h5" and source.attrs["study"] == "required-ebn0":
            return [_saved(source, path)]
        return export_result(source, path, excel)

    from simulator.report.latex import result_table
    from simulator.report.parameters import Parameters, latex_table
    from simulator.results.atomic import write_whole

    if excel:
        raise InputError(f"{path}: Excel reads .csv or .xlsx; leave out --excel")
    text = latex_table(result) if isinstance(result, Parameters) else result_table(result_of(result), names)
    write_whole(path, [text.encode()])
    return [path]


def _is_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def by_name(sources: Sequence[Any]) -> dict[str, Any]:
    """Files go by their stems, or by their whole paths where two stems are the same."""
    only_one = sum(not _is_file(each) for each in sources) == 1 and len(sources) > 1
    names = [Path(each).stem if _is_file(each) else f"result {n + 1}" for n, each in enumerate(sources)]
    if only_one and all(is_table(each) for each in sources[1:]):
        names[0] = "this work"
    if len(set(names)) < len(names):
        names = [str(each) if _is_file(each) else name for name, each in zip(names, sources, strict=True)]
    return dict(zip(names, sources, strict=True))


def is_table(source: Any) -> bool:
    return _is_file(source) and Path(source).suffix.lower() in _TABLES


def _on_the_scope(result: Result, kind: str) -> Result:
    """A link keeps no samples, so a figure of them runs its points again, briefly, as the study `scope`."""
    from simulator.runner.sources import open_scenario
    from simulator.runner.sweep import run_sweep

    if _SHOWN_BY_SCOPE[kind] in result:
        return result
    scenario = open_scenario(result).at(selected_places(result))
    if result.attrs["study"] not in ("link", "capacity") or "study" in result.sweep:
        raise InputError(f'the kind {kind} needs a result of the study link, or a run with study = "scope"')
    if scenario.size > _MOST_SCOPES:
        raise InputError(
            f"the kind {kind} gives each point a panel, and {scenario.size} are too many; choose some with --at "
            "KEY=VALUE, or with `Result.select`"
        )
    rules = dict.fromkeys(("stop.stderr", "stop.bit_errors", "stop.relative_error", "errors.estimator"))
    try:
        return run_sweep(
            replace(scenario, fixed=scenario.fixed | rules | {"study": "scope"}), None, 1, None, False, None
        )
    except InputError as error:
        raise InputError(f'{error}. For this figure, run the scenario with study = "scope"') from None


def plot(
    results: "Source | Sequence[Source] | Mapping[str, Source]",
    output: Place | None = None,
    *,
    kind: str | None = None,
    x: str | Sequence[str] | None = None,
    y: str | None = None,
    panels: Sequence[str] | None = None,
    best: str | Sequence[str] | None = None,
    width: str | float | None = None,
    title: str | None = None,
    xlabel: str | Sequence[str] | None = None,
    ylabel: str | None = None,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    legend: Sequence[str] | Mapping[str, str] | None = None,
    short_legend: bool = False,
    format: str | Sequence[str] | None = None,
) -> "Figure":
    """Draw a result, or overlay several; a mapping names them. The matplotlib figure is returned.

    The name of a table among them, such as a CSV file of x and y, adds its curve.

    `kind`, `x`, `y`, `panels` and `best` override the scenario's `plot` keys. Several names in `x` give a panel each.
    Along the axes in `best`, only the point with the best y is drawn.

    `width` is "column", "page", a length such as "88mm", or a number of inches. `title`, `xlabel` and `ylabel` replace
    ours, and "" leaves one out; they may hold formulas such as `"$E_b/N_0$"`. `xlim` and `ylim` are two numbers in the
    units of the axis, and `xscale` and `yscale` are "linear" or "log". `legend` renames the curves: all of
    them in the legend's order, or some as a mapping from their present names. With `short_legend` the legend names
    the curves alone, and does not explain the lines and markers.

    `output` ending in .png or .pdf writes both, and .svg or .eps writes that alone. `format` names the ones to write.
    """
    from simulator.readers.curves import read_curves
    from simulator.report.figures import Appearance, draw, files_for, save
    from simulator.report.kinds.kind import chosen_kind

    given: Any = [results] if _is_file(results) or isinstance(getattr(results, "result", results), Result) else results
    sources: Mapping[str, Any] = given if isinstance(given, Mapping) else by_name(given)
    if all(map(is_table, sources.values())):
        raise InputError("plot needs at least one result" + (", over which a table is laid" if sources else ""))
    if output is None and format:
        raise InputError(f"format = {format} needs an output to write to")
    files = [] if output is None else files_for(Path(output), [format] if isinstance(format, str) else format or ())

    choices = {"kind": kind, "x": x, "y": y, "panels": panels, "best": best}
    named = {name: result_of(each) for name, each in sources.items() if not is_table(each)}
    if (wanted := chosen_kind(next(iter(named.values())), choices)) in _SHOWN_BY_SCOPE:
        named = {name: _on_the_scope(result, wanted) for name, result in named.items()}
    curves = {
        f"{name}: {curve.name}" if curve.name else name: curve
        for name, each in sources.items()
        if is_table(each)
        for curve in read_curves(Path(each))
    }
    new_names = [legend] if isinstance(legend, str) else legend or ()
    appearance = Appearance(width, title, xlabel, ylabel, new_names, short_legend, xlim, ylim, xscale, yscale)
    figure = draw(named, curves, choices, appearance)
    save(figure, files)
    return figure
