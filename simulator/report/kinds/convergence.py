"""The objective of projected gradient descent against the iteration, and its gap to the optimum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from simulator.report.kinds.kind import Kind
from simulator.report.legend import GREY, Legend, sample
from simulator.report.lookup import has
from simulator.report.series import Series

_LEAST_GAP = 1e-6  # bit; a smaller one is drawn below the axis


def _draw_history(rate_plot: Axes, gap_plot: Axes, legend: Legend, series: Series) -> None:
    result = series.result
    look = series.look
    best = result["optimal_rate"] if has(result, "optimal_rate") else np.nanmax(result["history"])
    views = ((rate_plot, lambda rate: rate), (gap_plot, lambda rate: np.maximum(best - rate, _LEAST_GAP)))
    for plot, view in views:
        plot.plot(result["iteration"], view(result["history"]), color=look.colour, linestyle=look.dashes)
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
