"""A quantity along one sweep axis."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.report import marks
from simulator.report.kinds.kind import Kind
from simulator.report.series import Choices, Series, has, literal, numeric_axes, scale_and_label
from simulator.results.names import axis_text
from simulator.results.result import Result

_LOGARITHMIC = ("clip_variance", "clip_probability")
_LOG_X_SPAN = 30


def scalar_quantity(result: Result, name: str, flag: str) -> str:
    """The name without `_analytic` or `_simulated`, after checking that each point has one such number."""
    found = [each for each in result if each not in result.sweep and result.dims[each] == result.sweep]
    bases = dict.fromkeys(_base(each) for each in found if result[each].dtype != object)
    if _base(name) not in bases:
        main = [each for each in bases if not each.endswith(("_stderr", "_low", "_high", "_error"))]
        raise InputError(f"{flag} = {name}: the result has no such number for each point; it has {', '.join(main)}")
    return _base(name)


def _base(name: str) -> str:
    return name.removesuffix("_analytic").removesuffix("_simulated")


def values_of(result: Result, base: str) -> Array:
    """The prediction where there is one."""
    names = (f"{base}_analytic", base, f"{base}_simulated")
    return next((result[name] for name in names if name in result), np.full(result.shape, np.nan))


def _tick(value: object, scale: float) -> str:
    """An axis of text may hold numbers too, as in [1e6, "none"]."""
    try:
        return axis_text(value if scale == 1 else float(str(value)) / scale)
    except ValueError:
        return axis_text(value)


class Curves(Kind):
    categories = False  # whether x is text

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        usual = next((name for name in ("fer", "mi_analytic", "seconds_exact") if name in result), "symbols")
        self.y = scalar_quantity(result, choices.y or usual, "plot.y")
        free = [axis for axis in (*numeric_axes(result), *result.sweep) if axis not in choices.panels]
        self.along = [choices.x] if choices.x in result.sweep else free[:1]
        self.x = self.along[0] if self.along else ""
        if choices.x and choices.x not in result.sweep and "." not in choices.x:
            self.x = scalar_quantity(result, choices.x, "plot.x")
        self.envelope = choices.envelope and scalar_quantity(result, choices.envelope, "plot.envelope")

    def _x(self, axes: Axes, series: Series, count: int) -> Array:
        """Categories are spaced evenly, and the series in one stand side by side."""
        result = series.result
        if self.x and self.x not in result and f"{self.x}_analytic" not in result:
            raise InputError(f"the results cannot be overlaid, since not all of them sweep {self.x}")
        x = np.atleast_1d(values_of(result, self.x)) if self.x else np.array([""], object)
        if x.dtype.kind in "if" and not np.isinf(x).any():
            steps = np.diff(x)
            if (
                self.x in result.sweep
                and x.size > 2
                and x.min() > 0
                and x.max() > _LOG_X_SPAN * x.min() > 0
                and np.ptp(steps) > steps.mean()
            ):
                axes.set_xscale("log")
            return x / scale_and_label(self.x)[0]
        labels = [literal(_tick(value, scale_and_label(self.x)[0])) for value in x]
        slanted = sum(map(len, labels)) > 40
        axes.set_xticks(range(x.size), labels, rotation=25 * slanted, ha="right" if slanted else "center")
        axes.set_xlim(-0.5, x.size - 0.5)
        self.categories = True
        return np.arange(x.size) + (series.number % count - (count - 1) / 2) * 0.5 / count

    def _curve(self, axes: Axes, series: Series, x: Array, legend: marks.Legend) -> None:
        order, scale, y = np.argsort(x), scale_and_label(self.y)[0], self.y
        x = x[order]

        def get(name: str) -> Array:
            return np.atleast_1d(series.result[name])[order] / scale

        if has(series.result, f"{y}_high"):
            marks.error_rates(axes, legend, series, x, get(y), get(f"{y}_low"), get(f"{y}_high"))
        elif has(series.result, y):
            axes.plot(
                x,
                get(y),
                color=series.colour,
                marker=series.marker,
                markerfacecolor="none",
                linestyle="none" if self.categories else series.dashes,
            )
        if has(series.result, f"{y}_analytic"):
            marks.predicted(axes, legend, series, x, get(f"{y}_analytic"), order, joined=not self.categories)
        if has(series.result, f"{y}_simulated"):
            value, reach = get(f"{y}_simulated"), marks.Z95 * get(f"{y}_simulated_stderr")
            marks.simulated(axes, legend, series, x, value, value - reach, value + reach)
        if y in ("bit_rate", "gmi_bit_rate") and has(series.result, "loaded_bit_rate"):
            marks.reference(
                axes, legend, "bits loaded, uncoded, at the target BER", x, get("loaded_bit_rate"), series.colour
            )

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: marks.Legend) -> None:
        (plot,) = axes
        for each in series:
            self._curve(plot, each, x := self._x(plot, each, len(series)), legend)
            marks.name_series(legend, each, marker=has(each.result, "samples") or self.y in each.result)
        if self.envelope and len({each.result.shape for each in series}) == 1:
            scale, label = scale_and_label(self.envelope)
            top = np.fmax.reduce([np.atleast_1d(values_of(each.result, self.envelope)) for each in series])
            marks.reference(plot, legend, label.partition(" (")[0], np.sort(x), top[np.argsort(x)] / scale)
        if self.y in _LOGARITHMIC:
            plot.set_yscale("log")
        plot.set(xlabel=scale_and_label(self.x)[1], ylabel=scale_and_label(self.y)[1])
