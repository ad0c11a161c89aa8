"""The distribution of the rate over the states of a channel that changes: the outage at every bit rate."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simulator.report import marks
from simulator.report.kinds.kind import Choices, Fit, Kind
from simulator.report.lookup import flagged, has, numeric_axes
from simulator.report.marks import Legend
from simulator.report.series import Series
from simulator.results.result import Result

_MEGA = 1e6


class Outage(Kind):
    name = "outage"
    needs = "outage_probability"

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        has_no_curves = not (numeric_axes(result) or choices.y or "fer" in result)
        return Fit.THIS_STUDY if cls.needs in result and has_no_curves else Fit.NONE

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        for each in series:
            result = each.result
            shares = result["outage_probability"]
            if has(result, "outage_rate_analytic"):
                rates = result["outage_rate_analytic"] / _MEGA
                known = ~np.isnan(rates)
                marks.predicted(plot, legend, each, rates[known], shares[known], flagged(result, "failed_assumption"))
            if has(result, "outage_rate_simulated"):
                rates = result["outage_rate_simulated"] / _MEGA
                x, y = rates[~np.isnan(rates)], shares[~np.isnan(rates)]
                margin = 1.96 * np.sqrt(y * (1 - y) / result["fading_states"])
                marks.simulated(plot, legend, each, x, y, y - margin, y + margin, flagged(result, "interval_caveat"))
        plot.set(yscale="log", xlabel="Bit rate (Mbit/s)", ylabel="Pr(MI < bit rate)")
