"""The small tables that steer the studies: `theory`, `papr`, `convergence` and `stop`."""

from typing import TYPE_CHECKING

from simulator.limits import MAX_SYMBOLS
from simulator.settings.fields import Flat, Section, Whole, key
from simulator.settings.needs import one_of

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


class StopKeys(Section):
    symbols: Whole = key(100_000, "OFDM symbols a point, at most", ge=1, le=MAX_SYMBOLS)
    stderr: float | None = key(None, "Stop at this standard error of MI (link), CCDF (papr) or FER", 1e-3, gt=0)
    bit_errors: Whole | None = key(None, "Stop at this many bit errors (link, coded)", 1000, ge=1)
    frame_errors: Whole | None = key(
        None, f"Stop at this many frame errors (coded). Default: {_FRAME_ERRORS}", _FRAME_ERRORS, ge=1
    )

    NEEDS = ((("stop.stderr", "stop.bit_errors", "stop.frame_errors"), one_of("study", "link", "papr", "coded")),)

    def derived(self, settings: "Settings", data: dict[str, "Data"]) -> Flat:
        return {"stop.frame_errors": _FRAME_ERRORS if settings.study == "coded" else None}
