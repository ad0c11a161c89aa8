"""The direction of imports, what is declared, and what the command loads before it has to."""

import ast
import graphlib
import importlib
import re
import subprocess
import sys
import tomllib

import pytest

import simulator
from benchmarks.__main__ import LONG, USUAL
from tests.command import ENVIRONMENT, ROOT

BASE = {"arrays", "errors", "fingerprint", "limits", "notices", "progress", "tally", "units", "user_errors", "version"}
MAY_IMPORT = {
    "native": set(),
    "model": set(),
    "room": {"model"},
    "chain": {"model", "native"},
    "theory": {"model", "native"},
    "validation": {"model", "theory"},
    "coding": {"native"},
    "shaping": {"model", "native", "theory"},
    "schemes": {"model", "native", "chain", "theory", "validation"},
    "receivers": {"model", "native", "chain", "theory", "coding", "shaping", "validation", "schemes"},
    "plugins": set(),
    "reference": {"model"},
    "readers": {"model", "coding"},
    "results": set(),
    "settings": {"model", "room", "coding", "readers", "schemes", "plugins", "receivers"},
    "studies": {
        "model",
        "room",
        "settings",
        "chain",
        "theory",
        "shaping",
        "coding",
        "receivers",
        "results",
        "validation",
    },
    "runner": {"native", "settings", "studies", "readers", "results"},
    "report": {"readers", "results", "schemes", "validation"},
    "lab": {"model", "chain", "coding", "native", "readers", "receivers", "results", "settings", "studies", "runner"},
    "designer": {"model", "coding", "receivers", "results", "settings", "studies", "runner", "report"},
}
ONLY_IN = {
    "h5py": {"readers", "results", "runner"},
    "tqdm": {"runner"},
    "distributed": {"runner"},
    "matplotlib": {"report"},
}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
BROUGHT_BY = {
    "cloudpickle": "dask",
    "distributed": "dask",
    "optic": "opticommpy",
    "pydantic_core": "pydantic",
    "sionna": "sionna-no-rt",
    "skrf": "scikit-rf",
}
"""The modules that are not named after the requirement that installs them."""


def imports(folder):
    """Each imported name in full, those inside functions too."""
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path}: a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((prefix + alias.name).split(".") for alias in node.names)


def test_every_package_has_its_place():
    assert {path.parent.name for path in (ROOT / "simulator").glob("*/__init__.py")} == {*MAY_IMPORT, "api", "cli"}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    names = list(imports(ROOT / "simulator" / package))
    assert {name[1] for name in names if name[0] == "simulator" and name[1:]} <= MAY_IMPORT[package] | BASE | {package}
    assert all(package in ONLY_IN.get(name[0], {package}) for name in names)


def run_time_imports(node):
    """The names that a module imports from others, inside functions too, but not those for the type checker alone."""
    if isinstance(node, ast.ImportFrom):
        yield from ((node.module, alias.name) for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from run_time_imports(child)


def test_no_imports_run_in_a_circle():
    trees = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
        for path in (ROOT / "simulator").rglob("*.py")
    }
    graph = {
        name: {f"{home}.{item}" if f"{home}.{item}" in trees else home for home, item in run_time_imports(tree)}
        for name, tree in trees.items()
    }
    assert "simulator.settings.keys" in graph["simulator.settings.point"]
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError, which names the modules


def test_a_plain_link_loads_nothing_that_it_does_not_use():
    program = "import sys, simulator; simulator.run({'study': 'capacity'}, threads=1); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], env=ENVIRONMENT, capture_output=True, text=True, check=True)
    loaded = [name.removeprefix("simulator.") for name in done.stdout.split() if name.startswith("simulator.")]
    assert "studies.capacity" in loaded
    unused = ("studies.coded", "studies.papr", "receivers.ep", "readers.table", "coding.ldpc", "settings.usercode")
    assert not [name for name in loaded if name.startswith((*unused, "plugins", "lab", "report"))]


def required(*extras):
    """The names of the package's requirements, and of those of some extras."""
    lines = PROJECT["dependencies"] + [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    return {re.match(r"[\w-]+", line)[0].lower() for line in lines}


@pytest.mark.parametrize(
    ("folder", "extras"), [("simulator", ["cluster", "bench"]), ("scenarios", []), ("benchmarks", ["bench", "peers"])]
)
def test_every_library_that_is_imported_is_declared(folder, extras):
    """So the benchmarks need neither pytest nor the tests."""
    libraries = {name[0] for name in imports(ROOT / folder)} - sys.stdlib_module_names - {"simulator", folder}
    assert "numpy" in libraries or "h5py" in libraries
    assert {BROUGHT_BY.get(name, name) for name in libraries} <= required(*extras)


def test_every_requirement_is_pinned():
    pinned = re.findall(r"^([\w-]+)==", (ROOT / "constraints.txt").read_text("utf-8").lower(), re.MULTILINE)
    assert required("cluster", "test", "bench", "docs") - {"pcs-ofdm"} <= set(pinned), "run `make pin`"


def test_the_citation_names_this_version():
    assert f"version: {simulator.__version__}" in (ROOT / "CITATION.cff").read_text("utf-8").splitlines()


def test_every_benchmark_is_offered_and_imports():
    programs = [path.stem for path in (ROOT / "benchmarks").glob("[a-z]*.py") if "__main__" in path.read_text("utf-8")]
    assert sorted(programs) == sorted(USUAL + LONG)
    for name in programs:
        importlib.import_module(f"benchmarks.{name}")


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"], ["list"], ["new"]])
def test_help_loads_neither_numba_nor_matplotlib(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "simulator", *arguments]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numba", "matplotlib"}


def test_a_dco_link_loads_no_other_scheme():
    program = "import simulator, sys; simulator.run({'study': 'link', 'stop.symbols': 64}); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], env=ENVIRONMENT, capture_output=True, text=True, check=True)
    assert {name for name in done.stdout.split() if name.startswith("simulator.schemes.")} == {"simulator.schemes.dco"}
