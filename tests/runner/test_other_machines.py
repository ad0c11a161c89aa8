"""File systems without locks, other start methods, and the memory that a run takes."""

import errno
import fcntl
import os
import subprocess
import sys
import tracemalloc

import pytest

import simulator
from simulator.runner import preflight, sweep
from simulator.runner import resume as store
from tests.command import ENVIRONMENT, assert_identical, run

SWEEP = {"study": "capacity", "sweep.drive.ebn0_db": [0, 10]}


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_draws_a_warning_and_still_resumes(tmp_path, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    output = tmp_path / "out.h5"
    with monkeypatch.context() as patch:
        patch.setattr(store, "write_result", refuse)
        with pytest.raises(OSError, match=os.strerror(number)):
            run(SWEEP, output)
    assert simulator.load(output).attrs["complete"] == 0
    with pytest.warns(simulator.ModelWarning, match="no locks"):
        assert_identical(simulator.run(SWEEP, output), simulator.run(SWEEP))


def test_the_command_ends_cleanly_where_processes_are_spawned(tmp_path):
    (tmp_path / "s.toml").write_text('study = "capacity"\n')
    script = "import multiprocessing as m; m.set_start_method('spawn'); from simulator.cli import main; main()"
    command = [sys.executable, "-c", script, "run", "s.toml"]
    done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, check=True)
    assert "1.0/1 points" in done.stderr
    assert "semaphore" not in done.stderr


@pytest.mark.parametrize(
    "keys",
    [
        {"study": "papr", "papr.step_db": 0.01, "sweep.seed": range(12)},
        {"study": "link", "waveform.subcarriers": 2048, "sweep.seed": range(12)},
        {"study": "capacity", "sweep.drive.ebn0_db": {"start": 0, "stop": 9, "count": 60}},
    ],
)
def test_the_memory_limit_counts_what_a_run_really_holds(keys, tmp_path, monkeypatch):
    """Measured from the end of the work, so that the fixed buffers of the simulation do not count."""
    keys = keys | {"stop.symbols": 16}
    run(keys, tmp_path / "out.h5")
    tracemalloc.start()
    try:
        with monkeypatch.context() as patch:
            assemble = sweep.assemble
            patch.setattr(sweep, "assemble", lambda *arguments: tracemalloc.reset_peak() or assemble(*arguments))
            run(keys, tmp_path / "out.h5", fresh=True, threads=1)
        used = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(preflight, "MAX_RESULT_BYTES", int(0.7 * used))
    with pytest.raises(simulator.InputError, match="GiB of memory"):
        run(keys)
    monkeypatch.setattr(preflight, "MAX_RESULT_BYTES", 2 * used)
    run(keys, tmp_path / "out.h5")
