"""The panels and curves of a figure: how results are cut into them, and their looks, names and units."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.cbook import is_math_text
from matplotlib.mathtext import MathTextParser

from simulator.errors import InputError
from simulator.report.labels import label_of, value_in_words
from simulator.report.text import printable
from simulator.results.result import Result

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart, and two more.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255", "#999933")
_MARKERS = "os^Dv<>Ph*X"
_DASHES = ("-", "--", "-.")  # dots are kept for a prediction that does not apply
_MOST_SERIES = len(_COLOURS) * len(_DASHES)
_MOST_PANELS = 24
_CROSSED_FROM = 7  # curves

Words = tuple[str, ...]
"""What sets a curve apart, with one entry for each axis, as in ("ACO", "16-QAM")."""


class Look(NamedTuple):
    """How a curve is drawn. In a crossed legend, `colour_means` and `marker_means` name it in place of its label."""

    colour: str
    marker: str
    dashes: str
    colour_means: str = ""
    marker_means: str = ""


def look_of(number: int) -> Look:
    """The look of a figure's curve with this number."""
    laps, colour = divmod(number % _MOST_SERIES, len(_COLOURS))
    return Look(_COLOURS[colour], _MARKERS[number % len(_MARKERS)], _DASHES[laps])


@dataclass(frozen=True)
class Series:
    """One curve: a result with only the axes left that the curve runs along. `number` counts it in its figure."""

    label: str
    result: Result
    number: int
    look: Look


class Panel(NamedTuple):
    """One plot of a figure."""

    title: str
    series: list[Series]


def _joined(words: Words) -> str:
    return literal(", ".join(words))


def _cuts(result: Result, axes: Sequence[str], most: int, what: str) -> Iterator[tuple[Words, Result]]:
    """The part of the result at each combination of values on these axes."""
    if (count := math.prod(result[axis].size for axis in axes)) > most:
        raise InputError(
            f"{' × '.join(axes)} would make {count} {what}, and {most} fit; keep one value of an axis with --at "
            "(Result.select in Python) or its best with --best, or choose other axes with --x or --panels"
        )
    for values in itertools.product(*(result[axis].tolist() for axis in axes)):
        yield tuple(map(value_in_words, axes, values)), result.select(dict(zip(axes, values, strict=True)))


def _crossed_looks(curves: list[Words]) -> list[Look] | None:
    """Where many curves differ along two axes, the colour tells the shorter axis and the marker the longer one.

    Three schemes and four constellations then take seven entries in the legend, and not twelve.
    """
    if len(curves) < _CROSSED_FROM or any(len(words) != 2 for words in curves):
        return None
    values = [list(dict.fromkeys(words[axis] for words in curves)) for axis in (0, 1)]
    coloured, marked = sorted((0, 1), key=lambda axis: len(values[axis]))
    if len(values[coloured]) < 2 or len(values[marked]) > len(_MARKERS):
        return None
    looks = []
    for words in curves:
        colour = _COLOURS[values[coloured].index(words[coloured])]
        marker = _MARKERS[values[marked].index(words[marked])]
        looks.append(Look(colour, marker, "-", literal(words[coloured]), literal(words[marked])))
    return looks


def split(
    results: Mapping[str, Result], along: Sequence[str], across: Sequence[str], alone: bool, crossed: bool
) -> list[Panel]:
    """A panel for each value of the axes `across`; in it, a series for each value of the other axes but `along`.

    With `alone`, every series gets a panel of its own. With `crossed`, colour and marker may each stand for one axis.
    """
    limit = (_MOST_PANELS, "panels") if alone else (_MOST_SERIES, "curves")
    pieces: list[tuple[Words, Words, Result]] = []  # the panel, the curve and its numbers
    for name, result in results.items():
        outer = [axis for axis in across if axis in result.sweep]
        inner = [axis for axis in result.sweep if axis not in (*along, *outer)]
        for title, part in _cuts(result, outer, _MOST_PANELS, "panels"):
            for words, curve in _cuts(part, inner, *limit):
                words = (name, *words) if len(results) > 1 else words
                pieces.append((title + words if alone else title, words, curve))

    titles = list(dict.fromkeys(title for title, _, _ in pieces))
    curves = list(dict.fromkeys(words for _, words, _ in pieces))
    if len(curves) > _MOST_SERIES or len(titles) > _MOST_PANELS:
        raise InputError(f"a figure holds {_MOST_SERIES} curves and {_MOST_PANELS} panels; overlay fewer results")
    looks = (_crossed_looks(curves) if crossed else None) or [look_of(number) for number in range(len(curves))]
    panels = {title: Panel(_joined(title), []) for title in titles}
    for title, words, curve in pieces:
        number = curves.index(words)
        panels[title].series.append(Series(_joined(words), curve, number, looks[number]))
    return list(panels.values())


def literal(text: str) -> str:
    """A user's text, which matplotlib must neither read as mathematics nor hide for its leading underscore."""
    text = printable(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def typeset(text: str) -> str:
    """A label that a user wrote for the figure. A valid formula between dollar signs stays one, as in $E_b/N_0$."""
    try:
        for line in filter(is_math_text, printable(text).split("\n")):
            MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return literal(text)
    return printable(text) if is_math_text(text) else literal(text)


def scale_and_label(name: str) -> tuple[float, str]:
    """What to divide a sweep axis or a quantity by, and the label of an axis that goes with that."""
    label = label_of(name)
    return label.scale, literal(str(label))
