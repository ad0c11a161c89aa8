"""The scheme that a scenario names, and the defaults that follow from it."""

import functools
import math

from simulator.errors import InputError
from simulator.model.constellation import canonical_name
from simulator.model.scheme import Scheme
from simulator.schemes import built_in
from simulator.settings.code_keys import SCHEME_KEY
from simulator.settings.fields import Flat
from simulator.settings.inputs import Data
from simulator.settings.keys import Settings
from simulator.settings.sections.waveform import WaveformKeys
from simulator.settings.usercode.classes import UserClass
from simulator.settings.usercode.contract import instantiate
from simulator.user_errors import blaming, place_of

_LARGEST_BIAS_MA = 1e6  # as the key led.bias_ma allows


@functools.lru_cache(maxsize=64)
def _own_scheme(code: UserClass) -> Scheme:
    scheme: Scheme = instantiate(SCHEME_KEY, code.load(), {})
    try:
        canonical_name(str(scheme.default_constellation))
    except InputError as error:
        raise InputError(f"{SCHEME_KEY}: {scheme}.default_constellation ({place_of(type(scheme))}): {error}") from None
    return scheme


def scheme_of(keys: WaveformKeys, code: dict[str, UserClass]) -> Scheme:
    """`code` holds the point's own classes."""
    if SCHEME_KEY in code:
        return _own_scheme(code[SCHEME_KEY])
    if keys.scheme == "laco" and keys.layers is not None:
        return built_in(keys.scheme, layers=keys.layers)
    return built_in(keys.scheme)


def _default_bias(settings: Settings, data: dict[str, Data], scheme: Scheme) -> float | None:
    if settings.led.bias_db is not None:
        return None
    low, high = settings.led.current_range(data)
    with blaming(SCHEME_KEY, scheme.default_bias_ma):
        bias = float(scheme.default_bias_ma(low if abs(low) <= _LARGEST_BIAS_MA else -math.inf))
    middle = (low + high) / 2
    if "bias" in settings.shaping.free and not low <= bias <= high and abs(middle) <= _LARGEST_BIAS_MA:
        return middle  # only the start of a search, which must lie within the range
    return bias


def scheme_defaults(settings: Settings, data: dict[str, Data], code: dict[str, UserClass]) -> Flat:
    scheme = scheme_of(settings.waveform, code)
    return {
        "constellation.name": None if "constellation" in data else scheme.default_constellation,
        "led.bias_ma": _default_bias(settings, data, scheme),
    }
