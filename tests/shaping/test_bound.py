"""The upper bound of "optimal": close to the value, never beaten, and absent where it is not proved."""

import math

import numpy as np
import pytest
from scipy.special import softmax

from simulator.model.constellation import Constellation
from simulator.model.goal import Goal
from simulator.model.led import rapp
from simulator.shaping.certificate import certify, peak_sndr
from simulator.shaping.objective import tabulate
from simulator.shaping.optimise import optimise
from simulator.shaping.projection import project
from simulator.theory.information import rates
from simulator.theory.sndr import SndrModel
from tests.links import UNCLIPPED, driven, paper_link

CURVE = rapp(np.linspace(100, 1000, 1025), 2.0)
FLAT = {
    "paper": {},
    "aco": {"scheme": "aco", "bias_ma": 100.0},
    "curved": {"curve": CURVE},
    "dac": {"dac_bits": 4},
    "shot noise": {"shot_noise": True, "noise_psd": 1e-18},
    "unclipped": UNCLIPPED,
}
COLOURED = {
    "oversampled": {"subcarriers": 16, "oversampling": 4},
    "oversampled aco": {"subcarriers": 16, "oversampling": 2, "scheme": "aco", "bias_ma": 100.0},
    "low-pass": {"subcarriers": 16, "led_bandwidth_hz": 10e6},
    "multipath": {"subcarriers": 16, "times_s": np.array([0, 50e-9]), "gains": np.array([2e-6, 1e-6])},
}
LINKS = FLAT | COLOURED
IRREGULAR = Constellation(np.random.default_rng(4).normal(size=24).view(complex))
WITH_ORIGIN = Constellation(np.append(0, np.exp(2j * np.pi * np.arange(7) / 7)))


def mi(model, signal):
    return rates(signal, model.at(np.array([signal.power])).sndr[0]).mean()


def challenge(link, points, free=(), draws=60):
    """Rivals range from wild distributions to slight perturbations of the optimum, at any feasible power."""
    model, budget, rng = SndrModel(link), points.uniform_power, np.random.default_rng(5)
    best = optimise(model, points, Goal(free=free))
    assert best.rate == pytest.approx(mi(model, best.constellation), abs=1e-5)
    assert 0 <= best.upper_bound - best.rate <= 1e-3
    rivals = []
    for spread in np.geomspace(1e-3, 3, draws):
        pmf = best.constellation.pmf * np.exp(spread * rng.normal(size=points.size))
        pmf = pmf / pmf.sum() if spread < 1 else rng.dirichlet(np.full(points.size, spread - 0.9))
        if free:
            rival, power = points.with_pmf(pmf), min(best.constellation.power * math.exp(spread * rng.normal()), budget)
            rivals.append(rival.scaled(math.sqrt(power / rival.power)))
        else:
            rivals.append(points.with_pmf(project(pmf, points.energies, budget * (1 + 1e-12))))
    rivals.append(optimise(model, points, Goal("pgd", free=free, tolerance=1e-6)).constellation)
    assert best.rate - 1e-4 < max(mi(model, rival) for rival in rivals) <= best.upper_bound


@pytest.mark.parametrize("ebn0_db", [pytest.param(5, marks=pytest.mark.slow), 15])
@pytest.mark.parametrize("link", LINKS)
def test_bound_holds_on_each_kind_of_link(link, ebn0_db):
    link = paper_link(**LINKS[link])
    challenge(link, driven(link, "16-qam", ebn0_db))


@pytest.mark.parametrize("link", FLAT)
def test_bound_holds_with_a_free_scale(link):
    link = paper_link(**LINKS[link])
    challenge(link, driven(link, "16-qam", 12), ("scale",))


@pytest.mark.parametrize("free", [(), ("scale",)])
@pytest.mark.parametrize("name", ["8-qam", "32-qam", "64-qam", "8-psk", "4-pam", IRREGULAR, WITH_ORIGIN])
def test_bound_holds_on_each_kind_of_constellation(name, free):
    challenge(paper_link(), driven(paper_link(), name, 12), free)


@pytest.mark.parametrize(
    ("name", "ebn0_db"),
    [("16-qam", -30), ("16-qam", 60), ("256-qam", 15), pytest.param("1024-qam", 15, marks=pytest.mark.slow)],
)
def test_bound_holds_at_the_extremes(name, ebn0_db):
    challenge(paper_link(), driven(paper_link(), name, ebn0_db), draws=10)


@pytest.mark.parametrize("link", LINKS)
def test_ceiling_is_above_the_sndr_throughout_its_interval(link):
    model, rng = SndrModel(paper_link(**LINKS[link])), np.random.default_rng(6)
    for low, ratio in zip(10 ** rng.uniform(2, 8, 40), 1 + 10 ** rng.uniform(-4, 1, 40), strict=True):
        ceiling = model.ceiling(np.array([low]), np.array([low * ratio]))
        assert (model.at(np.geomspace(low, low * ratio, 9)).sndr <= ceiling * (1 + 1e-12)).all()


def test_peak_sndr_is_just_above_the_gaussian_inputs_best():
    model = SndrModel(paper_link())
    peak, sampled = peak_sndr(model, 0.0, 1e7)[0], model.at(np.geomspace(1e4, 1e6, 5000)).sndr.max()
    assert sampled <= peak <= sampled * (1 + 1e-4)
    assert math.log2(1 + peak) == pytest.approx(3.5629, abs=2e-4)


def test_search_leaves_a_local_optimum_for_a_narrow_peak_elsewhere():
    def sndr(s):
        return 3 + 20 * np.exp(-(((np.atleast_1d(s) - 0.5) / 0.05) ** 2))

    unit = driven(paper_link(), "16-qam", 0).with_uniform_power(1.0)
    table = tabulate(lambda s: sndr(s)[:, None], 0.2, 1.0)
    shaped, bound = certify(unit, table, lambda low, high: sndr(min(max(0.5, low), high)), sndr)
    scan = [unit.with_pmf(softmax(-nu * unit.energies)) for nu in np.linspace(0, 4, 400)]
    assert max(rates(rival, sndr(rival.power))[0] for rival in scan) <= bound
    assert 0 <= bound - rates(shaped, sndr(shaped.power))[0] <= 1e-3


@pytest.mark.parametrize(
    ("link", "keys"),
    [
        ({}, {"bound": False}),
        ({}, {"method": "pgd"}),
        ({}, {"method": "maxwell-boltzmann"}),
        ({}, {"objective": "gmi"}),
        ({}, {"product": True}),
        ({}, {"free": ("bias",)}),
        ({}, {"free": ("points",)}),
        (COLOURED["low-pass"], {"free": ("scale",)}),
        ({"curve": CURVE}, {"optical_cap_mw": 400.0}),
        ({"dac_bits": 4, "oversampling": 2}, {}),
        ({"shot_noise": True, "i_min_ma": -100.0}, {}),
    ],
)
def test_local_results_carry_no_bound(link, keys):
    link = paper_link(**link)
    assert math.isnan(optimise(SndrModel(link), driven(link, "4-qam", 10), Goal(**keys)).upper_bound)
