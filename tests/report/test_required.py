"""The Eb/N0 at a target error rate, on curves whose true crossing is known."""

import numpy as np
import pytest
from scipy import optimize, special

import simulator
from simulator.report.crossing import Curve, log_q_factor, q_factor, solve
from simulator.results.hdf5 import write_result
from tests.command import UNCLIPPED, pcs, run
from tests.report.made_up import counted, made_up, qam_ber, textbook

TRUTHS = {
    "4-QAM": (qam_ber, log_q_factor, 1e-3),
    "256-QAM": (lambda x: qam_ber(x + 10, 256), log_q_factor, 1e-2),
    "a floor at a third of the target": (lambda x: qam_ber(x) + 3e-4, log_q_factor, 1e-3),
    "a waterfall": (lambda x: special.expit(-3 * (x - 5)), q_factor, 1e-2),
    "a waterfall with a floor": (lambda x: np.minimum(special.ndtr(5 - x) + 10 ** (-2 - x / 10), 1), q_factor, 1e-2),
}


def coverage(name, step_db, errors, runs):
    """The share of intervals that hold the true crossing, and their median width. The grid's offset is random."""
    truth, scale, target = TRUTHS[name]
    true = optimize.brentq(lambda x: truth(x) - target, 0, 14)
    rng, trials, held, widths = np.random.default_rng(5), round(errors / target), 0, []
    for _ in range(runs):
        x = np.arange(0, 16, step_db) + rng.uniform(0, step_db)
        rates = counted(rng.binomial(trials, truth(x)), trials)
        crossing, _ = solve(Curve(x, rates["ber"], rates["ber_low"], rates["ber_high"]), target, scale)
        held += crossing.low <= true <= crossing.high
        widths.append(crossing.high - crossing.low)
    return held / runs, np.median(widths)


@pytest.mark.parametrize("runs", [100, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize(("step_db", "errors"), [(0.5, 100), (1, 1000), (2, 100_000)])
def test_the_interval_holds_the_true_crossing(name, step_db, errors, runs):
    """With many errors and long steps, the error of the interpolation is all that matters."""
    share, width = coverage(name, step_db, errors, runs)
    assert share >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / runs)
    assert width < (step_db if "floor" in name else 0.8)  # so that it does not hold by being wide


def test_the_interval_is_no_wider_than_it_must_be():
    assert coverage("4-QAM", 1, 1000, 600)[0] <= 0.99


def test_every_curve_has_its_value_on_any_axis():
    """4-QAM needs 6.79 dB for 1e-3, and 16-QAM 10.52 dB; the made-up ACO is 3 dB worse."""
    found, optical = (simulator.required_ebn0(textbook(), ber=1e-3, axis=axis) for axis in (None, "optical"))
    assert [each.curve for each in found[:2]] == [{"case": "ACO", "constellation.name": f"{m}-qam"} for m in (4, 16)]
    for each, published in zip(found, (9.79, 13.52), strict=False):
        assert each.predicted_db == pytest.approx(published, abs=0.01)
        assert each.ebn0_db == pytest.approx(published, abs=0.04)
        assert (each.low_db < each.ebn0_db < each.high_db, each.note) == (True, "")
    assert [each.ebn0_db + 5 for each in optical] == pytest.approx([each.ebn0_db for each in found], abs=0.002)


def one_curve(x, rates, trials=1e6, **quantities):
    result = made_up({"noise.ebn0_db": x}, **counted(np.round(np.array(rates) * trials), trials), **quantities)
    return simulator.required_ebn0(result, ber=1e-3)[0]


X = np.arange(0, 21, 2)


@pytest.mark.parametrize(
    ("x", "rates", "limits", "said"),
    [
        (X, qam_ber(X) + 2e-3, (20, np.inf), "floor"),
        (X[:4], qam_ber(X[:4]), (6, np.inf), "extend it upwards"),
        (X[4:], qam_ber(X[4:]), (-np.inf, 8), "extend the sweep downwards"),
        ([0, 5, 10, 15], [0.1, 0.02, 0.05, 0.1], (-np.inf, np.inf), "least, 0.02, at 5.00 dB"),
        ([12, 0, 4], [0, 0.08, 0.01], (4, 12), "no errors at 12.00 dB"),
    ],
)
def test_nothing_is_extrapolated(x, rates, limits, said):
    found = one_curve(x, rates)
    assert np.isnan(found.ebn0_db)
    assert (found.low_db, found.high_db) == limits
    assert said in found.note


def test_a_curve_that_rises_again_gives_its_first_crossing_and_says_so():
    found = one_curve(X, qam_ber(X) + qam_ber(22 - X))
    assert found.ebn0_db == pytest.approx(6.79, abs=0.05)
    assert "missed again at 16.00 dB" in found.note


def test_two_points_tell_nothing_of_the_bend():
    assert one_curve([5, 8], qam_ber([5, 8]))[2:4] == (5, 8)


def test_caveats_beside_the_crossing_are_passed_on():
    def note(where):
        caveat = np.where(where == X, "bursts", "")
        return one_curve(X, qam_ber(X), ber_analytic=qam_ber(X), error_rate_caveat=caveat, interval_caveat=caveat).note

    assert note(20) == ""
    assert note(8) == "the interval cannot be trusted: bursts; the prediction may not hold: bursts"


def test_a_prediction_that_its_band_moves_far_is_called_loose():
    def note(floor):
        return one_curve(X, qam_ber(X), ber_analytic=qam_ber(X), ber_model_high=qam_ber(X) + floor).note

    assert note(1e-5) == ""
    assert "its band reaches to 7." in note(8e-4)
    assert "may not be met at all" in note(2e-3)


def test_a_simulated_link_needs_the_textbooks_ebn0():
    """Unclipped 4-QAM reaches 1e-3 at 6.79 dB."""
    result = run(UNCLIPPED | {"constellation.name": "4-qam", "sweep.noise.ebn0_db": [4, 6, 7, 8]})
    (found,) = simulator.required_ebn0(result, ber=1e-3)
    assert found.predicted_db == pytest.approx(6.79, abs=0.005)
    assert abs(found.ebn0_db - 6.79) < found.high_db - found.low_db < 0.1


def test_the_command_prints_a_row_for_each_curve(tmp_path):
    write_result(tmp_path / "r.h5", textbook(), b"")
    lines = pcs("required-ebn0", tmp_path / "r.h5", "--ber", "1e-3", "--axis", "optical").out.splitlines()
    assert (len(lines), lines[0].split()[0], lines[2].split()[-1]) == (14, "optical_ebn0_db", "4.79")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({}, "one target"),
        ({"ber": 1e-3, "fer": 1e-2}, "one target"),
        ({"ber": 0}, "ber = 0"),
        ({"ber": np.nan}, "ber = nan"),
        ({"fer": 1e-2}, "coded"),
        ({"ber": 1e-3, "axis": "acoustic"}, "acoustic"),
    ],
)
def test_a_wrong_request_is_refused(options, named):
    with pytest.raises(simulator.InputError, match=named):
        simulator.required_ebn0(textbook(), **options)
