"""The table `channel`: the optical path from the LED to the photodiode."""

from pathlib import Path
from typing import TYPE_CHECKING

from simulator.arrays import Arrays
from simulator.settings.fields import Columns, FileKeys, Flat, Section, key
from simulator.settings.needs import is_set

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings


class ChannelKeys(Section):
    gain: float | None = key(None, "h, the gain of a flat channel. Default: 3e-6", 3e-6, ge=1e-15, le=1e6)
    impulse_response: str | None = key(None, "A file of taps, in place of a gain", "room.csv")
    columns: Columns | None = key(None, "Its columns of time and gain, or just that of gain", (1, 2))
    time_unit: str | None = key(None, "s, ms, us, ns or ps, where its header has no unit", "ns")
    tap_spacing_ns: float | None = key(None, "The time from tap to tap, where it has no times", 10, ge=1e-6, le=1e9)
    tap_scale: float | None = key(None, "A factor on its taps, if they are normalised", 3e-6, ge=-1e15, le=1e15)
    sheet: str | int | None = key(None, "Its sheet by name or number, if it is a workbook with several", "Sheet1")
    distance_m: float | None = key(None, "A Lambertian line of sight, in place of a gain", 2.0, ge=1e-6, le=1e9)
    irradiance_deg: float = key(0.0, "Its angle to the LED's axis", ge=0, lt=90)
    incidence_deg: float = key(0.0, "Its angle to the photodiode's axis", ge=0, lt=90)
    half_power_angle_deg: float = key(60.0, "The LED's semi-angle at half power", ge=0.01, lt=90)
    area_m2: float = key(1e-4, "The photodiode's area", gt=0, le=1e3)

    RIVALS = (
        ("channel.gain", "channel.impulse_response", "channel.distance_m"),
        ("channel.time_unit", "channel.tap_spacing_ns"),
    )
    FILES = (
        FileKeys(
            "channel",
            ("channel.impulse_response",),
            ("channel.columns", "channel.time_unit", "channel.tap_spacing_ns", "channel.tap_scale", "channel.sheet"),
        ),
    )
    NEEDS = (
        (
            ("channel.irradiance_deg", "channel.incidence_deg", "channel.half_power_angle_deg", "channel.area_m2"),
            is_set("channel.distance_m"),
        ),
    )

    def read(self, kind: str, folder: Path) -> Arrays:
        from simulator.readers.impulse_responses import read_impulse_response

        path = folder / Path(str(self.impulse_response)).expanduser()
        time_s, gain = read_impulse_response(
            path, self.columns, self.time_unit, self.tap_spacing_ns, self.tap_scale, self.sheet
        )
        return {"time_s": time_s, "gain": gain}

    def derived(self, settings: "Settings", data: dict[str, "Data"]) -> Flat:
        is_flat = "channel" not in data and self.distance_m is None
        return {"channel.gain": 3e-6 if is_flat else None}
