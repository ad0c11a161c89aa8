"""Searches report their steps, and a resumed one replays what was saved."""

import numpy as np
import pytest

from simulator import progress


class Recorder:
    """A monitor that keeps its checkpoints in a dict, and interrupts the run at a given report."""

    def __init__(self, saved=None, stop_at=None):
        self.saved, self.stop_at = dict(saved or {}), stop_at
        self.reports = []

    def report(self, label, done, steps):
        self.reports.append((label, done, steps))
        if len(self.reports) == self.stop_at:
            raise KeyboardInterrupt

    def save(self, name, arrays):
        self.saved[name] = arrays

    def restore(self, name):
        return self.saved.get(name)


def two_walks(worked):
    """Two searches of one label, each step of which holds a search of its own."""

    def advance(position):
        worked.append(position)
        with progress.search("inner") as inner:
            return inner.step(lambda: {"position": np.cos(position) + 1})

    position = np.arange(2.0)
    for _ in range(2):
        with progress.search("walking", 4) as running:
            for _ in range(4):
                position = running.step(lambda at=position: advance(at))["position"]
    return position


@pytest.mark.parametrize("stop_at", [1, 4, 6])
def test_a_resumed_search_skips_the_saved_steps_and_ends_alike(monkeypatch, stop_at):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_SAVES", 0.0)
    first, worked = Recorder(stop_at=stop_at), []
    with pytest.raises(KeyboardInterrupt), progress.monitored(first):
        two_walks([])
    second = Recorder(first.saved)
    with progress.monitored(second):
        resumed = two_walks(worked)
    assert len(worked) == 8 - stop_at
    assert resumed.tolist() == two_walks([]).tolist()
    assert second.reports == 2 * [("walking", done, 4) for done in (1, 2, 3, 4)]


def test_steps_are_saved_in_batches_and_a_quick_search_saves_nothing(monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_SAVES", 1e9)
    monitor, worked = Recorder(), []
    with progress.monitored(monitor):
        expected = two_walks([])
    assert not monitor.saved

    def work(position):
        monkeypatch.setattr(progress, "SECONDS_BETWEEN_SAVES", 0.0 if position[0] > 1.5 else 1e9)
        return {"position": np.cos(position) + 1}

    with progress.monitored(monitor), progress.search("walking") as running:
        position = running.step(lambda: work(np.arange(2.0)))["position"]
        running.step(lambda: work(position))
    assert len(monitor.saved) == 1
    with progress.monitored(monitor):
        assert two_walks(worked).tolist() == expected.tolist()
    assert len(worked) == 6
