"""Validation must be able to fail, and figures must show the result's numbers."""

import shutil

import h5py
import numpy as np
import pytest

import simulator
from simulator.theory.printed import PrintedPhiModel
from tests.command import pcs, run

CURVE = {"sweep.drive.ebn0_db": [15, 5, 10]}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    run(CURVE | {"shaping.method": "optimal"}, folder / "link.h5")
    run(CURVE, folder / "uniform.h5")
    run({"study": "papr"}, folder / "papr.h5")
    return folder


def test_validate_fails_on_a_wrong_model(tmp_path, monkeypatch, results):
    assert pcs("validate", results / "uniform.h5").code == 0
    monkeypatch.setattr(PrintedPhiModel, "caveat", "")  # a wrong model that does not own up
    run(CURVE | {"theory.printed_phi": True}, tmp_path / "wrong.h5")
    outcome = pcs("validate", tmp_path / "wrong.h5")
    assert (outcome.code, "MISMATCHES" in outcome.out) == (1, True)


@pytest.mark.parametrize(
    ("file", "name", "factor"),
    [
        ("link", "mi_analytic", 0.99),
        ("link", "mi_simulated", 1.01),
        ("link", "mi_simulated", np.nan),
        ("link", "gmi_simulated", 0.99),
        ("link", "attenuation_analytic", 1.02),
        ("link", "clip_variance_simulated", 1.2),
        ("link", "mi_upper_bound", 0.999),
        ("papr", "ccdf_analytic", 0.5),
    ],
)
def test_validate_notices_a_wrong_number(results, tmp_path, file, name, factor):
    assert pcs("validate", results / f"{file}.h5").code == 0
    with h5py.File(shutil.copy(results / f"{file}.h5", tmp_path), "r+") as result:
        result[name][...] *= factor
    assert pcs("validate", tmp_path / f"{file}.h5").code == 1


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({"constellation.name": "8-pam"}, "not proper"), ({"theory.printed_phi": True}, "φ as the paper prints it")],
)
def test_a_failed_assumption_has_its_own_heading(keys, reason):
    report = simulator.validate(run(CURVE | keys))
    assert report.passed
    assert reason in str(report).partition("Where the model's assumptions fail")[2]
    assert max(check.strain for check in report.checks) > 5


def test_a_figure_shows_the_results_numbers_with_units(results):
    result = simulator.load(results / "link.h5")
    (axes,) = simulator.plot(result).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Eb/N0 (dB)", "Mutual information (bit/subcarrier)")
    order = [1, 2, 0]
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), np.c_[[5, 10, 15], result["mi_analytic"][order]])
    markers, (low, high), _ = axes.containers[0]
    np.testing.assert_array_equal(markers.get_ydata(), result["mi_simulated"][order])
    np.testing.assert_allclose(high.get_ydata() - low.get_ydata(), 2 * 1.96 * result["mi_simulated_stderr"][order])


def test_plot_overlays_files_and_writes_png_and_pdf(results, tmp_path):
    files = (results / "link.h5", results / "uniform.h5")
    assert {"link", "uniform"} <= {text.get_text() for text in simulator.plot(files).legends[0].texts}
    assert pcs("plot", *files, "-o", tmp_path / "both.png", "-y", "ber").code == 0
    assert (tmp_path / "both.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "both.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    "options", [("-y", "mutual"), ("-x", "led.bias_ma"), ("--kind", "ccdf"), ("--kind", "pie"), ("--panels", "seed")]
)
def test_a_figure_that_cannot_be_drawn_is_refused(results, options):
    outcome = pcs("plot", results / "link.h5", *options)
    assert (outcome.code, options[1] in outcome.err) == (2, True)


def test_results_of_different_studies_are_not_overlaid(results):
    assert pcs("plot", results / "link.h5", results / "papr.h5").code == 2


def test_show_prints_the_named_quantities(results):
    lines = pcs("show", results / "uniform.h5", "attenuation_analytic").out.splitlines()
    assert [float(line.split()[1]) for line in lines[-3:]] == pytest.approx([0.4786, 0.9526, 0.7432], abs=1e-4)
