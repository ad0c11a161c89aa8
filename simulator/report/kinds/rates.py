"""Coded links: the rate against the drive, and the frame error rate against the net rate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.report import marks
from simulator.report.kinds.kind import Choices, Kind
from simulator.report.lookup import column, flagged, has
from simulator.report.marks import Legend, sample
from simulator.report.series import Series, scale_and_label
from simulator.report.tables import TARGET_FER, best_net_rates, meets_target_fer
from simulator.results.result import Result

_ESTIMATE: dict[str, Any] = {"linestyle": (0, (2, 1.5)), "linewidth": 0.8}
_STAR: dict[str, Any] = {"marker": "*", "markersize": 11, "markeredgewidth": 0.5, "linestyle": "none"}


_INSIDE_A_CURVE = ("coding.net_rate", "shaping.entropy", "led.bias_ma", "led.bias_db")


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
        has_caveat = flagged(result, "failed_assumption")
        marks.predicted(plot, legend, series, drive, column(result, "mi_analytic") * scale, has_caveat)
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
    """The rate against the drive, with the decoded operating points and the capacity of the peak-limited channel.

    Rates are in bit for two real samples: one subcarrier of DCO, two symbols of PAM, or half a subcarrier of ACO.
    """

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


def _best_for_each_rate(result: Result) -> Array:
    """For each net rate, in rising order, the point with the lowest upper limit on its FER."""
    rate = column(result, "net_rate")
    order = np.lexsort((column(result, "fer_high"), rate))
    order = order[np.isfinite(column(result, "fer")[order])]
    _, first_of_each = np.unique(rate[order], return_index=True)
    return np.asarray(order[first_of_each])


class NetRate(Kind):
    """The frame error rate against the net rate, with each rate at its best drive."""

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
