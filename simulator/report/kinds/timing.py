"""The time of a projection against the size of the constellation."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simulator.report import marks
from simulator.report.choices import Choices
from simulator.report.kinds.kind import Kind
from simulator.report.labels import literal
from simulator.report.legend import Legend
from simulator.report.lookup import column
from simulator.report.series import Series, look_of
from simulator.results.result import Result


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
