"""A long search shows its progress, and goes on from its checkpoints."""

import pickle
import threading

import numpy as np
import pytest

import simulator
from simulator import progress
from simulator.runner import sweep, tasks
from simulator.studies.capacity import Capacity
from tests.command import assert_identical

STEPS = 6


@pytest.fixture
def steps_done(monkeypatch):
    """Gives the study capacity a search, whose steps are listed here as they are really computed."""
    done, prepare = [], Capacity.prepare

    def work(step):
        done.append(step)
        return {"square": step**2}

    def searching_prepare(study):
        with progress.search("adding squares", STEPS) as search:
            total = sum(search.step(lambda step=step: work(step))["square"] for step in range(STEPS))
        values, state = prepare(study)
        return values | {"iterations": float(total)}, state

    monkeypatch.setattr(Capacity, "prepare", searching_prepare)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_SAVES", 0)
    return done


def test_an_interrupted_search_was_shown_and_resumes_where_it_was(steps_done, tmp_path, monkeypatch):
    keys, output = {"study": "capacity"}, tmp_path / "out.h5"
    report, released, shown = tasks.SearchLog.report, threading.Event(), []

    def stall_at_step_four(log, label, done, steps):
        report(log, label, done, steps)
        if done == 4:
            released.wait(60)
            report(log, label, done, steps)

    def interrupt_at_step_four(share, activity):
        shown.append((share, activity))
        if "step 4" in activity:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(tasks.SearchLog, "report", stall_at_step_four)
        run = sweep.Sweep.run
        patch.setattr(sweep.Sweep, "run", lambda self, pool, _: run(self, pool, interrupt_at_step_four))
        with pytest.raises(KeyboardInterrupt):
            simulator.run(keys, output)
        released.set()
    assert shown[-1] == (pytest.approx(4 / 7), "adding squares, step 4 of 6")
    assert simulator.load(output)["stop_reason"] == "running"

    resumed = simulator.run(keys, output)
    assert steps_done == list(range(STEPS))
    assert resumed["iterations"] == np.sum(np.arange(STEPS) ** 2)
    assert_identical(resumed, simulator.run(keys))


def test_a_worker_that_has_only_copies_hands_back_its_checkpoints(steps_done, monkeypatch):
    begin, slices = tasks.begin, []

    def as_on_a_cluster(starts, seconds, _):
        slices.append(len(steps_done))
        return pickle.loads(pickle.dumps(begin(pickle.loads(pickle.dumps(starts)), seconds, sliced=True)))

    monkeypatch.setattr(tasks, "begin", as_on_a_cluster)
    monkeypatch.setattr(tasks, "_SLICE_FACTOR", 0)
    assert simulator.run({"study": "capacity"})["iterations"] == 55
    assert (steps_done, slices) == (list(range(STEPS)), list(range(STEPS + 1)))
