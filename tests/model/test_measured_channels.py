"""Frequency responses and lists of SNRs as channels, against the functions that their tables were made from."""

import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simulator
from simulator.errors import InputError, ModelWarning
from simulator.model.response import bulk_delay, minimum_phase
from simulator.reference.chain import photocurrent
from tests.links import SHARED, needs_shared_data

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

UNCLIPPED = {"led.i_min_ma": -np.inf, "led.i_max_ma": np.inf}
SUBCARRIERS_HZ = np.arange(1, 64) * 312.5e3
RAGGED_DB = np.random.default_rng(5).uniform(0, 25, 63)


def pole(hz, corner_hz=5e6):
    return 1 / (1 + 1j * hz / corner_hz)


def band_pass(hz, corner_hz=1e6):
    return (1 - pole(hz, corner_hz)) * pole(hz, 8e6)


def echo(hz, delay_s, gain=0.3):
    return (1 + gain * np.exp(-2j * np.pi * hz * delay_s)) / (1 + gain)


@pytest.fixture
def table(tmp_path):
    """Writes a response, complex or just its magnitude, and gives the key that names it."""

    def write(hz, values):
        np.savez(tmp_path / "response.npz", frequency_Hz=hz, H=values)
        return {"channel.frequency_response": str(tmp_path / "response.npz")}

    return write


def error_db(link, response):
    hz = link.waveform.bins * link.sample_rate_hz / link.waveform.samples
    return abs(20 * np.log10(abs(link.response * link.channel.gain / 3e-6 / response(hz)))).max()


def run_with_notes(keys):
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        result = simulator.run({"study": "capacity"} | keys)
    return result, "\n".join(str(each.message) for each in caught)


@pytest.mark.parametrize("oversampling", [1, 4])
@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("hz", [np.arange(11) * 2e6, np.geomspace(1e4, 1e8, 61), np.linspace(3e5, 2e8, 1601)])
def test_one_pole_behind_a_long_cable_gives_its_values_and_no_interference(table, hz, has_phase, oversampling):
    values = -pole(hz) * np.exp(-2j * np.pi * hz * 1.37e-6)
    link = simulator.make_link(
        table(hz, values if has_phase else abs(values)) | {"waveform.oversampling": oversampling}
    )
    assert error_db(link, pole) < (0.07 if hz.size == 11 else 0.025)  # eleven rows leave the rest to interpolation
    assert not link.spill.any()
    assert link.taps.sum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("hz", [np.linspace(1e5, 25e6, 801), np.geomspace(1e4, 1e8, 401), SUBCARRIERS_HZ])
def test_the_noise_of_a_measurement_is_not_taken_for_echoes(table, hz, has_phase):
    noise = np.random.default_rng(1).normal(0, 0.03, (2, hz.size))
    values = pole(hz) * (1 + noise[0] + 1j * noise[1])
    link = simulator.make_link(table(hz, values if has_phase else abs(values)))
    assert not link.spill.any()
    if hz is SUBCARRIERS_HZ:
        assert abs(link.response) == pytest.approx(abs(values), rel=1e-9)


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("hz", [np.arange(65) * 312.5e3, np.linspace(5e4, 30e6, 1001)])
@pytest.mark.parametrize("delay", [28, 48])
def test_an_echo_interferes_just_as_it_does_in_an_impulse_response(table, hz, delay, has_phase):
    values = echo(hz, delay * 25e-9)
    if not has_phase and hz.size < 100:
        values, hz = echo(np.arange(513) * 39062.5, delay * 25e-9), np.arange(513) * 39062.5
    link = simulator.make_link(table(hz, values if has_phase else abs(values)))
    late = max(delay - 32, 0) / 128
    own_symbol = (1 + 0.3 * (1 - late) * np.exp(-2j * np.pi * SUBCARRIERS_HZ * delay * 25e-9)) / 1.3
    assert abs(link.response) == pytest.approx(abs(own_symbol), abs=0.012)
    assert link.taps**2 @ link.spill == pytest.approx((0.3 / 1.3) ** 2 * late, rel=0.27)  # the ringing takes 4 samples


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("hz", [np.arange(401) * 5e4, np.geomspace(1e4, 1e8, 201)])
def test_a_link_that_blocks_dc_has_a_gain_and_its_values(table, hz, has_phase):
    link = simulator.make_link(table(hz, band_pass(hz) if has_phase else abs(band_pass(hz))))
    assert error_db(link, band_pass) < 0.05
    assert abs(link.taps.sum()) < 0.01


def test_a_slow_coupling_capacitor_really_outlasts_the_prefix(table):
    hz = np.geomspace(1e3, 1e8, 301)
    link = simulator.make_link(table(hz, band_pass(hz, 1e5)))
    decay = 2 * np.pi * 1e5 / 40e6  # the tail is −decay·exp(−decay·n)
    assert (link.taps[link.spill > 0] ** 2).sum() == pytest.approx(decay / 2 * np.exp(-2 * decay * 29), rel=0.1)


