"""Training the schemes whose data symbols share their FFT bins, and calibrating long symbols."""

import math

import numpy as np
import pytest

import simulator
from simulator.chain.simulation import Simulation, alike_neighbours
from simulator.model.constellation import constellation
from simulator.model.signal import Signal
from simulator.schemes.laco import layer_of
from tests.command import UNCLIPPED, assert_within_error, run

LINEAR = {"dft-spread": UNCLIPPED, "pam": UNCLIPPED, "laco": {"led.i_min_ma": 0, "led.i_max_ma": math.inf}}


def flat_signal(link, rms_ma, name="16-qam"):
    return Signal.flat(constellation(name).scaled(rms_ma), link.waveform.bins.size)


@pytest.mark.parametrize("scheme", LINEAR)
@pytest.mark.parametrize(("training", "oversampling"), [(1, 1), (4, 2)])
def test_training_adds_one_part_in_t_of_the_noise(scheme, training, oversampling):
    """At a high SNR every equaliser inverts the channel, and no layer is decided wrongly."""
    keys = LINEAR[scheme] | {"waveform.scheme": scheme, "waveform.oversampling": oversampling, "led.bandwidth_hz": 8e6}
    link = simulator.make_link(keys)
    result = run(keys | {"drive.rms_ma": 20_000, "receiver.training_symbols": training, "stop.symbols": 256})
    response = link.spectrum[np.arange(-64, 64)] if scheme == "pam" else link.response
    noise_gain = 1 / abs(response) ** 2
    if scheme == "pam" and oversampling > 1:  # the Nyquist bin is received twice, with half its amplitude
        noise_gain[0] *= 2
    received_power = 1.0  # on a bin, over the symbol's own; the estimate's error multiplies all of it
    if scheme == "laco":
        noise_gain *= 4
        received_power += (1 - 2 / math.pi) * layer_of(link.waveform.bins) * (oversampling == 1)
    error = link.thermal_noise * (noise_gain * (1 + received_power / training)).mean()
    expected = math.sqrt(error * link.waveform.occupancy) / 20_000
    # When oversampled, only a part of the lower layers' |x| falls in the band: at most 0.26/(T + 1) of the error.
    slack = 0.026 * expected * (scheme == "laco" and oversampling > 1)
    assert_within_error(result, "evm_simulated", expected, slack=slack)
    assert result["evm_simulated_stderr"] < 0.01 * result["evm_simulated"]
    assert "training_symbols" in str(result["failed_assumption"])
    assert "mi_analytic" not in result


@pytest.mark.parametrize("scheme", LINEAR)
def test_a_trained_receiver_does_not_use_the_known_channel(scheme):
    keys = {"waveform.scheme": scheme, "led.bandwidth_hz": 8e6, "receiver.training_symbols": 2}
    rates = []
    for error in (1, np.exp(1j * np.arange(128))):
        link = simulator.make_link(keys)
        link.__dict__["spectrum"] = link.spectrum * error  # the waveform meets the taps, which stay right
        simulation = Simulation(link, flat_signal(link, 250, "4-pam"), b"key")
        rates.append(simulation.block(simulation.calibrate(1 / 16), 0, 64).counters.sums)
    np.testing.assert_allclose(*rates, rtol=1e-3, atol=1)


@pytest.mark.parametrize("scheme", LINEAR)
def test_long_training_reaches_the_known_channel_on_an_led_that_clips(scheme):
    keys = {"waveform.scheme": scheme, "led.bandwidth_hz": 10e6, "drive.rms_ma": 350, "stop.symbols": 1024}
    result = run(keys | {"sweep.receiver.training_symbols": [0, 64]})
    known, trained = result["mi_simulated"]
    assert trained == pytest.approx(known, abs=math.log2(1 + 1 / 64) + 4 * np.hypot(*result["mi_simulated_stderr"]))


def test_neighbours_share_a_variance_only_within_a_layer_and_on_a_smooth_channel():
    keys = {"waveform.scheme": "laco", "waveform.subcarriers": 8192, "waveform.oversampling": 4}
    link = simulator.make_link(keys)
    layers = layer_of(link.waveform.bins)
    signal = flat_signal(link, 100)
    group_of, size = alike_neighbours(link, signal, layers)
    assert (np.bincount(group_of) == size).all()
    assert size == 16
    assert np.unique(group_of * 4 + layers).size == group_of.max() + 1
    ragged = Signal(signal.alphabets, signal.choice, np.random.default_rng(0).uniform(0.9, 1.1, layers.size))
    assert alike_neighbours(link, ragged, layers)[1] == 1


def test_a_long_layered_symbol_agrees_with_its_prediction():
    keys = {"waveform.scheme": "laco", "waveform.subcarriers": 8192, "waveform.oversampling": 8, "stop.symbols": 32}
    result = run(keys | {"drive.rms_ma": 200})
    assert_within_error(result, "mi_simulated", result["mi_analytic"], slack=result["mi_model_error"])
