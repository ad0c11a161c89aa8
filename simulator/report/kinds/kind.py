"""What a kind of figure must say about itself, and the `plot` keys that it is given.

They are the caller's, or else the scenario's, or else those that suit the result.
"""

import tomllib
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

from matplotlib.axes import Axes

from simulator.errors import InputError
from simulator.report.best import best_over
from simulator.report.lookup import scalar_quantity, usual_y
from simulator.report.marks import Legend
from simulator.report.series import Series
from simulator.results.quantities import EBN0_AXES
from simulator.results.result import Result

KINDS: dict[str, type["Kind"]] = {}
"""Every kind by its name."""


_MOST_PANEL_AXES = 2


class Choices(NamedTuple):
    """The `plot` keys, for one x. None leaves the choice to the kind of figure."""

    kind: str | None = None
    x: str | None = None
    y: str | None = None
    envelope: str | None = None
    panels: Sequence[str] = ()
    best: Sequence[str] = ()  # the sweep axes along which only the best point is drawn


class Fit(IntEnum):
    """How well a kind suits a result. Where none was chosen, the best fit is drawn."""

    NONE = 0
    ANY_RESULT = 1
    THIS_SWEEP = 2
    THESE_QUANTITIES = 3
    THIS_STUDY = 4


class Kind:
    """A kind of figure draws the series of one panel. Panels, sizes, titles and the legend's layout are done for it."""

    name: ClassVar[str]  # in `plot.kind`
    studies: ClassVar[tuple[str, ...]] = ()  # whose usual figure it is
    needs: ClassVar[str] = ""  # a quantity without which there is nothing to draw
    rows: ClassVar[int] = 1  # plots in a panel, one above the other
    rows_share_x: ClassVar[bool] = True
    alone: ClassVar[bool] = False  # whether each series takes a panel of its own
    shared: ClassVar[bool] = True  # whether all panels have the same scales

    def __init_subclass__(cls) -> None:
        KINDS[cls.name] = cls

    @classmethod
    def suits(cls, result: Result, choices: Choices, overlaid: bool) -> Fit:
        """Whether to draw this kind when none was chosen. A chosen y asks for a kind that can draw any quantity."""
        study = result.attrs["study"].split()[0]
        return Fit.THIS_STUDY if study in cls.studies and not choices.y else Fit.NONE

    def __init__(self, result: Result, choices: Choices) -> None:
        """`result` is the first of those that are overlaid."""
        self.choices = choices
        self.along: Sequence[str] = ()  # the sweep axes that stay inside a series
        self.crossed = False  # whether every series has markers, so that they may stand for a sweep axis

    @classmethod
    def reduced(cls, result: Result, choices: Choices) -> Result:
        """The result with the best point in place of the axes `choices.best`. Each kind knows what best means."""
        if not choices.best:
            return result
        if not choices.y and usual_y(result) == "symbols":
            raise InputError("--best needs one number at each point to judge it by; name that with -y")
        return best_over(result, choices.best, scalar_quantity(result, choices.y or usual_y(result), "plot.y"))

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        """Fill and label the `rows` plots of one panel. The functions of `marks` keep the legend true."""
        raise NotImplementedError


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _stored_keys(result: Result) -> dict[str, Any]:
    if result.attrs["study"] == "required-ebn0":  # its scenario's figure is that of the error rates
        return {}
    try:
        keys = tomllib.loads(result.attrs["scenario"]).get("plot", {})
    except ValueError:
        raise InputError("the result's scenario is damaged") from None
    return {name: value for name, value in keys.items() if name in Choices._fields}


def _check_axes(result: Result, given: Mapping[str, Any]) -> None:
    """The caller's axes must exist. A scenario's need not, since an override may have ended their sweep."""
    axes = ", ".join(result.sweep) or "none"
    for option in ("panels", "best"):
        for axis in _listed(given.get(option)):
            if axis not in result.sweep:
                raise InputError(f"--{option} {axis}: the sweep's axes are {axes}")
    for x in _listed(given.get("x")):
        if "." in x and x not in result.sweep and EBN0_AXES.get(x, x) not in result:
            raise InputError(f"--x {x}: the sweep's axes are {axes}")


def chosen_kind(result: Result, given: Mapping[str, Any]) -> str:
    """The name of the kind that the caller or the scenario asks for, or ""."""
    return choose(result, given)[0].kind or ""


def choose(result: Result, given: Mapping[str, Any]) -> list[Choices]:
    """One set of choices for each x. In `given`, None stands for no choice."""
    given = {name: value for name, value in given.items() if value is not None}
    _check_axes(result, given)
    stored = _stored_keys(result)
    if "y" in given:  # the scenario's bound, and a kind with its own y, were meant for another quantity
        stored.pop("envelope", None)
        if stored.get("kind") != "map" or given["y"] == "impulse_response":
            stored.pop("kind", None)
    keys = stored | given
    xs = list(dict.fromkeys(_listed(keys.pop("x", None))))
    panels = [axis for axis in _listed(keys.pop("panels", None)) if axis in result.sweep and axis not in xs]
    best = [axis for axis in _listed(keys.pop("best", None)) if axis in result.sweep]
    xs = [x for x in xs if x not in best or "x" in given]
    panels = [axis for axis in panels if axis not in best]
    return [Choices(x=x, panels=panels[:_MOST_PANEL_AXES], best=best, **keys) for x in xs or (None,)]
