"""Keys without effect, and sweeps that the drive cancels."""

import warnings

import numpy as np
import pytest

import simulator
from simulator.notices import notify
from simulator.runner.preflight import preflight
from simulator.runner.sources import open_scenario
from simulator.settings.bundled import bundled
from simulator.settings.sections.channel import ChannelKeys
from tests.command import run


def notes(scenario):
    """What a run would say before it starts."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        preflight(open_scenario(scenario))
    return "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("study", "name", "value"),
    [
        ("papr", "led.i_max_ma", 700),
        ("papr", "led.dac_bits", 3),
        ("papr", "led.bias_ma", 300),
        ("papr", "channel.gain", 1e-5),
        ("papr", "receiver.adc_bits", 4),
        ("papr", "receiver.training_symbols", 2),
        ("papr", "waveform.cyclic_prefix", 3),
        ("projection", "led.i_max_ma", 700),
        ("projection", "drive.ebn0_db", 9),
        ("projection", "shaping.method", "optimal"),
        ("projection", "waveform.subcarriers", 256),
        ("convergence", "shaping.probabilities", [1 / 16] * 16),
        ("link", "shaping.bound", False),
        ("link", "drive.normalise", True),
    ],
)
def test_a_key_that_the_study_ignores_is_pointed_out(study, name, value):
    assert f"{name} has no effect" in notes({"study": study, name: value})


def test_such_a_key_leaves_the_papr_as_it_is():
    swept = run({"study": "papr", "stop.symbols": 512, "sweep.led.i_max_ma": [600, 1000], "led.bias_ma": 300})
    plain = run({"study": "papr", "stop.symbols": 512})
    np.testing.assert_array_equal(swept["exceedances"], [plain["exceedances"]] * 2)


class Idle(simulator.Plugin):
    def waveform(self, x, batch):
        return x


@pytest.mark.parametrize(
    "keys",
    [
        {"shaping.method": "optimal"},
        {"shaping.free": "scale"},
        {"plugins.mine.use": Idle},
        {"sweep.shaping.method": ["uniform", "pgd"]},
    ],
)
def test_the_led_matters_to_the_papr_where_something_looks_at_it(keys):
    assert "no effect" not in notes({"study": "papr", "led.i_max_ma": 700} | keys)


@pytest.mark.parametrize(
    ("study", "name", "values"),
    [("capacity", "stop.symbols", [10, 20]), ("capacity", "seed", [1, 2]), ("papr", "drive.rms_ma", [100, 200])],
)
def test_some_keys_are_pointed_out_only_when_swept(study, name, values):
    assert f"{name} has no effect" in notes({"study": study, f"sweep.{name}": values})
    assert notes({"study": study, name: values[1]}) == ""


BUDGETS = [
    {"sweep.channel.distance_m": [1, 2, 4]},
    {"sweep.channel.gain": [1e-6, 3e-6]},
    {"sweep.channel.incidence_deg": [0, 40], "channel.distance_m": 2},
    {"sweep.receiver.noise_psd_ma2_per_hz": [1e-16, 1e-15]},
    {"sweep.receiver.responsivity_a_per_w": [0.3, 0.6]},
    {"sweep.led.efficiency_w_per_a": [0.3, 0.4]},
    {"sweep.case": {"near": {"channel.distance_m": 1}, "far": {"channel.distance_m": 3}}},
]


@pytest.mark.parametrize("keys", BUDGETS)
def test_a_sweep_that_the_drive_cancels_names_the_remedy(keys):
    keys = keys | {"study": "capacity"}
    assert "drive.rms_ma" in notes(keys)
    assert notes(keys | {"sweep.drive.esn0_db": [5, 10]}).count("drive.rms_ma") == 1
    assert "drive.rms_ma" not in notes(keys | {"drive.rms_ma": 200})


def test_a_noise_key_cancels_a_sweep_of_the_gain_too():
    keys = {"study": "capacity", "drive.rms_ma": 100, "noise.ebn0_db": 10}
    assert "remove noise.ebn0_db" in notes(keys | BUDGETS[0])
    assert "noise_psd_ma2_per_hz has no effect" in notes(keys | {"receiver.noise_psd_ma2_per_hz": 1e-15})


def test_a_remark_on_a_file_is_made_once_however_often_it_is_read(monkeypatch):
    def read(*_):
        notify("remark", "a remark")
        return {"time_s": np.zeros(1), "gain": np.full(1, 3e-6)}

    monkeypatch.setattr(ChannelKeys, "read", read)
    keys = {"study": "capacity", "channel.impulse_response": "room.csv", "sweep.channel.time_unit": ["ns", "ps"]}
    assert notes(keys) == "a remark"


def test_a_sweep_that_leaves_the_budget_alone_draws_no_warning():
    assert notes({"study": "capacity", "sweep.led.bias_ma": [400, 500], "sweep.drive.ebn0_db": [0, 5]}) == ""


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled())
def test_no_bundled_scenario_has_a_key_without_effect(name):
    said = notes(name)
    assert "no effect" not in said
    assert "the sweep of" not in said
