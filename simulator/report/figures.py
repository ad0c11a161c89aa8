"""Figures: choosing the kind, laying out the panels, and saving."""

import io
import math
import textwrap
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from simulator.errors import InputError
from simulator.report.kinds import ccdf, constellation, convergence, curves, net_rate, subcarriers, timing
from simulator.report.kinds.kind import Kind
from simulator.report.kinds.map import Map
from simulator.report.marks import Legend
from simulator.report.series import Choices, literal, numeric_axes, split
from simulator.results.atomic import write_whole
from simulator.results.result import Result

KINDS: dict[str, type[Kind]] = {
    "curves": curves.Curves,
    "map": Map,
    "constellation": constellation.Points,
    "subcarriers": subcarriers.Subcarriers,
    "ccdf": ccdf.Ccdf,
    "convergence": convergence.Convergence,
    "timing": timing.Timing,
    "net-rate": net_rate.NetRate,
}
_BY_STUDY = {"papr": "ccdf", "convergence": "convergence", "projection": "timing"}
_MAP_FROM = 10  # values on the second axis, beyond which curves would be a thicket
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "axes.grid": True,
    "grid.color": "0.9",
    "axes.axisbelow": True,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "text.usetex": False,
    "pdf.fonttype": 42,  # TrueType, which publishers ask for
}


def _choices(results: Mapping[str, Result], given: Mapping[str, Any]) -> Choices:
    """What is given, then the scenario's `plot` keys, then what suits the result."""
    result = next(iter(results.values()))
    try:
        stored = tomllib.loads(result.attrs["scenario"]).get("plot", {})
    except ValueError:
        raise InputError("the result's scenario is damaged") from None
    given = {name: value for name, value in given.items() if value is not None}
    if unknown := [axis for axis in given.get("panels", ()) if axis not in result.sweep]:
        raise InputError(f"--panels {unknown[0]}: the sweep's axes are {', '.join(result.sweep) or 'none'}")
    if "." in given.get("x", "") and given["x"] not in result.sweep:
        raise InputError(f"--x {given['x']}: the sweep's axes are {', '.join(result.sweep) or 'none'}")
    if "y" in given:
        stored = {
            name: value for name, value in stored.items() if name != "envelope" and (name != "kind" or value == "map")
        }
    choices = Choices(**{name: value for name, value in (stored | given).items() if name in Choices._fields})
    axes = numeric_axes(result)
    usual = "map" if len(axes) > 1 and result[axes[1]].size >= _MAP_FROM and len(results) == 1 else "curves"
    if not result.sweep and len(results) == 1 and not choices.y and "fer" not in result:
        usual = "subcarriers" if "subcarrier_pmf" in result else "constellation"
    if not choices.y:
        usual = _BY_STUDY.get(result.attrs["study"].split()[0], usual)
    panels = [axis for axis in choices.panels if axis in result.sweep and axis != choices.x][:2]
    return choices._replace(kind=choices.kind or usual, panels=panels)


def _add_legend(figure: Figure, legend: Legend) -> None:
    labels = sorted(legend, key=lambda label: label.lower() * label.startswith("~"))
    if labels:
        columns = max(int(figure.get_figwidth() / (0.6 + 0.052 * max(map(len, labels)))), 1)
        figure.set_figheight(figure.get_figheight() + 0.18 * math.ceil(len(labels) / columns))
        texts = [label.removeprefix("~") for label in labels]
        figure.legend([legend[label] for label in labels], texts, loc="outside lower center", ncols=columns)


def draw(results: Mapping[str, Result], given: Mapping[str, Any]) -> Figure:
    first, choices = next(iter(results.values())), _choices(results, given)
    if choices.kind not in KINDS:
        raise InputError(f"plot.kind = {choices.kind}: expected one of {', '.join(KINDS)}")
    for name, result in results.items():
        if (result["stop_reason"] == "pending").all():
            raise InputError(f"{name}: no point has been computed yet, so there is nothing to draw")
        if (needs := KINDS[choices.kind].needs) and needs not in result:
            raise InputError(f"{name}: a figure of the kind {choices.kind} needs {needs}, which this result lacks")
    kind = KINDS[choices.kind](first, choices)
    panels = split(results, kind.along, choices.panels, kind.alone)
    count = len(panels)
    columns = (
        min(first[choices.panels[1]].size, count)
        if len(choices.panels) == 2
        else count
        if count <= 3
        else math.ceil(count**0.5)
    )
    rows = math.ceil(count / columns)
    size = (
        max(3.3 * columns, 5.8),
        0.4 + rows * (2.0 * kind.rows if kind.rows > 1 else 3.6 if count == 1 or kind.alone else 2.9),
    )
    with mpl.rc_context(_STYLE):
        figure, legend = Figure(size, layout="constrained"), Legend()
        sharey: Any = kind.shared and (kind.rows == 1 or "row")
        grid = figure.subplots(rows * kind.rows, columns, squeeze=False, sharex=kind.shared, sharey=sharey)
        for number in range(rows * columns):
            row, column = divmod(number, columns)
            axes = list(grid[row * kind.rows : (row + 1) * kind.rows, column])
            if number < count:
                axes[0].set_title(textwrap.fill(panels[number].title, 46))
                kind.draw(axes, panels[number].series, legend)
            for each in axes:
                if number >= count:
                    each.remove()
                elif kind.shared:
                    last = each is axes[-1] and number + columns >= count
                    each.set(xlabel=each.get_xlabel() * last, ylabel=each.get_ylabel() * (column == 0))
                    each.tick_params(labelbottom=last)
        unfinished = " (unfinished)" * any(not result.attrs["complete"] for result in results.values())
        title = first.attrs["title"] * (len({result.attrs["title"] for result in results.values()}) == 1)
        if title := textwrap.fill((title + unfinished).strip(), int(12.5 * size[0])):
            figure.suptitle(literal(title))
        _add_legend(figure, legend)
    return figure


def save(figure: Figure, path: Path) -> list[Path]:
    """PNG and PDF, unless the name asks for SVG."""
    suffix = path.suffix.lower()
    if suffix not in ("", ".png", ".pdf", ".svg") or not path.name:
        raise InputError(f"{path}: a figure's name ends in .png, .pdf or .svg")
    files = [
        path.with_suffix(each) if each != suffix else path
        for each in ((".svg",) if suffix == ".svg" else (".png", ".pdf"))
    ]
    for file in files:
        image, form = io.BytesIO(), file.suffix[1:].lower()
        with mpl.rc_context(_STYLE):
            figure.savefig(image, format=form, dpi=200, metadata={"CreationDate": None} if form == "pdf" else None)
        write_whole(file, [image.getbuffer()])
    return files
