"""The bundled scenarios and scripts: they run, they validate, and their figures show their numbers.

By default each scenario is cut down to a few points and symbols. The slow tests run all their points.
"""

import subprocess
import sys
import tomllib

import numpy as np
import pytest

import simulator
from simulator.settings.bundled import bundled
from simulator.settings.sweep import parse_sweep
from tests.command import ENVIRONMENT, ROOT

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

MOST_SYMBOLS = 2048
OF_THE_PAPER = {"papr", "papr-remedies", "capacity", "distributions", "convergence", "projection", "printed-phi"}


def script(name, *arguments):
    command = [sys.executable, ROOT / "scenarios" / "scripts" / name, *map(str, arguments)]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def two_of(axis, values):
    """The first and the middle value of an axis, be it a list, a range or a table of cases."""
    if axis != "case":
        values = parse_sweep({axis: values})[0].values
    kept = list(values)[:: max(len(values) // 2, 1)][:2]
    return {name: values[name] for name in kept} if isinstance(values, dict) else kept


def shortened(name):
    """Overrides that leave two values on each axis, and few symbols."""
    keys = tomllib.loads(bundled()[name].read_text("utf-8"))
    overrides = {f"sweep.{axis}": two_of(axis, values) for axis, values in keys.get("sweep", {}).items()}
    if keys["study"] in ("link", "papr", "coded"):
        overrides["stop.symbols"] = min(keys.get("stop", {}).get("symbols", MOST_SYMBOLS), MOST_SYMBOLS)
    if keys.get("fading", {}).get("model") == "handheld":  # each state takes a response of its own
        overrides |= {"fading.poses": 32, "stop.symbols": 128}
    return overrides


def drawn_numbers(figure):
    """The heights of all lines and markers, without the caps of their bars."""
    lines = [line for axes in figure.axes for line in axes.lines if line.get_marker() != "_"]
    numbers = np.concatenate([np.asarray(line.get_ydata(), float) for line in lines])
    assert not np.isinf(numbers).any()
    return numbers[~np.isnan(numbers)]


def among(values, others):
    """Which of the values stand among the others."""
    return np.isclose(np.ravel(values)[:, None], np.ravel(others), rtol=1e-5, atol=0).any(axis=1)


def check_curves(figure, result, y):
    """Every predicted and every simulated value is drawn, in the units of the label, and the legend says which."""
    scale = 1e6 if "Mbit/s" in figure.axes[0].get_ylabel() else 1
    said = " ".join(text.get_text() for text in figure.legends[0].texts)
    names = [name for name in (f"{y}_analytic", f"{y}_simulated", y) if name in result]
    assert names
    for name in names:
        values = result[name][result[name] > 0] / scale
        assert among(values, drawn_numbers(figure)).all(), name
    assert ("predicted" in said) == (f"{y}_analytic" in names)


def check_map(figure, result, y):
    plot, *_ = figure.axes
    predicted = result[f"{y}_analytic"] / (1e6 if y.endswith("bit_rate") else 1)
    assert plot.collections[0].zmin >= predicted.min()
    assert any(f"highest {predicted.max():.4g}" in axes.get_title() for axes in figure.axes)


def check_constellation(figure, result, _):
    assert among(result["points_imag"][result["pmf"] >= 0], drawn_numbers(figure)).all()
    assert {text.get_text() for axes in figure.axes for text in axes.texts} == {f"{p:.4f}" for p in result["pmf"].flat}


def check_subcarriers(figure, result, _):
    sndr = result["subcarrier_sndr_analytic"]
    assert among(10 * np.log10(sndr[sndr > 0]), drawn_numbers(figure)).all()


def check_limit(figure, result, _):
    """A symbol of PAM takes one sample, so its rate is doubled, as the capacity is."""
    drawn = drawn_numbers(figure)
    uncoded = np.isnan(result["fer"]) if "fer" in result else np.full(result.shape, True)
    rates = result["mi_simulated"] * np.where(result["entropy"] == 3, 2, 1)
    assert among(rates[uncoded], drawn).all()
    assert drawn.max() == pytest.approx(2 * result["peak_capacity"].max())


def check_only(*names, scale=1):
    """For figures that draw a part of the result: a good share of what they draw is from these quantities."""

    def check(figure, result, _):
        held = np.concatenate([result[name].ravel() * scale for name in names if name in result])
        assert among(drawn_numbers(figure), held).mean() >= 0.5

    return check


CHECKS = {
    "curves": check_curves,
    "map": check_map,
    "constellation": check_constellation,
    "subcarriers": check_subcarriers,
    "limit": check_limit,
    "net-rate": check_only("fer", "fer_high"),
    "papr": check_only("ccdf_analytic", "ccdf_simulated"),
    "convergence": check_only("history"),
    "projection": check_only("seconds_exact", "seconds_bisection", "seconds_general", scale=1e6),
}
"""By the kind of figure, or by the study that has its own. Any other kind gets the checks that all get."""


def check_figure(result):
    figure, keys = simulator.plot(result), tomllib.loads(result.attrs["scenario"]).get("plot", {})
    assert figure.get_suptitle().split() == result.attrs["title"].split()
    assert any(axes.get_xlabel() for axes in figure.axes)
    assert figure.axes[0].get_ylabel()
    assert drawn_numbers(figure).size
    assert all(axes.has_data() for axes in figure.axes)
    assert figure.legends[0].texts

    study = result.attrs["study"].split()[0]
    kind = keys.get("kind") or ("curves" if "y" in keys or study in ("link", "capacity", "coded") else study)
    against_noise = any(axis.startswith("noise.") and axis.endswith("ebn0_db") for axis in result.sweep)
    usual_y = "fer" if "fer" in result else "ber" if against_noise else "mi"
    if kind in CHECKS:
        CHECKS[kind](figure, result, keys.get("y", usual_y))


def check_scenario(name, overrides):
    result = simulator.run(name, overrides=overrides)
    report = simulator.validate(result)
    assert report.passed, report
    if name != "printed-phi" and not report.unpredicted:  # that one is wrong on purpose
        assert any(not check.failed_assumption for check in report.checks)
    check_figure(result)


@pytest.mark.parametrize("name", sorted(bundled().keys() - OF_THE_PAPER))
def test_a_scenario_validates_and_its_figure_shows_its_numbers(name):
    check_scenario(name, shortened(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled())
def test_so_does_the_whole_scenario(name):
    check_scenario(name, {})


def test_the_paper_script_draws_its_figures_and_prints_the_claims(tmp_path):
    lines = script("paper.py", "--results", tmp_path, "--symbols", 4096).splitlines()
    assert {path.stem for path in tmp_path.glob("*.pdf")} == OF_THE_PAPER
    for name in OF_THE_PAPER:
        check_figure(simulator.load(tmp_path / f"{name}.h5"))
    for published, ours in (("+59 %", "+15.1 %"), ("+72.6 %", "+21.1 %"), ("+59 %", "+68.9 %"), ("+72.6 %", "+89.9 %")):
        assert any(published in line and f"{ours} predicted" in line for line in lines)


def test_the_sweep_script_feeds_the_post_processing_script(tmp_path):
    assert "PASS" in script("sweep.py", tmp_path / "sweep.h5")
    mi = simulator.load(tmp_path / "sweep.h5")["mi_simulated"]
    assert (np.diff(mi, axis=0) > 0).all()
    peaks = script("postprocess.py", tmp_path / "sweep.h5")
    assert f"optimal: {mi[-1, 1]:.4f} bit/subcarrier at led.i_max_ma = 2000" in peaks
