"""The user's plug-ins in the staged chain: each stage as they see it, what else they are given, and their calls."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import Stacks, complex_rows, fill_complex, fill_real, real_rows, to_rows, to_stack
from simulator.chain.numerics.random import stream
from simulator.errors import InputError
from simulator.model.constellation import Constellation
from simulator.model.link import Link
from simulator.model.plugin import RECEIVER_STAGES, STAGE_METHODS, Plugin, PluginUse
from simulator.model.signal import Signal
from simulator.tally import Moments
from simulator.user_errors import check_stage, checked_return, refuse_not_finite, user_code

STAGES = (
    "indices",
    "symbols",
    "waveform",
    "clipped",
    "current",
    "optical_power",
    "photocurrent",
    "received",
    "equalised",
    "llr",
)
"""In the order of the chain. docs/own-idea.md describes each."""

_CERTAIN = 1e30  # an LLR that stands for infinity


class Chunk:
    """Some batches on their way. `stacks` holds the stages computed so far, in the kernels' layout and units."""

    def __init__(self, link: Link, signal: Signal) -> None:
        self.link = link
        self.signal = signal
        self.stacks: dict[str, Array] = {}
        self.weights: Array | None = None  # the demapper's, as a stack, once the receiver has measured its noise
        self.gains: Array | None = None  # [batch, lane], under fading: what the photocurrent's stack is divided by
        self._replaced_symbols = False
        resting = link.led.resting_light
        self._offset_and_scale = {
            "waveform": (0.0, 1.0),
            "clipped": (0.0, 1.0),
            "current": (link.led.bias_ma, 1.0),
            "optical_power": (resting, link.led.efficiency),
            "photocurrent": (resting, link.gain),
            "received": (resting, link.gain),
        }

    def _gains_of(self, stage: str) -> Array | None:
        """[OFDM symbol, 1], for the photocurrent under fading. `received` lies behind the amplifier that undoes it."""
        if self.gains is None or stage != "photocurrent":
            return None
        return to_rows(self.gains)[:, None]

    def rows(self, stage: str) -> Array:
        """A new array [OFDM symbol, column], in the documented unit. Idle subcarriers hold 0."""
        stack = self.stacks[stage]
        if stage in self._offset_and_scale:
            rows = real_rows(stack, *self._offset_and_scale[stage])
            return rows * gains if (gains := self._gains_of(stage)) is not None else rows
        if stage == "indices":
            return self.signal.indices_of(self.signal.spread(to_rows(stack)))
        if stage == "symbols" and not self._replaced_symbols:  # the exact points, not their float32 values
            return self.signal.points_of(self.rows("indices"))
        if stage == "llr":
            return self.signal.spread(to_rows(stack).swapaxes(1, 2).astype(float))
        return self.signal.in_ma(complex_rows(stack))

    def replace(self, stage: str, rows: Array, stack: Array) -> bool:
        """Make these rows the stage, held in the given stack. Returns whether they are all usable numbers."""
        self.stacks[stage] = stack
        if stage in self._offset_and_scale:
            rows = rows / gains if (gains := self._gains_of(stage)) is not None else rows
            return fill_real(stack, rows, *self._offset_and_scale[stage])
        if stage == "llr":
            stack[:] = to_stack(rows[:, self.signal.active].swapaxes(1, 2).clip(-_CERTAIN, _CERTAIN))
            return not np.isnan(stack).any()
        self._replaced_symbols |= stage == "symbols"
        return fill_complex(stack, self.signal.in_units(rows))


_MOST_RECORDS = 100


class Record:
    """The values that a plug-in has recorded under one name, as counts and sums of independent units."""

    def __init__(self) -> None:
        self._by_lane = np.zeros((2, LANES))
        self._by_call: list[tuple[float, float]] = []

    def add(self, values: Array, symbols: int) -> None:
        """Values that have a row for each OFDM symbol count by lane, as the chain's own do. Others are one unit."""
        if values.shape[:1] == (symbols,):
            self._by_lane[0] += values.size / LANES
            self._by_lane[1] += values.reshape(LANES, -1).sum(axis=1)
        else:
            self._by_call.append((values.size, values.sum()))

    def moments(self) -> Moments:
        return Moments.of(np.hstack([self._by_lane, np.reshape(self._by_call, (-1, 2)).T]))


