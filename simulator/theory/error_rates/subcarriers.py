"""The error rates of a signal: those of each subcarrier at its own SNDR, added up."""

import math

import numpy as np

from simulator.arrays import Array, Values
from simulator.model.constellation import Constellation
from simulator.model.signal import Signal
from simulator.theory.error_rates.band import NoiseDoubt, banded_costs
from simulator.theory.error_rates.curve import LEAST_SNDR, error_terms, interpolate, nodes_for
from simulator.theory.error_rates.terms import BITS, SYMBOLS

_NEARBY = 0.1  # in ln SNDR
_TOO_HOPEFUL = 1.2  # bursts that raise the BER by this factor draw the caveat
_UNMEASURABLE = 1e-15  # a BER that no caveat need mention
_UNDERFLOW = 1e-290


def _doubt_near(node: float, sndr: Array, doubts: Array) -> NoiseDoubt:
    """The largest doubts among the subcarriers that are nearest to an SNDR."""
    distance = abs(np.log(sndr / node))
    return NoiseDoubt(*doubts[:, distance <= distance.min() + _NEARBY].max(axis=1).tolist())


def _summed_costs(alphabet: Constellation, sndr: Array, doubts: Array) -> Array:
    """As `banded_costs` gives them, summed over subcarriers. `doubts` is [field of NoiseDoubt, subcarrier]."""
    nodes = nodes_for(sndr)
    if nodes.size == 1:
        return sndr.size * banded_costs(error_terms(alphabet, nodes[0]), NoiseDoubt(*doubts.max(axis=1).tolist()))
    at_nodes = [banded_costs(error_terms(alphabet, node), _doubt_near(node, sndr, doubts)) for node in nodes.tolist()]
    return interpolate(nodes, np.array(at_nodes), sndr).sum(axis=0)


def named_error_rates(ser: Array, ber: Array, trained: bool = False) -> Values:
    """The quantities of a result, from each rate's (predicted, low, likeliest, high)."""
    values: Values = {"error_rate_caveat": ""}
    for name, rates in (("ser", ser), ("ber", ber)):
        predicted, low, _, high = (rate if rate > _UNDERFLOW else 0.0 for rate in rates.tolist())
        values[f"{name}_analytic"] = predicted
        values[f"{name}_model_low"] = min(low, predicted)
        values[f"{name}_model_high"] = max(min(high, 1.0), predicted)
    predicted, _, likeliest, _ = ber
    if likeliest > max(_TOO_HOPEFUL * predicted, _UNMEASURABLE):
        cause = "the distortion and the channel estimate's errors come" if trained else "the distortion comes"
        values["error_rate_caveat"] = (
            f"{cause} in bursts, unlike Gaussian noise: expect a BER nearer 10^{math.log10(likeliest):.1f}"
        )
    return values


def predict_error_rates(signal: Signal, sndr: Array, doubt: NoiseDoubt, trained: bool = False) -> Values:
    """`ser_analytic` and `ber_analytic` over the subcarriers that carry data, their bands, and `error_rate_caveat`."""
    doubts = np.array(doubt)
    sndr = np.maximum(sndr, LEAST_SNDR)
    total = np.zeros(())
    symbols = 0
    bits = 0
    for index, alphabet in enumerate(signal.alphabets):
        carrying = slice(None) if signal.is_flat else (signal.choice == index) & signal.active
        if count := sndr[carrying].size:
            total = total + _summed_costs(alphabet, sndr[carrying], doubts[:, carrying])
            symbols += count
            bits += count * alphabet.bits
    return named_error_rates(total[:, SYMBOLS] / symbols, total[:, BITS] / bits, trained)
