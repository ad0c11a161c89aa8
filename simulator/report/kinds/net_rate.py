"""The frame error rate against the net rate, with each rate at its best drive."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.report import marks
from simulator.report.choices import Choices
from simulator.report.kinds.kind import Kind
from simulator.report.labels import scale_and_label
from simulator.report.legend import Legend
from simulator.report.lookup import column, flagged
from simulator.report.series import Series
from simulator.report.tables import TARGET_FER, best_net_rates
from simulator.results.result import Result

_INSIDE_A_CURVE = ("coding.net_rate", "shaping.entropy", "led.bias_ma", "led.bias_db")


def _best_for_each_rate(result: Result) -> Array:
    """For each net rate, in rising order, the point with the lowest upper limit on its FER."""
    rate = column(result, "net_rate")
    order = np.lexsort((column(result, "fer_high"), rate))
    order = order[np.isfinite(column(result, "fer")[order])]
    _, first_of_each = np.unique(rate[order], return_index=True)
    return np.asarray(order[first_of_each])


class NetRate(Kind):
    name = "net-rate"
    needs = "fer"

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        self.along = [axis for axis in result.sweep if axis in _INSIDE_A_CURVE or axis.startswith("drive.")]

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        highest: dict[str, float] = {}
        for each in series:
            best = _best_for_each_rate(each.result)
            rate, fer, low, high = (
                column(each.result, name)[best] for name in ("net_rate", "fer", "fer_low", "fer_high")
            )
            marks.error_rates(plot, legend, each, rate, fer, low, high, flagged(each.result, "interval_caveat")[best])
            marks.guide(plot, legend, each, rate, np.where(fer > 0, fer, np.nan))
            for name, (value, _) in best_net_rates(each.result).items():
                highest[name] = max(value, highest.get(name, 0))
        limits = plot.get_xlim()
        marks.reference(plot, legend, f"FER {TARGET_FER:g}", np.array(limits), np.full(2, TARGET_FER))
        if highest:
            found = ", ".join(f"{name} {value:.3f}" for name, value in highest.items())
            plot.set_title(f"{plot.get_title()}\nHighest net rate at FER ≤ {TARGET_FER:g}: {found}".strip())
        plot.set(xlim=limits, xlabel=scale_and_label("net_rate")[1], ylabel="Frame error rate at the best drive")
