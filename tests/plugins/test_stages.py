"""What plug-ins are given, what becomes of what they return, and what they are told when that is wrong."""

import inspect
import math

import numpy as np
import pytest
from scipy import signal, special

import simulator
from simulator.model.plugin import STAGE_METHODS
from tests.command import UNCLIPPED, assert_within_error, run


def with_plugin(kind, keys=(), **arguments):
    return run({"plugins": {"mine": {"use": kind, **arguments}}} | dict(keys))


class Idle(simulator.Plugin):
    def unchanged(self, values, batch):
        return values

    symbols = waveform = optical_power = photocurrent = received = equalised = llr = unchanged


def test_idle_plugins_change_no_stage():
    link = simulator.make_link({"led.bandwidth_hz": 9e6, "led.saturation": "rapp"})
    alphabet = simulator.set_drive(link, "16-qam", ebn0_db=10)
    plain = simulator.waveforms(link, alphabet, 50)
    passed = simulator.waveforms(link, alphabet, 50, plugins=[Idle()])
    for name in ("symbols", "waveform", "optical_power", "photocurrent", "received"):
        np.testing.assert_allclose(passed[name], plain[name], atol=1e-6 * abs(plain[name]).max(), err_msg=name)
    assert np.corrcoef(passed["llr"].ravel(), plain["llr"].ravel())[0, 1] > 0.999


@pytest.mark.parametrize("keys", [{}, {"receiver.training_symbols": 2, "led.bandwidth_hz": 9e6}], ids=len)
def test_idle_plugins_give_the_plain_links_numbers(keys):
    plain, passed = run(keys), with_plugin(Idle, keys)
    for name in ("mi", "gmi", "evm", "attenuation", "clip_variance", "optical_power"):
        stderr = math.hypot(plain[f"{name}_simulated_stderr"], passed[f"{name}_simulated_stderr"])
        assert passed[f"{name}_simulated"] == pytest.approx(plain[f"{name}_simulated"], abs=4 * stderr), name
    assert "mi_analytic" not in passed
    assert "plug-in mine" in passed["failed_assumption"].item()


def test_plugins_act_in_order_on_the_way_out_and_in_reverse_on_the_way_back():
    calls = []

    class Logger(simulator.Plugin):
        def __init__(self, name):
            for stage in STAGE_METHODS:
                setattr(self, stage, lambda values, batch, stage=stage: calls.append((stage, name)) or values)

    link = simulator.make_link()
    simulator.waveforms(link, simulator.set_drive(link, "qpsk", ebn0_db=5), plugins=[Logger(1), Logger(2)])
    out = [(stage, name) for stage in ("symbols", "waveform", "optical_power", "photocurrent") for name in (1, 2)]
    back = [(stage, name) for stage in ("received", "equalised", "llr") for name in (2, 1)]
    assert calls[-14:] == out + back


class OwnReceiver(simulator.Plugin):
    """It forgets the scale and the phase, and ignores the built-in equaliser."""

    def equalised(self, y, batch):
        return 1e3j * np.fft.rfft(batch["received"][:, 32:])[:, 1:64]


def test_a_plugin_need_not_scale_its_output():
    assert_within_error(with_plugin(OwnReceiver), "mi_simulated", 3.186, slack=0.002)


class Hiding(simulator.Plugin):
    """Between its two methods, the symbols have no gain to measure."""

    def waveform(self, x, batch):
        batch.kept["signs"] = batch.rng.choice([-1, 1], (len(x), 1))
        return x * batch.kept["signs"]

    def equalised(self, y, batch):
        return y * batch.kept["signs"]


def test_side_information_finds_its_own_symbols():
    expected = simulator.mi("16-qam", 10)
    assert_within_error(with_plugin(Hiding, UNCLIPPED | {"drive.esn0_db": 10}), "mi_simulated", expected, slack=1e-3)


class SlowLed(simulator.Plugin):
    def optical_power(self, light, batch):
        return 0.44 * signal.lfilter([0.5], [1, -0.5], batch["current"].ravel()).reshape(light.shape)


