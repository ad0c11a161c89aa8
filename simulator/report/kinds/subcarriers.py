"""SNDR, entropy and power across the band."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.report import marks
from simulator.report.choices import Choices
from simulator.report.kinds.constellation import is_one_point
from simulator.report.kinds.kind import Fit, Kind
from simulator.report.legend import Legend
from simulator.report.lookup import flagged, has
from simulator.report.series import Series
from simulator.results.result import Result

_MARKERS = 32  # along a curve
_STEPS: dict[str, Any] = {"drawstyle": "steps-mid"}


def _decibels(ratio: Array) -> Array:
    return 10 * np.log10(np.where(ratio > 0, ratio, np.nan))


def _with_rates(series: Series) -> Series:
    """The same series, with its bit rates in its name."""
    for kind, word in (("analytic", "predicted"), ("simulated", "simulated")):
        if has(series.result, f"bit_rate_{kind}") and has(series.result, f"gmi_bit_rate_{kind}"):
            mi, gmi = (series.result[f"{name}_{kind}"] / 1e6 for name in ("bit_rate", "gmi_bit_rate"))
            rates = f"{word} MI {mi:.4g}, GMI {gmi:.4g} Mbit/s"
            return replace(series, label=f"{series.label}: {rates}" if series.label else rates)
    return series


def _draw_sndr(plot: Axes, legend: Legend, series: Series, used: Array, x: Array) -> None:
    result = series.result
    if has(result, "subcarrier_sndr_analytic"):
        predicted = _decibels(result["subcarrier_sndr_analytic"][used])
        marks.predicted(plot, legend, series, x, predicted, flagged(result, "failed_assumption"))
    else:
        marks.unpredicted(legend)
    if has(result, "subcarrier_sndr_simulated"):
        shown = slice(None, None, math.ceil(x.size / _MARKERS))
        measured = _decibels(result["subcarrier_sndr_simulated"][used][shown])
        # The variance of n complex Gaussians is measured with a relative standard error of 1/√n.
        reach = marks.Z95 * 10 / np.log(10) / np.sqrt(result["symbols"])
        doubted = flagged(result, "interval_caveat")
        marks.simulated(plot, legend, series, x[shown], measured, measured - reach, measured + reach, doubted)


class Subcarriers(Kind):
    name = "subcarriers"
    needs = "subcarrier_power"
    rows = 3

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        is_loaded = "subcarrier_pmf" in result
        return Fit.THESE_QUANTITIES if is_loaded and is_one_point(result, choices, overlaid) else Fit.NONE

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        sndr_plot, entropy_plot, power_plot = axes
        for each in map(_with_rates, series):
            result = each.result
            used = ~np.isnan(result["subcarrier_frequency"])
            if not used.any():
                continue
            x = result["subcarrier_frequency"][used] / 1e6
            _draw_sndr(sndr_plot, legend, each, used, x)
            power = result["subcarrier_power"][used]
            power_db = _decibels(power / power.mean()).round(6)  # or equal powers would show their rounding
            for plot, y in ((entropy_plot, result["subcarrier_entropy"][used]), (power_plot, power_db)):
                plot.plot(x, y, color=each.look.colour, linestyle=each.look.dashes, **_STEPS)
            legend.name(each, line=True)
        legend.explain("entropy and power are those sent")
        sndr_plot.set(ylabel="SNDR (dB)")
        entropy_plot.set(ylabel="Entropy (bit)")
        power_plot.set(ylabel="Power over the mean (dB)", xlabel="Frequency (MHz)")
