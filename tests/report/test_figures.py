"""Figures must show the result's numbers, and their legends must say what is drawn."""

import re
import typing

import numpy as np
import pytest
from scipy import special

import simulator
from simulator.report.kinds.kind import KINDS
from simulator.settings.sections.studies import FigureKind
from tests.command import pcs
from tests.report.made_up import counted, made_up, textbook


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].texts if text.get_text()]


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


def test_a_scenario_can_name_every_kind():
    assert set(typing.get_args(FigureKind)) == KINDS.keys()


def test_a_sweep_of_the_noise_gives_the_textbook_figure():
    result = textbook().select({"case": "ACO", "constellation.name": "4-qam"})
    figure = simulator.plot(result)
    (axes,) = figure.axes
    assert (axes.get_yscale(), axes.get_ylabel()) == ("log", "Bit error rate")
    assert axes.get_xlabel() == "Electrical Eb/N0, per information bit (dB)"
    x, clean = result["noise.electrical_ebn0_db"], result["ber"] == 0
    np.testing.assert_allclose(axes.lines[0].get_ydata(), special.ndtr(-np.sqrt(2 * 10 ** ((x - 3) / 10))))
    markers, (_, top), _ = axes.containers[0]
    np.testing.assert_array_equal(markers.get_ydata(), np.where(clean, np.nan, result["ber"]))
    np.testing.assert_allclose(top.get_ydata()[~clean].astype(float), result["ber_high"][~clean])
    arrows = np.vstack([line.get_xydata() for line in axes.lines if "arrow" in str(line.get_marker())])
    np.testing.assert_array_equal(arrows, np.c_[x, result["ber_high"]][clean][:1])
    assert axes.get_ylim()[0] == pytest.approx(1e-7)  # the prediction goes on to 0
    assert legend_of(figure) == [
        "predicted",
        "simulated, with 95 % interval",
        "upper limit, first point without errors",
    ]


def test_each_convention_gets_a_panel_and_twelve_curves_get_seven_names():
    figure = simulator.plot(textbook(), x=["noise.electrical_ebn0_db", "noise.optical_ebn0_db"])
    electrical, optical = figure.axes
    assert optical.get_xlabel().startswith("Optical")
    np.testing.assert_array_equal(optical.lines[0].get_xdata(), electrical.lines[0].get_xdata() - 5)
    assert optical.get_xlim() != electrical.get_xlim()
    assert legend_of(figure)[:7] == ["ACO", "DCO, 7 dB", "DCO, 13 dB", "4-QAM", "16-QAM", "64-QAM", "256-QAM"]
    assert len({(markers.get_color(), markers.get_marker()) for markers, _, _ in optical.containers}) == 12


@pytest.mark.parametrize(("bias", "order"), [([1, 2, 3], [0, 1, 2]), ([3, 2, 1], [0, 1, 2]), ([2, 3, 1], [2, 0, 1])])
def test_points_are_joined_along_the_sweep_where_x_turns_back(bias, order):
    light, rate = np.array([10.0, 30, 20]), np.array([1.0, 2, 3])
    result = made_up({"led.bias_ma": bias}, optical_power_analytic=light, mi_analytic=rate)
    (axes,) = simulator.plot(result, x="optical_power").axes
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), np.c_[light, rate][order])


SIMULATED, JOINED = "simulated, with 95 % interval", "thin lines only join the points"


@pytest.mark.parametrize(
    ("y", "quantities", "said"),
    [
        ("mi", {"mi_analytic": 1.0}, ["predicted"]),
        ("entropy", {"entropy": 1.0}, [JOINED]),
        ("peak", {"peak": 1.0, "peak_stderr": 0.1, "failed_assumption": "a plug-in"}, [SIMULATED, JOINED]),
        (
            "mi",
            {"mi_simulated": 1.0, "mi_simulated_stderr": 0.1, "failed_assumption": "a plug-in"},
            [SIMULATED, JOINED, "no prediction applies"],
        ),
        (
            "mi",
            {
                "mi_simulated": 1.0,
                "mi_simulated_stderr": 0.1,
                "mi_analytic": [1, np.nan],
                "failed_assumption": ["", "a"],
            },
            ["predicted", SIMULATED, "some points have no prediction"],
        ),
        (
            "ber",
            counted(50, 1e4) | {"ber_analytic": 1e-3, "error_rate_caveat": "bursts", "interval_caveat": "few"},
            ["predicted, where the model does not apply", "simulated; its interval may be too short"],
        ),
    ],
)
def test_the_legend_says_what_is_drawn_and_nothing_else(y, quantities, said):
    assert legend_of(simulator.plot(made_up({"drive.ebn0_db": [1, 2]}, **quantities), y=y)) == said


@pytest.mark.parametrize(("width", "inches"), [("column", 3.5), ("181mm", 7.126), (2.4, 2.4)])
def test_everything_fits_into_the_width_asked_for(width, inches):
    figure = simulator.plot(textbook(), x=["electrical_ebn0_db", "optical_ebn0_db"], width=width, title="A word " * 12)
    figure.draw_without_rendering()
    used = figure.get_tightbbox()
    assert figure.get_figwidth() == pytest.approx(inches, abs=1e-3)
    assert 0 <= used.x0 < used.x1 <= inches


