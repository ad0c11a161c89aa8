"""A remedy for peaks, judged three ways: by the PAPR, and by the BER and the bit rate along the drive."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from simulator.errors import InputError
from simulator.report.choices import Choices
from simulator.report.kinds.ccdf import Ccdf
from simulator.report.kinds.curves import Curves
from simulator.report.kinds.kind import Kind
from simulator.report.legend import Legend
from simulator.report.lookup import has
from simulator.report.series import Series
from simulator.results.result import Result


def _of_study(series: Series, study: str) -> Series:
    return replace(series, result=series.result.select({"study": study}))


def _with_side_information(series: Series) -> Series:
    if not has(series.result, "side_information") or not (bits := series.result["side_information"].max()):
        return series
    return replace(series, label=f"{series.label}, with {bits:.3g} bit of side information a symbol")


class Remedies(Kind):
    name = "remedies"
    needs = "ccdf_simulated"
    rows = 3
    shared = False

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        if "study" not in result.sweep or not {"link", "papr"} <= set(result["study"]):
            raise InputError('plot.kind = "remedies" needs a sweep of study = ["link", "papr"]')
        links = result.select({"study": "link"})
        self._peaks = Ccdf(result, choices)
        self._curves = [Curves(links, choices._replace(y=y)) for y in ("ber", "bit_rate")]
        self._x = self._curves[0].along[0]
        self.along = ["study", self._x]

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        """The PAPR is that at the first value of x, where a remedy that depends on the LED's range does least."""
        series = [_with_side_information(each) for each in series]
        peaks = [_of_study(each, "papr") for each in series]
        if self._x:
            peaks = [replace(each, result=each.result.select({self._x: each.result[self._x][0]})) for each in peaks]
        self._peaks.draw(axes[:1], peaks, legend)
        axes[0].set_xlim(right=min(axes[0].get_xlim()[1], 15))
        for plot, curves in zip(axes[1:], self._curves, strict=True):
            curves.draw([plot], [_of_study(each, "link") for each in series], legend)
