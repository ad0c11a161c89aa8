"""The table `led`, and the LED that it describes: levels, bias, curve and bandwidth. Defaults are the paper's."""

from __future__ import annotations

import functools
import math
import operator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np

from simulator.arrays import Array, Arrays
from simulator.errors import InputError
from simulator.model.led import CURVE_STEPS, SATURATIONS, Led
from simulator.settings.fields import ANY_CASE, Columns, FileKeys, Flat, Section, Whole, is_set, key

if TYPE_CHECKING:
    from simulator.model.measured_curve import MeasuredCurve
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings
    from simulator.settings.point import Point


_PAPER_EFFICIENCY = 0.44
_LEAST_EFFICIENCY, _MOST_EFFICIENCY = 1e-6, 1e3
_LARGEST_MA = 1e9
_NEED_A_FINITE_RANGE = ("led.saturation", "led.dac_bits", "receiver.adc_bits")


class LedKeys(Section):
    i_min_ma: float = key(100.0, "The lower clipping level; -inf for none", allow_inf_nan=True)
    i_max_ma: float = key(1000.0, "The upper clipping level; inf for none", allow_inf_nan=True)
    bias_ma: float | None = key(None, "Default: 500, or the lower level for aco, flip and laco", 500, ge=-1e6, le=1e6)
    bias_db: float | None = key(None, "A bias of kσ above the lower level, as 10·log10(1 + k²)", 7, ge=0, le=60)
    efficiency_w_per_a: float = key(
        _PAPER_EFFICIENCY,
        "η. With a curve, the default is its steepest slope",
        ge=_LEAST_EFFICIENCY,
        le=_MOST_EFFICIENCY,
    )
    curve: str | None = key(None, "A file of optical power against current", "led.csv")
    columns: Columns | None = key(None, "Its columns of current and power", (1, 2))
    current_unit: str | None = key(None, "A, mA or uA, where its header has no unit", "mA")
    power_unit: str | None = key(None, "W, mW, uW, nW or dBm, where its header has no unit", "mW")
    power_scale: float | None = key(
        None, "The mW for a reading of 1 in lumens, volts or percent; for W or dBm, a factor", 3.2, ge=-1e15, le=1e15
    )
    sheet: str | int | None = key(None, "Its sheet by name or number, if it is a workbook with several", "Sheet1")
    smooth: bool = key(True, "Smooth the noise in its readings; false simulates them as they are")
    saturation: Annotated[str, ANY_CASE] | None = key(None, "A soft-saturation model, in place of a curve", "rapp")
    knee: float = key(2.0, "The sharpness of that saturation", ge=0.1, le=100)
    bandwidth_hz: float | None = key(None, "The 3 dB point of a first-order low-pass response", 20e6, ge=1e-3)
    dac_bits: Whole | None = key(None, "The DAC's resolution over the LED's range", 8, ge=1, le=16)

    EXCLUSIVE = (("led.curve", "led.saturation"), ("led.bias_ma", "led.bias_db"))
    FILES = (
        FileKeys(
            "led", ("led.curve",), ("led.columns", "led.current_unit", "led.power_unit", "led.power_scale", "led.sheet")
        ),
    )
    NEEDS = ((("led.knee",), is_set("led.saturation")), (("led.smooth",), is_set("led.curve")))

    def read(self, kind: str, folder: Path) -> Arrays:
        from simulator.readers.led_curves import read_led_table

        path = folder / Path(str(self.curve)).expanduser()
        current_ma, power_mw = read_led_table(
            path, self.columns, self.current_unit, self.power_unit, self.power_scale, self.sheet
        )
        return {"current_ma": current_ma, "power_mw": power_mw}

    def current_range(self, data: dict[str, Data]) -> tuple[float, float]:
        """The LED's limits in mA, narrowed to the currents that its curve covers."""
        if "led" not in data:
            return self.i_min_ma, self.i_max_ma
        current = data["led"].arrays["current_ma"]
        return max(self.i_min_ma, float(current[0])), min(self.i_max_ma, float(current[-1]))

    def measured_curve(self, data: dict[str, Data]) -> MeasuredCurve | None:
        """The curve of `led.curve` over that range, if there is one and the range is not empty."""
        low, high = self.current_range(data)
        if "led" not in data or not low < high:
            return None
        return _fitted(data["led"], low, high, self.smooth)

    def derived(self, settings: Settings, data: dict[str, Data]) -> Flat:
        return {"led.efficiency_w_per_a": self._efficiency_of_curve(data)}

    def _efficiency_of_curve(self, data: dict[str, Data]) -> float | None:
        """η for a measured LED, so that Eb/N0 counts the light that it really gives. None keeps the paper's value."""
        curve = self.measured_curve(data)
        if curve is None or not curve.slope_efficiency > 0:
            return None
        slope = float(f"{curve.slope_efficiency:.12g}")
        if "efficiency_w_per_a" not in self.model_fields_set and not _LEAST_EFFICIENCY <= slope <= _MOST_EFFICIENCY:
            raise InputError(f"led.curve rises by {slope:.3g} W/A, which no LED does; check the units of its columns")
        return slope


