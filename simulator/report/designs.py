"""The figure of `pcs-ofdm design`: what was predicted at each bandwidth, and what was decoded."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from simulator.report.figures import PrintableFigure, style
from simulator.report.marks import GREY, sample
from simulator.report.series import literal, look_of
from simulator.results.result import Result

_SIZE_IN = (7.6, 3.9)
_FONT_PT = 9
_STAR: dict[str, Any] = {"marker": "*", "markersize": 11, "linestyle": "none"}
_NO_ERROR: dict[str, Any] = {"marker": "v", "markerfacecolor": "none", "markersize": 5, "linestyle": "none"}


class Searched(NamedTuple):
    """A scheme with a receiver. Rates are in bit/s, by the bandwidth in Hz."""

    name: str
    predicted: dict[float, float]
    bounds: dict[float, float]
    trials: list[Result]
    best: tuple[float, float] | None  # the bandwidth and the net rate that met the target


def _in_millions(rates: dict[float, float]) -> tuple[list[float], list[float]]:
    return [hz / 1e6 for hz in sorted(rates)], [rates[hz] / 1e6 for hz in sorted(rates)]


def _draw_trial(plot: Axes, trial: Result, colour: str) -> None:
    rate, fer, low, high = (float(trial[name]) for name in ("net_bit_rate", "fer", "fer_low", "fer_high"))
    if fer:
        plot.errorbar(rate / 1e6, fer, [[fer - low], [high - fer]], color=colour, marker="o", linewidth=0.7)
    else:
        plot.plot(rate / 1e6, high, color=colour, **_NO_ERROR)


def draw(searched: Sequence[Searched], target_fer: float) -> PrintableFigure:
    with mpl.rc_context(style(_FONT_PT)):
        figure = PrintableFigure(_SIZE_IN, layout="constrained")
        rates, errors = figure.subplots(1, 2)
        for plot in (rates, errors):
            plot.tick_params(which="both", grid_color="0.9")
        legend = {}
        for number, each in enumerate(searched):
            colour = look_of(number).colour
            (legend[literal(each.name)],) = rates.plot(*_in_millions(each.predicted), color=colour, marker=".")
            if each.best:
                rates.plot(*(value / 1e6 for value in each.best), color=colour, **_STAR)
            for trial in each.trials:
                _draw_trial(errors, trial, colour)

        bounds = {hz: bound for each in searched for hz, bound in each.bounds.items() if math.isfinite(bound)}
        if bounds:
            marker = "_" if len(bounds) == 1 else ""
            line = rates.plot(*_in_millions(bounds), color=GREY, linestyle="--", marker=marker, markersize=20)
            legend["Upper bound"] = line[0]
        legend["Decoded"] = sample(**_STAR, markerfacecolor=GREY)
        legend["Target"] = errors.axhline(target_fer, color=GREY, linestyle=":")
        legend["No error: upper 95 % limit"] = sample(**_NO_ERROR)

        rates.set(
            title="Predicted, each with its best constellation", xlabel="Bandwidth B (MHz)", ylabel="Net rate (Mbit/s)"
        )
        rates.set(xscale="log", ylim=(0, None))
        rates.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        rates.xaxis.set_major_formatter("{x:g}")
        rates.xaxis.set_minor_formatter(NullFormatter())
        errors.set(title="Decoded, with 95 % intervals", xlabel="Net rate (Mbit/s)", ylabel="Frame error rate")
        errors.set(yscale="log", ylim=(target_fer / 100, 1.5))
        figure.legend(
            legend.values(), legend, loc="outside lower center", ncols=5, frameon=False, fontsize=_FONT_PT - 1
        )
    return figure
