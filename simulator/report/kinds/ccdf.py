"""The CCDF of the PAPR."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simulator.report import marks
from simulator.report.kinds.kind import Kind
from simulator.report.series import Series, has

_MARKERS = 24  # along a curve
_LEAST_HITS = 5
_DEEPEST = 1e-12


class Ccdf(Kind):
    needs = "ccdf_analytic"
    floor = 0.1

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: marks.Legend) -> None:
        (plot,) = axes
        for each in series:
            result, x = each.result, each.result["papr_threshold_db"]
            known = np.flatnonzero(result["ccdf_analytic"] > 0)
            marks.predicted(plot, legend, each, x[known], result["ccdf_analytic"][known])
            marks.name_series(legend, each)
            if has(result, "exceedances") and known.size:
                step = max(known.size // _MARKERS, 1)
                shown = known[each.number * step // len(series) % step :: step]
                value, stderr = result["ccdf_simulated"][shown], result["ccdf_simulated_stderr"][shown]
                shown = shown[(result["exceedances"][shown] >= _LEAST_HITS) & (stderr < 0.46 * value)]
                bounds = (result[f"ccdf_simulated{part}"][shown] for part in ("", "_low", "_high"))
                marks.simulated(plot, legend, each, x[shown], *bounds)
                self.floor = max(result["ccdf_simulated"][shown].min(initial=self.floor), _DEEPEST)
        plot.set(yscale="log", ylim=(self.floor / 3, 1.5), xlabel="PAPR threshold (dB)", ylabel="Pr(PAPR ≥ threshold)")
