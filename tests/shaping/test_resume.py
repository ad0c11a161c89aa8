"""Each long search reports its steps, and ends with the same bits when it is interrupted and resumed."""

import numpy as np
import pytest

from simulator import progress
from simulator.model.goal import Goal
from simulator.shaping.loading import load
from simulator.shaping.optimise import optimise
from simulator.theory.sndr import SndrModel
from tests.links import driven, paper_link
from tests.test_progress import Recorder

LINK = paper_link(subcarriers=16, led_bandwidth_hz=5e6)
GOALS = {
    "moving the points": ("4-qam", Goal("uniform", free=("points",))),
    "shaping the probabilities": ("16-qam", Goal(objective="gmi", free=("scale",))),
    "proving the upper bound": ("16-qam", Goal(power_budget=0.21)),
    "designing a distribution for each SNDR": ("16-qam", Goal(loading="entropy")),
    "choosing the loaded signal's power": ("16-qam", Goal(loading="bits", free=("scale",))),
}


def outcome(name, goal):
    if goal.loading != "none":
        arrays = load(LINK, driven(LINK, name, 10), goal)[0].to_arrays().values()
    else:
        best = optimise(SndrModel(LINK), driven(LINK, name, 10), goal)
        arrays = best.constellation.points, best.constellation.pmf, np.array([best.rate, best.upper_bound])
    return [array.tobytes() for array in arrays]


@pytest.mark.parametrize("label", GOALS)
def test_a_resumed_search_ends_with_identical_numbers(monkeypatch, label):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_SAVES", 0.0)
    first = Recorder(stop_at=5)
    with pytest.raises(KeyboardInterrupt), progress.monitored(first):
        outcome(*GOALS[label])
    assert [report[:2] for report in first.reports] == [(label, done) for done in range(1, 6)]
    second = Recorder(first.saved)
    with progress.monitored(second):
        resumed = outcome(*GOALS[label])
    assert resumed == outcome(*GOALS[label])
    assert all(second.saved[name] is arrays for name, arrays in first.saved.items())  # replayed, and not saved anew
