"""What every method owes, whatever is free and on either scheme: its limits, a proper signal and an honest rate."""

import functools
import math
import re

import numpy as np
import pytest
from scipy.stats import norm

from simulator.errors import InputError, round_up
from simulator.model.constellation import Constellation
from simulator.model.goal import Goal
from simulator.model.signal import Signal
from simulator.shaping.optimise import optimise
from simulator.theory.sndr import SndrModel
from simulator.validation.prediction import predict
from tests.links import UNCLIPPED, driven, paper_link

LINKS = {"dco": paper_link(), "aco": paper_link(scheme="aco", bias_ma=100.0)}
CAPS_MW = {"dco": 221.0, "aco": 100.0}  # each is below what the best signal would otherwise emit
METHODS = ["uniform", "given", "maxwell-boltzmann", "pgd", "optimal"]
FREE = [(), ("scale",), ("bias",), ("scale", "bias"), ("points",), ("points", "bias")]
GIVEN = np.outer([0.1, 0.4, 0.4, 0.1], [0.1, 0.4, 0.4, 0.1]).ravel()


def solve(link, points, **keys):
    return optimise(SndrModel(link), points, Goal(**{"bound": False, **keys}))


def optical_mw(best):
    """The mean of a clipped Gaussian, in closed form."""
    bias, sigma = best.link.led.bias_ma, math.sqrt(best.constellation.power * best.link.waveform.occupancy)
    above = [sigma * norm.pdf((bias - i) / sigma) + (bias - i) * norm.cdf((bias - i) / sigma) for i in (100, 1000)]
    return 0.44 * (100 + above[0] - above[1])


def improperness(signal):
    return max(abs(signal.mean) ** 2, abs(signal.pseudo_power)) / signal.power


def smallest_feasible(refusal):
    return float(re.findall(r"smallest feasible value is ([\d.e+-]*\d)", str(refusal.value))[0])


@functools.cache
def solved(scheme, method, free):
    points = driven(LINKS[scheme], "16-qam", 15).with_pmf(GIVEN)
    return points, solve(LINKS[scheme], points, method=method, free=free)


@pytest.mark.parametrize("free", FREE, ids="+".join)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scheme", LINKS)
def test_contract(scheme, method, free):
    link, (points, best) = LINKS[scheme], solved(scheme, method, free)
    signal = best.constellation
    predicted = predict(SndrModel(best.link), Signal.flat(signal, link.waveform.bins.size))
    assert best.rate == pytest.approx(predicted["mi_analytic"], abs=1e-9)
    assert best.rate > solved(scheme, method, free[:-1])[1].rate - 1e-4 if free else best.rate > 2.25
    assert signal.power <= points.uniform_power * (1 + 1e-9)
    assert improperness(signal) < 1e-9
    assert (signal.labels == points.labels).all()
    assert (best.history.size > 1) == (method == "pgd")
    assert 100 <= best.link.led.bias_ma <= 1000 if "bias" in free else best.link is link
    if "points" not in free:
        scale = math.sqrt(signal.uniform_power / points.uniform_power) if "scale" in free else 1
        assert signal.points == pytest.approx(points.points * scale)
    if method in ("uniform", "given"):
        assert signal.pmf == pytest.approx(GIVEN if method == "given" else 1 / 16)


@pytest.mark.parametrize("free", FREE[:-1], ids="+".join)
@pytest.mark.parametrize("method", ["uniform", "maxwell-boltzmann", "pgd", "optimal"])
@pytest.mark.parametrize("scheme", LINKS)
def test_limits_bind_or_are_refused_with_a_value_that_works(scheme, method, free):
    link = LINKS[scheme]
    points = driven(link, "4-qam" if "points" in free else "16-qam", 15)
    keys, scalable = {"method": method, "free": free, "bound": True}, bool({"scale", "points"} & set(free))

    budget = 0.05
    if not scalable:
        with pytest.raises(InputError, match=r"shaping\.power_budget = 0\.05") as refusal:
            solve(link, points, power_budget=budget, **keys)
        budget = smallest_feasible(refusal)
        assert budget == pytest.approx(1.0 if method == "uniform" else 0.2)
    used = solve(link, points, power_budget=budget, **keys).constellation.power
    assert used == pytest.approx(budget * points.uniform_power, rel=1e-8)

    with pytest.raises(InputError, match=r"shaping\.optical_cap_mw = 40") as refusal:
        solve(link, points, optical_cap_mw=40.0, **keys)
    least = smallest_feasible(refusal)
    with pytest.raises(InputError, match="optical_cap_mw"):
        solve(link, points, optical_cap_mw=least * (1 - 1e-4), **keys)
    for cap in (least, max(least, CAPS_MW[scheme])):
        best = solve(link, points, optical_cap_mw=cap, **keys)
        assert cap * (1 - 1e-3) <= optical_mw(best) <= cap * (1 + 1e-9)
        assert not best.upper_bound - best.rate > 1e-3


