"""The LED that a point's keys describe."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model import curves
from simulator.model.led import CURVE_STEPS, Led
from simulator.settings.point import Point
from simulator.settings.values import value_of

_LARGEST_MA = 1e9


def _curve(point: Point, low: float, high: float) -> Array | None:
    keys = point.settings.led
    if "led" in point.data:
        table, current = point.data["led"].arrays, np.linspace(low, high, CURVE_STEPS + 1)
        light = curves.measured(current, table["current_ma"], table["power_mw"], keys.efficiency_w_per_a)
        if not light[-1] > light[0]:
            raise InputError(f"led.curve: the light does not rise between {low:g} and {high:g} mA")
        return light
    if keys.saturation is None:
        return None
    if keys.saturation not in curves.SATURATIONS:
        raise InputError(f'led.saturation = "{keys.saturation}": expected {" or ".join(curves.SATURATIONS)}')
    return curves.SATURATIONS[keys.saturation](np.linspace(low, high, CURVE_STEPS + 1), keys.knee)


def build_led(point: Point) -> Led:
    """With `led.bias_db`, the bias depends on the signal. The LED then rests at its lower level until that is known."""
    keys = point.settings.led
    low, high = point.current_range
    if keys.bias_db is not None and math.isinf(low):
        raise InputError("led.bias_db counts from the lower level, so it needs a finite led.i_min_ma, such as 0")
    bias = low if keys.bias_ma is None else keys.bias_ma
    for name, value in (("i_min_ma", keys.i_min_ma), ("i_max_ma", keys.i_max_ma)):
        if not (abs(value) <= _LARGEST_MA or math.isinf(value)):
            raise InputError(f"led.{name} = {value:g}: expected a current within ±{_LARGEST_MA:g} mA, or -inf or inf")
    limits = f"led.i_min_ma = {keys.i_min_ma:g} and led.i_max_ma = {keys.i_max_ma:g}"
    if keys.i_min_ma >= keys.i_max_ma:
        raise InputError(f"{limits}: the first must be below the second")
    if "led" in point.data:
        current = point.data["led"].arrays["current_ma"]
        limits += f", and led.curve, which covers {current[0]:g} to {current[-1]:g} mA"
        if low >= high:
            raise InputError(f"no current lies within both {limits}")
    if not low <= bias <= high:
        raise InputError(f"led.bias_ma = {bias:g} is outside the LED's range, set by {limits}")
    for name in ("led.saturation", "led.dac_bits", "receiver.adc_bits"):
        if value_of(point.settings, name) is not None and math.isinf(high - low):
            raise InputError(f"{name} needs a finite range, not {limits}")
    return Led(low, high, bias, keys.efficiency_w_per_a, _curve(point, low, high), keys.dac_bits, keys.bandwidth_hz)
