"""Cutting results into the panels and curves of a figure, and naming them."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simulator.errors import InputError
from simulator.report.text import printable
from simulator.results.names import axis_text
from simulator.results.quantities import axis_units, describe
from simulator.results.result import Result

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart, and two more.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255", "#999933")
_MARKERS = "os^Dv<>Ph*X"
_DASHES = ("-", "--", "-.")
_MOST_SERIES, _MOST_PANELS = 27, 24

_NAMES = {
    "drive.ebn0_db": "Eb/N0",
    "drive.esn0_db": "Es/N0",
    "drive.rms_ma": "Drive, rms",
    "led.bias_ma": "Bias",
    "led.bandwidth_hz": "LED bandwidth",
    "waveform.subcarriers": "N",
    "shaping.optical_cap_mw": "Cap on mean optical power",
    "case": "Case",
}
_METHODS = {"pgd": "shaped by PGD", "optimal": "optimally shaped", "maxwell-boltzmann": "Maxwell–Boltzmann"}
_PREFIXES = {"bit/s": (1e6, "Mbit/s"), "Hz": (1e6, "MHz"), "mA^2": (1, "mA²"), "m^2": (1, "m²")}


class Choices(NamedTuple):
    """The `plot` keys."""

    kind: str | None = None
    x: str | None = None
    y: str | None = None
    envelope: str | None = None
    panels: Sequence[str] = ()


@dataclass(frozen=True)
class Series:
    """One curve: a result with only the axes left that the curve runs along."""

    label: str
    result: Result
    number: int

    @property
    def colour(self) -> str:
        return _COLOURS[self.number % len(_COLOURS)]

    @property
    def marker(self) -> str:
        return _MARKERS[self.number % len(_MARKERS)]

    @property
    def dashes(self) -> str:
        return _DASHES[self.number // len(_COLOURS)]


class Panel(NamedTuple):
    title: str
    series: list[Series]


def literal(text: str) -> str:
    """A user's text, which matplotlib must neither read as mathematics nor hide for its leading underscore."""
    return " " * text.startswith(("_", "~")) + printable(text).replace("$", r"\$")


def scale_and_label(name: str) -> tuple[float, str]:
    """What to divide a sweep axis or a quantity by, and the label that goes with that."""
    try:
        units, meaning, _ = describe(name.removesuffix("_analytic").removesuffix("_simulated"))
    except KeyError:
        units, meaning = axis_units(name), _NAMES.get(name, name)
    scale, units = _PREFIXES.get(units, (1, units))
    return scale, meaning if units == "1" else f"{meaning} ({units})"


def _words(axis: str, value: Any) -> str:
    name, units = _NAMES.get(axis, axis.rpartition(".")[2].replace("_", " ")), axis_units(axis)
    if isinstance(value, bool):
        return name if value else f"no {name}"
    if axis in ("constellation.name", "waveform.scheme"):
        return str(value).upper()
    if axis in ("case", "shaping.method"):
        return str(_METHODS.get(value, value) if axis == "shaping.method" else value)
    scale, shown = _PREFIXES.get(units, (1, units))
    if isinstance(value, str) or units == "1":
        return f"{name} = {axis_text(value)}"
    return f"{name.removesuffix(' ' + axis.rpartition('_')[2])} = {value / scale:.6g} {shown}"


def _cuts(result: Result, axes: Sequence[str], most: int, what: str) -> Iterator[tuple[list[str], Result]]:
    if (count := math.prod(result[axis].size for axis in axes)) > most:
        raise InputError(
            f"{' × '.join(axes)} would make {count} {what}, and {most} fit; choose other axes with --x or --panels"
        )
    for values in itertools.product(*(result[axis].tolist() for axis in axes)):
        yield list(map(_words, axes, values)), result.select(dict(zip(axes, values, strict=True)))


def split(results: Mapping[str, Result], along: Sequence[str], across: Sequence[str], alone: bool) -> list[Panel]:
    """A panel for each value of the axes `across`; in it, a series for each value of the other axes but `along`.

    With `alone`, every series gets a panel of its own.
    """
    panels: dict[str, list[Series]] = {}
    numbers: dict[str, int] = {}
    for name, result in results.items():
        outer = [axis for axis in across if axis in result.sweep]
        inner = [axis for axis in result.sweep if axis not in (*along, *outer)]
        for title, part in _cuts(result, outer, _MOST_PANELS, "panels"):
            for words, curve in _cuts(
                part, inner, _MOST_PANELS if alone else _MOST_SERIES, "panels" if alone else "curves"
            ):
                words = [name] * (len(results) > 1) + words
                label, heading = literal(", ".join(words)), literal(", ".join(title + words * alone))
                panels.setdefault(heading, []).append(Series(label, curve, numbers.setdefault(label, len(numbers))))
    if len(numbers) > _MOST_SERIES or len(panels) > _MOST_PANELS:
        raise InputError(f"a figure holds {_MOST_SERIES} curves and {_MOST_PANELS} panels; overlay fewer results")
    return [Panel(title, series) for title, series in panels.items()]


def numeric_axes(result: Result) -> list[str]:
    """Sweep axes with several finite numbers: those of the drive first, then the longest."""
    axes = [axis for axis in result.sweep if result[axis].dtype.kind in "if" and result[axis].size > 1]
    axes = [axis for axis in axes if np.isfinite(result[axis]).all()]
    return sorted(axes, key=lambda axis: (not axis.startswith("drive."), -result[axis].size))


def has(result: Result, name: str) -> bool:
    return name in result and result[name].dtype != object and not np.isnan(result[name]).all()
