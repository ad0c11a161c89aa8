"""The table `waveform`, and what it describes: the scheme, and the size and sampling of its symbols."""

from __future__ import annotations

import functools
import json
import math
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import BeforeValidator

from simulator.errors import InputError
from simulator.limits import MAX_OVERSAMPLING, MAX_SUBCARRIERS, MIN_SUBCARRIERS
from simulator.model.constellation import canonical_name
from simulator.model.scheme import Scheme
from simulator.model.waveform import Waveform
from simulator.schemes import SCHEMES, built_in, schemes_with
from simulator.settings.code_keys import SCHEME_KEY
from simulator.settings.fields import ONE_OR_MORE, Flat, Section, Whole, key, one_of
from simulator.user_errors import place_of, user_code

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings
    from simulator.settings.point import Point
    from simulator.settings.usercode.classes import UserClass

_LARGEST_BIAS_MA = 1e6  # as the key led.bias_ma allows
_MOST_PARTS = 64


def _any_case_if_built_in(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) and ":" not in value else value


class WaveformKeys(Section):
    scheme: Annotated[str, BeforeValidator(_any_case_if_built_in)] = key(
        "dco", f"{', '.join(SCHEMES)}, or your own as FILE.py:CLASS, with its arguments as scheme.NAME"
    )
    layers: Whole | None = key(None, "The layers of laco. Default: 4, or as many as N has room for", 3, ge=1, le=12)
    subcarriers: Whole = key(128, "N, the FFT size; even", ge=MIN_SUBCARRIERS, le=MAX_SUBCARRIERS)
    cyclic_prefix: Whole | None = key(None, "Samples before oversampling, 0 to N. Default: N/4", 32, ge=0)
    oversampling: Whole = key(1, "Samples for each Nyquist sample", ge=1, le=MAX_OVERSAMPLING)
    phase_scrambling: bool = key(False, "Turn each subcarrier by a fixed pseudo-random phase")
    unused_low: Whole = key(0, "Bins left empty above DC", ge=0, le=MAX_SUBCARRIERS)
    unused_high: Whole = key(0, "Bins left empty below N/2", ge=0, le=MAX_SUBCARRIERS)
    unused: Annotated[tuple[Whole, ...], ONE_OR_MORE] = key((), "Further empty bins, from 1 to N/2 − 1")

    NEEDS = ((("waveform.layers",), one_of("waveform.scheme", *schemes_with("layers"))),)

    def derived(self, settings: Settings, data: dict[str, Data]) -> Flat:
        return {"waveform.cyclic_prefix": self.subcarriers // 4}


@functools.lru_cache(maxsize=64)
def _own_scheme(code: UserClass, arguments_json: str) -> Scheme:
    """One instance serves all points with these arguments. They come as text, since a table cannot be hashed."""
    from simulator.settings.usercode.library import instantiate, keyword_arguments

    kind = code.load()
    scheme: Scheme = instantiate(SCHEME_KEY, kind, keyword_arguments(json.loads(arguments_json), kind))
    try:
        canonical_name(str(scheme.default_constellation))
    except InputError as error:
        raise InputError(f"{SCHEME_KEY}: {scheme}.default_constellation ({place_of(type(scheme))}): {error}") from None
    return scheme


def scheme_of(settings: Settings, code: dict[str, UserClass]) -> Scheme:
    """`code` holds the point's own classes."""
    if SCHEME_KEY in code:
        return _own_scheme(code[SCHEME_KEY], json.dumps(settings.scheme))
    keys = settings.waveform
    options = SCHEMES[keys.scheme].options if keys.scheme in SCHEMES else ()  # `built_in` refuses an unknown name
    return built_in(keys.scheme, **{name: value for name in options if (value := getattr(keys, name)) is not None})


def _default_bias(settings: Settings, data: dict[str, Data], scheme: Scheme) -> float | None:
    if settings.led.bias_db is not None:
        return None
    low, high = settings.led.current_range(data)
    with user_code(SCHEME_KEY, scheme.default_bias_ma):
        bias = float(scheme.default_bias_ma(low if abs(low) <= _LARGEST_BIAS_MA else -math.inf))
    middle = (low + high) / 2
    if "bias" in settings.shaping.free and not low <= bias <= high and abs(middle) <= _LARGEST_BIAS_MA:
        return middle  # only the start of a search, which must lie within the range
    return bias


def scheme_defaults(settings: Settings, data: dict[str, Data], code: dict[str, UserClass]) -> Flat:
    scheme = scheme_of(settings, code)
    return {
        "constellation.name": None if "constellation" in data else scheme.default_constellation,
        "led.bias_ma": _default_bias(settings, data, scheme),
    }


def _check_own_scheme(scheme: Scheme, subcarriers: int) -> None:
    """What the simulator takes from a user's scheme before it sends anything."""
    with user_code(SCHEME_KEY, scheme.bins):
        bins = np.asarray(scheme.bins(subcarriers))
    is_list = bins.ndim == 1 and bins.size > 0 and bins.dtype.kind in "iu"
    if not is_list or bins.min() < 0 or (bins[1:] <= bins[:-1]).any():
        raise InputError(
            f"{SCHEME_KEY}: {scheme}.bins ({place_of(scheme.bins)}) must give whole numbers from 0 in ascending order, "
            f"not {np.array2string(bins, threshold=8)}"
        )
    if type(scheme).modulate is Scheme.modulate and not 0 < bins[0] <= bins[-1] < subcarriers // 2:
        raise InputError(
            f"{SCHEME_KEY}: {scheme}.bins ({place_of(scheme.bins)}) gives {bins[0]} to {bins[-1]}, but a real waveform "
            f"has room for data only on the bins 1 to {subcarriers // 2 - 1}"
        )
    if not isinstance(scheme.parts, int) or not 1 <= scheme.parts <= _MOST_PARTS:
        raise InputError(
            f"{SCHEME_KEY}: {scheme}.parts = {scheme.parts!r} ({place_of(type(scheme))}): expected a whole number from "
            f"1 to {_MOST_PARTS}"
        )


def build_waveform(point: Point) -> Waveform:
    keys = point.settings.waveform
    size = keys.subcarriers
    prefix = keys.cyclic_prefix or 0
    if size % 2:
        raise InputError(f"waveform.subcarriers = {size}: N must be even")
    if prefix > size:
        raise InputError(f"waveform.cyclic_prefix = {prefix}: expected at most waveform.subcarriers = {size}")
    half = size // 2
    if outside := [bin for bin in keys.unused if not 0 < bin < half]:
        raise InputError(f"waveform.unused: {outside[0]} is not a bin from 1 to {half - 1}")
    unused = frozenset((*keys.unused, *range(1, keys.unused_low + 1), *range(half - keys.unused_high, half)))
    scheme = scheme_of(point.settings, point.code)
    if SCHEME_KEY in point.code:
        _check_own_scheme(scheme, size)
    waveform = Waveform(scheme, size, prefix, keys.oversampling, keys.phase_scrambling, unused)
    if unused and not waveform.bins.size:
        raise InputError("waveform.unused, unused_low and unused_high leave no subcarrier for data")
    return waveform