def test_the_command_takes_labels_a_width_and_a_format(results, tmp_path):
    words = {"--xlabel": r"$\broken{$", "--ylabel": "Débit", "--title": "Mine", "--legend": "_ours"}
    options = [word for pair in words.items() for word in pair] + ["--format", "svg", "--width", "252.945pt"]
    assert pcs("plot", results / "link.h5", "-o", tmp_path / "f", *options).code == 0
    assert [file.name for file in tmp_path.iterdir()] == ["f.svg"]
    image = (tmp_path / "f.svg").read_text("utf-8")
    assert {text.strip() for text in re.findall(r">([^<]+)</text>", image)} >= set(words.values())
    assert 'width="252pt"' in image


def test_curves_are_renamed_and_formulas_stay_formulas():
    figure = simulator.plot(textbook().select({"case": "ACO"}), legend={"4-QAM": "QPSK"}, xlabel="$E_b/N_0$")
    assert (legend_of(figure)[:2], figure.axes[0].get_xlabel()) == (["QPSK", "16-QAM"], "$E_b/N_0$")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"width": 88}, "88mm"),
        ({"width": "nan"}, "width"),
        ({"legend": ["one"]}, "7 entries"),
        ({"legend": {"OOK": "b"}}, "OOK"),
        ({"xlabel": ["a", "b"]}, "xlabel"),
        ({"format": "gif"}, "gif"),
        ({"format": "svg"}, "contradicts"),
    ],
)
def test_a_wish_that_cannot_be_met_is_refused(tmp_path, options, named):
    with pytest.raises(simulator.InputError, match=named):
        simulator.plot(textbook(), tmp_path / "f.pdf", **options)
    assert not list(tmp_path.iterdir())


def test_a_figure_keeps_real_fonts_and_shows_itself_in_a_notebook(tmp_path):
    figure = simulator.plot(made_up({"drive.ebn0_db": [1, 2]}, mi_analytic=1.0))
    figure.savefig(tmp_path / "f.pdf")
    written = (tmp_path / "f.pdf").read_bytes()
    assert (b"/FontFile2" in written, b"/Type3" in written) == (True, False)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_short_legend_names_the_curves_and_the_bounds_alone(results, tmp_path):
    result = textbook().select({"case": "ACO"})
    assert legend_of(simulator.plot(result, short_legend=True)) == ["4-QAM", "16-QAM", "64-QAM", "256-QAM"]
    loaded = made_up({"drive.ebn0_db": [1, 2]}, bit_rate_analytic=2e6, loaded_bit_rate=1e6)
    assert legend_of(simulator.plot(loaded, y="bit_rate", short_legend=True)) == [
        "bits loaded, uncoded, at the target BER"
    ]
    assert pcs("plot", results / "link.h5", "-o", tmp_path / "f.svg", "--short-legend").code == 0
    assert "predicted" not in (tmp_path / "f.svg").read_text("utf-8")


def test_each_category_without_errors_keeps_its_arrow():
    (axes,) = simulator.plot(made_up({"case": ["a", "b", "c"]}, **counted([0, 5, 0], 1e4)), y="ber").axes
    (arrows,) = (line for line in axes.lines if "arrow" in str(line.get_marker()))
    assert len(arrows.get_xdata()) == 2


@pytest.mark.parametrize("ends", [(3e-6, 1.5e-5), (1.3e-6, 8e-5), (3e-6, 4e-6), (2e-6, 9e-6), (2, 60)])
def test_the_labels_of_a_short_logarithmic_axis_stand_apart(ends):
    result = made_up({"channel.gain": np.geomspace(*ends, 4)}, mi_analytic=1.0)
    figure = simulator.plot(result, xscale="log", width="column")
    figure.draw_without_rendering()
    (axes,) = figure.axes
    low, high = axes.get_xlim()
    labels = [each for each in axes.get_xticklabels(which="both") if low <= each.get_position()[0] <= high]
    boxes = [each.get_window_extent().padded(2) for each in labels if each.get_text()]
    assert len(boxes) >= 2
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.filterwarnings("error")
def test_a_curve_without_any_errors_shows_its_upper_limit():
    result = made_up({"noise.ebn0_db": [30, 35, 40]}, ber_analytic=0.0, **counted([0, 0, 0], 1000))
    (axes,) = simulator.plot(result).axes
    assert legend_of(axes.figure) == ["predicted to be 0 throughout", "upper limit, first point without errors"]
    assert axes.get_yscale() == "log"
    assert axes.get_xlim()[0] < 30 < 40 < axes.get_xlim()[1]
    assert axes.get_ylim()[0] < 1 - 0.025 ** (1 / 1000) < axes.get_ylim()[1]


def test_a_legend_that_the_caller_adds_is_as_small_as_the_figures():
    figure = simulator.plot(textbook().select({"case": "ACO"}), width="column")
    assert figure.axes[0].legend().texts[0].get_fontsize() == figure.legends[0].texts[0].get_fontsize()


def test_a_star_in_several_panels_has_one_entry_that_holds_in_all():
    axes = {"waveform.subcarriers": [128, 256, 512], "drive.rms_ma": [200, 300]}
    fer = counted(np.zeros((3, 2)), np.array([[1000], [500], [2000]]), "fer", "frames")
    rates = {"net_rate": 3.0, "peak_capacity": 2.0, "rms_ma": axes["drive.rms_ma"], "samples": 2e6}
    result = made_up(axes, "coded", subcarrier_entropy=4.0, **rates | fer)
    result.arrays["subcarrier_entropy"] = result["subcarrier_entropy"][..., None]
    figure = simulator.plot(result, kind="limit", panels=["waveform.subcarriers"])
    assert [text for text in legend_of(figure) if "FER" in text] == ["3.00 bit, FER < 0.008"]  # 3.7 in 500
