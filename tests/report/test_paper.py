"""From a result to the paper: the best over an axis, others' curves, LaTeX, the parameters and the required Eb/N0."""

import io
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import special

import simulator
from simulator.report.best import best_over
from simulator.report.labels import label_of
from simulator.runner import sweep
from simulator.settings.keys import KEYS
from tests.command import UNCLIPPED, pcs, run
from tests.report.made_up import counted, made_up, textbook
from tests.report.test_figures import legend_of

ONE_CURVE = {"case": "ACO", "constellation.name": "4-qam"}


@pytest.mark.parametrize("seed", range(3))
def test_the_best_over_an_axis_is_the_best_simulated_point_with_all_its_numbers(seed):
    rate, hope, other = np.random.default_rng(seed).random((3, 2, 3, 4))
    axes = {"case": ["a", "b"], "drive.rms_ma": [1.0, 2, 3], "led.bias_ma": [4.0, 5, 6, 7]}
    result = made_up(axes, mi_simulated=rate, mi_simulated_stderr=0.1, mi_analytic=hope, evm=other)
    best = best_over(result, ["drive.rms_ma"], "mi")
    np.testing.assert_array_equal(best["evm"], np.take_along_axis(other, rate.argmax(1)[:, None], 1)[:, 0])
    np.testing.assert_array_equal(best["drive.rms_ma"], rate.argmax(1) + 1)
    np.testing.assert_array_equal(best_over(result, list(axes)[1:], "evm")["evm"], other.min(axis=(1, 2)))
    (plot,) = simulator.plot(result, best="drive.rms_ma").axes
    np.testing.assert_array_equal([markers.get_ydata() for markers, _, _ in plot.containers], rate.max(axis=1))


def coded():
    """The narrow band has more bit a subcarrier, and the wide one with the receiver ep more bit a second."""
    axes = {"receiver.method": ["linear", "ep"], "receiver.bandwidth_hz": [1e7, 2e7], "coding.rate": ["1/2", "3/4"]}
    net_rate, symbol_rate = np.array([2.0, 3.0]), np.array([[1e7], [2e7]])
    errors = [[[0, 0], [900, 1000]], [[0, 0], [0, 500]]]
    rates = {"net_rate": net_rate, "symbol_rate": symbol_rate, "net_bit_rate": net_rate * symbol_rate, "rate_loss": 0.0}
    return made_up(axes, "coded", **rates | counted(errors, 1000, "fer", "frames"))


def test_net_rate_joins_the_code_rates_compares_in_bit_a_second_and_names_the_winner():
    figure = simulator.plot(coded(), kind="net-rate", short_legend=True)
    assert figure.axes[0].get_xlabel() == "Net bit rate (Mbit/s)"
    *curves, _, winner = (" ".join(text.split()) for text in legend_of(figure))
    assert len(curves) == 4
    assert "40 Mbit/s (Receiver = ep, Bandwidth = 20 MHz; Code rate = 1/2)" in winner


def test_a_net_rate_counts_only_where_it_decodes():
    best = best_over(coded(), ["coding.rate"], "net_bit_rate")
    np.testing.assert_array_equal(best["net_bit_rate"], [[3e7, np.nan], [3e7, 4e7]])


def test_a_baseline_joins_its_simulated_points_where_its_rivals_do():
    simulated = np.array([[1.0, 2], [3, 4]])
    quantities = {"mi_simulated": simulated, "mi_simulated_stderr": 0.1, "mi_analytic": [[5, 6], [np.nan] * 2]}
    (plot,) = simulator.plot(made_up({"case": ["plain", "idea"], "drive.rms_ma": [1, 2]}, **quantities)).axes
    joined = [line.get_ydata().tolist() for line in plot.lines if line.get_linestyle() == "-"]
    assert joined == [[5, 6], [1, 2], [3, 4]]
    assert [text.get_text() for text in plot.legend().texts] == ["plain", "plain, simulated", "idea"]


