"""Runs with the user's code: edits, failures, and results that must never run it."""

import numpy as np
import pytest

import simulator
from simulator.runner import tasks
from tests.command import assert_identical, pcs, run

IDEAS = """\
import pathlib
import simulator

pathlib.Path(__file__).with_name("imported").touch()

class Gain(simulator.Plugin):
    def waveform(self, x, batch):
        batch.record("level", x[:, 0] * 0 + 0.5)
        return 0.5 * x

class Other(simulator.Plugin):
    def waveform(self, x, batch):
        return x

class Own(simulator.Scheme):
    unipolar = False
"""
CASES = {"plain": {}, "mine": {"plugins.mine.use": "ideas.py:Gain"}, "other": {"plugins.mine.use": "ideas.py:Other"}}
KEYS = {"stop.symbols": 64, "sweep.case": CASES}


@pytest.fixture
def ideas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ideas.py").write_text(IDEAS)
    return tmp_path / "ideas.py"


@pytest.fixture
def begun(monkeypatch):
    """For each point that is computed from here on, whether it has a plug-in."""
    found, begin = [], tasks.begin

    def noting(starts, *arguments):
        begun = begin(starts, *arguments)
        found.extend(bool(start.point.settings.plugins) for start in starts[: len(begun.outcomes)])
        return begun

    monkeypatch.setattr(tasks, "begin", noting)
    return found


def test_an_edit_recomputes_the_points_that_use_it_and_keeps_the_others(ideas, begun):
    before = run(KEYS, "out.h5")
    np.testing.assert_array_equal(before["level"], [np.nan, 0.5, np.nan])
    ideas.write_text(f"# a comment\n{IDEAS}")
    begun.clear()
    run(KEYS, "out.h5")
    assert begun == []

    ideas.write_text(IDEAS.replace("0.5", "0.7"))
    after = run(KEYS, "out.h5")
    assert begun == [True, True]
    assert after["level"][1] == pytest.approx(0.7)
    assert_identical(after, run(KEYS))
    assert_identical(simulator.load("out.before-edit.h5"), before)


def test_an_edit_that_changes_a_schemes_default_is_no_other_scenario(ideas):
    keys = {"stop.symbols": 64, "waveform.scheme": "ideas.py:Own"}
    assert run(keys, "out.h5")["bias_ma"] == 500
    ideas.write_text(IDEAS.replace("False", "True"))
    with pytest.raises(simulator.InputError, match="different scenario"):
        run(keys | {"seed": 2}, "out.h5")
    assert run(keys, "out.h5")["bias_ma"] == 100


def test_a_plug_in_that_fails_costs_only_its_own_points(ideas, begun):
    ideas.write_text(IDEAS.replace("0.5 * x", "x.nothing"))
    result = run(KEYS, "out.h5")
    assert result["stop_reason"].tolist() == ["symbols", "failed", "symbols"]
    assert "ideas.py, line 9" in result["failure"][1]
    ideas.write_text(IDEAS)
    begun.clear()
    assert run(KEYS, "out.h5")["stop_reason"].tolist() == ["symbols"] * 3
    assert all(begun)


@pytest.mark.parametrize(
    ("keys", "name", "value"),
    [
        (KEYS, "plugins.mine.use", "ideas.py:Gain"),
        (
            {"plugins.mine.use": "ideas.py:Gain", "sweep.case": {"plain": {"plugins.mine.use": "none"}, "mine": {}}},
            "plugins.mine.use",
            "ideas.py:Gain",
        ),
        ({"plugins.mine.use": "ideas:Gain"}, "plugins.mine.use", "ideas.py:Gain"),
        ({"sweep.plugins.mine.use": ["none", "ideas.py:Gain"]}, "sweep.plugins.mine.use", "[none, ideas.py:Gain]"),
        ({"waveform.scheme": "ideas.py:Own"}, "waveform.scheme", "ideas.py:Own"),
    ],
)
def test_a_result_records_the_source_and_runs_it_only_when_named_anew(ideas, keys, name, value):
    first = run(keys | {"stop.symbols": 64}, "out.h5")
    marker = ideas.with_name("imported")
    marker.unlink()
    ideas.write_text(f"{IDEAS}# not yet imported in this form\n")

    assert all(arrays["source"].tolist() == [IDEAS] for arrays in simulator.load("out.h5").inputs.values())
    assert first.inputs
    assert [pcs(command, "out.h5").code for command in ("show", "export")] == [0, 0]
    refused = pcs("run", "out.h5", "-o", "again.h5")
    assert (refused.code, f"--set {name}=" in refused.err.replace("'", "")) == (2, True)
    with pytest.raises(simulator.InputError, match="never runs code"):
        simulator.run(first, overrides={"seed": 2})
    assert not marker.exists()

    assert pcs("run", "out.h5", "-o", "again.h5", "--set", f"{name}={value}").code == 0
    assert marker.exists()
    assert_identical(simulator.load("again.h5"), first)


def test_a_result_may_be_run_with_another_class_instead(ideas):
    first = run({"plugins.mine.use": "ideas.py:Gain", "stop.symbols": 64})
    assert "level" in first
    assert "level" not in simulator.run(first, overrides={"plugins.mine.use": "ideas.py:Other"})


def test_a_result_with_a_bundled_plug_in_runs_again_as_it_is():
    first = run({"study": "papr", "stop.symbols": 64, "plugins.mine": {"use": "slm", "candidates": 2}})
    assert_identical(simulator.run(first), first)
