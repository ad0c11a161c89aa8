"""The time of a projection against the size of the constellation."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from simulator.report import marks
from simulator.report.kinds.kind import Kind
from simulator.report.series import Choices, Series, literal
from simulator.results.result import Result


class Timing(Kind):
    needs = "seconds_exact"

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        self.along = [axis for axis in result.sweep if axis.startswith("constellation.") or axis == "case"][:1]

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: marks.Legend) -> None:
        (plot,) = axes
        plot.set(xscale="log", yscale="log", xlabel="Points in the constellation", ylabel="Time of one projection (µs)")
        for each in series:
            sizes, solver = (
                np.ravel(each.result["constellation_size"]),
                literal(max(each.result["general_solver"].flat)),
            )
            order = np.argsort(sizes)[: np.isfinite(sizes).sum()]
            for number, (method, name) in enumerate(
                {"general": solver, "bisection": "Algorithm 2", "exact": "exact"}.items()
            ):
                line = replace(each, number=(3 * each.number + number) % 27)
                times = np.ravel(each.result[f"seconds_{method}"])[order] * 1e6
                plot.plot(
                    sizes[order],
                    times,
                    color=line.colour,
                    marker=line.marker,
                    markerfacecolor="none",
                    linestyle=line.dashes,
                )
                for size, time in zip(sizes[order], times, strict=True):
                    text = f"{time:.0f}" if time >= 100 else f"{time:.3g}"
                    plot.annotate(text, (size, time), (0, 5), textcoords="offset points", ha="center", fontsize=7)
                marks.name_series(legend, line, f"{each.label}: {name}" if each.label else name)
            plot.set_xticks(sizes[order], [f"{size:.0f}" for size in sizes[order]])
        plot.set_xticks([], minor=True)
        plot.margins(0.08, 0.12)