def test_a_ccdf_ends_with_its_data_and_an_outage_is_logarithmic(results):
    result = simulator.load(results / "papr.h5")
    (plot,) = simulator.plot(result).axes
    last = result["papr_threshold_db"][result["ccdf_analytic"] >= plot.get_ylim()[0]].max()
    assert last < plot.get_xlim()[1] < last + 0.5
    outage = made_up({"receiver.bandwidth_hz": [1e6, 2e6]}, outage_analytic=[1e-4, 0.1])
    (plot,) = simulator.plot(outage, y="outage").axes
    assert (plot.get_yscale(), plot.get_xlabel()) == ("log", "Bandwidth (MHz)")


def test_every_key_has_a_label_in_words():
    assert [key for key in KEYS if set(label_of(key).words) & set("._")] == []


def test_a_table_is_laid_over_the_figure_in_its_units_under_its_name(tmp_path):
    table = tmp_path / "Lee $2020$.csv"
    table.write_text("bandwidth (kHz);first;second\n1000;1,5;\n3000;2,5;0,5\n")
    result = made_up({"led.bandwidth_hz": [1e6, 2e6]}, mi_analytic=1.0)
    figure = simulator.plot([result, table], xlim=(0.5, 4), ylim=(0.1, 10), xscale="log", yscale="log")
    (plot,) = figure.axes
    assert [line.get_xydata().tolist() for line in plot.lines[1:]] == [[[1, 1.5], [3, 2.5]], [[3, 0.5]]]
    names = ["this work", r"Lee \$2020\$: first", r"Lee \$2020\$: second"]
    assert legend_of(figure)[:3] == [text.get_text() for text in plot.legend().texts] == names
    assert (plot.get_xlim(), plot.get_ylim(), plot.get_xscale()) == ((0.5, 4), (0.1, 10), "log")


def test_a_unit_tells_that_x_is_the_second_column(tmp_path):
    (tmp_path / "other.csv").write_text("BER,Eb/N0 (dB)\n0.1,4\n0.01,8\n")
    (plot,) = simulator.plot([textbook().select(ONE_CURVE), tmp_path / "other.csv"]).axes
    assert plot.lines[-1].get_xydata().tolist() == [[4, 0.1], [8, 0.01]]


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        ("f (MHz),BER\n4,0.1\n8,0.01\n", {}, "first column is x"),
        ("x,y\n4,-1\n8,-2\n", {}, "logarithmic"),
        ("x,y\n4,0.1\n8,oops\n", {}, "line 3"),
        ("x\n4\n8\n", {}, "two columns"),
        ("x,y\n4,0.1\n8,0.01\n", {"ylim": (0, 1)}, "above 0"),
        ("x,y\n4,0.1\n8,0.01\n", {"xlim": (1, np.nan)}, "xlim"),
    ],
)
def test_a_table_or_a_limit_that_does_not_fit_is_refused(tmp_path, text, options, named):
    (tmp_path / "other.csv").write_text(text)
    with pytest.raises(simulator.InputError, match=named):
        simulator.plot([textbook().select(ONE_CURVE), tmp_path / "other.csv"], **options)


def test_the_required_ebn0_is_plotted_against_bit_rate_over_bandwidth_and_exported(tmp_path):
    keys = UNCLIPPED | {"study": "capacity", "drive.rms_ma": 100, "receiver.bandwidth_hz": 5e6}
    run(
        keys | {"sweep.constellation.name": ["4-qam", "16-qam"], "sweep.noise.ebn0_db": range(4, 14)}, tmp_path / "r.h5"
    )
    assert pcs("required-ebn0", tmp_path / "r.h5", "--ber", 1e-3, "-o", tmp_path / "needs.h5").code == 0
    (plot,) = simulator.plot(tmp_path / "needs.h5").axes
    x, y = plot.lines[0].get_data()
    np.testing.assert_allclose(x, np.array([2, 4]) * 63 * 2 / 160)
    assert y[0] == pytest.approx(10 * np.log10(special.ndtri(1e-3) ** 2 / 2), abs=0.01)
    (file,) = simulator.export(simulator.required_ebn0(tmp_path / "r.h5", ber=1e-3), tmp_path / "needs.csv")
    assert f",{float(y[1])!r}" in file.read_text()
    assert pcs("required-ebn0", tmp_path / "r.h5", "--ber", 1e-3, "-o", tmp_path / "r.h5").code == 2


