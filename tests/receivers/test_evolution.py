"""State evolution and the capacity against outside values, and the receiver's waveform against state evolution."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import simulator
from benchmarks.allowances import predicted, received_by, simulated_with_receiver
from benchmarks.random_links import clipped_case, random_case
from simulator.model.signal import Signal
from simulator.theory import peak_capacity
from simulator.theory.state_evolution.finite import finite_rate
from simulator.validation.agreement import SIGMAS, mismatches


def case(symbol_rms_ma, keys=None, name="16-qam"):
    link = simulator.make_link({"receiver.method": "ep"} | (keys or {}))
    points = simulator.constellation(name).with_uniform_power(symbol_rms_ma**2)
    return link, Signal.flat(points, link.waveform.bins.size)


@pytest.mark.parametrize(
    ("rms_ma", "rounds", "expected"), [(280, 10, 3.510), (340, 10, 3.694), (400, 10, 3.768), (400, 200, 3.839)]
)
def test_state_evolution_meets_a_separate_implementation(rms_ma, rounds, expected):
    assert predicted(*case(rms_ma, {"receiver.rounds": rounds}))["mi_analytic"] == pytest.approx(expected, abs=0.007)


@pytest.mark.parametrize("keys", [{}, {"led.bandwidth_hz": 5e6}, {"receiver.training_symbols": 4}])
def test_without_clipping_it_predicts_the_linear_receivers_rate(keys):
    link, signal = case(200, keys | {"led.i_min_ma": -math.inf, "led.i_max_ma": math.inf})
    linear = predicted(received_by("linear", link), signal)["mi_analytic"]
    assert finite_rate(link, signal) == pytest.approx(linear, abs=1e-3)


def test_aco_gains_3_db_from_its_even_bins_where_the_noise_is_weak():
    """A known sign tells which of two samples holds the signal, and the other one's noise is then left out."""
    link, signal = case(3000, {"waveform.scheme": "aco", "led.i_max_ma": math.inf})
    linear = predicted(received_by("linear", link), signal)["subcarrier_sndr_analytic"]
    assert predicted(link, signal)["subcarrier_sndr_analytic"] / linear == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(
    ("rms_ma", "keys"),
    [
        (340, {"waveform.subcarriers": 2048}),
        (400, {"waveform.subcarriers": 1024, "led.bandwidth_hz": 10e6}),
        (500, {"waveform.subcarriers": 1024, "waveform.scheme": "aco"}),
    ],
)
def test_a_long_symbol_meets_state_evolution_and_misses_the_linear_prediction(rms_ma, keys):
    link, signal = case(rms_ma, keys)
    prediction, simulation = predicted(link, signal), simulated_with_receiver(link, signal)
    assert not prediction["failed_assumption"]
    assert not mismatches(prediction | simulation)
    assert "mi" in mismatches(predicted(received_by("linear", link), signal) | simulation)


def test_a_short_symbol_falls_short_of_the_limit_by_about_what_is_estimated():
    link, signal = case(340)
    values = predicted(link, signal) | simulated_with_receiver(link, signal, 2**19)
    assert values["mi_simulated"] > 3.593  # a separate implementation, without damping
    assert values["mi_simulated"] < values["mi_analytic"] - 5 * values["mi_simulated_stderr"]
    assert values["mi_simulated"] == pytest.approx(values["mi_finite_n"], abs=0.03)
    assert not mismatches(values)


def test_near_a_stall_the_estimate_is_compared_and_does_not_count_as_agreement():
    keys = {"receiver.method": "ep", "constellation.name": "64-qam", "channel.gain": 1e-5, "drive.rms_ma": 350}
    result = simulator.run(keys | {"study": "link", "stop.symbols": 1000})
    report = simulator.validate(result)
    (check,) = (check for check in report.checks if check.quantity == "mi")
    assert check.expected == result["mi_finite_n"] < result["mi_analytic"] - 0.3
    assert (check.agrees, report.passed, report.verdict.split(":")[0]) == (False, True, "INCONCLUSIVE")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"receiver.level_error": 0.03}, "level_error"),
        ({"waveform.oversampling": 4}, "band empty"),
        ({"led.bandwidth_hz": 2e6, "waveform.cyclic_prefix": 2, "receiver.noise_psd_ma2_per_hz": 1e-19}, "prefix"),
    ],
)
def test_it_says_where_it_does_not_apply(keys, words):
    assert words in predicted(*case(400, keys))["failed_assumption"]


