"""MI and GMI of each subcarrier, with their slopes.

A uniform constellation is sent at many points of a sweep and on many subcarriers, so its rates are remembered as
curves. Each stretch of one unit in ln SNDR is a Chebyshev series, computed when it is first needed. The series follow
the quadrature of `information.py` to within its own error of 1e-6 bit.
"""

import functools
import math

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation
from simulator.model.signal import Signal
from simulator.theory.information import subcarrier_rates, unclipped_rate
from simulator.theory.shapes import is_uniform, shape_of

_TERMS = 10
_ORDERS = np.arange(_TERMS)
_NODES = np.cos(np.pi * (_ORDERS + 0.5) / _TERMS)
_MOST_STRETCHES = 12


@functools.lru_cache(maxsize=1024)
def _series(shape: Constellation, stretch: int) -> Array:
    """[order, (MI, its slope, GMI, its slope)], for ln SNDR from `stretch` to `stretch` + 1."""
    sndr = np.exp(stretch + (_NODES + 1) / 2)
    mi, gmi = (unclipped_rate(shape, sndr, objective) for objective in ("mi", "gmi"))
    values = np.array([mi.each, mi.by_log_snr, gmi.each, gmi.by_log_snr])
    return np.polynomial.chebyshev.chebfit(_NODES, values.T, _TERMS - 1)


def _from_series(shape: Constellation, log_sndr: Array, stretches: range) -> Array:
    stretch, within = np.divmod(log_sndr, 1)
    series = np.array([_series(shape, each) for each in stretches])[stretch.astype(int) - stretches[0]]
    polynomials = np.cos(np.arccos(2 * within - 1)[:, None, None] * _ORDERS)  # Tₙ(x) = cos(n·arccos x)
    values = np.maximum((polynomials @ series)[:, 0].T, 0)
    values[::2] = np.minimum(values[::2], math.log2(shape.size))
    return values


def _remembered(signal: Signal, sndr: Array) -> Array | None:
    """As `rates_and_slopes`, or None where the curves would not pay."""
    if not (signal.is_flat and is_uniform(shape := shape_of(signal.alphabets[0]))):
        return None
    lowest, highest = math.log(sndr.min()), math.log(sndr.max())
    stretches = range(math.floor(lowest), math.floor(highest) + 1)
    if lowest == highest:
        return _from_series(shape, np.array([lowest]), stretches).repeat(sndr.size, axis=1)
    if len(stretches) > _MOST_STRETCHES:
        return None
    return _from_series(shape, np.log(sndr).clip(lowest, highest), stretches)


def rates_and_slopes(signal: Signal, sndr: Array) -> Array:
    """[(MI, its slope, GMI, its slope), subcarrier] in bit. A slope is the size of the derivative by ln SNDR."""
    if (values := _remembered(signal, sndr)) is not None:
        return values
    return np.concatenate([subcarrier_rates(signal, sndr, "mi"), subcarrier_rates(signal, sndr, "gmi")])


def subcarrier_mi(signal: Signal, sndr: Array) -> Array:
    """The first row of `rates_and_slopes` alone."""
    values = _remembered(signal, sndr)
    return (subcarrier_rates(signal, sndr, "mi") if values is None else values)[0]
