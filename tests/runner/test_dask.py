"""A real scheduler and worker processes on loopback."""

import contextlib
import json
import subprocess
import sys

import pytest

import simulator
from tests.command import ENVIRONMENT, assert_identical, finish, pcs, saved_symbols, start, wait_until

distributed = pytest.importorskip("distributed")


@contextlib.contextmanager
def dask(folder, *arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    process = subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextlib.contextmanager
def cluster(folder, workers):
    """The scheduler's address, its process, and those of the workers."""
    contact = folder / "scheduler.json"
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(dask(folder, "scheduler", "--port", 0, "--scheduler-file", contact))
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"), scheduler)
        address = json.loads(contact.read_text())["address"]
        worker = ("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", folder)
        processes = [stack.enter_context(dask(folder, *worker)) for _ in range(workers)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, scheduler, processes


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "room.csv").write_text("time_ns,gain\n0,2e-6\n25,1e-6\n")
    (tmp_path / "s.toml").write_text(
        'study = "link"\nchannel.impulse_response = "room.csv"\nshaping.method = "pgd"\n'
        '[sweep]\n"drive.ebn0_db" = [4, 8, 12]\n'
    )
    return tmp_path / "s.toml"


@pytest.mark.slow
def test_a_killed_worker_changes_nothing_and_workers_need_no_files(scenario, tmp_path):
    expected = simulator.run(scenario, tmp_path / "threads.h5", overrides={"stop.symbols": 3_000_000})
    (tmp_path / "room.csv").unlink()
    output = tmp_path / "out.h5"
    with cluster(tmp_path, workers=2) as (address, _, workers):
        running = start("run", tmp_path / "threads.h5", "-o", output, "--scheduler", address, "--quiet")
        wait_until(lambda: saved_symbols(output), running)
        workers[0].kill()
        assert saved_symbols(output) < expected["symbols"].sum()
        assert finish(running).code == 0
    assert_identical(simulator.load(output), expected)


def test_a_local_cluster_gives_the_numbers_of_threads(scenario, tmp_path):
    outcome = finish(start("run", scenario, "-o", tmp_path / "out.h5", "--scheduler", "local", "--threads", 2, "-q"))
    assert outcome == (0, "", "")
    assert_identical(simulator.load(tmp_path / "out.h5"), simulator.run(scenario))


def test_a_callers_client_is_used_and_left_open(scenario):
    options = {"processes": False, "protocol": "tcp", "n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(set_as_default=False, **options) as client:
        assert_identical(simulator.run(scenario, scheduler=client), simulator.run(scenario))
        assert client.cluster.workers[0].state.executed_count >= 3
        assert client.status == "running"


def test_a_bad_address_is_named(scenario, tmp_path):
    outcome = pcs("run", scenario, "-o", tmp_path / "out.h5", "--scheduler", "nonsense://")
    assert (outcome.code, "--scheduler nonsense://" in outcome.err) == (2, True)


def test_a_lost_scheduler_is_one_line_and_the_journal_survives(scenario, tmp_path):
    output = tmp_path / "out.h5"
    with cluster(tmp_path, workers=1) as (address, scheduler, _):
        running = start("run", scenario, "-o", output, "--scheduler", address, "-q", "--set", "stop.symbols=1e12")
        wait_until(lambda: saved_symbols(output), running)
        scheduler.kill()
        outcome = finish(running)
    assert (outcome.code, outcome.err.count("\n"), "scheduler is lost" in outcome.err) == (2, 1, True), outcome.err
    assert saved_symbols(output)


@pytest.mark.filterwarnings("ignore::simulator.ModelWarning")
def test_workers_need_neither_the_file_nor_the_class_of_a_plug_in(tmp_path):
    class Noisy(simulator.Plugin):
        def symbols(self, x, batch):
            return x + batch.rng.normal(size=x.shape)

    (tmp_path / "helper.py").write_text("GAIN = 0.5\n")
    (tmp_path / "ideas.py").write_text(
        "import simulator, helper\nclass Gain(simulator.Plugin):\n"
        "    def waveform(self, x, batch): return helper.GAIN * x\n"
    )
    keys = {"study": "link", "stop.symbols": 2000, "sweep.plugins.mine.use": [f"{tmp_path}/ideas.py:Gain", Noisy]}
    assert_identical(simulator.run(keys, scheduler="local", threads=1), simulator.run(keys))
