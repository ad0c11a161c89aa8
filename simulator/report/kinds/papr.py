"""The complementary distribution function (CCDF) of the PAPR, and the remedies for peaks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.report import marks
from simulator.report.kinds.curves import Curves
from simulator.report.kinds.kind import Choices, Kind
from simulator.report.lookup import flagged, has
from simulator.report.marks import Legend
from simulator.report.series import Series
from simulator.results.result import Result

_MARKERS = 24  # along a curve
_LEAST_HITS = 5
_MOST_RELATIVE_STDERR = 0.46  # a little over that of 5 hits
_DEEPEST = 1e-12
_MARGIN_DB = 0.25


def _well_measured(result: Result) -> Array:
    """[threshold] True where the simulation has seen enough to draw."""
    precise = result["ccdf_simulated_stderr"] < _MOST_RELATIVE_STDERR * result["ccdf_simulated"]
    return np.asarray(precise & (result["exceedances"] >= _LEAST_HITS))


class Ccdf(Kind):
    name = "ccdf"
    studies = ("papr",)
    needs = "papr_threshold_db"
    _lowest = 0.1  # of the simulated points so far, over all panels
    _left, _right = np.inf, -np.inf  # dB, of all that is visible so far

    def _draw_simulation(self, plot: Axes, legend: Legend, series: Series, count: int, guided: bool) -> None:
        """Markers at some of the thresholds, which differ between the series so that they do not hide each other."""
        result = series.result
        x, y = result["papr_threshold_db"], result["ccdf_simulated"]
        measured = _well_measured(result)
        if guided:
            marks.guide(plot, legend, series, x[measured], y[measured])
        if not has(result, "ccdf_analytic"):
            marks.unpredicted(legend)
        own = np.flatnonzero(y > 0)
        step = max(own.size // _MARKERS, 1)
        shown = own[series.number * step // count % step :: step]
        shown = shown[measured[shown]]
        low, high = result["ccdf_simulated_low"][shown], result["ccdf_simulated_high"][shown]
        marks.simulated(plot, legend, series, x[shown], y[shown], low, high, flagged(result, "interval_caveat"))
        self._lowest = max(y[shown].min(initial=self._lowest), _DEEPEST)

    def _fit_x(self, plot: Axes, bottom: float) -> None:
        """The thresholds may run far past the data, so the axis ends where the last curve leaves the plot."""
        for line in plot.lines:
            x, y = np.asarray(line.get_xydata()).T
            self._left = x[y >= bottom].min(initial=self._left)
            self._right = x[y >= bottom].max(initial=self._right)
        if self._left < self._right:
            plot.set_xlim(self._left - _MARGIN_DB, self._right + _MARGIN_DB)

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        guided = not all(has(each.result, "ccdf_analytic") for each in series)
        for each in series:
            result = each.result
            if has(result, "ccdf_analytic"):
                known = result["ccdf_analytic"] > 0
                x, y = result["papr_threshold_db"][known], result["ccdf_analytic"][known]
                marks.predicted(plot, legend, each, x, y, flagged(result, "failed_assumption"))
            if has(result, "exceedances"):
                self._draw_simulation(plot, legend, each, len(series), guided)
        bottom = self._lowest / 3
        plot.set_ylim(bottom, 1.5)
        self._fit_x(plot, bottom)
        plot.set(yscale="log", xlabel="PAPR threshold (dB)", ylabel="Pr(PAPR ≥ threshold)")


def _of_study(series: Series, study: str) -> Series:
    return replace(series, result=series.result.select({"study": study}))


def _with_side_information(series: Series) -> Series:
    if not has(series.result, "side_information") or not (bits := series.result["side_information"].max()):
        return series
    return replace(series, label=f"{series.label}, with {bits:.3g} bit of side information a symbol")


class Remedies(Kind):
    """A remedy for peaks, judged three ways: by the PAPR, and by the BER and the bit rate along the drive."""

    name = "remedies"
    needs = "ccdf_simulated"
    rows = 3
    shared = False

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        if "study" not in result.sweep or not {"link", "papr"} <= set(result["study"]):
            raise InputError('plot.kind = "remedies" needs a sweep of study = ["link", "papr"]')
        links = result.select({"study": "link"})
        self._peaks = Ccdf(result, choices)
        self._curves = [Curves(links, choices._replace(y=y)) for y in ("ber", "bit_rate")]
        self._x = self._curves[0].along[0]
        self.along = ["study", self._x]

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        """The PAPR is that at the first value of x, where a remedy that depends on the LED's range does least."""
        series = [_with_side_information(each) for each in series]
        peaks = [_of_study(each, "papr") for each in series]
        if self._x:
            peaks = [replace(each, result=each.result.select({self._x: each.result[self._x][0]})) for each in peaks]
        self._peaks.draw(axes[:1], peaks, legend)
        for plot, curves in zip(axes[1:], self._curves, strict=True):
            curves.draw([plot], [_of_study(each, "link") for each in series], legend)
