"""Each stage of the waveform against the float64 reference, which is fed with the chain's previous stage."""

import numpy as np
import pytest

import simulator
from simulator.chain import trace as waveforms
from simulator.chain.estimators import link_estimates
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.layout import fill_real, real_rows, to_complex, to_rows
from simulator.chain.simulation import Simulation
from simulator.chain.stages.channel import ChannelStream
from simulator.model.led import rapp
from simulator.reference import chain as reference
from tests.links import driven, paper_link
from tests.reference_chain import flat

CURVE = rapp(np.linspace(100, 1000, 1025), 2)


def echoes(*delays):
    """Paths of falling strength, delayed by samples of the default link."""
    return {"times_s": np.array(delays) / 40e6, "gains": 2e-6 * 0.5 ** np.arange(len(delays))}


LINKS = {
    "dco": {},
    "aco": {"scheme": "aco", "bias_ma": 101.0},  # off the limit, where samples of exactly 0 would be ties
    "scrambled": {"phase_scrambling": True},
    "oversampled": {"oversampling": 3, "phase_scrambling": True},
    "unused bins": {"unused": frozenset({1, 2, 40})},
    "no prefix": {"cyclic_prefix": 0},
    "odd prefix": {"cyclic_prefix": 5, **echoes(0, 3)},
    "large prime": {"subcarriers": 106},
    "curve": {"curve": CURVE},
    "dac and curve": {"dac_bits": 5, "curve": CURVE},
    "low-pass": {"led_bandwidth_hz": 8e6, "oversampling": 2},
    "beyond the prefix": {"cyclic_prefix": 4, **echoes(0, 2.5, 19)},
    "beyond the symbol": {"subcarriers": 16, **echoes(0, 7, 45)},
}
each_link = pytest.mark.parametrize("link", [paper_link(**changes) for changes in LINKS.values()], ids=LINKS)


