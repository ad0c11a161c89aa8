"""Entropy loading and bit loading, against each other, against water-filling and on the simulated waveform."""

import functools
import math

import numpy as np
import pytest
from scipy.optimize import brentq

from simulator.chain.estimators import link_estimates
from simulator.chain.simulation import Simulation
from simulator.errors import InputError
from simulator.model.constellation import constellation
from simulator.model.goal import Goal
from simulator.shaping.loading import load
from simulator.shaping.optimise import optimise
from simulator.shaping.rate_tables import required_sndr
from simulator.theory.sndr import SndrModel, signal_model
from simulator.validation.prediction import predict
from tests.links import UNCLIPPED, driven, paper_link

LINKS = {
    "low-pass": paper_link(led_bandwidth_hz=5e6),
    "multipath": paper_link(times_s=np.array([0, 25e-9, 75e-9]), gains=np.array([1.5e-6, 1e-6, 0.5e-6])),
    "aco": paper_link(led_bandwidth_hz=3e6, scheme="aco", bias_ma=100.0),
}
each_link = pytest.mark.parametrize("name", LINKS)
each_loading = pytest.mark.parametrize("loading", ["entropy", "bits"])


@functools.cache
def loaded(name, loading, points="64-qam", free=("scale",), **keys):
    link = LINKS[name]
    return load(link, driven(link, points, 15), Goal(loading=loading, free=free, **keys))


def predicted(signal, link):
    return predict(signal_model(link, signal), signal)


def simulated(signal, link, symbols=16384):
    simulation = Simulation(link, signal, b"loading")
    calibration = simulation.calibrate()
    return link_estimates(link, signal, calibration, simulation.block(calibration, 0, symbols))


@each_link
def test_entropy_loading_beats_one_distribution_and_bit_loading(name):
    link, rate = LINKS[name], predicted(*loaded(name, "entropy"))["mi_analytic"]
    assert rate > optimise(SndrModel(link), driven(link, "64-qam", 15), Goal(free=("scale",))).rate + 0.01
    assert rate > loaded(name, "bits")[0].entropies.mean() + 0.5


@each_link
@each_loading
def test_the_waveform_confirms_the_predicted_rate(name, loading):
    prediction, measured = predicted(*loaded(name, loading)), simulated(*loaded(name, loading))
    assert prediction["failed_assumption"] == ""
    assert measured["mi_simulated"] == pytest.approx(prediction["mi_analytic"], abs=0.03 if name == "aco" else 0.015)


@each_link
@pytest.mark.parametrize("target", [3.8e-3, 2e-2])
def test_bit_loading_meets_its_target_without_wasting_power(name, target):
    measured = simulated(*loaded(name, "bits", target_ber=target))
    assert measured["ber_low"] <= target
    assert measured["ber"] > 0.7 * target


def test_entropy_loading_approaches_water_filling_on_a_linear_link():
    link = paper_link(led_bandwidth_hz=2e6, **UNCLIPPED)
    points = driven(link, "256-qam", 0)
    floor = link.thermal_noise / abs(link.response) ** 2
    level = brentq(lambda level: np.maximum(level - floor, 0).mean() - points.uniform_power, 0, 1e9)
    capacity = np.log2(np.maximum(level / floor, 1)).mean()
    signal, _ = load(link, points, Goal(loading="entropy"))
    assert capacity - 1e-3 < predicted(signal, link)["mi_analytic"] <= capacity
    assert signal.powers == pytest.approx(np.maximum(level - floor, 0), abs=0.02 * level)


def test_entropy_loading_on_a_flat_link_is_the_best_single_distribution():
    link = paper_link()
    loading = load(link, driven(link, "64-qam", 15), Goal(loading="entropy", free=("scale",)))
    assert predicted(*loading)["mi_analytic"] == pytest.approx(3.5535, abs=1e-3)


@pytest.mark.parametrize("keys", [{"method": "pgd"}, {"method": "maxwell-boltzmann"}, {"product": True}], ids=str)
def test_other_methods_load_almost_as_well(keys):
    best = predicted(*loaded("low-pass", "entropy"))["mi_analytic"]
    assert predicted(*loaded("low-pass", "entropy", **keys))["mi_analytic"] == pytest.approx(best, abs=1e-3)


def test_loading_for_gmi_serves_a_bit_metric_receiver_better():
    for_gmi, for_mi = (predicted(*loaded("low-pass", "entropy", objective=kind)) for kind in ("gmi", "mi"))
    assert for_gmi["gmi_analytic"] > for_mi["gmi_analytic"] + 0.01


@each_loading
@pytest.mark.parametrize("free", [(), ("scale",)])
def test_loading_keeps_to_the_budget(loading, free):
    signal, link = loaded("low-pass", loading, free=free, power_budget=0.03)
    share = signal.powers.mean() / driven(link, "64-qam", 15).uniform_power
    assert 0.025 < share <= 0.03 * (1 + 1e-9)


@each_loading
@pytest.mark.parametrize(("name", "free", "cap"), [("low-pass", ("scale", "bias"), 150.0), ("aco", ("scale",), 90.0)])
def test_loading_keeps_to_the_optical_cap(loading, name, free, cap):
    result = loaded(name, loading, free=free, optical_cap_mw=cap)
    assert 0.95 * cap < predicted(*result)["optical_power_analytic"] <= cap * (1 + 1e-9)
    assert simulated(*result, 2048)["optical_power_simulated"] < cap * 1.005


def test_bit_loading_keeps_a_signal_of_mostly_bpsk_proper():
    signal, link = loaded("low-pass", "bits", free=())
    assert np.median(signal.entropies[signal.amplitude > 0]) == 1
    assert predicted(signal, link)["failed_assumption"] == ""


@pytest.mark.parametrize(("name", "ebn0_db", "ber"), [("4-qam", 6, 2.388e-3), ("16-qam", 10, 1.754e-3)])
def test_required_sndr_matches_the_closed_forms(name, ebn0_db, ber):
    alphabet = constellation(name)
    assert 10 * math.log10(required_sndr(alphabet, ber) / alphabet.bits) == pytest.approx(ebn0_db, abs=1e-3)


@pytest.mark.parametrize(
    ("loading", "keys", "message"),
    [
        ("bits", {"power_budget": 1e-6}, "too low for any subcarrier"),
        ("bits", {"target_ber": 0.4}, r"shaping\.target_ber = 0\.4"),
        ("bits", {"optical_cap_mw": 100.0}, r"shaping\.optical_cap_mw.*smallest feasible value is 220"),
        ("entropy", {"free": ("points",)}, r'shaping\.free: "points"'),
    ],
)
def test_impossible_loadings_are_refused_by_name(loading, keys, message):
    with pytest.raises(InputError, match=message):
        loaded("low-pass", loading, **keys)
