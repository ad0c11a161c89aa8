"""How a scenario finds, checks and keeps track of the user's plug-ins and schemes."""

import importlib
import os
import pickle
import shutil
import sys
import textwrap
import tomllib

import pytest

import simulator
from simulator.runner.sources import open_scenario
from simulator.settings.point import plugins_of
from tests.command import pcs

IDEAS = """\
import simulator
import helper

class Gain(simulator.Plugin):
    def __init__(self, factor=1.0, taps=(), window="hann"):
        self.factor, self.taps, self.window = factor * helper.SCALE, taps, window

    def waveforms(self, x):
        return self.factor * x

    def waveform(self, x, batch):
        return self.waveforms(x)

class Unipolar(simulator.Scheme):
    unipolar = True
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "ideas.py").write_text(IDEAS)
    (tmp_path / "helper.py").write_text("SCALE = 1.0\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def points(keys, overrides=None):
    scenario = open_scenario({"study": "link"} | keys).with_overrides(overrides or {})
    return [scenario.point(index) for index in scenario.indices()]


def made(point):
    return {use.name: use.make() for use in plugins_of(point)}


@pytest.mark.parametrize("use", ["ideas.py:Gain", "./ideas.py:Gain", "ideas:Gain"])
def test_a_class_is_found_and_given_its_arguments(folder, use):
    (point,) = points({"plugins": {"mine": {"use": use, "factor": 2, "taps": [1, 2], "window": "none"}}})
    first, second = made(point)["mine"], made(point)["mine"]
    assert vars(first) == {"factor": 2, "taps": [1, 2], "window": "none"}
    assert first.taps is not second.taps
    assert not {"ideas", "helper"} & sys.modules.keys()
    assert not (folder / "__pycache__").exists()


def test_a_package_on_the_path_may_use_relative_imports(folder, monkeypatch):
    (package := folder / "elsewhere" / "lab").mkdir(parents=True)
    (package / "__init__.py").write_text("from .ideas import Gain\n")
    (package / "ideas.py").write_text(IDEAS.replace("import helper", "from . import helper"))
    monkeypatch.syspath_prepend(package.parent)
    for scale in (3.0, 4.0):
        (package / "helper.py").write_text(f"SCALE = {scale}\n")
        assert made(*points({"plugins.mine.use": "lab:Gain"}))["mine"].factor == scale


def test_the_order_written_survives_overrides_sweeps_and_the_stored_text(folder):
    keys = {"plugins": {"z": {"use": "none"}, "my idea": {"use": "ideas.py:Gain"}}}
    keys["sweep.plugins.z.use"] = ["none", "ideas.py:Gain"]
    assert [list(made(point)) for point in points(keys)] == [["my idea"], ["z", "my idea"]]
    assert list(made(*points(keys, {"plugins.z.use": "ideas.py:Gain"}))) == ["z", "my idea"]
    stored = tomllib.loads(open_scenario({"study": "link"} | keys).toml({}))
    assert [point.key for point in points(stored)] == [point.key for point in points(keys)]


def test_a_plug_in_that_is_switched_off_leaves_the_plain_point(folder):
    (off,) = points({"plugins.mine": {"use": "none", "factor": 3}})
    assert (off.key, off.code_version) == (points({})[0].key, "")


def test_an_edit_is_seen_at_once_even_within_the_same_second(folder):
    keys = {"plugins.mine.use": "ideas.py:Gain"}
    (before,), stamp = points(keys), (folder / "helper.py").stat().st_mtime_ns
    (folder / "ideas.py").write_text(f'"""A docstring."""\n# and a comment\n{IDEAS}')
    assert points(keys)[0].code_version == before.code_version
    (folder / "helper.py").write_text("SCALE = 2.0\n")
    os.utime(folder / "helper.py", ns=(stamp, stamp))
    (after,) = points(keys)
    assert (made(before)["mine"].factor, made(after)["mine"].factor) == (1, 2)
    assert (after.key == before.key, after.code_version == before.code_version) == (True, False)


def defined(gain, offset):
    def shifted(x):
        return x + offset

    class Local(simulator.Plugin):
        factor = gain

        def waveform(self, x, batch):
            return self.factor * shifted(x)

    return Local


def test_a_class_from_python_counts_by_what_it_does():
    versions = [
        points({"plugins.mine.use": defined(*each)})[0].code_version for each in [(1, 0), (1, 0), (2, 0), (1, 5)]
    ]
    assert versions[0] == versions[1]
    assert len(set(versions)) == 3


NOTEBOOK = """
import dataclasses, functools, threading
import numpy as np
import simulator

@dataclasses.dataclass
class Amplifier:
    gain: float = 1.25
    def __call__(self, x):
        return self.gain * x

@functools.cache
def level():
    return 11

RING = [np.arange(3.0), {12}, threading.Lock(), Amplifier(13), functools.partial(max, 14)]
RING.append(RING)
UNUSED = 15

class Mine(simulator.Plugin):
    "Some words."
    @property
    def _gain(self):
        return 16
    def waveform(self, x, batch):
        return RING[3](x) * level() * self._gain
