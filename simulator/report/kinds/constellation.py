"""The points of a constellation, each as a disc whose area is its probability."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from simulator.report.choices import Choices
from simulator.report.kinds.kind import Fit, Kind
from simulator.report.legend import Legend, sample
from simulator.report.lookup import has
from simulator.report.series import Series
from simulator.results.result import Result

_MOST_LABELLED = 32
_COLOUR, _OPACITY = "#0072B2", 0.75
_UNDER_THE_DISC: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "top", "fontsize": 7}


def is_one_point(result: Result, choices: Choices, overlaid: bool) -> bool:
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
        return Fit.THIS_SWEEP if is_one_point(result, choices, overlaid) and "pmf" in result else Fit.NONE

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
