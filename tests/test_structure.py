"""The direction of imports, and what the command loads before it has to."""

import ast
import subprocess
import sys

import pytest

from tests.command import ENVIRONMENT, ROOT

BASE = {"arrays", "blame", "errors", "limits", "progress", "tally", "version"}
MAY_IMPORT = {
    "native": set(),
    "model": set(),
    "chain": {"model", "native"},
    "theory": {"model", "native"},
    "coding": {"native"},
    "shaping": {"model", "native", "theory"},
    "schemes": {"model", "native", "chain", "theory"},
    "receivers": {"model", "native", "chain", "theory", "coding", "shaping"},
    "plugins": set(),
    "reference": {"model"},
    "readers": {"model", "coding"},
    "results": set(),
    "settings": {"model", "coding", "readers", "schemes", "plugins"},
    "studies": {"model", "settings", "chain", "theory", "shaping", "coding", "receivers", "results"},
    "runner": {"settings", "studies", "readers", "results"},
    "report": {"results"},
}
ONLY_IN = {
    "h5py": {"readers", "results", "runner"},
    "tqdm": {"runner"},
    "distributed": {"runner"},
    "matplotlib": {"report"},
}


def imports(package):
    """Each imported name in full, those inside functions too."""
    for path in (ROOT / "simulator" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path}: a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((prefix + alias.name).split(".") for alias in node.names)


def test_every_package_has_its_place():
    assert {path.parent.name for path in (ROOT / "simulator").glob("*/__init__.py")} == {*MAY_IMPORT, "api", "cli"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    names = list(imports(package))
    assert {name[1] for name in names if name[0] == "simulator" and name[1:]} <= MAY_IMPORT[package] | BASE | {package}
    assert all(package in ONLY_IN.get(name[0], {package}) for name in names)


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["list"], ["new"]])
def test_help_loads_neither_numba_nor_matplotlib(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "simulator", *arguments]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numba", "matplotlib"}
