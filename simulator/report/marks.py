"""The lines and marks that figures share. Each function draws one sort, and has the legend say what it means.

All arrays are [points], in the order in which the points are joined.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.report.legend import GREY, Legend, sample
from simulator.report.series import Series

Z95 = 1.96  # standard errors on each side of a 95 % interval

_HALF_DASH = 0.1  # of the dash that stands for a prediction without neighbours, in units of x
_THIN = 0.7
_UNDER_MARKERS = 1.9  # matplotlib draws lines and markers at a zorder of 2
_LONG_DASHES = (0, (5, 2))
_ARROW: dict[str, Any] = {"marker": r"$\downarrow$", "markersize": 8, "markeredgewidth": 0.3, "linestyle": "none"}


def predicted(
    axes: Axes, legend: Legend, series: Series, x: Array, y: Array, doubted: Array, joined: bool = True
) -> None:
    """A line, which is dotted where `doubted` says that the model does not apply."""
    doubted = np.broadcast_to(doubted, y.shape)
    if not joined or y.size == 1:
        x = (x[:, None] + [-_HALF_DASH, _HALF_DASH, np.nan]).ravel()
        y = y.repeat(3)
        doubted = doubted.repeat(3)
    known = ~np.isnan(y)
    if (known & ~doubted).any():
        axes.plot(x, np.where(doubted, np.nan, y), color=series.look.colour, linestyle=series.look.dashes)
        legend.explain_symbol("predicted", sample())
    if (known & doubted).any():
        beside_doubt = np.convolve(doubted, [1, 1, 1])[1:-1] > 0  # so that the dots meet the line
        axes.plot(x, np.where(beside_doubt, y, np.nan), color=series.look.colour, linestyle=":")
        legend.explain_symbol("predicted, where the model does not apply", sample(linestyle=":"))
    if known.any():
        legend.has_predictions = True
        legend.name(series, line=True)


def unpredicted(legend: Legend) -> None:
    """Have the legend say that a line of prediction is missing."""
    legend.lacks_predictions = True


def _with_bar(fill: str) -> tuple[Artist, Artist]:
    return sample(marker="o", linestyle="none", markerfacecolor=fill), sample(marker="|", linestyle="none", ms=9)


def simulated(
    axes: Axes, legend: Legend, series: Series, x: Array, y: Array, low: Array, high: Array, doubted: Any = False
) -> None:
    """Open markers with bars from `low` to `high`. They are filled where `doubted` says that a bar may be too short."""
    bars = np.nan_to_num(np.maximum([y - low, high - y], 0))
    doubted = np.broadcast_to(doubted, y.shape)
    colour = series.look.colour
    style: dict[str, Any] = {"color": colour, "marker": series.look.marker, "linestyle": "none"}
    axes.errorbar(x, y, bars, elinewidth=0.8, capsize=1.5, markerfacecolor="none", **style)
    known = ~np.isnan(y)
    if (known & ~doubted).any():
        legend.explain_symbol("simulated, with 95 % interval", _with_bar("none"))
    if (known & doubted).any():
        axes.plot(x[doubted], y[doubted], **style)
        legend.explain_symbol("simulated; its interval may be too short", _with_bar(GREY))
    if known.any():
        legend.name(series, marker=True)


def guide(axes: Axes, legend: Legend, series: Series, x: Array, y: Array) -> None:
    """A thin line through simulated points that have no prediction to stand on."""
    if np.count_nonzero(~np.isnan(y)) > 1:
        axes.plot(x, y, color=series.look.colour, linestyle=series.look.dashes, linewidth=_THIN, alpha=0.6)
        legend.explain_symbol("thin lines only join the points", sample(linewidth=_THIN, alpha=0.6))
        legend.name(series, line=True)


def values(axes: Axes, legend: Legend, series: Series, x: Array, y: Array, joined: bool = True) -> None:
    """Markers for numbers that are neither a prediction nor an estimate with an interval, such as a chosen bias."""
    look = series.look
    axes.plot(x, y, color=look.colour, marker=look.marker, markerfacecolor="none", linestyle="none")
    legend.name(series, marker=True)
    if joined:
        guide(axes, legend, series, x, y)


def error_rates(
    axes: Axes,
    legend: Legend,
    series: Series,
    x: Array,
    y: Array,
    low: Array,
    high: Array,
    doubted: Any = False,
    one_arrow: bool = False,
) -> None:
    """Simulated points on a logarithmic axis. One without errors has no rate to show, so it shows its upper limit.

    With `one_arrow` only the first such point is drawn, since a row of arrows would cover other curves' points.
    """
    axes.set_yscale("log")
    simulated(axes, legend, series, x, np.where(y > 0, y, np.nan), low, high, doubted)
    shown = y == 0
    meaning = "upper limit, no errors seen"
    if one_arrow:
        shown &= np.cumsum(shown) == 1
        meaning = "upper limit, first point without errors"
    if shown.any():
        axes.plot(x[shown], high[shown], color=series.look.colour, zorder=_UNDER_MARKERS, **_ARROW)
        legend.explain_symbol(meaning, sample(markerfacecolor=GREY, **_ARROW))
        legend.name(series, marker=True)


def reference(axes: Axes, legend: Legend, meaning: str, x: Array, y: Array, colour: str = "0.2") -> None:
    """A dashed line that is neither predicted nor simulated for the curves, such as a bound or a target."""
    style: dict[str, Any] = {"color": colour, "linestyle": _LONG_DASHES, "linewidth": 1}
    axes.plot(x, y, **style)
    legend.explain(meaning, sample(**style))
