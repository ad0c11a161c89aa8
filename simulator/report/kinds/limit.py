"""The rate against the drive, with the decoded operating points and the capacity of the peak-limited channel.

Rates are in bit for two real samples. That is one subcarrier of DCO, two symbols of PAM, or half a subcarrier of ACO.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.report import marks
from simulator.report.choices import Choices
from simulator.report.kinds.kind import Kind
from simulator.report.labels import scale_and_label
from simulator.report.legend import Legend, sample
from simulator.report.lookup import column, flagged, has
from simulator.report.series import Series
from simulator.report.tables import TARGET_FER, meets_target_fer
from simulator.results.result import Result

_ESTIMATE: dict[str, Any] = {"linestyle": (0, (2, 1.5)), "linewidth": 0.8}
_STAR: dict[str, Any] = {"marker": "*", "markersize": 11, "markeredgewidth": 0.5, "linestyle": "none"}


def _symbols_in_two_samples(result: Result) -> Array:
    """[points] Data symbols, with the few empty bins counted as if they carried some too."""
    data_symbols = np.isfinite(result["subcarrier_entropy"]).sum(axis=-1).ravel()
    samples = column(result, "samples") / column(result, "symbols")
    return np.where(np.isnan(samples), 1.0, 2 / np.floor(samples / np.maximum(data_symbols, 1)))


def _draw_information(plot: Axes, legend: Legend, series: Series) -> None:
    result = series.result
    drive = column(result, "rms_ma")
    scale = _symbols_in_two_samples(result)
    rate = column(result, "mi_simulated") * scale
    margin = column(result, "mi_simulated_stderr") * scale * marks.Z95
    if has(result, "mi_analytic"):
        doubted = flagged(result, "failed_assumption")
        marks.predicted(plot, legend, series, drive, column(result, "mi_analytic") * scale, doubted)
    else:
        marks.guide(plot, legend, series, drive, rate)
    if has(result, "mi_finite_n"):
        plot.plot(drive, column(result, "mi_finite_n") * scale, color=series.look.colour, **_ESTIMATE)
        legend.explain("estimated for this N", sample(**_ESTIMATE))
    marks.simulated(plot, legend, series, drive, rate, rate - margin, rate + margin)


def _draw_decoded(plot: Axes, legend: Legend, series: Series) -> None:
    """A star at the drive that the decoder found easiest, among those that meet the target FER."""
    result = series.result
    decodes = np.flatnonzero(meets_target_fer(result))
    if not decodes.size:
        return
    best = decodes[column(result, "decoder_iterations")[decodes].argmin()]
    drive = column(result, "rms_ma")[best]
    rate = (column(result, "net_rate") * _symbols_in_two_samples(result))[best]
    style: dict[str, Any] = _STAR | {"markerfacecolor": series.look.colour, "markeredgecolor": "black"}
    plot.plot([drive], [rate], zorder=5, **style)
    legend.explain(f"{series.label}: {rate:.2f} bit at FER ≤ {TARGET_FER:g}".removeprefix(": "), sample(**style))


class Limit(Kind):
    name = "limit"
    needs = "peak_capacity"

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        self.along = [axis for axis in result.sweep if axis.startswith("drive.")]

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        coded = [each for each in series if has(each.result, "fer")]
        for each in series:
            if not has(each.result, "fer"):
                _draw_information(plot, legend, each)
        drives = np.concatenate([column(each.result, "rms_ma") for each in series])
        ends = np.array([np.nanmin(drives), np.nanmax(drives)])
        capacities = 2 * np.unique([column(each.result, "peak_capacity") for each in series])
        for capacity in capacities[np.isfinite(capacities)]:
            marks.reference(plot, legend, f"capacity: {capacity:.2f} bit", ends, np.full(2, capacity))
        for each in coded:
            _draw_decoded(plot, legend, each)
        plot.set(xlabel=scale_and_label("rms_ma")[1], ylabel="Rate (bit for two samples)")
