"""Result files: their layout, other programs' view of them, exports, and the stored samples of each format."""

import csv
import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray

import simulator
from simulator.results.hdf5 import read_file
from simulator.runner.journal import read_state
from simulator.runner.records import assemble
from tests.command import ROOT, assert_identical, pcs, run

SAMPLE = ROOT / "tests" / "samples" / "format-1.h5"
SWEEP = ("constellation.name", "drive.ebn0_db", "waveform.phase_scrambling")
KEYS = {"sweep": dict(zip(SWEEP, (["4-qam", "16-qam"], [0, 5, 15], [False, True]), strict=True)), "seed": 7}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    run(KEYS | {"stop.symbols": 2000}, output := tmp_path_factory.mktemp("result") / "sweep.h5")
    return output


def test_h5py_finds_units_scales_padding_and_the_resolved_scenario(path):
    with h5py.File(path) as file:
        assert (file.attrs["format_version"], file.attrs["seed"]) == (2, 7)
        assert "numba" in file.attrs["versions"]
        assert tomllib.loads(file.attrs["scenario"])["led"]["bias_ma"] == 500
        assert all("units" in item.attrs for item in file.values() if isinstance(item, h5py.Dataset))
        assert [dim[0].name for dim in file["pmf"].dims] == [f"/{axis}" for axis in (*SWEEP, "point")]
        np.testing.assert_array_equal(file["pmf"][0, 0, 0], [0.25] * 4 + [np.nan] * 12)
        assert file["mi_analytic"][1, 2, 0] == pytest.approx(2.2539, abs=2e-4)


def test_without_a_sweep_the_quantities_are_scalars(tmp_path):
    result = run({}, tmp_path / "one.h5")
    assert_identical(simulator.load(tmp_path / "one.h5"), result)
    with xarray.open_dataset(tmp_path / "one.h5", engine="h5netcdf") as data:
        assert (data["mi_simulated"].dims, data["pmf"].dims) == ((), ("point",))


def test_xarray_opens_it_with_named_axes(path):
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        assert data["mi_analytic"].dims == SWEEP
        point = data.sel(dict(zip(SWEEP, ("16-qam", 15, True), strict=True)))
        assert point["mi_analytic"].item() == pytest.approx(2.2539, abs=2e-4)
        assert point["stop_reason"].item() == "symbols"
        assert point["clip_variance_analytic"].attrs["units"] == "mA^2"


def test_a_result_runs_again_from_itself_and_from_the_scenario_it_prints(path, tmp_path):
    (tmp_path / "held.toml").write_text(pcs("show", path, "--scenario").out, "utf-8")
    for number, source in enumerate((path, tmp_path / "held.toml")):
        assert pcs("run", source, "-o", tmp_path / f"{number}.h5").code == 0
        assert_identical(simulator.load(tmp_path / f"{number}.h5"), simulator.load(path))


