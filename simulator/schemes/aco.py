"""Asymmetrically clipped optical OFDM (ACO): data on the odd bins alone.

The second half of a symbol is then minus the first. The LED rests at its lower level and so clips all negative samples.
That halves the data symbols, and puts all the distortion on the even bins, where there are no data.
"""

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.schemes.dco import Dco


class Aco(Dco):
    key = "aco"
    unipolar = True
    antisymmetric = True
    plain_ofdm = True

    def bins(self, subcarriers: int) -> Array:
        return np.arange(1, subcarriers // 2, 2)

    def check(self, link: Link, constellation: Constellation | None = None) -> None:
        if (size := link.waveform.subcarriers) % 4:
            raise InputError(f"waveform.subcarriers = {size}: N must be a multiple of 4 for ACO")
