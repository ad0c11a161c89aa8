"""Keys, quantities and their values in the words and units of a figure or a paper's table."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from simulator.report.lookup import base_name
from simulator.results.quantities import EBN0_AXES, NOISE_AXES, axis_units, describe
from simulator.schemes import SCHEMES
from simulator.units import converted

_KEY_NAMES = {
    "drive.ebn0_db": "Eb/N0",
    "drive.esn0_db": "Es/N0",
    "drive.rms_ma": "Drive, rms",
    "drive.normalise": "Drive counts the shaped power",
    "noise.ebn0_db": "Eb/N0",
    "noise.electrical_ebn0_db": "Electrical Eb/N0",
    "noise.optical_ebn0_db": "Optical Eb/N0",
    "led.bias_ma": "Bias",
    "led.bias_db": "Bias",
    "led.i_min_ma": "Lower level",
    "led.i_max_ma": "Upper level",
    "channel.x_m": "x",
    "channel.y_m": "y",
    "channel.z_m": "Photodiode height",
    "channel.height_m": "LED height above the photodiode",
    "channel.area_m2": "Photodiode area",
    "channel.tilt_deg": "Photodiode tilt",
    "channel.azimuth_deg": "Photodiode azimuth",
    "channel.leds_m": "LED positions",
    "channel.room_m": "Room size",
    "channel.lamp_leds": "LEDs in a lamp",
    "channel.lumens_per_w": "Luminous efficacy in lm/W",
    "channel.ambient_mw": "Ambient light",
    "channel.gain": "Channel gain",
    "receiver.bandwidth_hz": "Bandwidth",
    "receiver.noise_psd_ma2_per_hz": "Noise density N0",
    "receiver.method": "Receiver",
    "waveform.subcarriers": "N",
    "constellation.name": "Constellation",
    "shaping.method": "Shaping",
    "shaping.free": "Also optimised",
    "shaping.optical_cap_mw": "Cap on mean optical power",
    "shaping.optical_target_mw": "Mean optical power",
    "fading.outage_bit_rate": "Bit rate for outage in bit/s",
    "fading.symbols": "OFDM symbols a fading state",
    "fading.rytov_variance": "Rytov variance",
    "fading.scintillation_index": "Scintillation index",
    "coding.rate": "Code rate",
    "coding.length": "Code length",
    "coding.family": "Code",
    "coding.iterations": "Decoder iterations",
    "coding.rule": "Decoder",
    "coding.net_rate": "Net rate",
    "coding.interleaver_symbols": "OFDM symbols interleaved",
    "receiver.decoder_iterations": "Decoder iterations a round",
    "stop.stderr": "Stop at standard error",
    "stop.symbols": "OFDM symbols a point",
}
"""Where the key's own words would not do."""

_NAMED_TABLES = {"led": "LED", "fading": "fading", "papr": "PAPR", "stop": "stop at"}  # that a key's words start with
_ABBREVIATIONS = ("led", "dac", "adc", "ber", "fer", "snr")
_UNITS_IN_WORDS = {"mA^2/Hz": 3, "W/A": 3, "A/W": 3, "bit": 0, "1": 0}  # how many of a key's words; else one
_METHODS = {"pgd": "shaped by PGD", "optimal": "optimally shaped", "maxwell-boltzmann": "Maxwell–Boltzmann"}
_SPELT_OUT = {
    "case": {},
    "shaping.method": _METHODS,
    "waveform.scheme": {name: scheme.label for name, scheme in SCHEMES.items()},
}
_SHOWN_UNITS = {"bit/s": "Mbit/s", "Hz": "MHz"}


class Label(NamedTuple):
    """A key or a quantity in words. Its values are in `units` once they are divided by `scale`."""

    words: str
    units: str  # empty for a plain number
    scale: float

    def __str__(self) -> str:
        return f"{self.words} ({self.units})" if self.units else self.words


def _key_in_words(key: str) -> str:
    """
    >>> [_key_in_words(key) for key in ("led.dac_bits", "channel.field_of_view_deg", "plugins.idea.ratio_db")]
    ['LED DAC bits', 'Field of view', 'Ratio']
    """
    if key in _KEY_NAMES:
        return _KEY_NAMES[key]
    parts = key.rpartition(".")[2].split("_")
    parts = parts[: len(parts) - _UNITS_IN_WORDS.get(axis_units(key), 1)] or parts
    table = _NAMED_TABLES.get(key.partition(".")[0], "")
    words = " ".join([table, *(part.upper() if part in _ABBREVIATIONS else part for part in parts)]).strip()
    return words[:1].upper() + words[1:]


def axes_in_words(axes: Sequence[str]) -> str:
    return " and ".join(_in_a_sentence(_key_in_words(axis).partition(",")[0]) for axis in axes)


def _in_a_sentence(words: str) -> str:
    """Without the capital, unless that belongs to a symbol or an abbreviation."""
    first = words.partition(" ")[0]
    return words[0].lower() + words[1:] if len(first) > 1 and first[1:].islower() and "/" not in first else words


def label_of(name: str) -> Label:
    """Of a key, or of a quantity, which is named alike whether it is predicted or simulated.

    >>> str(label_of("led.bandwidth_hz")), str(label_of("mi_analytic"))
    ('LED bandwidth (MHz)', 'Mutual information (bit/subcarrier)')
    """
    if base_name(name) == "outage":  # without a suffix, the name is left to plug-ins' records
        return Label("Outage probability", "", 1)
    try:
        units, words, _ = describe(base_name(EBN0_AXES[name] if name in NOISE_AXES else name))
    except KeyError:
        units, words = "1" if name.endswith("_bits") else axis_units(name), _key_in_words(name)
    if shown := _SHOWN_UNITS.get(units):
        return Label(words, shown, converted(1.0, shown, units))
    return Label(words, "" if units == "1" else units.replace("^2", "²"), 1)


def value_alone(key: str, value: Any) -> str:
    """A key's value under a heading that names the key and its unit.

    >>> value_alone("led.bandwidth_hz", 5e6), value_alone("waveform.scheme", "aco")
    ('5', 'ACO')
    """
    if key == "constellation.name":
        return str(value).upper()
    if key in _SPELT_OUT:
        return str(_SPELT_OUT[key].get(value, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return f"[{', '.join(value_alone(key, each) for each in value)}]"
    scale = label_of(key).scale
    return f"{value / scale:.6g}" if isinstance(value, float) or (isinstance(value, int) and scale != 1) else str(value)


def value_in_words(axis: str, value: Any) -> str:
    """One coordinate as it stands in a legend.

    >>> value_in_words("led.bandwidth_hz", 5e6), value_in_words("constellation.name", "16-qam")
    ('LED bandwidth = 5 MHz', '16-QAM')
    >>> value_in_words("channel.gain", 1e-5 / 3)
    'Channel gain = 3.33333e-06'
    """
    name = _KEY_NAMES.get(axis) or _in_a_sentence(_key_in_words(axis))
    if isinstance(value, bool):
        return name if value else f"no {name}"
    if axis in ("constellation.name", *_SPELT_OUT):
        return value_alone(axis, value)
    with contextlib.suppress(ValueError):  # an axis of text may hold numbers too, as in [1e6, "none"]
        value = float(value) if isinstance(value, str) and label_of(axis).units else value
    units = label_of(axis).units
    if isinstance(value, str):
        return f"{name} = {value}"
    return f"{name} = {value_alone(axis, value)} {units}".rstrip()
