"""A figure: its kind fills the panels, which are arranged here under a title and over a legend, and then saved."""

import io
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

from simulator.errors import InputError
from simulator.report import marks
from simulator.report.kinds import kind_for
from simulator.report.kinds.kind import KINDS, Kind, choose
from simulator.report.marks import Legend, NewNames
from simulator.report.series import Panel, literal, look_of, split, typeset
from simulator.results.atomic import write_whole
from simulator.results.result import Result

if TYPE_CHECKING:
    from simulator.readers.curves import TableCurve

# In inches.
_PANEL_WIDTH = 3.3
_CROWDED_PANEL_WIDTH = 4.4
_NARROWEST_PANEL = 2.1
_BESIDE_A_PLOT = 0.5  # for the ticks and the label of y
_LEAST_WIDTH = 5.8  # of a figure, unless the caller gives one
_TALLEST_PANEL = 3.6
_TALLEST_STACKED_PLOT = 2.0
_TITLE_HEIGHT = 0.4
_SMALL_FIGURE, _SMALL_PANEL = 5.0, 2.8  # widths under which the font is smaller

_LOG_MARGIN = 1.3  # around a table's curve, so that the frame does not cut its last marker
_CROWDED_FROM = 9  # curves in a panel
_FONT_PT, _SMALL_FONT_PT = 9, 8
_LETTERS_PER_INCH_AT_1_PT = 125


FORMATS = ("png", "pdf", "svg", "eps")

_NAMED_WIDTHS_IN = {"column": 3.5, "page": 7.16}  # of a two-column IEEE journal
_PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # the point is TeX's
_NARROWEST_IN, _WIDEST_IN = 2.0, 30.0
_LEAST_DPI, _LEAST_PIXELS = 200, 1100
_NOTEBOOK_DPI = 110

# Publishers ask for TrueType in place of Type 3, and text in an SVG stays text that can be edited.
_REAL_FONTS: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}


class Appearance(NamedTuple):
    """The caller's width and words. None keeps ours, and an empty text leaves a label out."""

    width: str | float | None = None
    title: str | None = None
    xlabel: str | Sequence[str] | None = None  # one for each x
    ylabel: str | None = None
    legend: NewNames = ()
    short_legend: bool = False
    xlim: Sequence[float] | None = None  # in the units of the axis
    ylim: Sequence[float] | None = None
    xscale: str | None = None  # "linear" or "log"
    yscale: str | None = None


class _Plot(Axes):
    """Axes whose own legend is as small as the figure's, although the caller adds it under other settings."""

    def legend(self, *entries: Any, **options: Any) -> Any:
        with mpl.rc_context({"legend.fontsize": float(self.xaxis.label.get_fontsize()) - 1}):
            return super().legend(*entries, **options)


class _Cell(NamedTuple):
    """A panel in its place. There is one `kind` for each x, so cells with the same one have the same x axis."""

    kind: Kind
    panel: Panel
    plots: list[Axes]  # from top to bottom


class _Grid(NamedTuple):
    rows: int
    columns: int
    panel_width: float  # inches
    plot_height: float  # inches
    font_size: float  # points

    def wrapped(self, text: str, inches: float) -> str:
        letters = int(inches * _LETTERS_PER_INCH_AT_1_PT / self.font_size)
        return "\n".join(textwrap.fill(line, letters) for line in text.split("\n"))


def _usual_columns(kinds: list[Kind], result: Result, panels: int) -> int:
    across = kinds[0].choices.panels
    if len(kinds) > 1:
        return len(kinds)
    if len(across) == 2:
        return min(int(result[across[1]].size), panels)
    return panels if panels <= 3 else math.ceil(math.sqrt(panels))


def _plan(kinds: list[Kind], result: Result, panels: list[Panel], width: str | float | None) -> _Grid:
    """Panels that do not fit side by side in a given width stand one above the other."""
    columns = _usual_columns(kinds, result, len(panels))
    crowded = any(len(panel.series) >= _CROWDED_FROM for panel in panels)
    usual_width = columns * (_CROWDED_PANEL_WIDTH if crowded else _PANEL_WIDTH)
    inches = max(usual_width, _LEAST_WIDTH) if width is None else _width_in_inches(width)
    columns = min(columns, max(int(inches / _NARROWEST_PANEL), 1))
    panel_width = inches / columns
    if kinds[0].rows > 1:
        height = min(0.45 * panel_width + 0.2, _TALLEST_STACKED_PLOT)
    else:
        shape = 1.1 if kinds[0].alone else 0.88 if columns > 1 else 0.75  # height over width
        height = min(shape * panel_width, _TALLEST_PANEL)
    font_size = _SMALL_FONT_PT if inches < _SMALL_FIGURE or panel_width < _SMALL_PANEL else _FONT_PT
    return _Grid(math.ceil(len(panels) / columns), columns, panel_width, height, font_size)


