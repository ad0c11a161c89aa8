"""Real processes that are interrupted, killed or run out of disk, and then resumed."""

import random
import resource
import signal
import time

import pytest

import simulator
from tests.command import assert_identical, finish, pcs, saved_symbols, start, wait_until

ENDLESS = 10**12


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "sweep.toml"
    path.write_text('study = "link"\nstop.symbols = 20_000\n[sweep]\n"drive.ebn0_db" = [4, 8, 12]\n')
    simulator.run(path)  # compiles
    return path


def arguments(scenario, output, symbols=ENDLESS):
    return "run", scenario, "-o", output, "--quiet", "--threads", 2, "--set", f"stop.symbols={symbols}"


def assert_resumes(scenario, output):
    """To a little beyond the point that has come furthest, since the runs before had no end in sight."""
    symbols = int(simulator.load(output)["symbols"].max()) + 10_000
    saved = saved_symbols(output)
    assert pcs(*arguments(scenario, output, symbols)).code == 0
    resumed = simulator.load(output)
    assert 0 < resumed.attrs["run_symbols"] <= 3 * symbols - saved + 30_000
    assert_identical(resumed, simulator.run(scenario, overrides={"stop.symbols": symbols}))
    assert [path.name for path in output.parent.glob("out.h5*")] == ["out.h5"]


@pytest.mark.parametrize("kills", [4, pytest.param(20, marks=pytest.mark.slow)])
def test_kills_at_random_moments_change_nothing(scenario, tmp_path, kills):
    output, rng = tmp_path / "out.h5", random.Random(1)
    began, running = time.monotonic(), start(*arguments(scenario, output))
    wait_until(lambda: saved_symbols(output), running)
    first_save, counts = time.monotonic() - began, []
    for _ in range(kills):
        running.kill()
        assert finish(running).code == -signal.SIGKILL
        counts.append(saved_symbols(output))
        running = start(*arguments(scenario, output))
        time.sleep(rng.uniform(0.3, 1.3) * min(first_save, 3))
    wait_until(lambda: saved_symbols(output) > counts[-1], running)
    running.kill()
    finish(running)
    assert counts == sorted(counts)
    assert not output.exists()
    assert_resumes(scenario, output)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_run_in_progress_can_be_watched_and_interrupted_but_not_joined(scenario, tmp_path, number):
    output = tmp_path / "out.h5"
    running = start(*arguments(scenario, output))
    try:
        wait_until(lambda: saved_symbols(output), running)
        assert "UNFINISHED" in pcs("show", output).out
        assert pcs("plot", output).code == 0
        second = pcs(*arguments(scenario, output), "--fresh")
        assert (second.code, "another run" in second.err) == (2, True)
    finally:
        running.send_signal(number)
        outcome = finish(running)
    assert (outcome.code, "resumes" in outcome.err) == (130, True)
    assert_resumes(scenario, output)


@pytest.mark.parametrize("share", [0.001, 0.3, 0.95])
def test_a_full_disk_keeps_the_earlier_result_and_the_same_command_resumes(scenario, tmp_path, share):
    """A limit on the size of files stops first the journal and then, as it rises, only the result."""
    output = tmp_path / "out.h5"
    simulator.run(scenario, output)
    before, command = output.read_bytes(), arguments(scenario, output, 100_000)
    limits = (int(share * len(before)),) * 2
    full = finish(start(*command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limits)))
    assert (full.code, "out.h5" in full.err) == (2, True)
    assert output.read_bytes() == before
    assert pcs(*command).code == 0
    assert_identical(simulator.load(output), simulator.run(scenario, overrides={"stop.symbols": 100_000}))
