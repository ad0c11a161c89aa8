"""Damage to a result or a journal is never silent, and costs only the points that it touches."""

import shutil
import sys
import warnings
from collections import Counter

import h5py
import numpy as np
import pytest

import simulator
from simulator.results import hdf5
from simulator.runner import journal, resume, tasks
from tests.command import ROOT, assert_identical, pcs, run

SAMPLES = ROOT / "tests" / "samples"
POINTS = 12
KEYS = {"stop.symbols": 300, "title": "whole", "sweep.drive.ebn0_db": range(POINTS // 2), "sweep.seed": [1, 2]}
BLOCK = 4096


def stop(*_):
    raise KeyboardInterrupt


def leave_journal(keys, output, **options):
    """As a run that is killed just before it writes its result."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(resume, "write_result", stop)
        run(keys, output, threads=1, **options)
    return journal.journal_path(output)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With a whole result, and the journal of the same run."""
    folder = tmp_path_factory.mktemp("integrity")
    (folder / "room.csv").write_text("time_ns,gain\n0,2e-6\n25,1e-6\n")
    run(keys_in(folder), folder / "whole.h5", threads=1)
    leave_journal(keys_in(folder), folder / "unfinished.h5")
    return folder


def keys_in(folder):
    return KEYS | {"channel.impulse_response": folder / "room.csv"}


@pytest.fixture
def computed(monkeypatch):
    """Gets an entry for each point that is computed from here on."""
    points, begin_one = [], tasks._begin_one
    monkeypatch.setattr(tasks, "_begin_one", lambda start, *rest: points.append(start) or begin_one(start, *rest))
    return points


def flipped(content, count):
    for bit in np.random.default_rng(1).integers(8 * len(content), size=count):
        copy = bytearray(content)
        copy[bit // 8] ^= 1 << bit % 8
        yield copy


def zeroed(content, count):
    """`count` blocks spread over the file, or all if it has fewer."""
    for block in np.unique(np.linspace(0, (len(content) - 1) // BLOCK, count).astype(int)):
        copy = bytearray(content)
        start = block * BLOCK
        copy[start : start + BLOCK] = bytes(len(copy[start : start + BLOCK]))
        yield copy


def cut(content, count):
    return (content[:length] for length in np.linspace(0, len(content), count + 2).astype(int)[1:-1])


def assert_same_throughout(first, second):
    assert_identical(first, second)
    assert (first.dims, first.units, first.sweep) == (second.dims, second.units, second.sweep)
    assert first.attrs == second.attrs
    np.testing.assert_equal(first.inputs, second.inputs)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(("damage", "count"), [(flipped, 6), (zeroed, 3), slow(flipped, 200), slow(zeroed, 1000)])
def test_a_damaged_result_is_refused_or_unchanged_and_its_run_repairs_it(folder, tmp_path, computed, damage, count):
    whole, output, outcomes = simulator.load(folder / "whole.h5"), tmp_path / "out.h5", Counter()
    for content in damage((folder / "whole.h5").read_bytes(), count):
        output.write_bytes(content)
        try:
            assert_same_throughout(simulator.load(output), whole)
            outcome = "unchanged"
        except simulator.InputError as error:
            outcome = "crashed or hung" if "crashes" in str(error) else "refused"
            assert "damaged" in str(error)
        computed.clear()
        assert_identical(run(keys_in(folder), output, threads=1), whole)
        assert_identical(simulator.load(output), whole)
        assert len(computed) <= (1 if damage is flipped else 3)
        outcomes[outcome, len(computed)] += 1
    print("Outcomes of loading, each with the points computed again:", outcomes)
    assert any(outcome == "refused" for outcome, _ in outcomes)


@pytest.mark.parametrize(("damage", "count"), [(flipped, 10), (zeroed, 4), slow(flipped, 100), slow(zeroed, 1000)])
def test_a_damaged_journal_says_so_and_resumes_to_the_same_numbers(folder, tmp_path, computed, damage, count):
    whole, output, outcomes = simulator.load(folder / "whole.h5"), tmp_path / "out.h5", Counter()
    for content in damage((folder / "unfinished.h5.journal").read_bytes(), count):
        output.unlink(missing_ok=True)
        journal.journal_path(output).write_bytes(content)
        assert "damaged" in pcs("show", output).err
        computed.clear()
        assert_identical(run(keys_in(folder), output, threads=1), whole)
        assert len(computed) <= (1 if damage is flipped else 3)
        outcomes[len(computed)] += 1
    print("Points computed again:", outcomes)
    assert outcomes.keys() - {0}


def test_the_refusal_names_what_has_changed_and_the_repair_keeps_the_old_file(folder, tmp_path, computed):
    output = shutil.copy(folder / "whole.h5", tmp_path / "out.h5")
    with h5py.File(output, "r+") as file:
        file["ber"][0, 0] *= 2
    changed = output.read_bytes()
    for command in ("show", "plot", "validate", "export"):
        outcome = pcs(command, output)
        assert (outcome.code, "checksum fails for ber)" in outcome.err, "--fresh" in outcome.err) == (2, True, False)
    with warnings.catch_warnings(record=True, action="always") as shown:
        repaired = simulator.run({"study": "link"} | keys_in(folder), output)
    assert any(f"intact points ({POINTS})" in str(each.message) for each in shown)
    assert_identical(repaired, simulator.load(folder / "whole.h5"))
    assert (computed, (tmp_path / "out.damaged.h5").read_bytes()) == ([], changed)


def test_a_result_cut_short_keeps_its_points(folder, tmp_path, computed):
    (output := tmp_path / "out.h5").write_bytes(next(cut((folder / "whole.h5").read_bytes(), 1)))
    assert pcs("show", output).code == 2
    assert_identical(run(keys_in(folder), output), simulator.load(folder / "whole.h5"))
    assert computed == []


def test_a_journal_cut_short_costs_nothing_of_the_result_beside_it(folder, tmp_path, computed):
    whole, wider = simulator.load(folder / "whole.h5"), keys_in(folder) | {"sweep.seed": [1, 2, 3]}
    output = shutil.copy(folder / "whole.h5", tmp_path / "out.h5")
    expected, path = run(wider), leave_journal(wider, output)
    for content in (path.read_bytes()[:9], *cut(path.read_bytes(), 3)):
        shutil.copy(folder / "whole.h5", output)
        path.write_bytes(content)
        with pytest.warns(simulator.ModelWarning, match="cut short, so this is the result from before"):
            assert_identical(simulator.load(output), whole)
        computed.clear()
        assert_identical(run(wider, output), expected)
        assert {start.point.settings.seed for start in computed} == {3}


def test_a_journal_of_which_nothing_can_be_read_is_kept(tmp_path):
    content = (SAMPLES / "format-1-of-0.2.0.journal").read_bytes()[:6000]
    (tmp_path / "out.h5.journal").write_bytes(content)
    with pytest.warns(simulator.ModelWarning, match="damaged"):
        simulator.run({"study": "capacity"}, tmp_path / "out.h5")
    assert (tmp_path / "out.h5.damaged.journal").read_bytes() == content


def test_a_result_that_was_given_up_is_not_used_to_mend_the_journal(folder, tmp_path, computed):
    output = shutil.copy(folder / "whole.h5", tmp_path / "out.h5")
    path = leave_journal(keys_in(folder), output, fresh=True)
    leave_journal(keys_in(folder), output)
    path.write_bytes(path.read_bytes()[:-1])
    computed.clear()
    run(keys_in(folder), output)
    assert len(computed) == 1


def test_fresh_is_not_advised_where_it_would_cost_another_file(folder, tmp_path):
    output = shutil.copy(folder / "whole.h5", tmp_path / "out.h5")
    path = leave_journal(keys_in(folder) | {"sweep.seed": [1, 2, 3]}, output)
    with pytest.raises(simulator.InputError, match=r"move out\.h5\.journal away; --fresh would discard out\.h5 too"):
        run(keys_in(folder), output)
    path.unlink()
    assert_identical(run(keys_in(folder), output), simulator.load(folder / "whole.h5"))


def test_a_journal_does_not_grow_with_the_length_of_the_run(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_MOST_OUTDATED_BYTES", 0)
    saved, output = journal.read_journal(folder / "unfinished.h5"), tmp_path / "out.h5"
    writer = journal.Journal(output, saved.origin, saved.layout, saved.records)
    size = journal.journal_path(output).stat().st_size
    for _ in range(5):
        writer.save(saved.records)
        assert journal.journal_path(output).stat().st_size <= 2 * size
    assert_identical(simulator.load(output), simulator.load(folder / "whole.h5"))


def test_what_a_user_adds_is_no_damage_and_hides_none(folder, tmp_path):
    output = shutil.copy(folder / "whole.h5", tmp_path / "out.h5")
    with h5py.File(output, "r+") as file:
        file.attrs.update(note="mine", gains=[1, 2], link=file["ber"].ref, nothing=h5py.Empty("f"))
        file["ber"].attrs["colour"] = "red"
        file["fit"], file["mine/table"] = np.arange(3), np.eye(2)
    added_to = output.read_bytes()
    assert_identical(simulator.load(output), simulator.load(folder / "whole.h5"))
    assert run(keys_in(folder), output).attrs["note"] == "mine"
    assert output.read_bytes() == added_to

    with h5py.File(output, "r+") as file:
        file.attrs["title"] = "another"
        del file["ser"]
    with pytest.raises(simulator.InputError, match="ser and 1 more"):
        simulator.load(output)
    with h5py.File(output, "r+") as file:
        del file["resume/checksums"]
    with pytest.warns(simulator.ModelWarning, match="checksums have been deleted"):
        assert simulator.load(output).attrs["title"] == "another"


def test_a_file_on_which_hdf5_hangs_is_refused_even_without_checksums(tmp_path):
    """The library walks a heap of texts by the sizes of its objects, and never gets past one of size 0."""
    content = bytearray((SAMPLES / "release-0.2.0" / "defaults.h5").read_bytes())
    start = content.index(b"GCOL") + 16
    content[start : start + 16] = bytes(16)
    (tmp_path / "out.h5").write_bytes(content)
    with pytest.raises(simulator.InputError, match="damaged"):
        simulator.load(tmp_path / "out.h5")
    assert simulator.load(SAMPLES / "release-0.2.0" / "defaults.h5").attrs["complete"]


def test_a_result_as_it_was_written_needs_no_other_process(folder, monkeypatch):
    monkeypatch.setattr(hdf5._TRIAL_READER, "damage_in", stop)
    assert simulator.load(folder / "whole.h5").shape == (POINTS // 2, 2)


def test_a_result_opens_where_no_other_process_can_be_started(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    hdf5._TRIAL_READER.end()
    assert simulator.load(SAMPLES / "format-1.h5").sweep == ("case", "drive.ebn0_db")


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_the_journal_of_a_release_opens_and_its_numbers_are_kept(tmp_path, release):
    """Each release wrote its sample, for these keys."""
    keys, output = {"study": "capacity", "sweep.drive.ebn0_db": [5, 15]}, tmp_path / "out.h5"
    shutil.copy(SAMPLES / f"format-1-of-{release}.journal", journal.journal_path(output))
    old = simulator.load(output)
    np.testing.assert_allclose(old["mi_analytic"], [3.181, 2.254], atol=1e-3)
    with pytest.warns(simulator.ModelWarning, match="another version"):
        simulator.run(keys, output)
    assert_identical(simulator.load(tmp_path / f"out.{old.attrs['code_fingerprint']}.h5"), old)


@pytest.mark.parametrize(("odd", "stored"), [("\0", "\N{REPLACEMENT CHARACTER}"), ("\udce9", "é")])
def test_text_that_hdf5_cannot_hold_is_stored_as_the_nearest_that_it_can(tmp_path, odd, stored):
    keys = {"study": "capacity", "title": "a\0b", "sweep.case": {f"one{odd}": {}, "two": {"seed": 2}}}
    result = run(keys, output := tmp_path / "out.h5")
    assert (simulator.load(output).attrs["title"], result["case"][0]) == ("a\ufffdb", f"one{stored}")
    assert [pcs(command, output).code for command in ("show", "plot", "validate", "export")] == [0] * 4
    assert_identical(run(keys, output), result)
    assert_identical(simulator.run(output), result)


def test_files_may_have_names_in_latin_1(folder, tmp_path):
    (place := tmp_path / "caf\udce9").mkdir()
    room = shutil.copy(folder / "room.csv", place / "r\udce9ponse.csv")
    (place / "id\udce9e.py").write_text("import simulator\nclass Mine(simulator.Plugin):\n    pass\n")
    keys, output = {"stop.symbols": 64, "channel.impulse_response": room}, place / "\udce9.h5"
    result = run(keys, output)
    room.unlink()
    assert_identical(simulator.run(output), result)
    assert [pcs(command, output).code for command in ("show", "plot", "export")] == [0] * 3
    run({"stop.symbols": 64, "plugins.mine.use": f"{place}/id\udce9e.py:Mine"}, output, fresh=True)
    assert [arrays["file"].tolist() for arrays in simulator.load(output).inputs.values()] == [["idée.py"]]


@pytest.mark.parametrize("name", ["a\0.h5", "\ud800.h5"])
def test_a_name_that_no_file_can_have_is_refused_before_any_work(folder, computed, name):
    whole = folder / "whole.h5"
    for action in (
        lambda: run({}, name),
        lambda: simulator.load(name),
        lambda: simulator.export(whole, f"{name}.csv"),
        lambda: simulator.plot(whole, f"{name}.png"),
    ):
        with pytest.raises(simulator.InputError, match="no file can have this name"):
            action()
    assert computed == []