@pytest.mark.slow
def test_in_a_notch_of_the_channel_it_says_so_and_the_receiver_stops_before_its_rounds_do_harm():
    link, signal = clipped_case(469)
    link = received_by("ep", link)
    assert "removes a part of the band" in predicted(link, signal)["failed_assumption"]
    two, twenty = (
        simulated_with_receiver(replace(link, receiver=replace(link.receiver, rounds=rounds)), signal)
        for rounds in (2, 20)
    )
    assert twenty["mi_simulated"] > two["mi_simulated"] - SIGMAS * two["mi_simulated_stderr"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200, 230))
@pytest.mark.parametrize("random", [random_case, clipped_case])
def test_on_random_links_it_holds_and_the_receiver_is_no_worse_than_the_linear_one(random, seed):
    link, signal = random(seed)
    linear, link = simulated_with_receiver(link, signal), received_by("ep", link)
    values = predicted(link, signal) | simulated_with_receiver(link, signal)
    assert not {"mi", "gmi"} & set(mismatches(values))
    error = math.hypot(values["mi_simulated_stderr"], linear["mi_simulated_stderr"])
    assert values["mi_simulated"] >= linear["mi_simulated"] - SIGMAS * error - 1e-6


@pytest.mark.parametrize(("amplitude", "levels"), [(1.64, 2), (1.7, 3), (2.75, 3)])
def test_the_best_input_gains_a_level_where_smith_found(amplitude, levels):
    assert simulator.peak_capacity(amplitude).levels.size == levels


def test_three_levels_no_longer_reach_the_capacity_beyond_2_79():
    def shortfall(amplitude):
        y = np.linspace(-12, 12, 4801)
        humps = np.exp(-0.5 * (y - amplitude * np.array([[-1], [0], [1]])) ** 2) / math.sqrt(2 * math.pi)
        outputs = np.array([[(1 - p) / 2, p, (1 - p) / 2] for p in np.linspace(0.2, 0.35, 301)]) @ humps
        entropy = -integrate.trapezoid(outputs * np.log2(outputs), y).min()
        return peak_capacity.capacity_bounds(amplitude)[0] - entropy + math.log2(2 * math.pi * math.e) / 2

    assert abs(shortfall(2.75)) < 3e-5
    assert shortfall(3.2) > 1e-3


@pytest.mark.parametrize("amplitude", [1e-3, 0.3, 4.0, 15.9, 16.1, 1e6])
def test_the_capacity_lies_between_closed_forms(amplitude):
    """Below is the entropy power inequality, and above are Shannon's formula and McKellips' bound."""
    lower, upper = peak_capacity.capacity_bounds(amplitude)
    spread = 2 * amplitude / math.sqrt(2 * math.pi * math.e)
    assert math.log2(1 + spread**2) / 2 <= lower <= upper <= lower + 5e-5
    assert lower <= min(math.log2(1 + amplitude**2) / 2, math.log2(1 + spread)) + 1e-9


def test_lengthening_the_flat_middle_equals_solving_the_wider_range(monkeypatch):
    lengthened = peak_capacity.capacity_bounds(22.0)
    monkeypatch.setattr(peak_capacity, "_WIDEST", 30.0)
    assert peak_capacity.capacity_bounds.__wrapped__(22.0) == pytest.approx(lengthened, abs=2e-5)


def test_the_papers_link_has_its_capacity_in_a_result_and_from_the_function():
    best = simulator.peak_capacity(simulator.make_link())
    assert best.capacity == pytest.approx(2.1486, abs=2e-4)
    assert best.levels[[0, -1]] == pytest.approx([100, 1000], abs=0.1)
    result = simulator.run({"study": "capacity", "sweep": {"receiver.shot_noise": [False, True]}})
    assert result["peak_capacity"][0] == best.capacity < result["peak_capacity_upper_bound"][0]
    assert np.isnan(result["peak_capacity"][1])


@pytest.mark.parametrize("given", [0, -1.0, math.nan, "2", {"led.i_max_ma": math.inf}, {"led.bandwidth_hz": 1e7}])
def test_the_capacity_is_refused_where_it_has_no_meaning(given):
    with pytest.raises(simulator.InputError, match="peak_capacity"):
        simulator.peak_capacity(simulator.make_link(given) if isinstance(given, dict) else given)
