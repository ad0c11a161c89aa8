"""The rate of a constellation against the SNDR, from curves that are remembered.

A sweep sends a uniform constellation at many points and on many subcarriers, and a search for the best drive asks about
thousands of SNDRs. Each stretch of one unit in ln SNDR is therefore kept as a Chebyshev series, computed when it is
first needed. The series follow the quadrature of `information.py` to within its own error of 1e-6 bit.
"""

import functools
import math

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation, is_uniform, shape_of
from simulator.model.signal import Signal
from simulator.theory.information import subcarrier_rates, unclipped_rate

_TERMS = 10
_ORDERS = np.arange(_TERMS)
_NODES = np.cos(np.pi * (_ORDERS + 0.5) / _TERMS)
_MOST_STRETCHES = 12  # over a wider range of SNDRs, the curves would cost more than they save


@functools.lru_cache(maxsize=1024)
def _series(shape: Constellation, objective: str, stretch: int) -> Array:
    """[order, (rate, slope)], for ln SNDR from `stretch` to `stretch` + 1."""
    rate = unclipped_rate(shape, np.exp(stretch + (_NODES + 1) / 2), objective)
    return np.polynomial.chebyshev.chebfit(_NODES, np.transpose([rate.each, rate.by_log_snr]), _TERMS - 1)


def _from_series(shape: Constellation, objective: str, log_sndr: Array, stretches: range) -> Array:
    stretch, within = np.divmod(log_sndr, 1)
    series = np.array([_series(shape, objective, each) for each in stretches])[stretch.astype(int) - stretches[0]]
    polynomials = np.cos(np.arccos(2 * within - 1)[:, None, None] * _ORDERS)  # Tₙ(x) = cos(n·arccos x)
    # The slope stays far below log2 M too, so one pair of limits serves both.
    return np.minimum(np.maximum((polynomials @ series)[:, 0].T, 0), math.log2(shape.size))


def remembered_rates(signal: Signal, sndr: Array, objective: str) -> Array:
    """As `subcarrier_rates`, which does the work itself for a signal that is shaped or loaded."""
    if signal.is_flat and is_uniform(shape := shape_of(signal.alphabets[0])):
        lowest, highest = math.log(sndr.min()), math.log(sndr.max())
        stretches = range(math.floor(lowest), math.floor(highest) + 1)
        if lowest == highest:
            return _from_series(shape, objective, np.array([lowest]), stretches).repeat(sndr.size, axis=1)
        if len(stretches) <= _MOST_STRETCHES:
            return _from_series(shape, objective, np.log(sndr).clip(lowest, highest), stretches)
    return subcarrier_rates(signal, sndr, objective)


def rate_curve(alphabet: Constellation, sndr: Array, objective: str) -> Array:
    """The rate in bit at each SNDR of a vector, as `information.rates` gives it."""
    log_sndr = np.log(sndr)
    stretches = range(math.floor(log_sndr.min()), math.floor(log_sndr.max()) + 1)
    return _from_series(shape_of(alphabet), objective, log_sndr, stretches)[0]
