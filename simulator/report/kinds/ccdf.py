"""The complementary distribution function (CCDF) of the PAPR."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.report import marks
from simulator.report.kinds.kind import Kind
from simulator.report.legend import Legend
from simulator.report.lookup import flagged, has
from simulator.report.series import Series
from simulator.results.result import Result

_MARKERS = 24  # along a curve
_LEAST_HITS = 5
_MOST_RELATIVE_STDERR = 0.46  # a little over that of 5 hits
_DEEPEST = 1e-12


def _well_measured(result: Result) -> Array:
    """[threshold] True where the simulation has seen enough to draw."""
    precise = result["ccdf_simulated_stderr"] < _MOST_RELATIVE_STDERR * result["ccdf_simulated"]
    return np.asarray(precise & (result["exceedances"] >= _LEAST_HITS))


class Ccdf(Kind):
    name = "ccdf"
    studies = ("papr",)
    needs = "papr_threshold_db"
    _lowest = 0.1  # of the simulated points so far, over all panels

    def _draw_simulation(self, plot: Axes, legend: Legend, series: Series, count: int) -> None:
        """Markers at some of the thresholds, which differ between the series so that they do not hide each other."""
        result = series.result
        x, y = result["papr_threshold_db"], result["ccdf_simulated"]
        measured = _well_measured(result)
        if not has(result, "ccdf_analytic"):
            marks.guide(plot, legend, series, x[measured], y[measured])
            marks.unpredicted(legend)
        own = np.flatnonzero(~np.isnan(y))
        step = max(own.size // _MARKERS, 1)
        shown = own[series.number * step // count % step :: step]
        shown = shown[measured[shown]]
        low, high = result["ccdf_simulated_low"][shown], result["ccdf_simulated_high"][shown]
        marks.simulated(plot, legend, series, x[shown], y[shown], low, high, flagged(result, "interval_caveat"))
        self._lowest = max(y[shown].min(initial=self._lowest), _DEEPEST)

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        for each in series:
            result = each.result
            if has(result, "ccdf_analytic"):
                known = result["ccdf_analytic"] > 0
                x, y = result["papr_threshold_db"][known], result["ccdf_analytic"][known]
                marks.predicted(plot, legend, each, x, y, flagged(result, "failed_assumption"))
            if has(result, "exceedances"):
                self._draw_simulation(plot, legend, each, len(series))
        plot.set_ylim(self._lowest / 3, 1.5)
        plot.set(yscale="log", xlabel="PAPR threshold (dB)", ylabel="Pr(PAPR ≥ threshold)")
