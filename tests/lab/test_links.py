"""Every kind of link gives on a capture what the simulator gives for the same noise, and the intervals cover."""

import numpy as np
import pytest

import simulator
from tests.command import run
from tests.lab.frames import POWER, SHORT, current_of, receive
from tests.lab.instruments import capture
from tests.test_contract import PamDmt

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

NOISE = 3936.358  # of the default link, in mA²
SCHEME = "waveform.scheme"


class Scrambler(simulator.Plugin):
    """Random side information, and a turn of each subcarrier that it leaves for the receiver to measure."""

    def symbols(self, x, batch):
        batch.kept["signs"] = batch.rng.choice([-1, 1], x.shape)
        batch.record("flipped", batch.kept["signs"] < 0)
        return x * batch.kept["signs"] * np.exp(1j * np.arange(x.shape[1]))

    def equalised(self, y, batch):
        return y * batch.kept.pop("signs")


class WrongDemapper(simulator.Plugin):
    def llr(self, llr, batch):
        return -llr


def slow(keys, name):
    return pytest.param(keys, id=name, marks=pytest.mark.slow)


def measured(keys, **impairments):
    scenario = {"study": "link", "drive.rms_ma": 250} | keys
    noise = NOISE * keys.get("waveform.oversampling", 1)
    low_pass = keys.get("led.bandwidth_hz", 0) / 40e6
    how = {"delay": 777.7, "ppm": 80, "gain": -0.01, "frames": 1.4, "low_pass": low_pass} | impairments
    return scenario, receive(scenario, capture(current_of(scenario), noise, **how))


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param({SCHEME: "flip"}, id="flip"),
        pytest.param({SCHEME: "laco"}, id="laco"),
        pytest.param({SCHEME: "pam", "led.bandwidth_hz": 10e6}, id="pam"),
        pytest.param({"shaping.loading": "bits", "led.bandwidth_hz": 5e6}, id="loading"),
        pytest.param({"plugins.mine.use": Scrambler}, id="side information"),
        pytest.param({"plugins.mine.use": "compander"}, id="compander"),
        slow({}, "dco"),
        slow({SCHEME: "aco"}, "aco"),
        slow({SCHEME: "dft-spread", "led.bandwidth_hz": 10e6}, "dft-spread"),
        slow({SCHEME: PamDmt}, "own scheme"),
        slow({"shaping.method": "optimal"}, "shaping"),
        slow({"shaping.method": "random"}, "symbols with a mean"),
        slow({"waveform.oversampling": 4}, "oversampling"),
        slow({"waveform.subcarriers": 1024}, "long symbols"),
        slow({"waveform.cyclic_prefix": 0}, "no prefix"),
        slow({"plugins.mine.use": "slm"}, "slm"),
        slow({"receiver.method": "ep", "drive.rms_ma": 340}, "ep"),
        slow({"receiver.method": "ep", SCHEME: "aco", "drive.rms_ma": 500}, "ep with aco"),
    ],
)
def test_a_capture_agrees_with_the_simulation(keys):
    scenario, result = measured(keys)
    simulated = run(scenario | {"stop.symbols": 4096}, threads=1)
    for name, other in (("mi_measured", "mi_simulated"), ("gmi_measured", "gmi_simulated"), ("ber", "ber")):
        error = np.hypot(result[f"{name}_stderr"], simulated[f"{other}_stderr"])
        assert abs(result[name] - simulated[other]) < 4 * error
    assert np.array_equal(result["subcarrier_sndr_measured"] > 0, simulated["subcarrier_sndr_simulated"] > 0)
    assert not [name for name in result if name.endswith(("_analytic", "_simulated"))]


def test_clipping_stays_out_of_the_measured_noise():
    _, result = measured({"drive.rms_ma": 400, "receiver.training_symbols": 4})
    assert result["noise_measured"].mean() == pytest.approx(NOISE, rel=4 / np.sqrt(63 * result["symbols"]))
    assert not result["capture_caveat"].item()


def test_distortion_that_the_scenario_lacks_is_pointed_out():
    bent = np.tanh((current_of(SHORT) - 500) / 200)
    result = receive(SHORT, capture(bent, 1e-5))
    assert result["excess_noise_db"] > 10
    assert "holds only near this drive" in result["capture_caveat"].item()


