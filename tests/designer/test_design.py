"""`pcs-ofdm design`: what it keeps, chooses, confirms, writes and refuses."""

import tomllib

import numpy as np
import pytest

import simulator
from simulator.designer.outcome import with_paths_from
from simulator.designer.space import Space, for_design
from simulator.runner.sources import open_scenario
from simulator.settings.values import flatten
from tests.command import pcs, run

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

SLOW_LED = {"led.bandwidth_hz": 5e6}
SMALL = """
waveform = { scheme = "dco", subcarriers = 128 }
constellation.name = "16-qam"
shaping = { loading = "none", method = "uniform" }
receiver = { method = "linear", bandwidth_hz = 20e6 }
coding = { family = "wifi", length = 648, iterations = 20 }
channel.impulse_response = "taps.csv"
design.target_fer = 0.05
"""


def space(keys):
    return Space(for_design(open_scenario(keys)))


def test_a_design_is_written_confirmed_and_resumed_and_runs_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("simulator.designer.decoding._TRIAL_BITS", (1e5, 1e6))
    monkeypatch.setattr("simulator.designer.decoding._CONFIRMATION_BITS", (5e5, 1e7))
    (tmp_path / "link").mkdir()
    (tmp_path / "link" / "taps.csv").write_text("time_ns,gain\n0,2.7e-6\n25,3e-7\n")
    (tmp_path / "link" / "mine.toml").write_text(SMALL)
    monkeypatch.chdir(tmp_path)
    first = pcs("design", "link/mine.toml", "-o", "out/best.toml", "--threads", 1)
    assert (first.code, "which confirms a FER below 0.05" in first.out) == (0, True), first.err
    assert (tmp_path / "out" / "best.png").stat().st_size > 10_000

    written = flatten(tomllib.loads((tmp_path / "out" / "best.toml").read_text("utf-8")))
    given = flatten(tomllib.loads(SMALL))
    assert all(written.get(name) == given[name] for name in given.keys() - {"channel.impulse_response"})
    # 16-QAM carries about 3.1 bit here, so 2/3 is the highest of the four code rates that can work.
    assert (written["coding.rate"], written["waveform.cyclic_prefix"], written["led.bias_ma"]) == ("2/3", 1, 550)

    saved = {path: path.stat().st_mtime_ns for path in (tmp_path / "out" / "best-runs").glob("*.h5")}
    assert pcs("design", "link/mine.toml", "-o", "out/best.toml", "--threads", 2).out == first.out
    assert {path: path.stat().st_mtime_ns for path in (tmp_path / "out" / "best-runs").glob("*.h5")} == saved != {}

    monkeypatch.chdir(tmp_path / "out" / "best-runs")
    again = simulator.run("../best.toml", threads=1)
    assert f"{again['frame_errors']:.0f} of its {again['frames']:.0f} frames failed" in first.out
    assert again["net_bit_rate"] == pytest.approx(4 * 2 / 3 * 63 * 40e6 / 129)


