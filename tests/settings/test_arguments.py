"""The arguments of a user's scheme, and bundled plug-ins by name."""

import numpy as np
import pytest

import simulator
from simulator.plugins.slm import SelectedMapping
from tests.command import assert_identical, run

SOURCE = """
import numpy as np, simulator

class Sparse(simulator.Scheme):
    def __init__(self, step=1):
        self.step = step
    def bins(self, subcarriers):
        return np.arange(1, subcarriers // 2, self.step)
"""


@pytest.fixture
def sparse(tmp_path):
    (tmp_path / "sparse.py").write_text(SOURCE)
    return {"study": "capacity", "waveform.scheme": f"{tmp_path / 'sparse.py'}:Sparse", "drive.rms_ma": 100}


def test_an_argument_of_a_scheme_is_swept_stored_and_run_again(sparse):
    result = run(sparse | {"sweep.scheme.step": [1, 2, 4]})
    np.testing.assert_allclose(result["symbol_rate"], np.array([63, 32, 16]) * 40e6 / 160)
    assert simulator.parameters(result)["scheme.step"] == [1, 2, 4]
    fixed = run(sparse | {"scheme": {"step": 4}})
    assert fixed["symbol_rate"] == result["symbol_rate"][2]
    assert_identical(simulator.run(fixed, overrides={"waveform.scheme": sparse["waveform.scheme"]}), fixed)
    assert (
        simulator.make_link({"waveform.scheme": sparse["waveform.scheme"], "scheme.step": 2}).waveform.bins.size == 32
    )


def test_a_wrong_argument_is_named(sparse):
    with pytest.raises(simulator.InputError, match=r"^scheme\.stepp: .*step"):
        run(sparse | {"scheme.stepp": 2})


def test_a_built_in_scheme_may_stand_beside_one_with_arguments_but_takes_none(sparse):
    result = run(sparse | {"scheme.step": 2, "sweep.waveform.scheme": ["dco", sparse["waveform.scheme"]]})
    assert result["symbol_rate"][0] / result["symbol_rate"][1] == pytest.approx(63 / 32)
    with pytest.warns(simulator.ModelWarning, match="scheme.step has no effect"):
        simulator.run({"study": "capacity", "scheme.step": 2})


def test_waveforms_takes_bundled_plug_ins_by_name():
    link = simulator.make_link()
    points = simulator.set_drive(link, "16-qam", rms_ma=200)
    named, given, plain = (
        simulator.waveforms(link, points, 4, plugins=plugins)["waveform"]
        for plugins in ([("slm", {"candidates": 8})], [SelectedMapping(candidates=8)], [])
    )
    np.testing.assert_array_equal(named, given)
    assert not np.array_equal(named, plain)
    with pytest.raises(simulator.InputError, match="slm"):
        simulator.waveforms(link, points, plugins=["sml"])
