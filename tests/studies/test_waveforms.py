"""The spectrum against a closed form and against SciPy's estimate, and what the scope shows against the link."""

import numpy as np
import pytest
from scipy import signal

import simulator
from tests.command import UNCLIPPED, assert_within_error, run

SPECTRUM = {"study": "spectrum", "waveform.subcarriers": 64, "waveform.oversampling": 4, "stop.symbols": 4096}
B = 20e6


def ofdm_psd(frequencies, rms, size=64, prefix=16, oversampling=4):
    """One-sided: each subcarrier is a tone of random phase under a rectangle as long as a symbol with its prefix."""
    period, rate = (size + prefix) * oversampling, 2 * B * oversampling
    tones = np.outer([1, -1], np.arange(1, size // 2)).ravel() / (size * oversampling)
    offsets = frequencies[:, None] / rate - tones
    kernels = (np.sinc(period * offsets) / np.sinc(offsets)) ** 2
    return 2 * rms**2 * period / rate * kernels.mean(axis=1)


def test_unclipped_ofdm_has_the_spectrum_of_its_rectangular_symbols():
    result = run(SPECTRUM | UNCLIPPED | {"drive.rms_ma": 100})
    fine = (np.arange(512 * 8) + 0.5) * B / (128 * 8)
    expected = ofdm_psd(fine, 100).reshape(512, 8).mean(axis=1)
    np.testing.assert_allclose(result["frequency_hz"], fine.reshape(512, 8).mean(axis=1))
    assert_within_error(result, "out_of_band_db", 10 * np.log10(expected[128:].sum() / expected[:128].sum()))
    assert result["out_of_band_db_stderr"] < 0.1
    scores = (result["psd"] - expected) / result["psd_stderr"]
    assert np.mean(abs(scores) < 3) > 0.95
    assert result["psd"].sum() * B / 128 == pytest.approx(100**2, rel=0.01)


@pytest.mark.parametrize(("scheme", "plugins"), [("aco", []), ("dco", [("clip-filter", {"ratio_db": 3})])])
def test_the_power_outside_the_band_is_that_of_the_clipped_current_after_the_plug_ins(scheme, plugins):
    keys = {"waveform.subcarriers": 64, "waveform.oversampling": 4, "waveform.scheme": scheme}
    tables = {f"plugins.{name}": {"use": name, **arguments} for name, arguments in plugins}
    result = run(SPECTRUM | keys | tables | {"drive.rms_ma": 300})
    link = simulator.make_link(keys)
    stages = simulator.waveforms(link, simulator.set_drive(link, "16-qam", rms_ma=300), 4096, plugins=plugins)
    current = stages["current"].ravel()
    hertz, psd = signal.welch(current - current.mean(), 8 * B, nperseg=2**14, detrend=False)
    theirs = 10 * np.log10(psd[hertz > B].sum() / psd[hertz <= B].sum())
    assert abs(result["out_of_band_db"] - theirs) < 4 * np.sqrt(2) * result["out_of_band_db_stderr"]


class LowPass(simulator.Plugin):
    def waveform(self, x, batch):
        return signal.sosfilt(signal.butter(12, 0.2, output="sos"), x.ravel()).reshape(x.shape)


def test_a_filter_across_the_symbols_is_seen_to_its_depth():
    result = run(SPECTRUM | UNCLIPPED | {"drive.rms_ma": 100, "plugins.a.use": LowPass, "stop.symbols": 512})
    hertz = result["frequency_hz"]
    stopped = (hertz > 1.1 * B) & (hertz < 1.3 * B)
    gain = abs(signal.sosfreqz(signal.butter(12, 0.2, output="sos"), hertz[stopped], fs=8 * B)[1]) ** 2
    ratio = result["psd"][stopped] / (gain * ofdm_psd(hertz[stopped], 100))
    assert gain.min() < 1e-5
    assert abs(ratio.mean() - 1) < 4 * np.mean(result["psd_stderr"][stopped] / result["psd"][stopped])


def test_without_oversampling_the_run_says_that_it_cannot_see_outside_the_band():
    with pytest.warns(simulator.ModelWarning, match="waveform.oversampling = 4"):
        result = simulator.run({"study": "spectrum", "stop.symbols": 64})
    assert np.isnan(result["out_of_band_db"])
    assert result["frequency_hz"].max() < B
    assert "nothing above B" in " ".join(text.get_text() for text in simulator.plot(result).legends[0].texts)


def test_the_received_symbols_scatter_as_the_snr_says_and_a_link_keeps_none():
    link = run(UNCLIPPED | {"stop.symbols": 64, "sweep.drive.esn0_db": [10, 20]})
    assert "equalised_real" not in link
    (axes,) = simulator.plot(link.select({"drive.esn0_db": 20}), kind="received").axes
    received, sent = (line.get_xydata() @ [1, 1j] for line in axes.lines)
    assert sent.size == 16
    errors = abs(received[:, None] - sent).min(axis=1) ** 2
    assert abs(errors.mean() - 0.01) < 4 * 0.01 / np.sqrt(errors.size)


@pytest.mark.parametrize("oversampling", [1, 2])
def test_the_eye_of_a_flat_link_opens_at_the_levels_that_were_sent(oversampling):
    keys = {"waveform.scheme": "pam", "waveform.oversampling": oversampling, "drive.rms_ma": 50}
    result = run(keys | {"study": "scope", "receiver.noise_psd_ma2_per_hz": 0})
    levels = (500 + 50 * np.array([-3, -1, 1, 3]) / np.sqrt(5)) * 0.44 * 3e-6 * 0.54
    at_the_samples = result["eye"][:, np.isin(result["eye_time"], (-1, 0, 1))]
    distances = abs(at_the_samples[..., None] - levels).min(axis=-1)
    assert distances.max() < 0.03 * (levels[1] - levels[0])  # oversampled, the band's edge has half its power
    (traces,) = simulator.plot(result, kind="eye").axes[0].collections
    np.testing.assert_allclose(traces.get_segments()[0][:, 1], 1e3 * result["eye"][0])


def test_a_figure_never_runs_the_code_that_a_result_names():
    result = run({"stop.symbols": 16, "plugins.a.use": LowPass})
    with pytest.raises(simulator.InputError, match='study = "scope"'):
        simulator.plot(result, kind="eye")