def test_a_table_multiplies_the_paths_and_the_led(table, tmp_path):
    (tmp_path / "taps.csv").write_text("time_ns,gain\n0,2e-6\n50,1e-6\n")
    hz = np.arange(41) * 5e5
    keys = {"channel.impulse_response": str(tmp_path / "taps.csv"), "led.bandwidth_hz": 12e6}
    link = simulator.make_link(table(hz, pole(hz)) | keys)
    assert error_db(link, lambda hz: pole(hz) * pole(hz, 12e6) * echo(hz, 50e-9, 0.5)) < 0.06


@pytest.mark.parametrize(
    ("factor", "keys", "gain", "note"),
    [
        (1, {"channel.gain": 1e-5}, 1e-5, ""),
        (0.1, {}, 3e-7, "multiplies the channel's gain"),
        (2e-5, {}, 2e-5, "the optical gain itself"),
        (2e-5, {"channel.gain": 0.5}, 1e-5, "multiplies the channel's gain"),
        (2e-5, {"channel.response_level": "normalised"}, 3e-6, ""),
        (0.01, {"channel.response_level": "absolute"}, 0.01, ""),
    ],
)
def test_a_level_is_relative_or_absolute_and_the_run_says_which(table, factor, keys, gain, note):
    hz = np.arange(11) * 2e6
    result, notes = run_with_notes(table(hz, factor * pole(hz)) | keys)
    assert result["channel_gain"] == pytest.approx(gain)
    assert note in notes
    assert bool(note) == bool(notes)


def test_nothing_is_extrapolated_silently(table):
    hz = np.arange(1, 16) * 1e6
    keys = table(hz, pole(hz, 1e6))
    _, notes = run_with_notes(keys)
    assert "3 subcarrier(s) below" in notes
    assert "15 subcarrier(s) above that, where it falls by 19.9 dB a decade" in notes
    assert abs(simulator.make_link(keys).response[-1]) == pytest.approx(abs(pole(SUBCARRIERS_HZ[-1], 1e6)), rel=0.01)
    held = simulator.make_link(keys | {"channel.extrapolation": "hold"})
    assert abs(held.response[-1]) == pytest.approx(abs(pole(15e6, 1e6)), rel=0.01)
    covered = keys | {"waveform.unused_low": 3, "waveform.unused_high": 15}
    assert "extrapolated" not in run_with_notes(covered)[1]
    assert "to half the sample rate" in run_with_notes(covered | {"waveform.oversampling": 2})[1]
    with pytest.raises(InputError, match=r"covers 1 to 15 MHz.*channel\.extrapolation"):
        simulator.make_link(keys | {"receiver.bandwidth_hz": 1e8})


def test_rows_too_unlike_to_interpolate_between_are_pointed_out(table):
    hz = np.arange(21) * 1e6
    assert "2 subcarrier(s) within 0.3125 to 0.625 MHz" in run_with_notes(table(hz, abs(band_pass(hz, 1e4))))[1]


def test_a_tail_that_the_rows_cannot_resolve_is_left_out_and_the_run_says_so(table):
    hz = np.arange(21) * 1e6
    keys = table(hz, band_pass(hz, 1e4))
    assert not simulator.make_link(keys).spill.any()
    assert "no interference is simulated" in run_with_notes(keys)[1]


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.floats(-3e-6, 3e-6), st.integers(0, 1000))
def test_a_bulk_delay_is_found_on_uneven_steps(delay_s, seed):
    hz = np.sort(10 ** np.random.default_rng(seed).uniform(4, 8, 60))
    assert bulk_delay(hz, np.exp(-2j * np.pi * hz * delay_s)) == pytest.approx(delay_s, abs=1e-12)


def test_the_minimum_phase_is_that_of_the_filter_with_its_zeros_inside_the_circle():
    earliest, latest = np.fft.rfft([1, 0.5], 512), np.fft.rfft([0.5, 1], 512)
    assert minimum_phase(abs(latest)) == pytest.approx(np.angle(earliest), abs=1e-9)


@needs_shared_data
@pytest.mark.parametrize("method", ["fd", "td", "sp"])
def test_the_computed_responses_of_a_room(method):
    from scipy.io import loadmat

    path = SHARED / "measurements" / "freqRespCase1.mat"
    keys = {"channel.frequency_response": str(path), "receiver.bandwidth_hz": 125e6}
    with pytest.raises(InputError, match=r"channel\.response_columns.*Hf1_fd"):
        simulator.make_link(keys)
    link = simulator.make_link(keys | {"channel.response_columns": f"Hf1_{method}"})
    hz, values = (loadmat(path)[f"{name}_{method}"].ravel() for name in ("f1", "Hf1"))
    assert link.channel.gain == pytest.approx(abs(values[0]))
    assert error_db(link, lambda at: np.interp(at, hz, abs(values)) / 3e-6) < 0.05


