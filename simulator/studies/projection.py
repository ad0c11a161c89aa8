"""The study `projection`: the time of one projection, by our two methods and by a general solver."""

import importlib.util
import threading
import time
from collections.abc import Callable

import numpy as np

from simulator.arrays import Array, Arrays, Values
from simulator.shaping.projection import project
from simulator.studies.study import Study

_PROBLEMS, _ROUNDS, _ROUND_SECONDS = 20, 3, 0.02
_ONE_AT_A_TIME = threading.Lock()

Solver = Callable[[Array], Array]


def cvxpy_solver(energies: Array, budget: float) -> Solver:
    """Clarabel on a problem that is built once."""
    import cvxpy

    p, q = cvxpy.Variable(energies.size), cvxpy.Parameter(energies.size)
    problem = cvxpy.Problem(
        cvxpy.Minimize(cvxpy.sum_squares(p) - 2 * q @ p), [p >= 0, cvxpy.sum(p) == 1, energies @ p <= budget]
    )

    def solve(target: Array) -> Array:
        q.value = target
        problem.solve(solver=cvxpy.CLARABEL)
        return np.array(p.value)

    return solve


def scipy_solver(energies: Array, budget: float) -> Solver:
    from scipy.optimize import Bounds, LinearConstraint, minimize

    ones = np.ones(energies.size)
    limits = [LinearConstraint(ones, 1, 1), LinearConstraint(energies, ub=budget)]
    options = {"jac": True, "method": "SLSQP", "bounds": Bounds(0, 1), "constraints": limits, "tol": 1e-12}
    return lambda q: np.array(minimize(lambda p: ((p - q) @ (p - q) / 2, p - q), ones / ones.size, **options).x)


def _seconds(solve: Solver, targets: Array) -> float:
    """CPU time of one call on this thread, in the best of a few rounds over all targets."""
    times = []
    for _ in range(_ROUNDS):
        start, calls = time.thread_time(), 0
        while not calls or time.thread_time() - start < _ROUND_SECONDS:
            for target in targets:
                solve(target)
            calls += len(targets)
        times.append((time.thread_time() - start) / calls)
    return min(times)


class Projection(Study):
    """The targets are random distributions, pushed towards the outer points so that the power limit binds."""

    def prepare(self) -> tuple[Values, Arrays]:
        energies, budget = (
            self.constellation.with_uniform_power(1.0).energies,
            self.settings.shaping.power_budget or 1.0,
        )
        count = _PROBLEMS if energies.size <= 128 else 2
        targets = self.generator(2).dirichlet(np.ones(energies.size), count) + energies / energies.size
        name, build = (
            ("CVXPY with Clarabel", cvxpy_solver)
            if importlib.util.find_spec("cvxpy")
            else ("SciPy's SLSQP", scipy_solver)
        )
        solvers: dict[str, Solver] = {
            "exact": lambda q: project(q, energies, budget),
            "bisection": lambda q: project(q, energies, budget, "bisection"),
            "general": build(energies, budget),
        }
        with _ONE_AT_A_TIME:
            answers = {method: np.array([solve(q) for q in targets]) for method, solve in solvers.items()}
            values: Values = {f"seconds_{method}": _seconds(solve, targets) for method, solve in solvers.items()}
        for method in ("exact", "bisection"):
            values[f"deviation_{method}"] = abs(answers[method] - answers["general"]).max()
        return values | {"general_solver": name, "constellation_size": energies.size}, {}
