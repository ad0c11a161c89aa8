"""The lines and marks that figures share, and the legend that names the curves and says what each sort means.

Each function draws one sort. Its arrays are [points], in the order in which the points are joined.
"""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.report.series import Look, Series, literal, typeset

Handle = Artist | tuple[Artist, ...]
"""What stands beside a text. Several are drawn over each other."""
Entry = tuple[str, Handle]
NewNames = Sequence[str] | Mapping[str, str]
"""The user's names for the curves: all of them in the legend's order, or some by their present names."""

GREY = "0.35"
_POINTS_PER_INCH = 72
_USABLE_WIDTH = 0.96  # of the figure's
_ROWS_FOR_ORDER = 2  # that the legend may grow by, so that each group starts a column

# In units of the font's size.
_HANDLE = 2.2
_HANDLE_GAP = 0.6
_COLUMN_GAP = 1.4
_LINE_HEIGHT = 1.55
_LETTER_WIDTH = 0.55


Z95 = 1.96  # standard errors on each side of a 95 % interval

_HALF_DASH = 0.1  # of the dash that stands for a prediction without neighbours, in units of x
_THIN = 0.7
_MOST_MARKERS = 30
_UNDER_MARKERS = 1.9  # matplotlib draws lines and markers at a zorder of 2
_LONG_DASHES = (0, (5, 2))
_ARROW: dict[str, Any] = {"marker": r"$\downarrow$", "markersize": 8, "markeredgewidth": 0.3, "linestyle": "none"}


def sample(**style: Any) -> Line2D:
    """A handle for the legend, grey and with open markers unless `style` says otherwise."""
    return Line2D([], [], **{"color": GREY, "markerfacecolor": "none", **style})


class Legend:
    """Collects its entries over all panels. A curve's entry has a line or a marker only if one was drawn.

    A `short` one names the curves, bounds and targets, and leaves the meaning of the symbols to a caption.
    """

    def __init__(self, short: bool = False) -> None:
        self._short = short
        self.has_predictions = False
        self.lacks_predictions = False
        self._curves: dict[str, Line2D] = {}
        self._markers: dict[str, Line2D] = {}  # the second half of a crossed legend
        self._explanations: dict[str, Handle] = {}

    def name(self, series: Series, *, line: bool = False, marker: bool = False) -> None:
        """Note that a line or markers were drawn for a series."""
        look = series.look
        if look.colour_means:
            self._curves.setdefault(look.colour_means, sample(color=look.colour, linewidth=4))
            self._markers.setdefault(look.marker_means, sample(color="black", marker=look.marker, linestyle="none"))
        elif series.label:
            handle = self._curves.setdefault(series.label, sample(color=look.colour, linestyle="none"))
            if line:
                handle.set(linestyle=look.dashes)
            if marker:
                handle.set_marker(look.marker)

    def name_other(self, name: str, handle: Line2D) -> None:
        """A curve that is no series of a result."""
        self._curves[name] = handle

    def explain(self, meaning: str, handle: Handle | None = None) -> None:
        """Say what a sort of line or mark means. Without a handle, it is a note."""
        self._explanations.setdefault(meaning, handle or sample(linestyle="none"))

    def withdraw(self, meaning: str) -> None:
        """Take back what a later panel has outdated."""
        self._explanations.pop(meaning, None)

    def explain_symbol(self, meaning: str, handle: Handle | None = None) -> None:
        """The same, for what is common to the curves, and which a short legend therefore leaves out."""
        if not self._short:
            self.explain(meaning, handle)

    def _renamed(self, names: NewNames) -> dict[str, str]:
        present = [*self._curves, *self._markers]
        listed = ", ".join(present) or "none"
        if isinstance(names, Mapping):
            if unknown := [name for name in names if literal(name) not in present]:
                raise InputError(f"legend: no curve is named {unknown[0]}; the names are {listed}")
            return {literal(old): typeset(new) for old, new in names.items()}
        if names and len(names) != len(present):
            raise InputError(f"legend: {len(names)} names were given for {len(present)} entries, which are {listed}")
        return {old: typeset(new) for old, new in zip(present, names, strict=False)}

    def add_to(self, figure: Figure, font_size: float, names: NewNames = ()) -> None:
        """Set the legend under the panels, in as few rows as the width allows, and make the figure that much taller."""
        if self.lacks_predictions:
            self.explain_symbol("some points have no prediction" if self.has_predictions else "no prediction applies")
        if names and not self._curves and not isinstance(names, Mapping):
            self._curves[""] = sample(color=figure.axes[0].lines[0].get_color() if figure.axes[0].lines else GREY)
        renamed = self._renamed(names)
        room = _USABLE_WIDTH * figure.get_figwidth() * _POINTS_PER_INCH / font_size
        groups = [
            [(_wrapped(renamed.get(text, text), room), handle) for text, handle in entries.items()]
            for entries in (self._curves, self._markers, self._explanations)
            if entries
        ]
        if not groups:
            return
        columns = _in_columns(groups, room)
        lines = max(sum(text.count("\n") + 1 for text, _ in column) for column in columns)
        figure.set_figheight(figure.get_figheight() + lines * _LINE_HEIGHT * font_size / _POINTS_PER_INCH)
        entries: list[tuple[str, Any]] = [entry for column in columns for entry in column]
        figure.legend(
            [handle for _, handle in entries],
            [text for text, _ in entries],
            loc="outside lower center",
            ncols=len(columns),
            fontsize=font_size,
            handlelength=_HANDLE,
            handletextpad=_HANDLE_GAP,
            columnspacing=_COLUMN_GAP,
            frameon=False,
        )


