"""The decoder's settings. The scenario keys take their defaults from here, so this module loads no compiled code."""

from dataclasses import dataclass
from numbers import Integral, Real

from simulator.errors import InputError

RULES = ("sum-product", "min-sum")
MAX_ITERATIONS = 10_000


@dataclass(frozen=True)
class Decoding:
    """The check-node rule, the most iterations for a codeword, and the factor on the messages of min-sum."""

    rule: str = "sum-product"
    iterations: int = 20
    normalisation: float = 0.8

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise InputError(f"rule = {self.rule!r}: the decoding rules are {' and '.join(RULES)}")
        if not isinstance(self.iterations, Integral) or not 1 <= self.iterations <= MAX_ITERATIONS:
            raise InputError(f"iterations = {self.iterations!r}: expected a whole number from 1 to {MAX_ITERATIONS}")
        if not isinstance(self.normalisation, Real) or not 0 < self.normalisation <= 1:
            raise InputError(f"normalisation = {self.normalisation!r}: expected a number above 0 and at most 1")

    @property
    def min_sum_scale(self) -> float:
        """The rule as the kernels take it: the normalisation of min-sum, or 0 for sum-product."""
        return float(self.normalisation) if self.rule == "min-sum" else 0.0
