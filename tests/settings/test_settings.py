"""Scenarios: what is read, and what is refused with the key's name."""

import tomllib

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import simulator
from simulator.runner.preflight import preflight
from simulator.runner.sources import open_scenario
from simulator.settings.bundled import JOBS, bundled
from simulator.settings.keys import KEYS
from simulator.settings.toml_format import to_toml
from simulator.settings.values import flatten
from tests.command import assert_identical, pcs, run

REFUSED = [
    ("waveform.subcariers = 64", "did you mean waveform.subcarriers"),
    ("subcarriers = 64", "did you mean waveform.subcarriers"),
    ("[wavefrom]", "did you mean waveform"),
    ("waveform.subcarriers = 127", "waveform.subcarriers = 127"),
    ("waveform.subcarriers = 6", "waveform.subcarriers = 6"),
    ("waveform.subcarriers = 1_000_000_000_000", "8192"),
    ("waveform.subcarriers = true", "waveform.subcarriers = true"),
    ("waveform.cyclic_prefix = 129", "waveform.cyclic_prefix = 129"),
    ("waveform.unused = [64]", "waveform.unused: 64"),
    ("waveform.unused_low = 63", "no subcarrier"),
    ('waveform = { scheme = "aco", subcarriers = 66 }', "multiple of 4"),
    ('constellation.name = "36-qam"', "16, 32, 64"),
    ('constellation.name = "4096-qam"', "1024"),
    ('constellation.file = "absent.csv"', "absent.csv"),
    ("led.bias_ma = 50", "led.bias_ma = 50"),
    ("led.bias_ma = 1001", "led.bias_ma = 1001"),
    ("led.i_min_ma = 1000", "led.i_min_ma = 1000"),
    ('led = { i_max_ma = inf, saturation = "rapp" }', "finite range"),
    ("drive = { ebn0_db = 5, rms_ma = 100 }", "both set"),
    ("receiver.noise_psd_ma2_per_hz = 0", "drive.rms_ma"),
    ('constellation.name = "4-qam"\nshaping.probabilities = [0.1, 0.2, 0.2, 0.2]', "shaping.probabilities"),
    ('constellation.name = "4-qam"\nshaping.probabilities = [-0.1, 0.5, 0.3, 0.3]', "shaping.probabilities: -0.1"),
    ("shaping.probabilities = [0.5, 0.5]", "2 values"),
    ('shaping.method = "given"', "shaping.probabilities"),
    ('shaping.free = ["power"]', "shaping.free"),
    ('shaping = { method = "optimal", power_budget = 0.1 }', "0.2"),
    ('shaping = { method = "optimal", optical_cap_mw = 10 }', "shaping.optical_cap_mw"),
    ('waveform.scheme = "aco"\ndrive.ebn0_db = 20\nshaping.optical_cap_mw = 90', 'Add "scale" to'),
    ('constellation.name = "qpsk"\nshaping = { probabilities = [1, 0, 0, 0], free = "points" }', "two points"),
    ("led.bandwidth_hz = 1e3", "led.bandwidth_hz = 1000"),
    ("stop.symbols = 0", "stop.symbols = 0"),
    ("stop.frame_errors = 10", "stop.frame_errors"),
    ('[sweep]\n"drive.ebno_db" = [1]', "did you mean drive.ebn0_db"),
    ('[sweep]\n"drive.ebn0_db" = []', "drive.ebn0_db"),
    ('[sweep]\n"drive.ebn0_db" = [1, 1.0]', "twice"),
    ('[sweep]\n"drive.ebn0_db" = { start = 0, stop = 5, step = 0 }', "never leads"),
    ('[sweep]\n"drive.ebn0_db" = { start = 0, stop = 5, step = 1e-12 }', "limit"),
    ('[sweep]\n"led.bias_ma" = [500, 5000]', "led.bias_ma = 5000"),
    ("[sweep]\nseed = { start = 1, stop = 9999, step = 1 }\nled.knee = { start = 1, stop = 99, step = 1 }", "limit"),
    ("drive.ebn0_db = 5,5", "decimal point"),
    ("constellation.name = 16-qam", "quotes"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_bad_input_is_refused_by_name_and_leaves_no_result(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(f'study = "link"\n{text}\n')
    outcome = pcs("run", tmp_path / "s.toml", "-o", tmp_path / "out.h5")
    assert outcome.code == 2
    assert message in outcome.err
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize("name", KEYS)
def test_nan_is_refused_for_every_key(name):
    with pytest.raises(simulator.InputError, match=f"{name} = nan"):
        run({name: float("nan")})


def test_a_missing_study_and_an_unknown_scenario_are_named(tmp_path):
    (tmp_path / "empty.toml").touch()
    assert "study is missing" in pcs("run", tmp_path / "empty.toml").err
    assert "did you mean capacity" in pcs("run", "capacty").err
    assert "KEY=VALUE" in pcs("run", "capacity", "--set", "seed").err


def test_a_result_too_large_to_hold_is_refused_at_once():
    keys = {"waveform.subcarriers": 8192, "sweep.seed": range(50_000)}
    with pytest.raises(simulator.InputError, match="GiB"):
        run(keys)


CLEAN = 'study = "capacity"\ntitle = "Büro"\n\n[drive]\nebn0_db = 7.5\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    outcome = pcs("run", tmp_path / "s.toml", "-o", tmp_path / "out.h5")
    assert ("not UTF-8" in outcome.err) == (encoding == "cp1252")
    result = simulator.load(tmp_path / "out.h5")
    assert_identical(result, simulator.run(tomllib.loads(CLEAN)))
    assert result.attrs["title"] == "Büro"


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ({"start": 0, "stop": 0.3, "step": 0.1}, [0, 0.1, 0.2, 0.3]),
        ({"start": 4, "stop": 0, "step": -2}, [4, 2, 0]),
        ({"start": 0, "stop": 1, "count": 3}, [0, 0.5, 1]),
        ({"start": 0.1, "stop": 10, "count": 3, "log": True}, [0.1, 1, 10]),
        (np.arange(2), [0, 1]),
    ],
)
def test_a_range_includes_both_ends(spec, values):
    assert run({"study": "capacity", "sweep.drive.ebn0_db": spec})["drive.ebn0_db"].tolist() == values


def test_set_ends_a_sweep_or_adds_one(tmp_path):
    changes = ["study=capacity", "drive.rms_ma=200", "shaping.method=uniform", "sweep.led.bias_ma=[400,500]"]
    arguments = [word for change in changes for word in ("--set", change)]
    assert pcs("run", "capacity", "-o", tmp_path / "out.h5", *arguments).code == 0
    result = simulator.load(tmp_path / "out.h5")
    assert result.sweep == ("case", "led.bias_ma")
    np.testing.assert_allclose(result["rms_ma"], 200)
    np.testing.assert_array_equal(result["bias_ma"], [[400, 500]] * 3)


@pytest.mark.parametrize(
    ("name", "value"),
    [("led.knee", 3), ("shaping.tolerance", 0.1), ("shaping.objective", "gmi"), ("convergence.starts", 3)],
)
def test_a_key_without_effect_is_pointed_out_and_changes_nothing(name, value):
    with pytest.warns(simulator.ModelWarning, match=f"{name} has no effect"):
        result = simulator.run({"study": "link", "stop.symbols": 100, name: value})
    assert_identical(result, run({"stop.symbols": 100}))


def test_an_override_that_belies_the_names_of_cases_is_pointed_out():
    scenario = {"study": "capacity", "sweep.case": {"QPSK": {"constellation.name": "qpsk"}}}
    with pytest.warns(simulator.ModelWarning, match="cases keep their names"):
        simulator.run(scenario, overrides={"constellation.name": "64-qam"})


@pytest.mark.parametrize("study", ["link", "capacity", "papr", "coded", "convergence", "projection"])
def test_a_new_scenario_runs_and_is_not_overwritten(tmp_path, study):
    path = tmp_path / "mine.toml"
    assert pcs("new", path, "--study", study).code == 0
    assert pcs("new", path).code == 2
    assert simulator.run(path, overrides={"stop.symbols": 512}).attrs["study"] == study


@pytest.mark.parametrize("job", JOBS)
def test_each_short_start_is_short_and_runs(tmp_path, job):
    path = tmp_path / "my start.toml"
    assert pcs("new", path, "--job", job).code == 0
    assert len(path.read_text().splitlines()) <= 32
    outcome = pcs("run", path, "-o", tmp_path / "out.h5", "-q", "--set", "stop.symbols=256")
    assert (outcome.code, "no effect" in outcome.err, "the sweep of" in outcome.err) == (0, False, False), outcome.err
    assert job in pcs("new", "--jobs").out
    assert job in pcs("new", "--help").out


def test_the_default_start_is_the_default_link_and_the_whole_list_has_every_key(tmp_path):
    assert pcs("new", tmp_path / "short.toml").code == pcs("new", tmp_path / "all.toml", "--all").code == 0
    assert flatten(tomllib.loads((tmp_path / "short.toml").read_text().partition("[sweep]")[0])) == {"study": "link"}
    text = (tmp_path / "all.toml").read_text("utf-8")
    assert all(f"{name.rpartition('.')[2]} = " in text for name in KEYS)


def test_the_list_has_a_line_for_each_scenario_and_can_be_narrowed():
    assert [line.split()[0] for line in pcs("list").out.splitlines()] == list(bundled())
    narrowed = [line.split()[0] for line in pcs("list", "PAPR", "tail").out.splitlines()]
    assert narrowed == ["papr-tail"]


ANY_VALUE = st.recursive(
    st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from(["none", "slm", "aco", 0, 1, 64]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["start", "stop", "step", "use"]), inner)
    ),
    max_leaves=4,
)
ANY_KEY = st.sampled_from([*KEYS, "plugins", "plugins.a", "plugins.a.use", "plugins.a.candidates", "case", "led"])


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.dictionaries(ANY_KEY | ANY_KEY.map("sweep.{}".format), ANY_VALUE, max_size=3))
@pytest.mark.filterwarnings("ignore::simulator.ModelWarning")
def test_any_scenario_is_refused_or_can_be_stored_and_read_again(keys):
    try:
        scenario = open_scenario({"study": "link"} | keys)
        scenario.check_quickly()
        assume(scenario.size < 20)
        layout = preflight(scenario).layout
    except simulator.InputError:
        return
    assert preflight(open_scenario(tomllib.loads(layout.attrs["scenario"]))).layout.points == layout.points


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.recursive(
        st.booleans() | st.integers(-(2**62), 2**62) | st.floats(allow_nan=False) | st.text(), st.lists, max_leaves=5
    )
)
def test_values_survive_being_written_as_toml(value):
    assert tomllib.loads(f"value = {to_toml(value)}")["value"] == value
