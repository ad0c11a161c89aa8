"""The frame error rate against the net rate, with each rate at its best drive."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simulator.report import marks
from simulator.report.kinds.kind import Kind
from simulator.report.series import Choices, Series, scale_and_label
from simulator.report.tables import TARGET_FER, best_net_rates
from simulator.results.result import Result

_RATE_AXES = ("coding.net_rate", "shaping.entropy")


class NetRate(Kind):
    needs = "fer"

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        self.along = [
            axis for axis in result.sweep if axis in (*_RATE_AXES, "led.bias_ma") or axis.startswith("drive.")
        ]

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: marks.Legend) -> None:
        (plot,), best = axes, dict[str, float]()
        for each in series:
            rate, fer, low, high = (np.ravel(each.result[name]) for name in ("net_rate", "fer", "fer_low", "fer_high"))
            order = np.lexsort((high, rate))
            order = order[np.isfinite(fer[order])]
            first = order[np.unique(rate[order], return_index=True)[1]]
            marks.error_rates(plot, legend, each, rate[first], fer[first], low[first], high[first])
            marks.name_series(legend, each)
            for name, (value, _) in best_net_rates(each.result).items():
                best[name] = max(value, best.get(name, 0))
        marks.reference(
            plot, legend, f"FER {TARGET_FER:g}", np.array(limits := plot.get_xlim()), np.full(2, TARGET_FER)
        )
        found = ", ".join(f"{name} {value:.3f}" for name, value in best.items())
        plot.set_title(
            "\n".join(filter(None, (plot.get_title(), found and f"Highest net rate at FER ≤ {TARGET_FER:g}: {found}")))
        )
        plot.set(xlim=limits, xlabel=scale_and_label("net_rate")[1], ylabel="Frame error rate at the best drive")
