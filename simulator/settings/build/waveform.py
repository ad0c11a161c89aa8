"""The waveform that a point's keys describe."""

import numpy as np

from simulator.errors import InputError
from simulator.model.scheme import Scheme
from simulator.model.waveform import Waveform
from simulator.settings.code_keys import SCHEME_KEY
from simulator.settings.point import Point
from simulator.settings.scheme import scheme_of
from simulator.user_errors import blaming, place_of

_MOST_PARTS = 64


def _check_own_scheme(scheme: Scheme, subcarriers: int) -> None:
    """What the simulator takes from a user's scheme before it sends anything."""
    with blaming(SCHEME_KEY, scheme.bins):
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
    scheme = scheme_of(keys, point.code)
    if SCHEME_KEY in point.code:
        _check_own_scheme(scheme, size)
    waveform = Waveform(scheme, size, prefix, keys.oversampling, keys.phase_scrambling, unused)
    if unused and not waveform.bins.size:
        raise InputError("waveform.unused, unused_low and unused_high leave no subcarrier for data")
    return waveform
