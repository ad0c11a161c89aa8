"""Both projections against a general QP solver, and against exact rational arithmetic where scales are extreme."""

import itertools
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, minimize

from simulator.errors import InputError
from simulator.model.constellation import constellation
from simulator.shaping.projection import PROJECTIONS, project, project_by_bisection, project_exactly

each_method = pytest.mark.parametrize("method", PROJECTIONS)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
TOLERANCE = {"exact": 1e-12, "bisection": 1e-7}


@st.composite
def problems(draw, most):
    """Values on coarse grids are mixed in, to give ties, equal energies and budgets that equal an energy."""
    size = draw(st.integers(1, most))
    values = st.integers(-2, 4).map(lambda n: n / 4) | st.integers(-(10**6), 10**6).map(lambda n: n / 5e5)
    levels = st.integers(0, 3).map(float) | st.integers(0, 3000).map(lambda n: n / 1000)
    q, a = (np.array(draw(st.lists(each, min_size=size, max_size=size))) for each in (values, levels))
    share = st.integers(0, 1100).map(lambda n: a.min() + n / 1000 * np.ptp(a))
    return q, a, float(draw(st.sampled_from(list(a)) | share))


def by_slsqp(q, a, budget, w):
    a, budget = a - a.min(), budget - a.min()  # SLSQP fails where equal energies make the two constraints one
    limits = [
        {"type": "eq", "fun": lambda p: p.sum() - 1, "jac": np.ones_like},
        {"type": "ineq", "fun": lambda p: budget - a @ p, "jac": lambda p: -a},
    ]
    bounds = [(0, None)] * q.size
    if budget == 0:  # SLSQP may stall on a constraint that leaves no interior, so the bounds say the same
        limits, bounds = limits[:1], [(0, 0 if energy else None) for energy in a]
    return minimize(
        lambda p: (((p - q) ** 2 / w).sum() / 2, (p - q) / w),
        np.eye(q.size)[a.argmin()],
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=limits,
        options={"ftol": 1e-14, "maxiter": 500},
    ).x


def by_enumeration(q, a, budget):
    """The nearest feasible one among the projections onto every face, in fractions."""
    q, a, budget = [*map(Fraction, q)], [*map(Fraction, a)], Fraction(budget)
    candidates = []
    for inside in itertools.product((0, 1), repeat=len(q)):
        if count := sum(inside):
            level, mean = (np.dot(inside, q) - 1) / count, np.dot(inside, a) / count
            p, across = (np.array(q) - level) * inside, (np.array(a) - mean) * inside
            candidates += [p, p - across * (p @ a - budget) / (across @ across)] if across.any() else [p]
    feasible = [p for p in candidates if p.min() >= 0 and p @ a <= budget]
    return min(feasible, key=lambda p: (p - q) @ (p - q)).astype(float)


@each_method
@seeded
@given(problems(most=12))
def test_projection_agrees_with_a_general_solver(method, problem):
    q, a, budget = problem
    assert project(q, a, budget, method) == pytest.approx(by_slsqp(q, a, budget, 1.0), abs=1e-6)


@each_method
@seeded
@given(problems(most=5), st.sampled_from([-300, -30, 0, 30, 300]), st.sampled_from([-30, 0, 10]))
def test_projection_agrees_with_exact_arithmetic_at_any_scale(method, problem, energy_exponent, q_exponent):
    q, a, budget = np.ldexp(problem[0], q_exponent), *(np.ldexp(part, energy_exponent) for part in problem[1:])
    rounding = 1e-13 * abs(q).max()
    expected = by_enumeration(q.tolist(), a.tolist(), float(budget))
    assert project(q, a, budget, method) == pytest.approx(expected, abs=TOLERANCE[method] + rounding)


@seeded
@given(problems(most=8), st.integers(0, 1000))
def test_weighted_kernels_agree_with_a_general_solver(problem, seed):
    q, a, budget = problem
    w, exact, bisected = np.random.default_rng(seed).uniform(0.05, 1, q.size), np.empty(q.size), np.empty(q.size)
    assert project_exactly(q / w, w, a, budget, exact)
    project_by_bisection(q / w, w, a, budget, 1e-9, bisected)
    expected = by_slsqp(q, a, budget, w)
    assert exact == pytest.approx(expected, abs=1e-6)
    assert bisected == pytest.approx(expected, abs=1e-6)


@each_method
@pytest.mark.parametrize("size", [64, 1024])
def test_no_feasible_direction_leads_closer_on_large_constellations(method, size):
    a, q = constellation(f"{size}-qam").energies, np.random.default_rng(size).normal(1 / size, 2 / size, size)
    p = project(q, a, 0.4, method)
    steepest = linprog(p - q, A_ub=[a], b_ub=[0.4], A_eq=[np.ones(size)], b_eq=[1])
    assert (p.sum(), a @ p, (p - q) @ p) == pytest.approx((1, 0.4, steepest.fun), abs=TOLERANCE[method])
    assert p.min() == 0


@pytest.mark.parametrize("size", [1e9, 1e15, 1e100, 1e300])
def test_huge_input_gives_the_vertex_of_the_linear_programme(size):
    a, rng = constellation("16-qam").energies, np.random.default_rng(3)
    for _ in range(20):
        q = rng.normal(size=16)
        vertex = linprog(-q, A_ub=[a], b_ub=[0.6], A_eq=[np.ones(16)], b_eq=[1]).x
        assert project(q * size, a, 0.6) == pytest.approx(vertex, abs=1e-12)
    with pytest.raises(InputError, match='use method = "exact"'):
        project(q * size, a, 0.6, "bisection")


@each_method
def test_feasible_input_stays_where_it_is(method):
    """The printed Algorithm 2 moves this one to the four inner points."""
    uniform, a = np.full(16, 1 / 16), constellation("16-qam").energies * 5e4
    assert project(uniform, a, 5e4, method) == pytest.approx(uniform, abs=TOLERANCE[method])


@each_method
def test_infeasible_budget_is_refused_with_one_that_works(method):
    with pytest.raises(InputError, match=r"budget = 0\.1 cannot be met") as refusal:
        project([0.2, 0.3, 0.5], [1 / 3, 1 / 3, 2], 0.1, method)
    smallest = float(re.findall(r"is (\S+)$", str(refusal.value))[0])
    assert project([0.2, 0.3, 0.5], [1 / 3, 1 / 3, 2], smallest, method) == pytest.approx([0.45, 0.55, 0])


@each_method
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 0], [1, 2, 3], 2), "shapes"),
        (([[1, 0]], [[1, 2]], 2), "shapes"),
        (([], [], 2), "shapes"),
        (([np.nan, 0], [1, 2], 2), "q must be finite"),
        (([1, 0], [1, np.inf], 2), "energies must be finite"),
        (([1, 0], [1, 2], np.nan), "budget must be finite"),
        ((["one", 0], [1, 2], 2), "real numbers"),
        (([1j, 0], [1, 2], 2), "real numbers"),
    ],
)
def test_bad_input_is_refused_by_name(method, arguments, message):
    with pytest.raises(InputError, match=message):
        project(*arguments, method)


def test_bad_options_are_refused_by_name():
    with pytest.raises(InputError, match=r"method = 'newton'.*'exact' or 'bisection'"):
        project([1, 0], [1, 2], 2, "newton")
    with pytest.raises(InputError, match="tolerance"):
        project([1, 0], [1, 2], 2, "bisection", -1)
