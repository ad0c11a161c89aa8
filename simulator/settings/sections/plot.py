"""The table `plot`: the figure that a result gets by default."""

from typing import Annotated, Literal

from simulator.settings.fields import ONE_OR_MORE, Section, key

FigureKind = Literal[
    "bench",
    "ccdf",
    "constellation",
    "convergence",
    "curves",
    "limit",
    "map",
    "net-rate",
    "remedies",
    "subcarriers",
    "timing",
]
"""The name of each kind in report/kinds/."""


class PlotKeys(Section):
    kind: FigureKind | None = key(None, "Default: what suits the study and the sweep", "curves")
    x: str | tuple[str, ...] | None = key(
        None, "The sweep axis or quantity along x; a list gives a panel each", "drive.ebn0_db"
    )
    y: str | None = key(None, "The quantity to draw", "mi")
    envelope: str | None = key(None, "A quantity whose highest value at each x is drawn as a bound", "mi_gaussian")
    panels: Annotated[tuple[str, ...], ONE_OR_MORE] = key((), "Up to two sweep axes that split the figure")
