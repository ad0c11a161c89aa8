"""The compiled receiver against its plain float64 twin, and the twin's estimator against numerical integration."""

import math

import numpy as np
import pytest

import simulator
from simulator.chain.numerics.layout import complex_rows, to_rows, to_stack
from simulator.model.led import CURVE_STEPS, Led
from simulator.model.pieces import MOST_PIECES, Pieces, led_pieces
from simulator.model.signal import Signal
from simulator.receivers.ep.gaussian import rational_mills_ratio
from simulator.receivers.ep.propagator import Propagator, empty_output
from simulator.receivers.ep.state import make_states
from simulator.reference import chain
from simulator.reference.ep import Gaussian, Receiver, dispersive, sample_posterior, symbol_posterior

SYMBOLS = 32
CURRENTS = np.linspace(100, 1000, CURVE_STEPS + 1)
ROLLS_OVER = Led(100.0, 1000.0, 500.0, 0.44, CURRENTS - (CURRENTS - 100) ** 2 / 1400, None, None)


class Trial:
    """Some OFDM symbols through a link, and the compiled receiver for them."""

    def __init__(self, keys, name, rms_ma, shaping=0.0, tolerance=0.0):
        self.link = link = simulator.make_link({"receiver.method": "ep", "receiver.rounds": 3} | keys)
        points = simulator.constellation(name)
        weights = np.exp(-shaping * points.energies / points.uniform_power)
        points = points.with_pmf(weights / weights.sum())
        self.points = points.scaled(rms_ma / math.sqrt(points.power))
        waveform, rng = link.waveform, np.random.default_rng(1)
        self.signal = Signal.flat(self.points, waveform.bins.size)
        self.propagator = Propagator(link, self.signal, tolerance)
        self.noise = link.thermal_noise * waveform.oversampling

        sent = rng.choice(self.points.points, (SYMBOLS, waveform.bins.size), p=self.points.pmf)
        light = chain.light(link.led, chain.current(link.led, waveform.ifft(sent))) - link.led.resting_light
        response = link.spectrum[: waveform.samples // 2 + 1]
        self.received = np.fft.irfft(np.fft.rfft(light) * response) + rng.normal(0, self.noise**0.5, light.shape)
        self.equaliser = self.propagator.equaliser(response[:, None], np.full(response.size, self.noise))

    def detect(self, received, states=None):
        """The symbols in noise in mA, and the rounds of each OFDM symbol."""
        out = empty_output(SYMBOLS, self.signal)
        self.propagator.detect(self.equaliser, to_stack(received.astype(np.float32)), out, states)
        power = self.points.uniform_power
        variance = power / (to_rows(out.weights).astype(float) ** 2 * math.log(2))
        return Gaussian(complex_rows(out.symbols) * math.sqrt(power), variance), to_rows(out.rounds)


def test_the_fit_of_mills_ratio_is_as_good_as_it_says():
    from scipy.special import erfcx

    x = np.append(0, np.geomspace(1e-3, 1e6, 2000))
    assert rational_mills_ratio(x) == pytest.approx(math.sqrt(math.pi / 2) * erfcx(x / math.sqrt(2)), rel=2.1e-6)


def test_the_twins_posterior_is_the_integral():
    curve = Pieces(np.array([-50, -1, 0.3, 1.2, 50.0]), np.array([-1, 0, 0.9, -0.2]), np.array([0, 1, -0.8, 0]))
    prior, light = Gaussian(np.array([[0.8]]), np.array([[0.5]])), Gaussian(np.array([[0.1]]), np.array([[0.04]]))
    means, covariance = sample_posterior(prior, [(curve, light)], prior_gain=0.2)

    z = np.linspace(-8, 8, 320_001)[:-1] + 2.5e-5
    density = np.exp(-((z - 0.8) ** 2) / (2 * 0.5) - (curve(z) - 0.2 * z - 0.1) ** 2 / (2 * 0.04))
    both = np.array([z, curve(z)])
    assert means.ravel() == pytest.approx(np.average(both, axis=1, weights=density), abs=1e-6)
    assert covariance[0] == pytest.approx(np.cov(both, aweights=density, ddof=0), abs=1e-6)


@pytest.mark.parametrize(
    ("path", "keys", "name", "rms_ma", "shaping"),
    [
        ("clipper", {}, "16-qam", 380, 0),
        ("clipper", {"waveform.subcarriers": 106, "waveform.phase_scrambling": True}, "32-qam", 380, 1),
        ("clipper", {"waveform.oversampling": 2, "waveform.unused_high": 9}, "64-qam", 380, 3),
        ("clipper", {"led.i_max_ma": math.inf, "receiver.damping": 1}, "8-psk", 600, 0),
        ("curve", {"receiver.noise_psd_ma2_per_hz": 1e-15}, "4-qam", 500, 0),
        ("curve", {"led.dac_bits": 3}, "16-qam", 300, 0),
        ("curve", {"led.saturation": "rapp"}, "16-qam", 380, 0.5),
        ("curve", {"waveform.scheme": "aco"}, "64-qam", 900, 0),
        ("dispersive", {"led.bandwidth_hz": 10e6}, "16-qam", 400, 0),
        ("dispersive", {"led.bandwidth_hz": 10e6, "waveform.scheme": "aco"}, "16-qam", 900, 0),
    ],
)
def test_the_compiled_receiver_equals_its_twin(path, keys, name, rms_ma, shaping):
    trial = Trial(keys, name, rms_ma, shaping)
    assert trial.propagator.path == path
    twin = Receiver(trial.link, trial.points, trial.propagator.curve)
    if path == "dispersive":
        expected = dispersive(twin, trial.received, trial.noise)
    else:
        expected = twin.flat(trial.received, trial.noise)
    found, _ = trial.detect(trial.received)
    # The twin has no guards against a message that adds nothing, so an odd symbol may differ.
    errors = (abs(found.mean - expected.mean) / np.sqrt(expected.variance)).max(axis=1)
    assert np.quantile(errors, 0.9) < 2e-3
    ratios = found.variance / expected.variance  # above 1 where a symbol's residual proved the claim wrong
    assert np.median(ratios) == pytest.approx(1, abs=1e-3)


def test_a_symbol_stops_once_it_has_converged_whatever_its_neighbours_do():
    trial = Trial({"receiver.rounds": 50}, "16-qam", 300, tolerance=1e-3)
    found, rounds = trial.detect(trial.received)
    assert 2 <= rounds.min() < rounds.max() and rounds.mean() < 15
    order = np.random.default_rng(2).permutation(SYMBOLS)
    states = make_states(trial.propagator.plan, SYMBOLS // 16)
    shuffled, shuffled_rounds = trial.detect(trial.received[order], states)
    assert np.mean(shuffled_rounds == rounds[order]) > 0.9
    kept = complex_rows(states.symbols[:, :-1].copy()) * math.sqrt(trial.points.uniform_power)
    np.testing.assert_array_equal(kept, shuffled.mean)
    # Two lanes share a complex FFT, so they touch each other's rounding.
    assert (abs(shuffled.mean - found.mean[order]) / np.sqrt(shuffled.variance)).max() < 0.05


@pytest.mark.parametrize(("name", "shaping"), [("64-qam", 2), ("32-qam", 0)])
def test_the_llrs_of_turbo_take_in_the_priors_of_the_other_bits_alone(name, shaping):
    trial = Trial({"receiver.damping": 1e-9}, name, 300, shaping)  # so that the symbols stay as they are
    states = make_states(trial.propagator.plan, SYMBOLS // 16)
    observed, _ = trial.detect(trial.received, states)
    points = trial.points
    priors = np.random.default_rng(3).normal(0, 1, (*observed.mean.shape, points.bits))
    stack = to_stack(priors.swapaxes(1, 2).astype(np.float32))
    llr = np.empty_like(stack)
    trial.propagator.refine(trial.equaliser, states, stack, llr, least_inflation=4.0)

    claimed = 2 * points.uniform_power / to_rows(states.precision[:, :-1]).astype(float)
    chances = symbol_posterior(points, Gaussian(observed.mean, 4 * claimed), priors)
    ones = chances @ (points.labels[:, None] >> np.arange(points.bits)[::-1] & 1)
    assert to_rows(llr).swapaxes(1, 2) == pytest.approx(np.log((1 - ones) / ones) - priors, abs=2e-3)


@pytest.mark.parametrize("noise", [0.0, 10.0, 4000.0])
def test_the_pieces_follow_a_curve_as_closely_as_they_say(noise):
    pieces = led_pieces(ROLLS_OVER, 300, noise)
    z = np.random.default_rng(4).normal(0, 300, 200_000)
    light = chain.light(ROLLS_OVER, chain.current(ROLLS_OVER, z)) - ROLLS_OVER.resting_light
    assert np.mean((pieces(z) - light) ** 2) == pytest.approx(pieces.misfit, rel=0.05)
    assert pieces.misfit < 0.003 * noise or pieces.slopes.size == MOST_PIECES
    assert pieces.slopes.min() < 0


def test_a_level_error_moves_both_levels_and_keeps_the_slope():
    pieces = led_pieces(simulator.make_link().led, 300, 4000, level_error=0.05)
    assert pieces(np.array([-900, -410, 100, 900])) == pytest.approx([-420, -410, 100, 525])
