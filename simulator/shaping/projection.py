"""Projection onto the distributions that meet a power budget, {p ≥ 0, Σp = 1, aᵀp ≤ budget}."""

import functools
import math
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Array
from simulator.errors import InputError
from simulator.model.goal import ProjectionName
from simulator.shaping.bisection import project_by_bisection
from simulator.shaping.exact_projection import project_exactly

PROJECTIONS = get_args(ProjectionName)
_MOST_BISECTED = 1e6
_ones = functools.lru_cache(maxsize=8)(np.ones)  # making them anew would take as long as the projection


def project(q: ArrayLike, energies: ArrayLike, budget: float, method: str = "exact", tolerance: float = 1e-9) -> Array:
    """The distribution nearest to q whose mean energy is within the budget.

    "exact" needs no tolerance. "bisection" is the paper's Algorithm 2, and meets the budget to a relative `tolerance`.

    >>> project([0.25, 0.25, 0.25, 0.25], [9, 1, 1, 9], budget=2.6).round(6).tolist()
    [0.1, 0.4, 0.4, 0.1]
    """
    try:
        z = np.array(q, float)
        a = np.array(energies, float)
        budget = float(budget)
    except (TypeError, ValueError) as error:
        raise InputError(f"q, energies and budget must be real numbers: {error}") from None
    if z.ndim != 1 or z.shape != a.shape or not z.size:
        raise InputError(f"q and energies must be lists of one length, not of shapes {z.shape} and {a.shape}")
    p = np.empty(z.size)
    w = _ones(z.size)  # equal weights make the distance Euclidean
    # The exact kernel notices bad input by itself, so the usual call is spared the checks below.
    if method == "exact" and math.isfinite(budget) and project_exactly(z, w, a, budget, p):
        return p
    if method not in PROJECTIONS:
        raise InputError(f"method = {method!r} is not a projection; use {' or '.join(map(repr, PROJECTIONS))}")
    for name, values in (("q", z), ("energies", a), ("budget", budget)):
        if not np.isfinite(values).all():
            raise InputError(f"{name} must be finite")
    if budget < a.min():
        raise InputError(f"budget = {budget!r} cannot be met; the smallest feasible value is {float(a.min())!r}")
    if not 0 <= tolerance < 1:
        raise InputError(f"tolerance = {tolerance!r} must be at least 0 and below 1")
    if abs(z).max() > _MOST_BISECTED:
        raise InputError(f'q: bisection cannot resolve values beyond {_MOST_BISECTED:g}; use method = "exact"')
    project_by_bisection(z, w, a, budget, float(tolerance), p)
    return p