def test_an_led_with_memory_gives_each_subcarrier_its_own_gain():
    result = with_plugin(SlowLed, UNCLIPPED | {"drive.esn0_db": 15})
    strength = abs(0.5 / (1 - 0.5 * np.exp(-2j * np.pi * np.arange(1, 64) / 128))) ** 2
    assert_within_error(result, "mi_simulated", simulator.mi("16-qam", 15 + 10 * np.log10(strength)).mean(), 1e-3)


class ExactDemapper(simulator.Plugin):
    def __init__(self, sign=1):
        self.sign = sign

    def llr(self, llr, batch):
        points = batch.constellation
        metric = (
            np.log(points.pmf)
            - abs(batch["equalised"][..., None] - points.points) ** 2 / batch.noise_variance[..., None]
        )
        masks = [points.labels >> bit & 1 for bit in reversed(range(points.bits))]
        own = [special.logsumexp(metric, -1, b=1 - mask) - special.logsumexp(metric, -1, b=mask) for mask in masks]
        batch.record("largest_gap", abs(np.stack(own, -1) - llr)[abs(llr) < 25].max())
        return self.sign * np.stack(own, -1)


def test_an_own_demapper_sets_the_gmi_and_the_errors():
    keys = {"stop.symbols": 1000, "shaping.entropy": 3.7, "sweep.plugins.mine.sign": [1, -1]}
    result, plain = with_plugin(ExactDemapper, keys), run({"shaping.entropy": 3.7})
    assert (result["largest_gap"] < 1e-3).all()
    assert result["gmi_simulated"][0] == pytest.approx(
        plain["gmi_simulated"], abs=4 * result["gmi_simulated_stderr"][0]
    )
    assert result["ber"].tolist() == pytest.approx(
        [plain["ber"].item(), 1 - plain["ber"].item()], abs=4 * result["ber_stderr"][0]
    )


class Recorder(simulator.Plugin):
    def symbols(self, x, batch):
        batch.record("draw", batch.rng.normal(3, 2, len(x)))
        batch.record("power", abs(x) ** 2)
        return x


@pytest.mark.parametrize("study", ["link", "papr", "coded"])
def test_records_become_quantities_with_their_errors(study):
    result = with_plugin(Recorder, {"study": study, "stop.symbols": 2048})
    assert_within_error(result, "draw", 3)
    assert result["draw_stderr"] == pytest.approx(2 / math.sqrt(2048), rel=4 / math.sqrt(2 * 15))
    assert_within_error(result, "plugin_power", result["power_nominal"])


def test_a_plugin_may_supply_its_own_prediction_and_is_held_to_it():
    class Claiming(Idle):
        def __init__(self, extra):
            self.extra = extra

        def predict(self, plain, link, constellation):
            return {"mi": plain["mi"] + self.extra}

    assert simulator.validate(with_plugin(Claiming, extra=0)).passed
    assert not simulator.validate(with_plugin(Claiming, extra=0.2)).passed


class Faulty(simulator.Plugin):
    def __init__(self, fault):
        self.fault = fault

    def waveform(self, x, batch):
        if self.fault == "raises":
            return np.fft.fft(x, axis=5)
        if self.fault == "looks ahead":
            return batch["received"]
        return {"nan": np.sqrt(x), "shape": x[:, 32:], "nothing": None, "complex": x * 1j, "text": "x"}[self.fault]


@pytest.mark.parametrize(
    ("fault", "words", "line"),
    [
        ("raises", "IndexError", 2),
        ("looks ahead", "no earlier stage", 4),
        ("nan", "NaN", 0),
        ("shape", r"\(\d+, 128\), but \(\d+, 160\)", 0),
        ("nothing", "nothing", 0),
        ("complex", "complex", 0),
        ("text", "no array", 0),
    ],
)
def test_a_fault_is_told_with_the_users_file_and_line(fault, words, line):
    with pytest.raises(simulator.InputError, match=words) as caught:
        with_plugin(Faulty, fault=fault)
    assert f"test_stages.py, line {inspect.getsourcelines(Faulty.waveform)[1] + line}" in str(caught.value)
    assert str(caught.value).startswith("plugins.mine: Faulty.waveform")
