"""A quantity along one sweep axis: lines for its prediction, and markers for its simulation."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.report import marks
from simulator.report.best import NET_RATES, TARGET_FER
from simulator.report.kinds.kind import Choices, Fit, Kind
from simulator.report.labels import axes_in_words
from simulator.report.lookup import (
    PROBABILITIES,
    best_values,
    column,
    flagged,
    has,
    numeric_axes,
    scalar_names,
    scalar_quantity,
    simulated_name,
    usual_y,
)
from simulator.report.marks import Legend
from simulator.report.series import Series, literal, scale_and_label
from simulator.results.quantities import EBN0_AXES, ERROR_RATES, NOISE_AXES, axis_text, is_built_in
from simulator.results.result import Result

_LOGARITHMIC = ("clip_variance", "clip_probability", *PROBABILITIES)
_SET_THE_RATE = ("constellation.name", "coding.net_rate", "shaping.entropy", "coding.rate")
_LOG_X_SPAN = 30  # a swept x is logarithmic if its ends are further apart than this, and its steps uneven
_LOWEST_PREDICTED_RATE = 1e-8  # where the axis of an error rate ends if nothing was simulated
_LOWEST_RATE = 1e-11  # where it ends at the latest, since semi-analytic rates fall without end too
_UPRIGHT_LETTERS = 40  # that fit under a panel as the names of categories
_CATEGORY_WIDTH = 0.5  # over which the series of a category are spread


def _tick(value: object, scale: float) -> str:
    """An axis of text may hold numbers too, as in [1e6, "none"]."""
    try:
        return axis_text(value if scale == 1 else float(str(value)) / scale)
    except ValueError:
        return axis_text(value)


def _is_geometric(x: Array) -> bool:
    steps = abs(np.diff(x))
    return bool(x.size > 2 and x.min() > 0 and x.max() > _LOG_X_SPAN * x.min() and np.ptp(steps) > steps.mean())


def _ends_early(highest: float) -> bool:
    """Whether an axis of error rates has decades enough above `_LOWEST_RATE` to end there."""
    return highest > 1000 * _LOWEST_RATE


def _rate_limits(lowest: float, highest: float) -> tuple[float, float]:
    """With a margin around the rates. An axis over several decades ends on a whole one."""
    bottom, top = lowest / 1.5, min(2 * highest, 1.2)
    if _ends_early(highest):
        bottom = max(bottom, _LOWEST_RATE)
    return 10 ** math.floor(math.log10(bottom)) if top > 1000 * bottom else bottom, top


def _joining_order(result: Result) -> Array:
    """Points are joined along the swept key, whatever x is: mean light, for one, need not rise with the bias."""
    swept = result[result.sweep[0]] if result.sweep else np.zeros(1)
    if swept.dtype.kind not in "if" or (np.diff(swept.argsort()) < 0).all():
        return np.arange(swept.size)
    return swept.argsort()


class Curves(Kind):
    name = "curves"

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        return Fit.ANY_RESULT

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        self.y = scalar_quantity(result, choices.y or usual_y(result), "plot.y")
        self.envelope = choices.envelope and scalar_quantity(result, choices.envelope, "plot.envelope")
        self.crossed = bool(simulated_name(result, self.y))
        self._lowest, self._highest = math.inf, 0.0  # of the error rates that must be visible, over all panels

        free = [axis for axis in (*numeric_axes(result), *result.sweep) if axis not in choices.panels]
        swept = choices.x if choices.x in result.sweep else next(iter(free), "")
        self.along = NOISE_AXES if swept in NOISE_AXES else [swept]  # overlaid results may sweep another of them
        self.x = swept
        if choices.x and choices.x != swept:
            if "." not in choices.x or choices.x in choices.best:
                self.x = scalar_quantity(result, choices.x, "plot.x")
            elif EBN0_AXES.get(choices.x, "") in result:
                self.x = choices.x

    def _x_values(self, result: Result) -> Array:
        """A key that sets an Eb/N0 need not be swept, since each point stores every convention."""
        if self.x in result.sweep:
            return result[self.x]
        if not self.x:
            return np.array([""], object)
        if EBN0_AXES.get(self.x, self.x) not in scalar_names(result):
            raise InputError(f"the results cannot be overlaid, since not all of them sweep {self.x}")
        return best_values(result, EBN0_AXES.get(self.x, self.x))

    def _positions(self, plot: Axes, series: Series, count: int) -> tuple[Array, bool]:
        """Where the points stand along x, and whether lines may join them. Categories are spaced evenly."""
        x = self._x_values(series.result)
        scale = scale_and_label(self.x)[0]
        is_swept = self.x in series.result.sweep
        if x.dtype.kind in "if" and not (is_swept and np.isinf(x).any()):
            if is_swept and not self.x.endswith("_db") and _is_geometric(x):
                plot.set_xscale("log")
            return np.where(np.isinf(x), np.nan, x) / scale, True
        names = [literal(_tick(value, scale)) for value in x]
        slant = {"rotation": 25, "ha": "right"} if sum(map(len, names)) > _UPRIGHT_LETTERS else {}
        plot.set_xticks(range(x.size), names, **slant)  # type: ignore[arg-type]
        plot.set_xlim(-0.5, x.size - 0.5)
        from_middle = series.number % count - (count - 1) / 2
        return np.arange(x.size) + from_middle * _CATEGORY_WIDTH / count, False

    def _draw_series(self, plot: Axes, legend: Legend, series: Series, x: Array, joined: bool, guided: bool) -> None:
        result = series.result
        order = _joining_order(series.result)
        x = x[order]
        scale = scale_and_label(self.y)[0]

        def numbers(name: str) -> Array:
            return column(result, name)[order] / scale

        predicted = numbers(f"{self.y}_analytic")
        caveats = ("failed_assumption", "error_rate_caveat") if self.y in ERROR_RATES else ("failed_assumption",)
        is_doubtful = flagged(result, *caveats)[order]
        if self.y in PROBABILITIES and not predicted.any() and not is_doubtful.any():  # a log axis has no place for 0
            plot.update_datalim(np.column_stack([x, predicted]), updatey=False)
            plot.autoscale_view(scaley=False)
            legend.explain(f"{series.label}: predicted to be 0 throughout".removeprefix(": "))
        else:
            marks.predicted(plot, legend, series, x, predicted, is_doubtful, joined)

        if estimate := simulated_name(result, self.y):
            y = numbers(estimate)
            has_caveat = flagged(result, "interval_caveat")[order]
            reach = marks.Z95 * numbers(f"{estimate}_stderr")
            low, high = y - reach, y + reach
            if f"{estimate}_low" in result:
                low, high = numbers(f"{estimate}_low"), numbers(f"{estimate}_high")
            if self.y in PROBABILITIES:
                events = "outages" if self.y == "outage" else "errors"
                self._make_room(np.where(y == 0, np.where(high > 0, high, np.nan), y))
                if _ends_early(self._highest):  # an upper limit under the axis would show only in the legend
                    y = np.where((y == 0) & (high < _LOWEST_RATE), np.nan, y)
                marks.error_rates(plot, legend, series, x, y, low, high, has_caveat, joined, events)
                y = np.where(y > 0, y, np.nan)
            else:
                marks.simulated(plot, legend, series, x, y, low, high, has_caveat)
            if joined and guided:
                marks.guide(plot, legend, series, x, y)
            has_a_reason = flagged(result, "failed_assumption")[order]
            if (np.isnan(predicted) & has_a_reason).any() and is_built_in(self.y):
                marks.unpredicted(legend)
        elif has(result, self.y):
            marks.values(plot, legend, series, x, numbers(self.y), joined)
        elif has(result, f"{self.y}_simulated"):  # without a standard error
            marks.values(plot, legend, series, x, numbers(f"{self.y}_simulated"), joined=False)
        if self.y in PROBABILITIES and not has(result, estimate):
            self._make_room(np.maximum(predicted, _LOWEST_PREDICTED_RATE))

        if self.y in ("bit_rate", "gmi_bit_rate") and has(result, "loaded_bit_rate"):
            meaning = "bits loaded, uncoded, at the target BER"
            marks.reference(plot, legend, meaning, x, numbers("loaded_bit_rate"), series.look.colour)

    def _make_room(self, rates: Array) -> None:
        self._lowest = np.nanmin(rates, initial=self._lowest)
        self._highest = np.nanmax(rates, initial=self._highest)

    def _draw_envelope(self, plot: Axes, legend: Legend, series: list[Series], xs: list[Array], name: str) -> None:
        """The highest value over the series, or each one's own where they do not have the same x."""
        scale, label = scale_and_label(name)
        curves = [(each, x, best_values(each.result, name)) for each, x in zip(series, xs, strict=True)]
        if all(np.array_equal(self._x_values(each.result), self._x_values(series[0].result)) for each in series):
            curves = [(series[0], np.mean(xs, axis=0), np.fmax.reduce([y for _, _, y in curves]))]
        for each, x, y in curves:
            order = _joining_order(each.result)
            marks.reference(plot, legend, label.partition(" (")[0], x[order], y[order] / scale)

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        xs = []
        # If one curve is told by its simulated points, all are: a baseline must not be read off its prediction.
        simulated = [each.result for each in series if has(each.result, simulated_name(each.result, self.y))]
        guided = not all(has(result, f"{self.y}_analytic") for result in simulated)
        for each in series:
            x, joined = self._positions(plot, each, len(series))
            self._draw_series(plot, legend, each, x, joined, guided)
            xs.append(x)
        if self.envelope:
            self._draw_envelope(plot, legend, series, xs, self.envelope)
        if self.choices.best:
            legend.explain_symbol(f"each point is the best over {literal(axes_in_words(self.choices.best))}")
        if self.choices.best and self.y in NET_RATES:
            legend.explain(f"only points that are shown to have FER ≤ {TARGET_FER:g}")
        if self._highest > 0:  # predictions fall without end, so the simulation sets the limits
            plot.set_ylim(_rate_limits(self._lowest, self._highest))
        if self.y in _LOGARITHMIC or self.y.startswith("outage"):
            plot.set_yscale("log")
        plot.set(xlabel=scale_and_label(self.x)[1], ylabel=scale_and_label(self.y)[1])


class RequiredEbn0(Curves):
    """The Eb/N0 that a target needs, against bit rate over bandwidth where the sweep is of constellations or codes."""

    name = "required-ebn0"
    needs = "spectral_efficiency"

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        return Fit.THIS_STUDY if result.attrs["study"] == cls.name else Fit.NONE

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        rates = [axis for axis in _SET_THE_RATE if axis in result.sweep and axis not in choices.panels]
        if rates and choices.x in (None, self.needs) and has(result, self.needs):
            self.along, self.x = rates[:1], self.needs

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        super().draw(axes, series, legend)
        for each in series:
            source = self.y if has(each.result, self.y) else f"{self.y}_analytic"
            if np.isnan(column(each.result, source)).any():
                legend.explain("no point where the sweep does not cross the target")
