"""Validation must be able to fail, and must say where it has nothing to compare."""

import shutil

import h5py
import numpy as np
import pytest

import simulator
from simulator.theory.sndr import PrintedPhiModel
from simulator.validation.agreement import compare, mismatches
from tests.command import pcs, run
from tests.report.made_up import CURVE, counted, made_up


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
        del result["resume/checksums"]  # or the file would be refused as damaged
    outcome = pcs("validate", tmp_path / f"{file}.h5")
    assert (outcome.code, "MISMATCHES" in outcome.out) == (1, True)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({"constellation.name": "8-pam"}, "not proper"), ({"theory.printed_phi": True}, "φ as the paper prints it")],
)
def test_a_failed_assumption_has_its_own_heading(keys, reason):
    report = simulator.validate(run(CURVE | keys))
    assert report.passed
    assert reason in str(report).partition("Where the model's assumptions fail")[2]
    assert max(check.strain for check in report.checks) > 5


def mean(name, predicted, simulated, **more):
    return {f"{name}_analytic": predicted, f"{name}_simulated": simulated, f"{name}_simulated_stderr": 0.001} | more


@pytest.mark.parametrize(
    ("values", "wrong"),
    [
        (mean("evm", 0.2, 0.214, evm_model_error=0.01), []),
        (mean("evm", 0.2, 0.215, evm_model_error=0.01), ["evm"]),
        (mean("mi", 2, 2.004), []),
        (mean("mi", 2, 2.005), ["mi"]),
        (mean("mi", 2, 2.005, mi_model_error=np.nan), ["mi"]),
        (mean("mi", np.nan, 2, mi_model_error=0.01), ["mi"]),
        (mean("mi", 2, 3, failed_assumption="a reason"), []),
        (mean("mi", 2, 3, interval_caveat="a reason"), ["mi"]),
        ({"peak_analytic": 1.0, "peak": 1.1, "peak_stderr": 0.01}, ["peak"]),
    ],
)
def test_a_mean_is_allowed_its_errors_and_no_more(values, wrong):
    assert len(compare(values)) == 1
    assert mismatches(values) == wrong


@pytest.mark.parametrize(("name", "among"), [("ber", "bits"), ("ser", "qam_symbols"), ("ber_raw", "raw_bits")])
@pytest.mark.parametrize(
    ("errors", "agrees"), [(1000, True), (1340, True), (1380, False), (790, True), (750, False), (0, False)]
)
def test_an_error_rate_must_meet_its_band(name, among, errors, agrees):
    """The band is 900 to 1200 errors, and 4.5σ adds 135 below and 156 above."""
    values = counted(errors, 1e6, name, among)
    values |= {f"{name}_analytic": 1e-3, f"{name}_model_low": 0.9e-3, f"{name}_model_high": 1.2e-3}
    assert mismatches(values) == ([] if agrees else [name])
    assert mismatches(values | {"error_rate_caveat": "bursts"}) == mismatches(values)  # the band allows for them


def test_no_errors_refute_only_a_prediction_of_many():
    """A Poisson count is 0 as rarely as a 4.5σ event when its mean is 12.6."""
    assert [mismatches(counted(0, 1e6) | {"ber_analytic": mean / 1e6}) for mean in (0, 12, 13)] == [[], [], ["ber"]]


def test_errors_in_bursts_count_for_less():
    values = counted(1300, 1e6) | {"ber_analytic": 1e-3}
    assert mismatches(values) == ["ber"]
    assert mismatches(values | {"ber_stderr": 3 * values["ber_stderr"]}) == []