def read_csv(path):
    with path.open(newline="", encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def test_csv_has_every_number_exactly(path, tmp_path):
    assert pcs("export", path, "-o", tmp_path / "t.csv").code == 0
    rows, result = read_csv(tmp_path / "t.csv"), simulator.load(path)
    assert [float(row["mi_simulated"]) for row in rows] == result["mi_simulated"].ravel().tolist()
    assert [rows[-1][axis] for axis in SWEEP] == ["16-qam", "15", "true"]
    assert len(read_csv(tmp_path / "t.point.csv")) == 6 * (4 + 16)


def test_mat_has_every_quantity(path, tmp_path):
    assert pcs("export", path, "-o", tmp_path / "t.mat").code == 0
    variables, result = scipy.io.loadmat(tmp_path / "t.mat", simplify_cells=True), simulator.load(path)
    assert {name.replace(".", "_") for name in result} <= variables.keys()
    np.testing.assert_array_equal(variables["pmf"], result["pmf"])
    assert variables["units"]["drive_ebn0_db"] == "dB"


def test_a_users_text_stays_text(tmp_path):
    names = ["=1+1", "@SUM(A1)", r"$\broken{$", "_hidden", "\x1b[2J"]
    run({"study": "capacity", "title": names[2], "sweep.case": {name: {} for name in names}}, tmp_path / "r.h5")
    assert [pcs(name, tmp_path / "r.h5").code for name in ("export", "plot")] == [0, 0]
    assert [row["case"] for row in read_csv(tmp_path / "r.csv")][:3] == ["'=1+1", "'@SUM(A1)", names[2]]
    assert "\x1b" not in pcs("show", tmp_path / "r.h5").out


@pytest.mark.parametrize("command", ["show", "plot", "validate", "export"])
def test_files_that_are_no_results_are_refused(path, tmp_path, command):
    (tmp_path / "empty.h5").touch()
    (tmp_path / "cut.h5").write_bytes(path.read_bytes()[:5000])
    with h5py.File(shutil.copy(path, tmp_path / "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    for name in ("absent.h5", "empty.h5", "cut.h5", "newer.h5"):
        outcome = pcs(command, tmp_path / name)
        assert (outcome.code, name in outcome.err) == (2, True)


def test_the_sample_of_format_1_opens_whole(tmp_path):
    """Never write this sample again: it stands for the files that users have."""
    result = simulator.load(SAMPLE)
    with h5py.File(SAMPLE) as file:
        assert file.attrs["format_version"] == 1
        for name in file.keys() - {"inputs", "resume"}:
            stored = file[name].asstr() if file[name].dtype == object else file[name]
            np.testing.assert_array_equal(result[name], stored[()])
    assert result.sweep == ("case", "drive.ebn0_db")
    assert result.select({"case": "shaped", "drive.ebn0_db": 15})["mi_analytic"] == pytest.approx(2.7290, abs=2e-4)
    assert [arrays["current_ma"].tolist() for arrays in result.inputs.values()] == [[100, 400, 700, 1000]]
    copy = shutil.copy(SAMPLE, tmp_path)
    assert [pcs(name, copy).code for name in ("show", "plot", "validate", "export")] == [0] * 4
    again = simulator.run(result)
    np.testing.assert_allclose(again["mi_analytic"], result["mi_analytic"], atol=2e-4)


def test_the_sample_of_format_2_passes_its_checks_and_holds_its_points(tmp_path):
    """Never write this sample again either. An added attribute breaks its seal, so that its checksums are compared."""
    copy = shutil.copy(SAMPLE.with_name("format-2.h5"), tmp_path)
    as_written = read_file(Path(copy))
    np.testing.assert_allclose(as_written.result["mi_analytic"], [2.602, 1.838], atol=1e-3)
    saved = read_state(as_written.state)
    assert_identical(assemble(saved.layout, saved.records), as_written.result)
    with h5py.File(copy, "r+") as file:
        file.attrs["note"] = "mine"
    assert_identical(simulator.load(copy), as_written.result)


@pytest.mark.parametrize("change", [{"waveform.scheme": "aco"}, {"waveform.subcarriers": 256}, {"shaping.entropy": 3}])
def test_an_override_acts_on_a_result_as_on_its_scenario(change):
    keys = {"study": "capacity"}
    assert_identical(simulator.run(run(keys), overrides=change), run(keys | change))


def test_select_takes_the_values_that_were_swept():
    result = run({"study": "capacity", "sweep.led.dac_bits": [3, None], "sweep.shaping.free": [[], ["bias"]]})
    assert result["led.dac_bits"].tolist() == ["3", "none"]
    assert result.select({"led.dac_bits": 3, "shaping.free": ["bias"]})["mi_analytic"] == result["mi_analytic"][0, 1]
    assert result.select({"led.dac_bits": None, "shaping.free": ()})["mi_analytic"] == result["mi_analytic"][1, 0]
