"""The signal of one point: its constellation, or its SNDR, entropy and power across the band."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from simulator.arrays import Array
from simulator.report import marks
from simulator.report.kinds.kind import Choices, Fit, Kind
from simulator.report.lookup import flagged, has
from simulator.report.marks import Legend, sample
from simulator.report.series import Series
from simulator.results.result import Result

_MOST_LABELLED = 32
_COLOUR, _OPACITY = "#0072B2", 0.75
_UNDER_THE_DISC: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top", "fontsize": 7}


_MARKERS = 32  # along a curve
_STEPS: dict[str, Any] = {"drawstyle": "steps-mid"}


def _is_one_point(result: Result, choices: Choices, overlaid: bool) -> bool:
    """Whether there is no curve to draw, so that the signal itself is the figure."""
    return not (result.sweep or overlaid or choices.y or "fer" in result)


def _rates_in_words(result: Result) -> list[str]:
    first = [f"H = {result['entropy']:.3f} bit"] if has(result, "entropy") else []
    if has(result, "mi_analytic"):
        first.append(f"MI = {result['mi_analytic']:.3f} predicted")
    lines = [", ".join(first)]
    if has(result, "mi_simulated"):
        lines.append(f"MI = {result['mi_simulated']:.3f} ± {result['mi_simulated_stderr']:.3f} simulated")
    return lines


class Points(Kind):
    name = "constellation"
    needs = "pmf"
    alone = True
    shared = False

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        return Fit.THIS_SWEEP if _is_one_point(result, choices, overlaid) and "pmf" in result else Fit.NONE

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        result = series[0].result
        if not has(result, "pmf"):
            plot.text(0.5, 0.5, "no single constellation:\nloaded, failed or not yet run", ha="center", va="center")
            plot.set_axis_off()
            return
        present = ~np.isnan(result["pmf"])  # the rest is padding
        pmf, x, y = (result[name][present] for name in ("pmf", "points_real", "points_imag"))
        reach = max(abs(x).max(), abs(y).max())
        # The likeliest disc nearly fills its share of the square; those of a uniform constellation take half that area.
        largest_diameter = 1.25 * reach / np.sqrt(max(pmf.size, 16))
        diameters = largest_diameter * np.sqrt(pmf / max(pmf.max(), 2 / pmf.size))
        place = {"offsets": np.c_[x, y], "offset_transform": plot.transData, "units": "xy"}
        plot.add_collection(EllipseCollection(diameters, diameters, 0 * x, facecolor=_COLOUR, alpha=_OPACITY, **place))
        plot.plot(x, y, ".", color="black", markersize=1.5)
        if pmf.size <= _MOST_LABELLED:
            for probability, across, bottom in zip(pmf, x, y - diameters / 2, strict=True):
                plot.annotate(f"{probability:.4f}", (across, bottom), (0, -2), **_UNDER_THE_DISC)
        plot.set_title("\n".join(filter(None, (plot.get_title(), *_rates_in_words(result)))))
        limits = (-1.3 * reach, 1.3 * reach)
        plot.set(xlim=limits, ylim=limits, aspect="equal", xlabel="In-phase (mA)", ylabel="Quadrature (mA)")
        plot.grid(visible=False)
        disc = sample(marker="o", linestyle="none", color=_COLOUR, markerfacecolor=_COLOUR, alpha=_OPACITY, ms=6)
        legend.explain("area in proportion to probability", disc)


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
        has_caveat = flagged(result, "interval_caveat")
        marks.simulated(plot, legend, series, x[shown], measured, measured - reach, measured + reach, has_caveat)


class Subcarriers(Kind):
    name = "subcarriers"
    needs = "subcarrier_power"
    rows = 3

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        is_loaded = "subcarrier_pmf" in result
        return Fit.THESE_QUANTITIES if is_loaded and _is_one_point(result, choices, overlaid) else Fit.NONE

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
                plot.plot(x, y, color=each.look.colour, linestyle=each.look.dashes, label=each.label, **_STEPS)
            legend.name(each, line=True)
        legend.explain("entropy and power are those sent")
        sndr_plot.set(ylabel="SNDR (dB)")
        entropy_plot.set(ylabel="Entropy (bit)")
        power_plot.set(ylabel="Power over the mean (dB)", xlabel="Frequency (MHz)")
