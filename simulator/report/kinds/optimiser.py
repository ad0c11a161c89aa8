"""Projected gradient descent: its objective against the iteration, and the time that a projection takes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from simulator.report import marks
from simulator.report.kinds.kind import Choices, Kind
from simulator.report.lookup import column, has
from simulator.report.marks import GREY, Legend, sample
from simulator.report.series import Series, literal, look_of
from simulator.results.result import Result

_LEAST_GAP = 1e-6  # bit; a smaller one is drawn below the axis


def _draw_history(rate_plot: Axes, gap_plot: Axes, legend: Legend, series: Series) -> None:
    result = series.result
    look = series.look
    best = result["optimal_rate"] if has(result, "optimal_rate") else np.nanmax(result["history"])
    views = ((rate_plot, lambda rate: rate), (gap_plot, lambda rate: np.maximum(best - rate, _LEAST_GAP)))
    for plot, view in views:
        plot.plot(
            result["iteration"], view(result["history"]), color=look.colour, linestyle=look.dashes, label=series.label
        )
        if has(result, "history_low"):
            low, high = view(result["history_low"]), view(result["history_high"])
            plot.fill_between(result["iteration"], low, high, color=look.colour, alpha=0.2, linewidth=0)
    count = f"{result['iterations']:.1f} iterations"
    legend.name(replace(series, label=f"{series.label}: {count}" if series.label else count), line=True)
    if has(result, "history_low"):
        legend.explain("mean over the starts", sample())
        legend.explain("range over the starts", Patch(color=GREY, alpha=0.2, linewidth=0))


class Convergence(Kind):
    name = "convergence"
    studies = ("convergence",)
    needs = "history"
    rows = 2

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        rate_plot, gap_plot = axes
        for each in series:
            if has(each.result, "history"):
                _draw_history(rate_plot, gap_plot, legend, each)
        rate_plot.set(ylabel="Rate (bit/subcarrier)")
        gap_plot.set(ylabel="Gap to the best (bit)", xlabel="Iteration", yscale="log", ylim=(1.5 * _LEAST_GAP, 1))
        gap_plot.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_times(plot: Axes, legend: Legend, series: Series) -> None:
    """A curve for each of the three methods, with its times written beside the markers."""
    result = series.result
    sizes = column(result, "constellation_size")
    order = np.argsort(sizes)[: np.isfinite(sizes).sum()]  # NaN sorts last
    methods = {"general": literal(max(result["general_solver"].flat)), "bisection": "Algorithm 2", "exact": "exact"}
    for number, (method, name) in enumerate(methods.items(), start=len(methods) * series.number):
        curve = Series(f"{series.label}: {name}" if series.label else name, result, number, look_of(number))
        microseconds = column(result, f"seconds_{method}")[order] * 1e6
        marks.values(plot, legend, curve, sizes[order], microseconds)
        for size, time in zip(sizes[order], microseconds, strict=True):
            text = f"{time:.0f}" if time >= 100 else f"{time:.3g}"
            plot.annotate(text, (size, time), (0, 5), textcoords="offset points", ha="center", fontsize=7)
    plot.set_xticks(sizes[order], [f"{size:.0f}" for size in sizes[order]])


class Timing(Kind):
    name = "timing"
    studies = ("projection",)
    needs = "seconds_exact"

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        self.along = [axis for axis in result.sweep if axis.startswith("constellation.") or axis == "case"][:1]

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        plot.set(xscale="log", yscale="log", xlabel="Points in the constellation")
        plot.set_ylabel("Measured time of one projection (µs)")
        for each in series:
            _draw_times(plot, legend, each)
        plot.set_xticks([], minor=True)
        plot.margins(0.08, 0.12)
