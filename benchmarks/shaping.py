"""The projection and the optimiser beside general solvers, on one CPU thread: python -m benchmarks.shaping

Everything is warm and called from Python. Times are CPU seconds, the best of several runs taken in turn. CVXPY solves
a parametrised problem that was built beforehand. SLSQP gets our compiled objective with its table of the clipping
ready, and is stopped at the first iteration that is accurate enough; our time includes the table and the final rate.
"""

import functools
import importlib.util
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from simulator.arrays import Array
from simulator.model.channel import Channel
from simulator.model.constellation import Constellation
from simulator.model.families import constellation
from simulator.model.led import Led
from simulator.model.link import Link, Receiver
from simulator.model.waveform import Waveform
from simulator.shaping.goal import Goal
from simulator.shaping.optimise import optimise
from simulator.shaping.problem import Objective, tabulate
from simulator.shaping.projection import project
from simulator.theory.bussgang import SndrModel
from simulator.theory.lattice import COARSE, FINE

ACCURACY = 1e-4  # bit below the optimum, for both sides
PAPER_SOLVE_S, PAPER_PROJECTION_S = 12.5e-3, 1.96e-4
UNCERTIFIED = Goal(bound=False)
MODEL = SndrModel(
    Link(
        Waveform("dco", 128, 32, 1, False, frozenset()),
        Led(100.0, 1000.0, 500.0, 0.44, None, None, None),
        Channel(np.zeros(1), np.array([3e-6])),
        Receiver(0.54, 20e6, 1e-16, False, None, 0),
    )
)

Action = Callable[[], object]


def best_times(*actions: Action, rounds: int = 9) -> Array:
    """Seconds a call. Short actions are repeated to fill 20 ms."""

    def seconds(action: Action, repeats: int) -> float:
        start = time.process_time()
        for _ in range(repeats):
            action()
        return (time.process_time() - start) / repeats

    counts = [1 + int(0.02 / max(min(seconds(action, 1), seconds(action, 1)), 1e-6)) for action in actions]
    return np.min([list(map(seconds, actions, counts)) for _ in range(rounds)], axis=0)


def driven(size: int, ebn0_db: float) -> Constellation:
    points = constellation(f"{size}-qam")
    return points.with_uniform_power(10 ** (ebn0_db / 10) * points.bits * MODEL.link.thermal_noise)


def clarabel(energies: Array, budget: float) -> Callable[[Array], Array]:
    import cvxpy

    p, q = cvxpy.Variable(energies.size), cvxpy.Parameter(energies.size)
    limits = [p >= 0, cvxpy.sum(p) == 1, energies @ p <= budget]
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(p) - 2 * q @ p), limits)

    def solve(target: Array) -> Array:
        q.value = target
        problem.solve(solver=cvxpy.CLARABEL)
        return p.value

    return solve


def projections() -> None:
    energies, budget = constellation("64-qam").energies, 0.8
    targets = np.random.default_rng(1).normal(1 / 64, 1 / 64, (16, 64))
    solvers: dict[str, Callable[[Array], Array]] = {
        "exact": lambda q: project(q, energies, budget),
        "Algorithm 2, to 1e-9": lambda q: project(q, energies, budget, "bisection"),
    }
    if importlib.util.find_spec("cvxpy"):
        solvers["CVXPY with Clarabel"] = clarabel(energies, budget)
    actions = [lambda solve=solve: [solve(q) for q in targets] for solve in solvers.values()]
    times, answers = best_times(*actions) / len(targets), np.array([action() for action in actions])
    print(f"Projection at 64 points, with the budget binding\n{'':<24}{'µs':>9}{'÷ exact':>10}{'difference':>12}")
    for name, seconds, error in zip(solvers, times, abs(answers - answers[0]).max(axis=(1, 2)), strict=True):
        if error > 1e-4:
            raise SystemExit(f"{name} differs from the exact projection by {error:.1e}")
        print(f"{name:<24}{seconds * 1e6:>9.2f}{seconds / times[0]:>9.0f}×{error:>12.0e}")
    if len(solvers) == 2:
        print("CVXPY is skipped: the extra `bench` installs it.")


def slsqp(points: Constellation, optimum: float, gradient: bool) -> Action:
    """SLSQP from the uniform distribution, with the fewest iterations that come within ACCURACY of the optimum."""
    unit = points.with_uniform_power(1.0)
    a = unit.energies
    law = tabulate(lambda s: MODEL.at(s * points.uniform_power).sndr, a.min(), 1.0)
    objective, judge = Objective(unit, law, "mi", COARSE), Objective(unit, law, "mi", FINE)
    limits = [
        {"type": "eq", "fun": lambda p: p.sum() - 1, "jac": np.ones_like},
        {"type": "ineq", "fun": lambda p: 1 - a @ p, "jac": lambda p: -a},
    ]

    def loss(p: Array) -> float | tuple[float, Array]:
        value, slope = objective(p)
        return (-value, -slope) if gradient else -value

    solve = functools.partial(
        minimize, loss, unit.pmf, jac=gradient or None, method="SLSQP", bounds=[(0, 1)] * a.size, constraints=limits
    )
    for iterations in range(1, 200):
        action = functools.partial(solve, options={"maxiter": iterations, "ftol": 1e-12})
        if judge(project(action().x, a, 1.0))[0] >= optimum - ACCURACY:
            return action
    raise SystemExit("SLSQP did not reach the optimum")


def solves() -> None:
    print(f"\nA whole solve of 64-QAM without the bound, to {ACCURACY:g} bit; ms, and SLSQP's time over ours")
    print(f"{'Eb/N0':<7}{'ours':>7}{'SLSQP, finite differences':>28}{'SLSQP, our gradient':>22}")
    for ebn0_db in (5, 10, 15):
        points = driven(64, ebn0_db)
        ours, optimum = functools.partial(optimise, MODEL, points, UNCERTIFIED), optimise(MODEL, points, Goal()).rate
        if ours().rate < optimum - ACCURACY:
            raise SystemExit("the solve without the bound misses the certified optimum")
        mine, plain, helped = best_times(ours, slsqp(points, optimum, False), slsqp(points, optimum, True)) * 1e3
        print(f"{ebn0_db:>2} dB{mine:>9.3f}{plain:>21.1f}{plain / mine:>6.0f}×{helped:>15.2f}{helped / mine:>6.0f}×")
    print(
        f"The paper's {PAPER_SOLVE_S * 1e3:g} ms at 5 dB is 64 projections of {PAPER_PROJECTION_S * 1e6:g} µs, without "
        "the gradients (MATLAB, Core i9-12900)."
    )


def growth() -> None:
    print(f"\nA whole solve at 15 dB, in ms\n{'points':>6}{'no bound':>10}{'with it':>10}{'MI':>9}{'bound':>9}")
    for size in (16, 64, 256, 1024):
        fast, certified = (functools.partial(optimise, MODEL, driven(size, 15), goal) for goal in (UNCERTIFIED, Goal()))
        times, best = best_times(fast, certified, rounds=3) * 1e3, certified()
        print(f"{size:>6}{times[0]:>10.3f}{times[1]:>10.0f}{best.rate:>9.4f}{best.upper_bound:>9.4f}")


def main() -> None:
    with threadpool_limits(1):
        projections()
        solves()
        growth()


if __name__ == "__main__":
    main()
