"""The semi-analytic estimator: against its twin, closed forms, enumeration, counting and independent values."""

import itertools
import math

import numpy as np
import pytest
from scipy import special

import simulator
from simulator.chain.numerics.batch import LANES
from simulator.chain.numerics.random import stream
from simulator.chain.semi_analytic.alphabets import plan_lists
from simulator.chain.semi_analytic.decisions import expect_errors, plan_decisions
from simulator.chain.semi_analytic.importance import PeakSampler, sample_grids
from simulator.chain.stages.transmitter import plan_transmitter
from simulator.model.constellation import Constellation
from simulator.model.signal import Signal
from simulator.native.simd import aligned
from simulator.reference.awgn import demap, expected_errors, qam_ber
from simulator.results.result import values_at
from simulator.validation.agreement import mismatches

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

SEMI = {"study": "link", "errors.estimator": "semi-analytic", "stop.symbols": 2048}
TEXTBOOK = SEMI | {"led.i_min_ma": 0, "led.i_max_ma": math.inf, "drive.rms_ma": 100, "waveform.subcarriers": 1024}
UNCLIPPED = {"led.i_min_ma": -math.inf, "led.i_max_ma": math.inf}


def textbook(points, bias_db, ebn0_db):
    return TEXTBOOK | {
        "constellation.name": f"{points}-qam",
        "led.bias_db": bias_db,
        "noise.electrical_ebn0_db": ebn0_db,
    }


def alphabet(kind, rng):
    """At unit uniform power. Each has unequal priors, and all but the last a grid's points."""
    levels = np.array([-3.0, 1.5, 1.2, 3])  # uneven, not Gray-labelled, and so close that one may never be decided
    points = (levels[:, None] + 1j * levels[:2]).ravel()
    pmf = np.outer(rng.dirichlet([3] * 4), rng.dirichlet([3] * 2)).ravel()
    if kind != "separable":
        pmf = rng.dirichlet([3] * 8)
    if kind == "scattered":
        points = rng.normal(size=8) + 1j * rng.normal(size=8)
    return Constellation(points, pmf=pmf).with_uniform_power(1)


def test_the_twin_counts_what_the_demapper_decides():
    rng = np.random.default_rng(0)
    points, z, trials = alphabet("scattered", rng), 0.3 - 0.2j, 40_000
    noisy = z + math.sqrt(0.2 / 2) * (rng.normal(size=trials) + 1j * rng.normal(size=trials))
    decided = demap(points, noisy, np.full(trials, 0.5), np.zeros(trials, int)).decision
    for label in range(points.size):
        bits = np.array([each.bit_count() for each in range(8)])[decided ^ label]
        for counted, expected in zip((bits > 0, bits), expected_errors(points, z, 0.2, 0.5, label), strict=True):
            assert abs(counted.mean() - expected) <= 4.5 * (counted.std() / math.sqrt(trials) + 1 / trials)


@pytest.mark.parametrize("kind", ["separable", "coupled", "scattered"])
@pytest.mark.parametrize("noise", [0.5, 0.03, 0.004])
def test_the_kernel_agrees_with_its_twin(kind, noise):
    rng = np.random.default_rng(1)
    points = alphabet(kind, rng)
    sent = rng.integers(points.size, size=LANES)
    z = points.points[sent] + 0.15 * (rng.normal(size=LANES) + 1j * rng.normal(size=LANES))
    batches = 4000  # the same symbols, with other rays
    labels, equalised = aligned((batches, 1, LANES), np.uint32), aligned((batches, 1, 2, LANES))
    labels[:], equalised[:, 0, 0], equalised[:, 0, 1] = sent, z.real, z.imag
    decisions = plan_decisions(plan_lists(Signal.flat(points, 1)), np.array([noise]), np.array([2 * noise]))
    errors = aligned((batches, 2, LANES))
    expect_errors(decisions, stream(b"", "rays"), labels, equalised, errors)

    twin = np.transpose([expected_errors(points, z[at], noise, 2 * noise, int(sent[at])) for at in range(LANES)])
    stderr = errors.std(axis=0, dtype=float) / math.sqrt(batches)
    assert (stderr.max() < 1e-12) == (kind == "separable")
    assert (abs(errors.mean(axis=0, dtype=float) - twin) <= 4.5 * stderr + 1e-4 * twin + 1e-30).all()