@functools.lru_cache(maxsize=64)
def _fitted(table: Data, low: float, high: float, smooth: bool) -> MeasuredCurve:
    """Fitted once for all the points of a sweep."""
    from simulator.model.measured_curve import fit_curve

    return fit_curve(table.arrays["current_ma"], table.arrays["power_mw"], low, high, smooth)


def build_led(point: Point) -> Led:
    """With `led.bias_db`, the bias depends on the signal. The LED then rests at its lower level until that is known."""
    keys = point.settings.led
    _check_range(point)
    low, high = point.current_range
    bias = low if keys.bias_ma is None else keys.bias_ma
    if not low <= bias <= high:
        raise InputError(f"led.bias_ma = {bias:g} is outside the LED's range, set by {_source_of_range(point)}")
    return Led(low, high, bias, keys.efficiency_w_per_a, _curve(point), keys.dac_bits, keys.bandwidth_hz)


def _source_of_range(point: Point) -> str:
    """The keys that set the LED's range, for a message."""
    keys = point.settings.led
    source = f"led.i_min_ma = {keys.i_min_ma:g} and led.i_max_ma = {keys.i_max_ma:g}"
    if "led" in point.data:
        current = point.data["led"].arrays["current_ma"]
        source += f", and led.curve, which covers {current[0]:g} to {current[-1]:g} mA"
    return source


def _check_range(point: Point) -> None:
    keys = point.settings.led
    low, high = point.current_range
    if keys.bias_db is not None and math.isinf(low):
        raise InputError("led.bias_db counts from the lower level, so it needs a finite led.i_min_ma, such as 0")
    for name, value in (("led.i_min_ma", keys.i_min_ma), ("led.i_max_ma", keys.i_max_ma)):
        if not (abs(value) <= _LARGEST_MA or math.isinf(value)):
            raise InputError(f"{name} = {value:g}: expected a current within ±{_LARGEST_MA:g} mA, or -inf or inf")
    if keys.i_min_ma >= keys.i_max_ma:
        raise InputError(
            f"led.i_min_ma = {keys.i_min_ma:g} and led.i_max_ma = {keys.i_max_ma:g}: the first must be below the second"
        )
    if low >= high:
        raise InputError(f"no current lies within both {_source_of_range(point)}")
    for name in _NEED_A_FINITE_RANGE:
        if math.isinf(high - low) and operator.attrgetter(name)(point.settings) is not None:
            raise InputError(f"{name} needs a finite range, not {_source_of_range(point)}")


def _curve(point: Point) -> Array | None:
    """The light in equivalent mA at evenly spaced currents across the range, or None for the ideal LED."""
    keys = point.settings.led
    measured = keys.measured_curve(point.data)
    if measured is None and keys.saturation is None:
        return None
    low, high = point.current_range
    current = np.linspace(low, high, CURVE_STEPS + 1)
    if measured is not None:
        power_mw = measured.power_at(current)
        if not power_mw.max() > power_mw[0]:
            raise InputError(f"led.curve: the light does not rise between {low:g} and {high:g} mA")
        return power_mw / keys.efficiency_w_per_a
    if keys.saturation not in SATURATIONS:
        raise InputError(f'led.saturation = "{keys.saturation}": expected {" or ".join(SATURATIONS)}')
    return SATURATIONS[keys.saturation](current, keys.knee)
