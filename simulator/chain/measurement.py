"""The receiver's demapper and counters, for symbols that come from outside the chain."""

import numpy as np

from simulator.arrays import Array
from simulator.chain.batch import LANES
from simulator.chain.counters import COUNTERS, SYMBOLS
from simulator.chain.layout import fill_complex, padded, to_rows, to_stack
from simulator.chain.scoring import DEMAP, NO_LLR, plan_scorer, score_stack, weights_for
from simulator.model.signal import Signal
from simulator.native.simd import aligned
from simulator.tally import Moments

_CHUNK_VALUES = 2**18
_MOST_UNITS = 256


def score_symbols(
    signal: Signal, indices: Array, equalised: Array, variance: Array, keep_llr: bool = True
) -> tuple[Array, Array]:
    """Demap equalised symbols in mA under the metric p(x)·exp(−|z − x|²/variance), and compare them with those sent.

    The three arrays are [OFDM symbol, data subcarrier], or broadcast to that; `indices` are those of the sent points.
    Returns the counters of `chain.counters` as float64[counter, OFDM symbol], those of the samples left at 0, and
    llr[OFDM symbol, data subcarrier, bit], which is empty without `keep_llr`.
    """
    scorer = plan_scorer(signal)
    active = signal.active
    scales = signal.scales[signal.active]
    indices, equalised, variance = np.broadcast_arrays(indices, equalised, variance)
    bits = int(signal.bits.max())
    all_counters, all_llr = [], []
    step = LANES * max(_CHUNK_VALUES // (LANES * scales.size), 1)
    for first in range(0, len(indices), step):
        part = slice(first, first + step)
        count = len(indices[part])
        labels = to_stack(padded(signal.labels_of(indices[part])[:, active].astype(np.uint32)))
        weights = to_stack(padded(weights_for(variance[part][:, active] / scales**2).astype(np.float32)))
        batches = len(labels)
        sent, received = (aligned((batches, scales.size, 2, LANES)) for _ in range(2))
        fill_complex(sent, padded(signal.in_units(signal.points_of(indices[part]))))
        fill_complex(received, padded(signal.in_units(equalised[part])))
        counters = aligned((batches, COUNTERS, LANES))
        llr = aligned((batches, bits, scales.size, LANES)) if keep_llr else NO_LLR
        score_stack(scorer, DEMAP, labels, sent, received, weights, counters, llr)
        counters[:, SYMBOLS] = 1
        all_counters.append(to_rows(counters)[:count])
        if keep_llr:
            all_llr.append(signal.spread(to_rows(llr)[:count].swapaxes(1, 2)))
    return np.concatenate(all_counters).T.astype(float), np.concatenate(all_llr) if keep_llr else np.empty(0)


def moments_of_rows(counters: Array) -> Moments:
    """From [counter, OFDM symbol]. Runs of neighbours are the units, which allows for some dependence between them."""
    symbols = counters.shape[1]
    starts = np.linspace(0, symbols, min(symbols, _MOST_UNITS), endpoint=False).astype(np.int64)
    return Moments.of(np.add.reduceat(counters, starts, axis=1))