def _place(figure: Figure, grid: _Grid, panels: list[tuple[Kind, Panel]]) -> list[_Cell]:
    """Empty plots for each panel. Shared ones have the same y in all panels, and the same x where x is the same."""
    stacked = panels[0][0].rows
    places = figure.add_gridspec(grid.rows * stacked, grid.columns)
    cells: list[_Cell] = []
    for number, (kind, panel) in enumerate(panels):
        row, column = divmod(number, grid.columns)
        cells.append(_Cell(kind, panel, []))
        same_x = next(cell.plots for cell in cells if cell.kind is kind)
        for level in range(stacked):
            x_level = 0 if kind.rows_share_x else level
            plot = figure.add_subplot(
                places[row * stacked + level, column],
                axes_class=_Plot,
                sharex=same_x[x_level] if kind.shared and len(same_x) > x_level else None,
                sharey=cells[0].plots[level] if kind.shared and number else None,
            )
            plot.tick_params(which="both", labelsize=grid.font_size, grid_color="0.9")
            cells[-1].plots.append(plot)
    return cells


def _label(cells: list[_Cell], grid: _Grid, xlabels: Mapping[Kind, str], ylabel: str | None) -> None:
    """Fit our labels into the panels or put the caller's in their place, and leave out those that would repeat."""
    for number, (kind, _, plots) in enumerate(cells):
        for plot in plots:
            plot.set_title(grid.wrapped(plot.get_title(), grid.panel_width))
            plot.set_xlabel(grid.wrapped(plot.get_xlabel(), grid.panel_width - _BESIDE_A_PLOT))
            plot.set_ylabel(grid.wrapped(plot.get_ylabel(), grid.plot_height))
        if kind in xlabels:
            plots[-1].set_xlabel(typeset(xlabels[kind]))
        if ylabel is not None:
            plots[0].set_ylabel(typeset(ylabel))
        if not kind.shared:
            continue
        below = number + grid.columns
        same_x_below = below < len(cells) and cells[below].kind is kind
        repeated = plots if same_x_below else plots[:-1]
        for plot in repeated if kind.rows_share_x else ():
            plot.set_xlabel("")
            plot.tick_params(which="both", labelbottom=False)
        for plot in plots if number % grid.columns else ():
            plot.set_ylabel("")
            plot.tick_params(which="both", labelleft=False)


def _xlabels(kinds: list[Kind], given: str | Sequence[str] | None) -> dict[Kind, str]:
    labels = [given] if isinstance(given, str) else given or []
    if labels and len(labels) != len(kinds):
        raise InputError(f"xlabel: the figure has {len(kinds)} x axes, and {len(labels)} labels were given")
    return dict(zip(kinds, labels, strict=False))


def _title(results: Mapping[str, Result], given: str | None, grid: _Grid) -> str:
    """The title that all the results have. Whatever the title, an unfinished run says so."""
    titles = {result.attrs["title"] for result in results.values()}
    title = titles.pop() if len(titles) == 1 else ""
    if given is not None and typeset(given) != literal(given):
        title = typeset(given)  # a formula cannot be broken into lines
    else:
        title = literal(grid.wrapped(title if given is None else given, 0.9 * grid.columns * grid.panel_width))
    if not all(result.attrs["complete"] for result in results.values()):
        title += " (unfinished)"
    return title.strip()


def _units_in(label: str) -> str:
    """Those that one of our labels ends with."""
    found = re.search(r"\s\(([^()]*)\)$", label)
    return found[1] if found else ""


