"""The DFE in `link` and on a capture: against its float64 twin, the ideal equaliser, and its prediction."""

import math

import numpy as np
import pytest

import simulator
from benchmarks.allowances import FAMILIES, mismatches
from simulator.chain import counters
from simulator.chain.numerics.layout import to_rows
from simulator.model.signal import Signal
from simulator.receivers.dfe.receiver import Dfe
from simulator.reference import dfe as twin
from simulator.schemes import single_carrier

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

LINK = {
    "waveform.scheme": "pam",
    "waveform.subcarriers": 256,
    "waveform.cyclic_prefix": 64,
    "led.bandwidth_hz": 5e6,
    "led.bias_ma": 550,
    "receiver.bandwidth_hz": 45e6,
    "receiver.method": "dfe",
}
OOK = LINK | {"study": "link", "constellation.name": "ook", "drive.rms_ma": 450, "stop.symbols": 2048}
FOUR = OOK | {"constellation.name": "4-pam", "drive.rms_ma": 335.4, "channel.gain": 3e-5, "receiver.bandwidth_hz": 1e8}


def run(keys):
    return simulator.run(keys, threads=1)


def simulation_of(keys, name, rms_ma, pmf=None):
    link = simulator.make_link(LINK | keys)
    alphabet = simulator.set_drive(link, name, rms_ma=rms_ma)
    signal = Signal.flat(alphabet if pmf is None else alphabet.with_pmf(np.array(pmf)), link.waveform.subcarriers)
    simulation = Dfe.simulation(link, signal, b"test", ())
    return simulation, simulation.calibrate()


def test_the_fitted_filter_is_the_ideal_one():
    simulation, calibration = simulation_of({}, "ook", 450)
    link = simulation.link
    taps, snr = twin.ideal_filter(450**2 * abs(link.spectrum) ** 2 / link.thermal_noise)
    fitted = calibration.feedback
    assert 3 < fitted.size < 20 and abs(np.pad(fitted, (0, taps.size - fitted.size)) - taps).max() < 0.01
    assert calibration.bias == pytest.approx(snr / (1 + snr), rel=0.005)
    assert 2 / calibration.variance == pytest.approx(snr, rel=0.01)


@pytest.mark.parametrize(("oversampling", "pmf"), [(1, None), (2, None), (1, [0.4, 0.1, 0.1, 0.4])])
def test_the_kernels_against_their_twin(oversampling, pmf):
    keys = {"channel.gain": 1.2e-5, "waveform.oversampling": oversampling}
    simulation, calibration = simulation_of(keys, "4-pam", 300, pmf)
    tally = simulation.block(calibration, 0, 48)
    stacks, alphabet = simulation.chain.chunk.stacks, simulation.signal.alphabets[0]
    sent, found = (to_rows(stacks[name][:, :, 0]).astype(float) for name in ("symbols", "equalised"))
    bodies = stacks["received"][:, -simulation.link.waveform.samples :].copy()
    simulation.chain.modem.demodulate(bodies, linear := np.empty_like(stacks["equalised"]))
    estimates = calibration.scale * (to_rows(linear[:, :, 0]).astype(float) - calibration.mean_error)
    filters = twin.feedforward(estimates, calibration.feedback), calibration.feedback, calibration.bias, sent
    assert abs(twin.equalise(*filters, lambda j, z: sent[:, j]) - found).max() < 1e-5

    levels = alphabet.points.real / math.sqrt(alphabet.uniform_power)
    variance = calibration.variance[0] / abs(calibration.gain[0]) ** 2 / 2
    z = twin.equalise(*filters, lambda j, z: levels[twin.slicer(z, levels, alphabet.pmf, variance)])
    decided = alphabet.labels[twin.slicer(z.ravel(), levels, alphabet.pmf, variance)]
    wrong = decided ^ to_rows(stacks["indices"]).ravel()
    assert tally.counters.sums[counters.SYMBOL_ERRORS] == np.count_nonzero(wrong) > 100
    assert tally.counters.sums[counters.BIT_ERRORS] == np.bitwise_count(wrong).sum()


@pytest.mark.parametrize(("keys", "bit_rate"), [(OOK, 64.5e6), (FOUR, 317e6)])
def test_the_rate_over_a_slow_led(keys, bit_rate):
    """The values are those of the ideal DFE, by a plain implementation, and pay for no prefix."""
    result = run(keys | {"waveform.subcarriers": 1024})
    mi = bit_rate / (2 * keys["receiver.bandwidth_hz"])
    assert result["mi_simulated"] == pytest.approx(mi, abs=4 * result["mi_simulated_stderr"] + 0.0025)


