"""Between the kernels' lanes and the rows that users see.

Kernels work on a *stack* of batches, float32[batch, row, lane]. Users see [OFDM symbol, column]. Each lane is a stream
in time, and the lanes follow each other, so the symbol in a lane and batch has the row lane·batches + batch.
"""

import numpy as np

from simulator.arrays import Array
from simulator.chain.numerics.batch import LANES
from simulator.native.jit import stage
from simulator.native.shuffles import columns_to_lanes, lanes_to_columns
from simulator.native.simd import aligned

_CACHE_LINE = 64  # bytes


def batches_for(symbols: int) -> int:
    return -(-symbols // LANES)


def padded(rows: Array) -> Array:
    """With rows of zeros added, to make whole batches."""
    missing = -len(rows) % LANES
    return np.concatenate([rows, np.zeros((missing, *rows.shape[1:]), rows.dtype)]) if missing else rows


def to_rows(stack: Array) -> Array:
    """From [batch, ..., lane] to [symbol, ...], for any type."""
    return np.moveaxis(stack, -1, 0).reshape(-1, *stack.shape[1:-1])


def to_stack(rows: Array) -> Array:
    """The inverse of `to_rows`, for whole batches."""
    return np.ascontiguousarray(np.moveaxis(rows.reshape(LANES, -1, *rows.shape[1:]), 0, -1))


@stage
def _unstack(stack: Array, offset: float, scale: float, rows: Array) -> None:
    """rows[lane, time] = (stack[time, lane] + offset)·scale, in float64."""
    length = rows.shape[1]
    whole = length - length % LANES
    for start in range(0, whole, LANES):
        lanes_to_columns(stack, rows, start, offset, scale)
    for time in range(whole, length):
        for lane in range(LANES):
            rows[lane, time] = (stack[time, lane] + offset) * scale


@stage
def _restack(rows: Array, offset: float, scale: float, stack: Array) -> bool:
    """The inverse of `_unstack`. Returns whether every value is finite as a float32."""
    length = rows.shape[1]
    whole = length - length % LANES
    finite = True
    for start in range(0, whole, LANES):
        finite &= columns_to_lanes(rows, stack, start, offset, 1 / scale)
    for time in range(whole, length):
        for lane in range(LANES):
            stack[time, lane] = rows[lane, time] / scale - offset
            finite &= abs(stack[time, lane]) < np.inf
    return finite


def real_rows(stack: Array, offset: float = 0.0, scale: float = 1.0) -> Array:
    """float64[symbol, column] of (stack + offset)·scale."""
    spare = np.empty(stack.size + _CACHE_LINE // 8)
    first = -spare.__array_interface__["data"][0] % _CACHE_LINE // 8  # so that no vector straddles two lines
    rows = spare[first : first + stack.size].reshape(len(stack) * LANES, -1)
    _unstack(stack.reshape(-1, LANES), float(offset), float(scale), rows.reshape(LANES, -1))
    return rows


def fill_real(stack: Array, rows: Array, offset: float = 0.0, scale: float = 1.0) -> bool:
    """The inverse of `real_rows`, into a given stack. Returns whether every value is finite."""
    by_lane = np.ascontiguousarray(rows, float).reshape(LANES, -1)
    return _restack(by_lane, float(offset), float(scale), stack.reshape(-1, LANES))


def complex_rows(stack: Array) -> Array:
    """complex128[symbol, subcarrier] from a stack [batch, subcarrier, real or imaginary, lane]."""
    return real_rows(stack).view(complex)


def fill_complex(stack: Array, rows: Array) -> bool:
    """The inverse of `complex_rows`, into a given stack. Returns whether every value is finite."""
    return fill_real(stack, np.ascontiguousarray(rows, complex).view(float))


def to_complex(batch: Array) -> Array:
    """complex128[subcarrier, lane] from one batch [subcarrier, real or imaginary, lane]."""
    return batch[:, 0] + 1j * batch[:, 1].astype(float)


class Stacks:
    """Aligned buffers by name, which are made once and used again for each chunk of batches."""

    def __init__(self) -> None:
        self._buffers: dict[str, Array] = {}

    def get(self, name: str, batches: int, *rows: int, dtype: type = np.float32) -> Array:
        """[batches, *rows, LANES], with whatever it last held. A name always goes with the same rows and type."""
        if name not in self._buffers or len(self._buffers[name]) < batches:
            self._buffers[name] = aligned((batches, *rows, LANES), dtype)
        return self._buffers[name][:batches]