@pytest.mark.parametrize(
    ("kind", "keys"),
    [("separable", {}), ("scattered", {"waveform.oversampling": 2}), ("coupled", {"waveform.scheme": "aco"})],
)
def test_the_weights_undo_the_tilts(kind, keys):
    """Of the alphabets, none has the mean 0 or is circular. The sum of cosh(θ·x) has its mean in closed form."""
    points = alphabet(kind, np.random.default_rng(2))
    waveform = simulator.make_link(keys | {"waveform.subcarriers": 64}).waveform
    signal = Signal((points,), np.zeros(waveform.bins.size, int), np.linspace(1, 2, waveform.bins.size))
    sampler = PeakSampler(waveform, signal, plan_lists(signal), plan_transmitter(waveform, signal)[0].source)
    chances = 0.7 / sampler.tilts + 0.3 * (np.arange(sampler.tilts) == 0)
    drawn = sampler.draw(np.random.default_rng(3), stream(b"", "labels"), chances, 1000)

    centred = (points.points - points.mean) * signal.amplitude[:, None]  # [subcarrier, point]
    theta = 4 / math.sqrt(2 * (abs(centred) ** 2 @ points.pmf).sum() / 64)
    x = waveform.ifft(centred[np.arange(len(centred)), np.hstack(drawn.labels).T])
    parts = waveform.ifft(centred.T[:, :, None] * np.eye(len(centred)))  # [point, subcarrier, sample]
    exact = np.mean([np.einsum("p,pkn->kn", points.pmf, np.exp(s * theta * parts)).prod(axis=0) for s in (1, -1)])
    for values, mean in ((drawn.weights, 1), (drawn.weights * np.cosh(theta * x).mean(axis=1), exact)):
        stderr = values.std() / math.sqrt(values.size)
        assert abs(values.mean() - mean) < 4.5 * stderr < 0.3 * mean


@pytest.mark.parametrize(
    ("keys", "grids"),
    [({}, 1), ({"waveform.oversampling": 2}, 2), ({"waveform.scheme": "aco"}, 2), ({"constellation": "4-pam"}, 2)],
)
def test_correlated_samples_lie_on_different_grids(keys, grids):
    keys = dict(keys)
    name = keys.pop("constellation", "16-qam")
    link = simulator.make_link(keys)
    signal = Signal.flat(simulator.set_drive(link, name, rms_ma=100), link.waveform.bins.size)
    assert sample_grids(link.waveform, signal).max() + 1 == grids


def test_without_clipping_it_gives_the_closed_form():
    ebn0_db = [0, 10, 16, 18]
    result = simulator.run(SEMI | UNCLIPPED | {"drive.rms_ma": 100, "sweep.noise.ebn0_db": ebn0_db})
    exact = [qam_ber(16, each) for each in ebn0_db]
    assert exact[-1] < 1e-12
    assert (abs(result["ber"] - exact) < 4.5 * result["ber_stderr"]).all()
    assert (result["ber_stderr"] < 0.002 * result["ber"]).all()


@pytest.mark.parametrize(
    ("link", "ber", "error"),
    [
        ((4, 7, 17), 1.588e-5, 0.002),
        ((4, 7, 19), 1.82e-7, 0.005),
        ((4, 7, 21), 5.1e-10, 0.024),
        ((16, 10, 26), 1.4e-8, 0.04),
    ],
)
def test_it_meets_the_values_of_an_independent_program(link, ber, error):
    """That one is plain NumPy, without importance sampling. `error` is its relative standard error."""
    result = simulator.run(textbook(*link) | {"stop.symbols": 8192})
    assert result["ber_stderr"] < 0.02 * ber
    assert abs(result["ber"] - ber) < 3 * math.hypot(result["ber_stderr"], error * ber)
    assert result["interval_caveat"] == ""
    assert simulator.validate(result).passed


@pytest.mark.slow
def test_it_meets_the_sum_over_all_symbols():
    """With seven subcarriers of 4-QAM, every OFDM symbol can be listed."""
    keys = textbook(4, 8, 24) | {"waveform.subcarriers": 16, "waveform.cyclic_prefix": 0, "stop.symbols": 40_000}
    result = simulator.run(keys)
    waveform = simulator.make_link({"waveform.subcarriers": 16, "waveform.cyclic_prefix": 0}).waveform
    sent = np.array(list(itertools.product([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], repeat=7)))
    x = waveform.ifft(sent)
    arrived = waveform.fft(np.maximum(x, -x.std() * math.sqrt(10**0.8 - 1)))
    deviation = math.sqrt(1 / (2 * 10 ** (result["ebn0_db"] / 10)))  # for Eb = 1
    margins = np.stack([arrived.real * sent.real, arrived.imag * sent.imag])
    exact = special.ndtr(-margins / deviation).mean()
    assert exact > 100 * result["ber_analytic"]
    assert abs(result["ber"] - exact) < 4.5 * result["ber_stderr"] < 0.3 * exact


