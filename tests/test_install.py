"""The wheel, away from the checkout, with nowhere to keep compiled code but the temporary folder."""

import os
import subprocess
import sys
import zipfile

import pytest

import simulator
from tests.command import ROOT, finish, start


def test_a_wheel_runs_bundled_scenarios_from_an_unwritable_installation_and_home(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    site, work = tmp_path / "site", tmp_path / "work"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    work.mkdir()
    # Permissions do not stop root, but a file in a folder's place does.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    environment = {"PATH": os.environ["PATH"], "PYTHONPATH": str(site), "HOME": os.devnull, "TMPDIR": str(tmp_path)}

    def command(*arguments):
        outcome = finish(start(*arguments, cwd=work, env=environment))
        assert outcome.code == 0, outcome.err
        return outcome.out

    shipped = {path.name for path in (site / "simulator" / "scenarios").glob("*.*")}
    assert shipped == {path.name for path in (ROOT / "scenarios").glob("*.*")}
    assert "room-rates" in command("list")
    command("run", "capacity", "--set", "study=capacity", "--set", "shaping.method=uniform")
    command("plot", "results/capacity.h5")
    point = simulator.load(work / "results" / "capacity.h5").select({"case": "16-QAM", "drive.ebn0_db": 5})
    assert point["mi_analytic"] == pytest.approx(3.1810, abs=2e-4)
    assert list(tmp_path.glob("pcs-ofdm-*/*/*/*.nbi"))