def _wrapped(text: str, room: float) -> str:
    letters = int((room - _HANDLE - _HANDLE_GAP - _COLUMN_GAP) / _LETTER_WIDTH)
    return text if is_math_text(text) or len(text) <= letters else textwrap.fill(text, letters)


def _width(text: str) -> float:
    """Of an entry with its handle and its gaps, in units of the font's size."""
    font = FontProperties(size=10)
    lines = text.split("\n")
    widest = max(text_to_path.get_text_width_height_descent(line, font, is_math_text(line))[0] for line in lines)
    return float(widest) / 10 + _HANDLE + _HANDLE_GAP + _COLUMN_GAP


def _in_columns(groups: list[list[Entry]], room: float) -> list[list[Entry]]:
    """The shortest columns that fit side by side. Each group starts a column, unless that takes too much room."""
    everything = [entry for group in groups for entry in group]
    widths = {text: _width(text) for text, _ in everything}

    def shortest(parts: list[list[Entry]]) -> list[list[Entry]] | None:
        for rows in range(1, max(map(len, parts)) + 1):
            columns = [part[rows * at : rows * (at + 1)] for part in parts for at in range(math.ceil(len(part) / rows))]
            if sum(max(widths[text] for text, _ in column) for column in columns) <= room:
                blank = ("", sample(linestyle="none"))
                return [column + [blank] * (rows - len(column)) for column in columns]
        return None

    flowing = shortest([everything]) or [everything]
    grouped = shortest(groups)
    return grouped if grouped and len(grouped[0]) <= len(flowing[0]) + _ROWS_FOR_ORDER else flowing


def own_label(axes: Axes, series: Series, sort: str = "") -> str:
    """The label of a series' next line, for matplotlib's own `axes.legend()`.

    The first line has the series' name. A further one says what `sort` it is, or without that stays out of the legend.
    """
    taken = axes.get_legend_handles_labels()[1]
    names = (series.label, f"{series.label}, {sort}" if sort else "") if series.label else (sort,)
    return next((name for name in names if name and name not in taken), f"_{series.label}")


def predicted(
    axes: Axes, legend: Legend, series: Series, x: Array, y: Array, has_caveat: Array, joined: bool = True
) -> None:
    """A line, which is dotted where a caveat says that the model does not apply."""
    has_caveat = np.broadcast_to(has_caveat, y.shape)
    if not joined or y.size == 1:
        x = (x[:, None] + [-_HALF_DASH, _HALF_DASH, np.nan]).ravel()
        y = y.repeat(3)
        has_caveat = has_caveat.repeat(3)
    known = ~np.isnan(y)
    look = series.look
    if (known & ~has_caveat).any():
        label = own_label(axes, series, "predicted")
        axes.plot(x, np.where(has_caveat, np.nan, y), color=look.colour, linestyle=look.dashes, label=label)
        legend.explain_symbol("predicted", sample())
    if (known & has_caveat).any():
        beside_caveat = np.convolve(has_caveat, [1, 1, 1])[1:-1] > 0  # so that the dots meet the line
        label = own_label(axes, series, "" if (known & ~has_caveat).any() else "predicted")
        axes.plot(x, np.where(beside_caveat, y, np.nan), color=look.colour, linestyle=":", label=label)
        legend.explain_symbol("predicted, where the model does not apply", sample(linestyle=":"))
    if known.any():
        legend.has_predictions = True
        legend.name(series, line=True)


def unpredicted(legend: Legend) -> None:
    """Have the legend say that a line of prediction is missing."""
    legend.lacks_predictions = True


