"""The receivers as a scenario uses them."""

import math

import numpy as np
import pytest

import simulator

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

QUICK = {"study": "link", "receiver.method": "ep", "stop.symbols": 1024}
CODED = {"study": "coded", "coding.rate": "5/6", "stop.symbols": 2048}


def run(keys, **options):
    return simulator.run(keys, progress=False, **options)


def gain_in_errors(result):
    """Of the second value of the last axis over the first, in standard errors of the difference."""
    mi, stderr = result["mi_simulated"], result["mi_simulated_stderr"]
    return (mi[..., 1] - mi[..., 0]) / (np.hypot(stderr[..., 0], stderr[..., 1]) + 1e-6)


EXTREMES = {
    "plain": {},
    "unclipped": {"led.i_min_ma": -math.inf, "led.i_max_ma": math.inf},
    "aco": {"waveform.scheme": "aco"},
    "band-limited": {"led.bandwidth_hz": 5e6},
    "a probability of 0": {"constellation.name": "4-pam", "shaping.probabilities": [0.5, 0, 0.2, 0.3]},
    "soft": {"led.saturation": "rapp"},
    "trained": {"receiver.training_symbols": 2},
    "oversampled": {"waveform.oversampling": 4},
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if at > 1 else []) for at, name in enumerate(EXTREMES)]
)
@pytest.mark.parametrize(("axis", "keys"), [("drive.ebn0_db", {}), ("noise.ebn0_db", {"drive.rms_ma": 400})])
def test_it_is_finite_and_no_worse_than_linear_from_minus_30_to_100_db(name, axis, keys):
    result = run(QUICK | EXTREMES[name] | keys | {"sweep": {axis: [-30, 100], "receiver.method": ["linear", "ep"]}})
    for rate in ("mi_simulated", "gmi_simulated", "mi_analytic"):
        assert ((result[rate] >= 0) & (result[rate] <= result["entropy"] + 1e-9)).all()
    assert np.isfinite(result["evm_simulated"]).all()
    assert (gain_in_errors(result) > -4.5).all()


def test_it_undoes_a_curve_that_rolls_over(tmp_path):
    (tmp_path / "led.csv").write_text("current_mA,power_mW\n0,0\n300,130\n600,240\n850,290\n1000,270\n")
    keys = {"led.curve": str(tmp_path / "led.csv"), "drive.rms_ma": 300, "receiver.noise_psd_ma2_per_hz": 2e-17}
    result = run(QUICK | keys | {"sweep": {"receiver.method": ["linear", "ep"]}})
    assert gain_in_errors(result) > 20
    assert simulator.validate(result).passed


@pytest.mark.parametrize(
    "fault", [{"receiver.level_error": 0.05}, {"receiver.level_error": -0.05}, {"receiver.training_symbols": 16}]
)
def test_what_it_does_not_know_costs_a_part_of_its_gain(fault):
    cases = {"linear": {"receiver.method": "linear"}, "in doubt": fault, "sure": {}}
    result = run(QUICK | {"drive.rms_ma": 340, "stop.symbols": 8192, "sweep": {"case": cases}})
    linear, in_doubt, sure = result["mi_simulated"]
    assert linear + 0.2 < in_doubt < sure


def test_it_gives_way_to_the_linear_receiver_where_that_is_better():
    keys = {"receiver.level_error": -0.5, "drive.rms_ma": 150, "constellation.name": "64-qam"}
    result = run(QUICK | keys | {"sweep": {"receiver.method": ["linear", "ep"]}})
    assert result["receiver_rounds"][1] == 0
    assert abs(gain_in_errors(result)) < 4.5


def test_the_decoder_in_the_loop_saves_a_code_that_fails_without_it():
    result = run(CODED | {"drive.rms_ma": 430, "sweep": {"receiver.method": ["linear", "ep", "turbo"]}})
    linear, ep, turbo = result["fer"]
    assert linear == 1
    assert ep > 0.15
    assert turbo < 0.02


def test_turbo_gives_the_same_numbers_on_two_threads_also_with_training():
    keys = CODED | {"receiver.method": "turbo", "drive.rms_ma": 400, "receiver.training_symbols": 16}
    one, two = (run(keys | {"stop.symbols": 4500, "stop.frame_errors": 10_000}, threads=n) for n in (1, 2))
    for name in ("mi_simulated", "decoder_iterations", "bit_errors", "receiver_rounds"):
        assert one[name] == two[name]


@pytest.mark.slow
@pytest.mark.parametrize("axis", ["drive.ebn0_db", "noise.ebn0_db"])
def test_turbo_is_finite_from_minus_30_to_100_db(axis):
    drive = {"drive.rms_ma": 400} if axis.startswith("noise") else {}
    result = run(CODED | drive | {"receiver.method": "turbo", "sweep": {axis: [-30, 100]}})
    assert result["fer"].tolist() == ([1, 0] if drive else [1, 1])
    assert np.isfinite(result["ber"]).all()


def test_its_best_drive_is_harder_and_the_waveform_confirms_it():
    keys = {"drive.rms_ma": 2000, "shaping.free": ["scale"], "stop.symbols": 8192}
    best = run(QUICK | keys | {"sweep": {"receiver.method": ["linear", "ep"]}})
    assert best["rms_ma"][1] > 1.3 * best["rms_ma"][0]
    others = run(QUICK | {"stop.symbols": 8192, "sweep": {"drive.rms_ma": best["rms_ma"][1] * np.array([0.75, 1.2])}})
    assert (others["mi_simulated"] < best["mi_simulated"][1] - 0.03).all()


@pytest.mark.slow
def test_shaping_for_it_beats_shaping_for_the_linear_receiver():
    keys = QUICK | {"constellation.name": "64-qam", "stop.symbols": 8192}
    search = {"drive.rms_ma": 2000, "shaping.method": "maxwell-boltzmann", "shaping.free": ["scale", "bias"]}
    best = run(keys | search | {"sweep": {"receiver.method": ["linear", "ep"]}})
    assert best["entropy"][1] < best["entropy"][0] - 0.5
    borrowed = {"shaping.entropy": float(best["entropy"][0]), "drive.rms_ma": float(best["rms_ma"][0])}
    other = run(keys | borrowed | {"drive.normalise": True, "led.bias_ma": float(best["bias_ma"][0])})
    assert best["mi_simulated"][1] > max(other["mi_simulated"] + 0.08, 3.77)


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["optical_cap_mw", "optical_target_mw"])
def test_the_search_keeps_the_limits(limit):
    keys = {"study": "capacity", "drive.rms_ma": 300, "shaping.method": "optimal", "shaping.free": ["scale", "bias"]}
    result = run(keys | {"receiver.method": "ep", f"shaping.{limit}": 200})
    assert result["optical_power_analytic"] == pytest.approx(200, rel=1e-4)
    assert result["rms_ma"] <= 300 * (1 + 1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"receiver.method": "turbo"}, 'study = "coded"'),
        ({"waveform.scheme": "laco"}, "one inverse FFT"),
        ({"waveform.scheme": "pam"}, "one inverse FFT"),
        ({"plugins.mine.use": "slm"}, "plugins.mine"),
        ({"receiver.damping": 0}, "receiver.damping"),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_reason(keys, words):
    with pytest.raises(simulator.InputError, match=words):
        run(QUICK | keys)
