"""The DFE in `coded`: its feedback against the plain twin, its rates, and what it pays and refuses."""

import math
import re

import numpy as np
import pytest
from scipy.signal import lfilter

import simulator
from simulator.coding.arguments import Decoding
from simulator.coding.decoder import decode
from simulator.receivers.dfe import decoded
from simulator.reference import dfe as twin
from tests.receivers.test_dfe import FOUR, OOK, run

pytestmark = pytest.mark.filterwarnings("ignore::simulator.ModelWarning")

CODED = {"study": "coded", "waveform.cyclic_prefix": 32, "coding.family": "nr", "stop.symbols": 64}


def one_by_one(framing, alphabet, taps, group):
    """The errors of each codeword, by the twin. It shares the decoder, but runs it on one codeword at a time."""
    code, blocks = framing.code, framing.places.is_code.size // alphabet.bits
    unit = alphabet.scaled(alphabet.uniform_power**-0.5)
    level_of = unit.points.real[np.argsort(unit.labels)]
    variance = 1 / (float(group.weights[0]) ** 2 * math.log(2))  # complex
    frames = [decoded._part(window, [row]) for _, window in group.windows() for row in range(len(window.bits))]
    place_values = 1 << np.arange(unit.bits)[::-1]
    labels = np.array([(frame.bits ^ frame.inverted).reshape(blocks, -1) @ place_values for frame in frames])
    sent = np.pad(level_of[labels.T], ((0, 0), (0, taps.size)))  # a known word of zeros
    noise = np.pad(group.cells[:, :blocks].T * decoded.NOISE_STEP / group.weights[0], ((0, 0), (0, taps.size)))
    tail = np.append(0, taps[1:])
    forward = sent + noise + twin.feedforward(sent, tail)
    errors = []

    def decode_column(j, z):
        if j >= len(frames):
            return sent[:, j], True
        frame = frames[j]
        posteriors = np.exp(-((z[:, None] - unit.points.real) ** 2) / variance) * unit.pmf + 1e-300
        ones = unit.labels[:, None] >> np.arange(unit.bits)[::-1] & 1
        llr = np.log((posteriors @ (1 - ones)) / (posteriors @ ones)).reshape(1, -1)
        at = np.arange(llr.size, dtype=np.uint32)[None]
        received = framing.gather(frame, llr, at, np.arange(1))
        word = decode(code.layers, received.by_column, Decoding()).bits[0]
        errors.append((received.raw_errors[0], np.count_nonzero((word ^ frame.codewords[0])[code.information])))
        bits = (word[framing.places.column_at] ^ frame.inverted[0]).reshape(blocks, -1)
        is_codeword = not (np.add.reduceat(word[code.columns], code.row_starts[:-1]) % 2).any()
        return level_of[bits @ place_values], is_codeword

    def sliced(z):
        return unit.points.real[twin.slicer(z, unit.points.real, unit.pmf, variance / 2)]

    twin.equalise(forward, tail, 1.0, sent, twin.decode_group(decode_column, sliced, decoded.PATIENCE))
    return np.array(errors).T


@pytest.mark.parametrize(
    ("keys", "least_lost", "most_lost"),
    [
        (FOUR | {"coding.rate": 0.665}, 0.1, 0.98),  # the group is lost on the way
        (OOK | {"led.bandwidth_hz": 40e6, "channel.gain": 1.14e-6, "coding.rate": 0.75}, 0.3, 0.95),  # it recovers
    ],
)
def test_runs_of_codewords_give_what_one_by_one_gives(monkeypatch, keys, least_lost, most_lost):
    seen = []
    original = decoded.GroupDecoder.decode

    def spy(self, group):
        seen.append((self, group, original(self, group)))
        return seen[-1][-1]

    monkeypatch.setattr(decoded.GroupDecoder, "decode", spy)
    run(keys | CODED | {"coding.length": 600, "stop.symbols": 3000})
    mixed = (each for each in seen if least_lost < np.mean(each[-1]["decoded_errors"] > 0) < most_lost)
    decoder, group, counts = next(mixed)
    alphabet = simulator.constellation(keys["constellation.name"])
    raw, errors = one_by_one(decoder.framing, alphabet, decoder._detector.taps, group)
    assert ((errors > 0) == (counts["decoded_errors"] > 0)).all()
    assert abs(raw - counts["raw_errors"]).mean() < 0.5


