"""What an optimiser returns. `simulator.model.goal` has what it is asked for."""

import math
from dataclasses import dataclass, field

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.model.link import Link


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best operating point found.

    `constellation` is in mA, and `link` has the chosen bias. `rate` is the objective in bit per data subcarrier.
    `upper_bound` is a number that no feasible signal's MI exceeds, or NaN where the search is only local. `history` has
    the objective at the start and after each iteration of projected gradient ascent (PGD).
    """

    constellation: Constellation
    link: Link
    rate: float
    upper_bound: float = math.nan
    history: Array = field(default_factory=lambda: np.empty(0))
