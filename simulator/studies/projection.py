"""The study `projection`: the time of one projection, by our two methods and by a general solver."""

import importlib.util
import threading
import time
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.shaping.projection import project
from simulator.studies.study import Study

_PROBLEMS = 20
_LARGE_PROBLEMS = 2  # above _LARGE points, where a general solver is slow
_LARGE = 128
_ROUNDS = 3
_ROUND_SECONDS = 0.02
_ONE_AT_A_TIME = threading.Lock()  # points that are timed side by side would disturb each other

Solver = Callable[[Array], Array]
"""From a target q to the nearest feasible distribution p."""


def cvxpy_solver(energies: Array, budget: float) -> Solver:
    """Clarabel on a problem that is built once."""
    import cvxpy

    p = cvxpy.Variable(energies.size)
    q = cvxpy.Parameter(energies.size)
    distance = cvxpy.sum_squares(p) - 2 * q @ p  # ‖p − q‖², less a constant
    problem = cvxpy.Problem(cvxpy.Minimize(distance), [p >= 0, cvxpy.sum(p) == 1, energies @ p <= budget])

    def solve(target: Array) -> Array:
        q.value = target
        problem.solve(solver=cvxpy.CLARABEL)
        return np.array(p.value)

    return solve


def scipy_solver(energies: Array, budget: float) -> Solver:
    """Sequential least squares (SLSQP), from the uniform distribution."""
    from scipy.optimize import Bounds, LinearConstraint, minimize

    ones = np.ones(energies.size)
    limits = [LinearConstraint(ones, 1, 1)]
    if energies.max() > budget:  # else it cannot bind, and may repeat the first limit, which SLSQP cannot bear
        limits.append(LinearConstraint(energies, ub=budget))
    options = {"jac": True, "method": "SLSQP", "bounds": Bounds(0, 1), "constraints": limits, "tol": 1e-12}

    def solve(q: Array) -> Array:
        def distance_and_gradient(p: Array) -> tuple[float, Array]:
            return (p - q) @ (p - q) / 2, p - q

        return np.array(minimize(distance_and_gradient, ones / ones.size, **options).x)

    return solve


def _general_solver(energies: Array, budget: float) -> tuple[str, Solver]:
    """The better of the two that is installed, and its name."""
    if importlib.util.find_spec("cvxpy"):
        return "CVXPY with Clarabel", cvxpy_solver(energies, budget)
    return "SciPy's SLSQP", scipy_solver(energies, budget)


def _seconds(solve: Solver, targets: Array) -> float:
    """CPU time of one call on this thread, in the best of a few rounds over all targets."""
    times = []
    for _ in range(_ROUNDS):
        start = time.thread_time()
        calls = 0
        while not calls or time.thread_time() - start < _ROUND_SECONDS:
            for target in targets:
                solve(target)
            calls += len(targets)
        times.append((time.thread_time() - start) / calls)
    return min(times)


class Projection(Study):
    """The targets are random distributions, pushed towards the outer points so that the power limit binds."""

    def prepare(self) -> tuple[Values, Arrays]:
        energies = self.constellation.with_uniform_power(1.0).energies
        if np.allclose(energies, 1, rtol=1e-9, atol=0):  # as for PSK, where rounding must not decide what is feasible
            energies = np.ones(energies.size)
        budget = self.settings.shaping.power_budget or 1.0
        count = _PROBLEMS if energies.size <= _LARGE else _LARGE_PROBLEMS
        targets = self.generator(2).dirichlet(np.ones(energies.size), count) + energies / energies.size
        name, general = _general_solver(energies, budget)
        solvers: dict[str, Solver] = {
            "exact": lambda q: project(q, energies, budget),
            "bisection": lambda q: project(q, energies, budget, "bisection"),
            "general": general,
        }
        with _ONE_AT_A_TIME:
            answers = {method: np.array([solve(q) for q in targets]) for method, solve in solvers.items()}
            values: Values = {f"seconds_{method}": _seconds(solve, targets) for method, solve in solvers.items()}
        for method in ("exact", "bisection"):
            values[f"deviation_{method}"] = abs(answers[method] - answers["general"]).max()
        return values | {"general_solver": name, "constellation_size": energies.size}, {}
