"""A capture from the bench: the received constellation, and the SNDR across the band."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simulator.report import marks
from simulator.report.kinds.kind import Kind
from simulator.report.lookup import has
from simulator.report.marks import GREY, Legend, sample
from simulator.report.series import Series
from simulator.results.result import Result

_WIDTHS = (1, 1.25)  # of the two plots
_SHOWN_SHARE = 0.995  # of the received symbols, so that a few far ones do not shrink the rest
_MARGIN = 1.15
_STRONG_WITHIN_DB = 4.0
_WEAK_COLOUR = "0.82"
_DOTS: dict[str, Any] = {"marker": ".", "linestyle": "none", "ms": 2.2, "markeredgewidth": 0, "rasterized": True}
_BARS = 100
_MOST_CROSSES = 256
_LEAST_SPAN_DB = 6.0  # of the SNDR axis, so that a flat band looks flat
_BAND_OPACITY = 0.25


def _without_padding(result: Result) -> Result:
    """The points of a sweep may keep different numbers of symbols."""
    kept = ~np.isnan(result["equalised_real"])
    shown = {name: result[name][kept] for name in result if result.dims[name] == ("shown_symbol",)}
    return replace(result, arrays=result.arrays | shown)


def _draw_symbols(plot: Axes, legend: Legend, series: list[Series]) -> None:
    """Where the band is uneven, the weak subcarriers are grey, or they would hide the constellation."""
    reach = 0.0
    for each in series:
        x, y, sndr = (each.result[name] for name in ("equalised_real", "equalised_imag", "shown_sndr"))
        is_strong = sndr >= sndr.max() * 10 ** (-_STRONG_WITHIN_DB / 10)
        plot.plot(
            x[is_strong], y[is_strong], color=each.look.colour, alpha=0.8, label=each.label or "received", **_DOTS
        )
        if not is_strong.all():
            plot.plot(x[~is_strong], y[~is_strong], color=_WEAK_COLOUR, zorder=1, **_DOTS)
            weak = sample(marker="o", linestyle="none", color=_WEAK_COLOUR, markerfacecolor=_WEAK_COLOUR, ms=2.5)
            legend.explain(f"subcarriers over {_STRONG_WITHIN_DB:g} dB below the best", weak)
        reach = max(reach, _MARGIN * np.quantile(np.maximum(abs(x), abs(y))[is_strong], _SHOWN_SHARE))
    sent = np.unique((series[-1].result["sent_real"] + 1j * series[-1].result["sent_imag"]).round(6))
    if len(series) == 1 and sent.size <= _MOST_CROSSES:
        size = min(max(24 / sent.size**0.5, 2.5), 6)  # in points; a sparse constellation has room for larger crosses
        plot.plot(sent.real, sent.imag, "+", color="black", markersize=size, markeredgewidth=size / 6, label="sent")
        legend.explain("points sent", sample(marker="+", linestyle="none", color="black"))
    limits = (-reach, reach)
    plot.set(xlim=limits, ylim=limits, aspect="equal", xlabel="In-phase", ylabel="Quadrature")
    plot.grid(visible=False)


def _draw_levels(plot: Axes, legend: Legend, series: list[Series]) -> None:
    """Real symbols would all lie on one line, so their histogram is drawn."""
    for each in series:
        plot.hist(each.result["equalised_real"], _BARS, density=True, histtype="step", color=each.look.colour)
    sent = np.unique(series[-1].result["sent_real"])
    plot.plot(sent, 0 * sent, "+", color="black", clip_on=False)
    legend.explain("points sent", sample(marker="+", linestyle="none", color="black"))
    plot.set(xlabel="Level", ylabel="Probability density")
    plot.grid(visible=False)


def draw_received(plot: Axes, legend: Legend, series: list[Series]) -> None:
    """The symbols after the equaliser, and the points that were sent."""
    series = [replace(each, result=_without_padding(each.result)) for each in series]
    if any(each.result["equalised_imag"].any() for each in series):
        _draw_symbols(plot, legend, series)
    else:
        _draw_levels(plot, legend, series)


def _draw_sndr(plot: Axes, legend: Legend, series: Series) -> None:
    """A single carrier has one SNDR, so its band shows the noise that its equaliser faces."""
    result = series.result
    colour = series.look.colour
    if not has(result, "subcarrier_frequency"):
        megahertz = result["frequency_hz"] / 1e6
        snr_db = 10 * np.log10(result["rms_ma"] ** 2 / result["noise_measured"])
        plot.plot(megahertz, snr_db, color=colour, linewidth=0.7)
        plot.plot(megahertz[[0, -1]], [result["sndr_measured_db"]] * 2, color=colour, linestyle="--")
        legend.explain("SNR at each frequency, without clipping", sample(linewidth=0.7))
        legend.explain("SNDR of the single carrier", sample(linestyle="--"))
        return
    megahertz = result["subcarrier_frequency"] / 1e6
    sndr = result["subcarrier_sndr_measured"]
    sndr = np.where(sndr > 0, sndr, np.nan)
    sndr_db = 10 * np.log10(sndr)
    reach = marks.Z95 * 10 / np.log(10) * result["subcarrier_sndr_measured_stderr"] / sndr
    plot.plot(megahertz, sndr_db, color=colour, marker=".", markersize=2, linewidth=0.9, label=series.label)
    plot.fill_between(megahertz, sndr_db - reach, sndr_db + reach, color=colour, alpha=_BAND_OPACITY, linewidth=0)
    band = sample(color=GREY, linewidth=6, alpha=_BAND_OPACITY)
    legend.explain_symbol("measured, with 95 % interval", (band, sample(linewidth=0.9)))


class Bench(Kind):
    name = "bench"
    studies = ("bench",)
    needs = "subcarrier_sndr_measured"
    shared = False

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (band,) = axes
        place = band.get_subplotspec()
        assert place is not None
        halves = place.subgridspec(1, 2, width_ratios=_WIDTHS)
        band.set_subplotspec(halves[1])
        symbols = band.figure.add_subplot(halves[0])

        draw_received(symbols, legend, series)
        for each in series:
            _draw_sndr(band, legend, each)
            legend.name(each, line=True)
        low, high = band.get_ylim()
        spare = max(_LEAST_SPAN_DB - (high - low), 0) / 2
        band.set(xlim=(0, None), ylim=(low - spare, high + spare), xlabel="Frequency (MHz)", ylabel="SNDR (dB)")

        rates = [f"{each.result['gmi_bit_rate_measured'] / 1e6:.1f}" for each in series]
        band.set_title(f"GMI {', '.join(rates)} Mbit/s")
        if len(series) == 1:
            result = series[0].result
            is_loaded = has(result, "subcarrier_pmf")
            symbols.set_title("The commonest constellation" if is_loaded else f"EVM {result['evm_measured']:.1%}")