@pytest.mark.parametrize(
    ("lines", "output", "words"),
    [
        ("", "mine.toml", "the scenario that the design starts from"),
        ("", "other.toml", "no earlier design"),
        ("", "best.h5", "such as best.toml"),
        ("sweep.seed = [1, 2]", "best.toml", "sweeps seed"),
        ("noise.ebn0_db = 10", "best.toml", "noise.ebn0_db"),
        ("led.i_max_ma = inf", "best.toml", "nothing limits this LED"),
        ("receiver.bandwidth_hz = 2e7\ndesign.max_bandwidth_hz = 1e7", "best.toml", "above design.max_bandwidth_hz"),
        ("led.bias_db = 7", "best.toml", "cannot choose the drive"),
        ('shaping.free = "bias"', "best.toml", 'has "scale"'),
        ("design.target_fer = 0", "best.toml", "design.target_fer = 0"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(tmp_path, lines, output, words):
    files = {"mine.toml": lines, "other.toml": "seed = 3"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    outcome = pcs("design", tmp_path / "mine.toml", "-o", tmp_path / output)
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_in_the_dark_no_design_is_written(tmp_path):
    (tmp_path / "dark.toml").write_text("channel = { height_m = 2, x_m = 5, field_of_view_deg = 10 }")
    outcome = pcs("design", tmp_path / "dark.toml", "-o", tmp_path / "best.toml")
    assert (outcome.code, "No design meets a FER of 0.01: no light" in outcome.out) == (1, True)
    assert not (tmp_path / "best.toml").exists()


@pytest.mark.parametrize("bandwidth_hz", [10e6, 40e6, 100e6])
def test_the_prefix_is_the_shortest_of_which_a_run_does_not_warn(bandwidth_hz):
    prefix = space(SLOW_LED).prefix_at(bandwidth_hz)
    keys = SLOW_LED | {"study": "capacity", "receiver.bandwidth_hz": bandwidth_hz}
    notices = [run(keys | {"waveform.cyclic_prefix": length}).attrs["notices"] for length in (prefix - 1, prefix)]
    assert ["short-prefix" in each for each in notices] == [True, False]
    assert space({}).prefix_at(bandwidth_hz) == 0


def test_a_list_of_snrs_keeps_its_waveform_and_its_drive():
    listed = space({"channel.snr_db": [20], "drive.rms_ma": 100})
    assert listed.waveform_keys(listed.bandwidth_hz(64), in_groups=False) == {}
    assert (listed.drive_keys["channel.snr_rms_ma"], "shaping.free" in listed.drive_keys) == (100, False)


def test_paths_are_relative_only_within_the_new_folder(tmp_path):
    keys = {"led.curve": "data/led.csv", "plugins.mine.use": "../idea.py:Idea", "plugins.b.use": "slm", "title": "a.py"}
    folder = tmp_path.resolve()
    moved = with_paths_from(keys, folder / "link", folder / "link" / "data")
    assert moved == keys | {"led.curve": "led.csv", "plugins.mine.use": f"{folder.as_posix()}/idea.py:Idea"}


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "least"), [(3e-6, 57e6), (3e-5, 280e6)])
def test_the_slow_led(tmp_path, gain, least):
    found = simulator.design(SLOW_LED | {"channel.gain": gain}, tmp_path / "best.toml")
    assert found.confirmed
    assert least <= found.best.net_bit_rate < found.best.result["bit_rate_bound"]
    assert {design.name.partition(",")[0] for design in found.designs} == {"pam", "dco"}
    assert simulator.transmit_frame(tmp_path / "best.toml")["current_mA"].max() <= 1000.1


@pytest.mark.slow
def test_the_margin_is_the_rise_of_the_noise_that_brings_the_fer_to_its_target():
    fixed = {"waveform.scheme": "pam", "constellation.name": "4-pam", "receiver.bandwidth_hz": 20e6}
    best = simulator.design(fixed | {"coding": {"family": "wifi", "rate": "3/4"}}).best
    rises_db = best.margin_db + np.array([-0.3, 0.3])
    noise = {"sweep.receiver.noise_psd_ma2_per_hz": 1e-16 * 10 ** (rises_db / 10), "stop.symbols": 4000, "seed": 7}
    below, above = run(best.scenario | noise)["fer"]
    assert best.margin_db > 1
    assert below < 0.01 < above


@pytest.mark.slow
def test_a_measured_response_limits_the_band(tmp_path):
    mhz = np.linspace(0, 30, 121)
    rows = np.column_stack([mhz, -10 * np.log10((1 + (mhz / 8) ** 2) * (1 + (mhz / 20) ** 2))])
    np.savetxt(tmp_path / "link.csv", rows, delimiter=",", header="frequency (MHz),magnitude (dB)", comments="")
    keys = {"channel.frequency_response": tmp_path / "link.csv", "channel.gain": 3e-5, "design.target_fer": 0.2}
    found = simulator.design(keys)
    assert found.confirmed
    assert max(design.scenario["receiver.bandwidth_hz"] for design in found.designs) == 30e6
    assert found.best.share_of_bound > 0.7


@pytest.mark.slow
def test_slow_fading_costs_far_more_than_the_ergodic_rate_says():
    keys = {"waveform.scheme": "pam", "constellation.name": "4-pam", "receiver.bandwidth_hz": 20e6}
    keys["design.target_fer"] = 0.1
    fading = {"fading": {"model": "log-normal", "scintillation_index": 0.2, "symbols": 256}}
    best = simulator.design(keys | fading).best
    assert best.net_bit_rate < 0.8 * best.result["gmi_bit_rate_analytic"]
    assert run(best.scenario | {"seed": 7})["fer_low"] < 0.1


@pytest.mark.slow
def test_a_code_that_the_link_cannot_carry_gives_no_design_and_contradicting_keys_an_error():
    fixed = {"waveform.scheme": "pam", "constellation.name": "32-pam", "receiver.bandwidth_hz": 20e6}
    found = simulator.design(fixed | {"coding.rate": 0.9})
    assert (found.best, found.confirmed, str(found).startswith("No design meets")) == (None, False, True)
    with pytest.raises(simulator.InputError, match="takes each level's echo off"):
        simulator.design({"waveform.scheme": "aco", "receiver.method": "dfe"})


@pytest.mark.slow
def test_a_cluster_finds_the_same_design():
    pytest.importorskip("distributed")
    keys = {"waveform.scheme": "pam", "constellation.name": "4-pam", "receiver.bandwidth_hz": 20e6}
    assert str(simulator.design(keys, scheduler="local", threads=1)) == str(simulator.design(keys, threads=1))
