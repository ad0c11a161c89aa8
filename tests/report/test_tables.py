"""Tables in the terminal and in a notebook."""

import numpy as np
import pytest

import simulator
from simulator.report.tables import caveats, table
from tests.command import pcs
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


def test_each_caveat_is_told_once_with_its_points():
    result = made_up(
        {"case": ["a", "b", "c"]},
        mi_analytic=[1, 1, np.nan],
        failed_assumption=["", "improper", "a plug-in"],
        error_rate_caveat=["2 bursts", "3 bursts", ""],
        interval_caveat=["", "", "few clippings"],
    )
    assert caveats(result) == [
        "the prediction does not apply at 1 of 3 points: improper",
        "no prediction applies at 1 of 3 points: a plug-in",
        "the predicted error rates may be too hopeful at 2 of 3 points: 2 bursts (at the first of them)",
        "the intervals cannot be trusted at 1 of 3 points: few clippings",
    ]


def test_a_notebook_gets_a_table_in_which_text_stays_text(results):
    html = made_up({"case": ["<script>", "b"]}, mi_analytic=[1.25, 2.5])._repr_html_()
    assert "<tr><td>&lt;script&gt;</td><td>1.25</td>" in html
    assert textbook()._repr_html_().count("<tr>") < 50
    assert "<td>gmi</td>" in simulator.validate(results / "link.h5")._repr_html_()
