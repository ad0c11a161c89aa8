"""The disk cache of compiled kernels, on a temporary copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simulator

INNER = "from simulator.native.jit import {0}\n\n@{0}\ndef value():\n    return {1}\n"
MIDDLE = "from simulator.inner import value\n"
OUTER = (
    "from simulator.middle import (\n    value,\n)\nfrom simulator.native.jit import kernel\n\n@kernel\ndef twice():\n"
)
REPORT = "from simulator.outer import twice; print(twice(), len(twice.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "simulator"
    shutil.copytree(Path(simulator.__file__).parent / "native", folder / "native", ignore=lambda *_: ["__pycache__"])
    for name, text in {"__init__": "", "middle": MIDDLE, "outer": OUTER + "    return 2 * value()\n"}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def result_and_hits(package, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(package.parent), **variables}
    done = subprocess.run(
        [sys.executable, "-B", "-c", REPORT], cwd=package.parent, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return tuple(map(int, done.stdout.split()))


@pytest.mark.parametrize("decorator", ["kernel", "inline"])
def test_editing_a_kernel_recompiles_its_callers_in_other_modules(package, decorator):
    (package / "inner.py").write_text(INNER.format(decorator, 1))
    assert result_and_hits(package) == (2, 0)
    assert result_and_hits(package) == (2, 1)
    (package / "inner.py").write_text(INNER.format(decorator, 2))
    assert result_and_hits(package) == (4, 0)
    assert len(list(package.glob("__pycache__/kernels/outer-*"))) == 1


def test_the_cache_moves_on_from_folders_that_cannot_be_written(package, tmp_path):
    """A file in a folder's place stops even the superuser, whom permissions do not."""
    (package / "inner.py").write_text(INNER.format("inline", 1))
    (package / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "temporary").mkdir()
    variables = {"XDG_CACHE_HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}
    assert [result_and_hits(package, **variables) for _ in range(2)] == [(2, 0), (2, 1)]