def _overlay(cells: list[_Cell], legend: Legend, curves: Mapping[str, "TableCurve"]) -> None:
    """Lay the curves from tables over each panel of the first x. The axes grow to hold them."""
    kind = cells[0].kind
    if kind.rows > 1 or not kind.shared or isinstance(cells[0].plots[0].xaxis.get_major_locator(), FixedLocator):
        raise InputError(f"{next(iter(curves))}: a table needs a figure of curves along a numeric x; choose it with -x")
    first = 1 + max(series.number for cell in cells for series in cell.panel.series)
    for plot in (cell.plots[0] for cell in cells if cell.kind is kind):
        x_units, y_units = _units_in(plot.get_xlabel()), _units_in(plot.get_ylabel())
        for number, (name, given) in enumerate(curves.items(), first):
            curve = given if given.y.has_unit_of(y_units) else given.along(x_units)
            x, y = curve.x.in_units(x_units), curve.y.in_units(y_units)
            if plot.get_yscale() == "log":
                curve.y.column.refuse(y < 0, "is negative, but the axis is logarithmic; give the value itself")
                y = np.where(y > 0, y, np.nan)
            marks.from_table(plot, legend, literal(name), look_of(number), x, y)
            if not plot.get_autoscalex_on():
                plot.set_xlim(min(plot.get_xlim()[0], x.min()), max(plot.get_xlim()[1], x.max()))
            if not plot.get_autoscaley_on():
                bottom, top = plot.get_ylim()
                room = _LOG_MARGIN if plot.get_yscale() == "log" else 1
                plot.set_ylim(np.nanmin(y / room, initial=bottom), np.nanmax(y * room, initial=top))


def _set_axis(plot: Axes, name: str, scale: str | None, limits: Sequence[float] | None) -> None:
    """The caller's scale and limits for the axis "x" or "y"."""
    if scale not in (None, "linear", "log"):
        raise InputError(f"{name}scale = {scale}: expected linear or log")
    if scale and scale != getattr(plot, f"get_{name}scale")():
        if scale == "log" and not getattr(plot.dataLim, f"{name}max") > 0:
            raise InputError(f"{name}scale = log: no value along {name} is above 0")
        plot.set(**{f"{name}scale": scale})
        plot.autoscale(axis="x" if name == "x" else "y")
    if limits is None:
        return
    ends = np.asarray(limits if isinstance(limits, list | tuple | np.ndarray) else ())
    if ends.shape != (2,) or ends.dtype.kind not in "iuf" or not np.isfinite(ends).all() or ends[0] == ends[1]:
        raise InputError(f"{name}lim = {limits}: expected two different finite numbers, in the units of the axis")
    if getattr(plot, f"get_{name}scale")() == "log" and ends.min() <= 0:
        raise InputError(f"{name}lim = {limits}: the axis is logarithmic, so both limits must be above 0")
    plot.set(**{f"{name}lim": tuple(ends)})


def _tick_text(value: float, _position: int | None = None) -> str:
    """
    >>> [_tick_text(value) for value in (20, 1e-5, 2.5e-6)]
    ['20', '$10^{-5}$', '$2.5{×}10^{-6}$']
    """
    if value <= 0 or 1e-3 <= value < 1e5:
        return f"{value:g}"
    factor, exponent = f"{value:e}".split("e")
    power = f"10^{{{int(exponent)}}}"
    return f"${power}$" if float(factor) == 1 else f"${float(factor):g}{{×}}{power}$"


def _tidy_x_ticks(plot: Axes) -> None:
    """Where a logarithmic x holds fewer than two powers of ten, matplotlib's own labels run into each other."""
    low, high = sorted(plot.get_xlim())
    formatter = plot.xaxis.get_major_formatter()
    if isinstance(formatter, ScalarFormatter) and max(-low, high) < 1e-4:
        formatter.set_useMathText(True)  # ×10⁻⁵ in place of 1e-5
    if plot.get_xscale() == "log" and math.floor(math.log10(high)) <= math.ceil(math.log10(low)):
        plot.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(4))
        plot.xaxis.set_major_formatter(FuncFormatter(_tick_text))
        plot.xaxis.set_minor_formatter(NullFormatter())


