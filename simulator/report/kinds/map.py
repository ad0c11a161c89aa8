"""A quantity as colours over two sweep axes. The floor of a room is drawn to scale, with its LEDs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.report.kinds.kind import Choices, Fit, Kind
from simulator.report.lookup import (
    PROBABILITIES,
    column,
    has,
    numeric_axes,
    scalar_names,
    scalar_quantity,
    simulated_name,
)
from simulator.report.marks import Legend
from simulator.report.series import Series, scale_and_label
from simulator.results.quantities import sweeps_noise
from simulator.results.result import Result

_USUAL_FROM = 10  # values on the second axis, beyond which curves would be a thicket
_COLOUR_STEPS = 24
_LEAST_STEPS_USED = 4  # a panel that would have fewer gets colours of its own
_SMALL = 0.01  # three decimals would say too little of smaller values, such as the gain of a channel
_BESIDE = (1.04, 0.0, 0.05, 1.0)  # the place of a colour bar as high as its map: left, bottom, width and height
_FLOOR = ["channel.x_m", "channel.y_m"]


def _source(result: Result, base: str) -> tuple[str, str]:
    """The dataset to colour by, and a word for it. One map never mixes predictions with simulations.

    Error rates go by their simulation, since their predictions fall without end.
    """
    estimate = f"{base}_simulated" if f"{base}_simulated" in result else simulated_name(result, base)
    unpredicted = np.isnan(column(result, f"{base}_analytic")) & ~np.isnan(column(result, estimate))
    if estimate and (unpredicted.any() or base in PROBABILITIES):
        return estimate, "simulated"
    return (f"{base}_analytic", "predicted") if f"{base}_analytic" in result else (base, "")


def _mark_leds(plot: Axes, legend: Legend, result: Result, along: Sequence[str]) -> None:
    """Each LED that the points of the map have."""
    if "led_x_m" not in result:
        return
    places = np.column_stack([result[axis.replace("channel.", "led_")].ravel() for axis in along])
    x, y = np.unique(places[~np.isnan(places).any(axis=1)], axis=0).T
    (marks,) = plot.plot(x, y, "o", color="black", markerfacecolor="white", markersize=7)
    legend.explain("an LED", marks)


class Map(Kind):
    name = "map"
    alone = True
    shared = False

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        axes = [axis for axis in numeric_axes(result) if axis not in choices.panels]
        crowded = len(axes) > 1 and result[axes[1]].size >= _USUAL_FROM
        is_floor = set(_FLOOR) <= set(axes) and choices.x is None
        return Fit.THIS_SWEEP if (crowded or is_floor) and not overlaid and not sweeps_noise(axes) else Fit.NONE

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        usual = "mi" if "mi" in scalar_names(result) else "symbols"
        self.quantity = scalar_quantity(result, choices.y or usual, "plot.y")
        axes = numeric_axes(result)
        if set(_FLOOR) <= set(axes):
            axes = list(dict.fromkeys(_FLOOR + axes))
        self.along = sorted(axes, key=lambda axis: (axis != choices.x, axis in choices.panels))[:2]
        if len(self.along) < 2:
            raise InputError("a map needs two sweep axes of finite numbers")
        self.is_error_rate = self.quantity in PROBABILITIES
        self.source, self.origin = _source(result, self.quantity)
        self.all_values = self._coloured(column(result, self.source) / scale_and_label(self.quantity)[0])

    def _coloured(self, values: Array) -> Array:
        """An error rate is coloured by its logarithm, and left white where there were no errors."""
        return np.log10(np.where(values > 0, values, np.nan)) if self.is_error_rate else values

    def _grid(self, result: Result, name: str) -> Array:
        """[y, x] A quantity in the units of its label, with both axes rising."""
        values = column(result, name).reshape(result.shape)
        values = values if result.sweep[1] == self.along[0] else values.T
        x_order, y_order = (result[axis].argsort() for axis in self.along)
        return np.asarray(values[np.ix_(y_order, x_order)] / scale_and_label(self.quantity)[0])

    def _digits(self, values: Array) -> str:
        if self.is_error_rate:
            return ".2g"
        return ".3g" if np.nanmax(abs(values)) < _SMALL else ".3f"

    def _state_range(self, plot: Axes, result: Result) -> None:
        values = self._grid(result, self.source)
        digits = ".2g" if self.is_error_rate else ".4g"
        span = f"lowest {np.nanmin(values):{digits}}, highest {np.nanmax(values):{digits}}"
        plot.set_title(f"{plot.get_title()}\n{span}".strip())

    def _mark_best(self, plot: Axes, legend: Legend, result: Result, x: Array, y: Array) -> None:
        values = self._grid(result, self.source)
        word, find = ("lowest", np.nanargmin) if self.is_error_rate else ("highest", np.nanargmax)
        digits = self._digits(values)
        best = np.unravel_index(find(values), values.shape)
        (star,) = plot.plot(x[best[1]], y[best[0]], "*", color="#D55E00", markersize=10, clip_on=False)
        legend.explain(f"the {word} on the grid", star)
        lines = [plot.get_title(), f"{word} {values[best]:{digits}}"]
        if has(result, estimate := simulated_name(result, self.quantity)):
            value, stderr = (self._grid(result, name)[best] for name in (estimate, f"{estimate}_stderr"))
            lines.append(f"simulated {value:{digits}} ± {stderr:{digits}}")
        plot.set_title("\n".join(filter(None, lines)))

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,) = axes
        result = series[0].result
        if set(result.sweep) != set(self.along):
            raise InputError(f"the results cannot be overlaid, since not all of them sweep {' and '.join(self.along)}")
        x, y = (np.sort(result[axis]) / scale_and_label(axis)[0] for axis in self.along)
        plot.set(xlabel=scale_and_label(self.along[0])[1], ylabel=scale_and_label(self.along[1])[1])
        plot.grid(visible=False)
        colours = self._coloured(self._grid(result, self.source))
        if not np.isfinite(colours).any():
            return
        span = np.append(self.all_values, colours)  # so that all panels have the same colours
        span = span[np.isfinite(span)]
        own = colours[np.isfinite(colours)]
        if 0 < np.ptp(own) < _LEAST_STEPS_USED / _COLOUR_STEPS * np.ptp(span):
            span = own
            legend.explain("the panels' colours differ")
        levels = MaxNLocator(_COLOUR_STEPS).tick_values(span.min(), span.max())
        remark = f"{self.origin}, as log10" if self.is_error_rate else self.origin
        label = f"{scale_and_label(self.quantity)[1]}\n{remark}".strip()
        contours = plot.contourf(x, y, colours, levels=levels, cmap="viridis")
        ticks = MaxNLocator(8, steps=[1, 2, 5, 10])
        is_floor = set(self.along) == set(_FLOOR)
        if is_floor:
            plot.set(aspect="equal", xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
            plot.figure.colorbar(contours, cax=plot.inset_axes(_BESIDE), label=label, ticks=ticks)
            _mark_leds(plot, legend, result, self.along)
        else:
            plot.figure.colorbar(contours, ax=plot, label=label, ticks=ticks)
        if np.isnan(colours).any():
            legend.explain("white: no errors seen, or no value" if self.is_error_rate else "white: no value")
        if is_floor:
            self._state_range(plot, result)  # a symmetric room has many best places
        else:
            self._mark_best(plot, legend, result, x, y)