class Limiter(simulator.Plugin):
    def symbols(self, x, batch):
        return x * np.linspace(0.8, 1.1, x.shape[1])

    def waveform(self, x, batch):
        return 400 * np.tanh(x / 400)

    def photocurrent(self, current, batch):
        return current + 10 * batch.link.gain * batch.rng.normal(size=current.shape)


class AutomaticGain(simulator.Plugin):
    def waveform(self, x, batch):
        return x * batch.rms_ma / x.std()


class Echo(simulator.Plugin):
    """Each OFDM symbol lingers into the next."""

    def waveform(self, x, batch):
        return x + 0.15 * np.roll(x, 1, axis=0)


class Turbulence(simulator.Plugin):
    def gain(self, h, batch):
        return h * batch.rng.gamma(4, 1 / 4, h.shape)


_MILD = {"drive.rms_ma": 170, "channel.gain": 4e-6}
_SLOW_LED = {"led.bandwidth_hz": 8e6, "channel.gain": 1e-5, "drive.rms_ma": 170}
QUICK = {
    "shaped": {"shaping.method": "maxwell-boltzmann", "shaping.entropy": 3.3, "drive.ebn0_db": 6},
    "short prefix": _SLOW_LED | {"led.bandwidth_hz": 3e6, "waveform.cyclic_prefix": 1, "channel.gain": 4e-5},
    "plug-in": _MILD | {"plugins.it.use": Limiter},
    "plug-in with memory": _MILD | {"plugins.it.use": Echo},
    "plug-in that ties symbols": _MILD | {"plugins.it.use": AutomaticGain},
}
LONG = {
    "aco": {"waveform.scheme": "aco", "drive.ebn0_db": 12},
    "flip": _SLOW_LED | {"waveform.scheme": "flip", "drive.rms_ma": 250, "channel.gain": 5e-6},
    "cross": _MILD | {"constellation.name": "32-qam"},
    "psk": _MILD | {"constellation.name": "8-psk"},
    "real points": _MILD | {"constellation.name": "4-pam"},
    "random priors": _MILD | {"shaping.method": "random"},
    "oversampled": _MILD | {"waveform.oversampling": 4, "waveform.phase_scrambling": True},
    "soft LED with a DAC": _MILD | {"led.saturation": "rapp", "led.dac_bits": 5},
    "bit loading": _SLOW_LED | {"shaping.loading": "bits", "constellation.name": "256-qam"},
    "entropy loading": _SLOW_LED | {"shaping.loading": "entropy", "shaping.method": "maxwell-boltzmann"},
    "clip and filter": _MILD | {"plugins.it.use": "clip-filter", "waveform.oversampling": 2},
    "ambient light": _MILD | {"channel.ambient_mw": 500},
    "darkness": {"channel.height_m": 2, "channel.x_m": 3.0, "channel.field_of_view_deg": 30, "drive.rms_ma": 170},
    "narrow band": _MILD | {"waveform.unused_low": 12, "waveform.unused_high": 25, "channel.gain": 2.5e-6},
    "floor": {"drive.rms_ma": 135, "constellation.name": "256-qam", "channel.gain": 1e-3},
}


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in LONG)])
def test_it_agrees_with_counting(name):
    symbols = 8000 if name in QUICK else 100_000
    sweep = {"stop.symbols": symbols, "sweep.errors.estimator": ["count", "semi-analytic"]}
    result = simulator.run({"study": "link"} | (QUICK | LONG)[name] | sweep)
    for rate in ("ber", "ser", "mi_simulated"):
        (counted, estimated), stderr = result[rate], math.hypot(*result[f"{rate}_stderr"])
        assert abs(counted - estimated) <= 4.5 * stderr <= 0.3 * counted


def test_a_plug_in_that_ties_symbols_is_not_tilted_and_the_result_says_so():
    keys = textbook(4, 10, 22) | {"sweep.plugins.it.use": [Echo, AutomaticGain]}
    untied, tied = simulator.run(keys)["interval_caveat"]
    assert "ties" not in untied
    assert "a plug-in ties symbols" in tied


