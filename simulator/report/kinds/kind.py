"""What a kind of figure must say about itself."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from simulator.report.marks import Legend
from simulator.report.series import Choices, Series
from simulator.results.result import Result


class Kind:
    needs = ""  # a quantity without which there is nothing to draw
    rows = 1  # axes in a panel, one above the other
    alone = False  # whether each series takes a panel of its own
    shared = True  # whether all panels have the same scales

    def __init__(self, result: Result, choices: Choices) -> None:
        """`result` is the first of those that are overlaid."""
        self.choices = choices
        self.along: Sequence[str] = ()

    def draw(self, axes: Sequence[Axes], series: list[Series], legend: Legend) -> None:
        raise NotImplementedError