def draw(
    results: Mapping[str, Result], curves: Mapping[str, "TableCurve"], given: Mapping[str, Any], appearance: Appearance
) -> Figure:
    """One figure of named results, with named curves from tables. `given` overrides the `plot` keys of the first."""
    for_each_x = choose(next(iter(results.values())), given)
    reduced = KINDS.get(for_each_x[0].kind or "", Kind).reduced
    results = {name: reduced(result, for_each_x[0]) for name, result in results.items()}
    first = next(iter(results.values()))
    kinds = [kind_for(results, choices)(first, choices) for choices in for_each_x]
    by_x = [split(results, kind.along, kind.choices.panels, kind.alone, kind.crossed) for kind in kinds]
    if len(set(map(len, by_x))) > 1:
        raise InputError("plot.x: these axes would need different panels; draw them as separate figures")
    panels = [pair for row in zip(*by_x, strict=True) for pair in zip(kinds, row, strict=True)]
    grid = _plan(kinds, first, [panel for _, panel in panels], appearance.width)
    title = _title(results, appearance.title, grid)
    height = grid.rows * kinds[0].rows * grid.plot_height + (_TITLE_HEIGHT if title else 0)

    with mpl.rc_context(style(grid.font_size)):
        figure = PrintableFigure((grid.columns * grid.panel_width, height), layout="constrained")
        legend = Legend(appearance.short_legend)
        cells = _place(figure, grid, panels)
        for kind, panel, plots in cells:
            plots[0].set_title(panel.title)
            named = [replace(each, label=each.label or literal(next(iter(results)))) for each in panel.series]
            kind.draw(plots, named if curves else panel.series, legend)
        if curves:
            _overlay(cells, legend, curves)
        for _, _, plots in cells:  # as with the labels, x is that of the lowest plot and y that of the highest
            _set_axis(plots[-1], "x", appearance.xscale, appearance.xlim)
            _set_axis(plots[0], "y", appearance.yscale, appearance.ylim)
            _tidy_x_ticks(plots[-1])
        _label(cells, grid, _xlabels(kinds, appearance.xlabel), appearance.ylabel)
        if title:
            figure.suptitle(title)
        legend.add_to(figure, grid.font_size - 1, appearance.legend)
    return figure


def style(font_size: float) -> Any:
    """The settings of matplotlib under which a figure is drawn."""
    return {
        "font.size": font_size,
        "axes.titlesize": font_size,
        "figure.titlesize": font_size + 1,
        "axes.grid": True,
        "axes.axisbelow": True,
        "lines.linewidth": 1.2,
        "lines.markersize": 4,
        "lines.markeredgewidth": 0.8,
        "text.usetex": False,
    }


class PrintableFigure(Figure):
    """A matplotlib figure that keeps real fonts however it is saved, and that a notebook shows without pyplot."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """As matplotlib's. A PdfPages embeds its fonts when it is closed, so it keeps the caller's settings."""
        with mpl.rc_context({} if hasattr(fname, "savefig") else _REAL_FONTS):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_NOTEBOOK_DPI)
        return image.getvalue()


def _width_in_inches(width: str | float) -> float:
    """
    >>> [round(_width_in_inches(width), 2) for width in ("column", "88 mm", "252pt", 5)]
    [3.5, 3.46, 3.49, 5.0]
    """
    text = str(width).strip().lower()
    inches = _NAMED_WIDTHS_IN.get(text, 0.0)
    if length := re.fullmatch(r"(\d+\.?\d*)\s*(in|cm|mm|pt|)", text):
        inches = float(length[1]) / _PER_INCH[length[2]]
    if not _NARROWEST_IN <= inches <= _WIDEST_IN:
        raise InputError(
            f"width = {width}: expected column, page, or a length from {_NARROWEST_IN:g} to {_WIDEST_IN:g} inches, "
            "such as 3.5in, 88mm, 8.8cm or 252pt; a bare number is in inches"
        )
    return inches


def files_for(path: Path, formats: Sequence[str] = ()) -> list[Path]:
    """The files that a name stands for: the given formats, or else both PNG and PDF unless it asks for another."""
    named = path.suffix.lower().removeprefix(".")
    formats = [each.lower().removeprefix(".") for each in formats]
    if named not in ("", *FORMATS) or not path.name:
        raise InputError(f"{path}: a figure's name ends in .png, .pdf, .svg or .eps")
    if unknown := [each for each in formats if each not in FORMATS]:
        raise InputError(f"format = {unknown[0]}: expected one of {', '.join(FORMATS)}")
    if formats and named and named not in formats:
        raise InputError(f"format = {formats[0]} contradicts the name {path}")
    formats = formats or ([named] if named in ("svg", "eps") else ["png", "pdf"])
    return [path if each == named else path.with_suffix(f".{each}") for each in formats]


def save(figure: Figure, files: Sequence[Path]) -> None:
    """Write each file whole, at exactly the figure's width. A PDF has no date, so that it can be reproduced."""
    dpi = max(_LEAST_DPI, round(_LEAST_PIXELS / figure.get_figwidth(), -2))
    for file in files:
        form = file.suffix.lower().removeprefix(".")
        image = io.BytesIO()
        with mpl.rc_context({"savefig.bbox": "standard"}):
            figure.savefig(image, format=form, dpi=dpi, metadata={"CreationDate": None} if form == "pdf" else None)
        write_whole(file, [image.getbuffer()])