class Batch:
    """What a plug-in's method gets beside its stage's array: the OFDM symbols that are on their way.

    `link` is the link, as `make_link` gives it. `rng` is a NumPy generator, seeded by the point and the block, so that
    results do not depend on threads. `kept` is a dict for this plug-in's side information, which its later methods find
    again for the same symbols. `batch[stage]` is an earlier stage, as the plug-ins left it.
    """

    def __init__(
        self, link: Link, rng: np.random.Generator, records: dict[str, Record], chunk: Chunk | None = None
    ) -> None:
        self.link = link
        self.rng = rng
        self.kept: dict[Any, Any] = {}
        self._sent = chunk
        self._records = records

    @property
    def _chunk(self) -> Chunk:
        if self._sent is None:
            raise InputError("gain is called before any symbol is sent, so its batch has only link, rng and record")
        return self._sent

    @property
    def constellation(self) -> Constellation:
        """The points that are drawn, in mA, with their labels and probabilities."""
        if not self._chunk.signal.is_flat:
            raise InputError("batch.constellation: with shaping.loading each subcarrier has its own")
        return self._chunk.signal.alphabets[0]

    @property
    def rms_ma(self) -> float:
        """The rms value that the waveform has without plug-ins, over all symbols and before any clipping."""
        return float(self._chunk.signal.mean_power * self.link.waveform.occupancy) ** 0.5

    @property
    def noise_variance(self) -> Array:
        """[OFDM symbol, data subcarrier] in mA²: the σ² of the built-in metric exp(−|equalised − point|²/σ²)."""
        chunk = self._chunk
        if chunk.weights is None:
            raise InputError("batch.noise_variance is measured after the equaliser, so only llr can use it")
        weights = np.broadcast_to(chunk.weights, (len(chunk.stacks["indices"]), *chunk.weights.shape[1:]))
        variance = 1 / (np.maximum(to_rows(weights).astype(float), 1e-100) ** 2 * np.log(2))
        return np.where(chunk.signal.active, chunk.signal.spread(variance) * chunk.signal.scales**2, np.inf)

    def __getitem__(self, stage: str) -> Array:
        if stage not in self._chunk.stacks:
            known = ", ".join(name for name in STAGES if name in self._chunk.stacks)
            raise InputError(f"batch[{stage!r}] is no earlier stage; there are {known}")
        return self._chunk.rows(stage)

    def record(self, name: str, values: ArrayLike) -> None:
        """Make the mean of these real values, over the whole run, the quantity `name`, with its standard error."""
        if not isinstance(name, str) or not (name.isidentifier() and name.isascii()) or name.startswith("_"):
            raise InputError(f"batch.record: {name!r} is no name of letters, digits and underscores")
        array = np.asarray(values)
        if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
            raise InputError(f"batch.record: the values of {name} must be finite real numbers")
        if name not in self._records and len(self._records) == _MOST_RECORDS:
            raise InputError(f"batch.record: a plug-in may record at most {_MOST_RECORDS} names")
        symbols = len(self._sent.stacks["indices"]) * LANES if self._sent else -1
        self._records.setdefault(name, Record()).add(array.astype(float), symbols)


class _Running:
    """One plug-in during one block."""

    def __init__(self, use: PluginUse, rng: np.random.Generator) -> None:
        self.name = use.name
        self.rng = rng
        self.plugin: Plugin = use.make()
        self.records: dict[str, Record] = {}


def stages_of(uses: Sequence[PluginUse]) -> set[str]:
    """The stages at which any of these plug-ins acts."""
    instances = [use.make() for use in uses]
    return {name for name in STAGE_METHODS if any(hasattr(each, name) for each in instances)}


class Plugins:
    """The plug-ins of one thread's chain. Each block gets new instances, so no state passes from block to block."""

    def __init__(self, uses: Sequence[PluginUse]) -> None:
        self._uses = uses
        self._running: list[_Running] = []
        self._batches: list[Batch] = []
        self._buffers = Stacks()
        self.stages = stages_of(uses)

    def seed(self, key: bytes, purpose: str, index: int) -> None:
        streams = (stream(key, f"{purpose}, plug-in {place}", index) for place in range(len(self._uses)))
        self._running = [_Running(use, np.random.default_rng(next(streams))) for use in self._uses]

    def clear(self) -> None:
        for each in self._running:
            each.records.clear()

    def recorded(self) -> dict[str, Moments]:
        """By "PLACE/NAME", with the plug-in's place in the scenario."""
        return {
            f"{place}/{name}": record.moments()
            for place, each in enumerate(self._running)
            for name, record in each.records.items()
        }

    def begin(self, chunk: Chunk) -> None:
        self._batches = [Batch(chunk.link, each.rng, each.records, chunk) for each in self._running]

    def apply(self, stage: str, chunk: Chunk, in_place: bool = False) -> Array:
        """Let each plug-in that has a method for this stage replace it in the chunk. Returns the stage's stack.

        With `in_place` the stack that the chunk holds is overwritten, which is quicker if nothing else needs it.
        """
        if stage not in self.stages:
            return chunk.stacks[stage]
        turns = list(zip(self._running, self._batches, strict=True))
        rows = chunk.rows(stage)
        shape = rows.shape
        dtype = complex if rows.dtype.kind == "c" else float
        stack = chunk.stacks[stage] if in_place else self._buffers.get(stage, *chunk.stacks[stage].shape[:-1])
        for each, batch in reversed(turns) if stage in RECEIVER_STAGES else turns:
            if (method := getattr(each.plugin, stage, None)) is None:
                continue
            owner = f"plugins.{each.name}"
            # A division by 0 is no fault if the method mends it. What it returns is checked.
            with user_code(owner, method), np.errstate(all="ignore"):
                returned = method(rows, batch)
            rows = checked_return(owner, method, returned, shape, dtype)
            if not rows.flags.writeable:  # the next plug-in may work in place
                rows = rows.copy()
            if not chunk.replace(stage, rows, stack):
                refuse_not_finite(owner, method)
            check_stage(owner, method, stage, returned, stack)
            if stage == "symbols" and rows[:, ~chunk.signal.active].any():
                raise InputError(f"{owner}: symbols puts power on subcarriers that shaping.loading leaves empty")
        return stack
