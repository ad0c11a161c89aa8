"""The optimisers on the paper's link, against reference optima from a separate implementation."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from simulator.errors import InputError
from simulator.model.goal import Goal
from simulator.shaping.curvature import quadratic_model
from simulator.shaping.exponential_family import amplitude_indices
from simulator.shaping.objective import Objective, tabulate
from simulator.shaping.optimise import optimise
from simulator.shaping.symmetry import opposites, orbits_of
from simulator.theory.information import rates
from simulator.theory.lattice import FINE
from simulator.theory.rate_curves import rate_curve
from simulator.theory.sndr import SndrModel
from tests.links import driven, paper_link

LINK = paper_link()
MODEL = SndrModel(LINK)


def solve(name, ebn0_db, **keys):
    return optimise(MODEL, driven(LINK, name, ebn0_db), Goal(**{"bound": False, **keys}))


def plain_rate(alphabet, pmf, objective="mi"):
    """The paper's objective from the closed form of a clipper and Gauss–Hermite quadrature, with no product code."""
    variance = pmf @ abs(alphabet.points) ** 2 * (1 - 2 / 128)
    low, high = np.array([-400, 500]) / variance**0.5
    gain, below, above = norm.cdf(high) - norm.cdf(low), norm.cdf(low), norm.sf(high)
    mean = norm.pdf(low) - norm.pdf(high) + low * below + high * above
    square = gain + low * norm.pdf(low) - high * norm.pdf(high) + low**2 * below + high**2 * above
    x = gain * alphabet.points / (variance * (square - mean**2 - gain**2) + 3936.358) ** 0.5
    nodes, weights = np.polynomial.hermite.hermgauss(48)
    noise, weights = (nodes[:, None] + 1j * nodes).ravel(), np.outer(weights, weights).ravel() / np.pi
    likelihood = np.exp(abs(noise) ** 2 - abs(x[:, None, None] - x[:, None] + noise) ** 2)  # [sent, other, noise]
    output = np.log2(pmf @ likelihood)
    if objective == "mi":
        return -pmf @ output @ weights
    agree = [(alphabet.labels[:, None] ^ alphabet.labels) >> bit & 1 == 0 for bit in range(alphabet.bits)]
    posteriors = sum(np.log2(np.einsum("so,son->sn", same * pmf, likelihood)) - output for same in agree)
    return pmf @ (posteriors @ weights - np.log2(pmf))


def objective_of(points, objective):
    unit = points.with_uniform_power(1.0)
    table = tabulate(lambda s: MODEL.at(s * points.uniform_power).sndr, unit.energies.min(), unit.energies.max())
    return Objective(unit, table, objective, FINE)


@pytest.mark.parametrize("kind", ["mi", "gmi"])
@pytest.mark.parametrize("ebn0_db", [5, 15])
def test_analytic_gradient_matches_finite_differences_of_a_plain_objective(kind, ebn0_db):
    points, rng = driven(LINK, "16-qam", ebn0_db), np.random.default_rng(0)
    objective = objective_of(points, kind)
    pmf = objective.admissible(rng.dirichlet(np.full(16, 5)))
    value, gradient = objective(pmf)
    assert value == pytest.approx(plain_rate(points, pmf, kind), abs=2e-5)
    for _ in range(4):
        move = objective.admissible(rng.dirichlet(np.ones(16))) - pmf
        ahead, behind = (plain_rate(points, pmf + step * move, kind) for step in (1e-5, -1e-5))
        assert gradient @ move == pytest.approx((ahead - behind) / 2e-5, abs=5e-5)


def test_newton_model_matches_finite_differences():
    points, rng = driven(LINK, "64-qam", 8), np.random.default_rng(1)
    objective, orbits = objective_of(points, "mi"), orbits_of(points.with_uniform_power(1.0))
    masses, other = rng.dirichlet(np.full(10, 5), 2)
    move, shift = other - masses, orbits.energies @ (other - masses)
    value, gradient, lower, mixed, bend = quadratic_model(orbits, objective.table, masses, masses @ orbits.energies)
    behind, here, ahead = (objective(orbits.pmf(masses + step * move))[0] for step in (-0.01, 0, 0.01))
    curvature = -move @ (lower + np.tril(lower, -1).T) @ move + 2 * shift * mixed @ move + bend * shift**2
    assert (value, gradient @ move) == pytest.approx((here, (ahead - behind) / 0.02), abs=2e-4)
    assert curvature == pytest.approx((ahead - 2 * here + behind) / 1e-4, rel=0.01)


