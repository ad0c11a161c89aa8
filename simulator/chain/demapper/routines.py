"""Machine code for each layout of an alphabet, compiled when the layout first occurs.

A routine is one of `forms.py` with its axes as constants, so that its loops over levels are unrolled. Alphabets that
differ only in their points and probabilities, such as all Maxwell–Boltzmann 64-QAM, share one.
"""

import functools
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array
from simulator.chain.demapper.posteriors import add_tile
from simulator.chain.demapper.tile import Axis, Lists, Tile
from simulator.native.jit import Interface, inline, stage
from simulator.native.simd import PART, local_array

_MOST_BITS_ON_STACK = 6  # lists of up to 64 entries are local arrays; longer ones live in the scratch array

# Examples of a routine's arguments, which give `Interface` their types.
_FLOATS = np.zeros(1, np.float32)
_ROUTINE = Interface(_FLOATS, Tile(_FLOATS, _FLOATS, _FLOATS.view(np.uint32), 0, 0, _FLOATS), _FLOATS[None])
call_routine = _ROUTINE.call
"""In a kernel: call_routine(address, (table, tile, scratch)) demaps and counts a tile, or returns False."""


@inline
def lists_in(scratch: Array) -> Lists:
    """The first row of the scratch array is the tile's; the others are lists."""
    return Lists(scratch[1], scratch[2], scratch[3], scratch[4], scratch[5])


@functools.cache
def routine_address(form: Callable[..., bool], axes: tuple[Axis, ...]) -> int:
    return _ROUTINE.address(routine_for(form, axes))


def routine_for(form: Callable[..., bool], axes: tuple[Axis, ...]) -> Callable[[Array, Tile, Array], bool]:
    bits = sum(axis.bits for axis in axes)
    list_bits = max(axis.bits for axis in axes)
    size = PART << min(list_bits, _MOST_BITS_ON_STACK)

    @stage
    def routine(table: Array, tile: Tile, scratch: Array) -> bool:
        if list_bits > _MOST_BITS_ON_STACK:
            lists = lists_in(scratch)
        else:
            lists = Lists(local_array(size), local_array(size), local_array(size), local_array(size), local_array(size))
        if not form(axes, table, tile, lists):
            return False
        add_tile(tile, bits, axes[0].shift)
        return True

    return routine