def test_plug_ins_record_and_demap_and_pay_for_side_information():
    keys = {"plugins.a.use": Scrambler, "plugins.b.use": "slm", "plugins.c.use": WrongDemapper}
    _, result = measured(keys | {"bench.symbols": 64})
    assert abs(result["flipped"] - 0.5) < 4 * result["flipped_stderr"]
    assert result["ber"] > 0.9
    assert result["bit_rate_measured"] == pytest.approx((63 * result["mi_measured"] - 2) * 40e6 / 160)


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param({"coding.rate": "2/3"}, id="uniform"),
        slow({"constellation.name": "64-qam", "coding.net_rate": 2.4, "drive.normalise": True}, "shaped"),
        slow({"coding.rate": "5/6", "receiver.method": "turbo", "drive.rms_ma": 340}, "turbo"),
    ],
)
def test_a_code_corrects_the_errors_of_a_capture(keys):
    _, result = measured({"study": "coded"} | keys)
    assert result["ber_raw"] > 0.01
    assert result["ber"] == result["ber_data"] == result["fer"] == 0
    assert result["frames"] >= 40


@pytest.mark.parametrize(
    "keys",
    [
        slow({"shaping.loading": "entropy", "coding.net_rate": 1.3}, "entropy"),
        pytest.param({"shaping.subcarrier_bits": (4,) * 10 + (2,) * 30 + (1,) * 3 + (0,) * 20}, id="own"),
        slow({"shaping.loading": "bits", "coding.net_rate": 1.3, "receiver.method": "turbo"}, "turbo"),
    ],
)
def test_a_loaded_frame_is_decoded(keys):
    _, result = measured({"study": "coded", "led.bandwidth_hz": 8e6} | keys)
    assert result["ber_raw"] > 1e-3
    assert result["ber"] == result["ber_data"] == result["fer"] == 0
    assert result["frames"] >= 16


def test_codewords_fail_where_the_noise_is_too_strong():
    scenario = {"study": "coded", "drive.rms_ma": 120, "bench.symbols": 64}
    assert receive(scenario, capture(current_of(scenario), NOISE))["fer"] == 1


def test_repetitions_of_the_same_distortion_do_not_narrow_the_intervals():
    scenario = SHORT | {"drive.rms_ma": 300}
    current = current_of(scenario)
    once, often = (receive(scenario, np.tile(current, loops), 1) for loops in (1, 9))
    assert often["symbols"] == 9 * once["symbols"]
    for name in ("mi_measured_stderr", "ber_stderr", "sndr_measured_db_stderr"):
        assert often[name] == pytest.approx(once[name], rel=0.02)
    clean = receive(SHORT, np.tile(current_of(SHORT), 9), 1)
    assert clean["ber"] == 0
    assert clean["ber_high"] == pytest.approx(-np.log(0.025) / (64 * 63 * 6), rel=1e-3)


def test_rare_clipping_draws_a_caveat():
    scenario = SHORT | {"drive.rms_ma": 150, "bench.symbols": 256}
    samples = np.random.default_rng(1).normal(current_of(scenario), 10)
    assert "raise bench.symbols" in receive(scenario, samples, 1)["interval_caveat"].item()


def test_no_symbol_trains_its_own_equaliser():
    """A tap that is fitted to the same 72 symbols would make the rate too high by about 0.02 bit."""
    scenario = SHORT | {"bench.training_symbols": 8, "waveform.subcarriers": 1024, "constellation.name": "4-qam"}
    current = current_of(scenario)
    result = receive(scenario, np.random.default_rng(1).normal(current, np.sqrt(POWER)), 1)
    noise = np.random.default_rng(2).normal(0, 1, 10**6)
    truth = 2 * (1 - np.log2(1 + np.exp(-2 * (1 + noise))).mean())  # 4-QAM at 0 dB
    assert truth - 0.06 < result["mi_measured"] < truth


@pytest.mark.slow
@pytest.mark.parametrize("loops", [1, 4])
def test_the_intervals_cover(loops):
    scenario = {"study": "link", "drive.rms_ma": 300}
    truth = run(scenario | {"stop.symbols": 400_000})
    covered = []
    for seed in range(100):
        own = scenario | {"seed": seed}
        rng = np.random.default_rng(seed)
        result = receive(own, rng.normal(np.tile(current_of(own), loops), np.sqrt(NOISE)), 1)
        gaps = [
            abs(result[f"{name}_measured"] - truth[f"{name}_simulated"]) / result[f"{name}_measured_stderr"]
            for name in ("mi", "gmi", "evm")
        ]
        covered.append([*np.less(gaps, 1.96), result["ber_low"] <= truth["ber"] <= result["ber_high"]])
    assert (np.mean(covered, axis=0) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 100)).all()
