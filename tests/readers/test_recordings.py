"""Captures as bare samples, in MATLAB's version 4, with samples out of range, and with rounded times."""

import hashlib
import json
import tarfile

import numpy as np
import pytest
from scipy.io import savemat, wavfile

from simulator.errors import InputError, ModelWarning
from simulator.readers.captures import read_capture

pytestmark = pytest.mark.filterwarnings("error::simulator.ModelWarning")

CODES = np.random.default_rng(0).integers(1, 100, 1000)
RATE_HZ = 250_000_000


def check(path, *channels, **options):
    capture = read_capture(path, **options)
    assert capture.rate_hz == pytest.approx(RATE_HZ, rel=1e-9)
    np.testing.assert_array_equal(list(capture.channels.values()), channels or [CODES])


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "f4", "f8"])
def test_wav(tmp_path, dtype):
    wavfile.write(path := tmp_path / "a.WAV", RATE_HZ, CODES.astype(dtype))
    check(path)
    wavfile.write(path, RATE_HZ, np.column_stack([CODES[::-1], CODES]).astype(dtype))
    check(path, CODES[::-1], CODES)
    check(path, column="2")


def test_a_given_rate_overrides_a_stated_one_with_a_warning(tmp_path):
    wavfile.write(path := tmp_path / "a.wav", 48000, CODES.astype("i2"))
    with pytest.warns(ModelWarning, match="states a sample rate of 48000 Hz"):
        check(path, rate_hz=RATE_HZ)


def sigmf(folder, datatype, samples, **fields):
    (folder / "a.sigmf-data").write_bytes(data := samples.tobytes())
    fields = {"datatype": datatype, "sample_rate": RATE_HZ, "sha512": hashlib.sha512(data).hexdigest()} | fields
    description = {"global": {f"core:{name}": value for name, value in fields.items()}, "captures": []}
    (folder / "a.sigmf-meta").write_text(json.dumps(description))
    with tarfile.open(folder / "a.sigmf", "w") as archive:
        for name in ("a.sigmf-meta", "a.sigmf-data"):
            archive.add(folder / name, f"a/{name}")
    return [folder / f"a.sigmf{end}" for end in ("-meta", "-data", "")]


@pytest.mark.parametrize(
    ("datatype", "dtype"),
    [("rf32_le", "<f4"), ("rf64_be", ">f8"), ("ri16_le", "<i2"), ("ru8", "u1"), ("cf32_le", "<c8")],
)
def test_sigmf(tmp_path, datatype, dtype):
    for path in sigmf(tmp_path, datatype, CODES.astype(dtype)):
        check(path)
    for path in sigmf(tmp_path, datatype, np.column_stack([CODES, CODES[::-1]]).astype(dtype), num_channels=2):
        check(path, CODES, CODES[::-1])


@pytest.mark.parametrize(
    ("datatype", "fields", "message"),
    [
        ("cf32_le", {}, "complex"),
        ("float", {}, "core:datatype"),
        ("rf32_le", {"sha512": "00"}, "do not match"),
        ("rf32_le", {"num_channels": 7}, "damaged"),
        ("rf32_le", {"sample_rate": None}, "--rate"),
        ("rf32_le", {"sample_rate": "fast"}, "damaged"),
    ],
)
def test_a_doubtful_recording_is_refused(tmp_path, datatype, fields, message):
    for path in sigmf(tmp_path, datatype, CODES.astype("<f4"), **fields):
        with pytest.raises(InputError, match=message):
            read_capture(path)


def test_bare_float32_needs_a_rate_and_says_when_its_type_is_assumed(tmp_path):
    for name in ("a.f32", "a.bin", "a.iq"):
        CODES.astype("<f4").tofile(tmp_path / name)
    check(tmp_path / "a.f32", rate_hz=RATE_HZ)
    with pytest.raises(InputError, match="--rate"):
        read_capture(tmp_path / "a.f32")
    with pytest.warns(ModelWarning, match="read as bare float32"):
        check(tmp_path / "a.bin", rate_hz=RATE_HZ)
    with pytest.raises(InputError, match=r"in a \.f32 file"):
        read_capture(tmp_path / "a.iq", rate_hz=RATE_HZ)
    (CODES - 50).astype("<i2").tofile(tmp_path / "a.bin")
    with pytest.raises(InputError, match="not bare little-endian float32"):
        read_capture(tmp_path / "a.bin", rate_hz=RATE_HZ)


def test_picoscope_marks_samples_out_of_range_as_infinite(tmp_path):
    marked = np.where(CODES > 95, np.inf, np.where(CODES < 4, -np.inf, CODES))
    variables = {"Tstart": -1e-6, "Tinterval": 4e-9, "Length": 1000, "A": marked.astype("f4")}
    savemat(tmp_path / "a.mat", variables, format="4", oned_as="column")
    rows = "".join(f"{4 * index},{value}\n" for index, value in enumerate(marked)).replace("inf", "∞")
    (tmp_path / "a.csv").write_text("Time,Channel A\n(ns),(mV)\n\n" + rows, "utf-8")
    for name in ("a.mat", "a.csv"):
        with pytest.warns(ModelWarning, match="beyond the range"):
            check(tmp_path / name, CODES.clip(4, 95))


@pytest.mark.parametrize(
    ("form", "start_s"), [("%.5E", 0.1), ("%.5E", 0.0999), ("%.5E", -0.1003), ("%.6f", 0.0), ("%.4E", 0.1), ("%.9E", 0)]
)
def test_rounded_times_give_the_true_rate(tmp_path, form, start_s):
    """The first and the last time alone would be off by up to 1/300."""
    index = np.arange(30_037)
    table = np.column_stack([start_s + index / 100.007e6, np.resize(CODES, index.size)])
    np.savetxt(tmp_path / "a.csv", table, (form, "%d"), ",", header="TIME,CH1", comments="")
    assert read_capture(tmp_path / "a.csv").rate_hz == pytest.approx(100.007e6, rel=1 / index.size)


@pytest.mark.filterwarnings("ignore::simulator.ModelWarning")
def test_any_damage_gives_a_capture_or_a_message(tmp_path):
    wavfile.write(tmp_path / "a.wav", RATE_HZ, CODES[:20].astype("i2"))
    savemat(tmp_path / "a.mat", {"Tinterval": 4e-9, "A": CODES[:20].astype("f4")}, format="4")
    rng = np.random.default_rng(1)
    refused = 0
    for path in (tmp_path / "a.wav", tmp_path / "a.mat", sigmf(tmp_path, "ri16_le", CODES[:20].astype("<i2"))[0]):
        whole = np.frombuffer(path.read_bytes(), "u1")
        for _ in range(150):
            damaged = whole.copy()
            damaged[rng.integers(whole.size)] = rng.integers(256)
            path.write_bytes(damaged[: rng.choice([whole.size, rng.integers(whole.size)])].tobytes())
            try:
                assert all(np.isfinite(each).all() for each in read_capture(path).channels.values())
            except InputError:
                refused += 1
    assert 0 < refused < 450
