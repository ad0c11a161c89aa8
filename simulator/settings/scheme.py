"""The scheme that a scenario names, and the defaults that follow from it."""

import math

from simulator.model.scheme import Scheme
from simulator.schemes import built_in
from simulator.settings.fields import Flat
from simulator.settings.inputs import Data
from simulator.settings.keys import Settings
from simulator.settings.sections.waveform import WaveformKeys


def scheme_of(keys: WaveformKeys) -> Scheme:
    return (
        built_in(keys.scheme)
        if keys.layers is None or keys.scheme != "laco"
        else built_in(keys.scheme, layers=keys.layers)
    )


def scheme_defaults(settings: Settings, data: dict[str, Data]) -> Flat:
    low, high = settings.led.current_range(data)
    scheme = scheme_of(settings.waveform)
    bias: float | None = scheme.default_bias_ma(low if abs(low) <= 1e6 else -math.inf)
    if "bias" in settings.shaping.free and bias is not None and not low <= bias <= high and abs(low + high) <= 2e6:
        bias = (low + high) / 2
    if settings.led.bias_db is not None:
        bias = None
    return {
        "constellation.name": None if "constellation" in data else scheme.default_constellation,
        "led.bias_ma": bias,
    }
