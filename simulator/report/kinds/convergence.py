"""The objective of PGD against the iteration."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from simulator.report import marks
from simulator.report.kinds.kind import Kind
from simulator.report.series import Series, has

_LEAST_GAP = 1e-6


class Convergence(Kind):
    needs, rows = "history", 2

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: marks.Legend) -> None:
        rate, gap = axes
        for each in (each for each in series if has(each.result, "history")):
            result, x = each.result, each.result["iteration"]
            best = result["optimal_rate"] if has(result, "optimal_rate") else np.nanmax(result["history"])
            rate.plot(x, result["history"], color=each.colour, linestyle=each.dashes)
            gap.plot(x, np.maximum(best - result["history"], _LEAST_GAP), color=each.colour, linestyle=each.dashes)
            if has(result, "history_low"):
                ends = np.array([result["history_low"], result["history_high"]])
                for plot, (low, high) in ((rate, ends), (gap, np.maximum(best - ends, _LEAST_GAP))):
                    plot.fill_between(x, low, high, color=each.colour, alpha=0.2, linewidth=0)
                legend.setdefault(
                    "~range over the starts; lines are means", Patch(color="0.35", alpha=0.2, linewidth=0)
                )
            count = f"{result['iterations']:.1f} iterations"
            marks.name_series(legend, each, f"{each.label}: {count}" if each.label else count, marker=False)
        rate.set(ylabel="Rate (bit/subcarrier)")
        gap.set(ylabel="Gap to the best (bit)", xlabel="Iteration", yscale="log", ylim=(1.5 * _LEAST_GAP, 1))
        gap.xaxis.set_major_locator(MaxNLocator(integer=True))
