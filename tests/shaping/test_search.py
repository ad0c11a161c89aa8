"""The search over a given rate, on functions whose optimum is known, and on simulated links."""

import math

import numpy as np
import pytest

import simulator
from simulator.model.goal import Goal
from simulator.shaping.optimise import optimise
from simulator.shaping.search import search
from simulator.theory.information import rates
from simulator.theory.sndr import SndrModel
from tests.command import run
from tests.links import driven, paper_link

LINK = paper_link()
BOTH = ("scale", "bias")
LIGHT_ALONE = {"shaping.free": list(BOTH), "shaping.optical_cap_mw": 250, "led.i_max_ma": 10_000, "drive.rms_ma": 5000}
PAM = LIGHT_ALONE | {"waveform.scheme": "pam", "constellation.name": "16-pam", "stop.symbols": 4096}


def linear_rate(link, alphabet):
    point = SndrModel(link).at(np.array([alphabet.power]))
    return float(rates(alphabet, point.sndr[0], "mi")[0]), float(point.light[0] * link.led.efficiency)


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "uniform", "free": BOTH},
        {"method": "maxwell-boltzmann"},
        {"method": "optimal"},
        {"method": "optimal", "free": ("scale",)},
        {"method": "optimal", "free": BOTH, "optical_cap_mw": 150},
        {"method": "maxwell-boltzmann", "free": BOTH, "optical_target_mw": 330},
        {"method": "maxwell-boltzmann", "power_budget": 0.22},
    ],
)
def test_on_the_linear_model_it_reaches_the_optimum_of_that_models_own_solvers(keys):
    goal, alphabet = Goal(bound=False, **keys), driven(LINK, "16-qam", 10)
    found = search(linear_rate, LINK, alphabet, goal, "searching")
    assert found.rate == pytest.approx(optimise(SndrModel(LINK), alphabet, goal).rate, abs=2e-3)
    assert found.constellation.power <= (goal.power_budget or 1) * alphabet.uniform_power * (1 + 1e-9)
    if goal.limits_light:
        limit_mw = goal.optical_cap_mw or goal.optical_target_mw
        assert linear_rate(found.link, found.constellation)[1] == pytest.approx(limit_mw, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_on_a_rugged_rate_it_is_never_worse_than_its_start_or_than_a_narrower_method(seed):
    alphabet = driven(LINK, "64-qam", 5)
    weights = np.random.default_rng(seed).normal(size=alphabet.size + 2)

    def rugged(link, sent):
        phase = weights @ [math.log(sent.power), link.led.bias_ma / 100, *(20 * sent.pmf)]
        return 2 + math.sin(phase) + 0.2 * math.sin(40 * phase), link.led.bias_ma

    boltzmann, optimal = (
        search(rugged, LINK, alphabet, Goal(method, free=BOTH), "searching").rate
        for method in ("maxwell-boltzmann", "optimal")
    )
    assert rugged(LINK, alphabet)[0] - 1e-4 <= boltzmann <= optimal + 1e-4


def test_a_limit_that_nothing_free_can_meet_is_refused():
    with pytest.raises(simulator.InputError, match="nearest gives 220"):
        search(linear_rate, LINK, driven(LINK, "16-qam", 0), Goal("uniform", optical_cap_mw=100), "searching")


def test_optimal_layered_aco_is_no_worse_than_maxwell_boltzmann():
    link = simulator.make_link({"waveform.scheme": "laco", "led.i_max_ma": 10_000, "led.bandwidth_hz": 10e6})
    alphabet = simulator.set_drive(link, "64-qam", rms_ma=5000)
    boltzmann, optimal = (
        simulator.optimise(link, alphabet, method, free=list(BOTH), optical_cap_mw=250).rate
        for method in ("maxwell-boltzmann", "optimal")
    )
    assert optimal >= boltzmann - 1e-4


@pytest.mark.parametrize(("ratio", "i_max_ma"), [(0.35, 10_000), (0.6, math.inf)])
def test_given_one_sided_levels_get_at_least_the_drive_that_just_fits_the_light(ratio, i_max_ma):
    """By hand, the lowest level rests on the LED's lower one, and the mean current gives the light allowed."""
    pmf = ratio ** np.arange(16)
    pmf /= pmf.sum()
    keys = PAM | {"shaping.method": "given", "shaping.probabilities": pmf.tolist()}
    keys |= {"led.bandwidth_hz": 2.5e6, "led.i_max_ma": i_max_ma}
    found = run(keys)
    mean_level = pmf @ np.arange(16)
    spacing_ma = (250 / 0.44 - 100) / mean_level
    fixed = {key: value for key, value in keys.items() if key not in ("shaping.free", "shaping.optical_cap_mw")}
    by_hand = run(fixed | {"led.bias_ma": 100 + 7.5 * spacing_ma, "drive.rms_ma": spacing_ma * math.sqrt(255 / 12)})
    assert by_hand["optical_power_simulated"] == pytest.approx(250, rel=0.01)
    assert found["optical_power_simulated"] < 250 * 1.01
    assert found["mi_simulated"] > by_hand["mi_simulated"] - 4 * by_hand["mi_simulated_stderr"]


@pytest.mark.parametrize(("bandwidth_hz", "bit_rate"), [(2.5e6, 35.7e6), (10e6, 68.3e6), (100e6, 82.8e6)])
def test_under_a_limit_on_the_light_pam_becomes_one_sided(bandwidth_hz, bit_rate):
    """The rates are those of the best pⱼ ∝ qʲ in a separate float64 implementation, good to about 0.2 Mbit/s."""
    found = run(PAM | {"shaping.method": "optimal", "led.bandwidth_hz": bandwidth_hz})
    assert found["bit_rate_simulated"] > bit_rate - 0.2e6
    assert found["optical_power_simulated"] < 250 * 1.01
    assert found["pmf"].argmax() == found["points_real"].argmin()


@pytest.mark.parametrize(("name", "target_mw", "end"), [("ook", 70, np.argmin), ("8-pam", 380, np.argmax)])
def test_a_dimmed_or_a_bright_lamp_rests_on_the_nearer_level_of_the_led(name, target_mw, end):
    link = simulator.make_link({"waveform.scheme": "pam"})
    alphabet = simulator.set_drive(link, name, rms_ma=5000)
    boltzmann, optimal = (
        simulator.optimise(link, alphabet, method, free=list(BOTH), optical_target_mw=target_mw)
        for method in ("maxwell-boltzmann", "optimal")
    )
    assert optimal.rate > boltzmann.rate + 0.05
    assert optimal.constellation.pmf.argmax() == end(optimal.constellation.points.real)


def test_levels_for_pas_stay_symmetric():
    link = simulator.make_link({"waveform.scheme": "pam", "led.i_max_ma": 10_000})
    alphabet = simulator.set_drive(link, "8-pam", rms_ma=5000)
    pmf = simulator.optimise(link, alphabet, free=list(BOTH), optical_cap_mw=250, product=True).constellation.pmf
    assert pmf == pytest.approx(pmf[::-1])
