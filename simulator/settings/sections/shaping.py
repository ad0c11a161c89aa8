"""The table `shaping`: the probabilities, and the goal that the optimisers are given."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from simulator.limits import MAX_POINTS
from simulator.model.goal import Freedom, Goal, Loading, Method, ProjectionName, RateName
from simulator.settings.fields import ANY_CASE, ONE_OR_MORE, Flat, Need, Section, Whole, key, one_of

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings


_Bits = Annotated[Whole, Field(ge=0, le=MAX_POINTS.bit_length() - 1)]
_Power = Annotated[float, Field(ge=0)]


def _maximises(settings: "Settings") -> bool:
    """Whether anything is chosen by its rate, so that it matters which rate."""
    keys = settings.shaping
    return keys.method in ("pgd", "optimal", "maxwell-boltzmann") or bool(keys.free) or keys.loading != "none"


class ShapingKeys(Section):
    method: Annotated[Method, ANY_CASE] | None = key(
        None, "Default: uniform, unless probabilities or an entropy are set", "optimal"
    )
    probabilities: tuple[float, ...] | None = key(
        None, 'For "given", and where "pgd" starts; in the order of the points', (0.4, 0.1, 0.1, 0.4)
    )
    objective: Annotated[RateName, ANY_CASE] = key(Goal.objective, "The rate that is maximised")
    free: Annotated[tuple[Freedom, ...], ONE_OR_MORE] = key(Goal.free, "What else may move")
    power_budget: float | None = key(None, "The most power, as a share of P. Default: 1", 0.5, gt=0, le=1e6)
    optical_cap_mw: float | None = key(None, "The most mean optical power", 200, gt=0)
    optical_target_mw: float | None = key(None, "The mean optical power that must be met, for dimming", 150, gt=0)
    entropy: float | None = key(None, 'The target of "maxwell-boltzmann" in bit. Default: the best', 3.5, gt=0)
    product: bool = key(Goal.product, "Search only products of two equal symmetric PAM distributions")
    bound: bool = key(Goal.bound, 'Compute the upper bound of "optimal"')
    projection: Annotated[ProjectionName, ANY_CASE] = key(Goal.projection, "PGD's projection")
    step: float | None = key(None, "PGD's fixed step τ. Default: a line search", 1e-4, gt=0, le=1e6)
    tolerance: float = key(Goal.tolerance, "PGD stops at this relative change ε", ge=0, le=1)
    max_iterations: Whole = key(Goal.max_iterations, "The most iterations of PGD", ge=1, le=100_000)
    loading: Annotated[Loading, ANY_CASE] = key(Goal.loading, "Per-subcarrier loading")
    target_ber: float = key(Goal.target_ber, "The uncoded BER that bit loading keeps to", ge=1e-15, le=0.05)
    subcarrier_bits: tuple[_Bits, ...] | None = key(
        None, "Your own loading: the bits of each data subcarrier; 0 leaves it empty", (4, 4, 2, 0)
    )
    subcarrier_powers: tuple[_Power, ...] | None = key(
        None, "The relative power of each data subcarrier, scaled to the drive", (1, 1.5, 2, 0)
    )
    draws: Whole = key(1000, 'The "random" distributions of a papr study; others use one', ge=1, le=10_000)
    symmetrise: bool = key(False, 'Give x and −x their mean probability, for "random" and "given"')

    EXCLUSIVE = (("shaping.entropy", "coding.net_rate"), ("shaping.optical_cap_mw", "shaping.optical_target_mw"))
    NEEDS = (
        (("shaping.entropy",), one_of("shaping.method", "maxwell-boltzmann")),
        (
            ("shaping.step", "shaping.projection", "shaping.tolerance", "shaping.max_iterations"),
            one_of("shaping.method", "pgd"),
        ),
        (("shaping.probabilities",), one_of("shaping.method", "given", "pgd")),
        (("shaping.symmetrise",), one_of("shaping.method", "random", "given", "pgd")),
        (("shaping.product",), one_of("shaping.method", "pgd", "optimal")),
        (("shaping.draws",), one_of("shaping.method", "random")),
        (("shaping.target_ber",), one_of("shaping.loading", "bits")),
        (
            ("shaping.target_ber",),
            Need("where the loading is chosen for a code", lambda settings: not settings.has_code),
        ),
        (("shaping.objective",), Need("where nothing is optimised", _maximises)),
    )

    @property
    def is_own_loading(self) -> bool:
        return self.subcarrier_bits is not None or self.subcarrier_powers is not None

    @property
    def is_loaded(self) -> bool:
        """Whether the subcarriers may differ in what they send."""
        return self.loading != "none" or self.is_own_loading

    def derived(self, settings: "Settings", data: dict[str, "Data"]) -> Flat:
        in_file = "constellation" in data and "probabilities" in data["constellation"].arrays
        if settings.study == "convergence":
            method = "pgd"
        elif self.entropy or (settings.coding.net_rate and self.loading != "bits"):
            method = "maxwell-boltzmann"
        elif in_file or self.probabilities is not None:
            method = "given"
        elif self.loading == "entropy" and settings.has_code:
            method = "maxwell-boltzmann"
        else:
            method = "uniform"
        return {"shaping.method": method}


@functools.lru_cache(maxsize=64)
def build_goal(shaping: ShapingKeys) -> Goal:
    """From keys whose defaults have been filled in."""
    keys = {field.name: getattr(shaping, field.name) for field in dataclasses.fields(Goal)}
    if keys["method"] == "random":
        keys["method"] = "given"  # once it is drawn
    return Goal(**keys)


def optimises(settings: "Settings") -> bool:
    """Whether the shaping chooses or limits the signal by what the link does to it."""
    goal = build_goal(settings.shaping)
    if settings.coding.net_rate:  # it stands for an entropy
        goal = dataclasses.replace(goal, entropy=settings.coding.net_rate)
    return goal.sets_drive
