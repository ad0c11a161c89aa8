"""The table `waveform`: the scheme, and the size and sampling of its symbols."""

from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator

from simulator.limits import MAX_OVERSAMPLING, MAX_SUBCARRIERS, MIN_SUBCARRIERS
from simulator.schemes import SCHEMES
from simulator.settings.fields import ONE_OR_MORE, Flat, Section, Whole, key
from simulator.settings.needs import one_of

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings


def _any_case_if_built_in(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) and ":" not in value else value


class WaveformKeys(Section):
    scheme: Annotated[str, BeforeValidator(_any_case_if_built_in)] = key(
        "dco", f"{', '.join(SCHEMES)}, or your own as FILE.py:CLASS"
    )
    layers: Whole | None = key(None, "The layers of laco. Default: 4, or as many as N has room for", 3, ge=1, le=12)
    subcarriers: Whole = key(128, "N, the FFT size; even", ge=MIN_SUBCARRIERS, le=MAX_SUBCARRIERS)
    cyclic_prefix: Whole | None = key(None, "Samples before oversampling, 0 to N. Default: N/4", 32, ge=0)
    oversampling: Whole = key(1, "Samples for each Nyquist sample", ge=1, le=MAX_OVERSAMPLING)
    phase_scrambling: bool = key(False, "Turn each subcarrier by a fixed pseudo-random phase")
    unused_low: Whole = key(0, "Bins left empty above DC", ge=0, le=MAX_SUBCARRIERS)
    unused_high: Whole = key(0, "Bins left empty below N/2", ge=0, le=MAX_SUBCARRIERS)
    unused: Annotated[tuple[Whole, ...], ONE_OR_MORE] = key((), "Further empty bins, from 1 to N/2 − 1")

    NEEDS = ((("waveform.layers",), one_of("waveform.scheme", "laco")),)

    def derived(self, settings: "Settings", data: dict[str, "Data"]) -> Flat:
        return {"waveform.cyclic_prefix": self.subcarriers // 4}