def assert_close(actual, expected):
    """To float32 rounding, relative to the largest value."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=2e-6 * abs(expected).max())


@each_link
def test_every_stage_matches_the_reference(link):
    alphabet, led = driven(link, "16-qam", 10), link.led
    stages = waveforms.trace(link, alphabet, 40, b"stages")
    assert len(stages["symbols"]) == 40
    np.testing.assert_array_equal(stages["symbols"], alphabet.points[stages["indices"]])
    assert_close(stages["waveform"], reference.modulate(link.waveform, stages["symbols"]))
    assert_close(stages["current"], reference.current(led, stages["waveform"].astype(float)))
    assert_close(stages["clipped"] + led.bias_ma, stages["current"])
    light = reference.light(led, stages["current"].astype(float))
    assert_close(stages["optical_power"], led.efficiency * light)
    settled = -(-(link.taps.size - 1) // light.shape[1])
    assert_close(stages["photocurrent"][settled:], reference.photocurrent(link, light)[settled:])
    gain = Simulation(link, flat(link, alphabet), b"stages", staged=True).calibrate().gain
    spectrum = reference.demodulate(link.waveform, stages["received"].astype(float))
    assert_close(stages["equalised"] * link.response, spectrum / (link.gain * gain))


@pytest.mark.parametrize("name", LINKS)
def test_shared_buffers_carry_given_labels_from_end_to_end(name):
    link = paper_link(**LINKS[name], noise_psd=1e-36)
    alphabet = driven(paper_link(), "16-qam", 10)
    indices = np.random.default_rng(1).integers(16, size=(6, link.waveform.bins.size, LANES))
    simulation = Simulation(link, flat(link, alphabet), b"given")
    calibration = simulation.calibrate()
    simulation.block(calibration, 0, 6 * LANES, alphabet.labels[indices].astype(np.uint32))
    equalised = to_complex(simulation.chain.equalised) * alphabet.uniform_power**0.5
    for lane in (0, LANES - 1):
        drive = reference.current(link.led, reference.modulate(link.waveform, alphabet.points[indices[..., lane]]))
        received = reference.photocurrent(link, reference.light(link.led, drive))
        expected = reference.demodulate(link.waveform, received)[-1] / (link.gain * calibration.gain)
        assert_close(equalised[:, lane] * link.response, expected)


@pytest.mark.parametrize("staged", [False, True])
@pytest.mark.parametrize("name", ["dco", "aco", "oversampled", "curve"])
def test_distortion_estimates_are_the_regression_of_light_on_waveform(name, staged):
    link = paper_link(**LINKS[name])
    alphabet, waveform, symbols = driven(link, "16-qam", 12), link.waveform, 3 * LANES + 5
    indices = np.random.default_rng(2).integers(16, size=(4, waveform.bins.size, LANES))
    signal = flat(link, alphabet)
    simulation = Simulation(link, signal, b"regression", staged=staged)
    calibration = simulation.calibrate()
    tally = simulation.block(calibration, 0, symbols, alphabet.labels[indices].astype(np.uint32))
    measured = link_estimates(link, signal, calibration, tally)

    sent = alphabet.points[indices.transpose(0, 2, 1).reshape(4 * LANES, -1)[:symbols]]
    x = reference.modulate(waveform, sent)[:, waveform.prefix_samples :]
    light = reference.light(link.led, reference.current(link.led, x))
    gain = (x * light).sum() / (x * x).sum()
    error = light - gain * x
    odd = (error - np.roll(error, waveform.samples // 2, axis=1)) / 2
    for quantity, expected in {
        "attenuation": gain,
        "clip_variance": 2 * odd.var() if waveform.scheme.antisymmetric else error.var(),
        "clip_probability": (abs(x + link.led.bias_ma - 550) > 450).mean(),
        "power": (abs(sent) ** 2).mean(),
        "optical_power": 0.44 * light.mean(),
    }.items():
        assert measured[f"{quantity}_simulated"] == pytest.approx(expected, rel=1e-5), quantity


@pytest.mark.parametrize("oversampling", [1, 4])
def test_noise_is_thermal_plus_shot_noise_of_the_photocurrent(oversampling):
    link = paper_link(shot_noise=True, noise_psd=1e-19, oversampling=oversampling)
    stages = waveforms.trace(link, driven(paper_link(), "4-qam", 10), 512, b"noise")
    variance = 20e6 * oversampling * (1e-19 + 2 * 1.602176634e-16 * stages["photocurrent"].astype(float))
    noise = (stages["received"] - stages["photocurrent"]) / np.sqrt(variance)
    for part in (noise[stages["current"] < 300], noise[stages["current"] > 700]):
        assert (part**2).mean() == pytest.approx(1, abs=4 * (2 / part.size) ** 0.5)


def test_the_adc_rounds_the_noisy_samples():
    link = paper_link(adc_bits=6)
    alphabet = driven(link, "16-qam", 10)
    analogue, digital = (waveforms.trace(each, alphabet, 64, b"adc")["received"] for each in (paper_link(), link))
    low, step = link.adc
    clear = abs((analogue - low) / step % 1 - 0.5) > 1e-4  # of the ties that float32 may round either way
    assert_close(digital[clear], reference.digitise(link, analogue)[clear])


@each_link
def test_own_arrays_are_modulated_and_demodulated(link):
    rng, count = np.random.default_rng(3), link.waveform.bins.size
    symbols = 300 * rng.normal(size=(35, count, 2)) @ [1, 1j]
    samples = simulator.transmit(link, symbols, clip=False)
    assert_close(samples, reference.modulate(link.waveform, symbols))
    clipped = simulator.transmit(link, symbols)
    assert_close(clipped + link.led.bias_ma, reference.current(link.led, samples.astype(float)))
    channel = 1e-6 * np.exp(2j * np.pi * rng.random(count))
    assert_close(simulator.receive(link, samples, channel), symbols / channel)


@each_link
def test_own_samples_pass_the_led_and_the_channel(link):
    samples = np.random.default_rng(4).normal(0, 300, (3, 337))
    stages = simulator.propagate(link, samples)
    assert_close(stages["current"], reference.current(link.led, samples))
    light = reference.light(link.led, stages["current"]) - link.led.resting_light
    assert_close(stages["photocurrent"], reference.photocurrent(link, light) + link.gain * link.led.resting_light)
    variance = (stages["received"] - stages["photocurrent"]).var() / (20e6 * 1e-16 * link.waveform.oversampling)
    assert variance == pytest.approx(1, abs=4 * (2 / samples.size) ** 0.5)


@pytest.mark.parametrize("shape", [(1, 5), (3, 16), (4, 37)])
def test_rows_and_lanes_are_transposes(shape):
    stack = np.random.default_rng(5).normal(size=(*shape, LANES)).astype(np.float32)
    rows = real_rows(stack, 3.0, 2.0)
    np.testing.assert_array_equal(rows, (to_rows(stack).astype(float) + 3) * 2)
    back = np.empty_like(stack)
    assert fill_real(back, rows, 3.0, 2.0)
    np.testing.assert_allclose(back, stack, atol=1e-7)
    for place in ((0, 0), (-1, -1)):
        for bad in (np.nan, np.inf, 1e300):
            spoilt = rows.copy()
            spoilt[place] = bad
            assert not fill_real(back, spoilt)


def test_a_stream_is_filtered_across_lanes_and_stacks_of_any_length():
    """Some lanes are shorter than the filter, and some no multiple of the rows that it computes at once."""
    link = simulator.make_link({"led.bandwidth_hz": 3e6})
    assert link.taps.size > 5
    channel, rng = ChannelStream(link), np.random.default_rng(1)
    stacks = [rng.normal(size=(1, rows, LANES)).astype(np.float32) for rows in (1, 3, 5, 70, 2, 131)]
    filtered = np.concatenate([real_rows(channel.propagate(stack)).ravel() for stack in stacks])
    sent = np.concatenate([real_rows(stack).ravel() for stack in stacks])
    np.testing.assert_allclose(filtered, np.convolve(sent, link.taps)[: sent.size], atol=1e-5)
