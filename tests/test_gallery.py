"""Each program of the gallery draws at a column's width, and agrees with a closed form or with plain NumPy."""

import re
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from scipy.optimize import brentq
from scipy.signal import welch
from scipy.stats import binom, norm

import simulator
from docs.tools.pages import programs_in
from simulator.report.series import look_of
from tests.test_docs import assert_same_output

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

PROGRAMS = {re.search(r"gallery-(\w+)\.png", program.code)[1]: program for program in programs_in("gallery.md")}
OCCUPANCY = 1 - 2 / 128


@pytest.fixture
def names(request, tmp_path, monkeypatch, capsys):
    """Runs the program that the test is named after, and gives its variables."""
    name = request.node.name.split("_")[1]
    monkeypatch.chdir(tmp_path)
    variables = {"__name__": "__main__"}
    with mpl.rc_context():
        exec(PROGRAMS[name].code, variables)
    plt.close("all")
    assert_same_output(capsys.readouterr().out, PROGRAMS[name].output)
    assert plt.imread(f"gallery-{name}.png").shape[1] == 3.5 * 300
    return variables


def noise_at_the_led(gain):
    """BN0/ρ² of the default link, in mA²."""
    return 20e6 * 1e-16 / (0.44 * 0.54 * gain) ** 2


def bussgang(rms, low, high):
    """The gain and the distortion's variance of a hard limiter, by quadrature."""
    x = rms * norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    clipped = x.clip(low, high)
    gain = x @ clipped / (x @ x)
    return gain, np.var(clipped - gain * x)


def qam_symbols(levels, shape, seed=0):
    """Square QAM of unit power."""
    pam = np.arange(1 - levels, levels, 2) / np.sqrt(2 * (levels**2 - 1) / 3)
    return np.random.default_rng(seed).choice(pam, (*shape, 2)) @ [1, 1j]


def qam_ber(levels, snr):
    """Gray-labelled square QAM, counting the nearest neighbours."""
    return 2 * (1 - 1 / levels) / np.log2(levels) * norm.sf(np.sqrt(3 * snr / (levels**2 - 1)))


def test_every_program_has_its_test():
    assert {name.split("_")[1] for name in globals() if name.startswith("test_")} >= PROGRAMS.keys()
    assert len(PROGRAMS) == len(programs_in("gallery.md"))


def test_spectrum_has_the_power_outside_the_band_that_welchs_method_finds(names):
    plain = np.fft.irfft(np.pad(qam_symbols(4, (200, 511)), ((0, 0), (1, 0))), 4096)
    plain *= 280 / plain.std()
    filtered, level = plain, 280 * 10 ** (3 / 20)
    for _ in range(2):
        filtered = np.fft.irfft(np.fft.rfft(filtered.clip(-level, level))[:, :513], 4096)
    for x, stated in zip((plain, filtered), names["result"]["out_of_band_db"], strict=True):
        frequency, psd = welch(np.hstack([x[:, -1024:], x]).clip(-450, 450).ravel(), fs=8, nperseg=2**16)
        assert 10 * np.log10(psd[frequency > 1].sum() / psd[frequency <= 1].sum()) == pytest.approx(stated, abs=0.4)


def test_eye_opens_at_the_four_levels_with_the_receivers_noise(names):
    result = names["result"]
    centre = result["eye"][:, abs(result["eye_time"]).argmin()] / (0.44 * 0.54 * 3e-5)
    offsets = centre[:, None] - (500 + 250 * np.array([-3, -1, 1, 3]) / np.sqrt(5))
    nearest = abs(offsets).argmin(axis=1)
    assert set(nearest) == {0, 1, 2, 3}
    variance = np.mean(offsets[np.arange(centre.size), nearest] ** 2)
    assert variance == pytest.approx(noise_at_the_led(3e-5), rel=4 * np.sqrt(2 / centre.size))


