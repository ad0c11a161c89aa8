"""The tables that steer the work: `theory`, `papr`, `convergence`, `errors`, `stop`, `bench`, `design` and `plot`."""

from typing import TYPE_CHECKING, Annotated, Literal

from simulator.limits import MAX_SYMBOLS
from simulator.settings.fields import ONE_OR_MORE, Flat, Section, Whole, key, one_of

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings

_FRAME_ERRORS = 100


class TheoryKeys(Section):
    printed_phi: bool = key(False, "Predict with the paper's misprinted φ, to show that it is wrong")


class PaprKeys(Section):
    min_db: float = key(5.0, "The lowest threshold", ge=-20, le=60)
    max_db: float = key(20.0, "The highest threshold", ge=-20, le=60)
    step_db: float = key(0.1, "The step between thresholds", ge=0.005, le=80)
    importance_sampling: bool = key(False, "Reach the far tail")

    NEEDS = ((("papr.*",), one_of("study", "papr")),)


class ConvergenceKeys(Section):
    starts: Whole = key(100, "Random starting points of PGD", ge=1, le=10_000)

    NEEDS = ((("convergence.*",), one_of("study", "convergence")),)


class ErrorsKeys(Section):
    estimator: Literal["count", "semi-analytic"] = key(
        "count", "How BER and SER are estimated; semi-analytic reaches rates too low to count"
    )

    NEEDS = ((("errors.*",), one_of("study", "link", "coded")),)


class StopKeys(Section):
    symbols: Whole = key(100_000, "OFDM symbols a point, at most", ge=1, le=MAX_SYMBOLS)
    stderr: float | None = key(None, "Stop at this standard error of MI (link), CCDF (papr) or FER", 1e-3, gt=0)
    bit_errors: Whole | None = key(None, "Stop at this many bit errors (link, coded)", 1000, ge=1)
    frame_errors: Whole | None = key(
        None, f"Stop at this many frame errors (coded). Default: {_FRAME_ERRORS}", _FRAME_ERRORS, ge=1
    )
    relative_error: float | None = key(
        None, "Stop once the 95 % limits of the BER lie within this share of it (link)", 0.1, ge=0.001, lt=1
    )

    NEEDS = (
        (
            ("stop.stderr", "stop.bit_errors", "stop.frame_errors", "stop.relative_error"),
            one_of("study", "link", "papr", "coded"),
        ),
    )

    def derived(self, settings: "Settings", data: dict[str, "Data"]) -> Flat:
        return {"stop.frame_errors": _FRAME_ERRORS if settings.study == "coded" else None}


class BenchKeys(Section):
    """The frame that `pcs-ofdm transmit` writes. A simulation does not look at it."""

    symbols: Whole | None = key(
        None, "Data symbols in a frame. Default: what fits into 65536 samples, and at least 256", 1024, ge=64, le=2**20
    )
    training_symbols: Whole = key(32, "Symbols in the frame's preamble that cover the whole band", ge=8, le=1024)


class DesignKeys(Section):
    """The limits of `pcs-ofdm design`. A simulation does not look at them."""

    max_bandwidth_hz: float = key(100e6, "The largest B that a design may choose", ge=1e3, le=1e15)
    target_fer: float = key(1e-2, "The frame error rate that it must keep to", ge=1e-9, le=0.5)


FigureKind = Literal[
    "bench",
    "ccdf",
    "constellation",
    "convergence",
    "curves",
    "eye",
    "impulse-response",
    "limit",
    "map",
    "net-rate",
    "outage",
    "received",
    "remedies",
    "required-ebn0",
    "spectrum",
    "subcarriers",
    "timing",
]
"""The name of each kind in report/kinds/."""


class PlotKeys(Section):
    """The figure that a result gets by default."""

    kind: FigureKind | None = key(None, "Default: what suits the study and the sweep", "curves")
    x: str | tuple[str, ...] | None = key(
        None, "The sweep axis or quantity along x; a list gives a panel each", "drive.ebn0_db"
    )
    y: str | None = key(None, "The quantity to draw", "mi")
    envelope: str | None = key(None, "A quantity whose highest value at each x is drawn as a bound", "mi_gaussian")
    panels: Annotated[tuple[str, ...], ONE_OR_MORE] = key((), "Up to two sweep axes that split the figure")
    best: Annotated[tuple[str, ...], ONE_OR_MORE] = key((), "Sweep axes along which only the best point is drawn")
