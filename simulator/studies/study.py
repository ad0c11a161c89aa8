"""What every study offers the runner."""

import math
from collections.abc import Callable

import numpy as np

from simulator.arrays import Arrays, Values
from simulator.errors import InputError
from simulator.settings.build import build_link
from simulator.settings.build.signal import build_constellation
from simulator.settings.point import Point

Sampler = Callable[[int, int], Arrays]
"""From a block's index and its number of OFDM symbols to a tally, whose entries all add up over blocks."""


class Study:
    """A study first prepares a point, and then, if it has `block_symbols`, simulates it block by block.

    Building one is quick, and checks the settings. No method changes the object.
    """

    block_symbols = 0
    stop_rules: tuple[str, ...] = ()

    def __init__(self, point: Point) -> None:
        self.point, self.settings = point, point.settings
        self.link = build_link(point)
        self.constellation = build_constellation(point, self.link)
        for rule in ("stderr", "bit_errors", "frame_errors") if self.stop_rules else ():
            if getattr(self.settings.stop, rule) is not None and rule not in self.stop_rules:
                known = ", ".join(f"stop.{name}" for name in ("symbols", *self.stop_rules))
                raise InputError(f"stop.{rule} does not apply to the study {self.settings.study}, which has {known}")

    def notes(self) -> list[str]:
        """What the user should know about these settings."""
        return []

    def numbers(self) -> int:
        """About how many numbers the point adds to a result."""
        return 100 + 4 * self.constellation.size

    def prepare(self) -> tuple[Values, Arrays]:
        """The quantities that need no simulation, and the state that the simulation starts from."""
        raise NotImplementedError

    def sampler(self, state: Arrays) -> Sampler:
        """For one thread."""
        raise NotImplementedError

    def estimates(self, state: Arrays, tally: Arrays) -> Values:
        raise NotImplementedError

    def progress(self, rule: str, state: Arrays, tally: Arrays) -> float:
        """The present value of what one of the `stop_rules` watches."""
        return math.nan

    def generator(self, purpose: int) -> np.random.Generator:
        """Depends on the seed alone, so that the points of a sweep draw the same distributions."""
        return np.random.default_rng([self.settings.seed, purpose])