def test_received_clouds_have_the_variance_of_bussgangs_model(names):
    parts = np.concatenate([names["result"][f"equalised_{part}"] for part in ("real", "imag")])
    errors = abs(parts[:, None] - np.array([-3, -1, 1, 3]) / np.sqrt(10)).min(axis=1)
    gain, distortion = bussgang(200, -400, 500)
    sndr = gain**2 * 200**2 / OCCUPANCY / (distortion + noise_at_the_led(1e-5))
    assert 2 * np.nanmean(errors**2) == pytest.approx(1 / sndr, rel=0.12)  # clipping comes in bursts


@pytest.mark.slow
def test_required_ebn0_is_the_textbooks(names):
    result = names["needs"].result
    for column, levels in enumerate((2, 4, 8, 16)):
        bits = 2 * np.log2(levels)
        snr = brentq(lambda snr, levels=levels: qam_ber(levels, snr) - 1e-3, 1, 1e4)
        # ACO's symbols are halved, and its mean is σ/√(2π). DCO's mean is kσ, with 1 + k² = 13 dB.
        optical = np.array([4 / (2 * np.pi), 10**1.3 - 1]) * snr / bits
        assert result["required_optical_ebn0_db"][:, column] == pytest.approx(10 * np.log10(optical), abs=0.2)
        assert result["spectral_efficiency"][:, column] == pytest.approx([bits / 2, bits * OCCUPANCY])


def test_overlay_shows_the_table_and_the_latex_holds_the_result(names):
    result = names["result"]
    (drawn,) = [line for line in simulator.plot(names["curves"]).axes[0].lines if line.get_label() == "AWGN alone"]
    assert drawn.get_ydata() == pytest.approx(qam_ber(4, 4 * 10 ** (drawn.get_xdata() / 10)))

    gain, distortion = bussgang(200, -400, 500)
    power = 200**2 / OCCUPANCY
    expected = qam_ber(4, gain**2 * power / (distortion + power / 4 / 10 ** (result["noise.ebn0_db"] / 10)))
    assert result["ber_analytic"] == pytest.approx(expected, rel=0.01)
    table = Path("table.tex").read_text()
    rows = re.findall(r"^\$(\d+)\$ & .* & \$\(?([\d.]+) \\pm [\d.]+(?:\) \\times 10\^\{(-\d+)\})?", table, re.M)
    assert [float(ebn0_db) for ebn0_db, _, _ in rows] == result["noise.ebn0_db"].tolist()
    assert [float(f"{digits}e{power or 0}") for _, digits, power in rows] == pytest.approx(result["ber"], rel=0.002)
    assert re.findall(r"BER\\\\(\w+)", table) == ["predicted", "simulated"]
    assert re.search(r"Noise density \$N_0\$ & [^,]* to ", Path("methods.tex").read_text())
    assert re.search(r"Drive, rms & \$?200\$?.{1,2}mA", Path("methods.tex").read_text())


def test_ado_has_the_error_rate_of_its_two_halves(names):
    """The even bins also get |u + n| − |u|, where u is half of ACO's waveform and n the noise on the odd bins."""
    result = names["result"]
    share = result["scheme.aco_share"]
    aco, dco = np.sqrt(2 * share * 64 / 128), np.sqrt((2 - 2 * share) * 62 / 128)  # rms, for symbols of unit power
    noise = (aco / np.sqrt(2 * np.pi) + 4 * dco) ** 2 * 128 / (63 * 4) / 10**2.3 / 2
    u, v = aco / 2, np.sqrt(aco**2 / 4 + noise / 2)  # the rms of u and of u + n, whose correlation is u/v
    product = 2 / np.pi * u * v * (np.sqrt(1 - (u / v) ** 2) + u / v * np.arcsin(u / v))
    rebuilding = u**2 + v**2 - 2 * product - 2 / np.pi * (v - u) ** 2
    expected = (32 * qam_ber(4, share / 2 / noise) + 31 * qam_ber(4, (2 - 2 * share) / (noise + 2 * rebuilding))) / 63
    assert (abs(result["ber"] - expected) < 4 * result["ber_stderr"] + 0.05 * expected).all()


