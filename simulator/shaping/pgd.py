"""The paper's Algorithm 1: projected gradient ascent (PGD).

With a fixed step it is the paper's, sign apart. With the line search, gradient and projection are scaled by p. The
curvature in a probability is about 1/p, so without that the rare outer points force tiny steps, and 64-QAM at 15 dB is
still 0.08 bit short after 500 iterations.
"""

import math

import numpy as np

from simulator.arrays import Array
from simulator.model.goal import Goal
from simulator.shaping.exponential_family import tilt
from simulator.shaping.objective import Objective
from simulator.shaping.projection import project_by_bisection, project_exactly

_BISECTION_TOLERANCE = 1e-9  # far below any step, or the projection's error would end the ascent
_ROUNDING = 1e-12  # slack in the power, or rounding in equal energies would decide between their points
_SUFFICIENT = 1e-4  # Armijo's share of the first-order gain
_BACKTRACKS = 30  # the most for one step
_SHORTENING = 3  # of a step that gained too little
_LENGTHENING = 4  # of the next step, where the rate curves upwards
_LONGEST_STEP = 1e3
_KEPT = 0.05  # a scaled step leaves at least this share of each probability, so that it can grow back
_NEGLIGIBLE = 1e-9  # a probability below this may reach 0, and is scaled as if it had this size
_SEED = 1e-3  # of a uniform probability: the least to start from, or it would grow too slowly to count as a move


def _project(z: Array, w: Array, objective: Objective, method: str) -> Array:
    """The nearest distribution with low ≤ aᵀp ≤ high, for the z and w of `projection.py`.

    Only one of the two limits can bind. The lower one is an upper limit for the energies −a.
    """
    table = objective.table
    p = np.empty(z.size)

    def fill(energies: Array, budget: float) -> None:
        budget = max(budget, energies.min())
        if method == "exact":
            project_exactly(z, w, energies, budget, p)
        else:
            project_by_bisection(z, w, energies, budget, _BISECTION_TOLERANCE, p)

    fill(objective.energies, table.high * (1 + _ROUNDING))
    if objective.energies @ p < table.low * (1 - 10 * _BISECTION_TOLERANCE):
        fill(-objective.energies, -table.low * (1 - _ROUNDING))
    return p


def _relative_size(move: Array, p: Array) -> float:
    return math.sqrt((move @ move) / (p @ p))


def _fixed_steps(objective: Objective, start: Array, step: float, goal: Goal) -> tuple[Array, Array]:
    equal_weights = np.ones(start.size)
    p = _project(np.array(start), equal_weights, objective, goal.projection)
    rate, gradient = objective(p)
    history = [rate]
    for _ in range(goal.max_iterations):
        previous = p
        p = _project(p + step * gradient, equal_weights, objective, goal.projection)
        rate, gradient = objective(p)
        history.append(rate)
        if _relative_size(p - previous, previous) <= goal.tolerance:
            break
    return p, np.array(history)


def _scaled_step(objective: Objective, p: Array, gradient: Array, step: float, projection: str) -> Array:
    """The projection of p + step·p·gradient in the metric 1/p, cut short if it would all but empty a point."""
    weights = p + _NEGLIGIBLE
    target = _project(p / weights + step * (gradient - gradient @ p), weights, objective, projection)
    if (target >= _KEPT * p)[p > _NEGLIGIBLE].all():
        return target
    return p + (1 - _KEPT) * (target - p)


def _searched_steps(objective: Objective, start: Array, goal: Goal) -> tuple[Array, Array]:
    """Backtracking from the step of Barzilai and Borwein (IMA Journal of Numerical Analysis 8(1), 1988).

    That step is the inverse of the curvature along the last move. It is now and then tiny, so only two small moves in
    a row end the climb.
    """
    start = np.maximum(start, _SEED / start.size)
    s = start @ objective.energies / start.sum()
    p = tilt(start, objective.energies, min(max(s, objective.table.low), objective.table.high))
    rate, gradient = objective(p)
    history = [rate]
    step = 1.0
    small_moves = 0
    while len(history) <= goal.max_iterations and small_moves < 2:
        for _ in range(_BACKTRACKS):
            trial = _scaled_step(objective, p, gradient, step, goal.projection)
            move = trial - p
            trial_rate, trial_gradient = objective(trial)
            if trial_rate >= rate + _SUFFICIENT * (gradient @ move) - _ROUNDING:
                break
            step /= _SHORTENING
        else:
            break  # no step gains anything
        small_moves = small_moves + 1 if _relative_size(move, p) <= goal.tolerance else 0
        curvature = move @ (trial_gradient - gradient)
        squared_length = move @ (move / (p + _NEGLIGIBLE))
        step = min(squared_length / -curvature if curvature < 0 else _LENGTHENING * step, _LONGEST_STEP)
        p, rate, gradient = trial, trial_rate, trial_gradient
        history.append(rate)
    return p, np.array(history)


def ascend(objective: Objective, start: Array, goal: Goal) -> tuple[Array, Array]:
    """Climb until ‖Δp‖/‖p‖ ≤ tolerance. Returns p, and the objective at the start and after each iteration."""
    if goal.step:
        return _fixed_steps(objective, start, goal.step, goal)
    return _searched_steps(objective, start, goal)
