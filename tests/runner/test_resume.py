"""A point is reused only if the code that computes it is unchanged. These tests edit real copies of the package."""

import os
import shutil
import subprocess
import sys

import pytest

import simulator
from simulator.runner.code_version import code_fingerprint, fingerprint_of
from tests.command import ENVIRONMENT, ROOT, assert_identical, pcs

PACKAGE = ROOT / "simulator"


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(PACKAGE, tmp_path / "copy" / "simulator", ignore=shutil.ignore_patterns("__pycache__"))


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def test_every_package_that_computes_is_covered_and_prose_is_not(package):
    assert fingerprint_of(package) == code_fingerprint()
    edit(package / "settings/point.py", '"""One point', '"""A "reworded"\n\n# docstring: one point')
    edit(package / "model/link.py", "import numpy as np\n", "import numpy as np  # a 'new' comment\n\n# and another\n")
    edit(package / "cli/commands.py", "120", "100")
    assert fingerprint_of(package) == code_fingerprint()

    seen = {code_fingerprint()}
    (package / "novel").mkdir()
    for name in ("settings/sections/led.py", "plugins/__init__.py", "runner/tasks.py", "progress.py", "novel/idea.py"):
        with (package / name).open("a") as stream:
            stream.write("GAIN = 2\n")
        fingerprint = fingerprint_of(package)
        assert fingerprint not in seen, name
        seen.add(fingerprint)


def test_a_changed_default_is_computed_anew_and_the_old_numbers_are_kept(package, tmp_path):
    """This default is part of the point's name, so the same scenario now has another point."""
    (tmp_path / "s.toml").write_text('study = "capacity"\n[sweep]\n"led.bias_ma" = [500, 550]\n')
    old = simulator.run(tmp_path / "s.toml", tmp_path / "out.h5")
    edit(package / "settings/sections/signal.py", "_EBN0_DB = 5", "_EBN0_DB = 15")
    kernels = os.environ.get("NUMBA_CACHE_DIR")
    if not kernels:
        shutil.copytree(PACKAGE / "__pycache__", package / "__pycache__")
    done = subprocess.run(
        [sys.executable, "-m", "simulator", "run", "s.toml", "-o", "out.h5", "-q"],
        env=ENVIRONMENT | {"PYTHONPATH": str(package.parent)},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, "another version" in done.stderr) == (0, True), done.stderr
    assert simulator.load(tmp_path / "out.h5")["mi_analytic"][0] == pytest.approx(2.2539, abs=1e-4)
    assert_identical(simulator.load(tmp_path / f"out.{code_fingerprint()}.h5"), old)


def test_a_file_of_the_first_release_is_kept_whatever_is_run_onto_it(tmp_path):
    sample, output = ROOT / "tests/samples/format-1.h5", tmp_path / "out.h5"
    shutil.copy(sample, output)
    refused = pcs("run", "projection", "-o", output)
    assert (refused.code, "different scenario" in refused.err) == (2, True)
    assert output.read_bytes() == sample.read_bytes()

    rerun = pcs("run", output, "-o", output, "-q")
    assert (rerun.code, "another version" in rerun.err) == (0, True), rerun.err
    version = simulator.load(sample).attrs["code_fingerprint"]
    assert (tmp_path / f"out.{version}.h5").read_bytes() == sample.read_bytes()
    assert simulator.load(output).attrs["code_fingerprint"] == code_fingerprint()
