"""The waveform as instruments show it: its spectrum, the received constellation and the eye diagram."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from simulator.arrays import Array
from simulator.report import marks
from simulator.report.kinds.bench import draw_received
from simulator.report.kinds.kind import Choices, Fit, Kind
from simulator.report.lookup import has
from simulator.report.marks import Legend, sample
from simulator.report.series import Series, look_of
from simulator.results.result import Result

_BANDS_AVERAGED = (1, 2, 4, 8)
_RIPPLE_DB = 0.5
_DEEPEST_DB = -120  # the samples' rounding to float32 lies below that


def _averaged(hertz: Array, psd: Array) -> tuple[Array, Array]:
    """Over as few neighbouring bands as hide a ripple from one subcarrier to the next, which would fill the plot."""
    for bands in _BANDS_AVERAGED:
        means = psd[: psd.size // bands * bands].reshape(-1, bands).mean(axis=1)
        if np.median(abs(np.diff(10 * np.log10(means), 2))) < _RIPPLE_DB:
            break
    return hertz[: means.size * bands].reshape(-1, bands).mean(axis=1), means


class Spectrum(Kind):
    """Each curve is relative to its own mean inside the band, as a spectral mask is."""

    name = "spectrum"
    studies = ("spectrum",)
    needs = "psd"

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        return Fit.THIS_STUDY if choices.y == cls.needs else super().suits(result, choices, overlaid)

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        edges_mhz = set()
        for each in series:
            result = each.result
            known = result["psd"] > 0
            hertz, psd = result["frequency_hz"][known], result["psd"][known]
            if known.sum() < 3 * _BANDS_AVERAGED[-1]:  # a point that failed, or sends nothing
                continue
            hertz, psd = _averaged(hertz, psd)
            inside = hertz < result["band_edge"]
            level_db = 10 * np.log10(psd / psd[inside].mean())
            style = {"color": each.look.colour, "linestyle": each.look.dashes, "linewidth": 0.9}
            plot.plot(hertz / 1e6, level_db, label=each.label or "simulated", **style)  # type: ignore[arg-type]
            edges_mhz.add(float(result["band_edge"]) / 1e6)
            if not has(result, "out_of_band_db"):
                legend.explain("without oversampling, nothing above B can be seen")
            elif len(series) == 1 and not each.label:
                each = replace(each, label=f"{result['out_of_band_db']:.1f} dB outside the band".replace("-", "−"))
            legend.name(each, line=True)
        low, high = plot.get_ylim()
        limits = max(min(low, -10), _DEEPEST_DB), max(high, 3)
        for edge in sorted(edges_mhz):
            marks.reference(plot, legend, "B, the edge of the band", np.full(2, edge), np.array(limits))
        plot.margins(x=0)
        plot.set(xlim=(0, None), ylim=limits, xlabel="Frequency (MHz)", ylabel="Relative power density (dB)")


class Received(Kind):
    """The symbols after the equaliser, on a grid of unit power."""

    name = "received"
    studies = ("scope",)
    needs = "equalised_real"
    alone = True
    shared = False

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        if has(series[0].result, self.needs):
            draw_received(plot, legend, [replace(series[0], look=look_of(0))])
        if has(series[0].result, "subcarrier_pmf"):
            legend.explain("the subcarriers with the commonest constellation")


class Eye(Kind):
    """The received current over two Nyquist intervals, before the equaliser."""

    name = "eye"
    needs = "eye"
    alone = True
    shared = False

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        return Fit.THIS_STUDY if choices.y == cls.needs else Fit.NONE

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        result = series[0].result
        if not has(result, "eye"):
            return
        microamperes = 1e3 * result["eye"][~np.isnan(result["eye"][:, 0])]
        traces = np.stack(np.broadcast_arrays(result["eye_time"], microamperes), axis=-1)
        colour = look_of(0).colour
        lines = LineCollection(list(traces), colors=colour, linewidths=0.4, alpha=0.3, label=series[0].label or "eye")
        plot.add_collection(lines)
        plot.autoscale_view()
        plot.set(xlim=(-1, 1), xlabel="Time (Nyquist intervals, 1/2B)", ylabel="Received current (µA)")
        plot.set_xticks([-1, -0.5, 0, 0.5, 1])
        plot.grid(visible=False)
        legend.explain_symbol("limited to the band, before the equaliser", sample(color=colour, linewidth=0.6))
