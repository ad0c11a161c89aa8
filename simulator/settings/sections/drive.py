"""The table `drive`: how hard the LED is driven."""

from typing import TYPE_CHECKING

from simulator.settings.fields import Flat, Section, key

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings

_EBN0_DB = 5


class DriveKeys(Section):
    ebn0_db: float | None = key(
        None, f"ρ²P/(log2(M)·B·N0), before clipping. Default: {_EBN0_DB}", _EBN0_DB, ge=-100, le=150
    )
    esn0_db: float | None = key(None, "ρ²P/(B·N0), in place of Eb/N0", 11, ge=-100, le=150)
    rms_ma: float | None = key(None, "The waveform's rms before clipping, in place of Eb/N0", 200, ge=1e-6, le=1e9)
    normalise: bool = key(False, "P is the shaped signal's power, not that of uniform probabilities")

    RIVALS = (("drive.ebn0_db", "drive.esn0_db", "drive.rms_ma"),)

    def derived(self, settings: "Settings", data: dict[str, "Data"]) -> Flat:
        return {"drive.ebn0_db": _EBN0_DB if self.esn0_db is None and self.rms_ma is None else None}
