"""The bundled scenarios and scripts, with few symbols."""

import subprocess
import sys

import numpy as np
import pytest

import simulator
from simulator.settings.bundled import bundled
from tests.command import ENVIRONMENT, ROOT, pcs

# The script runs the paper's scenarios. The others lose some values of their longest axes here.
SHORTER = {
    "aco-dco": ["sweep.shaping.optical_cap_mw=[90,150]"],
    "coded": ["sweep.coding.net_rate=[2.9,3.1]", "drive.rms_ma=260"],
    "drive-map": ["sweep.drive.rms_ma=[200,400]", "sweep.led.bias_ma=[400,550]"],
    "fair": ["sweep.drive.ebn0_db=[5,15]"],
    "geometry": [],
    "led": ["sweep.drive.ebn0_db=[5,15]"],
    "papr-tail": [],
    "room": [],
    "room-rates": ["sweep.led.bandwidth_hz=[3e6,20e6]"],
}


def script(name, *arguments):
    command = [sys.executable, ROOT / "scenarios" / "scripts" / name, *map(str, arguments)]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("name", SHORTER)
def test_a_scenario_runs_plots_and_validates(name, tmp_path):
    output = tmp_path / "out.h5"
    changes = [word for change in ("stop.symbols=4096", *SHORTER[name]) for word in ("--set", change)]
    assert pcs("run", name, "-o", output, *changes).code == 0
    assert pcs("plot", output).code == 0
    report = simulator.validate(output)
    assert report.passed, report
    assert any(not check.failed_assumption for check in report.checks)


def test_the_paper_script_runs_all_other_scenarios_and_prints_the_claims(tmp_path):
    lines = script("paper.py", "--results", tmp_path, "--symbols", 4096).splitlines()
    assert {path.stem for path in tmp_path.glob("*.pdf")} == bundled().keys() - SHORTER.keys()
    for published, ours in (("+59 %", "+15.1 %"), ("+72.6 %", "+21.1 %"), ("+59 %", "+68.9 %"), ("+72.6 %", "+89.9 %")):
        assert any(published in line and f"{ours} predicted" in line for line in lines)


def test_the_sweep_script_feeds_the_post_processing_script(tmp_path):
    assert "PASS" in script("sweep.py", tmp_path / "sweep.h5")
    mi = simulator.load(tmp_path / "sweep.h5")["mi_simulated"]
    assert (np.diff(mi, axis=0) > 0).all()
    peaks = script("postprocess.py", tmp_path / "sweep.h5")
    assert f"optimal: {mi[-1, 1]:.4f} bit/subcarrier at led.i_max_ma = 2000" in peaks