class Own(simulator.Scheme):
    pass


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"study": "coded"}, "decoder"),
        ({"receiver.method": "ep"}, "not linear"),
        ({"waveform.scheme": "laco"}, "layer"),
        ({"waveform.scheme": "pam"}, "no subcarriers"),
        ({"waveform.scheme": "dft-spread"}, "no subcarriers"),
        ({"waveform.scheme": Own}, "scheme Own"),
        ({"receiver.shot_noise": True}, "depends on the signal"),
        ({"receiver.adc_bits": 8}, "adc_bits"),
        ({"receiver.training_symbols": 4}, "training_symbols"),
        ({"fading.model": "gamma-gamma", "fading.alpha": 4, "fading.beta": 2}, "fading"),
        ({"plugins.it.use": Turbulence}, "fading"),
        ({"plugins.it.use": "compander"}, "plugins.it acts on the noisy signal, in its method received"),
        ({"plugins.it.use": "slm"}, "in its method equalised"),
    ],
)
def test_where_it_does_not_apply_it_says_why(keys, reason):
    with pytest.raises(simulator.InputError, match=f"semi-analytic.* does not apply: .*{reason}"):
        simulator.run(SEMI | keys)


@pytest.mark.parametrize(("estimator", "ebn0_db"), [("count", 17), ("semi-analytic", 21)])
def test_the_relative_error_ends_a_point_at_the_first_block_that_meets_it(estimator, ebn0_db):
    def reach(result):
        return max(result["ber_high"] - result["ber"], result["ber"] - result["ber_low"]) / result["ber"]

    target = 0.2 if estimator == "count" else 0.04
    keys = textbook(4, 7, ebn0_db) | {"errors.estimator": estimator}
    stopped = simulator.run(keys | {"stop.symbols": 10**6, "stop.relative_error": target})
    shorter = simulator.run(keys | {"stop.symbols": int(stopped["symbols"]) - 1024})
    assert stopped["stop_reason"] == "relative_error"
    assert reach(stopped) <= target < reach(shorter)


def test_a_rate_below_the_resolution_has_only_an_upper_limit():
    result = simulator.run(textbook(4, 7, 40) | {"stop.symbols": 10**6, "stop.relative_error": 0.1})
    assert (result["ber"], result["ber_high"], result["symbols"]) == (0, 1e-15, 1024)


def test_a_floor_that_no_tilt_reaches_is_not_taken_for_none():
    """Under heavy clipping, hundreds of samples must agree in phase for one error."""
    result = simulator.run(textbook(4, 4.7, 60) | {"stop.relative_error": 0.25, "sweep.seed": range(4)})
    assert (result["interval_caveat"] != "").all()
    assert (result["ber_high"] > result["ber_analytic"] / 2).all()
    assert (result["stop_reason"] == "symbols").all()


def test_threads_and_resuming_change_nothing(tmp_path):
    keys = textbook(16, 7, 30) | {"stop.symbols": 10**5, "stop.relative_error": 0.15}
    whole = simulator.run(keys, threads=1)
    simulator.run(keys | {"stop.symbols": 1100, "stop.relative_error": 0.5}, tmp_path / "a.h5")
    resumed = simulator.run(keys, tmp_path / "a.h5", threads=3)
    assert whole["symbols"] > 2048
    for name in ("symbols", "ber", "ber_stderr", "ber_high", "ser", "mi_simulated"):
        assert whole[name] == resumed[name]


def test_validation_catches_a_wrong_prediction_of_a_rate_that_no_count_could():
    values = dict(values_at(simulator.run(textbook(4, 7, 21)), ()))
    assert not mismatches(values)
    wrong = {name: values[name] / 3 for name in ("ber_analytic", "ber_model_low", "ber_model_high")}
    assert mismatches(values | wrong) == ["ber"]


@pytest.mark.slow
def test_a_floor_agrees_with_a_long_count():
    """Without noise, only the importance sampling is left. A dozen peaks must come together for one error."""
    keys = textbook(16, 7.4, 60) | {"waveform.subcarriers": 256}
    estimated = simulator.run(keys | {"stop.symbols": 50_000})
    counted = simulator.run(keys | {"errors.estimator": "count", "stop.symbols": 10_000_000})
    stderr = math.hypot(estimated["ber_stderr"], counted["ber_stderr"])
    assert abs(estimated["ber"] - counted["ber"]) < 4.5 * stderr < 0.5 * counted["ber"]
    assert counted["ber"] > 100 * counted["ber_analytic"]


def test_the_required_ebn0_is_read_off_at_1e_minus_10():
    keys = SEMI | UNCLIPPED | {"drive.rms_ma": 100, "sweep.noise.ebn0_db": [15, 16, 17, 18, 40]}
    result = simulator.run(keys)
    (row,) = simulator.required_ebn0(result, ber=1e-10)
    assert row.high_db - row.low_db < 0.05
    assert qam_ber(16, row.high_db) < 1e-10 < qam_ber(16, row.low_db)
    assert simulator.plot(result).axes[0].get_ylim()[0] == pytest.approx(1e-11)
