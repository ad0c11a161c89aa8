"""Sweeps: the same numbers however the work is split, reuse of earlier work, and the stop rules."""

import h5py
import numpy as np
import pytest

import simulator
from simulator.runner import tasks
from tests.command import UNCLIPPED, assert_identical, pcs, run

STUDIES = {
    "link": {"shaping.method": "pgd", "sweep.drive.ebn0_db": [4, 12], "stop.symbols": 60_001},
    "multipath": {"led.bandwidth_hz": 5e6, "receiver.training_symbols": 4, "stop.symbols": 40_000},
    "precision": {"stop.stderr": 4e-4, "stop.symbols": 10**9},
    "papr": {"study": "papr", "shaping.method": "random", "stop.symbols": 200_001},
    "tail": {"study": "papr", "papr.importance_sampling": True, "stop.symbols": 100_000},
    "coded": {"study": "coded", "coding.length": 648, "drive.ebn0_db": 6, "stop.frame_errors": 700},
}


@pytest.fixture
def blocks_simulated(monkeypatch):
    """The size of each block that is added to a point from here on."""
    sizes, add_block = [], tasks.add_block
    monkeypatch.setattr(tasks, "add_block", lambda *args: sizes.append(int(args[2]["symbols"])) or add_block(*args))
    return sizes


@pytest.mark.parametrize("name", STUDIES)
def test_threads_and_task_sizes_do_not_change_the_numbers(name, monkeypatch):
    alone = run(STUDIES[name], threads=1)
    begin = tasks.begin
    monkeypatch.setattr(
        tasks, "begin", lambda starts, _, sliced: begin(starts, 0.0, sliced)
    )  # every block is handed out
    assert_identical(run(STUDIES[name], threads=3), alone)


def test_a_point_depends_on_the_seed_but_not_on_its_neighbours():
    sweep = run({"sweep.drive.ebn0_db": [3, 9], "sweep.seed": [1, 2]})
    assert_identical(sweep.select({"drive.ebn0_db": 9, "seed": 2}), run({"drive.ebn0_db": 9.0, "seed": 2}))
    assert (sweep["mi_simulated"][:, 0] != sweep["mi_simulated"][:, 1]).all()


def test_new_sweep_values_and_more_symbols_reuse_the_work(tmp_path, blocks_simulated):
    output, wider = tmp_path / "out.h5", {"sweep.drive.ebn0_db": [0, 5, 10]}
    run({"sweep.drive.ebn0_db": [0, 10]}, output)
    blocks_simulated.clear()
    run(wider, output)
    assert sum(blocks_simulated) == 20_000
    block = max(blocks_simulated)
    blocks_simulated.clear()
    extended = run(wider | {"stop.symbols": 50_000}, output)
    assert sum(blocks_simulated) == 3 * (50_000 - 20_000 // block * block)
    assert_identical(extended, run(wider | {"stop.symbols": 50_000}))


def test_a_finished_run_is_left_untouched(tmp_path):
    first = run({}, output := tmp_path / "out.h5")
    written = output.stat().st_mtime_ns
    assert_identical(run({}, output), first)
    assert output.stat().st_mtime_ns == written


@pytest.mark.parametrize("change", [{"seed": 2}, {"led.bias_ma": 510}, {"stop.symbols": 100}, {"study": "capacity"}])
def test_another_scenario_needs_fresh(tmp_path, change):
    run({}, output := tmp_path / "out.h5")
    before = output.read_bytes()
    with pytest.raises(simulator.InputError, match=r"different scenario.*--fresh"):
        run(change, output)
    assert output.read_bytes() == before
    assert_identical(run(change, output, fresh=True), run(change))


def test_a_changed_data_file_is_another_scenario(tmp_path):
    keys = {"study": "capacity", "channel.impulse_response": tmp_path / "room.csv"}
    (tmp_path / "room.csv").write_text("time_ns,gain\n0,2e-6\n25,1e-6\n")
    run(keys, tmp_path / "out.h5")
    (tmp_path / "room.csv").write_text("time_ns,gain\n0,2e-6\n50,1e-6\n")
    with pytest.raises(simulator.InputError, match="different scenario"):
        run(keys, tmp_path / "out.h5")


def test_other_peoples_files_are_not_overwritten(tmp_path):
    (tmp_path / "notes.h5").write_text("precious")
    with h5py.File(tmp_path / "theirs.h5", "w") as file:
        file["data"] = [1]
    for path in (tmp_path / "notes.h5", tmp_path / "theirs.h5"):
        before = path.read_bytes()
        assert pcs("run", "distributions", "-o", path).code == 2
        assert path.read_bytes() == before
    assert pcs("run", "distributions", "-o", tmp_path).code == 2


def test_a_result_that_is_open_elsewhere_can_be_extended(tmp_path):
    run({}, output := tmp_path / "out.h5")
    with h5py.File(output, "r") as theirs:
        assert run({"stop.symbols": 30_000}, output)["symbols"] == simulator.load(output)["symbols"] == 30_000
        assert theirs["symbols"][()] == 20_000


def test_a_failing_point_does_not_cost_the_others(tmp_path):
    output = tmp_path / "out.h5"
    outcome = pcs("run", "distributions", "-o", output, "--set", "sweep.shaping.power_budget=[0.1,1]")
    result = simulator.load(output)
    assert outcome.code == 2
    assert "shaping.power_budget" in outcome.err
    assert result["stop_reason"].tolist() == [["failed", "symbols"]] * 2
    np.testing.assert_allclose(result["mi_analytic"], [[np.nan, 3.1899], [np.nan, 2.7290]], atol=2e-4)
    assert [pcs(name, output).code for name in ("show", "plot", "export", "validate")] == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("rule", "target", "quantity"), [("stderr", 5e-4, "mi_simulated_stderr"), ("bit_errors", 10**6, "bit_errors")]
)
def test_a_rule_stops_at_the_first_block_that_meets_it(rule, target, quantity, blocks_simulated):
    result = run({f"stop.{rule}": target, "stop.symbols": 10**9})
    earlier = run({"stop.symbols": int(result["symbols"]) - blocks_simulated[0]})
    assert (result["stop_reason"], earlier["stop_reason"]) == (rule, "symbols")
    assert min(result[quantity], earlier[quantity]) < target < max(result[quantity], earlier[quantity])


def test_a_point_without_errors_reports_an_upper_limit(tmp_path):
    result = run(UNCLIPPED | {"drive.ebn0_db": 30, "stop.bit_errors": 1}, tmp_path / "out.h5")
    assert (result["ber"], result["ber_low"], result["stop_reason"]) == (0, 0, "symbols")
    assert result["ber_high"] == pytest.approx(-np.log(0.025) / result["bits"], rel=1e-3)
    assert f"< {result['ber_high']:.2g}" in pcs("show", tmp_path / "out.h5").out
