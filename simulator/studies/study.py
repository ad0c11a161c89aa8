"""What every study offers the runner."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from simulator.arrays import Arrays, Values
from simulator.errors import InputError
from simulator.model.plugin import PluginUse
from simulator.notices import Notice
from simulator.receivers import receiver_method
from simulator.settings.point import Point, build_link, plugins_of
from simulator.settings.sections.signal import build_constellation

Sampler = Callable[[int, int], Arrays]
"""From a block's index and its number of OFDM symbols to its tally, as arrays that all add up over blocks."""

_STOP_RULES = ("stderr", "bit_errors", "frame_errors", "relative_error")


class Study:
    """A study first prepares a point, and then, if it has `block_symbols`, simulates it block by block.

    Building one is quick, and checks the settings. No method changes the object. The runner saves and sends the state
    and the tallies as named arrays, so a study turns its records into those, and back.
    """

    block_symbols = 0
    stop_rules: tuple[str, ...] = ()

    def __init__(self, point: Point) -> None:
        self.point = point
        self.settings = point.settings
        self.link = build_link(point)
        self.plugins: tuple[PluginUse, ...] = ()
        if self.settings.plugins:
            from simulator.chain.own_gains import with_own_gains

            self.link, self.plugins = with_own_gains(self.link, plugins_of(point))
        self.constellation = build_constellation(point, self.link)
        self.link.waveform.scheme.check(self.link, self.constellation)
        self.receiver = receiver_method(self.link.receiver.method)
        if self.stop_rules:
            self._check_stop_rules()

    def _check_stop_rules(self) -> None:
        for rule in _STOP_RULES:
            if getattr(self.settings.stop, rule) is not None and rule not in self.stop_rules:
                known = ", ".join(f"stop.{name}" for name in ("symbols", *self.stop_rules))
                raise InputError(f"stop.{rule} does not apply to the study {self.settings.study}, which has {known}")

    def notices(self) -> Iterator[Notice]:
        """What the user should know about these settings."""
        yield from ()

    def numbers(self) -> int:
        """About how many numbers the point adds to a result."""
        return 120 + 4 * self.constellation.size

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