@pytest.mark.parametrize(
    "keys",
    [
        {"waveform.cyclic_prefix": 0, "drive.rms_ma": 40},
        {"waveform.oversampling": 2, "waveform.unused_low": 3, "led.bandwidth_hz": 1e6},
        {"waveform.scheme": "aco", "led.i_min_ma": 0},
        {"waveform.scheme": "flip", "led.i_min_ma": 0},
    ],
)
def test_uniform_signalling_gets_exactly_the_listed_snrs(keys):
    symbols = 4096
    scenario = {"study": "link", "channel.snr_db": RAGGED_DB, "stop.symbols": symbols}
    result = simulator.run(scenario | UNCLIPPED | keys)
    listed = 10 ** (RAGGED_DB[result["subcarrier"] - 1] / 10)
    assert result["subcarrier_sndr_analytic"] == pytest.approx(listed, rel=1e-6)
    assert result["subcarrier_sndr_simulated"] == pytest.approx(listed, rel=4.5 / np.sqrt(symbols))
    assert simulator.validate(result).passed


def test_clipping_comes_on_top_of_a_list_and_the_run_says_so():
    flat, _ = run_with_notes({"drive.esn0_db": 12})
    listed, notes = run_with_notes({"drive.esn0_db": 12, "channel.snr_db": 12})
    assert listed["mi_analytic"] == pytest.approx(flat["mi_analytic"], abs=1e-4)
    assert "clipping comes on top" in notes
    assert not run_with_notes({"channel.snr_db": 12} | UNCLIPPED)[1]


def test_a_list_follows_the_drive_once_it_is_tied_to_one():
    keys = {"channel.snr_linear": 10, "sweep.drive.rms_ma": [50, 100]} | UNCLIPPED
    assert "channel.snr_rms_ma" in run_with_notes(keys)[1]
    result, notes = run_with_notes(keys | {"channel.snr_rms_ma": 50})
    assert result["subcarrier_sndr_analytic"][:, 0] == pytest.approx([10, 40])
    assert not notes


@pytest.mark.parametrize("loading", ["entropy", "bits"])
def test_loading_on_a_list_is_the_loading_on_the_channel_that_gave_it(table, loading):
    keys = {"constellation.name": "64-qam", "drive.esn0_db": 20, "shaping.loading": loading} | UNCLIPPED
    keys |= {"shaping.method": "maxwell-boltzmann"} if loading == "entropy" else {}
    hz = np.arange(65) * 312.5e3
    on_table, _ = run_with_notes(keys | table(hz, pole(hz)))
    on_list, _ = run_with_notes(keys | {"channel.snr_linear": 100 * abs(pole(SUBCARRIERS_HZ)) ** 2})
    assert on_list["mi_analytic"] == pytest.approx(on_table["mi_analytic"], abs=0.01)
    assert on_list["subcarrier_entropy"][0] > on_list["subcarrier_entropy"][-1] + 0.5


def test_a_list_of_another_length_is_refused_with_the_size_that_fits():
    with pytest.raises(InputError, match=r"waveform\.subcarriers = 64"):
        simulator.make_link({"channel.snr_db": [10] * 31})


def test_the_cyclic_channel_agrees_with_its_float64_twin():
    link = simulator.make_link({"channel.snr_db": RAGGED_DB, "led.bias_ma": 0, "waveform.scheme": "dco"} | UNCLIPPED)
    samples = link.waveform.with_prefix(np.random.default_rng(2).normal(0, 100, (21, 128)))
    expected = photocurrent(link, samples)
    assert simulator.propagate(link, samples)["photocurrent"] == pytest.approx(expected, abs=1e-5 * expected.std())
    with pytest.raises(InputError, match="whole OFDM symbols"):
        simulator.propagate(link, samples[0, :100])


@pytest.mark.parametrize("key", ["measurement", "frequency_response", "snr_file"])
def test_a_result_from_the_bench_gives_each_subcarrier_its_measured_noise(tmp_path, key):
    noise = 1e4 / 10 ** (RAGGED_DB / 10)
    with h5py.File(tmp_path / "bench.h5", "w") as file:
        file.attrs["scenario"] = "[receiver]\nbandwidth_hz = 20e6\n"
        file.update({"frequency_hz": SUBCARRIERS_HZ, "noise_measured": noise, "rms_ma": 90.0, "excess_noise_db": 3.0})
    keys = {f"channel.{key}": str(tmp_path / "bench.h5"), "led.bandwidth_hz": 3e6} | UNCLIPPED
    result, notes = run_with_notes(keys | {"drive.rms_ma": 100})
    assert result["subcarrier_sndr_analytic"] == pytest.approx(result["power_analytic"] / noise)
    assert "led.bandwidth_hz has no effect" in notes
    assert "near the measured drive of 90 mA" in notes
    narrower = simulator.make_link(keys | {"receiver.bandwidth_hz": 10e6, "waveform.subcarriers": 64})
    assert narrower.thermal_noise / abs(narrower.response) ** 2 == pytest.approx(noise[:31] / 2)
    with pytest.raises(InputError, match=r"covers 0\.3125 to 19\.69 MHz"):
        simulator.make_link(keys | {"receiver.bandwidth_hz": 30e6})
