"""The projection and the optimiser beside general solvers, on one CPU thread: python -m benchmarks.shaping

Everything is warm and called from Python. Times are CPU seconds, the best of several runs taken in turn. CVXPY solves
a parametrised problem that was built beforehand. SLSQP searches all 64 probabilities, where we use symmetry. It gets
our compiled objective with its table of the clipping ready, and is stopped at the first iteration that is accurate
enough. Our time includes the table and the final rate, and is that of the full solve at every accuracy.
"""

import dataclasses
import functools
import importlib.util

import numpy as np
from scipy.optimize import OptimizeResult, minimize
from threadpoolctl import threadpool_limits

from benchmarks.timing import Action, best_seconds
from simulator import Constellation, constellation, make_link, project, set_drive
from simulator.arrays import Array
from simulator.model.goal import Goal
from simulator.shaping.loading import load
from simulator.shaping.objective import Objective, tabulate
from simulator.shaping.optimise import optimise
from simulator.shaping.pgd import ascend
from simulator.studies.projection import Solver, cvxpy_solver, scipy_solver
from simulator.theory.lattice import COARSE, FINE
from simulator.theory.quadrature import Quadrature
from simulator.theory.separable import SeparableQuadrature
from simulator.theory.sndr import SndrModel

DRIVES_DB = (5, 10, 15)
ACCURACIES = (1e-3, 1e-7)
"""Bit below the optimum: what a design needs, and the last power of ten that both sides reach at every drive."""

PAPER_SOLVE_S = 12.5e-3
PAPER_PROJECTION_S = 1.96e-4
UNCERTIFIED = Goal(bound=False)
MODEL = SndrModel(make_link())
_MOST_ITERATIONS = 200
_LEAST_SECONDS = 0.02  # a short call is repeated for this long


def driven(size: int, ebn0_db: float) -> Constellation:
    return set_drive(MODEL.link, f"{size}-qam", ebn0_db=ebn0_db)


def projections() -> None:
    energies = constellation("64-qam").energies
    budget = 0.8
    targets = np.random.default_rng(1).normal(1 / 64, 1 / 64, (16, 64))
    solvers: dict[str, Solver] = {
        "exact": lambda q: project(q, energies, budget),
        "Algorithm 2, to 1e-9": lambda q: project(q, energies, budget, "bisection"),
        "SciPy's SLSQP": scipy_solver(energies, budget),
    }
    if importlib.util.find_spec("cvxpy"):
        solvers["CVXPY with Clarabel"] = cvxpy_solver(energies, budget)
    else:
        print("CVXPY is skipped: the extra `bench` installs it.")
    actions = [lambda solve=solve: [solve(q) for q in targets] for solve in solvers.values()]
    answers = np.array([action() for action in actions])
    times = np.array(best_seconds(actions, 9, _LEAST_SECONDS)) / len(targets)
    print(f"Projection at 64 points, with the budget binding\n{'':<24}{'µs':>9}{'÷ exact':>10}{'difference':>12}")
    for name, seconds, error in zip(solvers, times, abs(answers - answers[0]).max(axis=(1, 2)), strict=True):
        if error > 1e-4:
            raise SystemExit(f"{name} differs from the exact projection by {error:.1e}")
        print(f"{name:<24}{seconds * 1e6:>9.2f}{seconds / times[0]:>9.0f}×{error:>12.0e}")


class Contest:
    """64-QAM at one drive. Both sides search on the coarse quadrature, and the fine one judges both."""

    def __init__(self, ebn0_db: float) -> None:
        points = driven(64, ebn0_db)
        unit = points.with_uniform_power(1.0)
        self.start = unit.pmf
        self.energies = unit.energies
        table = tabulate(lambda s: MODEL.at(s * points.uniform_power).sndr, self.energies.min(), 1.0)
        self.objective, self.judge = (Objective(unit, table, "mi", width) for width in (COARSE, FINE))
        self.ours = functools.partial(optimise, MODEL, points, UNCERTIFIED)
        # The optimum comes from a third method, which runs on the judge's quadrature until it stands still.
        self.optimum = ascend(self.judge, self.start, Goal("pgd", tolerance=1e-9, max_iterations=3000))[1][-1]
        self.our_shortfall = self.shortfall(self.ours().constellation.pmf)

    def shortfall(self, pmf: Array) -> float:
        return self.optimum - self.judge(project(pmf, self.energies, 1.0))[0]

    def slsqp(self, gradient: bool, accuracy: float) -> Action | None:
        """From the uniform distribution, with the fewest iterations that reach the accuracy; None if none do."""
        a = self.energies
        limits = [
            {"type": "eq", "fun": lambda p: p.sum() - 1, "jac": np.ones_like},
            {"type": "ineq", "fun": lambda p: 1 - a @ p, "jac": lambda p: -a},
        ]
        problem = {"jac": gradient or None, "method": "SLSQP", "bounds": [(0, 1)] * a.size, "constraints": limits}

        def loss(p: Array) -> float | tuple[float, Array]:
            value, slope = self.objective(p)
            return (-value, -slope) if gradient else -value

        def solve(most: int, **more: object) -> OptimizeResult:
            return minimize(loss, self.start, **problem, options={"maxiter": most, "ftol": 1e-14}, **more)

        def accurate(pmf: Array) -> bool:
            return self.shortfall(pmf) <= accuracy

        reached: list[bool] = []
        solve(_MOST_ITERATIONS, callback=lambda p: reached.append(accurate(p)))
        if not any(reached):
            return None
        # Versions of SciPy differ slightly in how they count iterations.
        for iterations in range(max(reached.index(True) - 1, 1), _MOST_ITERATIONS):
            if accurate(solve(iterations).x):
                return functools.partial(solve, iterations)
        return None


