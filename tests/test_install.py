"""The wheel, away from the checkout: the command, and the four programs of the page "Your own idea"."""

import ast
import os
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from scipy import integrate, signal, stats

import simulator
from docs.tools.pages import programs_in
from simulator.native.cache import cache_folder
from tests.command import ROOT, finish, start

IDEAS = {re.search(r"^class (\w+)", program.code, re.MULTILINE)[1]: program for program in programs_in("own-idea.md")}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The unpacked wheel, in which nothing can be written."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    # Permissions do not stop root, but a file in a folder's place does.
    for package in (folder / "site").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    return folder / "site"


def environment(site, temporary):
    return {"PATH": os.environ["PATH"], "PYTHONPATH": str(site), "HOME": os.devnull, "TMPDIR": str(temporary)}


def test_a_wheel_runs_bundled_scenarios_from_an_unwritable_installation_and_home(site, tmp_path):
    def command(*arguments):
        outcome = finish(start(*arguments, cwd=tmp_path, env=environment(site, tmp_path)))
        assert outcome.code == 0, outcome.err
        return outcome.out

    shipped = {path.name for path in (site / "simulator" / "scenarios").glob("*.*")}
    assert shipped == {path.name for path in (ROOT / "scenarios").glob("*.*")}
    assert (site / "simulator" / "py.typed").exists()
    assert list(site.glob("*.dist-info/licenses/LICENSE"))
    assert "room-rates" in command("list")
    command("new", "--job", "plugin", "mine.toml")
    command("run", "capacity", "--set", "study=capacity", "--set", "shaping.method=uniform")
    command("plot", "results/capacity.h5")
    point = simulator.load(tmp_path / "results" / "capacity.h5").select({"case": "16-QAM", "drive.ebn0_db": 5})
    assert point["mi_analytic"] == pytest.approx(3.1810, abs=2e-4)
    assert list(tmp_path.glob("pcs-ofdm-*/*.kernel"))


def selected_mapping():
    """Plain NumPy on 1e6 symbols gives 12.90 and 10.16 dB. The program's 1e5 have standard errors of 0.08 and 0.03."""
    return [12.90, 10.16], [0.3, 0.12]


def drooping_led():
    """The same LED on the default link in float64, where the noise at the LED has the variance 3936.358 mA²."""
    rng = np.random.default_rng(1)
    alphabet = simulator.constellation("16-qam").with_uniform_power(4 * 10**0.5 * 3936.358)
    sent = rng.choice(alphabet.points, (4000, 63))
    bodies = np.fft.irfft(np.pad(sent, ((0, 0), (1, 1))), norm="ortho")
    current = (500 + np.hstack([bodies[:, -32:], bodies])).clip(100, 1000)
    keep = np.exp(-25 / 50)  # a sample lasts 25 ns
    recent = signal.lfilter([1 - keep], [1, -keep], (current.ravel() - 500) / 1000).reshape(current.shape)
    expected = []
    for droop in (0, 0.5, 1):
        light = rng.normal(current * (1 - droop * recent), 3936.358**0.5)
        received = np.fft.rfft(light[:, 32:], norm="ortho")[:, 1:64]
        expected += [droop, simulator.measure(alphabet, sent, received, per_subcarrier=True)["mi"]]
    return expected, 0.02


def max_log():
    """Nothing clips, so the GMI is that of Gaussian noise. The frame error rate must lie on the code's waterfall."""
    gmi = simulator.gmi("16-qam", 3.4 + 10 * np.log10(4 / 2))
    return [gmi, 0.11, gmi, 0.11], [0.012, 0.05, 0.012, 0.05]


def pam_dmt():
    """The mutual information h(Y) − h(noise) of 4-PAM at half its amplitude, in real noise of unit variance."""
    power = 200**2 / (1 - 2 / 128)
    levels = np.array([-3, -1, 1, 3]) * (power / 5) ** 0.5 / 2 / (3936.358 / 2) ** 0.5
    y = np.linspace(-15, 15, 3001)
    density = stats.norm.pdf(y[:, None], levels).mean(axis=1)
    mi = -integrate.trapezoid(density * np.log2(density), y) - np.log2(2 * np.pi * np.e) / 2
    return [mi, mi], [0.001, 0.006]


EXPECTED = {"SelectedMapping": selected_mapping, "DroopingLed": drooping_led, "MaxLog": max_log, "PamDmt": pam_dmt}
"""For each program, the numbers that it must print and their tolerances: about four standard errors."""


def test_the_ideas_are_short_and_use_public_names_alone():
    assert IDEAS.keys() == EXPECTED.keys()
    for program in IDEAS.values():
        assert len(program.code.splitlines()) <= 20
        assert not re.search(r"from simulator|import simulator\.|\._|;", program.code)
        attributes = [node for node in ast.walk(ast.parse(program.code)) if isinstance(node, ast.Attribute)]
        used = {node.attr for node in attributes if getattr(node.value, "id", "") == "simulator"}
        assert {"run"} < used <= set(simulator.__all__)


@pytest.mark.parametrize("name", EXPECTED)
def test_an_idea_runs_from_the_wheel_and_prints_the_right_numbers(name, site, tmp_path):
    (tmp_path / "pcs-ofdm").symlink_to(cache_folder())  # the kernels that the other tests have compiled
    (tmp_path / "idea.py").write_text(f"{IDEAS[name].code}print(simulator.__file__)\n", "utf-8")
    variables = environment(site, tmp_path) | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "idea.py"], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    printed, _, package = done.stdout.rstrip().rpartition("\n")
    assert package.startswith(str(site))

    expected, tolerances = EXPECTED[name]()
    for output in (printed, IDEAS[name].output):
        numbers = np.array(re.findall(r"\d+\.\d+", output), float)
        np.testing.assert_array_less(abs(numbers - expected), np.broadcast_to(tolerances, len(expected)), output)
