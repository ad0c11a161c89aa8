"""Points, with their probabilities."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from simulator.report.kinds.kind import Kind
from simulator.report.marks import Legend
from simulator.report.series import Series, has

_MOST_LABELLED = 32


class Points(Kind):
    needs, alone, shared = "pmf", True, False

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,), result = axes, series[0].result
        if not has(result, "pmf"):
            plot.text(0.5, 0.5, "no single constellation:\nloaded, failed or not yet run", ha="center", va="center")
            plot.set_axis_off()
            return
        pmf, x, y = (result[name][~np.isnan(result["pmf"])] for name in ("pmf", "points_real", "points_imag"))
        reach = max(abs(x).max(), abs(y).max())
        diameters = 1.25 * reach * np.sqrt(pmf / max(pmf.max(), 2 / pmf.size) / max(pmf.size, 16))
        place = {"offsets": np.c_[x, y], "offset_transform": plot.transData, "units": "xy"}
        plot.add_collection(EllipseCollection(diameters, diameters, 0 * x, facecolor="#0072B2", alpha=0.75, **place))
        plot.plot(x, y, ".", color="black", markersize=1.5)
        for p, across, up, diameter in zip(pmf, x, y, diameters, strict=True) if pmf.size <= _MOST_LABELLED else ():
            plot.annotate(
                f"{p:.4f}",
                (across, up - diameter / 2),
                (0, -2),
                textcoords="offset points",
                ha="center",
                va="top",
                fontsize=7,
            )
        lines = [plot.get_title(), f"H = {result['entropy']:.3f} bit" if has(result, "entropy") else ""]
        lines[1] += f", MI = {result['mi_analytic']:.3f} predicted" if has(result, "mi_analytic") else ""
        if has(result, "mi_simulated"):
            lines.append(f"MI = {result['mi_simulated']:.3f} ± {result['mi_simulated_stderr']:.3f} simulated")
        plot.set_title("\n".join(filter(None, lines)))
        limits = (-1.3 * reach, 1.3 * reach)
        plot.set(xlim=limits, ylim=limits, aspect="equal", xlabel="In-phase (mA)", ylabel="Quadrature (mA)")
        plot.grid(visible=False)
        legend.setdefault("~area in proportion to probability", plot.scatter([], [], color="#0072B2", alpha=0.75))