@pytest.mark.parametrize("method", ["maxwell-boltzmann", "pgd", "optimal"])
def test_a_high_bias_makes_the_cap_a_lower_limit_on_power(method):
    """Clipping at the top removes light, so only a strong drive meets this cap."""
    link = paper_link(bias_ma=850.0)
    points = driven(link, "16-qam", 10)
    loose, capped = (solve(link, points, method=method, optical_cap_mw=cap) for cap in (None, 335.0))
    assert capped.constellation.power > 1.05 * loose.constellation.power
    assert optical_mw(capped) == pytest.approx(335.0, abs=1e-5)


@pytest.mark.parametrize("name", ["8-qam", "4-pam"])
@pytest.mark.parametrize("objective", ["mi", "gmi"])
def test_free_points_make_an_improper_start_proper(name, objective):
    points = driven(LINKS["dco"], name, 15)
    assert improperness(solve(LINKS["dco"], points, free=("points",), objective=objective).constellation) < 1e-9


def test_two_free_points_need_scrambling():
    with pytest.raises(InputError, match=r"waveform\.phase_scrambling"):
        solve(LINKS["dco"], driven(LINKS["dco"], "bpsk", 10), free=("points",))
    link = paper_link(phase_scrambling=True)
    assert improperness(solve(link, driven(link, "bpsk", 10), free=("points",)).constellation) == pytest.approx(1)


@pytest.mark.parametrize("method", ["pgd", "optimal"])
@pytest.mark.parametrize(("name", "ebn0_db"), [("32-qam", 0), ("32-qam", 15), ("16-psk", -10)])
def test_gmi_takes_no_profit_from_labels_that_favour_an_improper_signal(method, name, ebn0_db):
    points = driven(LINKS["dco"], name, ebn0_db)
    points = points.with_pmf(np.random.default_rng(7).dirichlet(np.ones(points.size)))
    assert improperness(solve(LINKS["dco"], points, method=method, objective="gmi").constellation) < 1e-9


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("ebn0_db", "rate"), [(100, 4.0), (-30, math.log2(1.004))])
def test_extreme_drives_without_clipping(method, ebn0_db, rate):
    link = paper_link(**UNCLIPPED)
    assert solve(link, driven(link, "16-qam", ebn0_db), method=method).rate == pytest.approx(rate, abs=1e-5)


def test_repeated_points_without_noise_may_move():
    link = paper_link(shot_noise=True)
    points = driven(link, Constellation([1, 1, -1, -1, 2j, -2j, 3, -3]), 100)
    assert solve(link, points, method="maxwell-boltzmann", free=("points",), power_budget=0.1).rate > 2.5


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("16-qam", {"method": "newton"}, r"shaping\.method: 'newton'"),
        ("16-qam", {"objective": "ber"}, r"shaping\.objective: 'ber'"),
        ("16-qam", {"free": ("scale", "gain")}, r"shaping\.free: 'gain'"),
        ("16-qam", {"power_budget": 0.0}, r"shaping\.power_budget = 0"),
        ("16-qam", {"optical_cap_mw": math.nan}, r"shaping\.optical_cap_mw = nan"),
        ("16-qam", {"free": ("bias",)}, r"finite led\.i_min_ma"),
        ("16-qam", {"free": ("points",), "product": True}, r"shaping\.product"),
        ("32-qam", {"product": True}, "square QAM"),
        (Constellation([0, 1], pmf=[1, 0]), {"method": "given"}, r"shaping\.probabilities"),
    ],
)
def test_bad_goals_are_refused_by_name(name, keys, message):
    link = paper_link(**UNCLIPPED)
    with pytest.raises(InputError, match=message):
        solve(link, driven(link, name, 10), **keys)


@pytest.mark.parametrize("value", [0.2, 1 / 3, 221.84321, 9.999991, 1e-7 / 7])
def test_limits_in_messages_are_rounded_up(value):
    assert value <= float(round_up(value)) <= value * (1 + 2e-5)
