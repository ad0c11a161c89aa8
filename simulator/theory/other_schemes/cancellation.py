"""Error propagation in layered ACO: how the wrong decisions of one layer disturb the layers above it.

The receiver subtracts |x̂|/2 where |x|/2 was sent. For a small error that leaves sign(x)·(x − x̂)/2, which has the power
of the error, and which the random sign spreads evenly over the bins of the higher layers. So each wrong symbol adds its
squared error, divided by the number of its layer's bins, to the noise of every higher subcarrier of that OFDM symbol.

The noise that has been added so far is therefore a random variable, which is followed from layer to layer on a grid.
Given its value, the next layer makes a binomial number of errors. Powers are in units of the symbols' mean power.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from simulator.arrays import Array
from simulator.theory.error_rates.curve import ErrorCurve
from simulator.theory.error_rates.terms import SQUARED_ERROR, SYMBOLS

_STATES = 64
_MOST_ADDED = 30.0  # under more noise than this, every decision is a guess


class Layer(NamedTuple):
    noise: Array  # [subcarrier]: the receiver's own
    error_weight: float  # the noise that a wrong decision adds above, over its squared error as `ErrorCurve` counts it
    power: float  # the noise that the layer would add if it were decided as 0 throughout, to first order


class Cancelled(NamedTuple):
    costs: Array  # [cost]: summed over the subcarriers of all layers
    added_mean: Array  # [layer]: the noise that the LED and the lower layers add to it
    added_variance: Array  # [layer]: how much that varies from one OFDM symbol to the next


def added_noise_grid(least_noise: float) -> Array:
    """From nothing, over what is just felt beside the receiver's own noise, to the most that matters."""
    return np.append(0, np.geomspace(min(least_noise / 30, 1e-2), _MOST_ADDED, _STATES - 1))


def _on_grid(grid: Array, values: Array, chances: Array) -> Array:
    """Share each chance between the two nodes around its value, so that the mean is kept."""
    position = np.interp(values.ravel(), grid, np.arange(grid.size))
    below = np.minimum(position.astype(np.int64), grid.size - 2)
    to_above = chances.ravel() * (position - below)
    return np.bincount(below, chances.ravel() - to_above, grid.size) + np.bincount(below + 1, to_above, grid.size)


def _binomial(trials: int, chance: Array) -> Array:
    """[row of chance, count]."""
    count = np.arange(trials + 1)
    log_choices = gammaln(trials + 1) - gammaln(count + 1) - gammaln(trials - count + 1)
    return np.exp(log_choices + xlogy(count, chance[:, None]) + xlog1py(trials - count, -chance[:, None]))


def _surviving_share(relative_error: Array) -> Array:
    """Var(|x| − |x̂|)/E(x − x̂)², which is 1 for a small error. `relative_error` is E(x − x̂)²/E x².

    For Gaussian x and x̂ of variance 1 that lie an angle θ apart, E|x||x̂| = (2/π)·(sin θ + (π/2 − θ)·cos θ).
    """
    correlation = 1 - relative_error.clip(1e-8, 2) / 2
    angle = np.arccos(correlation)
    product = 2 / np.pi * (np.sin(angle) + (np.pi / 2 - angle) * correlation)
    return (1 - product) / (1 - correlation)


def cancel_layers(curve: ErrorCurve, layers: list[Layer], grid: Array, start: tuple[Array, Array]) -> Cancelled:
    """`start` holds the values of the noise that the LED's distortion adds to all layers, and their chances."""
    chances = _on_grid(grid, *start)
    total_costs = []
    added_mean = []
    added_variance = []
    for layer in layers:
        added_mean.append(chances @ grid)
        added_variance.append(chances @ (grid - added_mean[-1]) ** 2)
        distinct, repeats = np.unique(layer.noise, return_counts=True)
        costs = repeats @ curve(1 / (grid[:, None] + distinct))  # [state, cost], summed over the layer
        total_costs.append(chances @ costs)

        size = layer.noise.size
        wrong_symbols = np.maximum(costs[:, SYMBOLS], 1e-300)
        added_by_each = layer.error_weight * costs[:, SQUARED_ERROR] / wrong_symbols
        added = added_by_each[:, None] * np.arange(size + 1)  # [state, count of errors]
        added *= _surviving_share(added / layer.power)
        chance_of_count = _binomial(size, np.minimum(wrong_symbols / size, 1))
        chances = _on_grid(grid, grid[:, None] + added, chances[:, None] * chance_of_count)
    return Cancelled(np.sum(total_costs, axis=0), np.array(added_mean), np.array(added_variance))
