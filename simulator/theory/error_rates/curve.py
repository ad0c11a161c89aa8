"""The errors of one constellation against the SNDR: computed at a few nodes, and interpolated between them."""

import math

import numpy as np

from simulator.arrays import Array
from simulator.model.constellation import Constellation, shape_of
from simulator.theory.error_rates.grids import grid_terms, independent_axes
from simulator.theory.error_rates.terms import ErrorTerms

LEAST_SNDR = 1e-7  # below this, a decision is a guess at any SNDR
_NODE_SPACING_DB = 1.0  # between nodes this close, the relative error is about 1e-4
_MOST_NODES = 48
_SAME_SNDR = 1e-9  # relative


def error_terms(alphabet: Constellation, sndr: float) -> ErrorTerms:
    """For circular AWGN, where the SNDR is E|X|² over the noise's variance."""
    deviation = math.sqrt(alphabet.power / alphabet.uniform_power / (2 * sndr))
    shape = shape_of(alphabet)
    if axes := independent_axes(shape):
        return grid_terms(axes, deviation)
    from simulator.theory.error_rates.polygons import polygon_terms  # scipy.spatial takes long to load

    return polygon_terms(shape, deviation)


def nodes_for(sndr: Array) -> Array:
    """The distinct SNDRs themselves, in ascending order, or a grid over their range if that has fewer."""
    ascending = np.sort(sndr)
    low, high = ascending[0], ascending[-1]
    if high <= low * (1 + _SAME_SNDR):
        return ascending[:1]
    distinct = ascending[np.append(True, ascending[1:] > ascending[:-1] * (1 + _SAME_SNDR))]
    count = min(4 + int(10 * math.log10(high / low) / _NODE_SPACING_DB), _MOST_NODES)
    return distinct if distinct.size <= count else np.geomspace(low, high, count)


def interpolate(nodes: Array, costs: Array, sndr: Array) -> Array:
    """From [node, …] to [SNDR, …], by Lagrange's cubic through the four nearest nodes.

    It is the logarithm of a cost that is interpolated, against √SNDR: for a Gaussian tail that is nearly a parabola.
    """
    if nodes.size == 1:
        return costs.repeat(sndr.size, axis=0)
    size = min(nodes.size, 4)
    first = (nodes.searchsorted(sndr) - 2).clip(0, nodes.size - size)
    nearest = first[:, None] + np.arange(size)
    roots = np.sqrt(nodes)[nearest]
    weights = np.ones(nearest.shape)
    for own in range(size):
        for other in range(size):
            if other != own:
                weights[:, own] *= (np.sqrt(sndr) - roots[:, other]) / (roots[:, own] - roots[:, other])
    logarithms = np.log(np.maximum(costs, 1e-300))[nearest]
    cubic = np.einsum("sn,sn...->s...", weights, logarithms)
    return np.exp(cubic.clip(logarithms.min(axis=1), logarithms.max(axis=1)))  # it overshoots where a cost underflows


class ErrorCurve:
    """The costs of a constellation's decisions, for any SNDRs within the range of those that it was made for.

    >>> from simulator.model.constellation import constellation
    >>> sndr = np.array([10.0])
    >>> symbols, bits, _ = ErrorCurve(constellation("4-qam"), sndr)(sndr)[0]
    >>> print(f"SER {symbols:.3e}, BER {bits / 2:.3e}")
    SER 1.565e-03, BER 7.827e-04
    """

    def __init__(self, alphabet: Constellation, sndr: Array) -> None:
        self._nodes = nodes_for(np.maximum(sndr, LEAST_SNDR))
        self._costs = np.array([error_terms(alphabet, node).costs() for node in self._nodes])

    def __call__(self, sndr: Array) -> Array:
        """[…, cost]: the symbol error rate, a symbol's wrong bits, and its squared error over the uniform power."""
        within = sndr.clip(self._nodes[0], self._nodes[-1])
        return interpolate(self._nodes, self._costs, within.ravel()).reshape(*sndr.shape, -1)
