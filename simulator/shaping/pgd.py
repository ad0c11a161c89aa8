"""The paper's Algorithm 1: projected gradient ascent.

With a fixed step it is the paper's, sign apart. With the line search, gradient and projection are scaled by p. The
curvature in a probability is about 1/p, so without that the rare outer points force tiny steps, and 64-QAM at 15 dB is
still 0.08 bit short after 500 iterations.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.shaping.goal import Goal
from simulator.shaping.problem import Objective
from simulator.shaping.projection import project_by_bisection, project_exactly
from simulator.shaping.tilt import tilt

_BISECTION_TOLERANCE = 1e-9  # far below any step, or the projection's error would end the ascent
_SUFFICIENT = 1e-4  # Armijo's share of the first-order gain
_KEPT = 0.05  # a scaled step leaves at least this share of each probability, so that it can grow back
_LEAST = 1e-9
_SEED = 1e-3  # of a uniform probability: the least to start from, or it would grow too slowly to count as a move
_ROUNDING = 1e-12  # slack in the power, or rounding in equal energies would decide between their points


def _project(z: Array, w: Array, objective: Objective, method: str) -> Array:
    """Onto low ≤ aᵀp ≤ high. Only one side can bind; the lower is the upper one of −a."""
    p, a, law = np.empty(z.size), objective.energies, objective.law
    for energies, budget in ((a, law.high * (1 + _ROUNDING)), (-a, -law.low * (1 - _ROUNDING))):
        budget = max(budget, energies.min())
        if method == "exact":
            project_exactly(z, w, energies, budget, p)
        else:
            project_by_bisection(z, w, energies, budget, _BISECTION_TOLERANCE, p)
        if a @ p >= law.low * (1 - 1e-8):
            break
    return p


def _relative(move: Array, p: Array) -> float:
    return math.sqrt((move @ move) / (p @ p))


def _fixed_steps(objective: Objective, start: Array, step: float, goal: Goal) -> tuple[Array, Array]:
    ones = np.ones(start.size)
    p = _project(np.array(start), ones, objective, goal.projection)
    value, gradient = objective(p)
    history = [value]
    for _ in range(goal.max_iterations):
        previous, p = p, _project(p + step * gradient, ones, objective, goal.projection)
        value, gradient = objective(p)
        history.append(value)
        if _relative(p - previous, previous) <= goal.tolerance:
            break
    return p, np.array(history)


def _searched_steps(objective: Objective, start: Array, goal: Goal) -> tuple[Array, Array]:
    """Backtracking from the Barzilai–Borwein step. It is now and then tiny, so only two small moves end the climb."""
    a, law = objective.energies, objective.law
    start = np.maximum(start, _SEED / start.size)
    p = tilt(start, a, min(max(start @ a / start.sum(), law.low), law.high))
    value, gradient = objective(p)
    history, step, small = [value], 1.0, 0
    while len(history) <= goal.max_iterations and small < 2:
        w = p + _LEAST
        for _ in range(30):
            target = _project(p / w + step * (gradient - gradient @ p), w, objective, goal.projection)
            trial = target if (target >= _KEPT * p)[p > _LEAST].all() else p + (1 - _KEPT) * (target - p)
            trial_value, trial_gradient = objective(trial)
            if trial_value >= value + _SUFFICIENT * (gradient @ (trial - p)) - 1e-12:
                break
            step /= 3
        else:
            break
        move, bend = trial - p, (trial - p) @ (trial_gradient - gradient)
        small = small + 1 if _relative(move, p) <= goal.tolerance else 0
        step = min((move @ (move / w)) / -bend if bend < 0 else 4 * step, 1e3)
        p, value, gradient = trial, trial_value, trial_gradient
        history.append(value)
    return p, np.array(history)


def ascend(objective: Objective, start: Array, goal: Goal) -> tuple[Array, Array]:
    """Climb until ‖Δp‖/‖p‖ ≤ tolerance. Returns p, and the objective at the start and after each iteration."""
    return _fixed_steps(objective, start, goal.step, goal) if goal.step else _searched_steps(objective, start, goal)
