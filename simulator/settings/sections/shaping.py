"""The table `shaping`: the probabilities, and what is optimised."""

from typing import TYPE_CHECKING, Annotated, Literal

from simulator.settings.fields import ANY_CASE, ONE_OR_MORE, Flat, Section, Whole, key
from simulator.settings.needs import Need, one_of

if TYPE_CHECKING:
    from simulator.settings.inputs import Data
    from simulator.settings.keys import Settings

Method = Literal["uniform", "given", "random", "maxwell-boltzmann", "pgd", "optimal"]


def _maximises(settings: "Settings") -> bool:
    keys = settings.shaping
    return keys.method in ("pgd", "optimal", "maxwell-boltzmann") or bool(keys.free) or keys.loading != "none"


class ShapingKeys(Section):
    method: Annotated[Method, ANY_CASE] | None = key(
        None, "Default: uniform, unless probabilities or an entropy are set", "optimal"
    )
    probabilities: tuple[float, ...] | None = key(
        None, 'For "given", and where "pgd" starts; in the order of the points', (0.4, 0.1, 0.1, 0.4)
    )
    objective: Annotated[Literal["mi", "gmi"], ANY_CASE] = key("mi", "The rate that is maximised")
    free: Annotated[tuple[Literal["scale", "bias", "points"], ...], ONE_OR_MORE] = key((), "What else may move")
    power_budget: float | None = key(None, "The most power, as a share of P. Default: 1", 0.5, gt=0, le=1e6)
    optical_cap_mw: float | None = key(None, "The most mean optical power", 200, gt=0)
    entropy: float | None = key(None, 'The target of "maxwell-boltzmann" in bit. Default: the best', 3.5, gt=0)
    product: bool = key(False, "Search only products of two equal symmetric PAM distributions")
    bound: bool = key(True, 'Compute the upper bound of "optimal"')
    projection: Annotated[Literal["exact", "bisection"], ANY_CASE] = key("exact", "PGD's projection")
    step: float | None = key(None, "PGD's fixed step τ. Default: a line search", 1e-4, gt=0, le=1e6)
    tolerance: float = key(1e-3, "PGD stops at this relative change ε", ge=0, le=1)
    max_iterations: Whole = key(500, "The most iterations of PGD", ge=1, le=100_000)
    loading: Annotated[Literal["none", "entropy", "bits"], ANY_CASE] = key("none", "Per-subcarrier loading")
    target_ber: float = key(3.8e-3, "The uncoded BER that bit loading keeps to", ge=1e-15, le=0.05)
    draws: Whole = key(1000, 'The "random" distributions of a papr study; others use one', ge=1, le=10_000)
    symmetrise: bool = key(False, 'Give x and −x their mean probability, for "random" and "given"')

    RIVALS = (("shaping.entropy", "coding.net_rate"),)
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
        (("shaping.objective",), Need("where nothing is optimised", _maximises)),
    )

    def derived(self, settings: "Settings", data: dict[str, "Data"]) -> Flat:
        in_file = "constellation" in data and "probabilities" in data["constellation"].arrays
        if settings.study == "convergence":
            method = "pgd"
        elif self.entropy or settings.coding.net_rate:
            method = "maxwell-boltzmann"
        elif in_file or self.probabilities is not None:
            method = "given"
        else:
            method = "uniform"
        return {"shaping.method": method}
