"""A figure as a printed thing: its style, its width, and its files."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from simulator.errors import InputError
from simulator.results.atomic import write_whole

FORMATS = ("png", "pdf", "svg", "eps")

_NAMED_WIDTHS_IN = {"column": 3.5, "page": 7.16}  # of a two-column IEEE journal
_PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # the point is TeX's
_NARROWEST_IN, _WIDEST_IN = 2.0, 30.0
_LEAST_DPI, _LEAST_PIXELS = 200, 1100
_NOTEBOOK_DPI = 110

# Publishers ask for TrueType in place of Type 3, and text in an SVG stays text that can be edited.
_REAL_FONTS: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}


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


def width_in_inches(width: str | float) -> float:
    """
    >>> [round(width_in_inches(width), 2) for width in ("column", "88 mm", "252pt", 5)]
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
