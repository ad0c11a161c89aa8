"""What an optimiser is asked for, and what it returns. The `shaping` keys have their choices and defaults here."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.link import Link

Method = Literal["uniform", "given", "random", "maxwell-boltzmann", "pgd", "optimal"]
RateName = Literal["mi", "gmi"]
Freedom = Literal["scale", "bias", "points"]
ProjectionName = Literal["exact", "bisection"]
Loading = Literal["none", "entropy", "bits"]

_CHOICES = {
    "method": get_args(Method),
    "objective": get_args(RateName),
    "free": get_args(Freedom),
    "projection": get_args(ProjectionName),
    "loading": get_args(Loading),
}
_POSITIVE = ("power_budget", "optical_cap_mw", "optical_target_mw", "step")


@dataclass(frozen=True)
class Goal:
    """The `shaping` keys of a scenario, under their names there; docs/keys.md describes each."""

    method: Method = "optimal"
    objective: RateName = "mi"
    free: tuple[Freedom, ...] = ()
    power_budget: float | None = None
    optical_cap_mw: float | None = None
    optical_target_mw: float | None = None
    entropy: float | None = None
    product: bool = False
    bound: bool = True
    projection: ProjectionName = "exact"
    step: float | None = None
    tolerance: float = 1e-3
    max_iterations: int = 500
    loading: Loading = "none"
    target_ber: float = 3.8e-3

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            for value in self.free if key == "free" else (getattr(self, key),):
                if value not in choices:
                    raise InputError(f"shaping.{key}: {value!r} is not one of {', '.join(choices)}")
        for key in _POSITIVE:
            value = getattr(self, key)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"shaping.{key} = {value:g} must be positive and finite")
        if self.optical_cap_mw is not None and self.optical_target_mw is not None:
            raise InputError("shaping.optical_cap_mw and shaping.optical_target_mw both limit the light; set only one")

    @property
    def searches(self) -> bool:
        """Whether the method chooses the probabilities by their rate."""
        return self.method in ("pgd", "optimal") or (self.method == "maxwell-boltzmann" and self.entropy is None)

    @property
    def free_scale(self) -> bool:
        """Whether all points may shrink by one factor, as they can if each may move by itself."""
        return "scale" in self.free or "points" in self.free

    @property
    def limits_light(self) -> bool:
        """Whether the mean optical power has a cap or a target."""
        return self.optical_cap_mw is not None or self.optical_target_mw is not None

    @property
    def light_limit_mw(self) -> float:
        """That cap or target, or infinity."""
        return self.optical_cap_mw or self.optical_target_mw or math.inf

    @property
    def budget(self) -> float:
        """The most power that a search may use, as a share of the nominal power P."""
        return self.power_budget or 1.0

    @property
    def sets_drive(self) -> bool:
        """Whether an optimiser decides or limits the signal's power or the bias, instead of the drive's keys alone."""
        limited = self.power_budget is not None or self.limits_light
        return self.searches or limited or bool(self.free) or self.loading != "none"


def check_sends(constellation: Constellation) -> None:
    """Refuse probabilities that leave an optimiser, and the link, no power to work with."""
    if not constellation.power > 1e-9 * constellation.uniform_power:
        raise InputError("shaping.probabilities: all the probability is on the origin, so nothing is sent")


class Expected(NamedTuple):
    """What a receiver is predicted to make of a signal."""

    sndr: Array  # [data subcarrier]
    rate: float  # the objective, in bit per data subcarrier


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