NAMES = [r"\input{x} 50% & a_b^c ~#$", '[1] <é> "q" -- α 字 ą !`', "*x"]


def latex_of(tmp_path):
    quantities = {"bit_rate_simulated": 51.23456e6, "bit_rate_simulated_stderr": 0.0456e6}
    result = made_up({"case": NAMES}, **quantities | counted([0, 100, 5], 1e6), interval_caveat=["", "", "few"])
    return simulator.export(result, tmp_path / "t.tex", quantities=["bit_rate_simulated", "ber"])[0].read_text("utf-8")


def test_a_latex_table_rounds_to_the_error_and_keeps_text_as_text(tmp_path):
    table = latex_of(tmp_path)
    row = r"\textbackslash{}input\{x\} 50\% \& a\_b\textasciicircum{}c \textasciitilde{}\#\$ & $51.235 \pm 0.046$ & "
    assert row + r"$< 3.7 \times 10^{-6}$ \\" in table
    assert r"$(1.00 \pm 0.10) \times 10^{-4}$ \\" in table
    assert table.count(r"\ddagger") == 3  # two numbers and the footnote


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_tables_compile(tmp_path):
    used = simulator.parameters(run({"study": "capacity", "sweep.case": {NAMES[0]: {}, NAMES[1]: UNCLIPPED}}))
    tables = latex_of(tmp_path) + simulator.export(used, tmp_path / "p.tex")[0].read_text("utf-8")
    (tmp_path / "d.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{tables}\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "d.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode == 0


def test_the_parameters_are_those_really_used(tmp_path):
    keys = {"study": "capacity", "led.bias_db": 7, "drive.rms_ma": 100, "sweep.noise.ebn0_db": [4, 14]}
    result = run(keys | {"waveform.scheme": "dco", "plugins.a.use": "slm"}, tmp_path / "r.h5")
    used = simulator.parameters(result)
    assert used["receiver.noise_psd_ma2_per_hz"] == result["noise_psd"].tolist()
    assert used["led.bias_ma"] == pytest.approx(100 + 100 * np.sqrt(10**0.7 - 1), rel=0.01)
    assert "plugins.a.candidates" in used
    assert not [key for key in used if key.startswith(("coding.", "papr.", "stop.", "bench.", "plot.", "fading."))]
    shown = pcs("show", tmp_path / "r.h5", "--parameters", "--at", "noise.ebn0_db=14").out
    assert f"{result['noise_psd'][1]:.6g}" in shown
    assert "1e-16" not in shown
    assert pcs("export", tmp_path / "r.h5", "--parameters").code == 0
    assert "Noise density $N_0$" in (tmp_path / "r-parameters.tex").read_text("utf-8")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "long_from", "progress", "shown"),
    [
        (Terminal, 0, None, True),
        (Terminal, 1e9, None, False),
        (io.StringIO, 0, None, False),
        (Terminal, 0, False, False),
    ],
)
def test_only_a_long_run_that_somebody_watches_shows_its_progress(monkeypatch, stream, long_from, progress, shown):
    monkeypatch.setattr(sweep, "_LONG_SECONDS", long_from)
    monkeypatch.setattr(sys, "stderr", stream())
    run({"study": "capacity"}, progress=progress)
    assert ("points" in sys.stderr.getvalue(), bool(sys.stderr.getvalue())) == (shown, shown)
