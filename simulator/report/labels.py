"""The words on a figure: the names of axes and curves, with their units."""

from typing import Any

from matplotlib.cbook import is_math_text
from matplotlib.mathtext import MathTextParser

from simulator.report.lookup import base_name
from simulator.report.text import printable
from simulator.results.quantities import EBN0_AXES, NOISE_AXES, axis_text, axis_units, describe

_AXIS_NAMES = {
    "drive.ebn0_db": "Eb/N0",
    "drive.esn0_db": "Es/N0",
    "drive.rms_ma": "Drive, rms",
    "noise.ebn0_db": "Eb/N0",
    "noise.electrical_ebn0_db": "Electrical Eb/N0",
    "noise.optical_ebn0_db": "Optical Eb/N0",
    "led.bias_ma": "Bias",
    "led.bias_db": "Bias",
    "led.i_min_ma": "Lower level",
    "led.i_max_ma": "Upper level",
    "led.bandwidth_hz": "LED bandwidth",
    "channel.x_m": "x",
    "channel.y_m": "y",
    "waveform.subcarriers": "N",
    "waveform.scheme": "Scheme",
    "constellation.name": "Constellation",
    "shaping.optical_cap_mw": "Cap on mean optical power",
    "shaping.optical_target_mw": "Mean optical power",
    "case": "Case",
}
_METHODS = {"pgd": "shaped by PGD", "optimal": "optimally shaped", "maxwell-boltzmann": "Maxwell–Boltzmann"}
_SCHEMES = {"dco": "DCO", "aco": "ACO", "flip": "Flip", "laco": "layered ACO", "dft-spread": "DFT-spread", "pam": "PAM"}
_SHOWN_UNITS = {"bit/s": (1e6, "Mbit/s"), "Hz": (1e6, "MHz"), "mA^2": (1, "mA²"), "m^2": (1, "m²")}


def literal(text: str) -> str:
    """A user's text, which matplotlib must neither read as mathematics nor hide for its leading underscore."""
    text = printable(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def typeset(text: str) -> str:
    """A label that a user wrote for the figure. A valid formula between dollar signs stays one, as in $E_b/N_0$."""
    try:
        for line in filter(is_math_text, printable(text).split("\n")):
            MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return literal(text)
    return printable(text) if is_math_text(text) else literal(text)


def scale_and_label(name: str) -> tuple[float, str]:
    """What to divide a sweep axis or a quantity by, and the label that goes with that.

    >>> scale_and_label("led.bandwidth_hz")
    (1000000.0, 'LED bandwidth (MHz)')
    """
    name = EBN0_AXES[name] if name in NOISE_AXES else name
    try:
        units, meaning, _ = describe(base_name(name))
    except KeyError:  # a sweep axis
        units, meaning = axis_units(name), _AXIS_NAMES.get(name, name)
    scale, units = _SHOWN_UNITS.get(units, (1, units))
    return scale, literal(meaning if units == "1" else f"{meaning} ({units})")


def value_in_words(axis: str, value: Any) -> str:
    """One coordinate as it stands in a legend.

    >>> value_in_words("led.bandwidth_hz", 5e6), value_in_words("constellation.name", "16-qam")
    ('LED bandwidth = 5 MHz', '16-QAM')
    """
    name = _AXIS_NAMES.get(axis, axis.rpartition(".")[2].replace("_", " "))
    if isinstance(value, bool):
        return name if value else f"no {name}"
    if axis == "constellation.name":
        return str(value).upper()
    if axis in ("case", "shaping.method", "waveform.scheme"):
        spelt_out = {"shaping.method": _METHODS, "waveform.scheme": _SCHEMES}.get(axis, {})
        return str(spelt_out.get(value, value))
    units = axis_units(axis)
    if isinstance(value, str) or units == "1":
        return f"{name} = {axis_text(value)}"
    scale, units = _SHOWN_UNITS.get(units, (1, units))
    unit_in_key = axis.rpartition("_")[2]
    return f"{name.removesuffix(f' {unit_in_key}')} = {value / scale:.6g} {units}"
