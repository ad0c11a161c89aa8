"""Searches along one variable, by grids and by bisection. None needs a derivative, or a smooth function."""

import functools
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array

_ZOOM_GRID = 9  # across the two cells around the best candidate, so each round is four times as fine
_HALVINGS = 48  # nearly all the digits of a float


def maximise_each(score: Callable[[Array], Array], low: Array, high: Array, first_grid: int, zooms: int) -> Array:
    """Maximise many functions at once, each on its own interval, by a grid that zooms in on its best candidate.

    `score` maps a matrix [function, candidate] to its values. Of equal candidates, the lowest wins.
    """
    functions = np.arange(low.size)
    count = first_grid
    for _ in range(1 + zooms):
        grid = np.linspace(low, high, count, axis=1)
        best = score(grid).argmax(axis=1)
        low = grid[functions, np.maximum(best - 1, 0)]
        high = grid[functions, np.minimum(best + 1, count - 1)]
        count = _ZOOM_GRID
    return grid[functions, best]


def maximise(score: Callable[[Array], Array], low: float, high: float, first_grid: int, zooms: int) -> float:
    """The same for one function, which takes a vector of candidates."""
    best = maximise_each(lambda grid: score(grid[0])[None], np.array([low]), np.array([high]), first_grid, zooms)
    return float(best[0])


def maximise_costly(score: Callable[[float], float], low: float, high: float, first_grid: int, zooms: int) -> float:
    """The same for a function of one candidate, which is asked only once about each."""
    remembered = functools.cache(score)
    return maximise(lambda grid: np.array([remembered(x) for x in grid.tolist()]), low, high, first_grid, zooms)


def last_true(holds: Callable[[Array], Array], inside: Array, outside: Array) -> Array:
    """Bisect, element by element, from `inside` towards `outside` for as far as a condition holds."""
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        good = holds(middle)
        inside = np.where(good, middle, inside)
        outside = np.where(good, outside, middle)
    return inside


def bisection(is_low: Callable[[float], bool], low: float, high: float, halvings: int) -> tuple[float, float]:
    """For one number: the narrowed bracket around the place at which `is_low` turns false."""
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if is_low(middle) else (low, middle)
    return low, high
