"""The table `led`: clipping levels, bias, curve and bandwidth. Defaults are the paper's."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from simulator.arrays import Arrays
from simulator.settings.fields import ANY_CASE, Columns, FileKeys, Section, Whole, key
from simulator.settings.needs import is_set

if TYPE_CHECKING:
    from simulator.settings.inputs import Data


class LedKeys(Section):
    i_min_ma: float = key(100.0, "The lower clipping level; -inf for none", allow_inf_nan=True)
    i_max_ma: float = key(1000.0, "The upper clipping level; inf for none", allow_inf_nan=True)
    bias_ma: float | None = key(None, "Default: 500, or the lower level for aco, flip and laco", 500, ge=-1e6, le=1e6)
    bias_db: float | None = key(None, "A bias of kσ above the lower level, as 10·log10(1 + k²)", 7, ge=0, le=60)
    efficiency_w_per_a: float = key(0.44, "η. With a curve it only enters Eb/N0", ge=1e-6, le=1e3)
    curve: str | None = key(None, "A file of optical power against current", "led.csv")
    columns: Columns | None = key(None, "Its columns of current and power", (1, 2))
    current_unit: str | None = key(None, "A, mA or uA, where its header has no unit", "mA")
    power_unit: str | None = key(None, "W, mW or uW, where its header has no unit", "mW")
    saturation: Annotated[str, ANY_CASE] | None = key(None, "A soft-saturation model, in place of a curve", "rapp")
    knee: float = key(2.0, "The sharpness of that saturation", ge=0.1, le=100)
    bandwidth_hz: float | None = key(None, "The 3 dB point of a first-order low-pass response", 20e6, ge=1e-3)
    dac_bits: Whole | None = key(None, "The DAC's resolution over the LED's range", 8, ge=1, le=16)

    RIVALS = (("led.curve", "led.saturation"), ("led.bias_ma", "led.bias_db"))
    FILES = (FileKeys("led", ("led.curve",), ("led.columns", "led.current_unit", "led.power_unit")),)
    NEEDS = ((("led.knee",), is_set("led.saturation")),)

    def read(self, kind: str, folder: Path) -> Arrays:
        from simulator.readers.led_tables import read_led_table

        path = folder / Path(str(self.curve)).expanduser()
        current_ma, power_mw = read_led_table(path, self.columns, self.current_unit, self.power_unit)
        return {"current_ma": current_ma, "power_mw": power_mw}

    def current_range(self, data: dict[str, "Data"]) -> tuple[float, float]:
        """The LED's limits in mA, narrowed to the currents that its curve covers."""
        if "led" not in data:
            return self.i_min_ma, self.i_max_ma
        current = data["led"].arrays["current_ma"]
        return max(self.i_min_ma, float(current[0])), min(self.i_max_ma, float(current[-1]))