@pytest.mark.parametrize("keys", [{"method": "pgd"}, {"method": "pgd", "projection": "bisection"}, {}], ids=str)
@pytest.mark.parametrize(
    ("name", "ebn0_db", "optimum"),
    [
        ("8-qam", 5, 2.5892),
        ("8-qam", 15, 2.4299),
        ("16-qam", 0, 2.2067),
        ("16-qam", 5, 3.1899),
        ("16-qam", 10, 3.2292),
        ("16-qam", 15, 2.7290),
        ("32-qam", 15, 2.9683),
        ("64-qam", 5, 3.4596),
        ("64-qam", 15, 3.2346),
    ],
)
def test_reference_optima(name, ebn0_db, optimum, keys):
    assert solve(name, ebn0_db, **keys).rate == pytest.approx(optimum, abs=2e-4)


@pytest.mark.parametrize("method", ["pgd", "optimal"])
def test_reference_distribution(method):
    best = solve("16-qam", 15, method=method).constellation
    ring = amplitude_indices(best).sum(axis=0)
    assert best.pmf == pytest.approx(np.array([0.1831, 0.0309, 0.0052])[ring], abs=2e-4)


@pytest.mark.parametrize(
    ("name", "method", "free", "rate"),
    [
        ("16-qam", "uniform", "scale", 3.2418),
        ("32-qam", "uniform", "scale", 3.3697),
        ("64-qam", "uniform", "scale", 3.3621),
        ("16-qam", "optimal", "scale", 3.3283),
        ("32-qam", "optimal", "scale", 3.5128),
        ("64-qam", "optimal", "scale", 3.5535),
        ("64-qam", "pgd", "scale", 3.5535),
        ("16-qam", "optimal", "points", 3.3609),
    ],
)
def test_best_drive(name, method, free, rate):
    best = solve(name, 15, method=method, free=(free,))
    assert best.rate == pytest.approx(rate, abs=2e-4)
    assert plain_rate(best.constellation, best.constellation.pmf) == pytest.approx(rate, abs=2e-4)


def test_free_bias_finds_the_middle_of_a_symmetric_clipper():
    assert solve("16-qam", 15, free=("scale", "bias")).link.led.bias_ma == pytest.approx(550, abs=0.1)


@pytest.mark.parametrize("name", ["256-qam", "1024-qam"])
def test_large_constellations_lie_between_64_qam_and_the_gaussian_input(name):
    assert 3.5535 < solve(name, 15, free=("scale",)).rate < 3.5629 + 1e-4
    assert solve(name, 15).rate == pytest.approx(solve(name, 15, method="pgd").rate, abs=2e-4)


@pytest.mark.parametrize("name", ["16-qam", "64-qam"])
def test_pgd_climbs_from_random_starts_to_the_symmetric_optimum(name):
    points, optimum = driven(LINK, name, 15), solve(name, 15).rate
    for start in np.random.default_rng(2).dirichlet(np.ones(points.size), 10):
        found = optimise(MODEL, points.with_pmf(start), Goal("pgd"))
        assert found.rate == pytest.approx(optimum, abs=1e-3)
        assert found.history[-1] == pytest.approx(found.rate, abs=1e-5)
        assert np.diff(found.history).min() > -1e-9
        assert found.constellation.pmf == pytest.approx(found.constellation.pmf[opposites(points)], abs=2e-3)


@pytest.mark.parametrize(("ebn0_db", "uniform", "optimum"), [(5, 3.1810, 3.1899), (15, 2.2539, 2.7290)])
def test_the_papers_fixed_step_stops_at_once_and_a_larger_one_converges(ebn0_db, uniform, optimum):
    stalled = solve("16-qam", ebn0_db, method="pgd", step=1e-4, tolerance=1e-3)
    assert stalled.history == pytest.approx([uniform, uniform], abs=5e-4)
    assert solve("16-qam", ebn0_db, method="pgd", step=3e-3, tolerance=1e-5).rate == pytest.approx(optimum, abs=1e-3)
    assert solve("16-qam", ebn0_db, method="pgd", step=1e-4, tolerance=0, max_iterations=7).history.size == 8


