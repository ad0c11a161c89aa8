"""A quick check that the 95 % intervals cover. `python -m benchmarks.coverage` has all the cases, with more seeds."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.coverage import CASES, coverages
from simulator.chain.estimators import error_rate
from tests.command import UNCLIPPED, run
from tests.lab.frames import current_of, receive

SEEDS = 80
CODED = {"study": "coded", "coding.length": 648, "coding.interleaver_symbols": 32, "stop.symbols": 384}
STALLING = CASES["link, ep, rare stalls"].keys
TURBULENT = CASES["link, turbulence by a plug-in"].keys


def limit_without_errors(trials):
    return stats.binomtest(0, trials).proportion_ci().high


@pytest.mark.parametrize(
    "title", ["link", "link, rare clipping", "papr, random distributions", "coded, 1 training symbol"]
)
def test_intervals_cover_or_say_why_not(title):
    case = CASES[title]
    short = {"coded": {"stop.symbols": 1024}, "papr": {"shaping.draws": 100}}.get(case.keys["study"], {})
    found = coverages(case._replace(keys=case.keys | short), SEEDS)
    assert found
    assert [each for each in found if not each.is_honest(SEEDS)] == []


def test_rare_clipping_draws_a_caveat_only_where_it_matters_to_the_rates():
    assert "too few clippings" in run(CASES["link, rare clipping"].keys)["interval_caveat"].item()
    drowned = run(CASES["link, rare clipping under noise"].keys)
    assert drowned["interval_caveat"] == ""
    assert "too few clippings" in drowned["minor_interval_caveat"].item()


@pytest.mark.parametrize("failed", [0, 1, 4, 12])
def test_groups_that_fail_whole_get_the_exact_interval_of_the_groups(failed):
    share = failed / 12
    found = error_rate(178 * failed, 178 * 12, np.sqrt(share * (1 - share) / 12), cluster=178)
    assert (found.low, found.high) == pytest.approx(stats.binomtest(failed, 12).proportion_ci())


@pytest.mark.parametrize(("of_group", "of_frame"), [(0.3, 0), (0.1, 0.002), (0.02, 0.01), (0.9, 0.05)])
def test_intervals_cover_where_whole_groups_and_single_frames_fail(of_group, of_frame):
    rng = np.random.default_rng(1)
    errors = np.where(rng.random((400, 12)) < of_group, 100, rng.binomial(100, of_frame, (400, 12)))
    truth = of_group + (1 - of_group) * of_frame
    rates = [error_rate(each.sum(), 1200, stats.sem(each) / 100, 12, cluster=100) for each in errors]
    assert np.mean([each.low <= truth <= each.high for each in rates]) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 400)


def test_the_limits_rise_with_the_errors_and_widen_with_the_cluster():
    limits = np.array([[error_rate(errors, 500, cluster=size)[2:4] for errors in range(501)] for size in (1, 7, 100)])
    assert (np.diff(limits, axis=1) > -1e-12).all()
    assert (np.diff(limits[..., 1] - limits[..., 0], axis=0) > 0).all()


@pytest.mark.parametrize(
    ("keys", "trials"),
    [
        ({"receiver.method": "turbo"}, 12),
        ({"receiver.method": "ep"}, 12),
        ({"plugins.it.use": "compander"}, 12),
        ({"receiver.training_symbols": 64}, 3),  # one training serves 128 symbols
        ({}, 149),  # every frame
    ],
)
def test_without_errors_the_trials_are_the_groups_that_can_fail_together(keys, trials):
    result = run(CODED | keys | {"coding.rate": "1/2", "drive.rms_ma": 250})
    assert (result["frames"], result["frame_errors"]) == (149, 0)
    assert result["fer_high"] == pytest.approx(limit_without_errors(trials), rel=0.01)
    assert result["ber_high"] == result["fer_high"] / 2


@pytest.mark.filterwarnings("ignore::simulator.ModelWarning")
@pytest.mark.slow
def test_on_the_bench_too_the_group_is_the_trial_however_often_it_is_repeated():
    scenario = {name: value for name, value in CODED.items() if name != "stop.symbols"}
    scenario |= {"receiver.method": "turbo", "drive.rms_ma": 250, "bench.symbols": 384}
    result = receive(scenario, np.random.default_rng(1).normal(np.tile(current_of(scenario), 2), 30), 1)
    assert result["frame_errors"] == 0
    assert result["fer_high"] == pytest.approx(limit_without_errors(12), rel=0.01)


def test_without_errors_bits_are_the_trials_only_if_nothing_can_make_them_fail_together():
    quiet = {"study": "link", "receiver.noise_psd_ma2_per_hz": 1e-20, "drive.rms_ma": 125, "stop.symbols": 500}
    plain, clipped = run(quiet | UNCLIPPED), run(quiet | {"receiver.method": "ep"})
    assert plain["bit_errors"] == clipped["bit_errors"] == 0
    assert plain["ber_high"] == pytest.approx(limit_without_errors(500 * 63 * 4))
    assert clipped["ser_high"] == pytest.approx(limit_without_errors(500))


def test_rare_stalls_of_ep_are_allowed_for_and_named():
    result = run(STALLING | {"sweep.seed": range(10)})
    truth = 2.1e-4
    assert result["ber"].min() < truth / 10
    assert ((result["ber_low"] < truth) & (truth < result["ber_high"])).all()
    assert all("stalls" in text for text in result["interval_caveat"])
    assert run({"study": "link", "receiver.method": "ep", "stop.symbols": 500})["interval_caveat"] == ""


@pytest.mark.parametrize(
    "keys", [{}, {"plugins.it.alpha": 11.6, "plugins.it.beta": 10.1}, {"receiver.training_symbols": 64}]
)
def test_a_plug_in_that_makes_the_noise_vary_is_told_the_way(keys):
    for text in run(TURBULENT | keys | {"sweep.seed": range(6)})["interval_caveat"]:
        assert all(words in text for words in ("varies from symbol to symbol", "Plugin.gain", "fading"))


@pytest.mark.parametrize("plugin", ["slm", "compander"])
def test_clipping_is_not_taken_for_a_plug_ins_fading(plugin):
    keys = {"study": "link", "plugins.it.use": plugin, "stop.symbols": 2000, "sweep.drive.rms_ma": [160, 300]}
    result = run(keys | {"sweep.channel.gain": [3e-6, 3e-4]})
    assert not any("varies" in text for text in result["interval_caveat"].flat)


def test_a_count_of_errors_ends_a_point_only_once_ten_groups_have_failed():
    hopeless = {"study": "coded", "coding.length": 648, "drive.rms_ma": 60, "stop.frame_errors": 10}
    plain, trained = (run(hopeless | {"receiver.training_symbols": pilots}) for pilots in (0, 4))
    assert plain["stop_reason"] == trained["stop_reason"] == "frame_errors"
    assert plain["symbols"] < 10 * 256 <= trained["symbols"]


@pytest.mark.slow
def test_a_standard_error_that_cannot_be_trusted_ends_no_point():
    result = run(STALLING | {"stop.symbols": 10**6, "stop.stderr": 0.01, "drive.rms_ma": 210})
    assert result["stop_reason"] == "stderr"
    assert result["interval_caveat"] == ""
    assert result["symbols"] > 8192  # one block, whose standard error is small enough already


@pytest.mark.slow
def test_the_densest_turbo_point_at_its_edge():
    code = {"family": "nr", "length": 8802, "rate": 0.95, "net_rate": 4.0, "iterations": 5, "interleaver_symbols": 128}
    receiver = {"method": "turbo", "rounds": 40, "decoder_iterations": 2, "noise_psd_ma2_per_hz": 1.02e-16}
    link = {"constellation.name": "64-qam", "waveform.subcarriers": 4096, "led.bias_ma": 550, "drive.normalise": True}
    keys = {"study": "coded", "coding": code, "receiver": receiver, "drive.rms_ma": 355, "stop.symbols": 128}
    result = run(link | keys | {"sweep.seed": range(24)})
    pooled = result["fer"].mean()
    assert result["fer"].min() == 0 < 0.05 < pooled
    assert ((result["fer_low"] <= pooled) & (pooled <= result["fer_high"])).sum() >= 21


@pytest.mark.slow
def test_a_single_group_says_next_to_nothing():
    result = run(CASES["coded, turbo, one group"].keys | {"sweep.seed": range(4), "sweep.drive.rms_ma": [400, 600]})
    assert result["fer"].mean(axis=0).tolist() == [0, 1]
    assert (result["fer_high"] - result["fer_low"] > 0.97).all()


def test_many_errors_under_a_plug_in_get_no_wider_limits_than_their_scatter_gives():
    result = run(UNCLIPPED | {"study": "link", "plugins.it.use": "slm", "noise.ebn0_db": 11, "stop.symbols": 2000})
    assert result["bit_errors"] > 100
    assert result["ber_high"] - result["ber_low"] < 5 * result["ber_stderr"]


def test_many_failed_frames_of_a_trained_link_get_no_wider_limits_than_their_scatter_gives():
    result = run(CASES["coded, 1 training symbol"].keys | {"stop.symbols": 6144})
    assert result["frame_errors"] > 30
    assert result["fer_high"] - result["fer_low"] < 6 * result["fer_stderr"]
