"""The disk cache of compiled kernels, in fresh processes on a temporary package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import simulator
from simulator.native import cache
from simulator.native.jit import kernel

INNER = """
from simulator.native.jit import inline, kernel
NUMBER = {number}

@inline
def helper():{remark}
    return {number}

@kernel
def callee():
    return {number}
"""
OUTER = """
import own.inner
import own.inner as alias
from own import inner, passed_on
from simulator.native.jit import inline, kernel, stage_for
from .inner import NUMBER as RELATIVE
if True:
    from own.inner import callee

@kernel
def dotted(): return own.inner.helper()
@kernel
def aliased(): return alias.NUMBER
@kernel
def from_package(): return inner.helper()
@kernel
def through_init(): return passed_on()
@kernel
def relative(): return RELATIVE
@kernel
def indented(): return callee()

def factory(step):
    def run(): return step()
    return stage_for(__name__, run)

@inline
def seven(): return 7

KERNELS = [dotted, aliased, from_package, through_init, relative, indented, factory(inner.helper), factory(seven)]
"""
REPORT = "from own.outer import KERNELS; print([[k() for k in KERNELS], [len(k.stats.cache_hits) for k in KERNELS]])"


@pytest.fixture
def folder(tmp_path):
    source, folder = Path(simulator.__file__).parent, tmp_path / "project"
    shutil.copytree(source / "native", folder / "simulator/native", ignore=lambda *_: ["__pycache__"])
    for name in ("arrays.py", "errors.py", "fingerprint.py"):
        shutil.copy(source / name, folder / "simulator")
    (folder / "simulator/__init__.py").touch()
    (folder / "own").mkdir()
    (folder / "own/__init__.py").write_text("from .inner import helper as passed_on\n")
    (folder / "own/outer.py").write_text(OUTER)
    write_inner(folder, 1)
    return folder


def write_inner(folder, number, remark=""):
    (folder / "own/inner.py").write_text(INNER.format(number=number, remark=remark))


def python(folder, script, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(folder), **variables}
    return subprocess.run(
        [sys.executable, "-B", "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )


def output(folder, script=REPORT, **variables):
    done = python(folder, script, **variables)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_changed_code_is_compiled_again_however_it_is_imported_and_nothing_else_is(folder):
    assert output(folder) == [[1] * 7 + [7], [0] * 8]
    write_inner(folder, 1, remark="  # a comment\n\n    # and more lines")
    moved = folder.rename(folder.with_name("moved"))
    assert output(moved) == [[1] * 7 + [7], [1] * 8]
    write_inner(moved, 2)
    assert output(moved) == [[2] * 7 + [7], [0] * 7 + [1]]


def test_a_file_that_is_edited_after_its_import_does_not_get_the_old_code(folder):
    edited = INNER.format(number=2, remark="")
    edit = f"import own.inner, pathlib; pathlib.Path(own.inner.__file__).write_text({edited!r}); "
    call = "from own.outer import dotted; print(dotted())"
    assert [output(folder, edit + call), output(folder, call)] == [1, 2]


def test_the_cache_moves_on_from_folders_that_cannot_be_written(folder, tmp_path):
    """A file in a folder's place stops even the superuser, whom permissions do not."""
    (folder / "simulator/__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "temporary").mkdir()
    variables = {"XDG_CACHE_HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}
    assert output(folder, "from own.inner import callee; print(callee())", **variables) == 1
    assert len(list(tmp_path.glob("temporary/pcs-ofdm-*/own.inner.callee-*"))) == 1


@pytest.mark.parametrize(
    ("before", "variables", "advice"),
    [
        ("pass", {"NUMBA_DISABLE_JIT": "1"}, "NUMBA_DISABLE_JIT is set"),
        ("import numba.core.compiler as c; del c.CompileResult._rebuild", {}, 'pip install "numba>='),
    ],
    ids=["disabled", "newer"],
)
def test_a_numba_that_cannot_compile_the_kernels_is_named(folder, before, variables, advice):
    last_line = python(folder, f"{before}; import own.outer", **variables).stderr.splitlines()[-1]
    assert last_line.startswith("simulator.errors.InputError")
    assert advice in last_line


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    return tmp_path


def constant_kernel(number):
    namespace = {"__name__": __name__, "NUMBER": number}
    exec("def constant(): return NUMBER", namespace)
    return kernel(namespace["constant"])


def test_a_damaged_file_is_replaced(empty_cache):
    constant_kernel(3)()
    (file,) = empty_cache.iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    for hits in (0, 1):
        again = constant_kernel(3)
        assert (again(), len(again.stats.cache_hits)) == (3, hits)


def test_only_the_latest_versions_are_kept(empty_cache, monkeypatch):
    monkeypatch.setattr(cache, "KEPT_VERSIONS", 2)
    assert [constant_kernel(number)() for number in range(3)] == [0, 1, 2]
    assert len(list(empty_cache.iterdir())) == 2


def test_code_that_mixes_two_states_of_a_module_is_not_kept(empty_cache):
    """As after importlib.reload: the callee has its old constant compiled in, but its module shows the new one."""
    callee = constant_kernel(1)
    assert kernel(lambda: callee())() == 1
    files = set(empty_cache.iterdir())
    callee.py_func.__globals__["NUMBER"] = 2
    assert kernel(lambda: 10 * callee())() == 10
    assert set(empty_cache.iterdir()) == files


def test_the_users_own_numba_functions_can_call_kernels(empty_cache):
    callee = constant_kernel(4)
    assert numba.njit(lambda: max(callee(), 2))() == 4
