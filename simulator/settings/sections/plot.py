"""The table `plot`: the figure that a result gets by default."""

from typing import TYPE_CHECKING, Annotated, Literal

from simulator.settings.fields import ONE_OR_MORE, Section, key

if TYPE_CHECKING:
    pass

FigureKind = Literal["curves", "map", "constellation", "subcarriers", "ccdf", "convergence", "timing", "net-rate"]


class PlotKeys(Section):
    kind: FigureKind | None = key(None, "Default: what suits the study and the sweep", "curves")
    x: str | None = key(None, "The sweep axis or quantity along x", "drive.ebn0_db")
    y: str | None = key(None, "The quantity to draw", "mi")
    envelope: str | None = key(None, "A quantity whose highest value at each x is drawn as a bound", "mi_gaussian")
    panels: Annotated[tuple[str, ...], ONE_OR_MORE] = key((), "Up to two sweep axes that split the figure")
