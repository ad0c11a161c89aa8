"""The user's own bits and powers for each data subcarrier."""

from typing import NamedTuple

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal
from simulator.model.signal import Signal
from simulator.model.waveform import Waveform


class OwnLoading(NamedTuple):
    bits: Array | None  # [data subcarrier], or None for the scenario's constellation on all
    spectrum: Array  # [data subcarrier]: its power over the mean power; 0 if it stays empty

    def signal(self, constellation: Constellation) -> Signal:
        """With the mean power of the scenario's constellation, which is in mA, over all data subcarriers."""
        from simulator.shaping.loading import signal_of
        from simulator.shaping.rate_tables import alphabets_by_bits

        if self.bits is None:
            return Signal((constellation,), np.zeros(self.spectrum.size, np.int64), np.sqrt(self.spectrum))
        alphabets = alphabets_by_bits(constellation, int(self.bits.max()))
        return signal_of(alphabets, self.bits - 1, constellation.power * self.spectrum, turns=False)


def _one_for_each(key: str, values: tuple[float, ...], waveform: Waveform) -> Array:
    bins = waveform.bins
    if len(values) != bins.size:
        raise InputError(
            f"shaping.{key} has {len(values)} values, but the link has {bins.size} data subcarriers, in the FFT bins "
            f"{bins[0]} to {bins[-1]}; give one for each, and none for a bin that carries no data"
        )
    if not any(values):
        raise InputError(f"shaping.{key}: all values are 0, so nothing is sent")
    return np.array(values)


def own_loading(
    bits: tuple[int, ...] | None, powers: tuple[float, ...] | None, waveform: Waveform, goal: Goal
) -> OwnLoading:
    """From the keys `subcarrier_bits` and `subcarrier_powers`, of which at least one is set."""
    key = "shaping.subcarrier_powers" if bits is None else "shaping.subcarrier_bits"
    if not waveform.scheme.multicarrier:
        raise InputError(
            f"{key} needs a frequency for each symbol, but those of {waveform.scheme} cover the whole band"
        )
    if goal.loading != "none":
        raise InputError(
            f'{key} is your own loading, and shaping.loading = "{goal.loading}" would choose one; keep one'
        )
    if goal.method == "pgd" or "points" in goal.free:
        raise InputError(f'{key} takes neither shaping.method = "pgd" nor free points; "optimal" shapes under it')
    if bits is not None and goal.method != "uniform":
        raise InputError(
            f'{key} sends uniform constellations, so it takes neither shaping.method = "{goal.method}" nor '
            "coding.net_rate; shaping.subcarrier_powers alone takes both"
        )

    spectrum = np.ones(waveform.bins.size) if powers is None else _one_for_each("subcarrier_powers", powers, waveform)
    lengths = None
    if bits is not None:
        lengths = _one_for_each("subcarrier_bits", bits, waveform)
        if (unpowered := np.flatnonzero((lengths > 0) & (spectrum == 0))).size:
            raise InputError(
                f"shaping.subcarrier_bits puts bits on FFT bin {waveform.bins[unpowered[0]]}, where "
                "shaping.subcarrier_powers is 0; give it 0 bits, or some power"
            )
        spectrum = spectrum * (lengths > 0)
    spectrum = spectrum / spectrum.max()
    if (weakest := spectrum[spectrum > 0].min()) < 1e-10:
        raise InputError(
            f"shaping.subcarrier_powers: the weakest is {weakest:.3g} of the strongest, which would drown in rounding "
            "errors; 0 leaves a subcarrier empty"
        )
    return OwnLoading(lengths, spectrum / spectrum.mean())
