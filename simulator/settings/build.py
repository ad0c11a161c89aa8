"""From a point's settings to the model, refusing values that contradict each other."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model import curves
from simulator.model.channel import Channel, lambertian_gain
from simulator.model.constellation import Constellation, checked_pmf
from simulator.model.families import constellation
from simulator.model.led import CURVE_STEPS, Led
from simulator.model.link import Link, Receiver
from simulator.model.waveform import Waveform
from simulator.settings.link_keys import DriveKeys, WaveformKeys
from simulator.settings.point import Point
from simulator.settings.values import value_of

_LARGEST_MA = 1e9


def _waveform(keys: WaveformKeys) -> Waveform:
    size, prefix = keys.subcarriers, keys.cyclic_prefix or 0
    if size % 2 or (keys.scheme == "aco" and size % 4):
        need = "must be even" if size % 2 else "must be a multiple of 4 for ACO"
        raise InputError(f"waveform.subcarriers = {size}: N {need}")
    if prefix > size:
        raise InputError(f"waveform.cyclic_prefix = {prefix}: expected at most waveform.subcarriers = {size}")
    half = size // 2
    if outside := [bin for bin in keys.unused if not 0 < bin < half]:
        raise InputError(f"waveform.unused: {outside[0]} is not a bin from 1 to {half - 1}")
    unused = frozenset((*keys.unused, *range(1, keys.unused_low + 1), *range(half - keys.unused_high, half)))
    waveform = Waveform(keys.scheme, size, prefix, keys.oversampling, keys.phase_scrambling, unused)
    if unused and not waveform.bins.size:
        raise InputError("waveform.unused, unused_low and unused_high leave no subcarrier for data")
    return waveform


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


def _led(point: Point) -> Led:
    keys, (low, high), bias = point.settings.led, point.current_range, point.settings.led.bias_ma or 0.0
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


def _channel(point: Point) -> Channel:
    keys = point.settings.channel
    if "channel" in point.data:
        source, taps = "impulse_response", point.data["channel"].arrays
        channel = Channel(taps["time_s"], taps["gain"])
    else:
        geometry = (keys.irradiance_deg, keys.incidence_deg, keys.half_power_angle_deg, keys.area_m2)
        gain = keys.gain if keys.distance_m is None else lambertian_gain(keys.distance_m, *geometry)
        source, channel = "distance_m", Channel(np.zeros(1), np.array([gain]))
    if not 1e-15 <= channel.gain <= 1e6:
        raise InputError(f"channel.{source} gives a DC gain of {channel.gain:g}, outside 1e-15 to 1e6")
    return channel


def build_link(point: Point) -> Link:
    keys = point.settings.receiver
    receiver = Receiver(
        keys.responsivity_a_per_w,
        keys.bandwidth_hz,
        keys.noise_psd_ma2_per_hz,
        keys.shot_noise,
        keys.adc_bits,
        keys.training_symbols,
    )
    return Link(_waveform(point.settings.waveform), _led(point), _channel(point), receiver)


def nominal_power(drive: DriveKeys, link: Link, size: int) -> float:
    """P in mA², for a constellation of `size` points."""
    if drive.rms_ma is not None:
        return drive.rms_ma**2 / link.waveform.occupancy
    name, level, bits = ("esn0_db", drive.esn0_db, 1.0)
    if level is None:
        name, level, bits = "ebn0_db", drive.ebn0_db or 0.0, math.log2(size)
    power = 10 ** (level / 10) * bits * link.thermal_noise
    if not 1e-12 <= power <= 1e22:
        raise InputError(
            f"drive.{name} = {level:g} with receiver.noise_psd_ma2_per_hz = {link.receiver.noise_psd:g} asks for "
            f"{math.sqrt(power):g} mA rms; check the noise and the channel's gain, or give drive.rms_ma"
        )
    return power


def build_constellation(point: Point, link: Link) -> Constellation:
    """In mA, with the uniform power P, and with the probabilities that the scenario or the file gives."""
    pmf, source = point.settings.shaping.probabilities, "shaping.probabilities"
    if "constellation" in point.data:
        table = point.data["constellation"].arrays
        points = table["points_real"] + 1j * table["points_imag"]
        alphabet = Constellation(points / abs(points).max(), table.get("labels"))
        if pmf is None and "probabilities" in table:
            pmf, source = tuple(table["probabilities"]), "constellation.file, probabilities"
    else:
        alphabet = constellation(point.settings.constellation.name)
    if point.settings.shaping.method in ("given", "pgd") and pmf is not None:
        alphabet = alphabet.with_pmf(checked_pmf(pmf, alphabet.size, source))
    elif point.settings.shaping.method == "given":
        raise InputError('shaping.method = "given" needs shaping.probabilities, or a probability column in the file')
    return alphabet.with_uniform_power(nominal_power(point.settings.drive, link, alphabet.size))
