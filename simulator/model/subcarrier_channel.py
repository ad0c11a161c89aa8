"""A channel of which only the strength of each subcarrier is known, as from a list of SNRs."""

import math
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Array
from simulator.model.channel_model import ChannelModel, Filter, Sampling


@dataclass(frozen=True, eq=False)
class SubcarrierChannel(ChannelModel):
    """The FFT `bins`, in ascending order, have the `strengths` |Hₖ|², relative to the square of `nominal_gain`.

    Such a list says nothing about delays, and whatever interference there was is already part of it. So the filter has
    no phase and is cyclic: each subcarrier gets exactly its gain, whatever the prefix.
    """

    nominal_gain: float
    bins: Array
    strengths: Array

    @property
    def gain(self) -> float:
        return self.nominal_gain

    @property
    def optical_gain(self) -> float:
        return math.nan

    def filter(self, sampling: Sampling, led_bandwidth_hz: float | None) -> Filter:
        """Bins that carry no data follow their neighbours. The strengths include the LED's bandwidth."""
        strengths = np.interp(np.arange(sampling.samples // 2 + 1), self.bins, self.strengths)
        return Filter(np.fft.irfft(np.sqrt(strengths)), is_cyclic=True)
