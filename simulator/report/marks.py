"""The marks that all figures share: a line is a prediction, a marker a simulation, a bar its 95 % interval."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simulator.arrays import Array
from simulator.report.series import Series

Legend = dict[str, Artist]
"""Handles by label, collected over all panels. A label that starts with ~ explains a mark, and comes last."""

Z95 = 1.96
_GREY = "0.35"
_SIMULATED = "simulated, with 95 % interval"


def _key(**style: Any) -> Line2D:
    return Line2D([], [], **{"color": _GREY, "markerfacecolor": "none", **style})


def name_series(legend: Legend, series: Series, label: str = "", marker: bool = True) -> None:
    if label := label or series.label:
        legend.setdefault(label, _key(color=series.colour, marker=series.marker * marker, linestyle=series.dashes))


def predicted(
    axes: Axes, legend: Legend, series: Series, x: Array, y: Array, order: Array | None = None, joined: bool = True
) -> None:
    """Dotted where the model's assumptions fail. `order` gives the points of the series that x and y run through."""
    outside = np.ravel(series.result.get("failed_assumption", np.array("")) != "")
    outside = np.broadcast_to(outside if order is None else outside[order], y.shape)
    if not joined or y.size == 1:
        x, y, outside = (x[:, None] + [-0.1, 0.1, np.nan]).ravel(), y.repeat(3), outside.repeat(3)
    if not outside.all():
        axes.plot(x, np.where(outside, np.nan, y), color=series.colour, linestyle=series.dashes)
        legend.setdefault("~predicted", _key())
    if outside.any():
        axes.plot(x, y, color=series.colour, linestyle=":")
        legend.setdefault("~predicted, where the model does not apply", _key(linestyle=":"))


def simulated(axes: Axes, legend: Legend, series: Series, x: Array, y: Array, low: Array, high: Array) -> None:
    bars = np.nan_to_num(np.maximum([y - low, high - y], 0))
    style = {"color": series.colour, "marker": series.marker, "markerfacecolor": "none", "linestyle": "none"}
    axes.errorbar(x, y, bars, elinewidth=0.8, capsize=1.5, **style)  # type: ignore[arg-type]
    legend.setdefault(f"~{_SIMULATED}", _key(marker="o", linestyle="none"))


def error_rates(axes: Axes, legend: Legend, series: Series, x: Array, y: Array, low: Array, high: Array) -> None:
    """On a logarithmic axis. A point without errors shows its upper limit."""
    seen = np.where(y > 0, y, np.nan)
    axes.set_yscale("log")
    axes.plot(x, seen, color=series.colour, linestyle=series.dashes, linewidth=0.7)
    simulated(axes, legend, series, x, seen, low, high)
    if (y == 0).any():
        axes.plot(x[y == 0], high[y == 0], color=series.colour, marker=r"$\downarrow$", markersize=8, linestyle="none")
        legend.setdefault("~upper limit, no errors seen", _key(marker=r"$\downarrow$", markersize=8, linestyle="none"))


def reference(axes: Axes, legend: Legend, label: str, x: Array, y: Array, colour: str = "0.2") -> None:
    axes.plot(x, y, color=colour, linestyle=(0, (5, 2)), linewidth=1)
    legend.setdefault(f"~{label}", _key(color=colour, linestyle=(0, (5, 2)), linewidth=1))
