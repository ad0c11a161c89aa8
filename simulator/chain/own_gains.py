"""The user's own fading, from the method `gain` of plug-ins. Its statistics are taken from a sample."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simulator.arrays import Array
from simulator.chain.plugins import Batch, Record
from simulator.chain.simulation import block_symbols
from simulator.errors import InputError
from simulator.model.fading import Distribution, Fading, States
from simulator.model.link import Link
from simulator.model.plugin import PluginUse, gives_gains, has_other_methods
from simulator.tally import Moments
from simulator.user_errors import checked_return, place_of, user_code

_MOST_GAIN = 1e9
_PARTS = 8
_SAMPLED_BLOCKS = 64
_LEAST_SAMPLE = 2**16  # gains, however short the blocks are
_RESOLUTION = 2e-3  # in ln g, to which the sample's gains are gathered
_UNCORRELATED = 0.1


@dataclass(frozen=True)
class OwnGains(Fading):
    """Each symbol has its own state. The first plug-in gets the gains of the link's fading, or ones."""

    link: Link  # without these gains
    uses: tuple[PluginUse, ...]

    def _given(self, rng: np.random.Generator, count: int) -> Array:
        if (fading := self.link.fading) is None:
            return np.ones(count)
        return fading.draw(rng, math.ceil(count / fading.symbols)).gains.repeat(fading.symbols)[:count]

    def draw(self, rng: np.random.Generator, count: int) -> States:
        gains = self._given(rng, count)[:, None]
        recorded: dict[str, Moments] = {}
        for place, use in enumerate(self.uses):
            owner, method = f"plugins.{use.name}", use.make().gain  # type: ignore[attr-defined]
            records: dict[str, Record] = {}
            with user_code(owner, method), np.errstate(all="ignore"):
                returned = method(gains.copy(), Batch(self.link, rng, records))
            gains = checked_return(owner, method, returned, gains.shape, float)
            if not (is_usable := (gains >= 0) & (gains <= _MOST_GAIN)).all():
                raise InputError(
                    f"{owner}: {method.__qualname__} at {place_of(method)} returned {gains[~is_usable][0]:g}, but an "
                    f"optical gain lies between 0 and {_MOST_GAIN:g}"
                )
            recorded |= {f"0{place}/{name}": record.moments() for name, record in records.items()}
        return States(gains[:, 0], records=recorded)

    @functools.cached_property
    def _sample(self) -> Array:
        """[block, symbol], the same for every seed."""
        length = block_symbols(self.link.waveform)
        blocks = max(_SAMPLED_BLOCKS, _PARTS * math.ceil(_LEAST_SAMPLE / (_PARTS * length)))
        rng = np.random.default_rng(0)
        return np.array([self.draw(rng, length).gains for _ in range(blocks)])

    @functools.cached_property
    def distribution(self) -> Distribution:
        gains = self._sample.ravel()
        _, state_of = np.unique(np.rint(np.log(gains + 1e-300) / _RESOLUTION), return_inverse=True)
        counts = np.array([np.bincount(part, minlength=state_of.max() + 1) for part in state_of.reshape(_PARTS, -1)])
        means = np.bincount(state_of, gains) / counts.sum(axis=0)
        return Distribution(States(means), counts / counts.sum(axis=1, keepdims=True), gains.size // self.coherence)

    @functools.cached_property
    def coherence(self) -> int:
        """The lag from which the gains' correlation stays small, over all blocks. It may be a block's whole length."""
        sample = self._sample
        if sample.min() == sample.max():
            return 1
        squashed = sample / (sample + sample.mean())  # so that a few large gains do not decide
        length = sample.shape[1]
        spectrum = (abs(np.fft.rfft(squashed - squashed.mean(), 2 * length)) ** 2).sum(axis=0)
        correlation = np.fft.irfft(spectrum)[:length]
        return int(np.flatnonzero(correlation > _UNCORRELATED * correlation[0])[-1]) + 1


def with_own_gains(link: Link, uses: Sequence[PluginUse]) -> tuple[Link, tuple[PluginUse, ...]]:
    """The link with the plug-ins' gains as its fading, and those plug-ins that have anything else to do."""
    plugins = [(use, use.make()) for use in uses]
    giving = tuple(use for use, plugin in plugins if gives_gains(type(plugin)) and "gain" not in vars(plugin))
    if not giving:
        return link, tuple(uses)
    if link.changes_response:
        raise InputError(f'plugins.{giving[0].name} gives gains, which fading.model = "handheld" cannot take on top')
    others = tuple(use for use, plugin in plugins if use not in giving or has_other_methods(type(plugin)))
    return replace(link, fading=OwnGains(1, link, giving)), others
