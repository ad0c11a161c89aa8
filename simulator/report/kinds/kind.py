"""What a kind of figure must say about itself."""

from collections.abc import Sequence
from enum import IntEnum
from typing import ClassVar

from matplotlib.axes import Axes

from simulator.report.choices import Choices
from simulator.report.legend import Legend
from simulator.report.series import Series
from simulator.results.result import Result

KINDS: dict[str, type["Kind"]] = {}
"""Every kind by its name."""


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

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        """Fill and label the `rows` plots of one panel. The functions of `marks` keep the legend true."""
        raise NotImplementedError