@pytest.mark.parametrize(("keys", "band_hz", "bit_rate"), [(OOK, 40e6, 59.2e6), (FOUR, 100e6, 296e6)])
@pytest.mark.slow
def test_the_decoded_rate_over_a_slow_led(keys, band_hz, bit_rate):
    """A plain implementation decodes these rates, of which the known word takes an eighth here."""
    code = {"coding.length": 11400, "coding.rate": 0.74, "coding.iterations": 50, "receiver.bandwidth_hz": band_hz}
    result = run(keys | CODED | code)
    assert result["net_bit_rate"] == pytest.approx(bit_rate * 7 / 8)
    assert result["net_bit_rate"] == pytest.approx(result["net_rate"] * result["symbol_rate"])
    assert (result["frames"], result["frame_errors"]) == (224, 0)
    assert result["fer_high"] == pytest.approx(0.975)  # one group is one trial
    assert result["ser"] > 0.1  # with its own decisions


def test_wrong_decoding_is_fed_back():
    """Beyond the code's reach, the decoder's input is as bad as with hard decisions, not as good as with a genie."""
    lost, decoding = (run(FOUR | CODED | {"coding.length": 2000, "coding.rate": rate}) for rate in (0.85, 0.6))
    assert (lost["fer"], decoding["fer"]) == (1, 0)
    assert lost["ber_raw"] == pytest.approx(run(FOUR)["ber"], rel=0.15)
    assert lost["ber_raw"] > 2 * decoding["ber_raw"]


@pytest.mark.parametrize(
    ("changes", "share"),
    [
        ({"waveform.oversampling": 2, "drive.rms_ma": 280}, 224 / 288),
        ({"receiver.training_symbols": 16}, 224 / 256),
        ({"led.bandwidth_hz": None}, 224 / 256),
    ],
)
def test_other_links_decode_and_pay_for_the_word(changes, share):
    result = run(FOUR | CODED | {"coding.length": 2000, "coding.rate": 0.5} | changes)
    assert result["frame_errors"] == 0
    assert result["net_bit_rate"] == pytest.approx(200e6 * share)


@pytest.mark.slow
def test_shaped_levels_decode():
    shaping = {"shaping.method": "given", "shaping.probabilities": [0.3, 0.2, 0.2, 0.3], "coding.rate": 0.62}
    result = run(FOUR | CODED | shaping | {"coding.length": 2000})
    assert result["frames"] == 224 and result["data_bit_errors"] == 0


def test_the_predicted_margin_counts_the_word_and_the_group():
    keys = FOUR | CODED | {"coding.length": 2000, "coding.rate": 0.6, "coding.predict": True}
    predicted, linear = (run(keys | {"study": "capacity", "receiver.method": method}) for method in ("dfe", "linear"))
    assert predicted["net_bit_rate"] == pytest.approx(200e6 * 1.2 * 224 / 256)
    assert predicted["ngmi_threshold"] > linear["ngmi_threshold"] + 0.01


def test_refusals():
    with pytest.raises(simulator.InputError, match="1001 bits must be a multiple of the constellation's 2"):
        run(FOUR | CODED | {"coding.length": 1001})


def test_a_word_that_is_too_short_loses_every_group_and_says_so():
    keys = FOUR | CODED | {"coding.length": 5600, "coding.rate": 0.72}
    with pytest.warns(simulator.ModelWarning) as caught:
        assert run(keys | {"waveform.cyclic_prefix": 12})["fer"] == 1
    (text,) = (str(each.message) for each in caught if "known word" in str(each.message))
    needed = int(re.search(r"cyclic_prefix = (\d+) avoids", text)[1])
    assert needed <= 32 and run(keys | {"waveform.cyclic_prefix": needed})["fer"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(("noise_ma", "fer"), [(15, 0), (90, 1)])
def test_the_bench_sends_its_levels_without_the_code_and_its_advice_gives_the_fer(tmp_path, noise_ma, fer):
    keys = {name: value for name, value in (FOUR | CODED).items() if name != "stop.symbols"}
    saved = tmp_path / "measured.h5"
    with pytest.warns(simulator.ModelWarning, match="without the code.*channel.measurement"):
        current = np.tile(simulator.transmit_frame(keys)["current_mA"], 2)
        volts = np.random.default_rng(1).normal(lfilter([0.3], [1, -0.7], current), noise_ma)
        measured = simulator.receive_capture(keys, volts, saved, sample_rate_hz=2e8)
    assert "fer" not in measured and "net_bit_rate" not in measured
    result = run(FOUR | CODED | {"channel.measurement": str(saved)})
    assert result["gmi_simulated"] == pytest.approx(measured["gmi_measured"], abs=0.03)
    assert result["fer"] == pytest.approx(fer, abs=0.02)
