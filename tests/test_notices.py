"""How notices are grouped, shown and stored."""

import json
import re
import warnings

import h5py
import numpy as np
import pytest

import simulator
from simulator.notices import Notice
from simulator.results.notices import grouped, points_in_words
from tests.command import ROOT, pcs

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.fixture
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def warnings_of(scenario, output=None):
    with warnings.catch_warnings(record=True, action="always") as caught:
        simulator.run(scenario, output, threads=1)
    assert all(each.category is simulator.ModelWarning for each in caught)
    assert all(each.filename == __file__ for each in caught)
    return [str(each.message) for each in caught]


def test_one_function_warns():
    files = (ROOT / "simulator").rglob("*.py")
    assert [path.name for path in files if "warnings.warn(" in path.read_text("utf-8")] == ["notices.py"]


def test_notices_are_grouped_by_code_and_quote_the_most_severe():
    at_points = [Notice("a", "mild", (0,), 1), Notice("b", "mild", (1,)), Notice("a", "grave", (2,), 5)]
    assert [notice[:3] for notice in grouped(at_points, {"x": [10, 20, 30]})] == [
        ("a", "grave (at x = 10, 30; quoted for x = 30)", (0, 2)),
        ("b", "mild (at x = 20)", (1,)),
    ]
    assert grouped([Notice("a", "same", (row,)) for row in range(2)], {"x": [1, 2]})[0].text == "same"


@pytest.mark.parametrize("seed", range(40))
def test_the_words_name_exactly_the_points(seed):
    rng = np.random.default_rng(seed)
    axes = {"x": range(4), "y": range(3)}
    rows = sorted(rng.choice(12, rng.integers(1, 6), replace=False).tolist())
    named = []
    for part in points_in_words(rows, axes).split("; "):
        values = dict(axes)
        for name, listed in re.findall(r"(\w) = (\d(?:(?:, | to )\d)*)", part):
            numbers = [int(digit) for digit in re.findall(r"\d", listed)]
            values[name] = range(numbers[0], numbers[1] + 1) if " to " in listed else numbers
        named += [3 * x + y for x in values["x"] for y in values["y"]]
    assert named == rows


def test_a_notice_is_shown_once_and_stays_in_the_result(tmp_path):
    (tmp_path / "taps.csv").write_text("time (ns),gain\n0,1e-6\n0,1e-6\n25,1e-6\n")
    keys = {"study": "capacity", "channel.impulse_response": "taps.csv", "led.knee": 3}
    keys |= {"sweep.waveform.subcarriers": [32, 48, 128], "sweep.channel.tap_scale": [1, 2], "drive.rms_ma": 250}
    shown = warnings_of(keys, "r.h5")
    for words in ("are added up", "led.knee has no effect", "far from Gaussian"):
        assert sum(words in text for text in shown) == 1
    assert warnings_of(keys, "r.h5") == shown

    with h5py.File("r.h5") as file:
        stored = {each["code"]: each for each in json.loads(file.attrs["notices"])}
    assert stored["few-subcarriers"]["points"] == [0, 1, 2, 3]
    assert "at waveform.subcarriers = 32, 48" in stored["few-subcarriers"]["text"]
    assert re.findall(r"Note: (.*)", pcs("show", "r.h5").out) == shown
    assert "led.knee has no effect" in simulator.load("r.h5")._repr_html_()


class Halved(simulator.Plugin):
    def waveform(self, x, batch):
        return x / 2


class Plain(simulator.Scheme):
    def bins(self, subcarriers):
        return np.arange(1, subcarriers // 4)


@pytest.mark.parametrize(
    "keys",
    [
        {"study": "capacity", "plugins.mine.use": Halved},
        {"study": "capacity", "waveform.scheme": Plain},
        {"study": "papr", "waveform.scheme": Plain},
        {"study": "papr", "plugins.mine.use": Halved, "shaping.method": "random", "shaping.draws": 2},
    ],
)
def test_own_code_without_a_prediction_draws_no_warning(keys):
    assert warnings_of(keys | {"stop.symbols": 64}, "r.h5") == []
    reason = simulator.load("r.h5")["failed_assumption"].item()
    assert f"Note: no prediction applies: {reason}" in pcs("show", "r.h5").out


def test_a_built_in_scheme_without_a_prediction_draws_one():
    keys = {"study": "capacity", "waveform.scheme": "pam", "receiver.training_symbols": 4}
    assert any(text.startswith("no prediction applies") for text in warnings_of(keys))


FILES = {
    "echoes.csv": "time (ns),gain\n0,2e-6\n310,1e-6\n1130,4e-7\n",
    "led.csv": "current (mA),power (mW)\n0,0\n600,264\n1200,528\n",
    "band.csv": "frequency (MHz),magnitude,phase (deg)\n" + "".join(f"{mhz},1,0\n" for mhz in range(2, 17)),
}


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        ("cyclic prefix", {"led.bandwidth_hz": 1e6, "waveform.cyclic_prefix": 2}),
        ("cyclic prefix", {"channel.impulse_response": "echoes.csv"}),
        ("cyclic prefix", {"channel.impulse_response": "echoes.csv", "waveform.oversampling": 2}),
        ("cyclic prefix", {"led.bandwidth_hz": 5e5, "drive.rms_ma": 60, "receiver.noise_psd_ma2_per_hz": 1e-21}),
        ("cyclic prefix", {"sweep.led.bandwidth_hz": [2e6, 5e5, 2e7], "waveform.cyclic_prefix": 4}),
        ("cyclic prefix", {"led.bandwidth_hz": 1e6, "waveform.cyclic_prefix": 2, "waveform.scheme": "aco"}),
        ("cyclic prefix", {"led.bandwidth_hz": 1e6, "waveform.cyclic_prefix": 2, "waveform.scheme": "pam"}),
        ("far from Gaussian", {"waveform.subcarriers": 32}),
        ("led.curve covers", {"led.curve": "led.csv"}),
        ("extrapolated", {"channel.frequency_response": "band.csv"}),
    ],
)
def test_following_the_advice_silences_the_warning(tmp_path, words, keys):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    keys = {"study": "capacity"} | keys
    advice = " ".join(text.partition("; ")[2].partition("(")[0] for text in warnings_of(keys) if words in text)
    cure = {name: float(value) for name, value in re.findall(r"([a-z_.]+) = (\d+)", advice)}
    assert cure
    assert not [text for text in warnings_of(keys | cure) if words in text]
