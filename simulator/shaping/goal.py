"""What an optimiser is asked for, and what it returns."""

import math
from dataclasses import dataclass, field

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.shaping.projection import PROJECTIONS
from simulator.theory.information import OBJECTIVES

_CHOICES = {
    "method": ("uniform", "given", "random", "maxwell-boltzmann", "pgd", "optimal"),
    "objective": OBJECTIVES,
    "free": ("scale", "bias", "points"),
    "projection": PROJECTIONS,
    "loading": ("none", "entropy", "bits"),
}


@dataclass(frozen=True)
class Goal:
    """The `shaping` keys of a scenario, under their names there; docs/scenarios.md describes each."""

    method: str = "optimal"
    objective: str = "mi"
    free: tuple[str, ...] = ()
    power_budget: float | None = None
    optical_cap_mw: float | None = None
    entropy: float | None = None
    product: bool = False
    bound: bool = True
    projection: str = "exact"
    step: float | None = None
    tolerance: float = 1e-3
    max_iterations: int = 500
    loading: str = "none"
    target_ber: float = 3.8e-3

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            for value in self.free if key == "free" else (getattr(self, key),):
                if value not in choices:
                    raise InputError(f"shaping.{key}: {value!r} is not one of {', '.join(choices)}")
        for key in ("power_budget", "optical_cap_mw", "step"):
            if (value := getattr(self, key)) is not None and not 0 < value < math.inf:
                raise InputError(f"shaping.{key} = {value:g} must be positive and finite")

    @property
    def searches(self) -> bool:
        """Whether the method chooses the probabilities by their rate."""
        return self.method in ("pgd", "optimal") or (self.method == "maxwell-boltzmann" and self.entropy is None)

    @property
    def free_scale(self) -> bool:
        """Points that may move may also all shrink."""
        return "scale" in self.free or "points" in self.free


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best operating point found.

    `constellation` is in mA, and `link` has the chosen bias. `rate` is the objective in bit per data subcarrier.
    `upper_bound` is a number that no feasible signal's MI exceeds, or NaN where the search is only local. `history` has
    the objective at the start and after each iteration of PGD.
    """

    constellation: Constellation
    link: Link
    rate: float
    upper_bound: float = math.nan
    history: Array = field(default_factory=lambda: np.empty(0))
