"""The settings that had an effect on a point of a finished run, with the values that were really used.

They are worked out from the result's scenario without running any of the user's code.
"""

import fnmatch
import inspect
import math
import pkgutil
from collections.abc import Mapping

from simulator.model.channel import PAPER_GAIN
from simulator.plugins import BUNDLED
from simulator.settings.code_keys import is_own_code
from simulator.settings.fields import Flat
from simulator.settings.idle_keys import has_effect
from simulator.settings.inputs import Inputs
from simulator.settings.keys import KEYS, SECTIONS, Settings
from simulator.settings.sections.shaping import optimises
from simulator.settings.sections.waveform import scheme_defaults, scheme_of
from simulator.settings.values import to_settings, value_of

_NOT_OF_THE_MODEL = ("title", "plot.*", "design.*", "shaping.bound")
_AFTER_THE_CURRENT = (
    "channel.*",
    "noise.*",
    "receiver.[!b]*",
    "led.bandwidth_hz",
    "led.efficiency_w_per_a",
    "led.saturation",
    "led.knee",
)
_OF_A_REAL_LINK = (
    "channel.*",
    "noise.*",
    "stop.*",
    "receiver.responsivity*",
    "receiver.noise_psd*",
    "led.bandwidth_hz",
)
_DRIVE_IN_DB = ("drive.ebn0_db", "drive.esn0_db")
_OFF_AT_ZERO = ("channel.ambient_mw", "receiver.level_error")


def _is_switched_off(name: str, value: object) -> bool:
    """Whether the key is at a default that means that there is no such thing, as with 0 unused bins."""
    is_nothing = value in (False, (), "none") and (not isinstance(value, float) or name in _OFF_AT_ZERO)
    return value is None or (is_nothing and value == KEYS[name].default and name != "drive.normalise")


def _with_defaults(flat: Flat, inputs: Inputs) -> Settings:
    settings = to_settings(flat)
    data = inputs.data_for(settings)
    defaults = {}
    if not is_own_code(settings.waveform.scheme):
        scheme = scheme_of(settings, {})
        defaults = scheme_defaults(settings, data, {})
        options = scheme.options(settings.waveform.subcarriers) if hasattr(scheme, "options") else {}
        defaults |= {f"waveform.{name}": value for name, value in options.items()}
    for name in SECTIONS:
        defaults |= getattr(settings, name).derived(settings, data)
    filled = flat | {name: value for name, value in defaults.items() if flat.get(name) is None}
    return to_settings(
        filled | dict(zip(("led.i_min_ma", "led.i_max_ma"), settings.led.current_range(data), strict=True))
    )


def _arguments(settings: Settings) -> Flat:
    """Of the scheme and the plug-ins. The defaults of a bundled plug-in are known too."""
    found: Flat = {}
    if is_own_code(settings.waveform.scheme):
        found |= {f"scheme.{name}": value for name, value in settings.scheme}
    for table in settings.plugins:
        found[f"{table.owner}.use"] = table.use
        if reference := BUNDLED.get(table.use.strip().lower()):
            parameters = inspect.signature(pkgutil.resolve_name(reference)).parameters
            found |= {f"{table.owner}.{name}": each.default for name, each in parameters.items()}
        found |= {f"{table.owner}.{name}": value for name, value in table.arguments if value is not None}
    return found


def _outcomes(settings: Settings, keys: Flat, stored: Mapping[str, float]) -> Flat:
    """The keys whose real values follow from other keys or from a search, as the result has stored them."""
    stored_as = {"led.bias_ma": "bias_ma", "drive.rms_ma": "rms_ma", "stop.symbols": "symbols"}
    stored_as["receiver.noise_psd_ma2_per_hz"] = "noise_psd"
    if settings.shaping.method != "uniform":
        stored_as["shaping.entropy"] = "entropy"
    found = {name: stored.get(quantity, math.nan) for name, quantity in stored_as.items()}
    found = {name: value for name, value in found.items() if not math.isnan(value)}
    # What was asked for is kept as it was written, if it was met.
    return {name: value for name, value in found.items() if not math.isclose(value, keys.get(name) or 0, rel_tol=1e-9)}


def used_settings(flat: Flat, inputs: Inputs, stored: Mapping[str, float], is_capture: bool) -> Flat:
    """`flat` holds the point's keys, and `stored` those of its quantities that are one number."""
    settings = _with_defaults(flat, inputs)
    keys = {name: value_of(settings, name) for name in KEYS}
    channel = settings.channel
    if not (channel.has_paths or channel.is_whole_link or channel.frequency_response):
        keys["channel.gain"] = PAPER_GAIN
    outcomes = _outcomes(settings, keys, stored)

    left_out = [*_NOT_OF_THE_MODEL, *(_OF_A_REAL_LINK if is_capture else ["bench.*"])]
    if settings.noise.axis:  # a drive in dB counted from an N0 that the noise key has since replaced
        left_out += _DRIVE_IN_DB
        keys["receiver.noise_psd_ma2_per_hz"] = None
    has_drive_in_db = settings.drive.rms_ma is None
    if settings.study == "spectrum" and not (optimises(settings) or has_drive_in_db or settings.plugins):
        left_out += _AFTER_THE_CURRENT
    if not optimises(settings):
        left_out.append("shaping.objective")
    # These count although their keys were not looked at.
    computed = outcomes.keys() & {
        "shaping.entropy",
        *(["receiver.noise_psd_ma2_per_hz"] if settings.noise.axis else []),
    }
    unwanted = {name for pattern in left_out for name in fnmatch.filter(KEYS, pattern)}
    used = {
        name: value
        for name, value in (keys | outcomes).items()
        if name not in unwanted and not _is_switched_off(name, value)
        if has_effect(name, settings) or name in computed
    }
    return used | _arguments(settings)
