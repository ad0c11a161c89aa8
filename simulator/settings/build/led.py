"""The LED that a point's keys describe."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.led import CURVE_STEPS, SATURATIONS, Led
from simulator.settings.point import Point
from simulator.settings.values import value_of

_LARGEST_MA = 1e9
_NEED_A_FINITE_RANGE = ("led.saturation", "led.dac_bits", "receiver.adc_bits")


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
        if math.isinf(high - low) and value_of(point.settings, name) is not None:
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