def test_the_report_says_what_is_not_predicted_or_cannot_be_trusted():
    result = made_up(
        {"case": ["plain", "plug-in", "own prediction"]},
        **mean("mi", [2, np.nan, 2], [2, 1, 2.1], mi_model_error=[0.01, np.nan, np.nan]),
        power_analytic=[5, np.nan, 5],
        power_simulated=[5, np.nan, np.nan],
        power_simulated_stderr=[0.1, np.nan, np.nan],
        failed_assumption=["", "a plug-in changes the waveform", ""],
        interval_caveat=["too few clippings", "", ""],
    )
    report = simulator.validate(result)
    assert report.verdict == "FAIL: 2 of 3 comparisons agree; 1 point has no prediction"
    for text in (repr(report), report._repr_html_()):
        assert "no prediction applies at 1 of 3 points: a plug-in changes the waveform" in text
        assert "cannot be trusted at 1 of 3 points: too few clippings" in text
        assert "without NAME_model_error" in text


@pytest.mark.parametrize(
    "keys",
    [
        {"constellation.name": "8-pam"},
        {"constellation.name": "8-pam", "shaping.method": "optimal"},  # whose bound holds, and confirms no simulation
        {"waveform.scheme": "laco", "receiver.training_symbols": 2},
    ],
)
def test_with_nothing_to_compare_it_is_inconclusive_which_fails_only_if_strict(tmp_path, keys):
    file = tmp_path / "result.h5"
    result = run({"study": "link", "drive.ebn0_db": 15, "stop.symbols": 1000} | keys, file)
    lenient, strict = simulator.validate(result), simulator.validate(result, strict=True)
    assert lenient.verdict.startswith("INCONCLUSIVE: nothing to compare")
    assert (lenient.passed, lenient.conclusive, strict.passed, bool(strict)) == (True, False, False, False)
    assert [pcs("validate", *flags, file).code for flags in ((), ("--strict",))] == [0, 1]


def test_agreement_passes_the_strict_option(results):
    outcome = pcs("validate", "--strict", results / "link.h5", results / "papr.h5")
    assert (outcome.code, outcome.out.count("PASS")) == (0, 2)


@pytest.mark.parametrize(
    ("model_error", "simulated", "verdict"),
    [
        (0.09, 2.0, "PASS: 2 of 2 comparisons agree"),
        (0.09, 2.05, "INCONCLUSIVE: no comparison of mi is fine enough to confirm it; 1 other comparison agrees; 1 is"),
        (0.9, 2.0, "INCONCLUSIVE"),
        (0.9, 3.0, "FAIL: 1 of 2 comparisons agree"),
    ],
)
def test_a_rate_agrees_only_if_a_tenth_of_a_bit_would_be_caught(model_error, simulated, verdict):
    values = mean("mi", 2.0, simulated, mi_model_error=model_error) | mean("power", 5.0, 5.0)
    result = made_up({"seed": [1]}, **{name: [value] for name, value in values.items()})
    assert simulator.validate(result).verdict.startswith(verdict)


BAND = {"ber_analytic": 1e-3, "ber_model_low": 0.7e-3, "ber_model_high": 1.1e-3}


@pytest.mark.parametrize("errors", [600, 1000, 1200])
def test_the_resolution_of_an_error_rate_is_the_least_factor_that_is_caught_either_way(errors):
    (check,) = compare(counted(errors, 1e6) | BAND)

    def is_caught(factor):
        wrong_bands = ({name: rate * each for name, rate in BAND.items()} for each in (factor, 1 / factor))
        return all(mismatches(counted(errors, 1e6) | band) for band in wrong_bands)

    assert is_caught(1.01 * check.resolution)
    assert not is_caught(0.99 * check.resolution)
    assert len(tuple(check)) == 6


@pytest.mark.parametrize("simulated", [1.99, 2.0, 2.012])
def test_the_resolution_of_a_mean_is_the_least_error_that_is_caught_either_way(simulated):
    def values(error):
        return mean("mi", 2 + error, simulated, mi_model_error=0.01)

    (check,) = compare(values(0))
    for share, caught in ((1.01, True), (0.99, False)):
        assert all(mismatches(values(sign * share * check.resolution)) for sign in (-1, 1)) == caught


def test_no_errors_confirm_no_error_rate():
    (check,) = compare(counted(0, 1e6) | {"ber_analytic": 1e-20})
    assert (check.is_mismatch, check.agrees, check.resolution) == (False, False, np.inf)