def test_the_prediction_is_that_of_the_ideal_equaliser():
    result = run(FOUR | {"study": "capacity", "waveform.cyclic_prefix": 128})
    link = simulator.make_link(
        LINK | {"channel.gain": 3e-5, "receiver.bandwidth_hz": 1e8, "waveform.cyclic_prefix": 128}
    )
    _, snr = twin.ideal_filter(335.4**2 * abs(link.spectrum) ** 2 / link.thermal_noise)
    assert result["subcarrier_sndr_analytic"][0] == pytest.approx(snr, rel=1e-5)
    assert result["mi_model_error"] < 0.005 and "ber_analytic" not in result


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_the_prediction_holds_on_random_links(seed):
    trial = FAMILIES["dfe"].trial(seed, 1)
    if isinstance(trial, str):
        pytest.skip(trial)
    assert not mismatches(trial[0](), trial[1])


@pytest.mark.parametrize("fault", ["noise 3 % too strong", "too few taps"])
def test_a_slightly_wrong_model_fails(monkeypatch, fault):
    keys = FOUR | {"stop.symbols": 8192}
    simulated = run(keys)

    def gap():
        predicted = run(keys | {"study": "capacity"})
        allowed = predicted["mi_model_error"] + 4.5 * simulated["mi_simulated_stderr"]
        return abs(predicted["mi_analytic"] - simulated["mi_simulated"]) / allowed

    assert gap() < 1
    filters, noise = single_carrier._feedback_filters, single_carrier.zero_forced_noise
    if fault == "too few taps":
        monkeypatch.setattr(single_carrier, "_feedback_filters", lambda gains, rest, _: filters(gains, rest, 6))
    else:
        monkeypatch.setattr(single_carrier, "zero_forced_noise", lambda *given: 1.03 * noise(*given))
    assert gap() > 1


@pytest.mark.parametrize("changes", [{}, pytest.param({"receiver.training_symbols": 64}, marks=pytest.mark.slow)])
def test_the_search_finds_the_drive_that_fills_the_range(changes):
    """By prediction, and with training by simulation. Two levels are best on the LED's two limits."""
    free = {"led.bias_ma": 400, "drive.rms_ma": 600, "shaping.free": ["scale", "bias"], "stop.symbols": 1024}
    found, best = run(OOK | changes | free), run(OOK | changes)
    stderr = math.hypot(found["mi_simulated_stderr"], best["mi_simulated_stderr"])
    assert found["mi_simulated"] > best["mi_simulated"] - 4 * stderr


def test_shaping_for_it_beats_uniform_levels():
    keys = FOUR | {"study": "capacity", "shaping.power_budget": 2, "shaping.free": ["scale"]}
    uniform, shaped = (run(keys | {"shaping.method": method}) for method in ("uniform", "optimal"))
    assert shaped["mi_analytic"] > uniform["mi_analytic"] + 0.004 and shaped["pmf"][0] > 0.26


def test_on_a_flat_channel_it_is_the_linear_receiver():
    simulation, calibration = simulation_of({"led.bandwidth_hz": None}, "4-pam", 300)
    simulation.block(calibration, 0, 16)
    assert simulation.receiver.feedback is None


@pytest.mark.parametrize(
    "changes",
    [
        {"receiver.training_symbols": 4},
        {"waveform.oversampling": 4, "drive.rms_ma": 280},
        {"shaping.method": "given", "shaping.probabilities": [0.5, 0.3, 0.15, 0.05]},
        {"led.saturation": "rapp", "plugins.pre.use": "predistortion", "drive.rms_ma": 220},
    ],
)
def test_it_beats_the_linear_equaliser(changes):
    result = run(FOUR | changes | {"sweep": {"receiver.method": ["linear", "dfe"]}})
    assert result["mi_simulated"][1] > result["mi_simulated"][0] + 0.15


@pytest.mark.slow
def test_on_a_capture():
    """The capture comes from a plain recursive filter, and the rate expected from the ideal DFE for that filter."""
    from scipy.signal import lfilter

    keys = {name: value for name, value in OOK.items() if name not in ("led.bandwidth_hz", "stop.symbols")}
    current = np.tile(simulator.transmit_frame(keys)["current_mA"], 4)
    volts = np.random.default_rng(1).normal(lfilter([0.3], [1, -0.7], current), 110)
    measured = simulator.receive_capture(keys, volts, sample_rate_hz=90e6)
    _, snr = twin.ideal_filter((450 / 110) ** 2 / abs(np.fft.fft([1 / 0.3, -0.7 / 0.3], 256)) ** 2)
    assert measured["sndr_measured_db"] == pytest.approx(10 * math.log10(snr), abs=0.2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"waveform.scheme": "dco"}, 'needs waveform.scheme = "pam", not dco'),
        ({"waveform.cyclic_prefix": 0}, "expected 1 to 128"),
        ({"waveform.cyclic_prefix": 129}, "expected 1 to 128"),
        ({"plugins.slm.use": "slm"}, "plugins.slm, which changes the stage"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(simulator.InputError, match=words):
        run(OOK | changes)