@pytest.mark.slow
def test_learned_equaliser_matches_a_polynomial_post_distorter_until_the_led_clips(names):
    result = names["result"]
    response = 1 / (1 + 1j * np.arange(1, 64) / 64 * 20 / 15)
    symbols = qam_symbols(16, (1000, 63))
    noise = np.random.default_rng(1).normal(0, np.sqrt(noise_at_the_led(5e-5) / 2), (1000, 63, 2)) @ [1, 1j]

    def to_samples(spectrum):
        return np.fft.irfft(np.pad(spectrum, ((0, 0), (1, 1))), norm="ortho")

    def to_bins(samples):
        return np.fft.rfft(samples, norm="ortho")[:, 1:64]

    def rate(z):
        return simulator.measure("256-qam", symbols, z, per_subcarrier=True)["mi"]

    for rms, (linear, learned) in zip(result["drive.rms_ma"], result["mi_simulated"], strict=True):
        x = to_samples(symbols) * rms / np.sqrt(OCCUPANCY)
        u = (x + 450).clip(0, 900)
        y = to_samples(to_bins(u / (1 + (u / 900) ** 4) ** 0.25) + noise / response)
        estimate = np.polynomial.Polynomial.fit(y.ravel(), x.ravel(), 9)(y)
        polynomial = rate(to_bins(estimate))
        assert linear == pytest.approx(rate(to_bins(y)), abs=0.05)
        assert (polynomial - 0.05 if rms <= 125 else linear + 1) < learned < polynomial + 0.05


def test_mimo_with_zero_forcing_pays_the_noise_enhancement(names):
    crosstalk = names["crosstalks"]
    gain, distortion = bussgang(200, -400, 500)
    noise = noise_at_the_led(1e-5) * (1 + crosstalk**2) / (1 - crosstalk**2) ** 2
    sndr = gain**2 * 200**2 / OCCUPANCY / (distortion + noise)
    assert names["rates"]["zero forcing"] == pytest.approx(2 * simulator.mi("16-qam", 10 * np.log10(sndr)), abs=0.04)


def test_noma_has_the_error_rates_of_superposed_bpsk(names):
    """On each axis the users send ±a and ±b. After its subtraction, the near user's borders lie at −a, 0 and a."""
    a, b = (100 * np.sqrt(share / OCCUPANCY / 2) for share in (names["shares"], 1 - names["shares"]))
    far, near = (norm(scale=np.sqrt(noise_at_the_led(gain) / 2)).sf for gain in (0.8e-5, 1.5e-5))
    expected = {
        "far": (far(a + b) + far(a - b)) / 2,
        "near": near(b) + (near(a - b) - near(a + b) + near(2 * a + b) - near(2 * a - b)) / 2,
    }
    bits = 2 * 2000 * 63
    for user, ber in expected.items():
        low, high = binom.interval(1 - 1e-4, bits, ber)
        counts = np.array(names["errors"][user]) * bits
        assert ((low <= counts) & (counts <= high)).all()


def test_the_style_for_a_users_own_figure_is_that_of_plot():
    ours = simulator.plot(simulator.run({"study": "capacity", "sweep.drive.rms_ma": [100, 200]}), width="column")
    with plt.style.context("simulator.column"):
        own = mpl.figure.Figure()
        lines = own.add_subplot(xlabel="x").plot(np.eye(9))
    assert [to_hex(line.get_color()) for line in lines] == [to_hex(look_of(number).colour) for number in range(9)]
    assert own.get_size_inches() == pytest.approx(ours.get_size_inches(), abs=0.3)
    assert own.get_figwidth() == ours.get_figwidth()
    assert own.axes[0].xaxis.label.get_size() == ours.axes[0].xaxis.label.get_size()
    assert lines[0].get_linewidth() == ours.axes[0].lines[0].get_linewidth()
