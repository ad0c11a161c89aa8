"""The best point over some axes of a sweep, such as the highest rate over the drive."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simulator.arrays import Array
from simulator.report.lookup import base_name, column
from simulator.results.quantities import ERROR_RATES
from simulator.results.result import Result

TARGET_FER = 1e-2
NET_RATES = ("net_rate", "net_bit_rate")

_LOSSES = ("outage", "evm", "clip_", "out_of_band", "required_", "delay_spread", "rate_loss", "seconds_")


def meets_target_fer(result: Result) -> Array:
    """[points] Whether the FER is within the target, from enough frames to rule out twice the target."""
    return np.asarray((column(result, "fer") <= TARGET_FER) & (column(result, "fer_high") <= 2 * TARGET_FER))


def comparable_net_rate(results: Sequence[Result]) -> str:
    """Bit a subcarrier compares points only if all of them send as many subcarriers a second. Else it takes bit/s."""
    rates = np.concatenate([column(result, "symbol_rate") for result in results])
    return "net_bit_rate" if np.unique(rates[np.isfinite(rates)]).size > 1 else "net_rate"


def is_loss(quantity: str) -> bool:
    """Whether less of it is better."""
    return quantity in ERROR_RATES or quantity.startswith(_LOSSES)


def ranks(result: Result, quantity: str) -> Array:
    """[points] 0 for the best point, 1 for the next, and so on. It is infinite for a point that cannot be chosen.

    A point is judged by its simulation, or else by its prediction. An error rate goes by its upper limit, so that a
    short run without errors beats nothing. A net rate counts only where the target FER is met; of equal ones, the
    surest is the best.
    """
    base = base_name(quantity)
    values = column(result, f"{base}_analytic")
    for name in (base, f"{base}_simulated", *([f"{base}_high"] if base in ERROR_RATES else [])):
        values = np.where(np.isnan(column(result, name)), values, column(result, name))
    if base in NET_RATES:
        values = np.where(meets_target_fer(result), values, np.nan)
    cost = values if is_loss(base) else -values
    order = np.lexsort((column(result, "decoder_iterations"), column(result, "fer_high"), cost))
    return np.where(np.isnan(values), np.inf, order.argsort())


def best_over(result: Result, axes: Sequence[str], quantity: str) -> Result:
    """The result without these axes: at each place on the others, all quantities of the best point along them.

    Each of the axes becomes a quantity, the value that won. Where no point can be chosen, all numbers are NaN.
    """
    over = [number for number, axis in enumerate(result.sweep) if axis in axes]
    if not over:
        return result
    kept = [number for number in range(len(result.sweep)) if number not in over]
    sweep = tuple(result.sweep[number] for number in kept)
    shape = tuple(result.shape[number] for number in kept)

    rank = ranks(result, quantity)
    rivals = np.arange(rank.size).reshape(result.shape).transpose(kept + over).reshape(math.prod(shape), -1)
    winners = rivals[np.arange(len(rivals)), rank[rivals].argmin(axis=1)]
    is_void = np.isinf(rank[winners])
    index = np.unravel_index(winners, result.shape)

    arrays, dims = dict(result.arrays), dict(result.dims)
    own: tuple[str, ...]
    for name in result:
        if name in result.sweep and name not in sweep:
            values, own = result[name][index[result.sweep.index(name)]], ()
        elif dims[name] != (name,):
            values, own = result[name][index], dims[name][len(result.sweep) :]
        else:
            continue
        if is_void.any() and values.dtype.kind in "if":
            values = values.astype(float)
            values[is_void] = np.nan
        arrays[name], dims[name] = values.reshape(shape + values.shape[1:]), (*sweep, *own)
    return replace(result, arrays=arrays, dims=dims, sweep=sweep)
