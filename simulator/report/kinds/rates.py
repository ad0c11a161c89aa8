"""Coded links: the rate against the drive, and the frame error rate against the net rate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.report import marks
from simulator.report.best import TARGET_FER, best_over, comparable_net_rate, ranks
from simulator.report.kinds.kind import Choices, Kind
from simulator.report.labels import axes_in_words, label_of, value_in_words
from simulator.report.lookup import column, flagged, has
from simulator.report.marks import Legend, sample
from simulator.report.series import Series, literal, scale_and_label
from simulator.results.result import Result

_ESTIMATE: dict[str, Any] = {"linestyle": (0, (2, 1.5)), "linewidth": 0.8}
_STAR: dict[str, Any] = {"marker": "*", "markersize": 11, "markeredgewidth": 0.5, "linestyle": "none"}


_SET_THE_RATE = ("coding.net_rate", "coding.rate", "shaping.entropy")
_SET_THE_DRIVE = ("drive.", "led.bias_")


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
        label = marks.own_label(plot, series, "estimated for this N")
        plot.plot(drive, column(result, "mi_finite_n") * scale, color=series.look.colour, label=label, **_ESTIMATE)
        legend.explain("estimated for this N", sample(**_ESTIMATE))
    marks.simulated(plot, legend, series, drive, rate, rate - margin, rate + margin)


def _star(plot: Axes, legend: Legend, series: Series, x: float, y: float, meaning: str) -> None:
    style: dict[str, Any] = _STAR | {"markerfacecolor": series.look.colour, "markeredgecolor": "black"}
    plot.plot([x], [y], zorder=5, label=meaning, **style)
    legend.explain(meaning, sample(**style))


def _rounded_up(limit: float) -> float:
    """To one digit."""
    step = 10.0 ** math.floor(math.log10(limit))
    return math.ceil(limit / step) * step


class Limit(Kind):
    """The rate against the drive, with the decoded operating points and the capacity of the peak-limited channel.

    Rates are in bit for two real samples: one subcarrier of DCO, two symbols of PAM, or half a subcarrier of ACO.
    """

    name = "limit"
    needs = "peak_capacity"

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        self.along = [axis for axis in result.sweep if axis.startswith("drive.")]
        self._fer_limits: dict[str, float] = {}  # for each star, the highest over the panels so far

    def _draw_decoded(self, plot: Axes, legend: Legend, series: Series) -> None:
        """A star at the drive with the lowest FER, if that decodes. The legend's limit holds in all panels."""
        best = best_over(series.result, series.result.sweep, "fer")
        if not (best["fer"] <= TARGET_FER and best["fer_high"] < 0.5):
            return
        rate = float(best["net_rate"] * _symbols_in_two_samples(best)[0])
        name = f"{series.label}: {rate:.2f} bit".removeprefix(": ")
        earlier = self._fer_limits.get(name, 0.0)
        limit = self._fer_limits[name] = max(earlier, _rounded_up(float(best["fer_high"])))
        legend.withdraw(f"{name}, FER < {earlier:g}")
        _star(plot, legend, series, float(best["rms_ma"]), rate, f"{name}, FER < {limit:g}")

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
            self._draw_decoded(plot, legend, each)
        plot.set(xlabel=scale_and_label("rms_ma")[1], ylabel="Rate (bit for two samples)")


def _best_for_each_rate(result: Result, rate: Array) -> Array:
    """The points that have the lowest FER of all at their net rate, by rising rate."""
    rank = ranks(result, "fer")
    order = np.lexsort((rank, rate))
    order = order[np.isfinite(rank[order])]
    return np.asarray(order[np.unique(rate[order], return_index=True)[1]])


def _unbeaten(fer: Array) -> Array:
    """[points] For points by rising rate: True unless a higher rate has a lower FER."""
    return np.asarray(fer <= np.minimum.accumulate(fer[::-1])[::-1])


class NetRate(Kind):
    """The frame error rate against the net rate, with each rate at its best drive. A star marks the highest one."""

    name = "net-rate"
    needs = "fer"
    _lowest = TARGET_FER  # of the points so far, over all panels

    @classmethod
    def reduced(cls, result: Result, choices: Choices) -> Result:
        """The axes in `choices.best` may change the rate, so they stay, inside the curves."""
        return result

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        inside = (*_SET_THE_RATE, *_SET_THE_DRIVE, *choices.best)
        self.along = [axis for axis in result.sweep if axis.startswith(inside) and axis not in choices.panels]
        self._whole = result

    def _mark_winner(self, plot: Axes, legend: Legend, series: list[Series], quantity: str) -> None:
        """Its entry in the legend names the curve, and the settings inside it."""
        bests = [(each, best_over(each.result, each.result.sweep, quantity)) for each in series]
        if not (met := [(each, best) for each, best in bests if has(best, quantity)]):
            return
        winner, best = max(met, key=lambda pair: float(pair[1][quantity]))
        label = label_of(quantity)
        rate = float(best[quantity]) / label.scale
        axes = [axis for axis in winner.result.sweep if axis != "coding.net_rate"]
        settings = [literal(value_in_words(axis, best[axis].item())) for axis in axes]
        who = "; ".join(filter(None, (plot.get_title(), winner.label, *settings)))
        doubt = f" (upper limit {float(best['fer_high']):.2g})" if best["fer_high"] > TARGET_FER else ""
        meaning = f"highest at FER ≤ {TARGET_FER:g}{doubt}: {rate:.4g} {label.units}" + (who and f" ({who})")
        _star(plot, legend, winner, rate, float(best["fer"] or best["fer_high"]), meaning)

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        quantity = comparable_net_rate([self._whole, *(each.result for each in series)])
        scale, label = scale_and_label(quantity)
        for each in series:
            rate = column(each.result, quantity) / scale
            best = _best_for_each_rate(each.result, rate)
            if self.choices.best:
                best = best[_unbeaten(column(each.result, "fer")[best])]
                legend.explain_symbol(f"the best over {literal(axes_in_words(self.choices.best))}")
            fer, low, high = (column(each.result, name)[best] for name in ("fer", "fer_low", "fer_high"))
            has_caveat = flagged(each.result, "interval_caveat")[best]
            marks.error_rates(plot, legend, each, rate[best], fer, low, high, has_caveat)
            marks.guide(plot, legend, each, rate[best], np.where(fer > 0, fer, high))
            self._lowest = np.where(fer > 0, fer, high).min(initial=self._lowest)
        plot.set_ylim(self._lowest / 5, 1.5)  # a bar from one error would reach down by decades
        limits = plot.get_xlim()
        marks.reference(plot, legend, f"FER {TARGET_FER:g}", np.array(limits), np.full(2, TARGET_FER))
        self._mark_winner(plot, legend, series, quantity)
        drive = " at the best drive" if any(axis.startswith(_SET_THE_DRIVE) for axis in self.along) else ""
        plot.set(xlim=limits, xlabel=label, ylabel=f"Frame error rate{drive}")
