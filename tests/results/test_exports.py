"""Exports as spreadsheets and Octave read them, and files that another program holds open."""

import csv
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

import simulator
from simulator.results.export.matlab import mat_file
from tests.command import pcs, run
from tests.report.made_up import made_up

CASES = ["1/2", "4× débit", '=1+"1"', "uniform"]
RECORDED = {"end": 1.0, "units": 2.0, "_größe": 3.0, "n" * 70: 4.0, "n" * 71: 5.0}


@pytest.fixture
def result():
    axes = {"case": CASES, "plugins.my idea.limit_ma": [-np.inf, 2.5]}
    return made_up(axes, mi_analytic=[np.nan, 0.1], **RECORDED)


def test_the_plain_csv_has_no_mark_and_no_formula(result, tmp_path):
    (file,) = simulator.export(result, tmp_path / "t.csv")
    lines = file.read_bytes().decode().split("\r\n")
    assert [line.split(",")[0] for line in lines[:4]] == ["case", "1/2", "1/2", "4× débit"]


def test_the_csv_for_excel_marks_its_encoding_and_protects_text(result, tmp_path):
    (file,) = simulator.export(result, tmp_path / "t.csv", excel=True)
    header, *rows = csv.reader(file.read_text("utf-8").splitlines())
    assert header[0] == "\ufeffcase"
    assert [row[0] for row in rows[::2]] == ['="1/2"', '="4× débit"', '="=1+""1"""', "uniform"]
    assert [row[1] for row in rows[:2]] == ['="-inf"', "2.5"]


def test_a_workbook_has_text_as_text_and_numbers_as_numbers(result, tmp_path):
    (file,) = simulator.export(result, tmp_path / "t.xlsx")
    columns = {column[0].value: column[1:] for column in openpyxl.load_workbook(file)["result"].columns}
    assert [(cell.value, cell.data_type) for cell in columns["case"][::2]] == [(name, "s") for name in CASES]
    assert [cell.value for cell in columns["mi_analytic"][:2]] == [None, 0.1]


def test_every_variable_of_a_mat_file_has_a_usable_name(result, tmp_path):
    variables = scipy.io.loadmat(*simulator.export(result, tmp_path / "t.mat"), simplify_cells=True)
    assert variables["case"].tolist() == variables["case_"].tolist() == CASES
    renamed = ("end_", "units_", "x_gro_e", "n" * 63, "n" * 62 + "_")
    assert [variables[name][0, 0] for name in renamed] == list(RECORDED.values())
    assert variables["plugins_my_idea_limit_ma"].tolist() == [-np.inf, 2.5]


def test_our_mat_file_reads_back_as_scipys_does(tmp_path):
    rng = np.random.default_rng(1)
    variables = {
        "cube": rng.normal(size=(2, 3, 4)),
        "column": rng.normal(size=3) + 1j,
        "empty": np.zeros(0).reshape(0, 1),
        "flags": np.array([True, False]),
        "words": np.array([["", "µ"], ["😀", "abc"]], object),
        "nested": {"count": 2**62, "inner": {"text": "×"}, "small": np.arange(3, dtype=np.uint16)},
    }
    (tmp_path / "ours.mat").write_bytes(b"".join(mat_file(variables)))
    scipy.io.savemat(tmp_path / "theirs.mat", variables, oned_as="column")
    ours, theirs = (scipy.io.loadmat(tmp_path / name) for name in ("ours.mat", "theirs.mat"))
    assert [repr(ours[name]) for name in variables] == [repr(theirs[name]) for name in variables]


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_whole_labels(result, tmp_path):
    simulator.export(result, tmp_path / "t.mat")
    script = r"load t.mat; printf('%s\n', case_{:}); disp(end_(1) + mi_analytic(1, 2))"
    done = subprocess.run(["octave-cli", "--eval", script], cwd=tmp_path, capture_output=True, check=True)
    assert done.stdout.decode().splitlines() == [*CASES, "1.1000"]


def test_a_result_that_is_open_elsewhere_costs_no_work(tmp_path, monkeypatch):
    """Windows refuses to replace an open file. Here that refusal is put in by hand."""
    output, keys = tmp_path / "r.h5", {"study": "capacity"}
    run(keys | {"sweep.drive.ebn0_db": [5]}, output)
    before, longer = output.read_bytes(), keys | {"sweep.drive.ebn0_db": [5, 15]}

    def refuse(path, target):
        if Path(target) == output:
            raise PermissionError(13, "Access is denied")
        return path.rename(target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        with pytest.raises(simulator.InputError, match=r"r\.new\.h5.*close the program"):
            run(longer, output)
    assert output.read_bytes() == before
    assert simulator.load(tmp_path / "r.new.h5")["mi_analytic"] == pytest.approx([3.181, 2.254], abs=1e-3)
    assert run(longer, output).attrs["complete"]
    assert simulator.load(output).shape == (2,)


PLUG_IN = """
import pathlib
import simulator

pathlib.Path(__file__).with_name("imported").touch()


class Peaks(simulator.Plugin):
    def waveform(self, x, batch):
        batch.record("peak", abs(x).max(axis=1))
        return x
"""


@pytest.mark.parametrize("study", ["link", "papr"])
def test_a_plug_ins_result_is_shown_plotted_and_exported_without_its_code(tmp_path, monkeypatch, study):
    monkeypatch.chdir(tmp_path)
    Path("idea.py").write_text(PLUG_IN)
    keys = {"study": study, "plugins.mine.use": "idea.py:Peaks", "sweep.drive.ebn0_db": [5, 15], "stop.symbols": 512}
    peaks = run(keys, "r.h5")["peak"]
    Path("imported").unlink()
    Path("idea.py").write_text(f"{PLUG_IN}\n# edited, so that no earlier import can stand in for it")

    assert f"{peaks[0]:.5g} ± " in pcs("show", "r.h5").out
    assert "no prediction" in pcs("validate", "r.h5").out
    assert [pcs(*words, "r.h5").code for words in (["plot", "--format=svg"], ["export", "--format=mat"])] == [0, 0]
    markers, _, _ = simulator.plot("r.h5", y="peak").axes[0].containers[0]
    np.testing.assert_array_equal(markers.get_ydata(), peaks)
    np.testing.assert_array_equal(scipy.io.loadmat("r.mat")["peak"].ravel(), peaks)
    assert not Path("imported").exists()
