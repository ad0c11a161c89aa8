"""The waveform that a point's keys describe."""

from simulator.errors import InputError
from simulator.model.waveform import Waveform
from simulator.settings.scheme import scheme_of
from simulator.settings.sections.waveform import WaveformKeys


def build_waveform(keys: WaveformKeys) -> Waveform:
    size, prefix = keys.subcarriers, keys.cyclic_prefix or 0
    if size % 2:
        raise InputError(f"waveform.subcarriers = {size}: N must be even")
    if prefix > size:
        raise InputError(f"waveform.cyclic_prefix = {prefix}: expected at most waveform.subcarriers = {size}")
    half = size // 2
    if outside := [bin for bin in keys.unused if not 0 < bin < half]:
        raise InputError(f"waveform.unused: {outside[0]} is not a bin from 1 to {half - 1}")
    unused = frozenset((*keys.unused, *range(1, keys.unused_low + 1), *range(half - keys.unused_high, half)))
    waveform = Waveform(scheme_of(keys), size, prefix, keys.oversampling, keys.phase_scrambling, unused)
    if unused and not waveform.bins.size:
        raise InputError("waveform.unused, unused_low and unused_high leave no subcarrier for data")
    return waveform
