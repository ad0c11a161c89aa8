"""Measure, load and transmit again, with the stand-in for the instruments that the manual uses."""

import re
import runpy
import shlex

import numpy as np
import pytest

import simulator
from tests.command import ROOT, pcs, run
from tests.test_scenarios import script

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

STAND_IN = runpy.run_path(str(ROOT / "scenarios" / "scripts" / "stand_in.py"))
MANUAL = (ROOT / "docs" / "bench.md").read_text("utf-8")


def measure(scenario, output=None, seed=1):
    current = simulator.transmit_frame(scenario)["current_mA"]
    volts = STAND_IN["record"](current, 40e6, np.random.default_rng(seed))
    return simulator.receive_capture(scenario, volts, output, sample_rate_hz=STAND_IN["SCOPE_RATE_HZ"])


def test_a_measurement_predicts_a_loaded_frame_at_another_drive(tmp_path):
    """The first frame is ACO, which leaves every other bin empty and clips half of its samples."""
    measure({"study": "link", "waveform.scheme": "aco", "drive.rms_ma": 250}, tmp_path / "first.h5")
    loaded = {"study": "link", "constellation.name": "64-qam", "shaping.loading": "bits", "drive.rms_ma": 260}
    loaded["channel.measurement"] = str(tmp_path / "first.h5")
    predicted, measured = run(loaded | {"study": "capacity"}), measure(loaded, seed=2)
    used = predicted["subcarrier_power"] > 0
    assert 20 < used.sum() < 63
    assert not used[np.searchsorted(predicted["subcarrier_frequency"], STAND_IN["RADIO_HZ"])]
    gap_db = 10 * np.log10(measured["subcarrier_sndr_measured"][used] / predicted["subcarrier_sndr_analytic"][used])
    assert abs(gap_db.mean()) < 0.1 + 4 * measured["sndr_measured_db_stderr"]
    assert gap_db.std() < 0.4


@pytest.mark.slow
def test_the_commands_of_the_manual_close_the_loop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block in re.findall(r"```console\n(.*?)```", MANUAL, re.DOTALL):
        for line in block.replace("\\\n", "").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            if program == "pcs-ofdm":
                assert pcs(*arguments).code == 0
            elif program == "python":
                STAND_IN["main"](*arguments[1:])
    assert simulator.load("loaded.h5")["ber"] < 0.1 * simulator.load("measured.h5")["ber"]


@pytest.mark.slow
def test_the_script_gives_the_table_of_the_manual(tmp_path):
    rows = [line.split() for line in script("bench_loop.py", "--results", tmp_path).splitlines() if "±" in line]
    stated = re.findall(r"^\| [^|]+ \| [\d.]+ \| [^|]+ \| ([\d.]+) ± ([\d.]+) \|", MANUAL, re.MULTILINE)
    assert len(rows) == len(stated) == 4
    for row, (gmi, error) in zip(rows, stated, strict=True):
        assert float(row[3]) == pytest.approx(float(gmi), abs=6 * float(error))
    assert (tmp_path / "bench-loop.png").exists()
