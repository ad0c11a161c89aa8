"""The simulator's blocks, for use on one's own arrays. They run the same code as a scenario does."""

import hashlib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array, Arrays
from simulator.chain import trace as stages
from simulator.errors import InputError, ModelWarning
from simulator.limits import MAX_RESULT_BYTES
from simulator.model.constellation import Constellation
from simulator.model.families import constellation as named
from simulator.model.link import Link
from simulator.model.signal import Signal
from simulator.runner.pools import single_threaded_blas
from simulator.settings.build import build_link
from simulator.settings.build.signal import nominal_power
from simulator.settings.idle_keys import idle_keys
from simulator.settings.inputs import Inputs
from simulator.settings.point import make_point
from simulator.settings.values import flatten, to_settings
from simulator.shaping import optimise as search
from simulator.shaping.goal import Optimum
from simulator.studies.signals import goal_of
from simulator.theory.bussgang import SndrModel
from simulator.theory.information import rates
from simulator.theory.prediction import predict

_LINK_SECTIONS = ("waveform", "led", "channel", "receiver")
_NOT_FOR_OPTIMISE = ("probabilities", "draws", "symmetrise", "loading", "target_ber")


def make_link(keys: Mapping[str, Any] | None = None) -> Link:
    """The paper's link, changed by scenario keys of the tables waveform, led, channel and receiver.

    >>> round(make_link({"waveform.subcarriers": 256}).thermal_noise, 3)
    3936.358
    """
    flat = flatten(keys or {})
    if foreign := [name for name in flat if name.split(".")[0] not in _LINK_SECTIONS]:
        raise InputError(f"{foreign[0]} is no part of a link, which has the tables {', '.join(_LINK_SECTIONS)}")
    return build_link(make_point(flat | {"study": "link"}, Inputs(Path.cwd())))


def _constellation(given: Constellation | str) -> Constellation:
    if not isinstance(given, Constellation | str):
        raise InputError("constellation: expected a name, or Constellation(points)")
    return named(given) if isinstance(given, str) else given


def _driven(given: Constellation) -> Constellation:
    if not isinstance(given, Constellation) or not 0 < given.power < np.inf:
        raise InputError("constellation: expected points in mA with a power above 0, as set_drive gives them")
    return given


def set_drive(
    link: Link,
    constellation: Constellation | str,
    *,
    ebn0_db: float | None = None,
    esn0_db: float | None = None,
    rms_ma: float | None = None,
) -> Constellation:
    """The constellation in mA, scaled so that uniform probabilities would have this drive."""
    keys = flatten({"drive": {"ebn0_db": ebn0_db, "esn0_db": esn0_db, "rms_ma": rms_ma}})
    if all(value is None for value in keys.values()):
        raise InputError("set_drive needs one of ebn0_db, esn0_db and rms_ma")
    alphabet, drive = _constellation(constellation), to_settings(keys | {"study": "link"}).drive
    return alphabet.with_uniform_power(nominal_power(drive, link, alphabet.size))


def waveforms(link: Link, constellation: Constellation, symbols: int = 1, *, seed: int = 1) -> Arrays:
    """Every stage of the chain for consecutive OFDM symbols, one to a row; docs/python.md lists the stages."""
    most = MAX_RESULT_BYTES // (128 * link.waveform.samples)
    if not isinstance(symbols, int | np.integer) or not 1 <= symbols <= most:
        raise InputError(f"symbols = {symbols}: expected a whole number from 1 to {most}")
    key = hashlib.sha256(b"%d" % to_settings(flatten({"study": "link", "seed": seed})).seed).digest()
    return stages.trace(link, _driven(constellation), int(symbols), key)


def _rows(name: str, values: ArrayLike, width: int, dtype: type) -> Array:
    array = np.asarray(values)
    if array.ndim not in (1, 2) or array.shape[-1] != width or not array.size:
        raise InputError(f"{name}: expected the shape (symbols, {width}) for this link, not {array.shape}")
    if not np.can_cast(array.dtype, dtype, "same_kind") or not np.isfinite(array).all():
        raise InputError(f"{name}: expected finite {'real ' * (dtype is float)}numbers")
    return np.atleast_2d(array.astype(dtype))


