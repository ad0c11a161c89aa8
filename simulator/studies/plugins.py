"""What users' code says about itself: its predictions, its side information and its records."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from simulator.arrays import Values
from simulator.errors import InputError
from simulator.model.link import Link
from simulator.model.plugin import PluginUse
from simulator.model.signal import Signal
from simulator.results.quantities import describe, is_built_in
from simulator.studies.study import Study
from simulator.tally import Moments
from simulator.user_errors import place_of, user_code

_ANALYTIC = "_analytic"
_BAND = ("_model_low", "_model_high")


def side_information(study: Study) -> float:
    """The bits of each OFDM symbol that the plug-ins tell the receiver outside the link."""
    total = 0.0
    for use in study.plugins:
        method = use.make().side_information
        with user_code(f"plugins.{use.name}", method):
            bits = float(method(study.link))
            if not 0 <= bits < math.inf:
                raise InputError(f"it returned {bits:g}, which is no number of bits")
        total += bits
    return total


def _checked(owner: str, method: Callable[..., Any], given: Any, sizes: Mapping[str, int]) -> Values:
    """A user's predictions, by their names without `_analytic`. `sizes` has the length of each own axis."""
    where = f"{owner}: {method.__qualname__} at {place_of(method)}"
    if not isinstance(given, Mapping):
        raise InputError(f'{where} must return a dict, such as {{"mi": 3.2}}, not a {type(given).__name__}')
    checked = {}
    for name, value in given.items():
        if not isinstance(name, str) or not is_built_in(name):
            raise InputError(f'{where} predicts {name!r}, which is no quantity such as "mi", "ber" or "ccdf"')
        shape = tuple(sizes.get(axis, -1) for axis in describe(name).axes)
        if -1 in shape:
            continue  # it belongs to another study
        array = np.asarray(value)
        if array.shape != shape or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
            raise InputError(f"{where} must give {name} as finite real numbers of the shape {shape}")
        checked[name] = array.astype(float) if shape else float(array)
    return checked


def scheme_predictions(link: Link, signal: Signal) -> Values:
    """Those of a built-in scheme, or else what a user's scheme predicts, or the reason that there are none."""
    scheme = link.waveform.scheme
    if not signal.is_flat and scheme.sndr_model(link) is None:
        return {"failed_assumption": f"the scheme {scheme} has no prediction for a loaded signal"}
    if (values := scheme.link_prediction(link, signal)) is not None:
        return values
    with user_code("waveform.scheme", scheme.predict):
        given = scheme.predict(link, signal.alphabets[0])
    own = _checked("waveform.scheme", scheme.predict, given, {"subcarrier": link.waveform.bins.size})
    reason = "" if own else f"the scheme {scheme} has no prediction"
    return {name + _ANALYTIC: value for name, value in own.items()} | {"failed_assumption": reason}


def _through(use: PluginUse, link: Link, signal: Signal, values: Values, sizes: Mapping[str, int]) -> Values:
    """What one plug-in leaves of the predictions. Their bands pass through it as they do."""
    owner = f"plugins.{use.name}"
    method = use.make().predict
    plain = {name.removesuffix(_ANALYTIC): value for name, value in values.items() if name.endswith(_ANALYTIC)}

    def predicted(suffix: str) -> Values:
        inputs = {name: np.copy(values.get(name + suffix, value))[()] for name, value in plain.items()}
        with user_code(owner, method):
            given = method(inputs, link, signal.alphabets[0])
        return _checked(owner, method, given, sizes)

    kept = predicted(_ANALYTIC)
    if not kept:
        return {"failed_assumption": f"no prediction covers what the plug-in {use.name} does"}
    result = {name + _ANALYTIC: value for name, value in kept.items()}
    for suffix in _BAND:
        result |= {name + suffix: value for name, value in predicted(suffix).items() if name + suffix in values}
    unchanged = [f"{name}_model_error" for name in kept] + ["failed_assumption", "error_rate_caveat"]
    return result | {name: values[name] for name in unchanged if name in values}


def plugin_predictions(study: Study, link: Link, signal: Signal, values: Values, sizes: Mapping[str, int]) -> Values:
    """The predictions that hold with the plug-ins, from the `values` that hold without them."""
    for use in study.plugins:
        if not any(name.endswith(_ANALYTIC) for name in values):
            break
        values = _through(use, link, signal, values, sizes)
    return values


def recorded_values(records: Mapping[str, Moments]) -> Values:
    """The mean and the standard error of each record, whose key is "SOURCE/NAME".

    A plug-in's record gets "plugin_" before its name for as long as that is a quantity's, or an earlier record's.
    """
    values = Values()
    for key in sorted(records):
        source, _, name = key.partition("/")
        while source.isdigit() and (is_built_in(name) or name in values or f"{name}_stderr" in values):
            name = f"plugin_{name}"
        moments = records[key]
        values[name], values[f"{name}_stderr"] = moments.mean(1) if moments.units else (math.nan, math.nan)
    return values
