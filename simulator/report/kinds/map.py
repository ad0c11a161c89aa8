"""A quantity over two sweep axes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.report.kinds.curves import scalar_quantity, values_of
from simulator.report.kinds.kind import Kind
from simulator.report.marks import Legend
from simulator.report.series import Choices, Series, has, numeric_axes, scale_and_label
from simulator.results.result import Result


class Map(Kind):
    alone, shared = True, False

    def __init__(self, result: Result, choices: Choices) -> None:
        super().__init__(result, choices)
        self.quantity = scalar_quantity(result, choices.y or "mi", "plot.y")
        self.along = sorted(numeric_axes(result), key=lambda axis: axis != choices.x)[:2]
        if len(self.along) < 2:
            raise InputError("a map needs two sweep axes of finite numbers")
        values = values_of(result, self.quantity) / scale_and_label(self.quantity)[0]
        self.limits = values[np.isfinite(values)]  # all panels have the same colours

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        (plot,), result, (scale, label) = axes, series[0].result, scale_and_label(self.quantity)
        if set(result.sweep) != set(self.along):
            raise InputError(f"the results cannot be overlaid, since not all of them sweep {' and '.join(self.along)}")
        (x, xlabel), (y, ylabel) = (
            (result[axis] / scale_and_label(axis)[0], scale_and_label(axis)[1]) for axis in self.along
        )
        plot.set(xlabel=xlabel, ylabel=ylabel)
        plot.grid(visible=False)

        def grid(values: Array) -> Array:
            return (values if result.sweep[1] == self.along[0] else values.T)[np.ix_(y.argsort(), x.argsort())] / scale

        z = grid(values_of(result, self.quantity))
        if np.isnan(z).all():
            return
        span = np.append(self.limits, z[np.isfinite(z)])
        levels = MaxNLocator(24).tick_values(span.min(), span.max())
        filled = plot.contourf(np.sort(x), np.sort(y), z, levels=levels, cmap="viridis")
        plot.figure.colorbar(filled, ax=plot, label=label)
        best = np.unravel_index(np.nanargmax(z), z.shape)
        (star,) = plot.plot(
            np.sort(x)[best[1]], np.sort(y)[best[0]], "*", color="#D55E00", markersize=10, clip_on=False
        )
        legend.setdefault("~the highest on the grid", star)
        found = f"highest {z[best]:.3f}"
        if has(result, name := f"{self.quantity}_simulated"):
            found += f"\nsimulated {grid(result[name])[best]:.3f} ± {grid(result[f'{name}_stderr'])[best]:.3f}"
        plot.set_title(f"{plot.get_title()}\n{found}".strip())
