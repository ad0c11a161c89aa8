"""Limits on the mean light: a dimming target, the dimmest of equal optima, no upper level, and curves that fall."""

import functools
import math
import re

import numpy as np
import pytest

from simulator.errors import InputError
from simulator.model.goal import Goal
from simulator.shaping.loading import load
from simulator.shaping.optimise import optimise
from simulator.theory.information import rates
from tests.links import driven, paper_link

CURRENTS = np.linspace(100, 1000, 1025)
ROLLED_OVER = 100 + 500 * np.sin(np.pi / 2 * (CURRENTS - 100) / 650)  # brightest at 750 mA
SCHEMES = {"dco": {}, "aco": {"scheme": "aco", "bias_ma": 100.0}, "flip": {"scheme": "flip", "bias_ma": 100.0}}
BOTH = ("scale", "bias")
slow = functools.partial(pytest.param, marks=pytest.mark.slow)


def model(link):
    return link.waveform.scheme.sndr_model(link)


def solve(link, ebn0_db=15, **keys):
    return optimise(model(link), driven(link, "16-qam", ebn0_db), Goal(**{"bound": False, **keys}))


def light_mw(link, power):
    """The mean of the LED's curve under a Gaussian current, by a plain sum."""
    led, z = link.led, np.linspace(-9, 9, 60_001)
    variance = power * 2 * link.waveform.bins.size / (link.waveform.subcarriers * link.waveform.scheme.parts)
    current = (led.bias_ma + variance**0.5 * z).clip(led.i_min_ma, led.i_max_ma)
    light = current if led.curve is None else np.interp(current, CURRENTS, led.curve)
    return led.efficiency * np.average(light, weights=np.exp(-z * z / 2))


def emitted(best):
    return light_mw(best.link, best.constellation.power)


def scan(link, highest_bias, powers):
    """The light and the rate of uniform 16-QAM, on a flat link, over a grid of powers and biases."""
    power, bias = (grid.ravel() for grid in np.meshgrid(powers, np.linspace(link.led.i_min_ma, highest_bias, 61)))
    point = model(link).at(power, bias)
    return point.light * link.led.efficiency, point.sndr[:, 0]


def best_scanned(sndr):
    return rates(driven(paper_link(), "16-qam", 0), np.array([sndr.max()]))[0]


@pytest.mark.parametrize("free", [("scale",), ("bias",), BOTH], ids="+".join)
@pytest.mark.parametrize("method", ["uniform", "maxwell-boltzmann", "pgd", "optimal"])
@pytest.mark.parametrize(("scheme", "target"), [("dco", 222.0), ("aco", 120.0), slow("flip", 120.0)])
def test_the_target_is_met(scheme, target, method, free):
    link = paper_link(**SCHEMES[scheme])
    best = solve(link, 15 if "scale" in free else 10, method=method, free=free, optical_target_mw=target)
    assert emitted(best) == pytest.approx(target, rel=1e-6)
    assert best.link is link or "bias" in free


@pytest.mark.parametrize("keys", [{"method": "pgd"}, {"method": "maxwell-boltzmann"}, {"product": True}, {}], ids=str)
def test_the_probabilities_alone_can_meet_a_target(keys):
    link = paper_link(**SCHEMES["aco"])
    best, certified = (solve(link, optical_target_mw=110.0, **more) for more in (keys, {"bound": True}))
    assert emitted(best) == pytest.approx(110.0, rel=1e-6)
    assert certified.upper_bound - 5e-3 < best.rate <= certified.upper_bound


def test_free_points_meet_a_target():
    link = paper_link()
    best = optimise(model(link), driven(link, "4-qam", 15), Goal(free=("points", "bias"), optical_target_mw=150.0))
    assert emitted(best) == pytest.approx(150.0, rel=1e-6)


@pytest.mark.parametrize("loading", ["entropy", "bits"])
@pytest.mark.parametrize(("scheme", "free"), [("dco", BOTH), ("dco", ("bias",)), ("aco", ("scale",))])
def test_loading_meets_a_target(scheme, free, loading):
    link = paper_link(subcarriers=32, led_bandwidth_hz=5e6, **SCHEMES[scheme])
    goal = Goal("uniform", loading=loading, free=free, optical_target_mw=160.0)
    signal, biased = load(link, driven(link, "16-qam", 20 if "scale" in free else 8), goal)
    assert light_mw(biased, signal.powers.mean()) == pytest.approx(160.0, rel=1e-6)


@pytest.mark.parametrize("scheme", ["dco", "aco"])
def test_a_target_is_as_good_as_the_cap_that_binds_and_is_symmetric_about_the_middle(scheme):
    link = paper_link(**SCHEMES[scheme])
    capped = solve(link, free=BOTH, optical_cap_mw=100.0)
    for target in (100.0, 0.44 * 1100 - 100.0):
        assert solve(link, free=BOTH, optical_target_mw=target).rate == pytest.approx(capped.rate, abs=1e-4)


@pytest.mark.parametrize("free", [(), ("scale",), ("bias",), BOTH], ids="+".join)
@pytest.mark.parametrize("scheme", ["dco", "aco"])
def test_an_unreachable_target_is_refused_with_a_range_whose_ends_work(scheme, free):
    link = paper_link(**SCHEMES[scheme])
    with pytest.raises(InputError, match=r"shaping\.optical_target_mw = 500 cannot be met; .*reachable") as refusal:
        solve(link, method="uniform", free=free, optical_target_mw=500.0)
    assert ('"bias"' in str(refusal.value)) == ("bias" not in free)
    ends = [float(number) for number in re.findall(r"([\d.]+) (?:to|mW)", str(refusal.value))]
    assert len(ends) == (2 if free else 1)
    for end, outwards in ((ends[0], 0.9999), (ends[-1], 1.0001)):
        assert emitted(solve(link, method="uniform", free=free, optical_target_mw=end)) == pytest.approx(end, rel=2e-5)
        with pytest.raises(InputError, match="optical_target_mw"):
            solve(link, method="uniform", free=free, optical_target_mw=end * outwards)