@pytest.mark.parametrize("free", [(), ("scale",), ("points",)])
@pytest.mark.parametrize("bits", [2.5, 3.5, 4.0])
def test_maxwell_boltzmann_meets_a_target_entropy(bits, free):
    best = solve("16-qam", 10, method="maxwell-boltzmann", entropy=bits, free=free).constellation
    energies = best.energies / best.power
    assert -best.pmf @ np.log2(best.pmf) == pytest.approx(bits, abs=1e-8)
    assert np.log(best.pmf) == pytest.approx(np.polyval(np.polyfit(energies, np.log(best.pmf), 1), energies), abs=0.01)


@pytest.mark.parametrize("bits", [1.5, 4.1])
def test_an_impossible_entropy_is_refused_with_the_range(bits):
    with pytest.raises(InputError, match=r"shaping\.entropy.* 2 to 4 bit"):
        solve("16-qam", 10, method="maxwell-boltzmann", entropy=bits)


def test_a_target_entropy_leaves_other_methods_alone():
    assert solve("16-qam", 15, free=("points",), entropy=3.0).rate == pytest.approx(3.3609, abs=2e-4)


def test_maxwell_boltzmann_finds_its_best_parameter():
    points = driven(LINK, "32-qam", 10)
    a = points.energies / points.uniform_power
    expected = minimize_scalar(lambda nu: -plain_rate(points, np.exp(-nu * a - logsumexp(-nu * a))), bounds=(0, 10))
    assert solve("32-qam", 10, method="maxwell-boltzmann").rate == pytest.approx(-expected.fun, abs=5e-5)


@pytest.mark.parametrize("method", ["pgd", "optimal"])
def test_gmi_objective_matches_a_search_over_the_rings(method):
    points = driven(LINK, "16-qam", 15)
    ring = amplitude_indices(points).sum(axis=0)
    expected = minimize(lambda x: -plain_rate(points, softmax(np.append(0, x)[ring]), "gmi"), [-1.0, -2.0], tol=1e-4)
    assert solve("16-qam", 15, method=method, objective="gmi").rate == pytest.approx(-expected.fun, abs=5e-5)


def test_gmi_objective_beats_the_mi_optimum_for_a_bit_metric_receiver():
    for_mi, for_gmi = solve("32-qam", 10).constellation, solve("32-qam", 10, objective="gmi")
    assert plain_rate(for_mi, for_mi.pmf, "gmi") + 1e-3 < for_gmi.rate < plain_rate(for_mi, for_mi.pmf)


@pytest.mark.parametrize("kind", ["mi", "gmi"])
def test_product_family_matches_a_search_over_its_one_parameter(kind):
    points = driven(LINK, "16-qam", 15)
    outer = amplitude_indices(points).sum(axis=0)
    expected = minimize_scalar(lambda x: -plain_rate(points, softmax(-x * outer), kind), bounds=(0, 5))
    assert solve("16-qam", 15, product=True, objective=kind).rate == pytest.approx(-expected.fun, abs=5e-5)


@pytest.mark.parametrize("method", ["pgd", "optimal"])
def test_product_family_is_a_product_and_lies_between_its_neighbours(method):
    best = solve("64-qam", 10, method=method, product=True)
    table = best.constellation.pmf.reshape(8, 8)
    marginal = table.sum(axis=0)
    assert table == pytest.approx(np.outer(marginal, marginal[::-1]), abs=1e-12)
    assert solve("64-qam", 10, method="maxwell-boltzmann").rate < best.rate < solve("64-qam", 10).rate + 1e-6


@pytest.mark.parametrize("kind", ["mi", "gmi"])
@pytest.mark.parametrize("name", ["16-qam", "32-qam"])
def test_the_interpolated_rate_follows_the_quadrature(name, kind):
    shaped = solve(name, 15, method="maxwell-boltzmann").constellation
    sndr = 10 ** np.random.default_rng(3).uniform(-3, 4, 30)
    assert rate_curve(shaped, sndr, kind) == pytest.approx(rates(shaped, sndr, kind), abs=3e-7)
