"""Tables in the terminal and in a notebook."""

import numpy as np
import pytest

import simulator
from simulator.report.tables import table
from simulator.results.notices import notices_of
from simulator.results.result import rows_of
from tests.command import pcs, run
from tests.report.made_up import made_up, textbook


def test_show_prints_the_named_quantities(results):
    lines = pcs("show", results / "uniform.h5", "attenuation_analytic").out.splitlines()
    assert [float(line.split()[1]) for line in lines[-3:]] == pytest.approx([0.4786, 0.9526, 0.7432], abs=1e-4)


def test_a_sweep_of_the_noise_shows_error_rates_and_their_limits():
    names, *_, last = table(textbook().select({"case": "ACO", "constellation.name": "4-qam"})).splitlines()
    assert names.split()[1:3] == ["ber_analytic", "ber"]
    assert "< 3.7e-07" in last  # −ln(0.025) / 1e7


def test_what_a_plug_in_recorded_is_in_the_usual_table():
    result = made_up({"case": ["a"]}, mi_simulated=1.5, mi_simulated_stderr=0.1, side_bits=0.0, side_bits_stderr=0.25)
    names, row = table(result).splitlines()
    assert names.split() == ["case", "mi_simulated", "side_bits", "symbols", "stop_reason"]
    assert "0 ± 0.25" in row


def caveats(result):
    return [notice.text for notice in notices_of(result)]


def test_each_caveat_is_told_once_with_its_points():
    result = made_up(
        {"case": ["a", "b", "c"]},
        mi_analytic=[1, 1, np.nan],
        failed_assumption=["", "improper", "a plug-in"],
        error_rate_caveat=["2 bursts", "3 bursts", ""],
        interval_caveat=["", "", "few clippings"],
    )
    assert caveats(result) == [
        "the prediction does not apply at 1 of 3 points: improper (at case = b)",
        "no prediction applies at 1 of 3 points: a plug-in (at case = c)",
        "the predicted error rates may be too hopeful at 2 of 3 points: 2 bursts (at case = a, b; quoted for case = a)",
        "the intervals cannot be trusted at 1 of 3 points: few clippings (at case = c)",
    ]


def test_a_notebook_gets_a_table_in_which_text_stays_text(results):
    html = made_up({"case": ["<script>", "b"]}, mi_analytic=[1.25, 2.5])._repr_html_()
    assert "<tr><td>&lt;script&gt;</td><td>1.25</td>" in html
    assert textbook()._repr_html_().count("<tr>") < 50
    assert "<td>gmi</td>" in simulator.validate(results / "link.h5")._repr_html_()


@pytest.mark.parametrize("name", ["ber", "ber_raw"])
def test_the_warning_quotes_the_most_hopeful_point_that_counted_errors(name):
    rates = {f"{name}_analytic": [1e-20, 1e-3, 1e-6, 1e-4], name: [0, 2e-3, 1e-5, 3e-4]}
    result = made_up({"drive.rms_ma": [1, 2, 3, 4]}, error_rate_caveat=["-9", "-3", "-5", "-4"], **rates)
    assert caveats(result)[0].endswith("at 4 of 4 points: -5 (quoted for drive.rms_ma = 3)")


@pytest.mark.parametrize(("symbols", "shown"), [(2000, [True, False, False]), (20_000, [True, True, False])])
def test_a_papr_is_not_read_off_a_few_symbols(symbols, shown):
    rows = rows_of(run({"study": "papr", "stop.symbols": symbols}))
    cells = dict(zip(rows.names, rows.body[0], strict=True))
    assert [cells[f"dB at {level}, simulated"] != "-" for level in (0.01, 0.001, 0.0001)] == shown
    assert cells["dB at 0.0001, analytic"] != "-"


def test_importance_sampling_shows_a_papr_that_is_rarer_than_its_symbols():
    rows = rows_of(run({"study": "papr", "stop.symbols": 2000, "papr.importance_sampling": True}))
    cells = dict(zip(rows.names, rows.body[0], strict=True))
    assert float(cells["dB at 0.0001, simulated"]) == pytest.approx(float(cells["dB at 0.0001, analytic"]), abs=0.5)


def test_a_link_shows_its_bit_rate_where_side_information_comes_off_it():
    rates = {"mi_simulated": 1.5, "bit_rate_simulated": 2e7}
    assert "bit_rate_simulated" in table(made_up({"case": ["a"]}, side_information=2.0, **rates))
    assert "bit_rate_simulated" not in table(made_up({"case": ["a"]}, **rates))


def test_bit_loading_says_when_the_constellation_holds_it_back():
    keys = {"study": "capacity", "shaping.loading": "bits", "drive.rms_ma": 220}
    result = run(keys | {"sweep.constellation.name": ["4-qam", "1024-qam"]})
    assert (result["loading_caveat"] != "").tolist() == [True, False]
    assert "about the loading at 1 of 2 points: every subcarrier carries 2 bits" in " ".join(caveats(result))