def solves() -> None:
    print("\nA whole solve of 64-QAM without the bound: ms, and SLSQP's time over ours")
    print(f"{'Eb/N0':<6}{'ours':>7}{'short by':>10}{'SLSQP held to':>15}{'finite differences':>20}{'our gradient':>18}")
    for ebn0_db in DRIVES_DB:
        contest = Contest(ebn0_db)
        if contest.our_shortfall > min(ACCURACIES):
            raise SystemExit(f"at {ebn0_db} dB our solve is {contest.our_shortfall:.1e} bit short of the optimum")
        for accuracy in ACCURACIES:
            rivals = [contest.slsqp(gradient, accuracy) for gradient in (False, True)]
            mine, *theirs = best_seconds([contest.ours, *filter(None, rivals)], 7, _LEAST_SECONDS)
            cells = (f"{seconds * 1e3:.1f}{seconds / mine:>6.0f}×" for seconds in theirs)
            plain, helped = (next(cells) if rival else "not reached" for rival in rivals)
            ours = f"{ebn0_db:>2} dB{mine * 1e3:>8.3f}{contest.our_shortfall:>10.0e}"
            print(f"{ours}{accuracy:>11.0e} bit{plain:>20}{helped:>18}")
    print(
        f"The paper's {PAPER_SOLVE_S * 1e3:g} ms at 5 dB is 64 projections of {PAPER_PROJECTION_S * 1e6:g} µs, without "
        "the gradients (MATLAB, Core i9-12900)."
    )


def growth() -> None:
    print(f"\nA whole solve at 15 dB, in ms\n{'points':>6}{'no bound':>10}{'with it':>10}{'MI':>9}{'bound':>9}")
    for size in (16, 64, 256, 1024):
        fast, certified = (functools.partial(optimise, MODEL, driven(size, 15), goal) for goal in (UNCERTIFIED, Goal()))
        best = certified()
        times = best_seconds([fast, certified], 3, _LEAST_SECONDS)
        print(f"{size:>6}{times[0] * 1e3:>10.3f}{times[1] * 1e3:>10.0f}{best.rate:>9.4f}{best.upper_bound:>9.4f}")


def coloured() -> None:
    """The searches that ask for the most rates: GMI on subcarriers that all differ."""
    link = make_link({"led.bandwidth_hz": 5e6})
    single = Goal("maxwell-boltzmann", "gmi", free=("scale",))
    loaded = dataclasses.replace(single, loading="entropy")
    snrs, weights = np.geomspace(1, 100, 63), np.ones(63)
    print("\nMaxwell–Boltzmann for GMI with a 5 MHz LED and a free scale, in ms")
    print(f"{'points':>6}{'one distribution':>18}{'entropy loading':>17}{'63 rates, by axes':>19}{'in the plane':>14}")
    for size in (16, 64, 256, 1024):
        points = set_drive(link, f"{size}-qam", ebn0_db=15)
        unit = points.with_uniform_power(1.0)
        actions = [
            functools.partial(optimise, SndrModel(link), points, single),
            functools.partial(load, link, points, loaded),
            functools.partial(SeparableQuadrature.of(unit.points, unit.labels, "gmi"), unit.pmf, snrs, weights),
            functools.partial(Quadrature(unit.points, unit.labels, "gmi"), unit.pmf, snrs, weights),
        ]
        one, loading, by_axes, in_plane = 1e3 * np.array(best_seconds(actions, 2, _LEAST_SECONDS))
        print(f"{size:>6}{one:>18.0f}{loading:>17.0f}{by_axes:>19.1f}{in_plane:>14.1f}")


def main() -> None:
    with threadpool_limits(1):
        projections()
        solves()
        growth()
        coloured()


if __name__ == "__main__":
    main()