def test_a_target_that_needs_more_drive_says_so():
    with pytest.raises(InputError, match=r"drive\.rms_ma"):
        solve(paper_link(**SCHEMES["aco"]), ebn0_db=5, free=("scale",), optical_target_mw=150.0)


def test_a_cap_and_a_target_exclude_each_other():
    with pytest.raises(InputError, match="set only one"):
        Goal(optical_cap_mw=200.0, optical_target_mw=100.0)


@pytest.mark.parametrize("cap", [None, slow(340.0), 365.0, 400.0, slow(430.0)])
@pytest.mark.parametrize(("free", "ebn0_db"), [(BOTH, 25), (("bias",), 15), (("bias",), 10)])
def test_aco_stays_on_the_dim_side_of_its_mirror_image(free, ebn0_db, cap):
    link = paper_link(**SCHEMES["aco"])
    best, dim = (solve(link, ebn0_db, method="uniform", free=free, optical_cap_mw=mw) for mw in (cap, 242.0))
    assert best.rate == pytest.approx(dim.rate, abs=1e-6)
    assert emitted(best) == pytest.approx(emitted(dim), rel=1e-3)


@pytest.mark.parametrize(("scheme", "bandwidth_hz"), [("aco", 2.5e6), ("flip", 40e6), ("aco", None)])
def test_the_middle_bias_at_half_the_drive_loses_to_its_dim_twin(scheme, bandwidth_hz):
    link = paper_link(**SCHEMES[scheme], led_bandwidth_hz=bandwidth_hz)
    keys = {"method": "uniform", "optical_cap_mw": 250.0}
    dim = solve(link, 30, free=("scale",), **keys)
    bright = solve(link.with_bias(550.0), 30, free=("scale",), **keys)
    assert bright.rate == pytest.approx(dim.rate, abs=1e-6)
    assert emitted(bright) > 1.3 * emitted(dim)
    for budget_db in (30, 30.5, 31):  # each shifts the search's grid
        best = solve(link, budget_db, free=BOTH, **keys)
        assert best.rate > dim.rate - 1e-4
        assert emitted(best) == pytest.approx(emitted(dim), rel=0.02)


@pytest.mark.parametrize("budget_db", [30, slow(30.5), slow(31)])
def test_loading_takes_the_dim_twin_too(budget_db):
    link = paper_link(**SCHEMES["aco"], led_bandwidth_hz=5e6)
    goal = Goal("uniform", free=BOTH, loading="entropy")
    assert load(link, driven(link, "16-qam", budget_db), goal)[1].led.bias_ma < 150


def test_a_signal_too_weak_to_clip_gets_the_lowest_bias_that_is_as_good():
    link = paper_link()
    best = solve(link, -15, method="uniform", free=("bias",))
    assert best.rate == pytest.approx(solve(link, -15, method="uniform").rate, rel=1e-8)
    assert 5 < (best.link.led.bias_ma - 100) / best.constellation.power**0.5 < 7


@pytest.mark.parametrize("key", ["optical_cap_mw", "optical_target_mw"])
@pytest.mark.parametrize("scheme", ["dco", "aco"])
def test_the_light_alone_limits_an_led_without_an_upper_level(scheme, key):
    link = paper_link(**SCHEMES[scheme] | {"i_min_ma": 0.0, "i_max_ma": math.inf})
    best = solve(link, 140, method="uniform", free=BOTH, **{key: 60.0})
    assert emitted(best) == pytest.approx(60.0, rel=1e-6)
    light, sndr = scan(link, 60 / 0.44, np.geomspace(1e3, 1e6, 200))
    assert 0 <= best.rate - best_scanned(sndr[light <= 60]) + 1e-6 < 0.03
    if scheme == "aco":  # a half-wave's mean is σ/√(2π)
        assert best.constellation.power / 2 == pytest.approx(2 * math.pi * (60 / 0.44) ** 2, rel=1e-3)


@pytest.mark.parametrize("cap", [slow(None), 150.0, slow(230.0)])
def test_a_curve_that_rolls_over_is_searched_as_well_as_a_scan_does(cap):
    link = paper_link(curve=ROLLED_OVER)
    best = solve(link, method="uniform", free=BOTH, optical_cap_mw=cap)
    light, sndr = scan(link, 1000, np.geomspace(1e4, 2e5, 25))
    assert emitted(best) <= (cap or math.inf) * (1 + 1e-6)
    assert 0 <= best.rate - best_scanned(sndr[light <= (cap or math.inf)]) + 1e-6 < 0.03


def test_a_curve_that_rolls_over_meets_a_target_before_its_peak_and_gets_no_bound():
    link = paper_link(curve=ROLLED_OVER)
    best = solve(link, method="uniform", free=BOTH, optical_target_mw=245.0)  # more than the top of the range emits
    assert emitted(best) == pytest.approx(245.0, rel=1e-6)
    assert best.link.led.bias_ma < 850
    assert math.isnan(solve(link, bound=True).upper_bound)