"""


@pytest.mark.parametrize("old", ["1.25", "11", "3.0", "12", "13", "14", "16", "15", "Some words."])
def test_whatever_a_class_from_python_reaches_counts_and_nothing_else(old):
    def version(text):
        exec(text, namespace := {"__name__": "__main__"})
        return points({"plugins.mine.use": namespace["Mine"]})[0].code_version

    assert (version(NOTEBOOK) == version(NOTEBOOK.replace(old, "7"))) == (old in ("15", "Some words."))


def test_code_travels_with_a_point(folder, monkeypatch):
    pytest.importorskip("cloudpickle")
    monkeypatch.syspath_prepend(folder)
    keys = {"plugins.file.use": "ideas.py:Gain", "plugins.local.use": defined(2, 1)}
    sent = pickle.dumps(*points(keys | {"plugins.imported.use": importlib.import_module("ideas").Gain}))
    for name in ("ideas", "helper"):
        del sys.modules[name]
        (folder / f"{name}.py").unlink()
    shutil.rmtree(folder / "__pycache__", ignore_errors=True)
    assert [plugin.waveform(3, None) for plugin in made(pickle.loads(sent)).values()] == [3, 8, 3]


def test_a_scheme_is_named_in_the_same_ways(folder):
    class Local(simulator.Scheme):
        unipolar = True

    for scheme in ("ideas.py:Unipolar", "ideas:Unipolar", Local):
        assert simulator.make_link({"waveform.scheme": scheme}).led.bias_ma == 100
    with pytest.raises(simulator.InputError, match=r"must be a subclass of simulator\.Scheme"):
        simulator.make_link({"waveform.scheme": "ideas.py:Gain"})


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def demodulte(self, samples, waveform): pass", "did you mean demodulate"),
        ("unipolr = True", "did you mean unipolar"),
        ("def modulate(self, symbols): pass", "must read `def modulate(self, symbols, waveform)`"),
        ("def bins(self, size): return range(1, size)", "only on the bins 1 to 63"),
        ("def bins(self, size): return [3, 2]", "ascending"),
        ("parts = 0", "Own.parts = 0"),
        ("default_constellation = '17-qam'", "Own.default_constellation"),
    ],
)
def test_a_mistake_in_a_scheme_is_named_with_its_place(folder, body, message):
    (folder / "bad.py").write_text(f"import simulator\nclass Own(simulator.Scheme):\n    {body}\n")
    with pytest.raises(simulator.InputError, match=r"bad\.py, line [23]") as caught:
        simulator.make_link({"waveform.scheme": "bad.py:Own"})
    assert message in str(caught.value)


def plug_in(body):
    return "import simulator\nclass Idea(simulator.Plugin):\n" + textwrap.indent(body, "    ") + "\n"


IDLE = "def waveform(self, x, batch): return x"
MISTAKES = [
    ('use = "absent.py:Idea"', "", "absent.py: no such file"),
    ('use = "absent:Idea"', "", "no module absent"),
    ('use = "bad.py"', "", "name the class too"),
    ('use = "slim"', "", "expected FILE.py:CLASS"),
    ("use = 3", "", "plugins.mine.use = 3"),
    ('uses = "bad.py:Idea"', "", "plugins.mine.use is missing"),
    ("", "", "needs a line such as use"),
    ('use = "bad.py:Idae"', plug_in(IDLE), "did you mean Idea"),
    ('use = "bad.py:Idea"', "x = 1\ndef broken(:\n", "bad.py, line 2: SyntaxError"),
    ('use = "bad.py:Idea"', "x = 1\nimport nowhere\n", "bad.py, line 2: ModuleNotFoundError"),
    ('use = "bad.py:Idea"', "import sys\nsys.exit(0)\n", "bad.py, line 2: SystemExit"),
    ('use = "bad.py:Idea"', "\nclass Idea: pass\n", "bad.py, line 2) must be a subclass of simulator.Plugin"),
    ('use = "bad.py:Idea"', "def Idea(): pass\n", "not a class"),
    ('use = "bad.py:Idea"', plug_in(f"{IDLE}\ndef equalized(self, y, batch): return y"), "did you mean equalised"),
    ('use = "bad.py:Idea"', plug_in("def transmit(self, x, batch): return x"), "line 3) is never called"),
    ('use = "bad.py:Idea"', plug_in("def llr(self, x): return x"), "line 3) must read `def llr(self, values, batch)`"),
    ('use = "bad.py:Idea"', plug_in("def __init__(self): self.symbols = 4"), "keeps a value in symbols"),
    ('use = "bad.py:Idea"', plug_in("def __init__(self):\n    1 / 0"), "bad.py, line 4: ZeroDivisionError"),
    ('use = "bad.py:Idea"', plug_in("def __init__(self, depth): pass"), "line 3) needs the argument depth"),
    ('use = "bad.py:Idea"\ndeph = 1', plug_in("def __init__(self, depth=1): pass"), "did you mean depth"),
    ('use = "bad.py:Idea"\ndepth = 1', plug_in(IDLE), "it takes none"),
    ('use = "bad.py:Idea"\ndepth = nan', plug_in(IDLE), "plugins.mine.depth = nan"),
]


@pytest.mark.parametrize(("table", "code", "message"), MISTAKES)
def test_a_mistake_is_named_in_one_line_before_any_work(folder, table, code, message):
    (folder / "bad.py").write_text(code)
    (folder / "s.toml").write_text(f'study = "link"\n[plugins.mine]\n{table}\n')
    outcome = pcs("run", "s.toml", "-o", "out.h5")
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert message in outcome.err
    assert not list(folder.glob("out*"))