def _with_bar(fill: str) -> tuple[Artist, Artist]:
    return sample(marker="o", linestyle="none", markerfacecolor=fill), sample(marker="|", linestyle="none", ms=9)


def simulated(
    axes: Axes, legend: Legend, series: Series, x: Array, y: Array, low: Array, high: Array, has_caveat: Any = False
) -> None:
    """Open markers with bars from `low` to `high`. A filled one has a caveat: its bar may be too short."""
    bars = np.nan_to_num(np.maximum([y - low, high - y], 0), posinf=0)
    has_caveat = np.broadcast_to(has_caveat, y.shape)
    colour = series.look.colour
    style: dict[str, Any] = {"color": colour, "marker": series.look.marker, "linestyle": "none"}
    known = ~np.isnan(y)
    label = own_label(axes, series, "simulated") if known.any() else None
    axes.errorbar(x, y, bars, elinewidth=0.8, capsize=1.5, markerfacecolor="none", label=label, **style)
    if (known & ~has_caveat).any():
        legend.explain_symbol("simulated, with 95 % interval", _with_bar("none"))
    if (known & has_caveat).any():
        axes.plot(x[has_caveat], y[has_caveat], **style)
        legend.explain_symbol("simulated; its interval may be too short", _with_bar(GREY))
    if known.any():
        legend.name(series, marker=True)


def guide(axes: Axes, legend: Legend, series: Series, x: Array, y: Array) -> None:
    """A thin line through simulated points."""
    if np.count_nonzero(~np.isnan(y)) > 1:
        axes.plot(
            x,
            y,
            color=series.look.colour,
            linestyle=series.look.dashes,
            linewidth=_THIN,
            alpha=0.6,
            label=f"_{series.label}",
        )
        legend.explain_symbol("thin lines only join the points", sample(linewidth=_THIN, alpha=0.6))
        legend.name(series, line=True)


def values(axes: Axes, legend: Legend, series: Series, x: Array, y: Array, joined: bool = True) -> None:
    """Markers for numbers that are neither a prediction nor an estimate with an interval, such as a chosen bias."""
    look = series.look
    label = own_label(axes, series, "" if series.label else "computed")
    axes.plot(x, y, color=look.colour, marker=look.marker, markerfacecolor="none", linestyle="none", label=label)
    legend.name(series, marker=True)
    if joined:
        guide(axes, legend, series, x, y)


def error_rates(
    axes: Axes,
    legend: Legend,
    series: Series,
    x: Array,
    y: Array,
    low: Array,
    high: Array,
    has_caveat: Any = False,
    one_arrow: bool = False,
    events: str = "errors",
) -> None:
    """Simulated points on a logarithmic axis. One without errors has no rate to show, so it shows its upper limit.

    With `one_arrow` only the first such point is drawn, since a row of arrows would cover other curves' points.
    """
    simulated(axes, legend, series, x, np.where(y > 0, y, np.nan), low, high, has_caveat)
    shown = y == 0
    meaning = f"upper limit, no {events} seen"
    if one_arrow:
        shown &= np.cumsum(shown) == 1
        meaning = f"upper limit, first point without {events}"
    if shown.any():
        axes.plot(
            x[shown],
            high[shown],
            color=series.look.colour,
            zorder=_UNDER_MARKERS,
            label=own_label(axes, series),
            **_ARROW,
        )
        legend.explain_symbol(meaning, sample(markerfacecolor=GREY, **_ARROW))
        legend.name(series, marker=True)
    axes.set_yscale("log")  # last, since matplotlib warns while nothing is above 0


def reference(axes: Axes, legend: Legend, meaning: str, x: Array, y: Array, colour: str = "0.2") -> None:
    """A dashed line that is neither predicted nor simulated for the curves, such as a bound or a target."""
    style: dict[str, Any] = {"color": colour, "linestyle": _LONG_DASHES, "linewidth": 1}
    axes.plot(x, y, label=f"_{meaning}" if meaning in axes.get_legend_handles_labels()[1] else meaning, **style)
    legend.explain(meaning, sample(**style))


def from_table(axes: Axes, legend: Legend, name: str, look: Look, x: Array, y: Array) -> None:
    """Somebody else's curve: a line through its points, with markers on as many of them as can be told apart."""
    style: dict[str, Any] = {"color": look.colour, "marker": look.marker, "linestyle": "-.", "linewidth": 1}
    axes.plot(x, y, markerfacecolor="none", markevery=math.ceil(x.size / _MOST_MARKERS), label=name, **style)
    legend.name_other(name, sample(**style))
