"""SNDR, entropy and power across the band."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.report import marks
from simulator.report.kinds.kind import Kind
from simulator.report.series import Series, has

_MARKERS = 32


def _decibels(ratio: Array) -> Array:
    return 10 * np.log10(np.where(ratio > 0, ratio, np.nan))


class Subcarriers(Kind):
    needs, rows = "subcarrier_sndr_analytic", 3

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: marks.Legend) -> None:
        sndr, entropy, power = axes
        for each in series:
            result = each.result
            used = np.flatnonzero(~np.isnan(result["subcarrier_frequency"]))
            x, powers = result["subcarrier_frequency"][used] / 1e6, result["subcarrier_power"][used]
            if not used.size:
                continue
            marks.predicted(sndr, legend, each, x, _decibels(result["subcarrier_sndr_analytic"][used]))
            if has(result, "subcarrier_sndr_simulated"):
                step = -(-used.size // _MARKERS)
                measured = _decibels(result["subcarrier_sndr_simulated"][used][::step])
                reach = marks.Z95 * 10 / np.log(10) / np.sqrt(result["symbols"])  # of a Gaussian's measured variance
                marks.simulated(sndr, legend, each, x[::step], measured, measured - reach, measured + reach)
            style = {"color": each.colour, "linestyle": each.dashes, "drawstyle": "steps-mid"}
            entropy.plot(x, result["subcarrier_entropy"][used], **style)  # type: ignore[arg-type]
            power.plot(x, _decibels(powers / powers.mean()).round(6), **style)  # type: ignore[arg-type]
            mi, gmi = (result[f"{name}_analytic"] / 1e6 for name in ("bit_rate", "gmi_bit_rate"))
            rate = f"predicted MI {mi:.4g}, GMI {gmi:.4g} Mbit/s"
            marks.name_series(legend, each, f"{each.label}: {rate}" if each.label else rate)
        sndr.set(ylabel="SNDR (dB)")
        entropy.set(ylabel="Entropy (bit)")
        power.set(ylabel="Power over the mean (dB)", xlabel="Frequency (MHz)")