def transmit(link: Link, symbols: ArrayLike, *, clip: bool = True) -> Array:
    """From [symbol, data subcarrier] in mA to [symbol, sample] in mA, with the prefix and without the bias."""
    samples = stages.modulate(link, _rows("symbols", symbols, link.waveform.bins.size, complex), clip)
    return samples[0] if np.ndim(symbols) == 1 else samples


def receive(link: Link, samples: ArrayLike, channel: ArrayLike = 1.0) -> Array:
    """The inverse of `transmit`. Each subcarrier is divided by `channel`, one number or one for each."""
    waveform = link.waveform
    rows = _rows("samples", samples, waveform.samples + waveform.prefix_samples, float)
    each = np.full(waveform.bins.size, channel) if np.ndim(channel) == 0 else channel
    if not (taps := _rows("channel", each, waveform.bins.size, complex)[0]).all():
        raise InputError("channel: a gain of 0 cannot be divided by")
    symbols = stages.demodulate(link, rows, taps)
    return symbols[0] if np.ndim(samples) == 1 else symbols


def bussgang(link: Link, constellation: Constellation) -> dict[str, Any]:
    """The Bussgang model's predictions for a constellation in mA, by their names in a result, less `_analytic`.

    >>> link = make_link()
    >>> round(bussgang(link, set_drive(link, "16-qam", ebn0_db=15))["attenuation"], 4)
    0.4786
    """
    values = predict(SndrModel(link), Signal.flat(_driven(constellation), link.waveform.bins.size))
    if reason := values["failed_assumption"]:
        warnings.warn(f"the prediction does not apply: {reason}", ModelWarning, stacklevel=2)
    kept = {name.removesuffix("_analytic"): value for name, value in values.items() if name.endswith("_analytic")}
    return {name: value if np.ndim(value) else float(value) for name, value in kept.items()}


def _rate(constellation: Constellation | str, snr_db: ArrayLike, objective: str) -> Any:
    alphabet, levels = _constellation(constellation), np.asarray(snr_db, float)
    if np.isnan(levels).any():
        raise InputError("snr_db = nan: expected a number")
    sndr = 10 ** (levels.ravel().clip(-200, 140) / 10)
    values = (rates(alphabet, sndr, objective) if alphabet.power else 0 * sndr).reshape(levels.shape)
    return values if levels.ndim else float(values)


def mi(constellation: Constellation | str, snr_db: ArrayLike) -> Any:
    """Mutual information in bit on complex AWGN, at each E|X|²/σ² in dB.

    >>> round(mi("16-qam", 10.156), 3)
    3.2
    """
    return _rate(constellation, snr_db, "mi")


def gmi(constellation: Constellation | str, snr_db: ArrayLike) -> Any:
    """The bit-metric rate with the symbol priors, as `mi` gives the mutual information."""
    return _rate(constellation, snr_db, "gmi")


def optimise(link: Link, constellation: Constellation, method: str = "optimal", **keys: Any) -> Optimum:
    """Shape a constellation in mA, whose uniform power is the budget P. Keywords are the scenario's `shaping` keys.

    >>> link = make_link()
    >>> round(optimise(link, set_drive(link, "16-qam", ebn0_db=15), free=["scale"]).rate, 3)
    3.328
    """
    if method == "random" or keys.keys() & _NOT_FOR_OPTIMISE:
        raise InputError(f'optimise takes none of {", ".join(_NOT_FOR_OPTIMISE)} and "random"; use run for those')
    settings = to_settings(flatten({"study": "capacity", "shaping": {"method": method, **keys}}))
    for why in filter(None, idle_keys(settings).values()):
        warnings.warn(why, ModelWarning, stacklevel=2)
    with single_threaded_blas():
        return search.optimise(SndrModel(link), _driven(constellation), goal_of(settings))
