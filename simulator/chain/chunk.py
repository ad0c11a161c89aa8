"""The stages of some batches on their way through the staged chain, and each stage as a user sees it."""

import numpy as np

from simulator.arrays import Array
from simulator.chain.layout import complex_rows, fill_complex, fill_real, real_rows, to_rows, to_stack
from simulator.model.link import Link
from simulator.model.signal import Signal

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
    """`stacks` holds the stages that have been computed so far, in the kernels' layout and units."""

    def __init__(self, link: Link, signal: Signal) -> None:
        self.link = link
        self.signal = signal
        self.stacks: dict[str, Array] = {}
        self.weights: Array | None = None  # the demapper's, as a stack, once the receiver has measured its noise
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

    def rows(self, stage: str) -> Array:
        """A new array [OFDM symbol, column], in the documented unit. Idle subcarriers hold 0."""
        stack = self.stacks[stage]
        if stage in self._offset_and_scale:
            return real_rows(stack, *self._offset_and_scale[stage])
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
            return fill_real(stack, rows, *self._offset_and_scale[stage])
        if stage == "llr":
            stack[:] = to_stack(rows[:, self.signal.active].swapaxes(1, 2).clip(-_CERTAIN, _CERTAIN))
            return not np.isnan(stack).any()
        self._replaced_symbols |= stage == "symbols"
        return fill_complex(stack, self.signal.in_units(rows))
